"""What a file's first bytes and its name say about it."""

import re

from schemas.wire import Record

_SIGNATURES = (
    (re.compile(rb"\xff\xd8\xff"), "photo", "image/jpeg"),
    (re.compile(rb"\x89PNG"), "photo", "image/png"),
    (re.compile(rb"RIFF....WAVE", re.DOTALL), "audio", "audio/wav"),
    (re.compile(rb"....ftyp", re.DOTALL), "video", "video/mp4"),
)
_H264_START = re.compile(rb"\0?\0\0\x01")
_CHANNEL = re.compile(r"[0-9]{2}_([0-9]{1,3})_")
"""Names are `type_channel_alarm_index_number.extension`."""


def describe(name: str, kind: str, data: bytes) -> Record:
    """Fields of `media`. Only the bytes decide the content type, so a name cannot make a browser run a file."""
    channel = _CHANNEL.match(name)
    fields = {"kind": kind, "content_type": "application/octet-stream", "channel": channel and int(channel[1])}
    if kind == "text":  # the vehicle's data, in which any bytes may come first
        return fields
    for signature, its_kind, content_type in _SIGNATURES:
        if signature.match(data):
            return fields | {"kind": its_kind, "content_type": content_type}
    return fields | {"content_type": "video/h264"} if kind == "video" and _H264_START.match(data) else fields
