import json

import pytest

from fleetwire.files import device_list
from fleetwire.files.spreadsheet import read_devices, read_lists
from tests.fleetwire.files.samples import workbook, zipped

IMEI = "356307042441013"


def keys(sheet):
    assert not sheet.faults
    return [f"{device['protocol']}:{device['device_id']}" for device in sheet.devices]


def test_a_workbook_with_titles_numbers_and_several_sheets():
    def change(book):
        book["Trucks"]["B2"].number_format = "00000000"
        book["Old"].sheet_state = "hidden"

    sheets = {
        "Read me": [["Ask the office"]],
        "Vans": [
            ["Fleet, March"],
            [],
            ["No.", "Protocol", "IMEI", "Enabled", "Name"],
            [1, "Teltonika", float(IMEI), False, None, None, "a remark beside the table"],
            [2, "JT/T 808", "013900009001", True, 12],
        ],
        "Trucks": [["protocol", "id"], ["firetruck", 1234]],
        "Old": [["protocol", "id"], ["jt808", 13900009002]],
    }
    sheet = read_devices(workbook(sheets, change))
    assert keys(sheet) == [f"teltonika:{IMEI}", "jt808:013900009001", "firetruck:00001234"]
    assert [(device["enabled"], device["name"]) for device in sheet.devices[:2]] == [(False, None), (True, "12")]
    assert (sheet.rows, sheet.fault_line(2, "wrong")) == ([4, 5, 2], "row 2: wrong (sheet 'Trucks')")
    assert [notice.split("'")[1] for notice in sheet.notices[1:]] == ["Read me", "Old"]


def test_a_number_too_long_for_a_workbook_is_refused():
    sheet = read_devices(workbook({"a": [["id"], [12345678901234567890]]}), protocol="jt808")
    assert "digits are lost" in sheet.faults[0][1]


@pytest.mark.parametrize(
    "data",
    [
        f"{IMEI}\r\n\r\n356307042441021\r\n".encode("utf-16"),
        f"New trackers\n'{IMEI}\n356307042441021,\n".encode(),
        f"{IMEI}; 356307042441021".encode(),
        f"teltonika:{IMEI}\n356307042441021".encode(),
        f"ID,ident\n1,{IMEI}\n2,356307042441021".encode(),
        workbook({"a": [[None, int(IMEI)], [None, 356307042441021]]}),
    ],
    ids=range(6),
)
def test_bare_ids_and_ids_beside_row_numbers(data):
    assert keys(read_devices(data, protocol="teltonika")) == [f"teltonika:{IMEI}", "teltonika:356307042441021"]


@pytest.mark.parametrize("numbers", [[1], [0, 1], [1, 2, 3], [3, 17, 40], [101, 102], ["1.0", "2.0"]])
@pytest.mark.parametrize("heading", ["ID", "设备编号", "device_id"])
def test_row_numbers_are_never_ids(heading, numbers):
    text = f"{heading},Phone\n" + "".join(f"{number},13900009001\n" for number in numbers)
    with pytest.raises(ValueError, match=f"'{heading}' holds .* row numbers"):
        read_devices(text.encode(), protocol="jt808")


def test_a_plain_heading_wins_over_a_looser_one():
    sheet = read_devices(f"Terminal ID,IMEI,车队,分组\nA1,{IMEI},a,b\n".encode(), protocol="teltonika")
    assert (keys(sheet), sheet.devices[0]["groups"]) == ([f"teltonika:{IMEI}"], ["b"])
    assert sheet.ignored == ["Terminal ID", "车队"]


def test_short_ids_that_are_meant():
    assert "row numbers" in read_devices(b"protocol,device_id\njt808,1\njt808,2\n").notices[0]
    assert not read_devices(b"id\n4001\n4002\n", protocol="coastradio").notices


def test_a_model_gives_the_family_the_dialect_and_the_protocol():
    text = f"IMEI,Model,所属车队\n{IMEI},FMC640,一队\n13900009001,Jimi VL502,\n"
    van, bus = read_devices(text.encode()).devices
    assert (van["protocol"], van["family"], van["groups"]) == ("teltonika", "fmx640", ["一队"])
    assert (bus["protocol"], bus["options"]) == ("jt808", {"dialect": "jimi"})
    sheet = read_devices(f"imei,model,family\n{IMEI},FMC640,fmb\n{IMEI},Q7,\n".encode(), protocol="teltonika")
    assert (sheet.devices[0]["family"], "'Q7' is not known" in sheet.notices[0]) == ("fmb", True)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (f"{IMEI}\n".encode(), "bare ids.*--protocol"),
        (b"13900009001,13800138000\n13900009002,13800138001\n", "no header row"),
        (b"\xd0\xcf\x11\xe0", r"\.xls"),
        (zipped({"content.xml": ""}), "no .xlsx"),
        (zipped({"xl/workbook.xml": "<a/>", "xl/sharedStrings.xml": bytes(65 * 2**20)}), "once unpacked"),
        (b"protocol,id\n" + b"," * 2**21, "row 2 is longer"),
        (b'[{"name": "x"}]', "none of Traccar's devices"),
    ],
    ids=range(7),
)
def test_refusals(data, cause):
    with pytest.raises(ValueError, match=cause):
        read_devices(data)


def test_reading_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(device_list, "MAX_DEVICES", 50)
    with pytest.raises(ValueError, match="row 52: one import takes at most 50"):
        read_devices(b"id\n" + b"13900009001\n" * 60 + b'"never closed', protocol="jt808")


GROUPS = [
    {"id": 1, "name": "North, east", "groupId": 0, "attributes": {"decoder.timezone": "GMT+07:00"}},
    {"id": 2, "name": "Trucks", "groupId": 1},
    {"id": 3, "name": "Trucks", "groupId": 4},
    {"id": 4, "name": "South", "groupId": 3},
]
DEVICES = [
    {"id": 1, "name": "Van", "uniqueId": IMEI, "model": "FMB 920", "groupId": 3, "disabled": True, "phone": ""},
    {"id": 2, "name": "Bus", "uniqueId": "013900009001", "model": None, "groupId": 2, "disabled": False},
    {"id": 3, "name": "Bike", "uniqueId": "356307042441021", "model": "Concox GT06N", "groupId": 0},
    {"id": 4, "name": "Spare", "uniqueId": "356307042441039", "groupId": 0},
]
POSITIONS = [{"id": 9, "deviceId": 2, "protocol": "huabao"}, {"id": 8, "deviceId": 3, "protocol": "gt06"}]


@pytest.mark.parametrize(
    "files",
    [
        [json.dumps(each) for each in (POSITIONS, DEVICES, GROUPS)],
        ["".join(json.dumps(each) for each in (DEVICES, GROUPS, POSITIONS))],
        [json.dumps({"devices": DEVICES, "groups": GROUPS, "positions": POSITIONS})],
    ],
)
def test_traccars_devices_groups_and_positions(files):
    sheet = read_lists([text.encode() for text in files])
    assert keys(sheet) == [f"teltonika:{IMEI}", "jt808:013900009001"]
    van, bus = sheet.devices
    assert (van["family"], van["enabled"], van["groups"]) == ("fmb", False, ["South/Trucks", "South"])
    assert (bus["time_zone"], bus["groups"]) == ("+07:00", ["North east/Trucks", "North east"])
    assert "gt06: 'Bike'" in sheet.notices[0] and "--protocol: 'Spare', 356307042441039" in sheet.notices[1]


def test_a_named_protocol_serves_only_the_devices_that_tell_none():
    sheet = read_lists([json.dumps(DEVICES + POSITIONS).encode()], protocol="teltonika")
    assert keys(sheet) == [f"teltonika:{IMEI}", "jt808:013900009001", "teltonika:356307042441039"]
    assert "groups" not in sheet.devices[0] and "add Traccar's groups" in sheet.notices[1]


@pytest.mark.parametrize(
    ("model", "own", "inherited", "change"),
    [
        ("BSJ", {}, {}, None),
        ("W15L", {}, {}, None),
        ("VL300", {}, {}, None),
        ("SeeWorld W15L", {}, {}, "0x64 where Traccar sent 0xF0"),
        ("", {"huabao.alternative": True}, {}, "0xF0 where Traccar sent the message 0xA006"),
        ("BSJ", {}, {"jt808.alternative": "true"}, "0xF0 where Traccar sent the message 0xA006"),
        ("BSJ", {"jt808.alternative": False}, {"jt808.alternative": True}, None),
    ],
)
def test_a_terminal_that_gets_another_engine_code_than_from_traccar_is_named(model, own, inherited, change):
    device = {"id": 1, "name": "Van", "uniqueId": "013900009001", "model": model, "groupId": 2, "attributes": own}
    group = {"id": 2, "name": "North", "attributes": inherited}
    notices = read_lists([json.dumps([device, group]).encode()], protocol="jt808").notices
    assert [change in each and "'Van', 013900009001" in each for each in notices] == ([True] if change else [])
