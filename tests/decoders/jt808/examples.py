"""Bytes and values of every message, worked out from the tables of the standard: (id, name, edition, hex, values)."""

# ruff: noqa: E501

from tests.decoders.jt808.dashcam_examples import DASHCAM_EXAMPLES
from tests.decoders.jt808.support import TIME, TIME_HEX, basic, text

PLACE = {
    "status": ["acc_on", "fix"],
    "latitude": 31.230416,
    "longitude": 121.473701,
    "altitude_m": 12,
    "speed_kmh": 60.5,
    "heading_deg": 90,
    "time": TIME,
}
HERE = basic()
TERMINAL = {"province": 31, "city": 115, "maker": "ACME", "model": "T1", "terminal_id": "A000001"}
PLATE, PLATE_HEX = {"plate_colour": "yellow", "plate": "沪A12345"}, "02 bba6 413132333435"
ATTRIBUTES = {
    "uses": ["freight", "disk_video"],
    "maker": "ACME",
    "model": "T1",
    "terminal_id": "A000001",
    "iccid": "89860012345678901234",
    "hardware": "H1",
    "firmware": "F20",
    "gnss_systems": ["gps", "beidou"],
    "radios": ["td_lte"],
}
DRIVER = {"name": "张三", "certificate": "C1", "agency": "AB"}
CARD = {"state": "card_in", "time": TIME, "card_result": "success", **DRIVER, "expiry": "20301231"}
CARD_HEX = f"01 {TIME_HEX} 00 04d5c5c8fd {text('C1', 20)} 024142 20301231"
FILE = {"media_id": 9, "kind": "audio", "format": "wav", "trigger": "robbery", "channel": 3}
STORED = {"kind": "video", "channel": 2, "trigger": "timer", "location": PLACE}
SEARCH = {"kind": "audio", "channel": 2, "trigger": "crash", "start": TIME, "end": None}
KEY = {"exponent": 65537, "modulus": "ab" * 128}

RULES = {"start": "08:30:00", "end": "18:00:00", "max_speed_kmh": 80, "overspeed_duration_s": 5}
RULES_HEX = "000000083000 000000180000 0050 05"
NIGHT, NIGHT_HEX = {"night_speed_kmh": 60, "name": "港"}, "003c 0002b8db"
CIRCLE = {"id": 1, "flags": ["timed", "speed_limited"], "latitude": 1.0, "longitude": 2.0, "radius_m": 500, **RULES}
CIRCLE_HEX = f"00000001 0003 000f4240 001e8480 000001f4 {RULES_HEX}"
RECTANGLE = {
    "id": 2,
    "flags": ["exit_to_platform", "south", "west"],
    "top_left_latitude": -1.0,
    "top_left_longitude": -4.0,
    "bottom_right_latitude": -2.0,
    "bottom_right_longitude": -3.0,
}
RECTANGLE_HEX = "00000002 00e0 000f4240 003d0900 001e8480 002dc6c0"
CORNERS = [{"latitude": -north, "longitude": east} for north, east in ((1.0, 2.0), (1.0, 3.0), (2.0, 3.0))]
CORNERS_HEX = "000f4240 001e8480 000f4240 002dc6c0 001e8480 002dc6c0"
POLYGON = {"id": 3, "flags": ["timed", "speed_limited", "south"], **RULES, "vertices": CORNERS}
POLYGON_HEX = f"00000003 0043 {RULES_HEX}"
ROUTE = {"id": 4, "flags": ["timed"], "start": "2026-03-01T08:30:00+08:00", "end": "00-00-15-23-00-00"}
ROUTE_HEX = f"00000004 0001 {TIME_HEX} 000015230000"
TURN = {"segment_id": 6, "latitude": 1.0, "longitude": -2.0, "width_m": 30, "longest_s": 600, "max_speed_kmh": 80}
TURN |= {"flags": ["time_limited", "speed_limited", "west"], "overspeed_duration_s": 5}
TURN_HEX = "00000006 000f4240 001e8480 1e 0b 0258"
FULL_TURN, FULL_TURN_HEX = TURN | {"point_id": 5, "shortest_s": 60}, f"00000005 {TURN_HEX} 003c 0050 05"


def terminal(maker, model, terminal_id):
    return text("ACME", maker) + text("T1", model) + text("A000001", terminal_id)


def attributes(*widths):
    return f"0044 {terminal(*widths)} 89860012345678901234 024831 03463230 03 20"


# fmt: off
EXAMPLES = [
    (0x0001, "terminal_reply", "2013", "0102 8300 03", {"reply_serial": 258, "reply_id": 0x8300, "result": "unsupported"}),
    (0x8001, "general_reply", "2013", "0007 0200 04", {"reply_serial": 7, "reply_id": 512, "result": "alarm_handled"}),
    (0x0002, "heartbeat", "2013", "", {}),
    (0x0003, "logout", "2019", "", {}),
    (0x0004, "query_time", "2019", "", {}),
    (0x8004, "server_time", "2019", "260301003000", {"time": TIME}),
    (0x0005, "terminal_resend_request", "2019", "0009 0002 0002 0103", {"first_serial": 9, "packets": [2, 259]}),
    (0x0005, "terminal_resend_request", "2013", "0009 01 0002", {"first_serial": 9, "packets": [2]}),
    (0x8003, "resend_request", "2013", "0009 02 0002 0005", {"first_serial": 9, "packets": [2, 5]}),
    (0x8003, "resend_request", "2019", "0009 0001 0002", {"first_serial": 9, "packets": [2]}),
    (0x0100, "registration", "2011", f"001f 0073 {terminal(5, 8, 7)} {PLATE_HEX}", TERMINAL | PLATE),
    (0x0100, "registration", "2011", f"001f 0073 {terminal(5, 8, 7)} 00 {text('LSVAA4182E2123456')}",
     TERMINAL | {"plate_colour": "none", "plate": "LSVAA4182E2123456"}),
    (0x0100, "registration", "2011", f"001f 0073 {terminal(5, 8, 7)} 01 {text('沪A12345678901')}",
     TERMINAL | {"plate_colour": "blue", "plate": "沪A12345678901"}),
    (0x0100, "registration", "2013", f"001f 0073 {terminal(5, 20, 7)} {PLATE_HEX}", TERMINAL | PLATE),
    (0x0100, "registration", "2019", f"001f 0073 {terminal(11, 30, 30)} {PLATE_HEX}", TERMINAL | PLATE),
    (0x0100, "registration", "2011", f"{'00' * 17} 0900ff31635400 00", {"maker": "", "terminal_id": "0x0900ff31635400"}),
    (0x8100, "registration_reply", "2013", "0007 00 616263", {"reply_serial": 7, "result": "success", "auth_code": "abc"}),
    (0x8100, "registration_reply", "2013", "0007 02", {"reply_serial": 7, "result": "unknown_vehicle", "auth_code": None}),
    (0x0102, "authentication", "2013", "616263", {"auth_code": "abc"}),
    (0x0102, "authentication", "2019", f"03616263 {text('490154203237518')} {text('v1', 20)}",
     {"auth_code": "abc", "imei": "490154203237518", "software": "v1"}),
    (0x8103, "set_parameters", "2013", "02 00000001 04 0000001e 00000013 03 612e62",
     {"heartbeat_interval_s": 30, "server": "a.b"}),
    (0x8103, "set_parameters", "draft", "01 01 00000055 04 00000064", {"max_speed_kmh": 100}),
    (0x8104, "query_parameters", "2013", "", {}),
    (0x8106, "query_some_parameters", "2013", "02 00000001 00000110", {"ids": [1, 0x110]}),
    (0x0104, "parameters", "draft", "0009 01 01 00000081 02 001f", {"reply_serial": 9, "province": 31}),
    (0x0104, "parameters", "2013",
     "0009 0c 00000020 04 00000002  00000032 04 22500500  00000040 01 31  00000040 01 32  00000050 04 00000006"
     "0000005b 02 0032  0000005d 02 0a04  00000064 04 000b0103  00000080 04 0000007b  00000084 01 01"
     "00000111 08 00000064 c00000f1  0000f364 02 beef",
     {"reply_serial": 9, "report_strategy": "by_time_and_distance", "forbidden_hours": "22500500",
      "platform_phones": ["1", "2"], "masked_alarms": ["overspeed", "fatigue_driving"], "overspeed_margin_kmh": 5.0,
      "collision": {"acceleration_g": 1.0, "duration": 4},
      "timed_photos": {"cameras": 3, "uploads": 1, "in_minutes": True, "interval": 5},
      "odometer_m": 12_300, "plate_colour": "blue",
      "can_rules": [{"id": 0x111, "period_ms": 100, "second_channel": True, "extended": True, "averaged": False,
                     "can_id": 0xF1}],
      "other_parameters": [{"id": 0xF364, "value": "beef"}]}),
    (0x8105, "terminal_control", "2013", "04", {"command": "reset"}),
    (0x8105, "terminal_control", "2013", "01" + text("http://u/f;cmnet;;;h;21;;ACME;H1;F2;30"),
     {"command": "upgrade", "url": "http://u/f", "apn": "cmnet", "host": "h", "tcp_port": "21", "udp_port": None,
      "maker": "ACME", "hardware": "H1", "firmware": "F2", "limit_min": "30"}),
    (0x8105, "terminal_control", "2019", "02" + text("0;code;;;;h;808;809;0"),
     {"command": "connect", "connection": "0", "auth_code": "code", "host": "h", "tcp_port": "808", "udp_port": "809",
      "limit_min": "0"}),
    (0x8105, "terminal_control", "2013", "02 31", {"command": "connect", "connection": "1"}),
    (0x8107, "query_attributes", "2013", "", {}),
    (0x0107, "attributes", "2013", attributes(5, 20, 7), ATTRIBUTES),
    (0x0107, "attributes", "2019", attributes(5, 30, 30), ATTRIBUTES),
    (0x0107, "attributes", "2019+long_maker", attributes(11, 30, 30), ATTRIBUTES),
    (0x8108, "upgrade", "2013", "34 41434d4500 024632 00000003 010203",
     {"target": "beidou_module", "maker": "ACME", "firmware": "F2", "data": "010203"}),
    (0x0108, "upgrade_result", "2013", "0c 02", {"target": "card_reader", "result": "cancelled"}),
    (0x0200, "location", "2013", "00000003 00000003 01dc89d0 073d8aa5 000c 025d 005a 260301083000 0104 0000007b",
     PLACE | {"alarm_word": 3, "alarms": ["sos", "overspeed"], "odometer_m": 12_300}),
    (0x0704, "location_batch", "2013", f"0002 01 001c {HERE} 001f {HERE} 310109",
     {"count": 2, "kind": "stored", "items": [{"location": PLACE}, {"location": PLACE | {"satellites": 9}}]}),
    (0x8201, "query_location", "2013", "", {}),
    (0x0201, "location_reply", "2013", f"0009 {HERE}", {"reply_serial": 9, "location": PLACE}),
    (0x0201, "location_reply", "draft", f"{HERE} 310109", {"reply_serial": None, "location": PLACE | {"satellites": 9}}),
    (0x8202, "track", "2013", "0005 00000258", {"interval_s": 5, "duration_s": 600}),
    (0x8202, "track", "2013", "0000", {"interval_s": 0, "duration_s": None}),
    (0x8203, "confirm_alarm", "2013", "0009 10100001", {"alarm_serial": 9, "alarms": ["sos", "area_crossed", "towing"]}),
    (0x8204, "check_link", "2019", "", {}),
    (0x8300, "text", "2013", "09 c4e3bac3", {"flags": ["urgent", "speak"], "text": "你好"}),
    (0x8300, "text", "2019", "0a 02 c4e3bac3", {"flags": ["urgent", "speak"], "kind": "service", "text": "你好"}),
    (0x8301, "set_events", "2013", "00", {"action": "delete_all", "events": None}),
    (0x8301, "set_events", "2013", "01 01 05 026f6b", {"action": "replace", "events": [{"id": 5, "text": "ok"}]}),
    (0x8301, "set_events", "draft", "02 01 01 05 026f6b", {"action": "append", "events": [{"id": 5, "text": "ok"}]}),
    (0x8301, "set_events", "2013+ids_only", "04 02 05 06", {"action": "delete", "events": [{"id": 5}, {"id": 6}]}),
    (0x0301, "event", "2013", "05", {"event_id": 5}),
    (0x8302, "question", "2013", "10 013f 01 000179 02 00016e",
     {"flags": ["advert_screen"], "question": "?", "answers": [{"id": 1, "text": "y"}, {"id": 2, "text": "n"}]}),
    (0x0302, "answer", "2013", "0009 02", {"reply_serial": 9, "answer_id": 2}),
    (0x8303, "set_menu", "2013", "03 01 07 000161", {"action": "modify", "services": [{"kind": 7, "name": "a"}]}),
    (0x8303, "set_menu", "draft", "03 01 01 07 000161", {"action": "modify", "services": [{"kind": 7, "name": "a"}]}),
    (0x0303, "subscription", "2013", "07 01", {"kind": 7, "subscribe": True}),
    (0x8304, "information", "2013", "07 0002 6869", {"kind": 7, "text": "hi"}),
    (0x8304, "information", "draft", "07 0002 0002 6869", {"kind": 7, "text": "hi"}),
    (0x8400, "call_back", "2013", "01 313130", {"mode": "listen", "phone": "110"}),
    (0x8401, "set_phone_book", "2013", "02 01 02 03313130 0161",
     {"action": "append", "contacts": [{"calls": "outgoing", "phone": "110", "name": "a"}]}),
    (0x8401, "set_phone_book", "draft", "02 01 01 03 03313130 0161",
     {"action": "append", "contacts": [{"calls": "both", "phone": "110", "name": "a"}]}),
    (0x8500, "vehicle_control", "2013", "01", {"doors": "lock"}),
    (0x8500, "vehicle_control", "2019", "0002 0001 00 f001 07",
     {"doors": "lock", "other_controls": [{"id": 0xF001, "value": "07"}]}),
    (0x0500, "vehicle_control_reply", "2013", f"0009 {basic(status=0x1003)}",
     {"reply_serial": 9, "location": PLACE | {"status": ["acc_on", "fix", "doors_locked"]}}),
    (0x8600, "set_circles", "2013", f"01 01 {CIRCLE_HEX}", {"action": "append", "areas": [CIRCLE]}),
    (0x8600, "set_circles", "draft", f"01 01 01 {CIRCLE_HEX}", {"action": "append", "areas": [CIRCLE]}),
    (0x8600, "set_circles", "2019", f"00 01 {CIRCLE_HEX} {NIGHT_HEX}", {"action": "replace", "areas": [CIRCLE | NIGHT]}),
    (0x8601, "delete_circles", "2013", "02 00000001 ffffffff", {"ids": [1, 0xFFFFFFFF]}),
    (0x8602, "set_rectangles", "2013", f"02 01 {RECTANGLE_HEX}", {"action": "modify", "areas": [RECTANGLE]}),
    (0x8602, "set_rectangles", "draft", f"02 01 01 {RECTANGLE_HEX}", {"action": "modify", "areas": [RECTANGLE]}),
    (0x8602, "set_rectangles", "2019", f"02 01 {RECTANGLE_HEX} 000161",
     {"action": "modify", "areas": [RECTANGLE | {"name": "a"}]}),
    (0x8603, "delete_rectangles", "2013", "00", {"ids": []}),
    (0x8604, "set_polygon", "2013", f"{POLYGON_HEX} 0003 {CORNERS_HEX}", POLYGON),
    (0x8604, "set_polygon", "draft", f"{POLYGON_HEX} 0003 03 {CORNERS_HEX}", POLYGON),
    (0x8604, "set_polygon", "2019", f"{POLYGON_HEX} 0003 {CORNERS_HEX} {NIGHT_HEX}", POLYGON | NIGHT),
    (0x8605, "delete_polygons", "2013", "01 00000003", {"ids": [3]}),
    (0x8606, "set_route", "2013", f"{ROUTE_HEX} 0002 {FULL_TURN_HEX * 2}", ROUTE | {"points": [FULL_TURN] * 2}),
    (0x8606, "set_route", "draft", f"{ROUTE_HEX} 0002 02 {(TURN_HEX + '0050 05') * 2}", ROUTE | {"points": [TURN] * 2}),
    (0x8606, "set_route", "2019", f"{ROUTE_HEX} 0002 {(FULL_TURN_HEX + '003c') * 2} 000161",
     ROUTE | {"points": [FULL_TURN | {"night_speed_kmh": 60}] * 2, "name": "a"}),
    (0x8607, "delete_routes", "2013", "01 00000004", {"ids": [4]}),
    (0x8608, "query_areas", "2019", "04 00000001 00000004", {"shape": "route", "ids": [4]}),
    (0x0608, "areas", "2019", f"01 00000001 00 01 {CIRCLE_HEX} {NIGHT_HEX}",
     {"shape": "circle", "circles": [{"action": "replace", "areas": [CIRCLE | NIGHT]}]}),
    (0x0608, "areas", "2019", f"03 00000001 {POLYGON_HEX} 0003 {CORNERS_HEX} {NIGHT_HEX}",
     {"shape": "polygon", "polygons": [POLYGON | NIGHT]}),
    (0x8700, "query_recorder", "2013", "08", {"command": 8, "data": None}),
    (0x8700, "query_recorder", "2013", "00 aa7500000000df", {"command": 0, "data": "aa7500000000df"}),
    (0x0700, "recorder_data", "2013", "0009 01 557a0100", {"reply_serial": 9, "command": 1, "data": "557a0100"}),
    (0x0700, "recorder_data", "draft", "01 0002 0002 beef", {"reply_serial": None, "command": 1, "data": "beef"}),
    (0x8701, "set_recorder", "2013", "c2 0102", {"command": 0xC2, "data": "0102"}),
    (0x0701, "waybill", "2013", "00000002 beef", {"data": "beef"}),
    (0x8702, "query_driver", "2013", "", {}),
    (0x0702, "driver_identity", "2011", f"04d5c5c8fd {text('I1', 20)} {text('C1', 40)} 024142", DRIVER | {"id_card": "I1"}),
    (0x0702, "driver_identity", "2011", f"02d5c5 {text('I1', 20)} {text('C1', 40)} 024142",
     DRIVER | {"name": "张", "id_card": "I1"}),
    (0x0702, "driver_identity", "2013", CARD_HEX, CARD | {"id_card": None}),
    (0x0702, "driver_identity", "2013", CARD_HEX + text("I1", 20), CARD | {"id_card": "I1"}),
    (0x0702, "driver_identity", "2019", CARD_HEX + text("I1", 20), CARD | {"id_card": "I1"}),
    (0x0702, "driver_identity", "2013", f"01 {TIME_HEX} 02", {"state": "card_in", "time": TIME, "card_result": "card_locked"}),
    (0x0702, "driver_identity", "2013", f"02 {TIME_HEX}", {"state": "card_out", "time": TIME}),
    (0x0705, "can_data", "2013", "0001 0830000250 b8fef100 0102030405060708",
     {"time_of_day": "0830000250", "frames": [{"second_channel": True, "extended": False, "averaged": True,
                                               "can_id": 0x18FEF100, "data": "0102030405060708"}]}),
    (0x0800, "media_event", "2013", "00000009 01 03 02 03", FILE),
    (0x0801, "media_upload", "2013", f"00000009 01 03 02 03 {HERE}", FILE | {"location": PLACE}),
    (0x8800, "media_reply", "2013", "00000009", {"media_id": 9, "packets": None}),
    (0x8800, "media_reply", "2013", "00000009 00", {"media_id": 9, "packets": []}),
    (0x8800, "media_reply", "2019", "00000009 02 0002 0004", {"media_id": 9, "packets": [2, 4]}),
    (0x8800, "media_reply", "draft", "0007 00000009 01 0002", {"reply_serial": 7, "media_id": 9, "packets": [2]}),
    (0x8801, "take_photo", "2013", "02 0003 000a 01 08 01 80 40 41 81",
     {"channel": 2, "count": 3, "interval_s": 10, "save": True, "resolution": "704x576", "quality": 1, "brightness": 128,
      "contrast": 64, "saturation": 65, "chroma": 129}),
    (0x0805, "photo_reply", "2013", "0009 00 0001 0000000a", {"reply_serial": 9, "result": "success", "media_ids": [10]}),
    (0x0805, "photo_reply", "2013", "0009 02", {"reply_serial": 9, "result": "no_such_channel"}),
    (0x8802, "search_media", "2013", f"01 02 03 {TIME_HEX} 000000000000", SEARCH),
    (0x0802, "media_list", "2013", f"0009 0001 0000000a 020201 {HERE}", {"reply_serial": 9, "files": [STORED | {"media_id": 10}]}),
    (0x0802, "media_list", "2011", f"0009 0001 020201 {HERE}", {"reply_serial": 9, "files": [STORED]}),
    (0x0802, "media_list", "draft", f"0009 0001 0001 020201 {HERE}", {"reply_serial": 9, "files": [STORED]}),
    (0x8803, "upload_media", "2013", f"01 02 03 {TIME_HEX} 000000000000 01", SEARCH | {"delete": True}),
    (0x8804, "record_audio", "2013", "01 003c 00 03", {"command": "start", "duration_s": 60, "save": False, "sample_rate": "32_khz"}),
    (0x8805, "upload_one_media", "2013", "0000000a 01", {"media_id": 10, "delete": True}),
    (0x8900, "pass_down", "2013", "41 beef", {"kind": 0x41, "data": "beef"}),
    (0x8900, "pass_down", "draft", "41 00000002 0002 beef", {"kind": 0x41, "data": "beef"}),
    (0x0900, "pass_up", "2013", "f0 00000009 0003 beef", {"kind": 0xF0, "data": "000000090003beef"}),
    (0x0900, "pass_up", "draft", "0b 00000002 0002 beef", {"kind": 0x0B, "data": "beef"}),
    # RFC 1952: a header, one stored block holding "a", its CRC-32 and its length.
    (0x0901, "compressed", "2013", "00000018 1f8b08000000000000ff 010100feff61 43beb7e8 01000000",
     {"data": "1f8b08000000000000ff010100feff6143beb7e801000000", "content": "61"}),
    (0x8A00, "platform_key", "2013", "00010001" + "ab" * 128, KEY),
    (0x0A00, "terminal_key", "2013", "00010001" + "ab" * 128, KEY),
    *DASHCAM_EXAMPLES,
]
# fmt: on
