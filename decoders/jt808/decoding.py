"""From a frame to its message, and to what the rest of the gateway takes from it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Final

from decoders.events import Answer, Decoded, Fragment, Media
from decoders.jt808 import compression, draft_media, drivers, framing, peripherals, rsa
from decoders.jt808.attachments.announcing import announcements
from decoders.jt808.dialects import reading, replying
from decoders.jt808.dialects.common import COMMON
from decoders.jt808.framing import (
    ENCRYPTION,
    LENGTH,
    NEW_ADDRESS_BYTES,
    RSA,
    SPLIT,
    VERSIONED,
    Frame,
)
from decoders.jt808.messages import COMPRESSED, MESSAGES, PLATFORM_BIT, SUB_PACKET, UNKNOWN
from decoders.jt808.messages.location import BASIC_BYTES, OWN_BYTES, TIME_OFFSET
from decoders.jt808.messages.media import DRAFT_HEAD_BYTES, HEAD_BYTES, SIGNATURES
from decoders.jt808.options import Jt808Options
from decoders.jt808.positions import report_of
from decoders.jt808.samples import ATTRIBUTES, NAMING, values_of
from decoders.options import parse_zone
from decoders.protocol import Context, FrameError
from decoders.signals.measured import Measured

Reading = Context[Jt808Options]

RESEND_REQUEST_ID: Final = 0x0005
HEARTBEAT_ID: Final = 0x0002
LOCATION_ID: Final = 0x0200
MEDIA_UPLOAD_ID: Final = 0x0801
RECORDINGS_ID: Final = 0x1205
MAX_JOINED_BYTES: Final = 900_000
MAX_PACKED_MESSAGES: Final = compression.MAX_PACKED_MESSAGES
_COMMON_EXTRAS: Final = frozenset(COMMON.extras)
_CONTENT_TYPES: Final = {
    "jpeg": "image/jpeg",
    "tiff": "image/tiff",
    "mp3": "audio/mpeg",
    "wav": "audio/wav",
    "wmv": "video/x-ms-wmv",
}


def answer_token(message_id: int, reply_serial: int | None = None, reply_id: int | None = None) -> str:
    """Names a terminal's reply by all that it says of the command."""
    return f"{message_id:04x}/{reply_serial}/{reply_id}"


def list_begun_token(reply_serial: int) -> str:
    """Names the first packet of a split list of recordings, whose other packets can take a minute to follow."""
    return f"{RECORDINGS_ID:04x}/{reply_serial}/begun"


def suggested_edition(address: bytes, options: Jt808Options) -> str:
    """The edition to try first. The header tells only 2019 from the rest, so the option decides among those."""
    if len(address) == NEW_ADDRESS_BYTES:
        return "2019"
    return "2013" if options.edition in ("auto", "2019") else options.edition


def is_encrypted(frame: Frame) -> bool:
    # A terminal that overfills a body lets the length run into the encryption bits.
    if not frame.attributes & ENCRYPTION or frame.attributes & (ENCRYPTION | LENGTH) == len(frame.body):
        return False
    if frame.attributes & ENCRYPTION != RSA:
        raise FrameError(f"the body is encrypted by method {frame.attributes >> 10 & 7}, which the standard reserves")
    return True


def plain_body(frame: Frame, options: Jt808Options) -> bytes:
    if not is_encrypted(frame):
        return frame.body
    data = rsa.decrypt(frame.body, options.rsa_key_file)
    # About one block in 100,000 under another key has a right padding by chance, and would be a random position.
    clock = data[TIME_OFFSET:BASIC_BYTES].strip(b"\xff").hex()
    if frame.message_id == LOCATION_ID and (len(data) < BASIC_BYTES or (clock and not clock.isdigit())):
        raise FrameError(rsa.WRONG_KEY)
    return data


def decode(frame: bytes, context: Reading) -> Decoded:
    header = framing.read_frame(frame, context.options.binary_imei)
    if header.framing and (refusal := replying.framing_refusal(header, context.options)):
        raise FrameError(refusal)
    return decode_frame(header, context)


def decode_frame(frame: Frame, context: Reading) -> Decoded:
    if frame.message_id == MEDIA_UPLOAD_ID and frame.total <= 1 and frame.version is None:
        frame = _numbered_by_body(frame, context.options)
    attributes = frame.attributes
    if attributes == len(frame.body):  # no flag is set, and the length is right
        return decode_body(frame, frame.body, context)
    wrong_length = len(frame.body) != attributes & LENGTH
    if wrong_length and context.options.strict_length:
        raise FrameError(f"the length field says {attributes & LENGTH}, and the body has {len(frame.body)} bytes")
    if frame.total > 1:
        decoded = _sub_packet(frame)
    else:
        data = plain_body(frame, context.options) if attributes & ENCRYPTION else frame.body
        decoded = decode_body(frame, data, context)
    if wrong_length:
        decoded.body["quirks"] = ("wrong_length",)
    if attributes & VERSIONED:
        decoded.body["version"] = frame.version
        if frame.version is None:
            decoded.body["quirks"] = ("stray_version_bit",)
    return decoded


def decode_body(frame: Frame, data: bytes, context: Reading) -> Decoded:
    """Decode a message. `data` is its whole body in the clear, and `frame` gives its header."""
    message = MESSAGES.get(frame.message_id)
    options = context.options
    edition = suggested_edition(frame.address, options)
    if message is None:
        decoded = _unknown(frame, data)
        reading.add_message(decoded, data, frame.device_id, edition, context)
        return decoded
    body = message.read(data, edition, parse_zone(options.time_zone))
    decoded = Decoded(message.id, message.name, message.record.name, body, frame.serial)
    decoded.device_id = frame.device_id
    if message.id == LOCATION_ID:
        report = report_of(body, data, frame.device_id, context)
        decoded.reports = (report,)
        if "assistance" in body:
            decoded.announced = announcements(body, report[0], options)
        decoded.samples = ((report[0], values_of(body, edition), NAMING),)
        if _may_have_vendor_data(body, options):
            reading.add_locations(decoded, [(body, data)], frame.device_id, edition, context, None)
        return decoded
    if complete := _COMPLETIONS.get(message.id):
        complete(decoded, frame, data, context)
    if message.id in _REPLY_IDS:
        token = answer_token(message.id, body.get("reply_serial"), body.get("reply_id"))
        decoded.answer = Answer(token, body.get("result", "success") == "success")
    if data and (options.dialect or message.id == HEARTBEAT_ID):
        reading.add_message(decoded, data, frame.device_id, edition, context)
    return decoded


def _may_have_vendor_data(location: dict[str, Any], options: Jt808Options) -> bool:
    if options.dialect or options.alarm_bits:
        return True
    return "other_extras" in location and any(extra["id"] in _COMMON_EXTRAS for extra in location["other_extras"])


def _unknown(frame: Frame, data: bytes) -> Decoded:
    return Decoded(frame.message_id, "unknown", UNKNOWN.name, {"data": data}, frame.serial, device_id=frame.device_id)


def _numbered_by_body(frame: Frame, options: Jt808Options) -> Frame:
    """The frame as a sub-packet, if its body has the draft's packet numbers, of which its header may say nothing."""
    data = plain_body(frame, options)
    numbers = draft_media.numbers_in(data, options.edition == "draft" or MEDIA_UPLOAD_ID in options.draft_messages)
    if numbers is None:
        return frame
    attributes = SPLIT | (len(data) if is_encrypted(frame) else frame.attributes & (LENGTH | VERSIONED))
    return Frame(frame.device_id, MEDIA_UPLOAD_ID, attributes, frame.address, frame.serial, data, *numbers)


def _sub_packet(frame: Frame) -> Decoded:
    if not 1 <= frame.index <= frame.total:
        raise FrameError(f"there is no sub-packet {frame.index} of {frame.total}")
    # Serials have gaps, so they cannot tell groups apart. The group keeps what decoding the whole needs of the header.
    group = f"{frame.message_id:04x}/{frame.total}/{frame.address.hex()}/{'rsa' if is_encrypted(frame) else 'plain'}"
    fragment = Fragment(group, frame.index, frame.total, frame.serial, frame.body)
    body = {"total": frame.total, "index": frame.index, "data": frame.body}
    decoded = Decoded(
        frame.message_id,
        "sub_packet",
        SUB_PACKET.name,
        body,
        frame.serial,
        fragment=fragment,
        device_id=frame.device_id,
    )
    if frame.message_id == RECORDINGS_ID and frame.index == 1 and not is_encrypted(frame):
        decoded.answer = Answer(list_begun_token(int.from_bytes(frame.body[:2])), True, "")
    return decoded


def joined_frame(part: Fragment, data: bytes, device_id: str) -> Frame:
    """The frame that `data` would be with the header of one of its parts."""
    message_id, _, address, encryption = part.group.split("/")
    attributes = RSA | LENGTH if encryption == "rsa" else 0
    return Frame(device_id, int(message_id, 16), attributes, bytes.fromhex(address), part.serial, data)


def decode_joined(first: Fragment, data: bytes, context: Reading) -> Decoded:
    frame = joined_frame(first, data, context.device_id or "")
    if len(data) > MAX_JOINED_BYTES and frame.message_id != MEDIA_UPLOAD_ID:
        raise FrameError(f"it has {len(data)} bytes; the limit is {MAX_JOINED_BYTES} for all but media")
    decoded = decode_body(frame, plain_body(frame, context.options), context)
    if frame.version is not None:
        decoded.body["version"] = frame.version
    return decoded


def _resend_request(decoded: Decoded, frame: Frame, data: bytes, context: Reading) -> None:
    token = answer_token(RESEND_REQUEST_ID, decoded.body["first_serial"])
    decoded.answer = Answer(token, True, "", decoded.body["packets"])


def _one_location(decoded: Decoded, frame: Frame, data: bytes, context: Reading) -> None:
    _add_locations(decoded, [decoded.body["location"]], frame, context, None)


def _batch(decoded: Decoded, frame: Frame, data: bytes, context: Reading) -> None:
    stored = decoded.body["kind"] == "stored"
    locations = [item["location"] for item in decoded.body["items"] if "location" in item]
    _add_locations(decoded, locations, frame, context, stored)


def _add_locations(
    decoded: Decoded, locations: list[dict[str, Any]], frame: Frame, context: Reading, stored: bool | None
) -> None:
    edition = suggested_edition(frame.address, context.options)
    with_bytes = [(each, each.pop(OWN_BYTES)) for each in locations]
    decoded.reports = [report_of(each, data, frame.device_id, context, stored) for each, data in with_bytes]
    decoded.announced = [
        announcement
        for report, each in zip(decoded.reports, locations, strict=True)
        if "assistance" in each
        for announcement in announcements(each, report[0], context.options)
    ]
    decoded.samples = [
        (report[0], values_of(each, edition), NAMING) for report, each in zip(decoded.reports, locations, strict=True)
    ]
    if any(_may_have_vendor_data(each, context.options) for each in locations):
        reading.add_locations(decoded, with_bytes, frame.device_id, edition, context, stored)


def _media(decoded: Decoded, frame: Frame, data: bytes, context: Reading) -> None:
    body = decoded.body
    content = body.pop("data", b"")
    body["size"] = len(content)
    position = None
    if "location" in body:
        start = DRAFT_HEAD_BYTES if "packet_id" in body else HEAD_BYTES
        own_bytes = data[start : start + BASIC_BYTES]
        position = report_of(body["location"], own_bytes, frame.device_id, context)[0]
    # Terminals have few format codes and send other formats under them, so the file's own mark comes first.
    content_type = next(
        (known for signature, known in SIGNATURES.items() if content.startswith(signature)),
        _CONTENT_TYPES.get(body["format"], "application/octet-stream"),
    )
    if body["kind"] == "video" and content_type == "audio/wav":
        content_type = "video/x-msvideo"
    decoded.media = Media(
        body["kind"], content_type, content, body["media_id"], body["channel"], body["trigger"], position
    )


def _pass_through(decoded: Decoded, frame: Frame, data: bytes, context: Reading) -> None:
    if decoded.body["kind"] in context.options.peripheral_types:
        with suppress(FrameError):
            decoded.body["peripheral_frames"] = peripherals.decode_frames(decoded.body["data"])


def _attributes(decoded: Decoded, frame: Frame, data: bytes, context: Reading) -> None:
    decoded.signals = {name: decoded.body[name] for name in ATTRIBUTES}
    decoded.samples = ((None, decoded.signals, NAMING),)


def _passengers(decoded: Decoded, frame: Frame, data: bytes, context: Reading) -> None:
    body = decoded.body
    decoded.signals = {"passengers_boarded": body["boarded"], "passengers_alighted": body["alighted"]}
    decoded.samples = ((None, Measured(decoded.signals, body["end"], context.received_at), NAMING),)


def _subscription(decoded: Decoded, frame: Frame, data: bytes, context: Reading) -> None:
    decoded.subscription = decoded.body["kind"], decoded.body["subscribe"]


def _driver(decoded: Decoded, frame: Frame, data: bytes, context: Reading) -> None:
    if drivers.is_stranger(decoded.body, context.options):
        decoded.reports = ((None, (), (), (drivers.alarm_of(decoded.body),)),)


def _compressed(decoded: Decoded, frame: Frame, data: bytes, context: Reading) -> None:
    # Some terminals get the length before the data wrong, and GZIP knows its own end.
    content = compression.unzip(data[4:], context.options.max_unzipped_bytes)
    inner = [(each, _decode_packed(each, context)) for each in compression.packed_frames(content, frame)]
    if not inner:
        decoded.body["content"] = content
        return
    decoded.body["messages"] = [
        {
            "message_id": each.message_id,
            "message": each.message,
            "serial": None if header.body is content else each.serial,
            "body": (each.body_type, each.body),
        }
        for header, each in inner
    ]
    decoded.reports = [report for _, each in inner for report in each.reports]
    decoded.announced = [announcement for _, each in inner for announcement in each.announced]
    decoded.samples = [sample for _, each in inner for sample in each.samples or ()]
    decoded.signals = next((each.signals for _, each in reversed(inner) if each.signals), None)
    decoded.answer = next((each.answer for _, each in inner if each.answer), None)
    decoded.subscription = next((each.subscription for _, each in reversed(inner) if each.subscription), None)
    decoded.media = next((each.media for _, each in inner if each.media), None)


def _decode_packed(frame: Frame, context: Reading) -> Decoded:
    """Decode a message from a GZIP upload. One that cannot be read is kept raw, so as not to cost the others."""
    simple = frame.total <= 1 and not frame.attributes & ENCRYPTION
    if simple and frame.message_id != COMPRESSED.id and not frame.message_id & PLATFORM_BIT:
        with suppress(FrameError):
            return decode_body(frame, frame.body, context)
    return _unknown(frame, frame.body)


_COMPLETIONS: dict[int, Callable[[Decoded, Frame, bytes, Reading], Any]] = {
    RESEND_REQUEST_ID: _resend_request,
    0x0107: _attributes,
    0x0201: _one_location,
    0x0303: _subscription,
    0x0500: _one_location,
    drivers.DRIVER_IDENTITY_ID: _driver,
    0x0704: _batch,
    MEDIA_UPLOAD_ID: _media,
    0x0900: _pass_through,
    0x8900: _pass_through,
    0x0901: _compressed,
    0x1005: _passengers,
}
_REPLY_IDS: Final = frozenset([0x0001, *(message.reply.message_id for message in MESSAGES.values() if message.reply)])
