"""Compares what devices and senders of commands saw with the topics. It imports nothing of the gateway."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

FINAL = ("acknowledged", "failed", "expired")
MICRODEGREES = 1_000_000


class Point(NamedTuple):
    """Tells a fix from every other of its device."""

    time: int
    latitude: int | None
    longitude: int | None

    @classmethod
    def of(cls, time, latitude, longitude):
        return cls(time, *(None if each is None else round(each * MICRODEGREES) for each in (latitude, longitude)))


class Order(NamedTuple):
    """A command."""

    key: str
    repeatable: bool


class Finding(NamedTuple):
    kind: str
    key: str
    detail: object


@dataclass
class Ledger:
    """What was seen from outside. Devices are named by their keys."""

    acknowledged: dict[str, list[Point]] = field(default_factory=lambda: defaultdict(list))
    alarms: dict[str, set[Point]] = field(default_factory=lambda: defaultdict(set))
    """The acknowledged fixes with the emergency button pressed."""
    commands: dict[str, Order] = field(default_factory=dict)
    executions: Counter[tuple[str, str]] = field(default_factory=Counter)
    """How often each key was given each command id."""


class Checker:
    """Is given each topic's records in the order of their partitions."""

    def __init__(self, ledger):
        self.ledger = ledger
        self.repeats = Counter()
        """Per topic, the records that were dropped as duplicates."""
        self._positions = defaultdict(dict)
        self._edges = defaultdict(dict)
        self._results = defaultdict(dict)
        self._noted = []

    def take(self, topic, key, record):
        if topic == "rejected":
            if not _is_orphaned_response(record):
                self._noted.append(Finding("record rejected", key, record["cause"]))
            return
        if key != f"{record['protocol']}:{record['device_id']}":
            self._noted.append(Finding("wrong key", key, record))
        if topic == "positions":
            seen, content = self._positions[key], _point(record)
        elif topic == "alarms":
            seen, content = self._edges[key], record
        else:
            seen, content = self._results[record["command_id"]], record
        first = seen.setdefault(record["event_id"], content)
        if first is not content:
            self.repeats[topic] += 1
            if first != content:
                self._noted.append(Finding("one id for two events", key, (first, content)))

    def unfinished_commands(self):
        return [name for name in self.ledger.commands if not self._finals(name)]

    def statuses(self):
        return Counter(result["status"] for name in self.ledger.commands for result in self._finals(name))

    def edges(self):
        return Counter(edge["alarm"] for edges in self._edges.values() for edge in edges.values())

    def findings(self):
        found = list(self._noted)
        for key in sorted({*self.ledger.acknowledged, *self._positions, *self._edges}):
            found += [*self._check_positions(key), *self._check_alarms(key), *self._check_presence(key)]
        for name in sorted({*self.ledger.commands, *self._results}):
            found += self._check_command(name)
        return found

    def _check_positions(self, key):
        acknowledged, published = self.ledger.acknowledged[key], list(self._positions[key].values())
        if published != acknowledged:
            yield from _differences("position", key, acknowledged, published)

    def _check_alarms(self, key):
        edges = [edge for edge in self._edges[key].values() if edge["alarm"] != "offline"]
        published = [(edge["alarm"], edge["state"], _point(edge), edge["late"]) for edge in edges]
        yield from _differences("alarm edge", key, list(self._expected_edges(key)), published)

    def _expected_edges(self, key):
        """A JT/T 808 alarm is a flag, which the next report takes back. Teltonika's is an event with no end."""
        pressed, holding = self.ledger.alarms[key], False
        for point in self.ledger.acknowledged[key]:
            if holding:
                yield "sos", "cleared", point, False
            if point in pressed:
                yield "sos", "raised", point, False
            holding = point in pressed and key.startswith("jt808:")

    def _check_presence(self, key):
        """No device knows when the gateway took it for offline, but it can only go and come back in turn."""
        raised_id = None
        for edge in self._edges[key].values():
            if edge["alarm"] == "offline":
                raised = edge["state"] == "raised"
                if edge["raised_id"] != raised_id or raised == (raised_id is not None):
                    yield Finding("offline edge out of turn", key, edge)
                raised_id = edge["event_id"] if raised else None

    def _check_command(self, name):
        results = sorted(self._results[name].values(), key=lambda result: result["step"])
        history = name, [(result["step"], result["status"]) for result in results]
        if name not in self.ledger.commands:
            yield Finding("command invented", "", history)
            return
        (key, repeatable), finals = self.ledger.commands[name], self._finals(name)
        executions = self.ledger.executions[key, name]
        if not finals:
            yield Finding("command unfinished", key, history)
        elif len(finals) > 1 or finals[0] is not results[-1]:
            yield Finding("command went on after its final status", key, history)
        elif [result["step"] for result in results] != list(range(1, len(results) + 1)):
            yield Finding("command step missing or doubled", key, history)
        elif any(earlier["time"] > later["time"] for earlier, later in pairwise(results)):
            yield Finding("command went back in time", key, history)
        elif finals[0]["status"] == "acknowledged" and not executions:
            yield Finding("command acknowledged but never received", key, history)
        if self._recipients[name] - {key}:
            yield Finding("command given to another device", key, history)
        if executions > 1 and not repeatable:
            yield Finding("command executed twice", key, history)

    @cached_property
    def _recipients(self):
        recipients = defaultdict(set)
        for key, name in self.ledger.executions:
            recipients[name].add(key)
        return recipients

    def _finals(self, name):
        return [result for result in self._results[name].values() if result["status"] in FINAL]


def _point(record):
    return Point.of(record["time"], record["latitude"], record["longitude"])


def _differences(what, key, expected, published):
    for each in (Counter(expected) - Counter(published)).elements():
        yield Finding(f"{what} lost", key, each)
    for each in (Counter(published) - Counter(expected)).elements():
        yield Finding(f"{what} invented", key, each)
    place = {each: number for number, each in enumerate(expected)}
    for earlier, later in pairwise(each for each in published if each in place):
        if place[earlier] > place[later]:
            yield Finding(f"{what} out of order", key, (earlier, later))


def _is_orphaned_response(rejection):
    """Codec 12 names no device, and its UDP address may be forgotten between a command and the response."""
    unnamed = "names no device" in rejection["cause"]
    return unnamed and rejection["transport"] == "udp" and rejection["data"][8:11] == b"\x0c\x01\x06"
