"""What the state machine of one partition remembers, and how that is saved and restored."""

import logging
import zlib
from collections.abc import Callable, Iterable, Mapping, MutableMapping
from typing import Any

from msgspec.structs import asdict

from schemas.ids import device_key, split_key
from schemas.topics import MAX_VALUE_BYTES
from schemas.wire import Record
from streams import backlog, checkpoint, commands, evidence, fencing, presence, relayed, subscriptions, tags
from streams.checkpoint import Checkpoint, State
from streams.device import Device
from streams.held import HELD, device_of
from streams.presence import Presence
from streams.reassembly import Reassembly
from streams.repeats import Repeats
from streams.reports import Fix
from streams.shortcut import Shortcut
from streams.timers import Timers
from streams.turn import Services, Turn

log = logging.getLogger(__name__)

MAX_KEY_CHARS = 512


class PartitionMemory:
    """The state of one partition. Its subclass `streams.processor.Processor` applies records to it."""

    def __init__(self, services: Services, live: bool = True) -> None:
        self.offset = -1
        """The offset of the last record applied."""
        self.devices: dict[str, Device] = {}
        self.items = 0
        """How many items were applied, repeats left out."""
        self._turn = Turn(services, live)
        self._presence = Presence(self._turn)
        self._reassembly = Reassembly(self._turn)
        self._shortcut = Shortcut(self._turn, self.devices)
        self._timers = Timers()
        self._expiries = Timers()
        self._repeats = Repeats()
        self._seen: dict[str, Device] = {}
        self._states: dict[str, State] = {}
        """Each device's last record of `device-state`, reused until a transition changes more than its marks."""
        self._marks: dict[str, bytes] = {}
        """Packed marks that may be newer than the table's. Each state repeats them, as it replaces the one before."""
        self._dropped: set[str] = set()
        self._fixes: list[Fix] = []
        self._chunks = checkpoint.Chunks()

    @property
    def online(self) -> int:
        return self._presence.online

    @property
    def clock(self) -> int:
        return self._turn.clock

    @property
    def unsaved(self) -> bool:
        return bool(self._seen or self._turn.changed or self._dropped)

    def has_timer_within(self, ms: int) -> bool:
        """Whether anything falls due within `ms` of the last tick."""
        turn = self._turn
        return self._timers.is_due(turn.uptime + ms) or self._expiries.is_due(turn.clock + ms) or self._shortcut.waiting

    def checkpoint(self) -> Checkpoint:
        """Collect all that has changed since the last call, and count it as saved."""
        turn, result = self._turn, Checkpoint(self.offset)
        self._chunks.update(result, self._reassembly.parts, self._reassembly.touched)
        self._add_devices(result)
        result.progress |= turn.backlogs.checkpoint(self.offset)
        for key in self._dropped:
            result.states[self.offset].append((key, None))
            result.progress[checkpoint.DEVICE + key] = None
        progress: Record = {"clock": turn.clock, "uptime": turn.uptime, "beats": self._presence.beats}
        progress["raw"], progress["decoded"] = self._repeats.marks, turn.decoded
        progress["noted"] = self._shortcut.checkpoint()
        result.progress[checkpoint.PROGRESS] = checkpoint.pack(self.offset, progress)
        self._seen.clear()
        self._dropped.clear()
        self._reassembly.touched.clear()
        turn.changed.clear()
        turn.marked.clear()
        return result

    def _add_devices(self, result: Checkpoint) -> None:
        offset, changed, marked = self.offset, self._turn.changed, self._turn.marked
        kept, headers = self._states, self._marks
        write: Callable[[Any], bytes] = self._turn.services.writer_of("device-state")
        for key, device in (self._seen | changed).items():
            if device.revision < offset:
                device.revision = offset
            try:
                if key in changed:
                    self._add_to_table(result, device)
                elif key in marked:
                    headers[key] = checkpoint.marks_of(device)
                if state := kept.get(key):
                    state.last_seen, state.revision, state.position = device.last_seen, device.revision, device.position
                    if not device.taken_back:
                        state.last_report_time, state.last_report_id = device.report_time or None, device.report_id
                elif device.last_seen:
                    state = kept[key] = State(**checkpoint.state_of(device, fencing.inside(device)))
                else:
                    if device.forgotten_due is not None:
                        result.states[device.revision].append((key, None))
                    continue
                if len(value := write(state)) > MAX_VALUE_BYTES:
                    value = checkpoint.pack_state(write, asdict(state))
                result.states[device.revision].append((key, value))
                if marks := headers.get(key):
                    if len(value) + len(marks) <= MAX_VALUE_BYTES:
                        result.marks[key] = marks
                    else:
                        self._add_to_table(result, device)
            except Exception:
                log.exception("cannot write a device's state", extra={"key": key})

    def _add_to_table(self, result: Checkpoint, device: Device) -> None:
        result.devices[checkpoint.DEVICE + device.key] = checkpoint.pack(device.revision, device)
        self._states.pop(device.key, None)
        self._marks.pop(device.key, None)

    def save(self, table: MutableMapping[str, bytes]) -> None:
        """For replay, which has no `device-state`: bring a table up to date with everything."""
        self._turn.changed |= self._seen
        self.checkpoint().write_to(table)

    def restore(self, table: Mapping[str, bytes], states: Iterable[Record] = ()) -> None:
        """Carry on from a table and each device's newest record of `device-state`, with its header as `marks`."""
        turn = self._turn
        if saved := table.get(checkpoint.PROGRESS):
            progress: dict[str, Any] = checkpoint.unpack(saved)
            self.offset, self._repeats = checkpoint.revision_of(saved), Repeats(progress["raw"])
            turn.clock, turn.now, turn.uptime = progress["clock"], progress["clock"], progress["uptime"]
            turn.decoded = progress.get("decoded", {})
            self._shortcut.restore(progress.get("noted", {}))
            self._presence.beats = {name: (uptime, time) for name, (uptime, time) in progress["beats"].items()}
        for key in sorted(table):
            try:
                self._take_entry(key, table[key])
            except (ValueError, zlib.error) as error:  # it would end the role at every start
                owner = key.partition("/")[2].partition("/")[0]
                self._fault(owner, ValueError(f"its saved state cannot be read: {error}"), table[key])
        for state in states:
            key = device_key(state["protocol"], state["device_id"])
            device = self.devices.setdefault(key, Device(key, state["protocol"], state["device_id"]))
            if state["revision"] >= device.revision:
                checkpoint.apply_state(device, state)
                self._seen.pop(key, None)
                if state.get("marks"):
                    self._marks[key] = checkpoint.marks_of(device)
        for device in self.devices.values():
            self._resume(device, table)

    def _take_entry(self, key: str, value: bytes) -> None:
        if key.startswith(checkpoint.DEVICE):
            device = checkpoint.unpack_device(value)
            self.devices[device.key] = self._seen[device.key] = device
        elif key.startswith(checkpoint.PARTS):
            self._chunks.found(key, value)
        elif key.startswith(HELD):
            self._turn.backlogs.found(key, value)
            self.devices.setdefault(owner := device_of(key), Device(owner, *split_key(owner)))

    def _resume(self, device: Device, table: Mapping[str, bytes]) -> None:
        relayed.drop_borrowed_position(self._turn, device)
        held = self._turn.backlogs.by_key.get(device.key)
        device.held_position = held.position if held else None
        for upload in device.uploads:
            parts = self._chunks.read(table, upload, device.revision)
            self._reassembly.hold(upload, parts)
        if device.link and device.link.online:
            self._presence.hold(device, device.link)
        self._schedule(device)

    def close(self) -> None:
        """Give back this partition's share of the process's limits."""
        self._reassembly.release()

    def _schedule(self, device: Device) -> None:
        uploads_due = self._reassembly.next_due(device)
        for due in (commands.next_due(device), tags.next_due(device), uploads_due, device.forgotten_due):
            self._timers.set(device.key, due)
        self._timers.set(device.key, presence.next_due(device))
        self._timers.set(device.key, backlog.next_due(self._turn, device))
        self._timers.set(device.key, subscriptions.next_due(self._turn, device))
        if device.evidence:
            self._timers.set(device.key, evidence.next_due(device))
        self._expiries.set(device.key, commands.next_expiry(device))

    def _fault(self, key: str, error: Exception, data: bytes) -> None:
        """Reject what could not be applied. It would fail again after a restart, and must not hold up other devices."""
        expected, key = isinstance(error, ValueError), key[:MAX_KEY_CHARS]
        if not expected:
            log.error("cannot apply a record", exc_info=error, extra={"key": key})
        cause = str(error) if expected else f"the stream processor failed: {error!r}"
        self._turn.reject(Device(key, *split_key(key)), self._turn.now, "streams", cause, data)
