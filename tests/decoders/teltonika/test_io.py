import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoders.teltonika.digits import join_iccid
from decoders.teltonika.io.families import FAMILIES, family_of
from decoders.teltonika.io.naming import Slot, io_reader
from decoders.teltonika.options import TeltonikaOptions
from tests.decoders.teltonika.frames import one, values


@pytest.mark.parametrize(
    ("io", "options", "expected"),
    [
        ((66, 2, 12352), {}, {"external_voltage_v": 12.352}),
        ((45, 2, 7), {}, {"obd_rail_pressure_direct_kpa": 70}),
        ((13, 2, 850), {}, {"gnss_fuel_economy_l_per_100km": 8.5}),
        ((72, 4, 4294967294), {}, {"one_wire_temperature_1_c": -0.2}),
        ((17, 1, 0xFE), {}, {"acceleration_x_mg": -2}),
        ((17, 4, 0xFFFE), {}, {"acceleration_x_mg": 65534}),
        ((10800, 2, -1187), {}, {"eye_sensor_1_temperature_c": -11.87}),
        ((231, 1, 1), {}, {"geofence_50_event": 1}),
        *[((73, 4, error), {}, {"one_wire_temperature_2_c": None}) for error in (850, 2000, 3000, 4000, 5000)],
        *[((25, 2, error), {}, {"ble_sensor_1_temperature_c": None}) for error in (2000, 3000, 4000, 32765, 32767)],
        ((86, 2, 3000), {}, {"ble_sensor_1_humidity_pct": None}),
        ((25, 2, 2000), {"ble_old_errors": "false"}, {"ble_sensor_1_temperature_c": 20.0}),
        ((25, 2, 32766), {"ble_old_errors": "false"}, {"ble_sensor_1_temperature_c": None}),
        ((28, 2, -179), {"ble_temperature_scale": "0.1"}, {"ble_sensor_4_temperature_c": -17.9}),
        ((25, 2, 900), {"family": "FMC640"}, {"can_engine_temperature_c": 90.0}),
        ((88, 4, 1056), {"family": "fmx640"}, {"fms_engine_speed_rpm": 1056}),
        ((88, 4, -1), {"family": "fmx640"}, {"fms_engine_speed_rpm": None}),
        ((88, 2, -1), {"family": "fmx640"}, {"fms_engine_speed_rpm": None}),
        ((113, 4, -2), {"family": "fmx640"}, {"fms_distance_to_service_km": -2}),
        ((10, 2, 1500), {"family": "FM3612"}, {"analog_input_2_v": 1.5}),
        ((116, 1, 1), {"family": "TAT100"}, {"charger_connected": True}),
        ((389, 4, 17), {}, {"oem_odometer_km": 17}),
        *[(io, {}, {}) for io in ((389, 1, 17), (256, 1, 0), (257, 2, 0), (281, 2, 0), (11, 2, 39), (9999, 4, 1))],
    ],
)
def test_names_signs_scales_and_error_codes(io, options, expected):
    assert values(io, **options) == expected


def test_the_odometer_follows_the_family():
    assert one((16, 4, 1), (216, 4, 2), options={"family": "fmx640"})[1][0]["odometer_m"] == 2


@settings(max_examples=30)
@given(st.sampled_from(["fmb", "fmx640"]), st.sampled_from([1, 2, 4, 8]), st.binary(min_size=8, max_size=8))
def test_a_compiled_reader_reads_what_each_element_reads(family, width, data):
    table = FAMILIES[family]
    slots = [Slot(io_id, index * width, width) for index, io_id in enumerate(table.elements)]
    found = {}
    io_reader(table, slots)(data[:width] * len(slots), found)
    read = {it.key: it.read(data[:width]) for it in table.elements.values() if it.key in found["values"]}
    read.pop("iccid", None)  # its two halves, joined, take the place of IO 641
    assert len(read) > 150
    assert {key: repr(found["values"][key]) for key in read} == {key: repr(value) for key, value in read.items()}


def test_models_find_their_family():
    models = {"FMB920": "fmb", "FMC 130": "fmb", "FMB641": "fmx640", "FMC650": "fmx640", "FM6300": "fmx640"}
    models |= {"GH5200": "tat", "TMT250": "tat", "GH4000": "gh3000"}
    assert {model: family_of(model) for model in models} == models
    with pytest.raises(ValueError, match="neither a model"):
        TeltonikaOptions(family="volvo")


@pytest.mark.parametrize(
    ("high", "low", "iccid"),
    [
        (893700218, 500686954, "8937002180500686954"),
        (89000000000, 12345672, None),
        (89000000000, 12345677, "8900000000012345677"),
        (0, 0, None),
    ],
)
def test_iccid_halves_join_where_the_check_digit_fits(high, low, iccid):
    assert join_iccid(high.to_bytes(8), low.to_bytes(8)) == iccid


def test_text_in_parts():
    parts = {219: b"89370021", 220: b"80500686", 221: b"954\0\0\0\0\0", 233: b"TESTV1N0", 234: b"00000000", 235: b"7"}
    found = values(*[(io_id, len(part), int.from_bytes(part)) for io_id, part in parts.items()], family="fmx640")
    assert (found["iccid"], found["vin"]) == ("8937002180500686954", "TESTV1N0000000007")


def test_variable_length_io():
    variable = [(256, b"TESTV1N0000000001"), (281, b"P0299,P0675"), (331, b""), (891, b"\1\2"), (66, bytes(9))]
    found, report = one(variable=[*variable, (387, b"+547300.0+0251500.0/")], gps=(0, 0, 0, 0), place=(0, 0))
    assert found["values"].pop("iso6709_position") == "+547300.0+0251500.0/"
    assert found["values"] == {
        "obd_vin": "TESTV1N0000000001",
        "obd_fault_codes": "P0299,P0675",
        "ble_sensor_1_custom_data": None,
    }
    assert (found["io"]["891"], found["io"]["331"], report[0]["latitude"]) == (b"\1\2", b"", None)


def test_a_beacon_list():
    ibeacon, eddystone = bytes(range(20)), bytes(range(16))
    data = b"\x11\x21" + ibeacon + b"\xd0\x07" + eddystone + b"\xbc\x0b\xb8\xff\xfb\x21cut"
    assert one(variable=[(385, data)])[0]["beacons"] == [
        {"io_id": 385, "kind": "ibeacon", "id": ibeacon.hex(), "rssi_dbm": -48, "battery": None, "temperature": None},
        {"io_id": 385, "kind": "eddystone", "id": eddystone.hex(), "rssi_dbm": -68, "battery": 3000, "temperature": -5},
    ]
    assert one(variable=[(385, b"\x11")])[0]["beacons"] == []


@pytest.mark.parametrize("io_id", [548, 10828, 10829, 10831, 11317])
def test_an_advanced_beacon_list_skips_unknown_items(io_id):
    data = bytes.fromhex("01 0e 0001c6 0102abcd 0d0100 0202806d 03 0001ca 09 0001")
    assert one(variable=[(io_id, data)])[0]["beacons"] == [
        {"io_id": io_id, "id": "abcd", "rssi_dbm": -58, "data": b"\x80\x6d", "battery": 3090, "battery_low": False},
        {"io_id": io_id, "id": None, "rssi_dbm": -54, "data": None},
    ]


def test_an_fmx640_has_the_lists_too():
    variable = [(10829, bytes.fromhex("01 03 0001c6")), (257, bytes.fromhex("0001 fffe 03e8"))]
    found = one((385, 2, 7), variable=variable, options={"family": "FMC650"})[0]
    assert [beacon["rssi_dbm"] for beacon in found["beacons"]] == [-58]
    assert (found["crash_trace"], found["values"]) == ([{"x_mg": 1, "y_mg": -2, "z_mg": 1000}], {})


def test_a_crash_trace():
    trace = one((247, 1, 5), variable=[(257, struct.pack(">hhh", 479, -510, 1000) * 100 + b"\1")])[0]["crash_trace"]
    assert trace == [{"x_mg": 479, "y_mg": -510, "z_mg": 1000}] * 100


@pytest.mark.parametrize(
    ("io", "fields", "active", "inactive", "momentary"),
    [
        ((236, 1, 1), {}, (), (), ("sos",)),
        ((236, 1, 1), {"priority": 2}, (), (), ("sos",)),
        ((1, 1, 1), {"priority": 2}, (), (), ("sos",)),
        ((236, 1, 0), {}, (), (), ()),
        ((236, 2, 900), {}, (), (), ()),
        ((236, 2, 1), {"options": {"family": "fmx640"}}, (), (), ()),
        *[((247, 1, value), {}, (), (), ("crash",)) for value in (1, 6)],
        *[((247, 1, value), {}, (), (), ()) for value in (0, 2, 5, 7)],
        ((246, 1, 1), {"event": 246}, ("towing",), (), ("towing",)),
        ((246, 1, 1), {}, ("towing",), (), ()),
        ((246, 1, 0), {"event": 246}, (), ("towing",), ()),
        ((249, 1, 1), {"event": 249}, ("jamming",), (), ()),
        ((252, 1, 1), {}, ("power_cut",), (), ()),
        ((252, 1, 0), {}, (), ("power_cut",), ()),
        ((252, 1, 1), {"options": {"family": "fmx640"}}, (), (), ()),
        ((251, 1, 1), {}, ("idling",), (), ()),
        ((243, 1, 1), {"options": {"family": "fmx640"}}, ("idling",), (), ()),
        ((253, 1, 1), {}, (), (), ("harsh_acceleration",)),
        ((253, 1, 2), {}, (), (), ("harsh_braking",)),
        ((253, 1, 3), {}, (), (), ("harsh_cornering",)),
        ((255, 1, 130), {}, (), (), ("overspeed",)),
        ((155, 1, 0), {"event": 155}, (), (), ("area_crossed=zone 1 exit",)),
        ((155, 1, 1), {}, (), (), ()),
        ((20019, 1, 3), {"event": 20019, "options": {"family": "tat"}}, (), (), ("tamper",)),
    ],
)
def test_alarms(io, fields, active, inactive, momentary):
    position, *found = one(io, **fields)[1]
    assert found == [active, inactive, momentary]
    assert position["alarms"] == tuple(name.partition("=")[0] for name in active or momentary)
