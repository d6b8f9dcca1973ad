"""IO ids of the FMB640, FMB641, FMC640, FMM640, the 650 models and the FM6300."""

from dataclasses import replace

from decoders.teltonika.io.common import BLE_ERRORS, COMMON, IDLING, OLD_BLE_ERRORS, ONE_WIRE_ERRORS, zones
from decoders.teltonika.io.elements import (
    Join,
    Table,
    code,
    flag,
    number,
    octets,
    read_text,
    sensor,
    series,
    signed,
    span,
    text,
)

_EVENTS = {
    243: IDLING,
    **zones((*span(155, 174), *span(327, 356), *span(550, 599))),
}

_FMS = {
    79: code("fms_brake_switch"),
    80: number("fms_wheel_speed", 4, "km/h"),
    81: code("fms_cruise_control"),
    82: code("fms_clutch_switch"),
    83: code("fms_pto_state"),
    84: number("fms_accelerator_position", 4, "%"),
    85: number("fms_engine_load", 1, "%"),
    86: number("fms_fuel_used", 4, "l"),
    87: number("fms_fuel_level", 4, "%"),
    88: number("fms_engine_speed", 4, "rpm"),
    **series(span(89, 103), number("fms_axle_weight_{}", 2, "kg")),
    104: number("fms_engine_hours", 4, "h"),
    113: signed("fms_distance_to_service", 4, "km"),
    122: code("fms_direction"),
    127: signed("fms_coolant_temperature", 1, "degC"),
    128: signed("fms_ambient_temperature", 2, "degC"),
    135: number("fms_fuel_rate", 4, "l/h"),
    136: number("fms_fuel_economy", 4, "km/l"),
    137: code("fms_pto_engaged"),
    138: number("fms_fuel_used_fine", 4),
    139: number("fms_combination_weight", 4, "kg"),
    10349: code("fms_mil_state"),
}

_CAN_ADAPTER = {
    13: octets("can_adapter_id", 8),
    14: number("can_engine_time", 4, "min"),
    15: number("can_engine_time_counted", 4, "min"),
    16: number("can_odometer_counted", 4, "m"),
    17: number("can_fuel_used_counted", 4, "l", "0.1"),
    18: number("can_fuel_rate", 2, "l/h", "0.1"),
    19: number("can_adblue_level", 1, "%"),
    20: number("can_adblue_volume", 2, "l", "0.1"),
    23: number("can_engine_load", 1, "%"),
    25: signed("can_engine_temperature", 2, "degC", "0.1"),
    **series((26, 27, 28, 29, 32), number("can_axle_{}_load", 2, "kg")),
    30: number("can_vehicle_speed", 1, "km/h"),
    31: number("can_accelerator_position", 1, "%"),
    33: number("can_fuel_used", 4, "l", "0.1"),
    34: number("can_fuel_volume", 2, "l", "0.1"),
    35: number("can_engine_speed", 2, "rpm"),
    36: number("can_odometer", 4, "m"),
    37: number("can_fuel_level", 1, "%"),
    38: octets("can_control_flags", 4),
    39: octets("can_farm_machine_flags", 8),
    47: octets("can_security_flags", 8),
    141: signed("can_battery_temperature", 2, "degC", "0.1"),
    143: octets("can_door_flags", 2),
    176: number("can_fault_count", 1),
    226: flag("can_cng_active"),
    227: number("can_cng_used", 4, "kg"),
    228: number("can_cng_level", 2, "%"),
}

_TACHOGRAPH = {
    48: code("tacho_data_source"),
    52: flag("tacho_driving_without_card"),
    **series((56, 57), number("tacho_driver_{}_continuous_driving", 2, "min")),
    **series((58, 59), number("tacho_driver_{}_break_total", 2, "min")),
    **series((60, 61), number("tacho_driver_{}_activity_time", 2, "min")),
    **series((69, 77), number("tacho_driver_{}_driving_total", 2, "min")),
    183: code("tacho_motion_state"),
    **series((184, 185), code("tacho_driver_{}_work_state")),
    186: code("tacho_overspeed"),
    **series((187, 188), code("tacho_driver_{}_card_state")),
    **series((189, 190), code("tacho_driver_{}_time_warning")),
    191: number("tacho_vehicle_speed", 2, "km/h"),
    192: number("tacho_odometer", 4, "m"),
    193: number("tacho_trip_distance", 4, "m"),
    194: number("tacho_timestamp", 4),
    **series((195, 197), octets("tacho_driver_{}_id_high", 8)),
    **series((196, 198), octets("tacho_driver_{}_id_low", 8)),
    **series((222, 223), code("tacho_card_{}_country")),
    **series((231, 232), text("registration_part_{}", 8)),
    **series((233, 234), text("vin_part_{}", 8)),
    235: text("vin_part_3", 1),
}

_SENSORS = {
    **series((*span(72, 75), 6, 8), sensor(signed("one_wire_temperature_{}", 2, "degC", "0.1"), ONE_WIRE_ERRORS)),
    **series(
        span(701, 704), sensor(signed("ble_sensor_{}_temperature", 2, "degC", "0.1"), OLD_BLE_ERRORS + BLE_ERRORS)
    ),
    4: flag("digital_input_4"),
    **series((62, 63, 64, 65, 5, 7), octets("one_wire_sensor_{}_id", 8)),
    10: number("analog_input_2", 2, "V", "0.001"),
    11: number("analog_input_3", 2, "V", "0.001"),
    50: flag("digital_output_3"),
    51: flag("digital_output_4"),
    76: number("fuel_pulse_count", 4),
    **series((208, 209), code("ultrasonic_probe_{}_state")),
    217: octets("rfid_id_port_2", 8),
    **series((224, 225), signed("ultrasonic_probe_{}_level", 2, "mm", "0.1")),
    245: number("analog_input_4", 2, "V", "0.001"),
}

_DEVICE = {
    22: code("data_mode"),
    70: signed("board_temperature", 2, "degC", "0.1"),
    71: code("gnss_state"),
    144: flag("sd_card_present"),
    178: code("network_type"),
    205: number("cell_id", 4),
    216: number("total_odometer", 4, "m"),
    218: number("imsi", 8),
    **series(span(219, 221), text("iccid_part_{}", 8)),
    236: signed("acceleration_x", 2, "mg"),
    237: signed("acceleration_y", 2, "mg"),
    238: signed("acceleration_z", 2, "mg"),
    242: code("data_limit_event"),
    248: number("geofence_overspeed_zone", 1),
    251: code("immobilizer_state"),
    252: code("driver_authorization_state"),
}

FMX640 = Table(
    COMMON
    | _EVENTS
    | _CAN_ADAPTER
    | _TACHOGRAPH
    | _SENSORS
    | _DEVICE
    | {io_id: replace(element, all_ones_is_error=True) for io_id, element in _FMS.items()},
    (
        Join("iccid", (219, 220, 221), read_text),
        Join("registration", (231, 232), read_text),
        Join("vin", (233, 234, 235), read_text),
    ),
    buttons=frozenset(span(1, 4)),
)
