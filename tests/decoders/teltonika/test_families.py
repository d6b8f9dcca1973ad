"""Each family is read by its own table, and the tables are data that is read when it is needed."""

import subprocess
import sys
from collections import Counter

import pytest

from decoders.teltonika.io.families import FAMILIES, family_of_model
from decoders.teltonika.io.tablefile import parse
from tests.decoders.teltonika.frames import one, values


@pytest.mark.parametrize(
    ("family", "models"),
    [
        ("ft", ["FTC881", "FTM305", "ATC700", "Teltonika ATM 774"]),
        ("fm11", ["FM1100", "FM1120", "FM1202"]),
        ("fm36", ["FM3612", "FM36M1"]),
        ("tat", ["TAT240", "TMT250", "GH5200"]),
        ("tft100", ["TFT100"]),
        ("tst100", ["TST100"]),
        ("fmb", ["FMB110", "FMT100", "MSP500"]),
    ],
)
def test_a_model_gets_its_own_table(family, models):
    assert {family_of_model(model) for model in models} == {family}


@pytest.mark.parametrize(
    ("model", "io", "expected"),
    [
        ("FTC961", [(800, 4, 12734)], {"external_voltage_v": 12.734}),
        ("FTC961", [(66, 2, 12734)], {"external_voltage_v": 12.734}),
        ("TFT100", [(66, 2, 65535), (800, 4, 72500)], {"external_voltage_v": 72.5}),
        ("FTC881", [(70, 2, -55)], {"board_temperature_c": -5.5}),
        ("FM3612", [(75, 8, 0x28FF0000000001AB)], {"one_wire_sensor_1_id": "28ff0000000001ab"}),
        ("FM3612", [(99, 4, 123456), (4, 1, 1)], {"total_odometer_m": 123456, "digital_input_4": True}),
        ("FM1100", [(190, 1, 1), (193, 1, 0)], {"can_cng_active": True, "can_oil_indicator": False}),
        ("FM1100", [(216, 4, 9)], {}),
        ("FM3612", [(17, 2, -12)], {"acceleration_x_mg": -12}),
        ("FM1100", [(113, 1, 80)], {"battery_level_pct": 80}),
        ("TFT100", [(622, 2, 50)], {"frequency_input_1_hz": 5.0}),
        ("TST100", [(116, 1, 1), (242, 1, 1)], {"charger_connected": True, "man_down": True}),
        ("TMT250", [(390, 1, 1)], {"switched_off": True}),
        (
            "TAT140",
            [(290, 2, 7), (291, 2, 4660), (1201, 2, 1)],
            {"neighbour_cell_2_area_code": 7, "neighbour_cell_2_id": 4660, "neighbour_cell_2_network_code": 1},
        ),
        ("FMC130", [(10824, 2, 3012)], {"eye_sensor_1_battery_voltage_v": 3.012}),
        ("FMC130", [(953, 1, 1)], {"can_lamp_check_engine": True}),
        ("FMC650", [(12781, 1, 1)], {"can_lamp_check_engine": True}),
        ("FMC650", [(10049, 2, -185)], {"reefer_zone_1_set_temperature_c": -18.5}),
        ("FMC650", [(10040, 1, 101)], {"reefer_fuel_level_raw": 101}),
        ("FMC650", [(10879, 4, 8000)], {"fms_traction_battery_voltage_raw": 8000}),
        ("TFT100", [(953, 8, 310)], {"j1939_catalyst_intake_temperature_c": 310}),
        ("TST100", [(352, 1, 80)], {"scooter_battery_level_pct": 80}),
    ],
)
def test_values(model, io, expected):
    assert values(*io, family=model) == expected


@pytest.mark.parametrize(
    ("model", "io", "raised"),
    [
        *[("TAT240", (20019, width, value), {"tamper"}) for value in (0, 3) for width in (1, 2)],
        *[("TAT240", (20019, 2, value), set()) for value in (1, 2, 0x0300)],
        ("TAT100", (520, 1, 1), {"tamper"}),
        ("TAT100", (520, 1, 0), set()),
        *[(model, (io_id, 1, 1), set()) for model in ("FM1100", "FM3612") for io_id in (190, 251, 252)],
        ("FM3612", (177, 1, 1), {"idling"}),
        ("FMB920", (252, 1, 1), {"power_cut"}),
    ],
)
def test_alarms(model, io, raised):
    assert set(one(io, event=io[0], options={"family": model})[1][0]["alarms"]) == raised


def test_a_tracker_that_stays_out_of_its_holder_raises_tamper_once():
    assert one((20019, 2, 0), options={"family": "TAT240"})[1][0]["alarms"] == ()


@pytest.mark.parametrize(("model", "first", "driver"), [("FMC650", 195, 1), ("FMC650", 197, 2), ("FMB140", 147, 1)])
@pytest.mark.parametrize(
    ("card", "number"),
    [(b"DF00001234567800", "DF00001234567800"), (bytes(16), None), (b"\xff" * 16, None), (bytes(range(16)), None)],
)
def test_the_halves_of_a_driver_card_are_joined(model, first, driver, card, number):
    halves = (first, 8, int.from_bytes(card[:8])), (first + 1, 8, int.from_bytes(card[8:]))
    assert values(*halves, family=model)[f"tacho_driver_{driver}_card"] == number


def test_the_tables_name_over_1900_ids():
    assert len({io_id for table in FAMILIES.values() for io_id in table.elements}) > 1900


@pytest.mark.parametrize("family", FAMILIES)
def test_only_one_quantity_at_two_widths_shares_a_name(family):
    keys = Counter(element.key for element in FAMILIES[family].elements.values())
    twins = {"external_voltage_v", "total_odometer_m", "modem_uptime_s", "lte_rsrp_dbm", "lte_rsrq_db"}
    assert {key for key, count in keys.items() if count > 1} <= twins


@pytest.mark.parametrize(
    "row", ["7 a float:4", "7 a uint:1 scal=2", "7 a", "x a flag", "7 a flag alarm=fire", "1 b flag", "join a 1,2 sum"]
)
def test_a_wrong_row_names_its_line(row):
    with pytest.raises(ValueError, match="the IO table van, line 2"):
        parse(f"1 a flag\n{row}", "van")


def test_only_the_tables_in_use_are_read():
    program = """
from decoders.teltonika.io.tablefile import built_in
from tests.decoders.teltonika.frames import TeltonikaOptions, values
TeltonikaOptions(family="FMC650")
print(built_in.cache_info().currsize)
values((66, 2, 1))
print(built_in.cache_info().currsize)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["0", "2"]  # fmb and common
