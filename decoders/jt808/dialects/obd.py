"""Short names for the readings of a vehicle's diagnostic port."""

from decoders.jt808.dialects.parts import text

RPM = "engine_speed_rpm"
SPEED = "vehicle_speed_kmh"
LOAD = "engine_load_pct"
THROTTLE = "obd_throttle_position_pct"
COOLANT = "coolant_temperature_c"
DASHBOARD = "dashboard_odometer_m"
FAULT_CODES = "obd_fault_codes"
VIN = text("vin", encoding="ascii")
