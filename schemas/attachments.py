"""The records by which an alarm's files travel. They are internal, and keyed by device.

A front-end writes a file's bytes to `attachment-bytes` in *pieces*, and a *receipt* for each durable piece to
`attachment-receipts`, from which any front-end learns what a broken upload has delivered. Once the pieces cover the
file, it writes a small *manifest* to `raw.jt808`, which reaches the stream processors like any other raw record.
"""

from msgspec import Struct, msgpack

BYTES_TOPIC = "attachment-bytes"
RECEIPTS_TOPIC = "attachment-receipts"
SERVER_TRAIT = "attachment_server"
"""The trait by which a front-end says where a terminal is to upload, as `host:port`."""


class Piece(Struct):
    file_id: str
    runs: list[tuple[int, bytes]]
    """Offsets in the file, each with the bytes that begin there."""


class Receipt(Struct):
    file_id: str
    offset: int = -1
    """The piece's offset in `attachment-bytes`. A receipt without runs only marks the end of its partition."""
    runs: list[tuple[int, int]] = []
    """Where each of the piece's runs starts and stops."""


class Manifest(Struct):
    file_id: str
    reference: str
    """The reference of its alarm, as the alarm number holds it."""
    name: str
    kind: str
    size: int
    partition: int
    offsets: list[int]
    """The offsets of its pieces in `attachment-bytes`, ascending."""


pack = msgpack.Encoder().encode
unpack_piece = msgpack.Decoder(Piece).decode
unpack_receipt = msgpack.Decoder(Receipt).decode
