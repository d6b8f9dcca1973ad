"""Limiting what a terminal's compressed frames may unpack to.

A frame of 400 bytes can hold 4,000 locations. Without a limit, a slow link could give a worker more than it can decode,
and hold up every device of its partition.
"""

import zlib
from typing import Final

from decoders.jt808.framing import ENCRYPTION, Frame

COMPRESSED: Final = 0x0901
BYTES_PER_SECOND: Final = 256 * 1024
BURST_MS: Final = 32_000
"""A terminal may use this much time's worth of the rate at once, which is 8 MiB."""
TOO_FAST: Final = f"its compressed frames unpack to more than {BYTES_PER_SECOND} bytes a second"


def cost_ms(frame: Frame, max_unzipped_bytes: int) -> int:
    """The share of the rate that a compressed frame uses up. One that cannot be looked into counts as the largest."""
    size = max_unzipped_bytes // max(frame.total, 1)
    if frame.total <= 1 and len(frame.body) > 4 and not frame.attributes & ENCRYPTION:
        try:
            size = len(zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(frame.body[4:], size))
        except zlib.error:
            size = 0
    return size * 1000 // BYTES_PER_SECOND
