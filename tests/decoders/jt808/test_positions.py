import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.jt808 import PROTOCOL
from decoders.protocol import FrameError
from tests.decoders.jt808.support import (
    NOW,
    PHONE,
    TIME,
    TIME_HEX,
    basic,
    context,
    decode,
    encode,
    frame,
    json_body,
    pruned,
    text,
    through_avro,
)

HALF_HOUR = 1_800_000


def position(body, **options):
    [only] = decode(frame(0x0200, body), **options).positions
    return only


def alarms(body, modern=False, **options):
    [(place, active, inactive, momentary)] = decode(frame(0x0200, body, modern=modern), **options).reports
    assert inactive is None and set(place["alarms"]) == {*active, *momentary}
    return active, momentary


def tail(label_bytes=7, spare="00"):
    return f"3c 000c 000f4240 001e8480 {TIME_HEX} 0411 {text('A1', label_bytes)} {TIME_HEX} 00 05 {spare}"


def test_a_position_has_every_field():
    got = position(basic() + "0104 0000007b 310109")
    assert got == {
        "event_id": got["event_id"],
        "protocol": "jt808",
        "device_id": PHONE,
        "time": NOW - HALF_HOUR,
        "received_at": NOW,
        "latitude": 31.230416,
        "longitude": 121.473701,
        "altitude_m": 12,
        "speed_kmh": 60.5,
        "heading_deg": 90,
        "satellites": 9,
        "fix_valid": True,
        "ignition": True,
        "odometer_m": 12_300,
        "alarms": (),
        "time_valid": True,
        "stored": None,
    }


@pytest.mark.parametrize(
    ("changes", "wanted"),
    [
        ({}, {"satellites": None, "odometer_m": None}),
        ({"status": 0b1110}, {"latitude": -31.230416, "longitude": -121.473701, "ignition": False}),
        ({"status": 0b0110, "latitude": 2**32 - 1_500_000}, {"latitude": -1.5}),
        ({"latitude": 2**32 - 1_500_000}, {"latitude": -1.5}),
        ({"status": 0}, {"latitude": 31.230416, "fix_valid": False}),
        ({"latitude": 0, "longitude": 0}, {"latitude": None, "longitude": None}),
        ({"latitude": 0}, {"latitude": 0, "fix_valid": True}),
        ({"latitude": 90_000_001}, {"latitude": None, "longitude": None, "fix_valid": False}),
        ({"altitude": 0xFFF6}, {"altitude_m": -10}),
        ({"time": "260230083000"}, {"time": None, "time_valid": False}),
        ({"time": "26030108300a"}, {"time": None, "time_valid": False}),
        ({"time": "000101080000"}, {"time": 946_684_800_000, "time_valid": False}),
    ],
)
def test_what_real_terminals_send(changes, wanted):
    assert pruned(position(basic(**changes)), wanted) == wanted


def test_the_time_zone_is_the_devices():
    assert position(basic(), time_zone="UTC")["time"] == NOW - HALF_HOUR + 16 * HALF_HOUR
    winter, summer = (position(basic(time=f"26{month}01120000"), time_zone="Europe/Berlin") for month in ("01", "07"))
    assert (winter["time"] // 3_600_000 % 24, summer["time"] // 3_600_000 % 24) == (11, 10)


def test_a_report_keeps_its_id_in_whatever_frame_it_comes():
    wires = [
        frame(0x0200, basic(), serial=1),
        frame(0x0704, f"0001 01 001c {basic()}"),
        frame(0x0201, f"0009 {basic()}"),
        frame(0x0500, f"0009 {basic()}", modern=True),
    ]
    ids = {PROTOCOL.decode(wire, context(NOW + n)).positions[0]["event_id"] for n, wire in enumerate(wires)}
    assert len(ids) == 1
    assert position(basic(altitude=13))["event_id"] not in ids


def test_reports_without_a_date_are_told_apart_by_their_arrival():
    wire = frame(0x0200, basic(time="00" * 6))
    assert len({PROTOCOL.decode(wire, context(NOW + n)).positions[0]["event_id"] for n in range(2)}) == 2


def test_a_batch_keeps_what_is_whole():
    decoded = decode(frame(0x0704, f"0009 01 001c {basic()} 0002 beef 001e {basic(altitude=1)} f604 001c 0000"))
    assert [(each["altitude_m"], each["stored"]) for each in decoded.positions] == [(12, True), (1, True)]
    body = through_avro(decoded)
    assert [item["unread"] for item in body["items"]] == [None, b"\xbe\xef", b"\xf6\x04"]
    assert body["unread"] == b"\0\x1c\0\0"


@pytest.mark.parametrize(
    ("extra", "wanted"),
    [
        ("0202 01f4  0302 0259", {"fuel_l": 50.0, "recorder_speed_kmh": 60.1}),
        ("0402 0007", {"alarm_details": {"event_id": 7}}),
        ("051e" + "20" * 30, {"tyre_pressures": "20" * 30}),
        ("0602 8012", {"cargo_temperature_c": -18}),
        ("0708 01 052d00b4 00 00 00", {"sky": {"beidou": [{"number": 5, "elevation_deg": 45, "azimuth_deg": 180}]}}),
        ("1101 00", {"alarm_details": {"overspeed": {"place": "anywhere", "id": None}}}),
        ("1105 04 00000009", {"alarm_details": {"overspeed": {"place": "segment", "id": 9}}}),
        (
            "1206 04 00000009 01  1206 01 00000002 00",
            {
                "alarm_details": {
                    "crossings": [
                        {"place": "route", "id": 9, "direction": "out"},
                        {"place": "circle", "id": 2, "direction": "in"},
                    ]
                }
            },
        ),
        (
            "1307 00000009 003c 01",
            {"alarm_details": {"segment_times": [{"id": 9, "duration_s": 60, "result": "too_long"}]}},
        ),
        (
            "1404 00000011 1504 00000005 1604 80000000 1702 1002",
            {
                "video": {
                    "alarms": ["video_lost", "too_many_passengers"],
                    "lost": ["channel_1", "channel_3"],
                    "covered": ["channel_32"],
                    "storage_faults": ["main_2", "backup_1"],
                }
            },
        ),
        ("1803 0005 50", {"video": {"behaviour": {"kinds": ["fatigue", "smoking"], "fatigue": 80}}}),
        ("2504 80004010", {"vehicle_signal_word": 0x80004010, "vehicle_signals": ["brake", "clutch"]}),
        ("2a02 0002 2b04 0001 0002 30011f", {"io": ["sleep"], "analog_1": 1, "analog_0": 2, "signal_strength": 31}),
        (
            f"642f 00000009 01 02 01 32 0f 02 01 50 {tail()}",
            {
                "assistance": {
                    "road_alarms": [
                        {"alarm_id": 9, "phase": "start", "kind": "lane_departure", "level": 1, "lead_speed_kmh": 50}
                        | {"gap_s": 1.5, "side": "right", "sign_kind": "speed_limit", "sign_value": 80, "time": TIME}
                        | {"speed_kmh": 60, "longitude": 2.0, "vehicle_state": ["acc_on", "brake", "fix"]}
                        | {"terminal_id": "A1", "attachments": 5}
                    ]
                }
            },
        ),
        (
            f"6547 00000009 00 01 02 07 00000000 {tail(30, '0000').replace('4131' + '00' * 8, '41' * 10)}",
            {"assistance": {"driver_alarms": [{"kind": "driver_drowsy", "fatigue": 7, "terminal_id": "A" * 10}]}},
        ),
        (
            f"6632 00000009 00 {tail()} 01 03 0004 00c8 001e 0050",
            {
                "assistance": {
                    "tyre_alarms": [
                        {
                            "tyres": [
                                {"position": 3, "events": ["pressure_low"], "pressure_kpa": 200, "temperature_c": 30}
                            ]
                        }
                    ]
                }
            },
        ),
        (f"6729 00000009 01 03 {tail()}", {"assistance": {"blind_spot_alarms": [{"kind": "blind_spot_right"}]}}),
    ],
)
def test_extras_by_name_and_unit(extra, wanted):
    wire = frame(0x0200, basic() + extra)
    decoded = decode(wire)
    body = json_body(decoded)
    assert pruned(body, wanted) == wanted
    assert through_avro(decoded)["other_extras"] is None
    assert encode("location", body) == [wire]


def test_extras_in_forms_that_are_read_and_not_written():
    tyre = f"6633 00000009 00 {tail()} 01 0300 0004 00c8 001e 0050"
    body = decode(frame(0x0200, f"{basic()} 0602 ffee 1308 00000009 003c 0001 {tyre}")).body
    assert body["cargo_temperature_c"] == -18
    assert body["alarm_details"]["segment_times"][0]["result"] == "too_long"
    assert body["assistance"]["tyre_alarms"][0]["tyres"][0]["pressure_kpa"] == 200


def test_odd_extras_are_kept_raw_and_cost_nothing_else():
    body = decode(frame(0x0200, f"{basic()} 0503 010203 6404 000020d0 0000 310109 310108 1701 00 fb02 00")).body
    others = [(each["id"], each["value"].hex()) for each in body["other_extras"]]
    assert others == [(5, "010203"), (0x64, "000020d0"), (0, ""), (0x31, "08"), (0x17, "00")]
    assert (body["satellites"], body["unread"].hex()) == (9, "fb0200")
    assert "assistance" not in body and "video" not in body


@given(st.binary(max_size=120))
def test_no_tail_costs_the_position(extras):
    decoded = decode(frame(0x0200, basic() + extras.hex()))
    assert decoded.positions[0]["latitude"] == through_avro(decoded)["latitude"] == 31.230416


@given(
    st.integers(-90_000_000, 90_000_000), st.integers(-180_000_000, 180_000_000), st.integers(0, 65_535), st.booleans()
)
def test_encoded_values_come_back(north, east, speed, modern):
    values = {"latitude": north / 10**6, "longitude": east / 10**6, "speed_kmh": speed / 10, "time": TIME}
    [wire] = encode("location", values, edition="2019" if modern else "auto")
    assert pruned(json_body(decode(wire)), values) == values


def test_bits_mean_what_their_edition_says():
    report = basic(alarms=1 << 3 | 1 << 16 | 1 << 31, status=0x400342)
    old, new = (decode(frame(0x0200, report, modern=modern)).body for modern in (False, True))
    assert (old["alarms"], old["status"]) == (("danger_warning", "illegal_door_opening"), ("fix", "fully_loaded"))
    assert new["alarms"] == ("dangerous_driving", "tyre_pressure")
    assert new["status"] == ("fix", "fully_loaded", "forward_collision_warning", "moving")
    assert old["alarm_word"] == new["alarm_word"] == 0x80010008


def test_alarms_that_any_acknowledgement_clears_are_new_in_every_report():
    fleeting = {"latched_alarms": False}
    assert alarms(basic(alarms=1 << 28 | 1 << 8 | 1), **fleeting) == (("sos", "power_cut", "towing"), ("sos", "towing"))
    assert alarms(basic(alarms=1)) == (("sos",), ())
    assert alarms(basic(alarms=8), **fleeting) == (("danger_warning",), ("danger_warning",))
    assert alarms(basic(alarms=8), modern=True, **fleeting) == (("dangerous_driving",), ())


def test_video_alarms_hold_and_assistance_alarms_are_momentary():
    starts, ends = f"6729 00000009 01 03 {tail()}", f"6729 00000009 02 01 {tail()}"
    tyre = f"6632 00000009 00 {tail()} 01 03 0005 00c8 001e 0050"
    wanted = (("video_covered",), ("blind_spot_right", "tyre_pressure_low"))
    assert alarms(f"{basic()} 1404 00000002 {starts} {ends} {tyre}") == wanted


def zipped(content):
    data = gzip.compress(content, mtime=0)
    return frame(0x0901, len(data).to_bytes(4) + data)


LOCATION = frame(0x0200, basic(), serial=3)


@pytest.mark.parametrize(
    ("content", "serials"),
    [
        (LOCATION + frame(0x0704, f"0001 00 001c {basic()}", serial=4), [3, 4]),
        (LOCATION[1:-1], [3]),
        (LOCATION[1:-2], [3]),
        (bytes.fromhex(basic()), [None]),
    ],
)
def test_positions_inside_gzip(content, serials):
    decoded = decode(zipped(content))
    assert [each["event_id"] for each in decoded.positions] == [position(basic())["event_id"]] * len(serials)
    messages = through_avro(decoded)["messages"]
    assert [each["serial"] for each in messages] == serials
    assert messages[0]["body"]["speed_kmh"] == json_body(decoded)["messages"][0]["body"]["speed_kmh"] == 60.5


def test_gzip_cannot_speak_for_another_terminal_or_nest():
    foreign = frame(0x0200, basic(), phone="139")
    decoded = decode(zipped(foreign))
    assert (decoded.positions, decoded.body["content"]) == ([], foreign)
    nested = decode(zipped(zipped(LOCATION) + frame(0x0200, "00") + LOCATION))
    assert [each["message"] for each in through_avro(nested)["messages"]] == ["unknown", "unknown", "location"]


def test_gzip_is_capped_and_checked():
    assert decode(zipped(bytes(262_144))).body["content"] == bytes(262_144)
    with pytest.raises(FrameError, match="more than 262144 bytes"):
        decode(zipped(bytes(262_145)))
    with pytest.raises(FrameError, match="truncated"):
        decode(frame(0x0901, bytes(4) + gzip.compress(b"abc")[:-3]))
    with pytest.raises(FrameError, match="damaged"):
        decode(frame(0x0901, "00000002 beef"))


def test_encode_compresses_content():
    [wire] = encode("compressed", {"content": LOCATION.hex()})
    assert decode(wire).positions[0]["speed_kmh"] == 60.5


@pytest.mark.parametrize("serial", ["", "0009"])
def test_a_reply_is_not_misread_where_its_heading_makes_a_second_date(serial):
    [got] = decode(frame(0x0201, serial + basic().replace("005a", "0005") + "310109")).positions
    assert (got["latitude"], got["heading_deg"], got["satellites"]) == (31.230416, 5, 9)


AREA, ROUTE = 1 << 20, 1 << 21
LEFT_9, ENTERED_10, LEFT_ROUTE = "1206 01 00000009 01", "1206 03 0000000a 00", "1206 04 00000002 01"


@pytest.mark.parametrize("latched", [True, False])
@pytest.mark.parametrize(
    ("flags", "extras", "active"),
    [
        (AREA, LEFT_9 + ENTERED_10 + LEFT_9, ("area_crossed=circle 9 exit", "area_crossed=polygon 10 enter")),
        (AREA | ROUTE, LEFT_ROUTE + LEFT_9, ("route_crossed=route 2 exit", "area_crossed=circle 9 exit")),
        (AREA | 2, LEFT_ROUTE, ("overspeed", "area_crossed=route 2 exit")),
        (0, LEFT_9, ("area_crossed=circle 9 exit",)),
    ],
)
def test_each_crossing_is_an_alarm_with_its_area_and_direction(flags, extras, active, latched):
    position, *said = decode(frame(0x0200, basic(flags) + extras), latched_alarms=latched).reports[0]
    assert said == [active, None, ()]
    assert set(position["alarms"]) == {name.partition("=")[0] for name in active}
