"""Reading a message from the fields of an HTTP request, under the names that SMS gateways give them."""

import base64
import re
from collections.abc import Iterable, Mapping
from typing import Any

from ingest.sms.pdu import (
    BINARY,
    TEXT,
    UCS2,
    Place,
    Sms,
    SmsError,
    alphabet_of,
    place_of,
    read_header,
    read_pdu,
    split_header,
)

MAX_SENDER_CHARS = 40
MAX_NESTING = 3
MAX_MESSAGES = 200

_SENDER = ("from", "sender", "msisdn", "originator", "source", "src", "phonenumber", "phone", "mobile", "number")
_HEX = ("hex", "userdata", "ud", "data", "binary")
_TEXT = ("text", "body", "message", "content", "msg")
_CODING = ("dcs", "datacoding")
_CONCATENATION = ("concatref", "concattotal", "concatpart")

Fields = Mapping[str, str]


def flatten(pairs: Iterable[tuple[str, Any]], depth: int = 0) -> dict[str, str]:
    """Names lose case and punctuation, and the fields of nested JSON objects join the outer ones."""
    fields: dict[str, str] = {}
    for name, value in pairs:
        if isinstance(value, dict) and depth < MAX_NESTING:
            fields = flatten(value.items(), depth + 1) | fields
        elif isinstance(value, str | int) and value != "":
            fields[re.sub(r"[\W_]", "", name.lower())] = str(value)
    return fields


def messages_in(document: Any) -> list[dict[str, Any]]:
    """A JSON body is one message, an array of them, or an object that wraps such an array."""
    if isinstance(document, dict):
        arrays = [value for value in document.values() if _is_array_of_objects(value)]
        if len(arrays) != 1 or _first(flatten(document.items()), ("pdu", "base64", *_HEX, *_TEXT)):
            return [document]
        document = arrays[0]
    if not _is_array_of_objects(document):
        raise SmsError("the body must be a JSON object, or an array of them")
    if len(document) > MAX_MESSAGES:
        raise SmsError(f"a request may hold {MAX_MESSAGES} messages")
    return list(document)


def _is_array_of_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def read_delivery(fields: Fields) -> Sms:
    if "pdu" in fields:
        return read_pdu(_hex(fields, "pdu"))
    header = _hex(fields, "udh") if "udh" in fields else b""
    alphabet, data = _content(fields)
    if not header and fields.get("udhi", "").lower() in ("1", "true"):
        header, data = split_header(data)
    return Sms(_sender(fields), alphabet, data, read_header(header) or _named_place(fields))


def _first(fields: Fields, names: Iterable[str]) -> str | None:
    return next((name for name in names if name in fields), None)


def _sender(fields: Fields) -> str:
    if not (name := _first(fields, _SENDER)):
        raise SmsError("give the sender as `from`, or the whole message as `pdu`")
    sender = re.sub(r"^ (?=\d)", "+", fields[name]).strip()  # an unescaped plus sign arrives as a space
    if not 0 < len(sender) <= MAX_SENDER_CHARS or not sender.isprintable():
        raise SmsError(f"{name} is not a sender of up to {MAX_SENDER_CHARS} characters")
    return sender


def _content(fields: Fields) -> tuple[str, bytes]:
    coding = _first(fields, _CODING)
    alphabet = UCS2 if coding and alphabet_of(_number(fields, coding, 255)) == UCS2 else BINARY
    if name := _first(fields, _HEX):
        return alphabet, _hex(fields, name)
    if "base64" in fields:
        try:
            return alphabet, base64.b64decode(fields["base64"].replace(" ", "+"), validate=True)
        except ValueError:
            raise SmsError("base64 is not base64") from None
    if name := _first(fields, _TEXT):
        return TEXT, fields[name].encode(errors="surrogateescape")  # percent-encoded binary keeps its bytes
    raise SmsError("give the user data as `text`, `hex` or `base64`")


def _named_place(fields: Fields) -> Place | None:
    if not all(name in fields for name in _CONCATENATION):
        return None
    return place_of(*(_number(fields, name, 2**31 - 1) for name in _CONCATENATION))


def _hex(fields: Fields, name: str) -> bytes:
    try:
        return bytes.fromhex(fields[name].strip().lower().removeprefix("0x"))
    except ValueError:
        raise SmsError(f"{name} is not hex") from None


def _number(fields: Fields, name: str, most: int) -> int:
    text = fields[name].strip().lower()
    if re.fullmatch(r"[0-9]{1,10}|0x[0-9a-f]{1,8}", text) and (number := int(text, 16 if "x" in text else 10)) <= most:
        return number
    raise SmsError(f"{name} is not a number from 0 to {most}")
