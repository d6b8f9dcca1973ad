import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.decoders.teltonika.frames import array, decode, one, record, tcp


def listed(*entries, io_id=11317):
    """Each entry is pairs of an item's type and its bytes."""
    packed = [b"".join(bytes((kind, len(data))) + data for kind, data in entry) for entry in entries]
    read, _ = one(variable=[(io_id, b"\1" + b"".join(bytes((len(entry),)) + entry for entry in packed))])
    return [{name: value for name, value in each.items() if value is not None} for each in read["beacons"]]


def test_an_eye_sensor_gives_all_its_readings():
    items = {0: "b5", 6: "fb5d", 7: "34", 8: "01", 9: "00", 10: "0102", 11: "f6", 12: "ff4c", 13: "00", 14: "0c1c"}
    entry = [(5, b"Freezer\0\0\0"), (15, bytes.fromhex("7cd9f4000001")), (99, b"?")]
    assert listed([*entry, *((kind, bytes.fromhex(data)) for kind, data in items.items())]) == [
        {
            "io_id": 11317,
            "name": "Freezer",
            "mac": "7cd9f4000001",
            "rssi_dbm": -75,
            "temperature_c": -11.87,
            "humidity_pct": 52,
            "magnet": True,
            "movement": False,
            "movement_count": 258,
            "pitch_deg": -10,
            "roll_deg": -180,
            "battery_low": False,
            "battery": 3100,
        }
    ]


@pytest.mark.parametrize(
    ("data", "battery", "low"),
    [
        ("806d", 3090, False),
        ("c014", 2200, True),
        ("8308b41265", 3010, False),
        ("80", None, None),
        ("816d", None, None),
    ],
)
def test_a_beacon_has_a_voltage_if_its_data_fits_its_flags(data, battery, low):
    [beacon] = listed([(2, bytes.fromhex(data))], io_id=548)
    assert (beacon.get("battery"), beacon.get("battery_low"), beacon["data"].hex()) == (battery, low, data)


def test_listed_sensors_are_on_signals_under_their_addresses_in_any_order():
    freezer, cabin, unknown = "0f 0f067cd9f4000001 0602fb5d 080101", "0c 0f067cd9f4000002 0e020c1c", "04 06020100"
    for entries in (freezer + cabin + unknown, unknown + cabin + freezer):
        decoded = decode(tcp(array(record(variable=[(11317, bytes.fromhex("01" + entries))]))))
        [(_, values, naming)] = decoded.samples
        maps = naming.sort(values)
        assert maps.numbers == {"eye_7cd9f4000001_temperature_c": -11.87, "eye_7cd9f4000002_battery_voltage_v": 3.1}
        assert maps.flags == {"eye_7cd9f4000001_magnet": True}
        assert not decoded.signals  # passing sensors must not crowd the vehicle's own signals out of its state


def test_an_item_of_another_length_or_with_an_error_costs_only_itself():
    assert listed([(6, b"\1\2\3"), (7, b"\x20")], [(6, b"\x7f\xff"), (14, b"\x0b\xd6")]) == [
        {"io_id": 11317, "humidity_pct": 32},
        {"io_id": 11317, "battery": 3030},
    ]


ITEMS = st.lists(st.tuples(st.integers(0, 17), st.binary(max_size=9)), min_size=1, max_size=12)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(ITEMS, min_size=1, max_size=4))
def test_any_items_give_an_entry_that_can_be_published(entries):
    assert len(listed(*entries)) == len(entries)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from([385, 548, 10831, 11317]), st.binary(max_size=80))
def test_no_list_costs_the_position_or_its_own_bytes(io_id, data):
    read, report = one(variable=[(io_id, data)])
    assert (read["io"][str(io_id)], report[0]["latitude"]) == (data, 54.7146368)
