"""The makers' framings, replies and commands."""

from datetime import UTC
from functools import reduce
from operator import xor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.directory import Directory
from decoders.jt808 import PROTOCOL
from decoders.jt808.dialects.found import read
from decoders.protocol import EncodeError, FrameError
from tests.decoders.jt808.dialect_examples import LOCK_REPORT
from tests.decoders.jt808.support import NOW, PHONE, basic, context, decode, frame, parse, text, wrap
from tests.decoders.jt808.test_commands import command, target
from tests.decoders.jt808.test_framing import cut, frames

KEY, ADDRESS = f"jt808:{PHONE}", PHONE.zfill(12)
TIME_REQUEST = f"({ADDRESS},1,001,BASE,2,TIME)".encode()


def lock_frame(message_id=0x5501, marks=0x8C00, body=LOCK_REPORT, address=ADDRESS):
    return wrap(bytes.fromhex(f"{message_id:04x}{marks | len(body) // 2:04x}{address}2a{body}"))


def e7_frame(message_id, body, serial=7):
    data = bytes.fromhex(body)
    data = bytes.fromhex(f"{message_id:04x}{len(data):04x}00{ADDRESS}{serial:04x}") + data
    escapes = {0xE6: b"\xe6\1", 0xE7: b"\xe6\2", 0x3E: b"\x3e\1", 0x3D: b"\x3e\2"}
    return b"\xe7" + b"".join(escapes.get(byte, bytes([byte])) for byte in (*data, reduce(xor, data))) + b"\xe7"


def receive(wire, policy="open", device=None, **options):
    directory = Directory({"jt808": PROTOCOL.options()}, policy)
    directory.set_device(KEY, {"options": options} | (device or {}))
    session = PROTOCOL.session(PHONE, "tcp", directory)
    return session.receive(PROTOCOL.inspect(wire, "tcp", PROTOCOL.options()), NOW)


def test_a_locks_report():
    decoded = decode(lock_frame(0x5502), dialect="jointech")
    [(position, active, inactive, _)] = decoded.reports
    wanted = {"time": NOW - 1_800_000, "latitude": 31.225, "longitude": -121.475, "speed_kmh": 18.52, "heading_deg": 90}
    wanted |= {"altitude_m": -10, "satellites": 6, "odometer_m": 7000, "fix_valid": True, "stored": True}
    assert {name: position[name] for name in wanted} == wanted
    assert (decoded.serial, active, decoded.signals["device_battery_level_pct"]) == (42, ("vibration",), 78)
    assert "overspeed" in inactive and "vibration" not in inactive
    assert decoded.body["vendor"]["cells"] == [{"cell_id": 12_345, "area_code": 500, "mcc": 460, "mnc": 0}]


@pytest.mark.parametrize("size", range(17, len(LOCK_REPORT) // 2))
def test_a_locks_report_that_is_cut_short_keeps_its_position(size):
    assert decode(lock_frame(body=LOCK_REPORT[: 2 * size]), dialect="jointech").positions[0]["latitude"] == 31.225


@pytest.mark.parametrize("policy", ["open", "registered"])
@pytest.mark.parametrize(
    ("wire", "reply"),
    [
        (lock_frame(), wrap(bytes.fromhex(f"4401 0003 {ADDRESS} 2a 5501 00"))),
        (lock_frame(marks=0x0400), None),
        (TIME_REQUEST, f"({ADDRESS},1,001,BASE,2,20260301010000)".encode()),
        (f"({ADDRESS},1,001,ELOCK,3,1)".encode(), None),
    ],
)
def test_a_lock_is_answered_as_it_asks_and_needs_no_code(wire, reply, policy):
    verdict = receive(wire, policy, dialect="jointech")
    assert (verdict.reply, verdict.refusal) == (reply, None)
    assert PROTOCOL.reply(wire, context(dialect="jointech")) == reply


def test_a_preset_code_is_demanded_of_a_lock_too():
    verdict = receive(lock_frame(), "registered", {"auth_code": "secret"}, dialect="jointech")
    assert (verdict.reply, verdict.refusal) == (None, "the terminal has not authenticated")


@pytest.mark.parametrize(
    ("wire", "dialect"), [(lock_frame(), "jointech"), (TIME_REQUEST, "jointech"), (e7_frame(2, ""), "t500")]
)
def test_another_framing_is_refused_without_its_dialect(wire, dialect):
    verdict = receive(wire, dialect="bsj")
    assert verdict.reply is None and verdict.refusal.endswith(f"set the device's dialect to {dialect}")
    with pytest.raises(FrameError, match=dialect):
        decode(wire)
    assert PROTOCOL.suggest_dialects(wire, PROTOCOL.options()) == [dialect]
    spans = PROTOCOL.explain(wire, context(dialect=dialect))
    assert b"".join(span.data for span in spans) == wire and all(span.name != "unread" for span in spans)


@pytest.mark.parametrize(
    "wanted",
    [
        [TIME_REQUEST, TIME_REQUEST, lock_frame(), TIME_REQUEST, lock_frame(), lock_frame(), TIME_REQUEST],
        [frame(0x0900, b"\x41" + TIME_REQUEST), frame(0x0900, b"\xe7\0\0\0")],
        [e7_frame(0x0900, "41 7e 7e e6 e7 3d 3e"), e7_frame(2, "")],
    ],
)
def test_the_frames_of_each_framing_are_found_whole_and_byte_by_byte(wanted):
    stream = b"".join(wanted)
    assert cut(stream) == cut(*(bytes([byte]) for byte in stream)) == wanted


def test_noise_that_starts_like_another_framing_costs_no_frame():
    assert frames(cut(b"\xe7\xe7\x55" + frame(2) + TIME_REQUEST[:-1] + frame(2))) == [frame(2), frame(2)]


@given(
    st.lists(
        st.sampled_from([TIME_REQUEST, TIME_REQUEST[:20], lock_frame(), e7_frame(2, ""), b"\r\n", b"~", bytes(2091)]),
        max_size=6,
    ),
    st.data(),
)
def test_splitting_a_mixed_stream_changes_no_frame(parts, data):
    stream = b"".join(parts)
    at = data.draw(st.sampled_from([len(b"".join(parts[:n])) for n in range(7)]) | st.integers(0, len(stream)))
    assert frames(cut(stream[:at], stream[at:])) == frames(cut(stream))


def test_a_terminal_with_the_flag_e7_is_read_answered_and_commanded_in_its_framing():
    wire = e7_frame(0x0200, basic(altitude=0xE73D), serial=0x3EE6)
    decoded = decode(wire, dialect="t500")
    assert (decoded.device_id, decoded.body["edition"], decoded.body["altitude_m"]) == (PHONE, "2013", 0xE73D - 0x10000)
    assert receive(wire, dialect="t500").reply == e7_frame(0x8001, "3ee6 0200 00", serial=0)
    for traits in ({}, {"address": f"00{ADDRESS}"}):
        assert command("query_location", {}, target(traits, dialect="t500")).frames == [e7_frame(0x8201, "", 0x8000)]


def test_any_terminal_is_told_the_time():
    reply = parse(receive(frame(0x0109)).reply)
    assert (reply.message_id, reply.body) == (0x8109, "07ea" + "0301" + "010000" + "00")


@pytest.mark.parametrize(
    ("options", "name", "args", "message_id", "body"),
    [
        ({"dialect": "bsj"}, "engine_stop", {}, 0x8105, "f0"),
        ({"dialect": "seeworld"}, "engine_stop", {}, 0x8105, "64"),
        ({"dialect": "gps51"}, "engine_resume", {}, 0x8105, "65"),
        ({"dialect": "aovx"}, "engine_stop", {}, 0x8105, text("#0;1")),
        ({"dialect": "aovx"}, "engine_resume", {}, 0x8105, text("#0;0")),
        ({"dialect": "jimi"}, "engine_stop", {}, 0x8105, "f0"),
        ({"dialect": "seeworld", "engine_stop": "0xF0", "engine_resume": "0xF1"}, "engine_stop", {}, 0x8105, "f0"),
        ({"dialect": "xinchun"}, "text_command", {"text": "查询#"}, 0x8300, "01" + text("查询#")),
        ({"dialect": "jimi"}, "text_command", {"text": "VER"}, 0x8900, "f0" + text("VER")),
        ({"dialect": "aovx"}, "text_command", {"text": "AT"}, 0x8103, "010000f03002" + text("AT")),
        ({"dialect": "gps51"}, "disarm", {}, 0x8105, "a1"),
        ({"dialect": "hhd"}, "restart", {}, 0x0310, "01230103"),
        ({"dialect": "g-360p"}, "set_interval", {"interval_s": 60}, 0x0310, "0106040000003c"),
        ({"dialect": "locks"}, "arm", {}, 0x0310, "01240501" + text("user")),
    ],
)
def test_commands_are_written_in_the_dialect(options, name, args, message_id, body):
    [wire] = command(name, args, target(**options)).frames
    assert (parse(wire).message_id, parse(wire).body) == (message_id, body)


@pytest.mark.parametrize(
    ("dialect", "words", "cause"),
    [
        ("", "A", "set the device's option dialect"),
        ("micodus", "A", "micodus does not have it"),
        ("jimi", "查询", "cannot write it"),
        ("aovx", "A" * 256, "cannot write it"),
        ("jointech", "1)(2", "without brackets"),
    ],
)
def test_a_command_that_the_dialect_cannot_write_says_why(dialect, words, cause):
    with pytest.raises(EncodeError, match=cause):
        command("text_command", {"text": words}, target(dialect=dialect))


@pytest.mark.parametrize(
    ("dialect", "message_id", "body"),
    [
        ("", 0x1300, "8000 004f 004b"),
        ("xinchun", 0x1300, "8000 004f 004b 000d"),
        ("bsj", 0x6006, "00" + text("OK")),
        ("g08ls", 0x0701, "00000002" + text("OK")),
    ],
)
def test_a_vendors_answer_completes_the_text(dialect, message_id, body):
    outbound = command("text", {"text": "VER#"}, target(dialect=dialect))
    answer = decode(frame(message_id, body), dialect=dialect).answer
    assert (answer.token in outbound.answers, answer.ok, answer.response) == (True, True, "OK")
    general = decode(frame(0x0001, "8000 8300 00")).answer.token
    assert general in (outbound.receipts if dialect else outbound.answers)
    assert decode(frame(0x1300, "8001 004f")).answer.token not in outbound.answers


def test_a_locks_text_frame_answers_only_its_own_command():
    outbound = command("text_command", {"text": "1,001,BASE,1"}, target(dialect="jointech"))
    assert outbound.frames == [f"({ADDRESS},1,001,BASE,1)".encode()]
    own, other = (f"({ADDRESS},1,001,{fields})".encode() for fields in ("BASE,1,V2.0", "ELOCK,3,1"))
    assert [decode(it, dialect="jointech").answer.token in outbound.answers for it in (own, other)] == [True, False]


def test_an_auth_code_between_the_flags_e7_is_masked_when_rejected():
    wire = e7_frame(0x0102, text("secret"))
    assert PROTOCOL.masked_bytes(wire, True, PROTOCOL.options()) == wire[:14] + b"*******\xe7"


def test_an_auth_code_after_another_frame_between_the_flags_e7_is_masked():
    first, second = e7_frame(0x0002, ""), e7_frame(0x0102, text("secret"))
    assert PROTOCOL.masked_bytes(first + second, False, None) == first + second[:14] + b"*******\xe7"


@pytest.mark.parametrize("is_own", [True, False])
def test_an_auth_code_after_a_short_header_is_masked_whole(is_own):
    def wire(code):
        data = bytes.fromhex(f"0102 0006 {ADDRESS} 07") + code
        return b"~" + data + bytes([reduce(xor, data)]) + b"~"

    assert PROTOCOL.masked_bytes(wire(b"secret"), is_own, None) == wire(b"******")


def test_a_part_that_divides_by_a_zero_byte_does_not_fit():
    def period(cursor, found):
        found.values["period_s"] = 1 / cursor.take(1)[0]

    assert read(period, b"\x04", UTC).values == {"period_s": 0.25}
    assert read(period, b"\x00", UTC) is None
