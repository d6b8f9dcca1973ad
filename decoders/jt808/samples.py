"""What a location and a terminal's attributes give to `signals`."""

from functools import lru_cache
from typing import Any, Final

from decoders.jt808.messages.extras import EXTRAS, VEHICLE_SIGNALS
from decoders.layout import Item
from decoders.signals.names import Signal, Source, in_words, signal_of
from decoders.signals.naming import Naming

ATTRIBUTES: Final = {
    "maker": "The terminal's maker.",
    "model": "The terminal's model.",
    "iccid": "The SIM card's number.",
    "hardware": "The terminal's hardware version.",
    "firmware": "The terminal's firmware version.",
}
_NUMBERS: Final = (
    "odometer_m",
    "fuel_l",
    "recorder_speed_kmh",
    "signal_strength",
    "cargo_temperature_c",
    "analog_0",
    "analog_1",
)
_DRAFT_STATUS: Final = {0: "acc_on", 4: "out_of_service", 10: "fuel_cut", 11: "circuit_cut", 12: "doors_locked"}
_DOORS: Final = {13 + n: f"{door}_door_open" for n, door in enumerate(("front", "middle", "rear", "driver", "custom"))}
_STATUS: Final = {"2013": _DRAFT_STATUS | _DOORS, "2019": _DRAFT_STATUS | _DOORS | {22: "moving"}}
"""By edition. A bit that an edition reserves says nothing."""
_LOADS: Final = {0: 0, 1: 50, 3: 100}
_WORDS: Final = {"vehicle_signal_word": VEHICLE_SIGNALS, "io_word": {0: "deep_sleep", 1: "sleep"}}
_TYRE: Final = (
    ("pressure_kpa", "kPa", "The pressure of tyre N, counted from the front left, from 1."),
    ("temperature_c", "°C", "Its temperature."),
    ("battery_pct", "%", "The charge of its sensor."),
)
_NO_TYRE: Final = 0xFF


def values_of(location: dict[str, Any], edition: str) -> dict[str, Any]:
    values: dict[str, Any] = _status(location["status_word"], edition).copy()
    for name in _NUMBERS:
        if name in location:
            values[name] = location[name]
    for word, names in _WORDS.items():
        if word in location:
            values.update(_bits(location[word], names))
    if "tyre_pressures" in location:
        for number, pressure in enumerate(location["tyre_pressures"], 1):
            if pressure != _NO_TYRE:
                values[f"tyre_{number}_pressure"] = pressure
    if "assistance" in location:
        for report in location["assistance"].get("tyre_alarms", ()):
            for tyre in report["tyres"]:
                prefix = f"tyre_{tyre['position'] + 1}"
                values[f"{prefix}_pressure_kpa"] = tyre["pressure_kpa"]
                values[f"{prefix}_temperature_c"] = tyre["temperature_c"]
                values[f"{prefix}_battery_pct"] = tyre["battery_percent"]
    return values


@lru_cache(maxsize=1024)
def _status(word: int, edition: str) -> dict[str, Any]:
    values = _bits(word, _STATUS.get(edition, _DRAFT_STATUS))
    if edition in _STATUS:
        values["cargo_load_pct"] = _LOADS.get(word >> 8 & 3)
    return values


def _bits(word: int, names: dict[int, str]) -> dict[str, Any]:
    return {name: word >> bit & 1 == 1 for bit, name in names.items()}


def _own() -> list[Signal]:
    items = [member for member in EXTRAS.members if isinstance(member, Item)]
    extras = [(f"extra 0x{item.ids.start:02X}", column) for item in items for column in item.columns()]
    own = [signal_of(column, origin) for origin, column in extras if column.name in _NUMBERS]
    own += [Signal(name, "flags", "", in_words(name), f"status bit {bit}") for bit, name in _STATUS["2019"].items()]
    own.append(Signal("cargo_load_pct", "numbers", "%", "0 empty, 50 half loaded, 100 full.", "status bits 8 and 9"))
    for origin, column in extras:
        bits = _WORDS.get(column.name, {})
        own += [Signal(name, "flags", "", in_words(name), f"{origin} bit {bit}") for bit, name in bits.items()]
    own.append(Signal("tyre_N_pressure", "numbers", "", "Of tyre N, on the maker's scale.", "extra 0x05"))
    own += [Signal(f"tyre_N_{name}", "numbers", unit, meaning, "extra 0x66") for name, unit, meaning in _TYRE]
    own += [
        Signal(f"passengers_{name}", "numbers", "", f"How many got {way} in one period of counting.", "message 0x1005")
        for name, way in (("boarded", "on"), ("alighted", "off"))
    ]
    return own + [Signal(name, "texts", "", meaning, "message 0x0107") for name, meaning in ATTRIBUTES.items()]


NAMING: Final = Naming(
    {signal.name: signal for signal in _own()},
    {
        "vehicle_speed_kmh": ["recorder_speed_kmh"],
        "probe_temperature_c": [Source("cargo_temperature_c", kept=True)],
        "ignition": ["acc_on"],
        "movement": ["moving"],
        "door_open": list(_DOORS.values()),
        "gear_neutral": ["neutral"],
        "gear_reverse": ["reverse"],
    },
)
