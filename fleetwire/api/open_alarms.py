"""Urgent alarms that nobody has acknowledged, worked out from three topics.

An alarm opens when `alarms` has it raised and urgent, or `open-alarms` has a copy of it. It closes for good when
`acknowledgements` names it, in whatever order the three arrive. Every replica writes the copies that are missing,
deletes those of closed alarms, and then notes how far it has read `alarms`. So each open alarm before that place has a
copy: a start reads on from there, and an alarm outlives the retention of its topic.
"""

import logging
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Collection
from typing import NamedTuple

import orjson
from confluent_kafka import Message

from fleetwire.api.publisher import Change
from schemas.ids import device_key
from schemas.wire import Record

log = logging.getLogger(__name__)

COPIES = "open-alarms"
TOPICS = ("alarms", "acknowledgements", COPIES)
MAX_OPEN = 50_000
MAX_ACKNOWLEDGEMENTS = 100_000
_KEPT_WHEN_FULL = 0.9


class OpenAlarm(NamedTuple):
    received_at: int
    key: str
    device: str
    alarm: str
    json: bytes
    """The whole record, as JSON to save memory."""


def alarm_key(alarm: Record, event_id: str | None = None) -> str:
    return f"{device_key(alarm['protocol'], alarm['device_id'])}/{event_id or alarm['event_id']}"


class OpenAlarms:
    """The open alarms and the acknowledgements. One thread gives it records, and any may ask."""

    def __init__(
        self, urgent: Collection[str], reader: Callable[[str], Callable[[bytes], Record]], limit: int = MAX_OPEN
    ) -> None:
        self.urgent = frozenset(urgent)
        self._spelled = [name.encode() for name in self.urgent]
        self._reader = reader
        self._limit = limit
        self._open: dict[str, OpenAlarm] = {}
        self._sorted: list[OpenAlarm] | None = None
        self._copied: set[str] = set()
        self._acknowledged: OrderedDict[str, bytes] = OrderedDict()
        self._lock = threading.Lock()

    def __contains__(self, key: str) -> bool:
        return key in self._open

    def take_alarm(self, _: str, message: Message) -> None:
        value = message.value() or b""
        if any(name in value for name in self._spelled):  # most alarms need not be decoded
            alarm = self._reader("alarms")(value)
            if alarm["state"] == "raised" and alarm["alarm"] in self.urgent:
                with self._lock:
                    if alarm_key(alarm) not in self._open:
                        self._add(alarm)

    def take_copy(self, key: str, message: Message) -> None:
        with self._lock:
            if value := message.value():
                self._copied.add(key)
                self._add(orjson.loads(value))
            else:
                self._copied.discard(key)
                self._remove(key)

    def take_acknowledgement(self, key: str, message: Message) -> None:
        value = message.value() or b""
        self._reader("acknowledgements")(value)  # a damaged record closes nothing
        with self._lock:
            self._acknowledged.setdefault(key, value)
            if len(self._acknowledged) > MAX_ACKNOWLEDGEMENTS:
                self._acknowledged.popitem(last=False)
            self._remove(key)

    def acknowledgement(self, key: str) -> Record | None:
        value = self._acknowledged.get(key)
        return self._reader("acknowledgements")(value) if value else None

    def newest_first(self) -> list[OpenAlarm]:
        with self._lock:
            if self._sorted is None:
                self._sorted = sorted(self._open.values(), reverse=True)
            return self._sorted

    def unsaved(self) -> list[Change]:
        """What would make the copies agree with the alarms that are open."""
        with self._lock:
            missing: list[Change] = [(COPIES, key, self._open[key].json) for key in self._open.keys() - self._copied]
            return missing + [(COPIES, key, None) for key in self._copied - self._open.keys()]

    def _add(self, alarm: Record) -> None:
        if (key := alarm_key(alarm)) in self._acknowledged:
            return
        device = device_key(alarm["protocol"], alarm["device_id"])
        text = memoryview(orjson.dumps(alarm)).tobytes()  # orjson's own result keeps a larger buffer
        self._open[key], self._sorted = OpenAlarm(alarm["received_at"], key, device, alarm["alarm"], text), None
        if len(self._open) > self._limit:
            self._drop_repeats()

    def _remove(self, key: str) -> None:
        if self._open.pop(key, None):
            self._sorted = None

    def _drop_repeats(self) -> None:
        """Make room by dropping the alarms that their device has repeated most since, so a flood pushes out only
        itself.
        """
        seen: Counter[tuple[str, str]] = Counter()

        def later_repeats(alarm: OpenAlarm) -> int:
            seen[alarm.device, alarm.alarm] += 1
            return seen[alarm.device, alarm.alarm]

        ranked = sorted(sorted(self._open.values(), reverse=True), key=later_repeats)
        self._open = {alarm.key: alarm for alarm in ranked[: int(self._limit * _KEPT_WHEN_FULL)]}
        log.warning("too many alarms are open", extra={"dropped": len(ranked) - len(self._open)})
