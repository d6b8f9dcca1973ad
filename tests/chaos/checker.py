"""Compares the ledger with the topics. It imports nothing of the gateway."""

import hashlib
from bisect import bisect_right
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

from tests.chaos import disorder, model, outcomes
from tests.chaos.ledger import DROWSY, Finding, Track
from tests.chaos.model import point_of

DEVICE_EVENTS = ("alarms", "geofence-events", "media")
FILES_PER_ALARM = 2


class Checker:
    """Is given each topic's records in the order of their partitions."""

    def __init__(self, ledger):
        self.ledger = ledger
        self.noted = []
        """The findings that need not wait for the end."""
        self.states = {}
        """The last record of each key, which is the one that compaction keeps."""
        self.taken = Counter()
        """Records per topic, duplicates included."""
        self._positions = defaultdict(Track)
        """Each point is marked with the hash of its event id."""
        self._events = {topic: defaultdict(dict) for topic in (*DEVICE_EVENTS, "command-results")}
        """By topic, then by device or command, then by event id."""
        self._distinct_positions = 0

    def take(self, topic, key, record):
        self.taken[topic] += 1
        if topic == "rejected":
            cut_short = key in self.ledger.flooders and record["cause"].startswith("the frame is truncated")
            unreadable = key in self.ledger.stale_keys and "not encrypted with the platform's key" in record["cause"]
            if not (cut_short or unreadable or _is_orphaned_response(record)):
                self.noted.append(Finding("record rejected", key, record["cause"]))
            return
        if record is None:
            self.noted.append(Finding("state deleted", key, ""))
            return
        if key != f"{record['protocol']}:{record['device_id']}":
            self.noted.append(Finding("wrong key", key, record))
        if topic == "positions":
            self._positions[key].numbers.extend((*point_of(record), hash(record["event_id"])))
        elif topic == "device-state":
            self._take_state(key, record)
        else:
            first = self._events[topic][record.get("command_id", key)].setdefault(record["event_id"], record)
            if record.get("name"):  # a dashcam that missed the word "whole" ends its file again, later
                record = record | {"received_at": first["received_at"]}
            if first != record:
                self.noted.append(Finding("one id for two events", key, (first, record)))

    def events(self, topic):
        """Without duplicates."""
        return [event for events in self._events[topic].values() for event in events.values()]

    def duplicates(self):
        """Per topic. Those of `positions` are known once `findings` has run."""
        distinct = {topic: len(self.events(topic)) for topic in self._events} | {"positions": self._distinct_positions}
        return {topic: self.taken[topic] - count for topic, count in distinct.items()}

    def awaited(self):
        """Whether a command has yet to end, or a file to be announced."""
        results, media = self._events["command-results"], self._events["media"]
        unfinished = any(not outcomes.finals(results[name].values()) for name in self.ledger.commands)
        return unfinished or any(len(media[key]) < len(files) for key, files in self.ledger.uploads.items())

    def state_findings(self):
        for key in sorted(self.ledger.online):
            found = model.state_of(self.states[key]) if key in self.states else {}
            for name, expected in model.final_state(key, self.ledger).items():
                if found.get(name) != expected:
                    yield Finding(f"final state has wrong {name}", key, f"{found.get(name)}, not {expected}")

    def owes_late_events(self):
        """Late reports leave no trace in `device-state`, so only their events show that they are no longer held."""
        tracks = ((key, list(self.ledger.acknowledged[key])) for key in self.ledger.disorderly)
        return any(each.kind.endswith("lost") for key, track in tracks for each in self._check_events(key, track))

    def findings(self):
        found = [*self.noted, *self.state_findings()]
        self._distinct_positions = 0
        by_device = self.ledger.acknowledged, self._positions, *(self._events[topic] for topic in DEVICE_EVENTS)
        for key in sorted(set(self.ledger.uploads).union(*by_device)):
            track = list(self.ledger.acknowledged.get(key, ()))
            found += self._check_positions(key, track)
            found += self._check_events(key, track)
            found += [*self._check_presence(key), *self._check_media(key), *self._check_evidence(key, track)]
        return [*found, *outcomes.check_commands(self.ledger, self._events["command-results"])]

    def _take_state(self, key, record):
        before, self.states[key] = self.states.get(key, record), record
        for name in ("revision", "last_report_time"):
            if (record[name] or 0) < (before[name] or 0):
                self.noted.append(Finding("state went backwards", key, f"{name} {before[name]}, then {record[name]}"))

    def _check_positions(self, key, track):
        by_id = {}
        for place, event_id in self._positions[key]:
            if by_id.setdefault(event_id, place) != place:
                yield Finding("one id for two events", key, (by_id[event_id], place))
        self._distinct_positions += len(by_id)
        published = sorted(by_id.values()) if key in self.ledger.disorderly else list(by_id.values())
        yield from _differences("position", key, [place for place, _ in track], published)

    def _check_events(self, key, track):
        edges = [
            edge for edge in self._events["alarms"][key].values() if edge["alarm"] not in ("offline", "driver_drowsy")
        ]
        if key in self.ledger.disorderly:
            wrong = list(disorder.check_alarms(key, track, edges))
            yield from disorder.check_fences(
                key, track, self.ledger.fences, self._events["geofence-events"][key].values()
            )
        else:
            wrong = list(self._check_alarms(key, track, edges))
            yield from self._check_fences(key, track)
        yield from wrong or _check_pairs(key, edges, exact=key not in self.ledger.disorderly)

    def _check_alarms(self, key, track, edges):
        """An SOS in a backlog is raised at once, so a `cleared` has its place only after its own `raised`."""
        published = [(edge["alarm"], edge["state"], point_of(edge), edge["late"]) for edge in edges]
        expected = list(model.alarm_edges(key, track))
        for state, arrange in (("raised", list), ("cleared", sorted)):
            both = (arrange(edge for edge in each if edge[1] == state) for each in (expected, published))
            yield from _differences("alarm edge", key, *both)

    def _check_fences(self, key, track):
        """Fence by fence, since the events of one position have no promised order among fences."""
        published = defaultdict(list)
        for event in self._events["geofence-events"][key].values():
            if event["late"]:
                yield Finding("fence event late", key, event)
            published[event["geofence_id"]].append((event["kind"], point_of(event), event["geofence_id"]))
        expected = {fence.name: list(model.fence_events(fence, track)) for fence in self.ledger.fences}
        for name in sorted({*expected, *published}):
            yield from _differences("fence event", key, expected.get(name, []), published[name])

    def _check_presence(self, key):
        """No device knows when the gateway took it for offline, but it can only go and come back in turn."""
        raised_id = None
        for edge in self._events["alarms"][key].values():
            if edge["alarm"] == "offline":
                raised = edge["state"] == "raised"
                if edge["raised_id"] != raised_id or raised == (raised_id is not None):
                    yield Finding("offline edge out of turn", key, edge)
                raised_id = edge["event_id"] if raised else None

    def _check_media(self, key):
        """A file that waited for the store may be announced after a later one."""
        events = self._events["media"][key].values()
        published = sorted(event["sha256"] for event in events)
        yield from _differences("media event", key, sorted(self.ledger.uploads.get(key, ())), published)
        for event in events:
            if _digest(event["uri"]) != event["sha256"]:
                yield Finding("media file missing or wrong", key, event["uri"])

    def _check_evidence(self, key, track):
        """A dashcam's alarms, and that each has its own files."""
        expected = [place for place, mark in track if mark == DROWSY]
        raised = {
            name: point_of(it) for name, it in self._events["alarms"][key].items() if it["alarm"] == "driver_drowsy"
        }
        yield from _differences("alarm edge", key, expected, sorted(raised.values()))
        files = [each for each in self._events["media"][key].values() if each.get("name")]
        tied = sorted(point_of(each) for each in files if raised.get(each["alarm_id"]) == point_of(each))
        yield from _differences("file of an alarm", key, sorted(expected * FILES_PER_ALARM), tied)


def _check_pairs(key, edges, exact):
    """Each `cleared` follows the `raised` that it names, and no other names it. If `exact`, no alarm began between."""
    starts = sorted(edge["time"] for edge in edges if edge["state"] == "raised")
    unended = {}
    for edge in edges:
        if edge["state"] == "raised":
            unended[edge["event_id"]] = edge["time"]
        elif (start := unended.pop(edge["raised_id"], None)) is None:
            yield Finding("alarm edge out of order", key, edge)
        elif start > edge["time"] or (exact and start != starts[bisect_right(starts, edge["time"]) - 1]):
            yield Finding("wrong alarm cleared", key, edge)


def _differences(what, key, expected, published):
    if expected == published:
        return
    for each in (Counter(expected) - Counter(published)).elements():
        yield Finding(f"{what} lost", key, each)
    for each in (Counter(published) - Counter(expected)).elements():
        yield Finding(f"{what} invented", key, each)
    place = {each: number for number, each in enumerate(expected)}
    for earlier, later in pairwise(each for each in published if each in place):
        if place[earlier] > place[later]:
            yield Finding(f"{what} out of order", key, (earlier, later))


def _digest(uri):
    try:
        return hashlib.sha256(Path(unquote(urlsplit(uri).path)).read_bytes()).hexdigest()
    except OSError:
        return None


def _is_orphaned_response(rejection):
    """Codec 12 names no device, and its UDP address may be forgotten between a command and the response."""
    unnamed = "names no device" in rejection["cause"]
    return unnamed and rejection["transport"] == "udp" and rejection["data"][8:11] == b"\x0c\x01\x06"
