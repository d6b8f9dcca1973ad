"""The state machine of one partition. It does no I/O and reads no clock, so Faust and replay drive the same code.

Each record of `work` is one move:

  items     What workers made of frames and connections. They drive `presence`, `reports`, `commands` and `reassembly`.
  tick      Moves the clock, finds silent front-ends, and wakes the devices whose timers have run out.
  command   Queues a command, or cancels one.
  beat      Notes that a front-end is alive.
  forget    Forgets a deleted device, as soon as it is offline.
  file      Queues a file for the media store.
  copy      Notes a frame that may hold an SOS: see `streams.shortcut`.
  decoded   Notes how far the workers have come.

A record is applied at most once, and not to a device whose saved revision already includes it. What cannot be applied
goes to `rejected`, and holds up no other device.
"""

import logging
from collections.abc import Iterable, Sequence

from msgspec import Raw, ValidationError, convert

from decoders.registry import PROTOCOLS
from runtime.media import Stored
from schemas import work
from schemas.ids import device_key, split_key
from schemas.wire import Record
from schemas.work import Item
from streams import backlog, commands, evidence, fencing, forgetting, relayed, subscriptions, tags, withdrawal
from streams.device import Device, QueuedCommand
from streams.files import File
from streams.memory import MAX_KEY_CHARS, PartitionMemory
from streams.ordinary import apply_ordinary, unpack_plain
from streams.reports import apply_reports
from streams.turn import MAX_TICK_MS, Effects, Services, announcement

__all__ = ["Processor", "Services"]

log = logging.getLogger(__name__)

FIXES_PER_LOOKUP = 128
"""Enough to share the cost of a look-up, and few enough to be still in the CPU's cache."""


class Processor(PartitionMemory):
    """Applies records to one partition's devices, and collects the output.

    A live one is given the records of `work`. In a replay, time follows the items, and nothing is sent to devices.
    """

    def record(self, offset: int, value: bytes) -> None:
        """Apply a record of `work`, unless it has been. Never raises: what cannot be applied is rejected."""
        if offset <= self.offset:
            return
        missed, self.offset = offset - self.offset > 1, offset
        try:
            if missed:
                self._left(self._presence.doubt_all(offset))
            batch = work.unpack(value)
            if batch.items:
                self._items(batch.items)
            elif batch.tick is not None:
                self._tick(batch.tick, batch.rest_ms)
            elif batch.command:
                self._command(batch.command)
            elif batch.beat is not None:
                self._presence.beat(batch.beat)
            elif batch.forget:
                self._delete(batch.forget)
            elif batch.file:
                self._file(batch.file)
            elif batch.copy:
                self._shortcut.note(batch.copy)
            elif batch.decoded:
                self._turn.decoded |= {name: time for name, time in batch.decoded.items() if name in PROTOCOLS}
        except Exception as error:
            self._fault("", error, value)

    def apply(self, items: Sequence[Record]) -> None:
        """For replay: what workers would have packed, in the order received."""
        self.offset += 1
        start = 0
        for place, item in enumerate(items):
            if item["at"] >= self._turn.clock + 1000:
                self._items(map(work.pack_item, items[start:place]))
                self._tick(item["at"])
                start = place
        self._items(map(work.pack_item, items[start:]))

    def advance(self, unix_ms: int) -> None:
        """For replay: let time pass."""
        self.offset += 1
        self._tick(max(unix_ms, self._turn.clock))

    def release_backlogs(self) -> None:
        """For replay, at its end: no more reports will come."""
        for key in list(self._turn.backlogs.by_key):
            backlog.release(self._turn, self.devices[key], self._fixes)
        self._cross_fences()

    def take(self) -> Effects:
        """What has been yielded since the last call, with the announcements of the files among it."""
        effects, self._turn.effects = self._turn.effects, Effects([], [])
        for file in self.take_files():
            effects.files.append((file.data, file.media["content_type"]))
            effects.records.extend(announcement(self._turn.services, file))
        return effects

    def take_files(self) -> list[File]:
        """The files made since the last call, for a caller that stores and announces them. Call it before `take`."""
        files, self._turn.files = self._turn.files, []
        return files

    def take_attachments(self) -> list[File]:
        """Files of alarms, each with a manifest in place of its bytes."""
        files, self._turn.attachments = self._turn.attachments, []
        return files

    def _items(self, items: Iterable[Raw | bytes]) -> None:
        turn, devices, seen, fixes, offset = self._turn, self.devices, self._seen, self._fixes, self.offset
        is_repeat, beats, held = self._repeats.seen, self._presence.beats, turn.backlogs.by_key
        for packed in items:
            key = ""
            try:
                item: Item
                try:
                    item, plain = unpack_plain(packed), True
                except ValidationError:
                    item, plain = work.unpack_item(packed), False
                key, at = item.key, item.at
                device = devices.get(key) or self._admit(key, item.overheard)
                if is_repeat(device.protocol, item) or device.revision >= offset:
                    continue
                self.items += 1
                seen[key] = device
                if at > device.last_seen and (plain or _is_from_device(item)):
                    device.last_seen = at
                link = device.link
                expected = link.online and link.connection == item.connection if link else not beats
                if plain and expected and not device.commands:
                    turn.now = at if at > turn.clock else turn.clock
                    if key in held or not apply_ordinary(turn, device, item, fixes):
                        apply_reports(turn, device, item, fixes)
                        self._timers.set(key, backlog.next_due(turn, device))
                else:
                    self._item(device, item)
                    self._schedule(device)
                if len(fixes) >= FIXES_PER_LOOKUP:
                    self._cross_fences()
            except Exception as error:
                self._fault(key, error, bytes(packed))
        self._cross_fences()

    def _item(self, device: Device, item: Item) -> None:
        turn, at, connection = self._turn, item.at, item.connection
        turn.now = max(turn.clock, at)
        if item.overheard and device.link:  # a radio has the ship's MMSI for its id
            return
        if item.place:
            relayed.relay_at_place(turn, device, item)
        if item.opened:
            relayed.drop_borrowed_position(turn, device)
            self._presence.opened(device, connection, item.opened, at)
        elif item.closed is not None:
            self._presence.closed(device, connection, item.closed, at)
            self._left([device])
        elif item.undelivered is not None:
            commands.undelivered(turn, device, item.undelivered, at)
        elif item.attachment is not None:
            evidence.arrived(turn, device, item.attachment, at)
        else:
            self._presence.heard(device, connection, at)
        apply_reports(turn, device, item, self._fixes)
        withdrawal.withdraw_unsafe_stops(turn, device)
        if item.tags is not None:
            tags.sight(turn, device, item.tags, at)
        if item.subscription is not None:
            subscriptions.change(turn, device, *item.subscription)
        if item.answer:
            by_sms = item.transport == "sms" if item.transport else not connection
            commands.answer(turn, device, item.answer, at, by_sms and "sms" in PROTOCOLS[device.protocol].transports)
        if item.announced:
            evidence.note(turn, device, item.announced, at)
        if device.evidence:
            if item.answer and item.answer["ok"]:
                evidence.answer(turn, device, item.answer["token"])
            evidence.ask(turn, device)
        if item.frame is not None:
            for joined in self._reassembly.frame(device, item):
                self._item(device, joined)

    def _command(self, record: Record) -> None:
        key = device_key(record["protocol"], record["device_id"])
        device = self.devices.get(key) or self._admit(key)
        if device.revision >= self.offset:
            return
        self._turn.now = max(self._turn.clock, record["at"])
        if record["cancel"]:
            commands.cancel(self._turn, device, record["id"])
        else:
            names = ("id", "type", "args", "created_at", "expires_at", "transport", "source")
            commands.submit(self._turn, device, convert({name: record[name] for name in names}, QueuedCommand))
        self._schedule(device)

    def _delete(self, key: str) -> None:
        device, turn = self.devices.get(key), self._turn
        if device and device.revision < self.offset:
            turn.now = turn.clock
            if device.online:
                device.deleted_at = max(turn.clock, device.last_seen)
                turn.change(device)
            else:
                self._forget(device)

    def _file(self, sent: work.File) -> None:
        file = File(_checked(sent.key), sent.data, sent.media, [])
        self._turn.services.writer_of("media")(file.media | Stored("", "", 0)._asdict())  # raises now, and not later
        self._turn.files.append(file)

    def _left(self, devices: Iterable[Device]) -> None:
        """Follow up devices that have gone offline: set their timers, and forget those that were deleted."""
        for device in devices:
            self._seen[device.key] = device
            self._schedule(device)
            if forgetting.has_left(device):
                self._forget(device)

    def _forget(self, device: Device) -> None:
        backlog.release(self._turn, device, self._fixes)
        self._cross_fences()  # a fix that waits would bring the old entry back
        blank = forgetting.forget(self._turn, self._reassembly, device)
        self.devices[device.key] = self._seen[device.key] = blank
        self._schedule(blank)

    def _tick(self, unix_ms: int, rest_ms: int = 0) -> None:
        turn = self._turn
        passed = max(unix_ms - turn.clock, 0)
        turn.uptime += min(passed, MAX_TICK_MS + rest_ms) if turn.live else passed
        turn.clock = turn.now = unix_ms
        for protocol in turn.decoded.keys() & self._repeats.marks.keys():  # items show the workers' progress too
            turn.decoded[protocol] = max(turn.decoded[protocol], self._repeats.marks[protocol][1])
        if turn.live:
            self._left(self._presence.sweep(self.offset))
        for key in dict.fromkeys(self._timers.pop(turn.uptime) + self._expiries.pop(unix_ms)):
            if key not in self.devices:
                continue
            device = self.devices[key]
            try:
                if device.revision < self.offset:
                    if forgetting.wake(turn, device):
                        self._drop(key)
                        continue
                    self._wake(device)
                self._schedule(device)
            except Exception as error:
                self._fault(key, error, b"")
        self._cross_fences()
        self._shortcut.tick()

    def _wake(self, device: Device) -> None:
        self._turn.now = self._turn.clock
        self._seen[device.key] = device
        for joined in self._reassembly.wake(device):
            self._item(device, joined)
        backlog.wake(self._turn, device, self._fixes)
        commands.wake(self._turn, device)
        evidence.ask(self._turn, device)
        tags.wake(self._turn, device)
        subscriptions.wake(self._turn, device)
        self._presence.wake(device)

    def _drop(self, key: str) -> None:
        for table in (self.devices, self._seen, self._states, self._marks, self._turn.changed):
            table.pop(key, None)
        self._dropped.add(key)

    def _cross_fences(self) -> None:
        if self._fixes:
            try:
                fencing.apply_fixes(self._turn, self._fixes)
            finally:
                self._fixes.clear()

    def _admit(self, key: str, overheard: bool = False) -> Device:
        """Make the entry of a new device, if there is room.

        Anyone with a transmitter can make up ships, so `overheard` ones leave the last tenth of the room to others.
        """
        protocol, device_id = split_key(_checked(key))
        limit = self._turn.settings.max_devices
        if len(self.devices) >= (limit - limit // 10 if overheard else limit):
            raise ValueError(f"the partition already holds {len(self.devices)} devices; raise max_devices")
        device = self.devices[key] = Device(key, protocol, device_id)
        if key in self._dropped:  # the next checkpoint overwrites its old entry, instead of deleting it
            self._dropped.remove(key)
            self._turn.change(device)
        return device


def _is_from_device(item: Item) -> bool:
    confirms = item.answer is not None and str(item.answer.get("token")).endswith(work.CONFIRM)
    return item.closed is None and item.undelivered is None and not confirms


def _checked(key: str) -> str:
    if len(key) > MAX_KEY_CHARS:
        raise ValueError(f"a key may have {MAX_KEY_CHARS} characters")
    if (protocol := split_key(key)[0]) not in PROTOCOLS:
        raise ValueError(f"{protocol!r} is no protocol")
    return key
