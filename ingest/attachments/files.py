"""The files of one alarm, as one connection knows them.

A file is opened when 0x1210 or 0x1211 names it, and is then in one of three states:

  arriving    Its packets gather in memory, and go to Kafka in pieces. Each 0x1212 is answered with the gaps; before
              the first such answer, the pieces that earlier connections delivered are looked up.
  announced   It has no gaps, and its pieces and its manifest are durable. Only now is the terminal told "whole".
              Packets after a further 0x1211 make it arrive anew, since the name may now stand for other bytes.
  declined    It is too large, or of a kind that is not wanted. Its packets are dropped.
"""

from dataclasses import dataclass, field

from decoders.jt808.attachments.coverage import Coverage
from decoders.jt808.attachments.framing import NAME_BYTES, Packet
from decoders.jt808.attachments.numbers import AlarmNumber
from decoders.protocol import FrameError
from ingest.attachments.limits import MAX_FILES, MEGABYTE, Quota
from ingest.attachments.shelf import Shelf
from schemas.attachments import Manifest, Piece
from schemas.ids import event_id
from schemas.raw import Origin

PIECE_BYTES = 512 * 1024
RUN_OVERHEAD_BYTES = 64
MAX_PIECES = 8192
MAX_RUNS = 16_384
"""The most separate stretches of bytes that an alarm's files may have arrived in."""
SEARCH_COST_BYTES = MEGABYTE


@dataclass(eq=False)
class Upload:
    file_id: str
    size: int
    arrived: Coverage
    """The stretches of the file that have arrived, those still `waiting` in memory included."""
    waiting: list[tuple[int, bytes]] = field(default_factory=list)
    partition: int = 0
    offsets: set[int] = field(default_factory=set)
    declined: bool = False
    """Its packets are dropped, and it is never called whole."""
    searched: bool = False
    announced: bool = False
    started_again: bool = False

    def begin_anew(self) -> None:
        """No earlier piece is looked up, since it may be of the other file."""
        self.arrived, self.offsets = Coverage(self.size), set()
        self.searched, self.announced, self.started_again = True, False, False


class AlarmFiles:
    """Collects the files. After any error the connection must end, as `arrived` may count bytes never written."""

    def __init__(self, key: str, number: AlarmNumber, quota: Quota, shelf: Shelf, largest: int) -> None:
        self.number = number
        self.waiting_bytes = 0
        self._key = key
        self._quota = quota
        self._shelf = shelf
        self._largest = largest
        self._uploads: dict[bytes, Upload] = {}
        self._by_packet_name: dict[bytes, Upload] = {}

    def open(self, name: bytes, size: int) -> Upload:
        """Begin or resume a file. Packets that bear its name belong to it from now on."""
        name = _cut_at_nul(name)
        upload = self._uploads.get(name)
        if upload is None and len(self._uploads) >= MAX_FILES:
            raise FrameError(f"an alarm may have {MAX_FILES} files")
        if upload is None or upload.size != size:
            file_id = event_id(self._key, self.number.reference, name, size)
            upload = self._uploads[name] = Upload(file_id, size, Coverage(size), declined=size > self._largest)
        self._by_packet_name[name] = self._by_packet_name[name[:NAME_BYTES]] = upload
        return upload

    def start(self, name: bytes, size: int) -> Upload:
        """The file that a 0x1211 names."""
        upload = self.open(name, size)
        upload.started_again = upload.announced
        return upload

    def ending(self, name: bytes, size: int) -> Upload:
        """The file that a 0x1212 names. A size of 0 does not undo an earlier one: an empty file is whole at once."""
        known = self._uploads.get(_cut_at_nul(name))
        return self.open(name, size or (known.size if known else 0))

    async def take(self, packet: Packet) -> None:
        upload, stop = self._by_packet_name.get(packet.name), packet.offset + len(packet.data)
        if upload is None:
            raise FrameError("a packet is of a file that neither 0x1210 nor 0x1211 has named")
        if upload.started_again and packet.data:
            upload.begin_anew()
        if upload.declined or not packet.data or upload.arrived.has(packet.offset, stop):
            return
        if stop > upload.size:
            raise FrameError(f"a packet ends at byte {stop} of a file of {upload.size}")
        if sum(each.arrived.runs for each in self._uploads.values()) >= MAX_RUNS:
            raise FrameError(f"the files have more than {MAX_RUNS} gaps")
        cost = len(packet.data) + RUN_OVERHEAD_BYTES
        self._quota.spend(upload.file_id, cost)
        upload.arrived.add(packet.offset, stop)
        upload.waiting.append((packet.offset, packet.data))
        self.waiting_bytes += cost
        if self.waiting_bytes >= PIECE_BYTES:
            await self.flush()

    async def flush(self) -> None:
        self.waiting_bytes = 0
        for upload in self._uploads.values():
            runs, upload.waiting = upload.waiting, []
            if runs:
                if len(upload.offsets) >= MAX_PIECES:
                    raise FrameError(f"the file came in more than {MAX_PIECES} bursts")
                upload.partition, offset = await self._shelf.put(self._key, Piece(upload.file_id, runs))
                upload.offsets.add(offset)

    async def finish(self, upload: Upload, name: str, kind: str, origin: Origin) -> list[tuple[int, int]]:
        """The file's gaps. If there are none, all its bytes and its manifest are durable."""
        await self.flush()
        if upload.arrived.gaps() and not upload.searched:
            await self._add_earlier_pieces(upload)
        gaps = upload.arrived.gaps()
        if not gaps and not upload.announced:
            self._quota.spend(upload.file_id, upload.size + RUN_OVERHEAD_BYTES)
            place = upload.partition, sorted(upload.offsets)
            manifest = Manifest(upload.file_id, self.number.reference, name, kind, upload.size, *place)
            await self._shelf.announce(self._key, manifest, origin)
            upload.announced = True
        return gaps

    async def _add_earlier_pieces(self, upload: Upload) -> None:
        """Count as arrived the pieces that earlier connections delivered, to any front-end."""
        self._quota.spend(upload.file_id, SEARCH_COST_BYTES)
        upload.searched = True
        upload.partition, receipts = await self._shelf.receipts(self._key, upload.file_id, self.number.issued_at)
        for receipt in receipts:
            is_news = not all(upload.arrived.has(*run) for run in receipt.runs)
            if is_news and len(upload.offsets) < MAX_PIECES // 2 and upload.arrived.runs < MAX_RUNS // 2:
                upload.offsets.add(receipt.offset)
                for run in receipt.runs:
                    upload.arrived.add(*run)


def _cut_at_nul(name: bytes) -> bytes:
    """A name as packets give it, where it is padded with zeros."""
    return name.partition(b"\0")[0]
