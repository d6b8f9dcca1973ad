import pytest

from decoders.jt808 import PROTOCOL
from decoders.jt808.messages import MESSAGES
from decoders.protocol import EncodeError, Target
from tests.decoders.jt808.examples import EXAMPLES
from tests.decoders.jt808.support import PHONE, TIME_HEX, basic, decode, frame, parse

OLD = {"address": "013800138000", "edition": "2013"}
NEW = {"address": "0100000000013800138000", "edition": "2019"}
PLATFORM_EXAMPLES = [each for each in EXAMPLES if each[0] >= 0x8000 and "+" not in each[2]]


def target(traits=OLD, sequence=0, transport="tcp", **options):
    return Target(PHONE, transport, PROTOCOL.options(**options), traits, sequence)


def command(name, args, to=None):
    return PROTOCOL.encode_command(name, PROTOCOL.parse_command(name, args), to or target())


def body(name, args, to=None):
    [wire] = command(name, args, to).frames
    return parse(wire).body


def answer(message_id, reply):
    return decode(frame(message_id, reply)).answer


def test_every_platform_message_is_a_command_with_a_documented_form():
    standard = {message.name for message in MESSAGES.values() if message.id >= 0x8000}
    by_dialect = {"engine_stop", "engine_resume", "text_command", "arm", "disarm", "restart", "set_interval"}
    assert standard | by_dialect | {"raw"} == set(PROTOCOL.commands)
    for model in PROTOCOL.commands.values():
        schema = model.model_json_schema()
        assert schema["description"] and all(field["description"] for field in schema["properties"].values())


@pytest.mark.parametrize(("message_id", "name", "edition", "wanted", "args"), PLATFORM_EXAMPLES)
def test_commands_are_written_in_the_terminals_edition(message_id, name, edition, wanted, args):
    to = target(NEW) if edition == "2019" else target(edition=edition)
    frames = [frame(message_id, wanted, 0x8000, modern=edition == "2019")]
    assert command(name, args, to).frames == frames
    assert command(name, PROTOCOL.parse_command(name, args).model_dump(mode="json"), to).frames == frames


def test_defaults_make_a_sensible_message():
    assert body("text", {"text": "hi"}) == "0c6869"
    assert body("text", {"text": "hi"}, target(NEW)) == "0f016869"
    assert body("text", {"text": "hi", "flag_word": 0x81}) == "816869"
    assert body("confirm_alarm", {}) == "000018700009"
    assert body("take_photo", {}) == "010001000000020580404080"
    assert body("set_parameters", {"platform_phones": 110}) == "010000004003313130"


@pytest.mark.parametrize(("doors", "old", "new"), [("lock", "01", "0001000100"), ("unlock", "00", "0001000101")])
def test_the_door_lock_flips_in_2019(doors, old, new):
    assert body("vehicle_control", {"doors": doors}) == old
    assert body("vehicle_control", {"doors": doors}, target(NEW)) == new


def test_an_empty_list_of_flags_clears_the_parameter():
    assert body("set_parameters", {"masked_alarms": []}) == "01000000500400000000"


def test_one_message_can_take_the_drafts_form():
    to = target(draft_messages="0x8103")
    assert body("set_parameters", {"tcp_retries": 2}, to) == "0101000000030400000002"
    assert body("information", {"kind": 1, "text": "a"}, to) == "01000161"


def test_an_area_follows_the_signs_and_the_terminals_zone():
    area = {"id": 1, "latitude": -1, "longitude": 2, "radius_m": 3, "flags": ["timed", "speed_limited"]}
    area |= {"start": "2026-03-01T08:30:00Z", "end": "18:00", "max_speed_kmh": 80}
    wanted = f"01 01 00000001 0043 000f4240 001e8480 00000003 {TIME_HEX} 000000180000 0050 0a 0050 0000"
    assert body("set_circles", {"areas": [area]}, target(NEW, time_zone="UTC")) == wanted.replace(" ", "")


def test_a_terminal_that_never_connected_gets_the_configured_header():
    assert parse(command("check_link", {}, target({})).frames[0]).address == OLD["address"]
    assert parse(command("check_link", {}, target({}, edition=2019)).frames[0]).address == NEW["address"]


CORNER = {"latitude": 1, "longitude": 1}


@pytest.mark.parametrize(
    ("name", "args", "cause"),
    [
        ("text", {}, "text: Field required"),
        ("text", {"text": "😀"}, "cannot be written in GBK"),
        ("text", {"text": "好" * 513}, "1026 bytes; the limit is 1024"),
        ("text", {"text": "a", "flags": ["loud"]}, "flags.0"),
        ("vehicle_control", {}, "nothing to set"),
        ("set_parameters", {"platform_phones": [], "apn": None}, "nothing to set"),
        ("vehicle_control", {"doors": "open"}, "not one of unlock, lock"),
        ("set_parameters", {"server": "a" * 256}, "256 bytes are too many"),
        ("delete_circles", {}, "ids: Field required"),
        ("delete_circles", {"ids": list(range(126))}, "at most 125"),
        ("terminal_control", {"command": "connect", "host": "a;b"}, "semicolon"),
        ("terminal_control", {"command": "reset", "host": "a"}, "only sent when command is"),
        ("set_polygon", {"id": 1, "vertices": [CORNER] * 2}, "at least 3"),
        ("set_polygon", {"id": 1, "vertices": [CORNER] * 3, "max_speed_kmh": 5}, "when flags has speed_limited"),
        ("set_polygon", {"id": 1, "vertices": [CORNER] * 3, "flags": ["timed"]}, "start: a value is required"),
        ("set_polygon", {"id": 1, "vertices": [CORNER, CORNER, CORNER | {"latitude": -1}]}, "differ in sign"),
    ],
)
def test_a_command_that_cannot_be_sent_is_refused_when_it_is_given(name, args, cause):
    with pytest.raises(EncodeError, match=cause):
        PROTOCOL.parse_command(name, args)


def test_a_general_reply_answers_its_own_command_only():
    outbound = command("text", {"text": "hi"}, target(sequence=5))
    assert answer(0x0001, "8005 8300 00").token in outbound.answers
    assert answer(0x0001, "8005 8300 00").ok and not answer(0x0001, "8005 8300 03").ok
    assert answer(0x0001, "8004 8300 00").token not in outbound.answers
    assert answer(0x0001, "8005 8800 00").token not in outbound.answers


def test_a_split_command_is_answered_by_any_of_its_serials():
    outbound = command("text", {"text": "a" * 1024}, target(sequence=0x7FFF))
    packets = [parse(wire) for wire in outbound.frames]
    assert [(each.serial, each.packet) for each in packets] == [(0xFFFF, (2, 1)), (0x8000, (2, 2))]
    assert "".join(each.body for each in packets) == "0c" + "61" * 1024
    replies = [(0x0001, "8300 00"), (0x1300, "004f")]
    tokens = {answer(reply_id, serial + rest).token for serial in ("ffff", "8000") for reply_id, rest in replies}
    assert tokens == set(outbound.answers)


@pytest.mark.parametrize(
    ("name", "args", "reply_id", "reply", "general_is_enough"),
    [
        ("query_parameters", {}, 0x0104, "8000 00", False),
        ("query_some_parameters", {"ids": [1]}, 0x0104, "8000 00", False),
        ("query_attributes", {}, 0x0107, "00" * 48, False),
        ("query_location", {}, 0x0201, f"8000 {basic()}", True),
        ("query_location", {}, 0x0201, basic(), True),
        ("question", {"question": "?", "answers": []}, 0x0302, "8000 01", False),
        ("vehicle_control", {"doors": "lock"}, 0x0500, f"8000 {basic()}", False),
        ("query_areas", {"shape": "route"}, 0x0608, "04 00000000", False),
        ("query_recorder", {"command": 0}, 0x0700, "8000 00 557a", False),
        ("query_driver", {}, 0x0702, f"02 {TIME_HEX}", False),
        ("search_media", {}, 0x0802, "8000 0000", False),
        ("take_photo", {}, 0x0805, "8000 00 0000", False),
        ("upgrade", {"maker": "A", "firmware": "1", "data": "00"}, 0x0108, "00 00", False),
        ("platform_key", {"exponent": 3, "modulus": "00" * 128}, 0x0A00, "00" * 132, False),
    ],
)
def test_specific_replies(name, args, reply_id, reply, general_is_enough):
    outbound = command(name, args)
    specific = answer(reply_id, reply)
    general = answer(0x0001, f"8000 {parse(outbound.frames[0]).message_id:04x} 00")
    assert specific.ok and specific.token in outbound.answers
    assert (general.token in outbound.answers, general.token in outbound.receipts) == (
        general_is_enough,
        not general_is_enough,
    )


def test_a_specific_reply_can_fail_the_command():
    assert not answer(0x0805, "8000 02").ok
    assert not answer(0x0108, "00 01").ok


def test_replies_and_vendor_messages_may_wait_for_nothing():
    confirmation = command("general_reply", {"reply_serial": 7, "reply_id": "0x0200", "result": 4})
    assert (confirmation.frames, confirmation.answers) == ([frame(0x8001, "0007 0200 04", 0x8000)], ())
    vendor = command("raw", {"message_id": 0xF001, "data": "beef"})
    assert vendor.frames == [frame(0xF001, "beef", 0x8000)]
    assert list(vendor.answers) == [answer(0x0001, "8000 f001 00").token]
    assert not command("raw", {"message_id": 0xF001, "expect_reply": False}).answers


def test_sms_has_its_own_timeout_and_retries():
    options = {"reply_timeout_s": "5", "retries": "2", "sms_reply_timeout_s": "90", "sms_retries": "0"}
    over_tcp, over_sms = (command("check_link", {}, target(transport=each, **options)) for each in ("tcp", "sms"))
    assert (over_tcp.timeout_s, over_tcp.retries, over_sms.timeout_s, over_sms.retries) == (5, 2, 90, 0)
    assert over_tcp.frames == over_sms.frames
