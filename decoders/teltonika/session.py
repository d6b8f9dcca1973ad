"""Admitting a device and acknowledging its frames, from their headers alone."""

from dataclasses import dataclass

from decoders.directory import Directory
from decoders.protocol import Envelope, UnauthenticatedSession, Verdict
from decoders.teltonika import framing, sms
from decoders.teltonika.codecs import AVL_CODECS, CODEC_15, PAYLOAD_CODECS
from decoders.teltonika.payloads import imei_of_codec_15
from schemas.raw import Transport

ACCEPT, REJECT = b"\1", b"\0"
_UDP_REPLY_LENGTH = b"\0\5"
_FIRST_PRIORITY = 10
"""After the codec id, the count and the first record's time."""


@dataclass(slots=True)
class Header(Envelope):
    reply: bytes | None = None
    is_handshake: bool = False
    is_urgent: bool = False
    """Its first record has a priority that makes a tracker send at once."""


def inspect(frame: bytes, transport: Transport) -> Header:
    """A frame's sender and its acknowledgement.

    Payload codecs get none: a device would take it for a command's start.
    """
    if transport == "sms":
        return Header(sms.imei_of(frame))
    if framing.is_handshake(frame):
        return Header(frame[2:].decode(), ACCEPT, is_handshake=True)
    if transport == "udp" and not frame.startswith(framing.PREAMBLE):
        data, imei, packet_id, avl_packet_id = framing.unwrap_datagram(frame)
        reply = _UDP_REPLY_LENGTH + packet_id.to_bytes(2) + bytes((framing.UDP_DATA, avl_packet_id, data[1]))
        return Header(imei, None if data[0] in PAYLOAD_CODECS else reply, is_urgent=_is_urgent(data))
    data = framing.unwrap(frame)
    if data[0] not in PAYLOAD_CODECS:
        return Header(None, data[1].to_bytes(4), is_urgent=_is_urgent(data))
    # The IMEI of Codec 14 names no sender: in a refusal it differs from the device's by definition.
    return Header(imei_of_codec_15(data) if transport == "udp" and data[0] == CODEC_15.id else None)


def _is_urgent(data: bytes) -> bool:
    return data[0] in AVL_CODECS and len(data) > _FIRST_PRIORITY and data[_FIRST_PRIORITY] > 0


class TeltonikaSession(UnauthenticatedSession):
    __slots__ = ("_greeted",)

    def __init__(self, key: str, directory: Directory) -> None:
        super().__init__(key, directory)
        self._greeted = False

    def expects_records(self) -> bool:
        return self._greeted

    def receive(self, envelope: Header, received_at: int) -> Verdict:
        if refusal := self.admit():
            return Verdict(REJECT if envelope.is_handshake else None, refusal, close=True)
        self._greeted = envelope.is_handshake
        return Verdict(envelope.reply)
