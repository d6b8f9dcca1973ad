"""Vendors' fields written out by hand, with the values that their layouts give."""

from tests.decoders.jt808.support import TIME_HEX, text

SUPPLY, VOLTS, LEVEL = "external_voltage_v", "device_battery_voltage_v", "device_battery_level_pct"
MAC, IMEI, VIN = "a0b1c2d3e4f5", "490154203237518", "1M8GDM9AXKP042788"
PLACE = "0000000f 01dc89d0 073d8aa5"
"""Ignition, a fix, 31.230416 south and 121.473701 west."""
ENGINE_LINE = text("$OBD-RT,13.8,900,42,,18.5,88,x,7.5,12.5,4321,0.9,350.25\r\n")
ENGINE_VALUES = {
    SUPPLY: 13.8,
    "engine_speed_rpm": 900,
    "vehicle_speed_kmh": 42,
    "engine_load_pct": 18.5,
    "coolant_temperature_c": 88,
    "mean_fuel_consumption": 7.5,
    "trip_odometer_m": 12_500,
    "dashboard_odometer_m": 4_321_000,
    "trip_fuel_l": 0.9,
    "fuel_used_l": 350.25,
}


def probe(celsius, number=1):
    return {f"probe_{number}_temperature_c": celsius, "probe_temperature_c": celsius}


def axes(name, x, y, z):
    return {f"{name}_x": x, f"{name}_y": y, f"{name}_z": z}


# Dialect, id, value, signals, alarms.
EXTRAS = [
    ("", 0xE1, "2d", {LEVEL: 45, "charging": False}, []),
    ("", 0xD4, "ff", {"charging": True}, []),
    ("", 0xFE, "45", {LEVEL: 69}, []),
    ("", 0xFE, "007d", {SUPPLY: 12.5}, []),
    ("", 0xFE, "00003039", {"odometer_m": 12_345}, []),
    ("", 0x33, text("*M00,12,1140100"), {VOLTS: 4.01}, []),
    ("", 0xBC, text("张三", 8), {"driver_name": "张三"}, []),
    ("", 0xBD, text("L77"), {"driver_licence": "L77"}, []),
    ("", 0xED, text("C12 "), {"driver_card": "C12"}, []),
    (
        "",
        0x77,
        "03 aabbcc 8064 4b 08",
        {"tyre_3_sensor": "aabbcc", "tyre_3_pressure": 2.5, "tyre_3_temperature_c": 25, "tyre_3_state": 8},
        [],
    ),
    ("bsj", 0xEB, "0004 002d 0fa0 0003 00a8 50 0004 00ce 04e2", {VOLTS: 4.0, LEVEL: 80, SUPPLY: 12.5}, []),
    ("bsj", 0xEB, "0006 002d 00005dc0 0003 00c6 03", {SUPPLY: 24.0}, ["low_power"]),
    ("bsj", 0xEB, "0006 0089 ffffeffe 0006 00c5 fe7fffbf", {"movement": True}, ["power_off", "tamper", "vibration"]),
    ("seeworld", 0xEB, "0006 0089 ffffefff", {}, ["tamper"]),
    ("bsj", 0xEB, "0006 0089 ffffffff 0006 00c5 feffffff", {"movement": False}, []),
    (
        "bsj",
        0xEB,
        f"0005 0001 01f400 0008 0023 {text('012.50')} 000c 00b2 8986001234567890123f 0011 00d5 {text(IMEI)}",
        {"fuel_sensor_1_level": 50.0, "fuel_sensor_2_level": 12.5, "iccid": "8986001234567890123", "imei": IMEI},
        [],
    ),
    ("bsj", 0xEB, "0005 002d 010203 0004 7777 0000 0003 00e1 14 0009 00", {LEVEL: 20}, []),
    ("gosafe", 0xEB, "0003 00e1 14", {LEVEL: 20, "movement": False}, []),
    ("xinchun", 0xE4, "0037", {"charging": True, LEVEL: 55}, []),
    ("xinchun", 0xE5, "01", {"movement": True}, []),
    ("xinchun", 0xE7, "0005 000000000000", {}, ["vibration", "sos"]),
    ("xinchun", 0xF6, f"0{IMEI}", {"imei": IMEI}, []),
    ("xinchun", 0xF8, "03e8", {"steps": 1000}, []),
    ("jointech", 0x0B, "02 000004d2 01", {"lock_command": 2, "driver_card": "1234", "lock_result": 1}, []),
    ("jointech", 0x0B, f"03 {text('888888')}", {"lock_command": 3}, []),
    ("jimi", 0xE8, "0c01 02 0000", {}, ["sos"]),
    ("jimi", 0xE8, "0416 00", {}, ["crash"]),
    ("jimi", 0xE8, "0409 00", {}, ["area_crossed"]),
    ("jimi", 0xE8, "0c04 00", {"ignition": False}, []),
    (
        "jimi",
        0xE8,
        "2003 07 01 03 0190 04 04b0",
        {"charging": True, LEVEL: 50, VOLTS: 4.0, "signal_strength": 4, SUPPLY: 12.0},
        [],
    ),
    ("jimi", 0xE8, "2005 0e 0004 01 01 0007 02 000c 2001 02 00f0", {"charging": False, "hdop": 1.2, SUPPLY: 24.0}, []),
    ("jimi", 0xEB, text("UTC-03:00"), {"time_zone": "UTC-03:00"}, []),
    ("aovx", 0xF1, "00002ee0", {SUPPLY: 12.0}, []),
    ("aovx", 0xF2, text("V2.1"), {"firmware": "V2.1"}, []),
    (
        "aovx",
        0xF3,
        f"0f {MAC} c4 {text('tag', 10)} 0000 0bb8 ffce",
        {
            "ble_sensor_1_mac": MAC,
            "ble_sensor_1_rssi_dbm": -60,
            "ble_sensor_1_name": "tag",
            "ble_sensor_1_voltage_v": 3.0,
            "ble_sensor_1_temperature_c": -5.0,
        },
        [],
    ),
    (
        "aovx",
        0xF6,
        "02 2b 0064 ff9c 0001 fffe 0003 03f5",
        {"event_code": 2, "movement": True, "light_level": 100, "air_pressure": 1013}
        | probe(-10.0)
        | axes("acceleration", 1, -2, 3),
        [],
    ),
    ("aovx", 0xF7, "00000e74 03 46", {VOLTS: 3.7, "charging": True, LEVEL: 70}, []),
    (
        "aovx",
        0xF8,
        f"04 0{IMEI} 89860012345678901234 {text('GL100', 10)}",
        {"work_mode": 4, "imei": IMEI, "iccid": "89860012345678901234", "model": "GL100"},
        [],
    ),
    ("aovx", 0xF9, "0045 00000000 0009 00c8 00000000", {"hdop": 0.9} | probe(20.0, 2), []),
    ("micodus", 0x51, "8017 ffff", probe(-2.3) | {"probe_2_temperature_c": None}, []),
    ("micodus", 0x56, "0700", {LEVEL: 70}, []),
    ("micodus", 0x57, "0200 0000 00010000", {}, ["door_opened", "harsh_braking"]),
    ("micodus", 0x82, "0082", {SUPPLY: 13.0}, []),
    ("hhd", 0x60, f"0062 {MAC} {text('12345678')}", {"event_code": 0x62, "driver_card": "12345678"}, []),
    (
        "hhd",
        0x63,
        f"{MAC} 0fa0 31 00 50",
        {"lock_1_id": MAC, "lock_1_battery_voltage_v": 4.0, "lock_1_sealed": True},
        [],
    ),
    ("hhd", 0x68, "1d4c", {LEVEL: 75.0}, []),
    ("hhd", 0x69, "0190", {VOLTS: 4.0}, []),
    ("locks", 0xD0, "00000008", {"charging": False}, ["vibration"]),
    (
        "locks",
        0xD5,
        "01 0102030405 0a0b0c0d0e 3c 0020",
        {"lock_1_id": "0102030405", "lock_1_card": "0a0b0c0d0e", "lock_1_battery_level_pct": 60, "lock_1_open": True}
        | {"charging": False},
        [],
    ),
    (
        "locks",
        0xDA,
        "0002 05",
        {"rope_cut_count": 2, "rope": True, "movement": True, "cover": False, "charging": False},
        [],
    ),
    ("naturelink", 0x02, "8032", {"fuel_level_pct": 50}, []),
    ("naturelink", 0xE2, "000001f4", {"fuel_sensor_1_level": 50.0}, []),
    ("naturelink", 0xE6, ENGINE_LINE, ENGINE_VALUES, []),
    ("gps51", 0x51, "04f6 0064", probe(None) | {"probe_2_temperature_c": 10.0}, []),
    ("gps51", 0x52, "02", {"drum": "reverse"}, []),
    ("gps51", 0x58, "01f4 0fff", {"probe_1_humidity_pct": 50.0, "probe_2_humidity_pct": None}, []),
    ("gps51", 0x61, "04e2", {SUPPLY: 12.5}, []),
    ("gps51", 0xF1, text("89860012345678901234"), {"iccid": "89860012345678901234"}, []),
    ("gps51", 0xFA, "00000126", {"deep_sleep": True}, ["tamper", "low_power", "harsh_cornering"]),
    ("gps51", 0xFB, "50 04b0 01", {LEVEL: 80, SUPPLY: 12.0, "charging": True}, []),
    ("jh119", 0xE1, "0078", {SUPPLY: 12.0}, []),
    ("cantrack", 0x06, "21", {LEVEL: 33}, []),
    ("dt700", 0xE6, f"02 {MAC} fb33 2800", probe(-5.2, 2) | {"probe_2_humidity_pct": 40.0}, []),
    ("dt700", 0xA7, "0064 00fa", {"analog_input_1_level": 1.0, "analog_input_2_level": 2.5}, []),
    ("obd-80", 0x84, "82", {"coolant_temperature_c": 90}, []),
    ("obd-80", 0x8B, text(VIN), {"vin": VIN}, []),
    ("obd-80", 0x8C, "00000064", {"dashboard_odometer_m": 10_000}, []),
    ("obd-80", 0xA0, text("P0100,U0200"), {"obd_fault_codes": "P0100,U0200"}, []),
    (
        "obd-91",
        0x91,
        "008a 0384 2a ff 33 82 0000 02ee 0000000000000000 04d2",
        {SUPPLY: 13.8, "engine_speed_rpm": 900, "vehicle_speed_kmh": 42, "obd_throttle_position_pct": 100}
        | {"engine_load_pct": 20, "coolant_temperature_c": 90, "fuel_consumption": 7.5, "fuel_used_l": 12.34},
        [],
    ),
    (
        "jxyd",
        0xF3,
        "0002 02 01a4 0009 02 0082 000e 01 33 0113 02 0004",
        {"vehicle_speed_kmh": 42, "coolant_temperature_c": 90, "obd_throttle_position_pct": 20}
        | {"harsh_braking_count": 4},
        [],
    ),
    ("jt301b", 0xF8, "01c2", probe(-5.0), []),
    ("jt301b", 0xEA, "00 15 02 01f4 16 02 02bc", {"probe_2_humidity_pct": 50.0} | probe(20.0, 2), []),
    ("jt301b", 0xFB, text("CSQU3054383"), {"container": "CSQU3054383"}, []),
    ("mobicom", 0xFE, "7c 01 04 00000018", {}, ["crash", "tamper"]),
    ("itracksafe", 0xE8, "010203", {"lock_state": 0x010203}, []),
    ("magnet", 0xE3, "00 64 019a", {LEVEL: 100, VOLTS: 4.1}, []),
    ("magnet", 0xEE, "14 2ee0 0fa0 09", {"signal_strength": 20, SUPPLY: 12.0, VOLTS: 4.0}, []),
]

_PLUG = f"f0 {TIME_HEX} 00 02"
_SOUTH_WEST = (-31.230416, -121.473701)
# Dialect, id, body, signals, alarms, coordinates.
MESSAGES = [
    ("", 0x0002, "50 14 01", {LEVEL: 80, "signal_strength": 20, "device_state": 1}, [], None),
    ("", 0x2070, f"{TIME_HEX} 000e 002d 80ac", axes("acceleration", 14, 45, -172), [], None),
    ("xinchun", 0x0210, f"4f {TIME_HEX}", {LEVEL: 79}, [], None),
    ("xinchun", 0x1007, "40000000", {"time_zone": "UTC+08:00"}, [], None),
    ("naturelink", 0x0900, f"41 {ENGINE_LINE}", ENGINE_VALUES, [], None),
    (
        "jimi",
        0x0900,
        f"{_PLUG} 01 04 052d 01 82 0530 03 000000 0546 04 00000064 052a 02 0fa0 {PLACE}",
        {"coolant_temperature_c": 90, "dashboard_odometer_m": 10_000, "fuel_l": 40.0, "ignition": True},
        [],
        _SOUTH_WEST,
    ),
    (
        "jimi",
        0x0900,
        f"{_PLUG} 02 0001 ffffffff 0001 00000100 00000002 0006 {text('P0100', 6)} {PLACE} {TIME_HEX}",
        {"obd_fault_codes": "P0100", "ignition": True},
        [],
        _SOUTH_WEST,
    ),
    ("jimi", 0x0900, f"{_PLUG} 03 02 02 00 26 01 05 {PLACE}", {"ignition": True}, ["power_cut", "crash"], _SOUTH_WEST),
    (
        "jimi",
        0x0900,
        f"{_PLUG} 04 02 00000007 {TIME_HEX} {TIME_HEX} {'00' * 17} 0002 003c 007b 0096",
        {"trip_number": 7, "trip_idle_count": 2, "trip_idle_time": 60, "trip_odometer_m": 12_300, "trip_fuel_l": 1.5},
        [],
        None,
    ),
    ("jimi", 0x0900, f"{_PLUG} 0b 01 {text(VIN)}", {"vin": VIN}, [], None),
    ("jimi", 0x0900, f"{_PLUG} 15 00000034", {"event_code": 52}, ["harsh_braking"], None),
    ("jimi", 0x0900, f"f3 0002 0002 3200 0006 0006 {TIME_HEX}", {"impact": 0.5}, [], None),
    ("gosafe", 0x0900, f"ff {TIME_HEX} fe237630 f8c2755b 000c 025d 005a 0102", {}, [], _SOUTH_WEST),
    ("aovx", 0x0900, "40 0010" + text("GTSL|6|1|0|4711|1|\r\n"), {"driver_card": "4711"}, [], None),
    (
        "aovx",
        0x0900,
        f"53 {PLACE} 000c 025d 005a {TIME_HEX} 01 00 {MAC} c4 02 abcd",
        {"ignition": True, "ble_sensor_1_mac": MAC, "ble_sensor_1_rssi_dbm": -60, "ble_sensor_1_data": "abcd"},
        [],
        _SOUTH_WEST,
    ),
    (
        "aovx",
        0x0900,
        f"54 {PLACE} 000c 025d 005a {TIME_HEX} 0002 260301082000 00f4 011c",
        {"ignition": True, "probe_1_humidity_pct": 28.4} | probe(24.4),
        [],
        _SOUTH_WEST,
    ),
]
LOCK_REPORT = "010326003000 31135000 121285000 3 10 2d 1c 06 00000007 4e 00003039 01f4 03 0020 0004 0a0301cc00 0202fff6"
"""At 00:30 UTC with a fix, 31°13.5' north and 121°28.5' west, 10 knots eastwards; product 3 feels vibration."""
LOCK_REPORT = LOCK_REPORT.replace(" ", "")
