import pytest

from decoders.jt808 import PROTOCOL
from decoders.protocol import EncodeError
from decoders.signals.records import signal_records
from tests.decoders.jt808.dashcam_examples import LABELS, NUMBER, PICTURE_HEX, SERVER, SERVER_HEX, SPAN, SPAN_HEX
from tests.decoders.jt808.support import NOW, TIME_HEX, basic, context, decode, encode, frame, json_body, text
from tests.decoders.jt808.test_commands import body, target

PLACE = f"3c 000c 000f4240 001e8480 {TIME_HEX} 0401"


def report(extra_id, fields, province="jiangsu", after="", phase=0):
    value = bytes.fromhex(f"00000009 {phase:02x} {fields} {PLACE} {LABELS[province]} {after}")
    return frame(0x0200, f"{basic()} {extra_id:02x} {len(value):02x} {value.hex()}")


def only_alarm(wire):
    [[alarm]] = decode(wire).body["assistance"].values()
    return alarm


@pytest.mark.parametrize(
    ("extra_id", "kind", "province", "wanted"),
    [
        (0x64, 0x12, "guangdong", ("solid_line_crossed",)),
        (0x65, 0x0A, "guangdong", ("no_seat_belt",)),
        (0x65, 0x0A, "jiangsu", ("no_seat_belt",)),
        (0x65, 0x0A, "sichuan", ("driver_alarm_10",)),
        (0x65, 0x03, "hunan", ("smoking",)),
        (0x64, 0x02, "heilongjiang", ("lane_departure",)),
        (0x64, 0xEE, "jiangsu", ("road_alarm_238",)),
        (0x64, 0x10, "jiangsu", ()),
        (0x65, 0x11, "guangdong", ()),
        (0x70, 0x02, "jiangsu", ("harsh_braking",)),
        (0x70, 0x16, "guangdong", ("crash",)),
        (0x70, 0x09, "jiangsu", ("driving_alarm_9",)),
    ],
)
def test_alarm_types_by_province(extra_id, kind, province, wanted):
    wire = report(extra_id, f"{kind:02x} 010200000000", province)
    decoded = decode(wire)
    assert decoded.reports[0][3] == decoded.positions[0]["alarms"] == wanted
    assert encode("location", json_body(decoded)) == [wire]
    assert {"assistance", "unread", "other_extras"}.isdisjoint(row.name for row in PROTOCOL.explain(wire, context()))
    assert decode(report(extra_id, f"{kind:02x} 010200000000", province, phase=2)).reports[0][3] == ()


@pytest.mark.parametrize("province", LABELS)
@pytest.mark.parametrize("position", ["04", "0004", "0400"])
def test_a_tyres_position_in_one_byte_or_two(province, position):
    wire = report(0x66, "", province, after=f"02 {position} 0004 00c8 001e 0050 {position} 0100 00c9 001e 0050")
    assert [(tyre["position"], tyre["pressure_kpa"]) for tyre in only_alarm(wire)["tyres"]] == [(4, 200), (4, 201)]
    assert decode(wire).reports[0][3] == ("tyre_pressure_low", "tyre_alarm_8")


@pytest.mark.parametrize("province", LABELS)
def test_a_label_goes_back_as_it_came_or_in_the_form_of_the_option(province):
    alarm = only_alarm(report(0x67, "01", province))
    wanted = f"{SERVER_HEX} {LABELS[province]} {text(NUMBER)}".replace(" ", "") + "00" * 16
    request = SERVER | {"alarm_number": NUMBER}
    assert body("upload_attachments", request | {"label": alarm["label"].hex()}) == wanted
    parts = {name: alarm[name] for name in ("terminal_id", "label_time", "sequence", "attachments")}
    assert body("upload_attachments", request | parts, target(province=province)) == wanted


@pytest.mark.parametrize(
    ("server", "args", "wanted"),
    [
        ("m:1078", {}, "016d 0436 0000"),
        ("udp://m:1078", {}, "016d 0000 0436"),
        ("[::1]:1078", {}, "033a3a31 0436 0000"),
        ("m:1078", {"tcp_port": 1079}, "016d 0437 0000"),
        ("m:1078", {"host": "n", "udp_port": 9}, "016e 0000 0009"),
    ],
)
def test_streams_go_to_the_media_server(server, args, wanted):
    assert body("start_live_video", args, target(media_server=server)) == f"{wanted} 010000".replace(" ", "")


def test_a_stream_with_nowhere_to_go_is_refused():
    with pytest.raises(EncodeError, match="set the option media_server"):
        body("start_live_video", {})
    with pytest.raises(EncodeError, match="give tcp_port or udp_port"):
        PROTOCOL.parse_command("play_recording", {"host": "n"} | SPAN)
    for address in ("m", "m:0", "m:70000", "rtsp://m:554", "主机:1078"):
        with pytest.raises(ValueError, match="write host:port"):
            PROTOCOL.options(media_server=address)


def test_an_error_quotes_nothing_of_a_password():
    with pytest.raises(EncodeError, match=r"^upload_recordings: password: it cannot be written in GBK$"):
        PROTOCOL.parse_command("upload_recordings", {"host": "h", "user": "u", "password": "🔑"} | SPAN)


def test_a_video_parameter_keeps_its_bytes_and_two_forms_must_agree():
    read = json_body(decode(frame(0x0104, f"0009 01 00000075 15 {PICTURE_HEX} 01")))
    both = {name: read[name] for name in ("video_settings", "video_setup")}
    assert both["video_settings"] == f"{PICTURE_HEX} 01".replace(" ", "")
    assert body("set_parameters", both) == "010000007515" + both["video_settings"]
    both["video_setup"]["live"]["frame_rate"] = 10
    for given in (both, both | {"video_settings": "00"}):
        with pytest.raises(EncodeError, match="differ; give only one"):
            body("set_parameters", given)


def test_a_passenger_count_is_dated_by_its_end_and_keeps_its_id_when_resent():
    def record(span, received_at):
        reading = context(received_at)
        decoded = PROTOCOL.decode(frame(0x1005, f"{span} 0005 0002"), reading)
        [signals] = signal_records(decoded, str(received_at), "jt808", reading)
        return signals

    first, again = record(SPAN_HEX, NOW + 5000), record(SPAN_HEX, NOW + 9000)
    assert (first["numbers"], first["time"]) == ({"passengers_boarded": 5, "passengers_alighted": 2}, NOW)
    assert first["event_id"] == again["event_id"] != record(TIME_HEX * 2, NOW + 5000)["event_id"]
    assert record("00" * 12, NOW + 5000)["time"] == NOW + 5000
