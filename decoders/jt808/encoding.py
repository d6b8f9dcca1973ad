"""From values to bodies and frames."""

import gzip
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from decoders.jt808 import framing, peripherals
from decoders.jt808.messages import BY_NAME, MESSAGES, SUB_PACKET, UNKNOWN
from decoders.jt808.messages.message import Message
from decoders.jt808.options import EDITIONS, Jt808Options
from decoders.layout import U16, LayoutError, Record
from decoders.options import describe, parse_zone
from decoders.protocol import EncodeError

MAX_ID_DIGITS = 20
_COUNTED_LISTS = {"location_batch": "items", "can_data": "frames"}


def canonical_id(text: str) -> str:
    """A phone number as an id. Hex digits are allowed, since some terminals put a binary number in that field."""
    digits = re.sub(r"[\s-]", "", text).lower()
    significant = digits.lstrip("0") or "0"
    if not re.fullmatch("[0-9a-f]+", digits) or len(significant) > MAX_ID_DIGITS:
        raise ValueError(f"{text[:40]!r} is not a JT/T 808 id, which is a phone number of up to {MAX_ID_DIGITS} digits")
    return significant


def encode_body(record: Record, name: str, values: Mapping[str, Any], edition: str, options: Jt808Options) -> bytes:
    """A message's body. Values that follow from others are filled in."""
    values = dict(values)
    if name == "media_upload" and values.get("size") and not values.get("data"):
        raise EncodeError(f"{name}: data: the file's bytes are required; a decoded message does not carry them")
    try:
        if name in _COUNTED_LISTS and values.get("count") is None:
            values["count"] = len(values[_COUNTED_LISTS[name]])
        if values.get("peripheral_frames") and not values.get("data"):
            values["data"] = peripherals.encode_frames(values["peripheral_frames"])
        if name == "compressed" and values.get("content") is not None and not values.get("data"):
            values["data"] = gzip.compress(values["content"], mtime=0)
        return record.encode(values, edition, parse_zone(options.time_zone))
    except LayoutError as error:
        raise EncodeError(f"{name}: {error}") from None


class _JsonMessage(BaseModel):
    """The rest of what `fleetwire decode` prints follows from these, and is passed over."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    device_id: str
    message_id: U16.annotation() | None = None  # type: ignore[valid-type]
    message: str | None = None
    serial: Annotated[int, Field(ge=0, le=0xFFFF)] | None = None
    body: dict[str, Any] | None = None


def encode_message(json_form: Mapping[str, Any], options: Jt808Options) -> Sequence[bytes]:
    try:
        given = _JsonMessage.model_validate(json_form)
        device_id = canonical_id(given.device_id)
    except ValidationError as error:
        raise EncodeError(describe(error)) from None
    except ValueError as error:
        raise EncodeError(f"device_id: {error}") from None
    message_id, name, record = _identify(given)
    try:
        values = record.validate(given.body or {})
    except LayoutError as error:
        raise EncodeError(f"{name}: {error}") from None

    edition, version = values.get("edition"), values.get("version")
    if edition is None:
        edition = "2013" if options.edition == "auto" else options.edition
        if version is not None or len(device_id) > 2 * framing.OLD_ADDRESS_BYTES:
            edition = "2019"
    elif edition.partition("+")[0] not in EDITIONS:
        raise EncodeError(f"{name}: edition: {edition[:40]!r} is not one of {', '.join(EDITIONS)}")
    if "version" not in values and edition.startswith("2019"):
        version = 1
    address, serial = framing.address_of(device_id, version), given.serial or 0

    body = encode_body(record, name, values, edition, options)
    if record is not SUB_PACKET:
        return framing.build_frames(message_id, address, lambda n: (serial + n) & 0xFFFF, body)
    total, index = values.get("total") or 0, values.get("index") or 0
    if not 1 <= index <= total or len(body) > framing.MAX_BODY_BYTES:
        raise EncodeError(f"sub_packet: index is from 1 to total, and data has up to {framing.MAX_BODY_BYTES} bytes")
    return [framing.build_packet(message_id, address, serial, body, total, index)]


def _identify(given: _JsonMessage) -> tuple[int, str, Record]:
    message: Message | None
    if given.message in (None, "unknown", "sub_packet"):
        if given.message_id is None:
            raise EncodeError("message_id is required, or the name of a standard message")
        if given.message is None and (message := MESSAGES.get(given.message_id)):
            return message.id, message.name, message.record
        name = given.message or "unknown"
        return given.message_id, name, SUB_PACKET if name == "sub_packet" else UNKNOWN
    message = BY_NAME.get(given.message or "")
    if message is None and given.message_id not in (None, *MESSAGES) and "data" in (given.body or {}):
        return given.message_id or 0, "unknown", UNKNOWN  # a dialect has named it
    if message is None:
        raise EncodeError(f"jt808 has no message {given.message!r:.60}; it has: {', '.join(BY_NAME)}")
    if given.message_id not in (None, message.id):
        raise EncodeError(f"{message.name} has the message_id {message.id}, not {given.message_id}")
    return message.id, message.name, message.record
