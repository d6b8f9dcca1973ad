"""Voice: G.711 at 8 kHz in RTP, whose marker bit is the PTT (tables 11 and 15)."""

import wave
from bisect import bisect_right
from collections.abc import Iterable
from io import BytesIO
from itertools import pairwise
from struct import Struct
from typing import NamedTuple

from decoders.protocol import FrameError

SAMPLE_RATE = 8000
PACKET_SAMPLES = 160
PACKET_SECONDS = PACKET_SAMPLES / SAMPLE_RATE
MAX_PACKET_BYTES = 2048
ULAW, ALAW = 0, 8
SILENCE = b"\xff"

_HEADER = Struct(">BBHII")


def _ulaw_level(code: int) -> int:
    code ^= 0xFF
    magnitude = ((code & 0x0F) * 8 + 132 << (code >> 4 & 7)) - 132
    return -magnitude if code & 0x80 else magnitude


def _alaw_level(code: int) -> int:
    code ^= 0x55
    segment, step = code >> 4 & 7, (code & 0x0F) * 16 + 8
    magnitude = step + 256 << segment - 1 if segment else step
    return magnitude if code & 0x80 else -magnitude


class Law:
    """One of the two tables between bytes and 16-bit levels."""

    def __init__(self, levels: list[int]) -> None:
        self.levels = levels
        self._codes = sorted(range(256), key=levels.__getitem__)
        ordered = sorted(levels)
        self._bounds = [(low + high) / 2 for low, high in pairwise(ordered)]

    def encode(self, samples: Iterable[float]) -> bytes:
        return bytes(self._codes[bisect_right(self._bounds, sample)] for sample in samples)

    def decode(self, audio: bytes) -> list[int]:
        return [self.levels[code] for code in audio]


MU_LAW = Law([_ulaw_level(code) for code in range(256)])
A_LAW = Law([_alaw_level(code) for code in range(256)])
_FROM_ALAW, _TO_ALAW = MU_LAW.encode(A_LAW.levels), A_LAW.encode(MU_LAW.levels)
_QUIET = bytes(code for code, level in enumerate(MU_LAW.levels) if abs(level) <= 8)
_LOW_BYTES = bytes(level & 0xFF for level in MU_LAW.levels)
_HIGH_BYTES = bytes(level >> 8 & 0xFF for level in MU_LAW.levels)


class Packet(NamedTuple):
    marker: bool
    sequence: int
    timestamp: int
    ssrc: int
    audio: bytes
    """µ-law, whichever law it came in."""

    @property
    def silent(self) -> bool:
        return not self.audio.strip(_QUIET)


def read_packet(data: bytes) -> Packet:
    """The standard allows no padding, sources or extension, but stock RTP senders use them."""
    if not _HEADER.size <= len(data) <= MAX_PACKET_BYTES or data[0] >> 6 != 2:
        raise FrameError("not an RTP packet of version 2")
    flags, second, sequence, timestamp, ssrc = _HEADER.unpack_from(data)
    payload_type = second & 0x7F
    if payload_type not in (ULAW, ALAW):
        raise FrameError(f"payload type {payload_type} is not G.711")
    start = _HEADER.size + 4 * (flags & 0x0F)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
    end = len(data) - (data[-1] if flags & 0x20 else 0)
    if start > end:
        raise FrameError("the RTP header is longer than its packet")
    audio = data[start:end]
    return Packet(second > 0x7F, sequence, timestamp, ssrc, audio.translate(_FROM_ALAW) if payload_type else audio)


class Stream:
    """Writes audio as one source's packets of 20 ms, whatever pieces it comes in."""

    def __init__(self, device_id: str, payload_type: int = ULAW) -> None:
        self._ssrc = int(device_id) & 0xFFFFFFFF
        self._payload_type = payload_type
        self._count = 0
        self._rest = b""

    def packets(self, audio: bytes, marker: bool) -> list[bytes]:
        audio = self._rest + audio
        whole = len(audio) - len(audio) % PACKET_SAMPLES
        self._rest = audio[whole:]
        return [self._packet(audio[at : at + PACKET_SAMPLES], marker) for at in range(0, whole, PACKET_SAMPLES)]

    def release(self) -> bytes:
        """The packet that ends a transmission."""
        audio, self._rest = self._rest.ljust(PACKET_SAMPLES, SILENCE), b""
        return self._packet(audio, marker=False)

    def _packet(self, audio: bytes, marker: bool) -> bytes:
        sequence, timestamp = self._count & 0xFFFF, self._count * PACKET_SAMPLES & 0xFFFFFFFF
        self._count += 1
        header = _HEADER.pack(0x80, marker << 7 | self._payload_type, sequence, timestamp, self._ssrc)
        return header + (audio.translate(_TO_ALAW) if self._payload_type == ALAW else audio)


def to_wav(audio: bytes) -> bytes:
    """16-bit PCM, which every browser plays."""
    samples = bytearray(2 * len(audio))
    samples[0::2], samples[1::2] = audio.translate(_LOW_BYTES), audio.translate(_HIGH_BYTES)
    file = BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setparams((1, 2, SAMPLE_RATE, len(audio), "NONE", ""))
        writer.writeframes(samples)
    return file.getvalue()
