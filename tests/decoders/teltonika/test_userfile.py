import pytest

from decoders.directory import device_options
from decoders.teltonika.options import TeltonikaOptions
from tests.decoders.teltonika.frames import one, values

TABLE = """id,name,family,signed,multiplier,unit,kind,errors,alarm,held,remarks
1200,Cell RSSI,,true,,dBm,,,,
9,tank_level,,,0.25,l,,65535|65534,,
2,panic_button,van,,,,bool,,sos,yes
216,external_voltage,fmx640,,2,V,,,,
"""


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "io.csv"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8"),
        (TABLE.replace("\n", "\r\n"), "utf-8-sig"),
        (TABLE.replace(",", "\t").upper().replace("DBM", "dBm"), "utf-16"),
        ("传感器列表;;\n\n" + TABLE.replace(",", ";").replace("0.25", "0,25") + ";;;\n", "gbk"),
    ],
)
def test_a_table_as_spreadsheets_save_it(tmp_path, text, encoding):
    path = saved(tmp_path, text, encoding)
    found = values((1200, 2, -71), (9, 2, 10), (66, 2, 1000), io_file=path)
    assert found == {"cell_rssi_dbm": -71, "tank_level_l": 2.5, "external_voltage_v": 1.0}
    assert values((9, 2, 65534), io_file=path) == {"tank_level_l": None}


@pytest.mark.parametrize(("raw", "wanted"), [(0x8000, None), (0xFFFF, None), (0xFFFE, -0.2)])
def test_errors_of_a_signed_element_may_be_written_with_or_without_the_sign(tmp_path, raw, wanted):
    path = saved(tmp_path, "id,name,signed,multiplier,errors\n9,probe,true,0.1,32768|-1\n")
    assert values((9, 2, raw), io_file=path) == {"probe": wanted}


def test_rows_of_a_family_apply_to_it_alone(tmp_path):
    path = saved(tmp_path, TABLE)
    assert one((2, 1, 1), (239, 1, 1), options={"io_file": path, "family": "Van"})[1][1] == ("sos",)
    assert values((2, 1, 1), io_file=path) == {"digital_input_2": True}
    assert values((66, 2, 5), (216, 4, 6), io_file=path, family="FMC640") == {"external_voltage_v": 12}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "no header"),
        ("id,name,multipler\n", "line 1: 'multipler' is no column"),
        ("id,name\n\n70000,x\n", "line 3: id '70000' is not a whole number"),
        ("id,name\n1,x\n1,y\n", "line 3: id 1 is declared twice"),
        ("id,name\n1,x\n2,x\n", "line 3: the name x is used twice"),
        ("id,name\n1,\n", "line 2: name ''"),
        ("id,name,multiplier\n1,x,0,5\n", "line 2: more cells"),
        ("id;name;multiplier\n1;x;1,000\n", "line 2: multiplier is '1,000'"),
        ("id,name,multiplier\n1,x,1e999999\n", "line 2: multiplier"),
        ("id,name,errors\n1,x,65 535\n", "line 2: errors is '65 535'"),
        ("id,name,kind\n1,x,float\n", "line 2: kind is 'float'"),
        ("PK\3\4", "workbook"),
    ],
)
def test_faults_name_their_line(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        TeltonikaOptions(io_file=saved(tmp_path, text))


def test_a_code_page_must_be_named(tmp_path):
    path = saved(tmp_path, "id,name,unit\n9,cargo,°C\n", "cp1252")
    with pytest.raises(ValueError, match="io_file_encoding"):
        TeltonikaOptions(io_file=path)
    assert values((9, 2, 4), io_file=path, io_file_encoding="cp1252") == {"cargo_c": 4}


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"cannot read .*none\.csv"):
        TeltonikaOptions(io_file=tmp_path / "none.csv")


def test_the_registry_cannot_name_a_file(tmp_path):
    with pytest.raises(ValueError, match="only be set in the gateway's settings"):
        device_options(TeltonikaOptions(), {"options": {"io_file": str(saved(tmp_path, TABLE))}})
