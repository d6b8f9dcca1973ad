import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetwire.files.spreadsheet import read_devices, write_devices

ROWS = [["protocol", "device_id", "plate", "groups"], ["jt808", "13800138000", "京A12345", "north, buses"]]
BUS = {
    "protocol": "jt808",
    "device_id": "13800138000",
    "plate": "京A12345",
    "groups": ["north", "buses"],
    "options": {},
}
BLANK = dict.fromkeys(("name", "plate", "phone", "time_zone", "family", "auth_code"))


def text_of(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "gbk", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_encodings_and_separators(encoding, delimiter):
    assert read_devices(text_of(ROWS, delimiter=delimiter).encode(encoding)).devices == [BUS]


@pytest.mark.parametrize("above", ["车队, 2026\r\n\r\n", "sep=;\r\n", "Device;;;\r\n;;;\r\n"])
def test_rows_above_the_header_are_skipped_and_counted(above):
    sheet = read_devices((above + text_of(ROWS, delimiter=";") + ";;;\r\n").encode())
    assert (sheet.devices, sheet.rows, sheet.faults) == ([BUS], [above.count("\n") + 2], [])


def test_headings_as_people_write_them():
    sheet = read_devices(" IMEI ,Time Zone,车牌号,Driver\n356307042441013.0,UTC,x,Ann".encode(), protocol="Teltonika")
    assert sheet.devices == [
        {"protocol": "teltonika", "device_id": "356307042441013", "time_zone": "UTC", "plate": "x", "options": {}}
    ]
    assert sheet.ignored == ["Driver"]


@pytest.mark.parametrize("mangled", ["3.5E+14", "3,56307E+14", "3.56307e14", "4E+14"])
def test_a_rounded_imei_is_refused_with_its_row(mangled):
    sheet = read_devices(f"Fleet\nimei;name\n356307042441013;a\n{mangled};b\n".encode(), protocol="teltonika")
    ((row, cause),) = sheet.faults
    assert row == 4
    assert mangled in cause and "as text" in cause


@pytest.mark.parametrize(("cell", "device_id"), [("12e45678", "12e45678"), ("'0138", "0138"), ('="0138"', "0138")])
def test_ids_that_only_look_odd(cell, device_id):
    assert read_devices(text_of([["id"], [cell]]).encode(), protocol="x").devices[0]["device_id"] == device_id


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no header row"),
        (b"jt808,13800138000\n", "no header row"),
        (b"imei\n1\n", "--protocol"),
        (b"protocol,id,imei\n", "'id' and 'imei' both mean device_id"),
        (b'protocol,id,name\njt808,1,"open\njt808,2,b\n', "row 2: a quote"),
        (b"PK\x03\x04", "workbook"),
        ("protocol,id,name\njt808,1,André\n".encode("cp1252"), "--encoding"),
    ],
)
def test_files_that_are_refused(data, cause):
    with pytest.raises(ValueError, match=cause):
        read_devices(data)


def test_faulty_rows():
    sheet = read_devices(b"protocol,id,enabled\njt808,1,maybe\njt808,,true\njt808,3,no,extra\njt808,4,FALSE\n")
    assert [(row, cause.split(";")[0]) for row, cause in sheet.faults] == [
        (2, "enabled is 'maybe'"),
        (3, "device_id is empty"),
        (4, "it has more cells than the header"),
    ]
    assert sheet.devices[0]["enabled"] is False


@given(st.text("=+-@'\",;\n 1.E+é京a", min_size=1).map(str.strip).filter(bool), st.booleans())
def test_an_export_holds_no_formula_and_reads_back(text, ids_as_text):
    device = BLANK | BUS | {"enabled": False, "name": text, "auth_code": text, "phone": "+8613800138000"}
    device["options"] = {"sms_login": text}
    data = write_devices([device], secrets=True, ids_as_text=ids_as_text)
    cells = [cell for row in csv.reader(io.StringIO(data.decode("utf-8-sig"), newline="")) for cell in row]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    assert ("'13800138000" in cells) == ids_as_text
    assert read_devices(data).devices == [device]


def test_an_auth_code_that_looks_rounded_reads_back():
    device = BLANK | BUS | {"enabled": True, "auth_code": "1.5E3"}
    assert read_devices(write_devices([device], secrets=True)).devices == [device]


def test_invisible_characters_are_dropped():
    (device,) = read_devices("id,group\n\u202d138\u202c,north\u00a0depot\0\n".encode(), protocol="jt808").devices
    assert (device["device_id"], device["groups"]) == ("138", ["north depot"])
