"""What the stream processors send a terminal: commands, and the replies to long messages."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from decoders.engine import ENGINE_COMMANDS, ENGINE_STOP
from decoders.events import Decoded, Fragment
from decoders.jt808 import draft_media, framing, outcomes, rsa
from decoders.jt808.decoding import (
    MEDIA_UPLOAD_ID,
    RECORDINGS_ID,
    RESEND_REQUEST_ID,
    answer_token,
    joined_frame,
    list_begun_token,
    plain_body,
)
from decoders.jt808.dialects import sending
from decoders.jt808.encoding import encode_body
from decoders.jt808.engine import message_of
from decoders.jt808.messages import BY_NAME, MESSAGES, PLATFORM_BIT
from decoders.jt808.messages.driver import TEXT_CLASSES
from decoders.jt808.messages.labels import in_province
from decoders.jt808.messages.media import MAX_RESEND_IDS
from decoders.jt808.messages.message import Message
from decoders.jt808.options import Jt808Options
from decoders.jt808.service_options import parse_server
from decoders.jt808.variants import E7_ADDRESS_BYTES, FLAG_E7, TEXT_FRAME_ID
from decoders.layout import U16, Bytes, Field, Switch
from decoders.protocol import EncodeError, FrameError, Outbound, Target

Terminal = Target[Jt808Options]

FIRST_SERIAL = 0x8000
"""The first serial number of commands. The front-end numbers its replies below it, so the two never clash."""
MAX_RESEND_FRAMES = 32
GENERAL_REPLY_ID = 0x0001
STOP_TIMEOUT_S = 30
"""The least wait for an engine stop's reply. It is long, as no second attempt gives a slow reply more time."""
_ENCRYPTED_PACKET_BYTES = framing.MAX_BODY_BYTES // rsa.BLOCK_BYTES * rsa.BLOCK_BYTES
_UNANSWERED = frozenset(
    {"general_reply", "registration_reply", "server_time", "resend_request", "media_reply", "attachment_reply"}
)
_STREAMING = ("start_live_video", "play_recording")
_SPANNING = ("list_recordings", "play_recording", "upload_recordings")
_NO_ITEMS = {"set_parameters": bytes(1), "vehicle_control": bytes(2)}
"""Bodies that are only a count of 0. An empty list of flags is still an item: it clears them."""

RAW = Message(
    0,
    "raw",
    "Send a message that the standard does not define, such as a vendor's.",
    Field("message_id", U16, "The message's id."),
    Field("data", Bytes(), "The message's body.", default=b""),
    Field("expect_reply", Switch(), "Wait for the terminal's general reply.", default=True),
)
COMMANDS = {message.name: message for message in MESSAGES.values() if message.id & PLATFORM_BIT} | {RAW.name: RAW}
_BY_DIALECT = ENGINE_COMMANDS | sending.COMMANDS


class Models(Mapping[str, type[BaseModel]]):
    """Each command's model is built when it is first needed."""

    def __getitem__(self, name: str) -> type[BaseModel]:
        return _BY_DIALECT.get(name) or COMMANDS[name].fields.model

    def __iter__(self) -> Iterator[str]:
        return iter((*COMMANDS, *_BY_DIALECT))

    def __len__(self) -> int:
        return len(COMMANDS) + len(_BY_DIALECT)


def check_command(name: str, args: BaseModel) -> None:
    """Refuse now what no terminal could be sent, rather than when the command's turn comes."""
    values = args.model_dump(exclude_unset=True)
    if name == RAW.name or name in _BY_DIALECT:
        return
    if name in _STREAMING:  # the device's own media server is not known here
        values = _with_server(name, values, "unknown:1")
    try:
        body = encode_body(COMMANDS[name].fields, name, values, "2013", Jt808Options())
    except EncodeError:
        body = encode_body(COMMANDS[name].fields, name, values, "2019+guangdong", Jt808Options())
    if body == _NO_ITEMS.get(name):
        raise EncodeError(f"{name}: nothing to set is given")
    if name == "control_playback" and values["action"] == "seek" and values.get("seek_to") is None:
        raise EncodeError(f"{name}: give seek_to with the action seek")
    if name in _SPANNING and (start := values.get("start")) and (end := values.get("end")) and end < start:
        raise EncodeError(f"{name}: end is before start")


def encode_command(name: str, args: BaseModel, target: Terminal) -> Outbound:
    if name in ENGINE_COMMANDS:
        return _engine_command(name == ENGINE_STOP, target)
    if name in sending.COMMANDS:
        message_id, body = sending.message_of_command(name, args, target.options.spoken)
        return sending.text_frame(body, target) if message_id == TEXT_FRAME_ID else _raw(message_id, body, target)
    message, options = COMMANDS[name], target.options
    values = args.model_dump(exclude_unset=True)
    if message is RAW:
        message_id, body = values["message_id"], values.get("data") or b""
    else:
        message_id, body = message.id, _body(message, _completed(message, values, target), target)
    frames = _frames(message_id, body, target, encrypt=options.encrypt_commands and name != "platform_key")
    if name in _UNANSWERED or values.get("expect_reply") is False:
        return Outbound(frames)

    # Terminals answer a split command with the serial of its first packet, of its last, or of each.
    serials = [_serial(target, n) for n in range(len(frames))]
    answers = [answer_token(GENERAL_REPLY_ID, serial, message_id) for serial in serials]
    receipts: list[str] = []
    if reply := message.reply:
        specific = [answer_token(reply.message_id, serial) for serial in (*serials, None)]
        # From 2013 on, 0x0805 may follow a successful 0x0001 and say that no photo was taken.
        result_follows = name == "take_photo" and _edition(message_id, target) in ("2013", "2019")
        answers, receipts = (specific + answers, []) if reply.optional and not result_follows else (specific, answers)
        if reply.message_id == RECORDINGS_ID:
            receipts = [*receipts, list_begun_token(serials[0])]
    elif message_id in MESSAGES and (usual := MESSAGES[message_id].reply):  # a standard message, sent raw
        answers += [answer_token(usual.message_id, serial) for serial in (*serials, None)]
    if len(frames) > 1:
        receipts = [*receipts, answer_token(RESEND_REQUEST_ID, serials[0])]
    answers, receipts = sending.with_vendor_answers(answers, receipts, message_id, serials, options.spoken)
    judge = outcomes.judge_of(name, values)
    outbound = Outbound(frames, answers, receipts, judge=judge, job_timeout_s=reply.wait_s if reply else 0)
    if target.transport == "sms":
        return replace(outbound, timeout_s=options.sms_reply_timeout_s, retries=options.sms_retries)
    return replace(outbound, timeout_s=options.reply_timeout_s, retries=options.retries)


def information(kind: int, target: Terminal) -> list[bytes]:
    message = BY_NAME["information"]
    text = next(service.text for service in target.options.information if service.kind == kind)
    encrypt = target.options.encrypt_commands
    if encrypt and "rsa_key" not in target.traits:
        return []
    return _frames(message.id, _body(message, {"kind": kind, "text": text}, target), target, encrypt)


def request_missing(parts: Sequence[Fragment], missing: Sequence[int], target: Terminal) -> list[bytes]:
    first = parts[0]
    # Without the first packet its serial is a guess, and a file's id is not known.
    first_serial = (first.serial - first.index + 1) & 0xFFFF
    media_id = _media_id(first, target)
    if draft_media.is_draft_file(parts):
        media_id, target = draft_media.media_id_in(first), _as_draft(target)
    if media_id is None:
        message, values = BY_NAME["resend_request"], {"first_serial": first_serial}
    else:
        message, values = BY_NAME["media_reply"], {"reply_serial": first_serial, "media_id": media_id}
    starts = range(0, len(missing), MAX_RESEND_IDS)[:MAX_RESEND_FRAMES]
    bodies = [_body(message, {**values, "packets": missing[at : at + MAX_RESEND_IDS]}, target) for at in starts]
    return [
        framing.build_frame(message.id, _address(target), _serial(target, n), body) for n, body in enumerate(bodies)
    ]


def confirm(whole: Decoded, target: Terminal) -> list[bytes]:
    """The 0x8800 that confirms a whole file. Other messages get none: each of their packets has had 0x8001."""
    if whole.media is None:
        return []
    message = BY_NAME["media_reply"]
    if "packet_id" in whole.body:
        target = _as_draft(target)
    body = _body(message, {"reply_serial": whole.serial or 0, "media_id": whole.media.media_id}, target)
    return _frames(message.id, body, target, encrypt=False)


def _raw(message_id: int, body: bytes, target: Terminal) -> Outbound:
    return encode_command(RAW.name, RAW.fields.model(message_id=message_id, data=body.hex()), target)


def _engine_command(stops: bool, target: Terminal) -> Outbound:
    message_id, body = message_of(target.options.engine_codes[0 if stops else 1])
    raw = _raw(message_id, body, target)
    if not stops:
        return raw
    return replace(raw, timeout_s=max(raw.timeout_s, STOP_TIMEOUT_S), retries=0, repeatable=False)


def _media_id(first: Fragment, target: Terminal) -> int | None:
    frame = joined_frame(first, first.data[: rsa.BLOCK_BYTES], target.device_id)
    if frame.message_id == MEDIA_UPLOAD_ID and first.index == 1:
        with suppress(FrameError):
            head = plain_body(frame, target.options)
            return int.from_bytes(head[:4]) if len(head) >= 4 else None
    return None


def _as_draft(target: Terminal) -> Terminal:
    """The target under the draft edition: one that uploads by table 66 reads the reply by table 67."""
    return replace(target, options=target.options.model_copy(update={"edition": "draft"}))


def _with_server(name: str, values: dict[str, Any], usual_server: str) -> dict[str, Any]:
    has_port = values.get("tcp_port") or values.get("udp_port")
    if values.get("host"):
        if not has_port:
            raise EncodeError(f"{name}: give tcp_port or udp_port with host")
        return values | {"tcp_port": values.get("tcp_port") or 0}
    if not usual_server:
        raise EncodeError(f"{name}: give host and tcp_port, or set the option media_server")
    server = parse_server(usual_server)
    return _with_server(name, values | ({"host": server.host} if has_port else server._asdict()), "")


def _completed(message: Message, values: dict[str, Any], target: Terminal) -> dict[str, Any]:
    if message.name == "text" and values.get("flag_word") is None:
        # In 2019 every text has a class; other editions pass over this name.
        flags = values.get("flags")
        flags = message.fields.model.model_fields["flags"].default if flags is None else flags
        return values if set(flags) & set(TEXT_CLASSES.values()) else values | {"flags": [*flags, "notice"]}
    if message.name in _STREAMING:
        return _with_server(message.name, values, target.options.media_server)
    if message.name == "platform_key" and values.get("modulus") is None:
        if target.options.rsa_key_file is None:
            raise EncodeError("platform_key: give a key, or set the option rsa_key_file")
        return rsa.platform_key(target.options.rsa_key_file)._asdict()
    return values


def _address(target: Terminal) -> bytes:
    if "address" in target.traits:
        return bytes.fromhex(target.traits["address"])
    try:
        if FLAG_E7 in target.options.spoken.framings:
            return bytes.fromhex(target.device_id.zfill(2 * E7_ADDRESS_BYTES))
        return framing.address_of(target.device_id, 1 if target.options.edition == "2019" else None)
    except ValueError:
        raise EncodeError(f"{target.device_id!r} is not a JT/T 808 id") from None


def _edition(message_id: int, target: Terminal) -> str:
    options = target.options
    if len(_address(target)) == framing.NEW_ADDRESS_BYTES:
        return "2019"
    if message_id in options.draft_messages:
        return "draft"
    return target.traits.get("edition", "2013") if options.edition == "auto" else options.edition


def _body(message: Message, values: Mapping[str, Any], target: Terminal) -> bytes:
    edition = in_province(_edition(message.id, target), target.options.province)
    return encode_body(message.fields, message.name, values, edition, target.options)


def _serial(target: Terminal, frames_before: int) -> int:
    return FIRST_SERIAL + (target.sequence + frames_before) % FIRST_SERIAL


def _frames(message_id: int, body: bytes, target: Terminal, encrypt: bool) -> list[bytes]:
    flags, packet_bytes = 0, framing.MAX_BODY_BYTES
    if encrypt and body:
        if "rsa_key" not in target.traits:
            raise EncodeError("encrypt_commands is set, and the terminal has sent no key; send platform_key first")
        body = rsa.encrypt(body, rsa.PublicKey.from_text(target.traits["rsa_key"]))
        flags, packet_bytes = framing.RSA, _ENCRYPTED_PACKET_BYTES
    return framing.build_frames(message_id, _address(target), lambda n: _serial(target, n), body, flags, packet_bytes)
