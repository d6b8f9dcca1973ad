"""Chassis messages (A.2.1), which follow SAE J1939: unsigned, with an offset, and valid up to raw FAFF."""

from decoders.firetruck.signals import YES_NO, Layout, code, number, temperature

_MOST_VOLTS = "3212.75"
_MOST_KM_PER_LITRE = "125.498046875"  # printed rounded, as 125.5
_MOST_DEGREES = "1734.96875"  # printed rounded, as 1735.0

CHASSIS = {
    0x18FFB001: Layout(
        "engine",
        "Engine hours and speed.",
        [
            number("engine_total_time", (1, 4), "h", 1_000_000),
            number("engine_speed", (5, 6), "r/min", 10_000),
        ],
    ),
    0x18FFB401: Layout(
        "driving",
        "Distance, speed and gear.",
        [
            number("odometer", (1, 4), "km", 1_000_000),
            # The whole part and then the fraction in 256ths, which is one big-endian word.
            number("vehicle_speed", (5, 6), "km/h", "250.99609375", "1/256", order="big"),
            number("gear", 7, None, 10, minimum=-10, doc="The current gear; negative is reverse."),
        ],
    ),
    0x18FFB801: Layout(
        "engine_oil",
        "Engine oil.",
        [
            number("engine_oil_pressure", (1, 2), "kPa", 1000),
            temperature("engine_oil_temperature", 3),
            number("engine_oil_level", 4, "%", 100, "0.4"),
        ],
    ),
    0x18FFBC01: Layout(
        "coolant",
        "Engine coolant.",
        [
            temperature("coolant_temperature", 1),
            number("coolant_level", 2, "%", 100, "0.4"),
            number("coolant_pressure", (3, 4), "kPa", 1000),
        ],
    ),
    0x18FFC001: Layout(
        "fuel",
        "Fuel used and left.",
        [
            number("fuel_used", (1, 4), "L", "2105540607.5", "0.5"),
            number("fuel_level", 5, "%", 100, "0.4"),
            temperature("fuel_temperature", 6),
        ],
    ),
    0x18FFC401: Layout(
        "power_supply",
        "The vehicle's electrical supply.",
        [
            number("battery_voltage", (1, 2), "V", _MOST_VOLTS, "0.05"),
            number("alternator_voltage", (3, 4), "V", _MOST_VOLTS, "0.05"),
            number("traction_battery_voltage", (5, 6), "V", _MOST_VOLTS, "0.05"),
        ],
    ),
    0x18FFC801: Layout(
        "air_pressure",
        "Air in the service brakes and the tyres.",
        [
            number("brake_circuit_1_pressure", (1, 2), "kPa", 2000),
            number("brake_circuit_2_pressure", (3, 4), "kPa", 2000),
            number("tyre_pressure", (5, 6), "kPa", "32127.5", "0.5"),
            code("chassis_tyre_pressure_abnormal", 7, YES_NO, is_alarm=True),
        ],
    ),
    0x18FFCC01: Layout(
        "steering",
        "Where the vehicle points.",
        [number("compass_bearing", (1, 2), "deg", "359.9921875", "1/128")],
    ),
    0x18FFD001: Layout(
        "throttle",
        "Accelerator and fuel economy.",
        [
            number("accelerator_position", 1, "%", 100, "0.4"),
            number("fuel_rate", (2, 3), "L/h", "3212.75", "0.05"),
            number("instant_fuel_economy", (4, 5), "km/L", _MOST_KM_PER_LITRE, "1/512"),
            number("average_fuel_economy", (6, 7), "km/L", _MOST_KM_PER_LITRE, "1/512"),
        ],
    ),
    0x18FFD401: Layout(
        "ambient",
        "The air in and around the vehicle.",
        [
            number("barometric_pressure", 1, "kPa", 125, "0.5"),
            number("cab_temperature", (2, 3), "degC", _MOST_DEGREES, "0.03125", -273),
            number("ambient_temperature", (4, 5), "degC", _MOST_DEGREES, "0.03125", -273),
            temperature("air_inlet_temperature", 6),
        ],
    ),
}
