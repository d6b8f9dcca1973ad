"""The names that dialects give to alarms and values, beside those that all protocols share."""

from decoders import alarms
from decoders.signals.names import SHARED, MapName, Signal

REMOVED = f"{alarms.TAMPER}=removed"
LOW_BATTERY = f"{alarms.LOW_POWER}=battery"
FENCE_IN, FENCE_OUT = alarms.crossing("fence", True), alarms.crossing("fence", False)
VIBRATION = "vibration"
MOVEMENT = "movement"
POWER_OFF = "power_off"
POWER_RESTORED = "power_restored"
LANE_CHANGE = "lane_change"
DOOR = "door_opened"
OWN_ALARMS = (VIBRATION, MOVEMENT, POWER_OFF, POWER_RESTORED, LANE_CHANGE, DOOR)
HARSH = (alarms.HARSH_ACCELERATION, alarms.HARSH_BRAKING, alarms.HARSH_CORNERING)
"""Alarms that have no duration, even where a bit reports them."""

SUPPLY_V = "external_voltage_v"
BATTERY_V = "device_battery_voltage_v"
BATTERY_PCT = "device_battery_level_pct"
CHARGING = "charging"

_OF_POSITION = ("latitude", "longitude", "altitude_m", "speed_kmh", "heading_deg", "satellites", "fix_valid", "stored")
BODY_ONLY = frozenset([*_OF_POSITION, "text", "reply_serial", "lock_password", "mcc", "mnc"])
"""Values that are no signals: they belong to the position or to one message, or they are secrets."""

_NUMBERS = (
    ("probe_N_temperature_c", "°C", "At sensor N. The first is also `probe_temperature_c`."),
    ("probe_N_humidity_pct", "%", "At sensor N."),
    ("light_level", "", "On the maker's scale."),
    ("air_pressure", "", "On the maker's scale."),
    ("probe_light_level", "", "At an added sensor, on the maker's scale."),
    ("probe_air_pressure", "", "At an added sensor, on the maker's scale."),
    ("fuel_sensor_N_level", "", "In the unit that the sensor was set up with."),
    ("fuel_consumption", "", "Now, in the maker's unit."),
    ("mean_fuel_consumption", "", "In the maker's unit."),
    ("trip_fuel_l", "L", "Fuel used on this trip."),
    ("trip_number", "", "Counts the trips."),
    ("trip_idle_count", "", "How often the engine idled on this trip."),
    ("trip_idle_time", "", "For how long, in the maker's unit."),
    ("air_flow", "", "Into the engine, in the maker's unit."),
    ("air_inlet_pressure", "", "In the maker's unit."),
    ("harsh_acceleration_count", "", "By the terminal's count."),
    ("harsh_braking_count", "", "By the terminal's count."),
    ("harsh_cornering_count", "", "By the terminal's count."),
    ("impact", "", "The strength of a collision, in the maker's unit."),
    *((f"acceleration_{axis}", "", "On the maker's scale.") for axis in "xyz"),
    *((f"tilt_{axis}", "", "On the maker's scale.") for axis in "xyz"),
    ("analog_input_N_level", "", "The input's reading, divided by 100."),
    ("tyre_N_state", "", "The sensor's state byte."),
    ("steps", "", "Of the wearer."),
    ("work_mode", "", "The maker's code."),
    ("event_code", "", "Why the terminal reports, by the maker's code."),
    ("wake_cause", "", "The maker's code."),
    ("device_state", "", "The maker's word of state bits."),
    ("fence_id", "", "The fence in the terminal that the report is about."),
    ("lock_command", "", "What the lock was told to do, by the maker's code."),
    ("lock_result", "", "How that ended, by the maker's code."),
    ("lock_state", "", "The maker's word of state bits."),
    ("lock_N_battery_voltage_v", "V", "Of attached lock N."),
    ("lock_N_battery_level_pct", "%", "Of attached lock N."),
    ("rope_cut_count", "", "How often the lock's rope was cut."),
    ("ble_sensor_N_rssi_dbm", "dBm", "The signal of Bluetooth tag N."),
    ("ble_sensor_N_voltage_v", "V", "Of its battery."),
    ("ble_sensor_N_temperature_c", "°C", "At the tag."),
    ("ble_sensor_N_humidity_pct", "%", "At the tag."),
)
_FLAGS = (
    (CHARGING, "The terminal's battery is being charged."),
    ("lock_N_sealed", "Attached lock N is sealed."),
    ("lock_N_open", "Attached lock N is open."),
    ("rope", "The lock's bit for its rope."),
    ("cover", "The lock's bit for its cover."),
)
_TEXTS = (
    ("imei", "The modem's number."),
    ("time_zone", "The zone that the terminal says it is in. The option `time_zone` decides how times are read."),
    ("driver_name", "From a card reader."),
    ("driver_licence", "From a card reader."),
    ("driver_card", "The number of the card that was presented."),
    ("container", "The number of the container."),
    ("drum", "A mixer's drum: forward, reverse or stopped."),
    ("tyre_N_sensor", "The id of the tyre's sensor."),
    ("lock_N_id", "Of attached lock N."),
    ("lock_N_card", "The card last presented to it."),
    ("ble_sensor_N_mac", "The address of Bluetooth tag N."),
    ("ble_sensor_N_name", "Its name."),
    ("ble_sensor_N_data", "What it sent, in hex."),
)


def _signal(name: str, map_name: MapName, unit: str, meaning: str) -> tuple[str, Signal]:
    return name, Signal(name, map_name, unit, meaning, "a dialect")


_SHARED = (
    *(SUPPLY_V, BATTERY_V, BATTERY_PCT, "fuel_level_pct", "fuel_used_l", "dashboard_odometer_m", "trip_odometer_m"),
    *("engine_speed_rpm", "engine_load_pct", "obd_throttle_position_pct", "obd_fault_codes", "vin"),
    *("coolant_temperature_c", "air_inlet_temperature_c", "ambient_temperature_c", "hdop", "cell_id", "cell_area_code"),
)
"""Shared names that the standard's own fields do not give."""
SIGNALS = dict(
    [
        *((name, SHARED[name]._replace(origin="a dialect")) for name in _SHARED),
        *(_signal(name, "numbers", unit, meaning) for name, unit, meaning in _NUMBERS),
        *(_signal(name, "flags", "", meaning) for name, meaning in _FLAGS),
        *(_signal(name, "texts", "", meaning) for name, meaning in _TEXTS),
    ]
)
