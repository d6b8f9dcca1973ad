import pytest

from decoders.protocol import EncodeError, FrameError, Target
from decoders.teltonika import PROTOCOL
from decoders.teltonika.options import TeltonikaOptions
from tests.decoders.teltonika import frames
from tests.decoders.teltonika.frames import as_json, decode, payload, tcp


def command(command_type, transport="tcp", options=None, **args):
    target = Target("352093081452251", transport, TeltonikaOptions(**(options or {})))
    return PROTOCOL.encode_command(command_type, PROTOCOL.parse_command(command_type, args), target)


@pytest.mark.parametrize("transport", ["tcp", "udp"])
def test_codec_12_command_and_response(transport):
    outbound = command("text", transport, text="getinfo")
    answer = decode(frames.GETIO_RESPONSE, transport).answer
    assert outbound.frames == [frames.GETINFO]
    assert answer.token in outbound.answers
    assert (answer.ok, answer.response) == (True, "DI1:1 DI2:0 DI3:0 AIN1:0 AIN2:16924 DO1:0 DO2:1")


def test_codec_14_command_response_and_refusal():
    outbound = command("addressed_text", text="getver")
    accepted = decode(payload(14, 6, bytes.fromhex("0352093081452251") + b"Ver:03.18"))
    refused = decode(frames.REFUSAL)
    assert outbound.frames == [frames.GETVER]
    assert {accepted.answer.token, refused.answer.token} == set(outbound.answers)
    assert (accepted.answer.ok, accepted.answer.response, accepted.device_id) == (True, "Ver:03.18", "352093081452251")
    assert (refused.answer.ok, refused.message, refused.body["imei"]) == (False, "refusal", "352093081452468")


def test_binary_data_completes_a_binary_command_but_no_text_command():
    outbound = command("binary", data="01 03 00ff", type=14)
    response = decode(payload(12, 6, b"\1\3\2\xff"))
    assert outbound.frames == [payload(12, 14, b"\1\3\0\xff")]
    assert (response.body["text"], response.answer.response) == (None, "010302ff")
    assert response.answer.token in outbound.answers
    assert response.answer.token not in command("text", text="getinfo").answers


@pytest.mark.parametrize(
    ("text", "repeatable"), [("getinfo", True), ("getparam 2001", True), ("setdigout 1", False), ("getrecord", False)]
)
def test_only_queries_may_go_twice_and_nothing_is_retried(text, repeatable):
    outbound = command("text", text=text)
    assert (outbound.repeatable, outbound.retries) == (repeatable, 0)


def test_commands_without_a_response_do_not_wait():
    assert command("text", text="cpureset").answers == command("binary", data="00", await_response=False).answers == ()


def test_by_sms_a_command_follows_the_login_and_password():
    outbound = command("text", "sms", {"sms_login": "fleet", "sms_password": "s3"}, text="getgps")
    assert outbound.frames == [b"fleet s3 getgps"]
    assert command("text", "sms", text="getgps").frames == [b"  getgps"]
    assert decode(b"GPS:1 Sat:7", "sms").answer.token in outbound.answers


@pytest.mark.parametrize(
    ("command_type", "transport", "args"),
    [
        ("text", "tcp", {"text": ""}),
        ("text", "tcp", {"text": "ü" * 5000}),
        ("text", "tcp", {"text": "\ud800"}),
        ("text", "sms", {"text": "x" * 159}),
        ("binary", "tcp", {"data": "abc"}),
        ("binary", "sms", {"data": "ab"}),
        ("addressed_text", "tcp", {"text": "getver", "imei": "12"}),
    ],
)
def test_bad_commands(command_type, transport, args):
    with pytest.raises(EncodeError):
        command(command_type, transport, **args)


def test_codec_13_has_seconds():
    decoded = decode(payload(13, 6, bytes.fromhex("64E83281") + b"hello\r\n"))
    body = as_json(decoded)["body"]
    assert (body["time"], body["text"], decoded.answer) == ("2023-08-25T04:48:01.000Z", "hello\r\n", None)


def test_the_older_codec_13_passes_as_binary():
    body = decode(payload(13, 5, frames.TIME.to_bytes(8) + b"getinfo")).body
    assert (body["text"], body["payload"][4:]) == (None, b"getinfo")


def test_codec_15():
    assert as_json(decode(frames.CODEC_15))["body"] == {
        "type": 11,
        "time": "2023-11-08T10:40:36.000Z",
        "imei": "123456789123456",
        "text": "Hello!\n",
        "payload": "48656c6c6f210a",
    }


def test_the_quantity_is_ignored_and_other_types_answer_nothing():
    assert decode(payload(12, 6, b"\r\n", quantity=2)).body["text"] == "\r\n"
    camera = decode(payload(12, 0x0D, b"\0"))
    assert (camera.message, camera.answer) == ("serial_data", None)


@pytest.mark.parametrize("data", ["0c0106 00000009 41 01", "0c0106 00000001 4142 01", "0d0106 00000001 00000000 01"])
def test_a_wrong_size_field(data):
    with pytest.raises(FrameError):
        decode(tcp(bytes.fromhex(data)))
