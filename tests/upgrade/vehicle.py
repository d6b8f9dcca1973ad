"""A vehicle that is in the middle of everything when the gateway changes, and finishes it afterwards."""

from itertools import count
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from fleetwire.api.offsets import partition_of
from fleetwire.simulator.frames import jt808
from streams.checkpoint import revision_of
from tests.streams.rig import SOS, START, location
from tests.streams.terminal import MEDIA_REPLY, MEDIA_UPLOAD, TEXT, Terminal, photo, requested, split, upload
from tests.support import wait_until

INSIDE, OUTSIDE = 40.5, 41.5
RING = [[118.0, 40.0], [119.0, 40.0], [119.0, 41.0], [118.0, 41.0], [118.0, 40.0]]
YARD = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [RING]}, "properties": {}}

_numbers = count(1001)


def draw_yard(topics, api, port):
    """Returns once the fence is in force on both partitions."""
    api.put("/api/geofences/yard", json=YARD).raise_for_status()
    for partition in range(2):
        scout, seconds = Vehicle(topics, partition), count()
        with Terminal(port, scout.phone) as terminal:
            wait_until(
                lambda terminal=terminal, seconds=seconds, scout=scout: (
                    _report(terminal, next(seconds), 0, INSIDE) or scout.events("geofence-events")
                ),
                "the fence",
            )


def _report(terminal, second, alarm, latitude):
    terminal.send(terminal.frame(jt808.LOCATION, location(second, alarm, latitude=latitude)))


class Vehicle:
    """`topics` is a `Stack` of two partitions."""

    def __init__(self, topics, partition):
        self.topics = topics
        self.phone = next(str(n) for n in _numbers if partition_of(f"jt808:{n}", 2) == partition)
        self.key, self.url = f"jt808:{self.phone}", f"/api/devices/jt808/{self.phone}"
        self._photo = photo(20_000, seed=self.phone)
        self._parts = list(split(MEDIA_UPLOAD, upload(self._photo, START), phone=self.phone).values())

    def events(self, topic, count=None, where=None):
        return self.topics.read(topic, count, key=self.key, where=where)

    def begin(self, api, port):
        """Leaves an SOS holding, the vehicle in the yard, half a photo sent and a command queued, all checkpointed."""
        with Terminal(port, self.phone) as terminal:
            _report(terminal, 0, 0, OUTSIDE)
            terminal.send(*self._parts[:10])
            _report(terminal, 1, SOS, INSIDE)
        self.events("device-state", 1, lambda state: state["alarms"] and not state["online"])
        api.post(f"{self.url}/commands", json={"type": "text", "args": {"text": "come home"}}).raise_for_status()
        self.events("command-results", 1)
        self._wait_for_checkpoint()

    def finish(self, port):
        with Terminal(port, self.phone) as terminal:
            _report(terminal, 2, SOS, INSIDE)
            terminal.send(*self._parts[10:])
            texts, confirmed = [], False
            while not (texts and confirmed):
                message = terminal.receive()
                if message.message_id == TEXT:
                    texts.append(message.body[1:])
                    terminal.answer(message)
                confirmed |= message.message_id == MEDIA_REPLY and not requested(message)
            self.events("command-results", 1, lambda result: result["status"] == "acknowledged")
            _report(terminal, 3, 0, OUTSIDE)
        assert texts == [b"come home"]
        self._wait_for_checkpoint()

    def check(self, api):
        """Each event is on its topic exactly once, not merely once per id."""
        [state] = self.events("device-state", 1, lambda state: state["last_report_time"] == START + 3000)[-1:]
        assert (state["alarms"], state["geofences"]) == ([], [])
        raised, cleared = self.events("alarms", where=lambda edge: edge["alarm"] == "sos")
        assert (raised["state"], raised["time"]) == ("raised", START + 1000)
        assert (cleared["state"], cleared["raised_id"], cleared["duration_s"]) == ("cleared", raised["event_id"], 2)
        crossings = [(event["kind"], event["time"] - START) for event in self.events("geofence-events")]
        assert crossings == [("enter", 1000), ("exit", 3000)], crossings
        [media] = self.events("media")
        assert Path(url2pathname(urlparse(media["uri"]).path)).read_bytes() == self._photo
        assert [result["status"] for result in self.events("command-results")] == ["queued", "sent", "acknowledged"]
        assert len(self.events("replies", where=lambda reply: reply["command_id"])) == 1
        assert {position["time"] - START for position in self.events("positions")} == {0, 1000, 2000, 3000}
        assert self.events("rejected") == []
        wait_until(lambda: api.get(self.url).json()["state"]["revision"] >= state["revision"], "the API's state")

    def _wait_for_checkpoint(self):
        """Until the partition's progress, from which a successor reads `work`, is past all that `work` holds now."""
        partition = partition_of(self.key, 2)
        end = max(each.offset() for each in self.topics.messages("work") if each.partition() == partition)

        def is_past(message):
            return (
                message.partition() == partition
                and b"progress" in message.key()
                and revision_of(message.value()) >= end
            )

        self.topics.messages("streams-state-changelog", until=lambda found: any(map(is_past, found)))
