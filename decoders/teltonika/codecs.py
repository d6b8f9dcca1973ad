"""The codecs, declared once: reading, writing and explaining a record all follow from these."""

from dataclasses import dataclass
from functools import cached_property
from struct import Struct

NO_CODEC = 0
"""The message id of what has no codec: the handshake and text SMS."""
CODEC_4 = 0x04
CODEC_7 = 0x07

UNSIGNED = {1: "B", 2: "H", 4: "I", 8: "Q"}
UNITS_PER_DEGREE = 10_000_000
PANIC_PRIORITY = 2


@dataclass(frozen=True, eq=False)
class AvlCodec:
    """A record is a head, then one group of IO per width, each a count and that many pairs of id and value."""

    id: int
    id_size: int
    count_size: int
    widths: tuple[int, ...] = (1, 2, 4, 8)
    has_generation: bool = False
    has_variable_group: bool = False

    @cached_property
    def head_fields(self) -> dict[str, str]:
        return {
            "time": "Q",
            "priority": "B",
            "longitude": "i",
            "latitude": "i",
            "altitude_m": "h",
            "heading_deg": "H",
            "satellites": "B",
            "speed_kmh": "H",
            "event_io_id": UNSIGNED[self.id_size],
            **({"generation": "B"} if self.has_generation else {}),
            "io_count": UNSIGNED[self.count_size],
        }

    @cached_property
    def head(self) -> Struct:
        return Struct(">" + "".join(self.head_fields.values()))


CODEC_8 = AvlCodec(0x08, id_size=1, count_size=1)
CODEC_8_FIFTH_GROUP = AvlCodec(0x08, id_size=1, count_size=1, widths=(1, 2, 4, 8, 16))
CODEC_8E = AvlCodec(0x8E, id_size=2, count_size=2, has_variable_group=True)
CODEC_16 = AvlCodec(0x10, id_size=2, count_size=1, has_generation=True)

AVL_CODECS = {0x08: (CODEC_8, CODEC_8_FIFTH_GROUP), 0x8E: (CODEC_8E,), 0x10: (CODEC_16,)}
"""The forms of each id. Nothing marks the fifth group, so the form whose records fill the frame is the one."""
RECORD_CODECS = frozenset({CODEC_7, *AVL_CODECS})

GENERATIONS = ("on_exit", "on_entrance", "on_both", "reserved", "hysteresis", "on_change", "eventual", "periodical")


@dataclass(frozen=True)
class PayloadCodec:
    """One payload of bytes: a command, its response, or what a serial port delivered."""

    id: int
    has_time: bool = False
    has_imei: bool = False


CODEC_12 = PayloadCodec(0x0C)
CODEC_13 = PayloadCodec(0x0D, has_time=True)
CODEC_14 = PayloadCodec(0x0E, has_imei=True)
CODEC_15 = PayloadCodec(0x0F, has_time=True, has_imei=True)
PAYLOAD_CODECS = {codec.id: codec for codec in (CODEC_12, CODEC_13, CODEC_14, CODEC_15)}

COMMAND, RESPONSE, REFUSAL = 0x05, 0x06, 0x11
