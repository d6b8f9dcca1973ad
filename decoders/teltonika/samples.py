"""What the IO of a record are called on `signals`."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache, lru_cache

from decoders.signals.names import SHARED, MapName, Signal, Source, in_words
from decoders.signals.naming import Naming
from decoders.teltonika.io.elements import MAX_NUMBER_BYTES, Element, Table
from decoders.teltonika.io.families import FAMILIES
from decoders.teltonika.io.lists import LISTS
from schemas.wire import Record

_DOORS = [f"can_door_{door}_open" for door in ("front_left", "front_right", "rear_left", "rear_right")]
_KILO = Fraction(1000)
_SOURCES: Mapping[str, Sequence[str | Source]] = {
    "device_battery_voltage_v": ["battery_voltage_v"],
    "device_battery_current_a": ["battery_current_a"],
    "device_battery_level_pct": ["battery_level_pct"],
    "traction_battery_voltage_v": ["obd_hybrid_voltage_v", "can_traction_battery_voltage_v"],
    "traction_battery_level_pct": [
        "can_traction_battery_level_pct",
        "oem_battery_level_pct",
        "bosch_battery_level_pct",
        "flex_cluster_level_pct",
        "scooter_battery_level_pct",
    ],
    "fuel_l": ["can_fuel_volume_l", "oem_fuel_volume_l"],
    "fuel_level_pct": ["fms_fuel_level_pct", "can_fuel_level_pct", "obd_fuel_level_pct", "j1939_fuel_level_1_pct"],
    "fuel_used_l": ["fms_fuel_used_l", "can_fuel_used_l", "j1939_engine_total_fuel_used_l"],
    "fuel_rate_l_per_h": [
        "fms_fuel_rate_l_per_h",
        "can_fuel_rate_l_per_h",
        "obd_fuel_rate_l_per_h",
        "j1939_engine_fuel_rate_l_per_h",
    ],
    "instant_fuel_economy_km_per_l": ["fms_fuel_economy_km_per_l", "j1939_engine_instantaneous_fuel_economy_km_per_l"],
    # The tracker's count starts where it was set, so the vehicle's count must never stand in for it.
    "odometer_m": ["total_odometer_m"],
    "dashboard_odometer_m": [
        "tacho_odometer_m",
        "can_odometer_m",
        Source("oem_odometer_km", _KILO),
        Source("j1939_total_vehicle_distance_km", _KILO),
        Source("bosch_total_distance_km", _KILO),
        "scooter_total_distance_m",
    ],
    "vehicle_speed_kmh": [
        "tacho_vehicle_speed_kmh",
        "fms_wheel_speed_kmh",
        "can_vehicle_speed_kmh",
        "obd_vehicle_speed_kmh",
        "j1939_wheel_based_vehicle_speed_kmh",
        "bosch_vehicle_speed_kmh",
        "scooter_speed_kmh",
    ],
    "engine_speed_rpm": [f"{bus}_engine_speed_rpm" for bus in ("fms", "can", "obd", "j1939")],
    "engine_total_time_h": [
        "fms_engine_hours_h",
        Source("can_engine_time_min", Fraction(1, 60)),
        "j1939_engine_total_hours_of_operation_h",
    ],
    "engine_load_pct": [f"{bus}_engine_load_pct" for bus in ("fms", "can", "obd", "j1939")],
    "accelerator_position_pct": [
        "fms_accelerator_position_pct",
        "can_accelerator_position_pct",
        "j1939_accelerator_pedal_position_1_pct",
    ],
    "coolant_temperature_c": [
        "fms_coolant_temperature_c",
        "can_engine_temperature_c",
        "obd_coolant_temperature_c",
        "j1939_engine_coolant_temperature_c",
    ],
    "engine_oil_temperature_c": ["obd_oil_temperature_c", "j1939_engine_oil_temperature_1_c"],
    "air_inlet_temperature_c": ["obd_intake_air_temperature_c", "j1939_engine_intake_1_air_temperature_c"],
    "ambient_temperature_c": [
        "fms_ambient_temperature_c",
        "obd_ambient_temperature_c",
        "j1939_ambient_air_temperature_c",
    ],
    "probe_temperature_c": [
        "one_wire_temperature_1_c",
        "ble_sensor_1_temperature_c",
        "eye_sensor_1_temperature_c",
        "reefer_temperature_probe_1_c",
    ],
    "barometric_pressure_kpa": ["obd_barometric_pressure_kpa", "j1939_barometric_pressure_kpa"],
    "signal_strength": ["cell_signal_bars", "cell_signal"],
    "ignition": ["ignition", "can_ignition"],
    "door_open": [*_DOORS, Source("can_door_flags", mask=0x0F00)],
    "brake": [Source("fms_brake_switch", kept=True), "can_footbrake_on"],
    "clutch": [Source("fms_clutch_switch", kept=True), "can_clutch_pressed"],
    "gear_neutral": ["can_gear_neutral"],
    "gear_reverse": ["can_gear_reverse"],
    "vin": ["vin", "can_vin", "obd_vin", "fms_vin"],
}
_CODEC_7 = ("cell_area_code", "cell_id", "cell_signal", "operator_code")
"""Values of that codec's position block, which no table lists."""
_CONTESTED: Mapping[str, MapName] = {"alarm": "flags"}
"""The built-in name that is of two kinds: it is a code on the GH models. Asking all tables would read them all."""
_SUFFIXES = {"numbers": "number", "flags": "flag", "texts": "text"}
_EYE_READINGS = ("temperature_c", "humidity_pct", "magnet", "movement", "movement_count", "pitch_deg", "roll_deg")

EVENT_SMS = Naming(
    {
        "event": Signal("sms_event", "texts", "", "The text that the device's settings give the event.", "event SMS"),
        "value": Signal("sms_event_value", "texts", "", "The value of the IO that caused it.", "event SMS"),
        "hdop": Signal("hdop", "numbers", "", in_words("hdop"), "event SMS"),
    },
    {},
)


def values_of(record: Record) -> Record:
    """A record's values, with the readings of listed EYE sensors. A list's order changes, so addresses name them."""
    values: Record = record["values"]
    if "beacons" not in record:
        return values
    values = dict(values)
    for entry in record["beacons"]:
        if mac := entry.get("mac"):
            values |= {f"eye_{mac}_{name}": entry[name] for name in (*_EYE_READINGS, "battery_low") if name in entry}
            if "battery" in entry:
                values[f"eye_{mac}_battery_voltage_v"] = entry["battery"] / 1000
    return values


@lru_cache(maxsize=256)
def naming_of(table: Table) -> Naming:
    """The names of a table's signals. A user's element that takes a known name of another kind gets its kind added."""
    own, misfits = {}, set()
    for signal in _signals(table):
        own[signal.name] = signal
        known = _known_maps() if signal.name in table.added else _CONTESTED
        if known.get(signal.name, signal.map) != signal.map:
            own[signal.name] = signal._replace(name=f"{signal.name}_{_SUFFIXES[signal.map]}")
            misfits.add(signal.name)
    # Only an element of kind hex is sure to be a word of bits.
    misfits |= {each.key for each in table.elements.values() if each.key == "can_door_flags" and each.kind != "hex"}
    fitting = {
        name: [each for each in sources if (each if isinstance(each, str) else each.name) not in misfits]
        for name, sources in _SOURCES.items()
    }
    return Naming(own, fitting)


@cache
def _known_maps() -> dict[str, MapName]:
    signals = [signal for table in reversed([*FAMILIES.values()]) for signal in _signals(table)]
    return {signal.name: signal.map for signal in (*signals, *EVENT_SMS.own.values(), *SHARED.values())}


def _signals(table: Table) -> list[Signal]:
    signals = [Signal(name, "numbers", "", in_words(name), "Codec 7") for name in _CODEC_7]
    signals += [
        Signal(element.key, _map_of(element), element.unit, in_words(element.name), f"IO {io_id}")
        for io_id, element in table.elements.items()
        if element.kind not in LISTS
    ]
    return signals + [
        Signal(join.name, "texts", "", in_words(join.name), f"IO {' + '.join(map(str, join.ids))}")
        for join in table.joins
    ]


def _map_of(element: Element) -> MapName:
    if element.kind == "bool":
        return "flags"
    is_identifier = element.size == MAX_NUMBER_BYTES and not element.unit and element.scale == 1
    return "numbers" if element.kind == "number" and (element.is_quantity or not is_identifier) else "texts"
