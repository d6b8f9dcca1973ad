import random

import cantools
import pytest
from click.testing import CliRunner

from decoders.firetruck import PROTOCOL
from decoders.firetruck.options import FireTruckOptions
from decoders.firetruck.signals import Layout, flag, number
from decoders.firetruck.table import CAN_MESSAGES
from fleetwire.cli import main
from tests.decoders.firetruck.frames import can, decode, frame, signals

OPEN, CLOSED = "open", "closed"
BY_HAND = {
    0x18FFB001: ("d2040000dc05ffff", [1234, 1500]),
    0x18FFB401: ("40e20100588009ff", [123456, 88.5, -1]),
    0x18FFB801: ("900182c8ffffffff", [400, 90, 80.0]),
    0x18FFBC01: ("7d036400ffffffff", [85, 1.2, 100]),
    0x18FFC001: ("fffffffa7d1effff", [2105540607.5, 50.0, -10]),
    0x18FFC401: ("e0013102fffaffff", [24.0, 28.05, 3212.75]),
    0x18FFC801: ("2003ee02090701ff", [800, 750, 900.5, True]),
    0x18FFCC01: ("ffb3ffffffffffff", [359.9921875]),
    0x18FFD001: ("fa90010005000aff", [100.0, 20.0, 2.5, 5.0]),
    0x18FFD401: ("cb4025702146ffff", [101.5, 25.0, -5.5, 30]),
    0x18FF0001: ("e8fd1e00640001ff", [65000, 30, 60, "engaged"]),
    0x18FF0401: ("01000200000000ff", [1, 2, -40, "disengaged"]),
    0x18FF0801: ("03000400e00b01ff", [3, 4, 3000, "engaged"]),
    0x18FF0C01: ("e80314000207ffff", [1000, -80, 2, 7]),
    0x18FF1001: ("2d003c00b80b0502", [45, 60, 3000, "high_pressure", 2]),
    0x18FF1501: ("401f4b00d0073201", [8000, 75, "water", 2000, 50, "class_a_foam"]),
    0x18FF1801: ("3075640201000003", [30000, 100, "class_b_foam", 1, 0, "decontaminant"]),
    0x18FF1C01: ("f4010a0458021405", [500, 10, "drinking_water", 600, 20, "waste_water"]),
    0x18FF2001: ("3000e8030000ffff", [48, 1000, OPEN, "water"]),
    0x18FF2401: ("400020030101ffff", [64, 800, CLOSED, "water_and_foam"]),
    0x18FF2801: ("010002000002ffff", [1, 2, OPEN, "dry_powder"]),
    0x18FF2C01: ("000100020103ffff", [256, 512, CLOSED, "multi_agent"]),
    0x18FF3001: ("203cffffffffffff", [32, 60]),
    0x18FF3401: ("0f00e02effffffff", [15, 12000]),
    0x18FF3801: ("2c0150c8005affff", [300, 80, 200, 50]),
    0x18FF3C01: ("7d1278054c043cc8", [125, OPEN, CLOSED, OPEN, OPEN, CLOSED, 1400, 1100, 3000, 10000]),
    0x18FF4001: ("0a00204edc050000", [10, 20000, 1500]),
    0x18FF4401: ("e803ffffffffffff", [1000]),
    0x18FF4801: ("b9351420129001ff", [185, 53, 20, 32, 18, 400]),
    0x18FF4C01: ("15120c5500ffffff", [21, 18, 12, -5]),
    0x18FF5001: ("087800370532ffff", [8, 120, 220, 20, 50]),
    0x18FF5401: ("1027ffffffffffff", [10000]),
    0x18FF5801: ("e803d007b80ba00f", [1000, 2000, 3000, 4000]),
    0x18FF5C01: ("88131e005f0a3cff", [5000, 30, 380, 40, 60]),
    0x18FF6001: ("41ffffffffffffff", [25]),
    0x18FF6401: ("4bfaffffffffffff", [300, 1000]),
    0x18FF6801: ("3075606d0c00ffff", [30000, 28000, 12]),
    0x18FF6C01: ("5e01ffffffffffff", [350]),
    0x18FF7001: ("5a00ffffffffffff", [90]),
    0x18FF7401: (
        "07000102fe0125ff",
        [7, CLOSED, *[OPEN] * 8, CLOSED, OPEN, *[CLOSED] * 8, OPEN, CLOSED, False, True, False, False, True],
    ),
    0x18FF7801: ("a005ffffffffffff", [1440]),
    0x0CFF0001: ("100000000002ffff", [index in (4, 41) for index in range(42)]),
    0x0CFF0801: ("018040ffffffffff", [index in (0, 15, 22) for index in range(23)]),
}


def test_the_table_has_the_ids_and_signals_of_the_standard():
    assert BY_HAND.keys() == CAN_MESSAGES.keys()
    assert len(CAN_MESSAGES) == 43
    # 216 as printed, with the two bytes of speed merged and each of the 10 shutters and 10 steps apart
    assert sum(len(layout.signals) for layout in CAN_MESSAGES.values()) == 216 - 1 + 18


@pytest.mark.parametrize("can_id", BY_HAND, ids=hex)
def test_each_can_message_both_ways(can_id):
    data, values = BY_HAND[can_id]
    decoded = signals(can_id, data)
    assert list(decoded.values()) == values
    body = {"vehicle": {"type": "water_tender"}, "records": [{"can_id": can_id, "signals": decoded}]}
    message = {"device_id": "20010007", "message": "can", "body": body}
    assert PROTOCOL.encode(message, "tcp", FireTruckOptions()) == [can(can_id, data)]


@pytest.mark.parametrize("can_id", BY_HAND, ids=hex)
def test_all_ff_is_not_available(can_id):
    message = decode(can(can_id, "ff" * 8))
    assert set(message.signals.values()) == {None}
    assert not message.reports


@pytest.mark.parametrize(
    ("can_id", "data", "options", "name", "value"),
    [
        (0x18FFB001, "000004d205dcffff", {"signal_order": "big"}, "engine_speed_rpm", 1500),
        (0x18FFB001, "000000001127ffff", {}, "engine_speed_rpm", None),
        (0x18FFB001, "000000001127ffff", {"range_check": "false"}, "engine_speed_rpm", 10001),
        (0x18FFB401, "0000000050ff0aff", {}, "vehicle_speed_kmh", 80 + 255 / 256),
        (0x18FFB401, "0000000050400aff", {"signal_order": "big"}, "vehicle_speed_kmh", 80.25),
        (0x18FFB401, "00000000ff000aff", {}, "vehicle_speed_kmh", None),
        (0x18FFB401, "00000000000080ff", {}, "gear", None),
        (0x18FFB401, "00000000000080ff", {"offsets": "gear = -125"}, "gear", 3),
        (0x18FFB401, "00000000000080ff", {"offsets": {"gear": -125}}, "gear", 3),
        (0x18FFB401, "000000000000ffff", {"signed": "gear"}, "gear", -1),
        (0x18FF4C01, "000000f6ffffffff", {"signed": "all"}, "cage_angle_deg", -10),
        (0x18FFD001, "000000fffa00fbff", {}, "instant_fuel_economy_km_per_l", 0xFAFF / 512),
        (0x18FFD001, "000000fffa00fbff", {}, "average_fuel_economy_km_per_l", None),
        (0x18FFD401, "0000fb000000ffff", {}, "cab_temperature_c", None),
        (0x18FF0C01, "00004cfe0100ffff", {}, "pump_inlet_pressure_kpa", 65000),
        (0x18FF0C01, "00004dfe0100ffff", {}, "pump_inlet_pressure_kpa", None),
        (0x18FF1401, "401f4b00d0073201", {}, "tank_1_level_pct", 75),
        (0x18FF1501, "401f4b06d0073201", {}, "tank_1_content", None),
        (0x18FF3001, "0003ffffffffffff", {"foam_ratio_scale": "10"}, "foam_ratio_permille", 30),
        (0x18FF3C01, "7d00000000000000", {"powder_pressure_scale": "0.12"}, "powder_cylinder_pressure", 15),
        (0x18FF3C01, "00ff000000000000", {}, "powder_reel_valve", CLOSED),
        (0x18FF3C01, "0080000000000000", {"bit_order": "msb"}, "powder_main_valve", CLOSED),
        (0x18FF4001, "00000000dc05ffff", {}, "hydraulic_pump_speed_rpm", 1500),
        (0x18FF4001, "00000000dc050100", {}, "hydraulic_pump_speed_rpm", None),
        (0x18FF4001, "0000000005dcffff", {"signal_order": "big"}, "hydraulic_pump_speed_rpm", 1500),
        (0x18FF4001, "00000000000005dc", {"signal_order": "big"}, "hydraulic_pump_speed_rpm", 1500),
    ],
)
def test_readings_of_what_the_standard_leaves_open(can_id, data, options, name, value):
    assert signals(can_id, data, **options)[name] == value


def test_options_name_the_signal_they_do_not_know():
    with pytest.raises(ValueError, match="'gaer' is not a signal with a negative range"):
        FireTruckOptions(offsets="gaer=-125")


def test_can_ids_in_either_order_masked_or_unknown():
    data = "d2040000dc05ffff"
    payload = "".join(can_id + data for can_id in ("01b0ff18", "98ffb001", "18fef100"))
    records = decode(frame(0xCA, payload)).body["records"]
    assert [(each["can_id"], each["name"]) for each in records] == [*[(0x18FFB001, "engine")] * 2, (0x18FEF100, None)]
    assert records[2]["data"].hex() == data
    assert decode(frame(0xCA, payload), can_id_order="big").body["records"][0]["name"] is None


def test_each_pump_has_its_own_state():
    payload = "18ff0c01e80364000107ffff" + "18ff0c01d00764000207ffff" + "18ff10012d003c00b80b0502"
    latest = decode(frame(0xCA, payload)).signals
    assert (latest["pump_1_outlet_pressure_kpa"], latest["pump_2_outlet_pressure_kpa"]) == (1000, 2000)
    assert latest["pump_2_flow_l_per_s"] == 60
    assert "pump_1_flow_l_per_s" not in latest


def test_a_report_speaks_of_its_own_alarms_and_not_of_states():
    [(position, active, inactive, momentary)] = decode(can(0x0CFF0001, "10f0081c0200ffff")).reports
    assert (position, active, momentary) == (None, ("overspeed", "water_tank_low"), ())
    assert len(inactive) == 32
    [(_, faults, no_faults, _)] = decode(can(0x0CFF0801, "000040ffffffffff")).reports
    assert faults == ("engine_communication_fault",)
    assert len(no_faults) == 22
    assert not set(inactive) & set(no_faults)


@pytest.mark.parametrize(
    ("declared", "cause"),
    [
        ([number("a", (1, 2), None, 9), flag("b", 2, 3)], "b overlaps"),
        ([number("a", (8, 9), None, 9)], "lies outside"),
        ([flag("a", 1, 9)], "lies outside"),
        ([number("a", 1, None, 256)], "does not fit"),
    ],
)
def test_a_wrong_declaration_is_refused(declared, cause):
    with pytest.raises(ValueError, match=cause):
        Layout("wrong", "", declared)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"signal_order": "big", "signed": "all"},
        {"bit_order": "msb", "offsets": "gear=-125", "foam_ratio_scale": 2.5},
    ],
)
def test_cantools_agrees_by_the_dbc_file(options):
    printed = CliRunner().invoke(main, ["dbc", *(f"--option={name}={value}" for name, value in options.items())])
    database = cantools.database.load_string(printed.output, "dbc", strict=True)
    assert {message.frame_id for message in database.messages} == {*CAN_MESSAGES, 0x18FF1401}
    generator = random.Random(1)
    for message in database.messages:
        compared = set()
        for _ in range(150):
            data = bytes(
                generator.choice((0, 0, 1, generator.randrange(8), generator.randrange(256))) for _ in range(8)
            )
            if message.name == "driving":
                data = data[:6] + bytes([generator.choice((3, 120, 250)), 0])
            ours, theirs = signals(message.frame_id, data.hex(), **options), message.decode(data)
            assert ours.keys() == theirs.keys()
            for name, value in ours.items():
                if value is not None:
                    assert theirs[name] == (value if isinstance(value, str | bool) else pytest.approx(value)), name
                    compared.add(name)
        assert compared == {signal.name for signal in message.signals}
    assert database.get_message_by_name("engine").get_signal_by_name("engine_speed_rpm").unit == "r/min"
