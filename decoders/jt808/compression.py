"""What a GZIP upload (0x0901) holds."""

import zlib
from contextlib import suppress

from decoders.jt808 import framing
from decoders.jt808.framing import FLAG, LENGTH, OLD_ADDRESS_BYTES, Frame
from decoders.jt808.messages.location import has_location_at
from decoders.protocol import FrameError

MAX_PACKED_MESSAGES = 4096
_LOCATION_ID = 0x0200


def unzip(data: bytes, limit: int) -> bytes:
    unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        content = unpacker.decompress(data, limit + 1)
    except zlib.error as error:
        raise FrameError(f"the GZIP data is damaged: {error}") from None
    if len(content) > limit:
        raise FrameError(f"the GZIP data holds more than {limit} bytes, which is max_unzipped_bytes")
    if not unpacker.eof:
        raise FrameError("the GZIP data is truncated")
    return content


def packed_frames(content: bytes, outer: Frame) -> list[Frame]:
    """The messages in unzipped bytes: whole frames, one header with its body, or a bare location.

    The standard does not say which of these is compressed.
    """
    with suppress(FrameError):
        if content.startswith(FLAG) and content.endswith(FLAG):
            pieces = [piece for piece in content.split(FLAG) if piece]
            if len(pieces) > MAX_PACKED_MESSAGES:
                return []
            frames = [framing.read_header(framing.unwrap(FLAG + piece + FLAG)) for piece in pieces]
        else:
            frames = [framing.read_header(content)]
            length = frames[0].attributes & LENGTH
            if len(frames[0].body) == length + 1 and not framing.xor(content):
                frames[0].body = frames[0].body[:length]
        # A terminal speaks only for itself, whatever header it packs.
        if all(frame.address[-OLD_ADDRESS_BYTES:] == outer.address[-OLD_ADDRESS_BYTES:] for frame in frames):
            for frame in frames:
                frame.device_id = outer.device_id
            return frames
    if has_location_at(content, 0):
        return [Frame(outer.device_id, _LOCATION_ID, 0, outer.address, outer.serial, content)]
    return []
