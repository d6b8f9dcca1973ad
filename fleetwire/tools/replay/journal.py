"""A replay's plan and progress, kept in a compacted topic under the new prefix, since a Job has no disk.

    <job>/<protocol>/<partition>               a Lane, as JSON
    <job>/<protocol>/<partition>/<slot>/<n>    a piece of the lane's state

State is written to the slot that the lane does not name, and the lane is written once that is durable. So whenever
a run dies, the last lane record and the state it names belong together.
"""

from collections.abc import Iterable
from typing import Literal

from pydantic import BaseModel, ValidationError

from fleetwire.tools.replay.source import Source
from runtime.errors import SetupError
from runtime.output import Output
from schemas.ids import content_id
from schemas.topics import Topic

JOURNAL = Topic("replay-progress", "Internal: how far each replay has come.", None, None, per_device=False, busy=True)
PIECE_BYTES = 512 * 1024

Order = Literal["offset", "received_at"]


class Archived(BaseModel):
    """The frames of a lane that come from the archive, before those from Kafka."""

    order: Order
    """The column of which `next` and `end` are values."""
    next: int
    end: int
    frames: int
    passed: int = 0


class Lane(BaseModel):
    """One partition of one raw topic. Lanes share nothing, so any process may take any of them."""

    protocol: str
    partition: int
    planned_at: int
    start: int
    end: int
    next: int
    done: bool = False
    slot: int = 0
    pieces: list[int] = [0, 0]
    """How many each slot holds."""
    digest: str | None = None
    archived: Archived | None = None

    @property
    def size(self) -> int:
        return self.end - self.start + (self.archived.frames if self.archived else 0)

    @property
    def passed(self) -> int:
        return self.next - self.start + (self.archived.passed if self.archived else 0)

    @property
    def topic(self) -> str:
        return f"raw.{self.protocol}"


class Journal:
    def __init__(self, job_id: str, source: Source, output: Output) -> None:
        self._job_id = job_id
        self._source = source
        self._output = output
        self._records: dict[str, bytes] = {}

    def load(self, lanes: Iterable[tuple[str, int]]) -> None:
        wanted = {self._key(*lane) for lane in lanes}
        for message in self._source.read_all(JOURNAL.name, 0):
            key = (message.key() or b"").decode(errors="replace")
            if "/".join(key.split("/")[:3]) in wanted:
                self._records[key] = message.value() or b""

    def lane(self, protocol: str, partition: int) -> Lane | None:
        saved = self._records.get(self._key(protocol, partition))
        try:
            return Lane.model_validate_json(saved) if saved else None
        except ValidationError:
            raise SetupError(f"the saved progress of {protocol}/{partition} cannot be read; use --restart") from None

    def state(self, lane: Lane) -> bytes | None:
        if lane.digest is None:
            return None
        keys = (self._piece_key(lane, lane.slot, number) for number in range(lane.pieces[lane.slot]))
        state = b"".join(self._records.pop(key, b"") for key in keys)
        if content_id("", state) != lane.digest:
            raise SetupError(
                f"the saved state of {lane.protocol}/{lane.partition} is damaged, as when two runs take the same "
                "partition at once; use --restart"
            )
        return state

    def begin(self, lanes: Iterable[Lane]) -> None:
        for lane in lanes:
            self._write_lane(lane)
        self._output.confirm()

    def save(self, lane: Lane, state: bytes | None) -> None:
        """Record the lane's progress, once all that has been written so far is durable."""
        if state is not None:
            lane.slot, lane.digest = 1 - lane.slot, content_id("", state)
            self._fill_slot(lane, lane.slot, state)
        self._output.confirm()
        self._write_lane(lane)
        self._output.confirm()

    def finish(self, lane: Lane) -> None:
        lane.next, lane.done, lane.digest = lane.end, True, None
        self.save(lane, None)
        for slot in (0, 1):
            self._fill_slot(lane, slot, b"")
        self._output.confirm()

    def _fill_slot(self, lane: Lane, slot: int, state: bytes) -> None:
        pieces = [state[at : at + PIECE_BYTES] for at in range(0, len(state), PIECE_BYTES)]
        for number in range(max(len(pieces), lane.pieces[slot])):
            self._write(self._piece_key(lane, slot, number), pieces[number] if number < len(pieces) else None)
        lane.pieces[slot] = len(pieces)

    def _write_lane(self, lane: Lane) -> None:
        self._write(self._key(lane.protocol, lane.partition), lane.model_dump_json().encode())

    def _write(self, key: str, value: bytes | None) -> None:
        self._output.write(JOURNAL.name, value, key.encode(), 0)

    def _key(self, protocol: str, partition: int) -> str:
        return f"{self._job_id}/{protocol}/{partition}"

    def _piece_key(self, lane: Lane, slot: int, number: int) -> str:
        return f"{self._key(lane.protocol, lane.partition)}/{slot}/{number}"
