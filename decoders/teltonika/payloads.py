"""Codecs 12 to 15: commands, their responses, and data from a serial port."""

from contextlib import suppress

from decoders.events import Answer, Decoded
from decoders.protocol import FrameError
from decoders.teltonika.codecs import CODEC_12, CODEC_14, COMMAND, PAYLOAD_CODECS, REFUSAL, RESPONSE, PayloadCodec
from decoders.teltonika.cursor import Cursor
from decoders.teltonika.outcomes import is_error
from schemas.jsonform import iso_time

TEXT_ANSWER, BINARY_ANSWER, ADDRESSED_ANSWER = "text", "binary", "addressed"
"""No request id exists, so an answer's token says only what kind of command it can belong to."""

_TIME_SIZE, _IMEI_SIZE = 4, 8
_NAMES = {COMMAND: "command", RESPONSE: "response", REFUSAL: "refusal"}
_WHITESPACE = str.maketrans("", "", "\r\n\t")


def read_payload(cursor: Cursor) -> Decoded:
    """Read a message of Codecs 12 to 15. Its quantity fields are ignored, since there is always one payload."""
    codec = PAYLOAD_CODECS[cursor.unsigned("codec", 1)]
    cursor.unsigned("quantity", 1)
    kind = cursor.unsigned("type", 1)
    size = cursor.unsigned("size", 4) - codec.has_time * _TIME_SIZE - codec.has_imei * _IMEI_SIZE
    time = imei = None
    if codec.has_time:
        time = cursor.unsigned("time", _TIME_SIZE) * 1000
        cursor.show(iso_time(time))
    if codec.has_imei:
        imei = _imei(cursor.take("imei", _IMEI_SIZE))
        cursor.show(imei)
    if size < 0:
        raise FrameError("the size field leaves no room for the time and IMEI that it must include")
    payload = cursor.take("payload", size)
    text = as_text(payload)
    cursor.show(f"{size} bytes" if text is None else repr(text))
    cursor.unsigned("quantity", 1)
    body = {"type": kind, "time": time, "imei": imei, "text": text, "payload": payload}
    name = "serial_data" if codec.has_time else _NAMES.get(kind, "serial_data")
    return Decoded(codec.id, name, "Payload", body, answer=_answer(codec, kind, text, payload), device_id=imei)


def write_payload(codec: PayloadCodec, kind: int, payload: bytes, imei: str = "", time: int = 0) -> bytes:
    if codec.has_imei:
        payload = bytes.fromhex(imei.zfill(2 * _IMEI_SIZE)) + payload
    if codec.has_time:
        payload = (time // 1000).to_bytes(_TIME_SIZE) + payload
    return bytes((codec.id, 1, kind)) + len(payload).to_bytes(4) + payload + b"\1"


def imei_of_codec_15(data: bytes) -> str | None:
    with suppress(FrameError):
        return read_payload(Cursor(data)).device_id
    return None


def as_text(payload: bytes) -> str | None:
    try:
        text = payload.decode()
    except UnicodeDecodeError:
        return None
    return text if text.rstrip("\0").translate(_WHITESPACE).isprintable() else None


def _imei(nibbles: bytes) -> str | None:
    digits = nibbles.hex()
    return digits[1:] if digits.isdigit() and digits.startswith("0") else None


def _answer(codec: PayloadCodec, kind: int, text: str | None, payload: bytes) -> Answer | None:
    if codec is CODEC_14 and kind == REFUSAL:
        return Answer(ADDRESSED_ANSWER, False, "the device refused the command: its IMEI is another")
    if codec is CODEC_14 and kind == RESPONSE:
        return Answer(ADDRESSED_ANSWER, not is_error(text or ""), payload.hex() if text is None else text)
    if codec is CODEC_12 and kind == RESPONSE:
        return (
            Answer(BINARY_ANSWER, True, payload.hex())
            if text is None
            else Answer(TEXT_ANSWER, not is_error(text), text)
        )
    return None
