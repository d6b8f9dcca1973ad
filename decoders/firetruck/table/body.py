"""Messages of the fire-fighting body (A.2.2)."""

from decoders.firetruck.signals import OPEN_CLOSED, Layout, Signal, code, flag, number, temperature

_PUMP_KINDS = (
    "series",
    "normal_pressure",
    "medium_low_pressure",
    "medium_high_pressure",
    "medium_pressure",
    "high_pressure",
    "liquid_supply",
    "booster",
    "floating",
    "refuelling",
)
_TANK_CONTENTS = ("water", "class_a_foam", "class_b_foam", "decontaminant", "drinking_water", "waste_water")
_MONITOR_KINDS = ("water", "water_and_foam", "dry_powder", "multi_agent")
_ANY_BYTE = 0xFE  # no range is printed, so only FF means "not available"


def _pto(n: int) -> Layout:
    return Layout(
        f"pto_{n}",
        f"Power take-off {n}.",
        [
            number(f"pto_{n}_total_time", (1, 2), "h", 65000),
            number(f"pto_{n}_run_time", (3, 4), "min", 65000),
            number(f"pto_{n}_temperature", (5, 6), "degC", 3000, minimum=-40),
            code(f"pto_{n}_state", 7, ("disengaged", "engaged")),
        ],
    )


def _tank(n: int, byte: int) -> list[Signal]:
    return [
        number(f"tank_{n}_capacity", (byte, byte + 1), "kg", 30000),
        number(f"tank_{n}_level", byte + 2, "%", 100),
        code(f"tank_{n}_content", byte + 3, _TANK_CONTENTS),
    ]


def _tanks(n: int) -> Layout:
    return Layout(f"tanks_{n}_and_{n + 1}", f"Tanks {n} and {n + 1}.", _tank(n, 1) + _tank(n + 1, 5))


def _monitor(n: int) -> Layout:
    return Layout(
        f"monitor_{n}",
        f"Fire monitor (water cannon) {n}.",
        [
            number(f"monitor_{n}_flow", (1, 2), "L/s", 65000),
            number(f"monitor_{n}_pressure", (3, 4), "kPa", 65000),
            code(f"monitor_{n}_valve", 5, OPEN_CLOSED),
            code(f"monitor_{n}_kind", 6, _MONITOR_KINDS),
        ],
    )


def _supply(consumer: str, byte: int) -> list[Signal]:
    return [
        number(f"{consumer}_voltage", byte, "V", 1000, 4),
        number(f"{consumer}_current", byte + 1, "A", 1000, 4),
        number(f"{consumer}_frequency", byte + 2, "Hz", 250),
    ]


BODY = {
    0x18FF0001: _pto(1),
    0x18FF0401: _pto(2),
    0x18FF0801: _pto(3),
    0x18FF0C01: Layout(
        "pump_pressure",
        "Pressures of one fire pump.",
        [
            number("pump_outlet_pressure", (1, 2), "kPa", 65000),
            number("pump_inlet_pressure", (3, 4), "kPa", 65000, minimum=-100),
            number("pump_number", 5, None, _ANY_BYTE),
            number("pump_model", 6, None, _ANY_BYTE, doc="The maker's code for the pump's model."),
        ],
        pump_signal="pump_number",
    ),
    0x18FF1001: Layout(
        "pump",
        "Work of one fire pump.",
        [
            number("pump_run_time", (1, 2), "min", 10000),
            number("pump_flow", (3, 4), "L/s", 1000),
            number("pump_speed", (5, 6), "r/min", 10000),
            code("pump_kind", 7, _PUMP_KINDS),
            number("pump_number", 8, None, _ANY_BYTE),
        ],
        pump_signal="pump_number",
    ),
    0x18FF1501: _tanks(1),
    0x18FF1801: _tanks(3),
    0x18FF1C01: _tanks(5),
    0x18FF2001: _monitor(1),
    0x18FF2401: _monitor(2),
    0x18FF2801: _monitor(3),
    0x18FF2C01: _monitor(4),
    0x18FF3001: Layout(
        "compressed_air_foam",
        "The compressed-air foam system.",
        [
            number("foam_solution_flow", 1, "L/s", 100),
            # Printed as at most 10, which is below the usual mixes of 30 and 60.
            number("foam_ratio", 2, "permille", 250, scale_option="foam_ratio_scale"),
        ],
    ),
    0x18FF3401: Layout(
        "turbojet",
        "The turbojet extinguisher.",
        [
            number("turbojet_run_time", (1, 2), "min", 1000),
            number("turbojet_speed", (3, 4), "r/min", 65000),
        ],
    ),
    0x18FF3801: Layout(
        "oil_tanks",
        "The body's fuel tank and hydraulic oil tank.",
        [
            number("fuel_tank_capacity", (1, 2), "kg", 5000),
            number("fuel_tank_level", 3, "%", 100),
            number("hydraulic_tank_capacity", (4, 5), "kg", 1000),
            temperature("hydraulic_oil_temperature", 6),
        ],
    ),
    0x18FF3C01: Layout(
        "dry_powder",
        "The dry-powder system.",
        [
            number(
                "powder_cylinder_pressure",
                1,
                None,
                _ANY_BYTE,
                scale_option="powder_pressure_scale",
                doc="Gas cylinder pressure: the raw byte times the option powder_pressure_scale.",
            ),
            flag("powder_main_valve", 2, 1, OPEN_CLOSED),
            flag("powder_reducing_valve", 2, 2, OPEN_CLOSED),
            flag("powder_monitor_1_valve", 2, 3, OPEN_CLOSED),
            flag("powder_monitor_2_valve", 2, 4, OPEN_CLOSED),
            flag("powder_reel_valve", 2, 5, OPEN_CLOSED),
            number("powder_monitor_1_pressure", (3, 4), "kPa", 2000),
            number("powder_monitor_2_pressure", (5, 6), "kPa", 2000),
            number("powder_tank_1_load", 7, "kg", 10000, 50),
            number("powder_tank_2_load", 8, "kg", 10000, 50),
        ],
    ),
    0x18FF4001: Layout(
        "hydraulic_pump",
        "The hydraulic pump.",
        [
            number("hydraulic_pump_run_time", (1, 2), "min", 10000),
            number("hydraulic_pump_pressure", (3, 4), "kPa", 50000),
            number("hydraulic_pump_speed", (5, 8), "r/min", 5000, short_form=True),
        ],
    ),
    0x18FF4401: Layout(
        "other_extinguisher",
        "Any other means of extinguishing.",
        [number("other_extinguisher_run_time", (1, 2), "min", 1000)],
    ),
    0x18FF4801: Layout(
        "aerial_1",
        "Reach and load of the aerial appliance.",
        [
            number("cage_position", 1, "deg", 185),
            number("aerial_height_1", 2, "m", 150),
            number("aerial_outreach_1", 3, "m", 100),
            number("aerial_height_2", 4, "m", 150),
            number("aerial_outreach_2", 5, "m", 100),
            number("cage_load", (6, 7), "kg", 65000),
        ],
    ),
    0x18FF4C01: Layout(
        "aerial_2",
        "Hydraulics and attitude of the aerial appliance.",
        [
            number("aerial_hydraulic_pressure", 1, "MPa", 250),
            number("boom_hydraulic_pressure", 2, "MPa", 250),
            number("wind_speed", 3, "m/s", 250),
            number("cage_angle", (4, 5), "deg", 90, minimum=-90),
        ],
    ),
    0x18FF5001: Layout(
        "lighting",
        "The light mast.",
        [
            number("light_mast_height", 1, "m", 20),
            number("lighting_run_time", (2, 3), "min", 1000),
            *_supply("lighting", 4),
        ],
    ),
    0x18FF5401: Layout("generator", "The generator.", [number("generator_run_time", (1, 2), "min", 10000)]),
    0x18FF5801: Layout(
        "smoke_extraction_1",
        "Smoke fans 1 to 4.",
        [number(f"smoke_fan_{n}_rated_speed", (2 * n - 1, 2 * n), "r/min", 10000) for n in range(1, 5)],
    ),
    0x18FF5C01: Layout(
        "smoke_extraction_2",
        "Smoke fans 5 to 16, and the supply of all fans.",
        [
            number("smoke_fans_5_to_16_rated_speed", (1, 2), "r/min", 10000),
            number("smoke_extraction_run_time", (3, 4), "min", 10000),
            *_supply("smoke_extraction", 5),
        ],
    ),
    0x18FF6001: Layout("decontamination", "The decontaminant tank.", [temperature("decontaminant_temperature", 1)]),
    0x18FF6401: Layout(
        "cabin_overpressure",
        "Overpressure in the cab and the operator's room.",
        [number(f"cabin_overpressure_{n}", n, "Pa", 1000, 4) for n in (1, 2)],
    ),
    0x18FF6801: Layout(
        "air_compressor",
        "The breathing-air compressor.",
        [
            number("air_compressor_pressure", (1, 2), "kPa", 65000),
            number("breathing_apparatus_pressure", (3, 4), "kPa", 65000),
            number("air_compressor_run_time", (5, 6), "h", 1000),
        ],
    ),
    0x18FF6C01: Layout("fuel_nozzle", "The refuelling nozzle.", [number("fuel_nozzle_pressure", (1, 2), "kPa", 65000)]),
    0x18FF7001: Layout("shower", "The shower's heater.", [number("shower_heater_run_time", (1, 2), "min", 65000)]),
    0x18FF7401: Layout(
        "equipment",
        "Tools, shutters, steps and other moving parts.",
        [
            number("rescue_tool_uses", (1, 2), None, 10000),
            *(flag(f"shutter_{n}", (3, 4), n, OPEN_CLOSED) for n in range(1, 11)),
            *(flag(f"step_{n}", (5, 6), n, OPEN_CLOSED) for n in range(1, 11)),
            flag("tail_lift", 7, 1, OPEN_CLOSED),
            flag("hook_arm_in_position", 7, 2),
            flag("crane_in_position", 7, 3),
            flag("rail_wheels_in_position", 7, 4),
            flag("light_mast_stowed", 7, 5),
            flag("hose_layer_stowed", 7, 6),
        ],
    ),
    0x18FF7801: Layout(
        "kitchen_water",
        "The field kitchen's clean-water tank.",
        [number("kitchen_water_storage_time", (1, 2), "min", 65000)],
    ),
}
