"""How a signal is declared, and the names that all protocols use for the same quantity."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Literal, NamedTuple

from decoders.layout.base import Column

MapName = Literal["numbers", "flags", "texts"]
_ACRONYMS = re.compile(r"\b(abs|ble|can|cng|egr|fms|gnss|[hpv]dop|iccid|imsi|lte|mil|obd|oem|pto|rfid|sd|umts|vin)\b")


class Signal(NamedTuple):
    name: str
    map: MapName
    unit: str
    meaning: str
    origin: str = ""
    """Where in a protocol's messages it lies."""


class Source(NamedTuple):
    """A protocol's own signal that gives a shared one."""

    name: str
    scale: Fraction = Fraction(1)
    """From its unit to the shared one."""
    mask: int = 0
    """It is a word in hex, and the shared flag is on if any of these bits is."""
    kept: bool = False
    """It says more than the shared signal, so it keeps its own name too."""


def signal_of(column: Column, origin: str) -> Signal:
    """A field of a declared message."""
    maps: Mapping[str, MapName] = {"boolean": "flags", "string": "texts"}
    return Signal(column.name, maps.get(column.type.avro(), "numbers"), column.unit or "", column.doc, origin)


def in_words(name: str) -> str:
    text = _ACRONYMS.sub(lambda found: found[0].upper(), name.replace("_", " "))
    return f"{text[:1].upper()}{text[1:]}."


_NUMBERS = (
    ("external_voltage_v", "V", "The vehicle's supply."),
    ("device_battery_voltage_v", "V", "Of the tracker's or gateway's own battery."),
    ("device_battery_current_a", "A", "Of that battery."),
    ("device_battery_level_pct", "%", "The charge of that battery."),
    ("traction_battery_voltage_v", "V", "Of an electric or hybrid vehicle's main battery."),
    ("traction_battery_level_pct", "%", "The charge of that battery."),
    ("fuel_l", "L", "Fuel in the tank."),
    ("fuel_level_pct", "%", "Fuel in the tank, as a share of a full one."),
    ("fuel_used_l", "L", "Fuel used in all, by the vehicle's own count."),
    ("fuel_rate_l_per_h", "L/h", "Fuel being used now."),
    ("instant_fuel_economy_km_per_l", "km/L", "Distance per litre now."),
    ("odometer_m", "m", "Total distance, by the counter that the device reports as its odometer."),
    ("dashboard_odometer_m", "m", "Total distance by the vehicle's count, where the tracker keeps a count of its own."),
    ("vehicle_speed_kmh", "km/h", "Speed as the vehicle measures it. The speed by satellite is on the position."),
    ("engine_speed_rpm", "rpm", "Engine speed."),
    ("engine_total_time_h", "h", "Engine hours."),
    ("engine_load_pct", "%", "Engine load."),
    ("accelerator_position_pct", "%", "How far the pedal is down."),
    ("coolant_temperature_c", "°C", "Of the engine's coolant."),
    ("engine_oil_temperature_c", "°C", "Of the engine's oil."),
    ("air_inlet_temperature_c", "°C", "Of the air that the engine takes in."),
    ("ambient_temperature_c", "°C", "Outside the vehicle."),
    ("probe_temperature_c", "°C", "At the first added sensor, which is usually in the load space."),
    ("barometric_pressure_kpa", "kPa", "Outside the vehicle."),
    ("trip_odometer_m", "m", "The distance of this trip."),
    ("obd_throttle_position_pct", "%", "How far the throttle is open."),
    ("hdop", "", "Horizontal dilution of precision; less is better."),
    ("cell_id", "", "Of the cell tower that the device uses, or lists first."),
    ("cell_area_code", "", "Of that tower."),
    ("signal_strength", "", "Of the mobile network; more is better. Makers differ in scale, so compare like models."),
)
_FLAGS = (
    ("ignition", "The ignition is on; of a fire truck, that it is started."),
    ("movement", "The device finds that the vehicle moves."),
    ("door_open", "At least one door is open. The bonnet and the boot do not count."),
    ("brake", "The brake is applied."),
    ("clutch", "The clutch is pressed."),
    ("gear_neutral", "No gear is engaged."),
    ("gear_reverse", "Reverse is engaged."),
)
_TEXTS = (
    ("obd_fault_codes", "The vehicle's fault codes."),
    ("iccid", "The SIM card's number."),
    ("vin", "The vehicle identification number."),
)

SHARED = {
    signal.name: signal
    for signal in (
        *(Signal(name, "numbers", unit, meaning) for name, unit, meaning in _NUMBERS),
        *(Signal(name, "flags", "", meaning) for name, meaning in _FLAGS),
        *(Signal(name, "texts", "", meaning) for name, meaning in _TEXTS),
    )
}
ANY_SOURCE = frozenset({"door_open"})
"""Flags that are on if any of their sources is. Every other shared signal comes from its first source present."""
