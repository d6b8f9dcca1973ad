"""Short messages as 3GPP TS 23.040 lays them out, in the alphabets of TS 23.038."""

from collections.abc import Iterator
from typing import NamedTuple

import gsm0338

BINARY, TEXT, GSM, UCS2 = "binary", "text", "gsm", "ucs2"
USER_DATA_BYTES = 140
MAX_PARTS = 255

_TYPE_MASK, _DELIVER, _HAS_HEADER = 0x03, 0x00, 0x40
_INTERNATIONAL, _ALPHANUMERIC = 1, 5
_TIMESTAMP_BYTES = 7
_CONCATENATION_SIZES = {0x00: 3, 0x08: 4}
"""The header elements with an 8-bit and a 16-bit reference."""
_CONCATENATION_HEADER = b"\5\0\3"
_GSM_CODEC = gsm0338.Codec()


class SmsError(ValueError):
    """What the gateway delivered cannot be read."""


class Place(NamedTuple):
    """Where a part belongs in a concatenated message."""

    reference: int
    total: int
    number: int


class Sms(NamedTuple):
    sender: str
    alphabet: str
    data: bytes
    """Undecoded, since a character may be split between two parts."""
    place: Place | None = None

    @property
    def content(self) -> bytes:
        """Binary data as it is, and text of any alphabet in UTF-8."""
        if self.alphabet == GSM:
            return _gsm_text(self.data).encode()
        return self.data.decode("utf-16-be", "replace").encode() if self.alphabet == UCS2 else self.data


def read_pdu(pdu: bytes) -> Sms:
    """An SMS-DELIVER, with the service centre's address before it, as modems give it, or without."""
    if not pdu:
        raise SmsError("the PDU is empty")
    try:
        return _read_deliver(pdu[1 + pdu[0] :])
    except SmsError as error:
        try:
            return _read_deliver(pdu)
        except SmsError:
            raise error from None


def _read_deliver(pdu: bytes) -> Sms:
    if len(pdu) < 3:
        raise SmsError("the PDU ends before its sender")
    flags, digits, number_type = pdu[:3]
    if flags & _TYPE_MASK != _DELIVER:
        raise SmsError("the PDU is no SMS-DELIVER")
    sender_end = 3 + (digits + 1) // 2
    length_at = sender_end + 2 + _TIMESTAMP_BYTES
    if len(pdu) <= length_at:
        raise SmsError("the PDU ends before its user data")
    alphabet, length, data = alphabet_of(pdu[sender_end + 1]), pdu[length_at], pdu[length_at + 1 :]
    if (size := (length * 7 + 7) // 8 if alphabet == GSM else length) != len(data):
        raise SmsError(f"the PDU announces {size} bytes of user data and has {len(data)}")
    header, content = split_header(data) if flags & _HAS_HEADER else (b"", data)
    if alphabet == GSM:
        content = _septets(data, length)[(len(header) * 8 + 6) // 7 :]
    return Sms(_address(pdu[3:sender_end], digits, number_type >> 4 & 7), alphabet, content, read_header(header))


def alphabet_of(coding: int) -> str:
    """The alphabet of a data coding scheme. Reserved ones count as the default alphabet, as the standard says."""
    if coding < 0x80:
        if coding & 0x20:
            raise SmsError("the SMS is compressed")
        return (GSM, BINARY, UCS2, GSM)[coding >> 2 & 3]
    if coding >= 0xF0:
        return BINARY if coding & 4 else GSM
    return UCS2 if coding >= 0xE0 else GSM


def split_header(data: bytes) -> tuple[bytes, bytes]:
    """The user data header, with its length byte, and what follows it."""
    if not data or data[0] >= len(data):
        raise SmsError("the user data header is longer than the user data")
    return data[: data[0] + 1], data[data[0] + 1 :]


def read_header(header: bytes) -> Place | None:
    """A part's place in its message, from the user data header. Some gateways leave out the length byte."""
    try:
        elements = dict(_elements(header[1:] if header and header[0] == len(header) - 1 else header))
    except ValueError:
        raise SmsError("an element of the user data header runs past its end") from None
    for kind, size in _CONCATENATION_SIZES.items():
        if len(value := elements.get(kind, b"")) == size:
            return place_of(int.from_bytes(value[:-2]), value[-2], value[-1])
    return None


def place_of(reference: int, total: int, number: int) -> Place | None:
    """None for a message of one part, and for impossible numbers, which also stand alone (TS 23.040, 9.2.3.24.1)."""
    return Place(reference, total, number) if 1 <= number <= total and 1 < total <= MAX_PARTS else None


def split_binary(data: bytes, reference: int) -> list[tuple[bytes, bytes]]:
    """The header and data of each SMS that 8-bit data needs."""
    if len(data) <= USER_DATA_BYTES:
        return [(b"", data)]
    room = USER_DATA_BYTES - 1 - _CONCATENATION_HEADER[0]
    pieces = [data[start : start + room] for start in range(0, len(data), room)]
    if len(pieces) > MAX_PARTS:
        raise SmsError(f"{len(data)} bytes need more than {MAX_PARTS} parts")
    return [
        (_CONCATENATION_HEADER + bytes((reference % 256, len(pieces), number)), piece)
        for number, piece in enumerate(pieces, 1)
    ]


def _elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        kind, size = data[:2]
        if 2 + size > len(data):
            raise ValueError
        yield kind, data[2 : 2 + size]
        data = data[2 + size :]


def _septets(data: bytes, count: int) -> bytes:
    bits = int.from_bytes(data, "little")
    return bytes(bits >> 7 * index & 0x7F for index in range(count))


def _gsm_text(septets: bytes) -> str:
    return str(_GSM_CODEC.decode(septets, "replace")[0])


def _address(data: bytes, digits: int, number_type: int) -> str:
    if number_type == _ALPHANUMERIC:
        return _gsm_text(_septets(data, digits * 4 // 7))
    number = data[::-1].hex()[::-1][:digits]
    return f"+{number}" if number_type == _INTERNATIONAL else number
