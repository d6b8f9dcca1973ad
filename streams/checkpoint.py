"""How a partition's state is laid out in the table and in `device-state`."""

import zlib
from base64 import b64decode, b64encode
from collections import defaultdict
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from msgspec import Struct, json

from decoders.alarms import bare
from schemas import work
from schemas.compiler import Writer
from schemas.topics import MAX_VALUE_BYTES
from schemas.wire import Record
from schemas.work import Names, Position
from streams.device import Device, Gap, Upload
from streams.parts import PART_OVERHEAD_BYTES, Part, Parts

PROGRESS = "progress"
DEVICE = "device/"
PARTS = "parts/"
REVISION_BYTES = 8
COMPRESS_ABOVE_BYTES = 100_000
CHUNK_BYTES = 256_000

_DEVICE = json.Decoder(Device, strict=False)
_pack_marks = json.Encoder().encode
_unpack_marks = json.Decoder(
    tuple[int | None, int, int, Gap | None, Names | None, dict[str, int], dict[str, int]]
).decode


@dataclass
class Checkpoint:
    """What has changed since the last checkpoint. It is written as one transaction."""

    revision: int
    parts: dict[str, bytes] = field(default_factory=dict)
    devices: dict[str, bytes] = field(default_factory=dict)
    states: dict[int, list[tuple[str, bytes | None]]] = field(default_factory=lambda: defaultdict(list))
    """By revision, keys and values for `device-state`; the other fields are for the table."""
    progress: dict[str, bytes | None] = field(default_factory=dict)
    """Where reading resumes, the reports that are held, and the keys to delete."""
    marks: dict[str, bytes] = field(default_factory=dict)
    """By key, the header that goes with a state: see `marks_of`."""

    @property
    def changes(self) -> dict[str, bytes | None]:
        """All that goes to the table."""
        return {**self.parts, **self.devices, **self.progress}

    def write_to(self, table: MutableMapping[str, bytes]) -> None:
        for key, value in self.changes.items():
            if value is None:
                table.pop(key, None)
            else:
                table[key] = value


def pack(revision: int, value: Any) -> bytes:
    text = json.encode(value)
    body = zlib.compress(text, 1) if len(text) > COMPRESS_ABOVE_BYTES else text
    return revision.to_bytes(REVISION_BYTES, signed=True) + body


def revision_of(value: bytes) -> int:
    return int.from_bytes(value[:REVISION_BYTES], signed=True)


def unpack(value: bytes) -> Any:
    return json.decode(_text(value))


def unpack_device(value: bytes) -> Device:
    return _DEVICE.decode(_text(value))


def _text(value: bytes) -> bytes:
    body = value[REVISION_BYTES:]
    return body if body[:1] in b"{[" else zlib.decompress(body)


class Chunks:
    """The table's records of sub-packets. New parts get new keys, so none is written twice."""

    def __init__(self) -> None:
        self._keys: dict[str, list[str]] = defaultdict(list)
        self._saved: dict[str, int] = {}
        self._recovered: dict[str, int] = {}
        """Uploads found in the table, to their highest revision. Format 1 wrote a checkpoint in steps, so one
        may be ahead of its device's value, and is known to have ended only once that revision is reached."""

    def found(self, key: str, value: bytes) -> None:
        upload_id = key.removeprefix(PARTS).rpartition("/")[0]
        self._keys[upload_id].append(key)
        self._recovered[upload_id] = max(self._recovered.get(upload_id, 0), revision_of(value))

    def read(self, table: Mapping[str, bytes], upload: Upload, revision: int) -> Parts:
        chunks = [unpack(table[key]) for key in self._keys[upload.id] if revision_of(table[key]) <= revision]
        parts = Parts(upload.total, (Part._make([*facts, b64decode(data)]) for *facts, data in chain(*chunks)))
        self._saved[upload.id] = len(parts.arrived)
        return parts

    def update(self, checkpoint: Checkpoint, uploads: Mapping[str, Parts], touched: set[str]) -> None:
        reached = {upload_id for upload_id, revision in self._recovered.items() if revision <= checkpoint.revision}
        for upload_id in touched | reached:
            if upload_id in reached:
                del self._recovered[upload_id]
            if parts := uploads.get(upload_id):
                unsaved = parts.arrived[self._saved.get(upload_id, 0) :]
                for key, value in _pack_parts(upload_id, checkpoint.revision, unsaved):
                    checkpoint.parts[key] = value
                    self._keys[upload_id].append(key)
                self._saved[upload_id] = len(parts.arrived)
            else:
                checkpoint.progress |= dict.fromkeys(self._keys.pop(upload_id, ()))
                self._saved.pop(upload_id, None)


def _pack_parts(upload_id: str, revision: int, parts: Sequence[Part]) -> Iterator[tuple[str, bytes]]:
    chunk: list[list[Any]] = []
    size = 0
    for place, part in enumerate(parts, 1):
        chunk.append([*part[:-1], b64encode(part.data).decode()])
        size += len(part.data) + PART_OVERHEAD_BYTES
        if size >= CHUNK_BYTES or place == len(parts):
            yield f"{PARTS}{upload_id}/{revision:019}.{place:09}", pack(revision, chunk)
            chunk, size = [], 0


class State(Struct, gc=False):
    """A record of `device-state`. It is reused between checkpoints, since most reports change few of its fields."""

    protocol: str
    device_id: str
    online: bool
    since: int | None
    last_seen: int | None
    transport: str | None
    peer: str | None
    frontend: str | None
    position: Position | None
    last_report_time: int | None
    last_report_id: str | None
    alarms: Sequence[str]
    missing_tags: Sequence[str]
    geofences: Sequence[str]
    signals: dict[str, Any]
    revision: int


def state_of(device: Device, geofences: Sequence[str]) -> Record:
    """The fields of a `State`."""
    link = device.link
    report_time, report_id = device.taken_back or (device.report_time, device.report_id)
    return {
        "protocol": device.protocol,
        "device_id": device.device_id,
        "online": link is not None and link.online,
        "since": link and link.since,
        "last_seen": device.last_seen or None,
        "transport": link and link.transport,
        "peer": link and link.peer,
        "frontend": link and link.frontend,
        "position": device.position,
        "last_report_time": report_time or None,
        "last_report_id": report_id,
        "alarms": bare(device.alarms) if device.alarms else (),
        "missing_tags": [name for name, tag in device.tags.items() if tag.missing] if device.tags else (),
        "geofences": geofences,
        "signals": device.signals,
        "revision": device.revision,
    }


def marks_of(device: Device) -> bytes:
    """Pack the fields that any frame may change and `device-state` has no place for. They go into a header there."""
    return _pack_marks(
        (device.blind_lag, device.pause, device.pause_at, device.gap, device.spoken, device.said_at, device.signals_at)
    )


def pack_state(write: Writer, state: Record) -> bytes:
    """Encode a state. One too large for Kafka goes without its signals, and then without its other lists."""
    value = write(state)
    for name in ("signals", "missing_tags", "geofences", "alarms"):
        if len(value) <= MAX_VALUE_BYTES:
            return value
        state = state | {name: {} if name == "signals" else ()}
        value = write(state)
    if len(value) > MAX_VALUE_BYTES:
        raise ValueError(f"the state takes {len(value)} bytes; the limit is {MAX_VALUE_BYTES}")
    return value


def apply_state(device: Device, state: Record) -> None:
    """Take from a newer `device-state` record what the table does not keep up with."""
    device.revision = state["revision"]
    device.last_seen = state["last_seen"] or 0
    if not device.taken_back:
        device.report_time, device.report_id = state["last_report_time"] or 0, state["last_report_id"]
    device.position, device.signals = work.position_of(state["position"]), state["signals"]
    if text := state.get("marks"):
        with suppress(ValueError):  # then the table's older ones serve
            marks = _unpack_marks(text)
            device.blind_lag, device.pause, device.pause_at, device.gap = marks[:4]
            device.spoken, device.said_at, device.signals_at = marks[4:]
