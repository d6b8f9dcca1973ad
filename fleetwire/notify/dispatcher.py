"""From the topics of events to the rules' outboxes."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import Any

from confluent_kafka import Message
from prometheus_client import Gauge

from decoders.packed import Packed
from fleetwire.notify.copies import Changes
from fleetwire.notify.messages import event_message
from fleetwire.notify.outbox import Outbox
from fleetwire.notify.places import EVENTS, place_key
from fleetwire.notify.rules import DELIVERIES, MAX_RULES, RULES, STATE, TEST, TEST_SECONDS, Rule
from fleetwire.notify.seen import Seen
from fleetwire.notify.settings import NotifySettings
from fleetwire.notify.store import Store
from runtime.handover import key_of, skipping_bad_record
from runtime.reader import Partition, Reader
from runtime.registry import SchemaRegistry
from schemas.ids import device_key
from schemas.wire import Record

log = logging.getLogger(__name__)

IDLE_SECONDS = 1
BUSY_SECONDS = 0.02
"""The wait for Kafka while attempts are under way. It is short, since their end cannot interrupt it."""
UPKEEP_SECONDS = 10
STOP_SECONDS = 2
"""For the attempts under way, and again for the last writes."""

WAITING = Gauge("fleetwire_notify_waiting", "Messages that their targets have not taken yet.")
DELAY = Gauge("fleetwire_notify_delay_seconds", "The age of the oldest of them.")


class Dispatcher:
    def __init__(self, settings: NotifySettings, waiting: Callable[[], None], opened: ExitStack) -> None:
        self._settings = settings
        self._waiting = waiting
        self._changes = opened.enter_context(closing(Changes(settings, waiting)))
        self._reader = opened.enter_context(
            closing(Reader(settings, waiting, fetch_wait_ms=IDLE_SECONDS * 1000, batch_records=500, buffer_kbytes=1024))
        )
        self._store = Store(settings, waiting)
        opened.callback(self._store.close, STOP_SECONDS)
        registry = SchemaRegistry(settings, waiting)
        self._read = {topic: registry.reader(topic) for topic in (*EVENTS, "devices")}
        self._devices = Packed()
        self._definitions: dict[str, Any] = {}
        self._outboxes: dict[str, Outbox] = {}
        self._saved_places: dict[Partition, int] = {}
        self._upkeep_at = 0.0
        opened.callback(WAITING.set, 0)
        opened.callback(DELAY.set, 0)
        self._load()
        opened.callback(self._finish_attempts)

    def turn(self) -> None:
        busy = any(outbox.busy for outbox in self._outboxes.values())
        if batch := list(self._reader.take(BUSY_SECONDS if busy else IDLE_SECONDS)):
            self._catch_up()  # a rule or a group that was set before an event applies to it
            for message in batch:
                with skipping_bad_record(message):
                    self._take(message)
            self._waiting()  # a stop may have cut a record short, whose place must then not be saved
            if self._outboxes:
                self._save_places()
        now = time.time()
        for outbox in self._outboxes.values():
            outbox.turn(now)
        if now >= self._upkeep_at:
            self._upkeep_at = now + UPKEEP_SECONDS
            self._save_places()
            self._follow_devices()  # so that no alarm has to wait for a large import to be read
        WAITING.set(sum(map(len, self._outboxes.values())))
        DELAY.set(max((outbox.delay(now) for outbox in self._outboxes.values()), default=0))
        self._store.check()

    def _load(self) -> None:
        # The ends are taken before the rules are read, so no rule that is missed here can concern an earlier event.
        stored = {
            (topic, number): self._reader.offsets(topic, number)
            for topic in (RULES, *EVENTS)
            for number in self._changes.partitions(topic)
        }
        saved: dict[str, Any] = {}
        shown: dict[str, Any] = {}
        self._changes.update(STATE, saved)
        self._changes.update(DELIVERIES, shown)
        self._changes.update(RULES, self._definitions)
        self._seen = Seen(self._store, saved, len(stored))
        self._apply_rules(saved, shown)
        self._drop_orphans(saved, shown)
        self._follow_devices()
        ranges = {}
        for place, offsets in stored.items():
            wanted = self._outboxes and place[0] in EVENTS
            start = saved.get(place_key(self._settings, place), offsets.start) if wanted else offsets.stop
            ranges[place] = range(start if offsets.start <= start <= offsets.stop else offsets.start, offsets.stop)
        self._reader.follow(ranges)

    def _drop_orphans(self, saved: dict[str, Any], shown: dict[str, Any]) -> None:
        """Delete the saved messages and deliveries of rules that were deleted while the role was down."""
        scopes = tuple(outbox.rule.scope(rule_id) for rule_id, outbox in self._outboxes.items())
        for key in saved:
            if key.startswith(("waiting/", "run/")) and not key.partition("/")[2].startswith(scopes):
                self._store.put(key, None)
        for key in shown:
            if not key.startswith(scopes):
                self._store.put(key, None, DELIVERIES)

    def _catch_up(self) -> None:
        if self._changes.update(RULES, self._definitions):
            self._apply_rules({}, {})
        self._follow_devices()

    def _apply_rules(self, saved: dict[str, Any], shown: dict[str, Any]) -> None:
        rules = dict(self._rules())
        for rule_id, outbox in list(self._outboxes.items()):
            if rule_id not in rules or rules[rule_id].created_at != outbox.rule.created_at:
                self._outboxes.pop(rule_id).discard()
        for rule_id, rule in rules.items():
            if rule_id in self._outboxes:
                self._outboxes[rule_id].change(rule)
            else:
                self._outboxes[rule_id] = Outbox(self._settings, self._store, rule_id, rule, saved, shown)
            match self._definitions.pop(TEST + rule_id, None):
                case {"id": str(test_id), "time": int(asked)} if time.time() - asked / 1000 < TEST_SECONDS:
                    self._outboxes[rule_id].test(test_id, time.time())

    def _rules(self) -> Iterator[tuple[str, Rule]]:
        for rule_id in [key for key in self._definitions if not key.startswith(TEST)][:MAX_RULES]:
            try:
                yield rule_id, Rule.model_validate(self._definitions[rule_id])
            except ValueError as error:
                log.warning("skipped a rule", extra={"rule": rule_id, "cause": str(error)})

    def _follow_devices(self) -> None:
        """Bring the copy of the registry up to date, unless there is no rule: then it takes no memory."""
        for message in self._changes.messages("devices") if self._outboxes else ():
            with skipping_bad_record(message):
                if value := message.value():
                    self._devices.put(key_of(message), value, "", "", self._settings.max_devices)
                else:
                    self._devices.remove(key_of(message))

    def _take(self, message: Message) -> None:
        topic, number = self._reader.partition_of(message)
        if topic not in EVENTS or not self._outboxes:
            return
        event, partition = self._read[topic](message.value() or b""), f"{topic}/{number}"
        earliest = min(outbox.rule.created_at for outbox in self._outboxes.values())
        if event.get("state") == "cleared" or event["received_at"] < earliest:
            return
        if self._seen.has(partition, event["event_id"], event["received_at"]):
            return
        device = self._device(device_key(event["protocol"], event["device_id"]))
        for rule_id, outbox in self._outboxes.items():
            if outbox.rule.selects(event, device.get("groups", ())):
                outbox.take(event_message(rule_id, event, device), time.time())
        self._seen.add(partition, event["event_id"], event["received_at"], message.timestamp()[1])

    def _device(self, key: str) -> Record:
        row = self._devices.row(self._devices.keys, key)
        try:
            return self._read["devices"](row[1]) if row else {}
        except ValueError:  # a damaged entry must not silence its device
            return {}

    def _save_places(self) -> None:
        for place, offset in self._reader.places.items():
            if place[0] in EVENTS and self._saved_places.get(place) != offset:
                self._saved_places[place] = offset
                self._store.put(place_key(self._settings, place), offset)

    def _finish_attempts(self) -> None:
        """Wait briefly for the attempts under way and record them, or the next process would repeat them."""
        deadline = time.monotonic() + STOP_SECONDS
        while any(outbox.busy for outbox in self._outboxes.values()) and time.monotonic() < deadline:
            time.sleep(BUSY_SECONDS)
            for outbox in self._outboxes.values():
                outbox.settle(time.time())
