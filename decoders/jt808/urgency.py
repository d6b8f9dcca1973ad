"""A glance at a frame for the emergency bit, cheap enough for the front-end."""

from typing import Final

from decoders.jt808.framing import ENCRYPTION, LENGTH, Frame

_LOCATION: Final = 0x0200
_BATCH: Final = 0x0704
_COMPRESSED: Final = 0x0901
_FIRST_ITEM: Final = 3
_LOW_ALARM_BYTE: Final = 3


def hides_reports(frame: Frame) -> bool:
    """Whether it is compressed or a piece of a batch, so that a glance cannot tell."""
    return frame.message_id == _COMPRESSED or (frame.message_id == _BATCH and frame.total > 1)


def may_hold_sos(frame: Frame) -> bool:
    if hides_reports(frame):
        return True
    body = frame.body
    # An overfilled body's length runs into the encryption bits.
    if frame.attributes & ENCRYPTION and frame.attributes & (ENCRYPTION | LENGTH) != len(body):
        return False  # by random bits, the report that began an SOS might go uncopied, and the next pass for a new one
    if frame.message_id == _LOCATION:
        return _has_emergency_bit(body, 0)
    if frame.message_id == _BATCH:
        at = _FIRST_ITEM
        while at + 2 < len(body):
            if _has_emergency_bit(body, at + 2):
                return True
            at += 2 + (body[at] << 8 | body[at + 1])
    return False


def _has_emergency_bit(body: bytes, location: int) -> bool:
    return location + _LOW_ALARM_BYTE < len(body) and body[location + _LOW_ALARM_BYTE] & 1 == 1
