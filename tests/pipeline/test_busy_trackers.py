"""A Teltonika tracker gets no command where it expects an acknowledgement, and no engine stop while it drives."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from fleetwire.simulator.frames import teltonika
from tests.pipeline.wire import Wire, fix
from tests.support.waiting import PATIENCE, wait_until

ONE = teltonika.tcp_acknowledgement(1)
GETVER = teltonika.text_frame(b"getver", teltonika.COMMAND)


class Tracker:
    def __init__(self, stack, number):
        self.stack, self.imei = stack, f"35209308145{number:04}"
        self.url = f"/api/devices/teltonika/{self.imei}"

    def connect(self):
        return Wire(self.stack.ports["teltonika"]).handshake(self.imei)

    def post(self, type="text", **args):
        return self.stack.api.post(f"{self.url}/commands", json={"type": type, "args": args})

    def get(self, rest=""):
        return self.stack.api.get(self.url + rest).json()

    def results(self, status):
        return wait_until(lambda: [each for each in self.get("/commands") if each["status"] == status], status)


def packet(**facts):
    return teltonika.tcp_frame([fix(**facts)])


def backlog_after_the_handshake(tracker):
    tracker.post(text="getver")
    with tracker.connect() as wire:
        time.sleep(2.5)
        for ago in (30, 20, 10):
            assert wire.silent()
            assert wire.send(packet(seconds_ago=ago)).take(4) == ONE
            time.sleep(0.3)
        assert wire.take(len(GETVER)) == GETVER


def packet_that_is_still_arriving(tracker):
    with tracker.connect() as wire:
        data = packet()
        wire.send(data + data[:20]).take(4)
        tracker.post(text="getver")
        tracker.results("sent")
        time.sleep(2.5)
        assert wire.send(data[20:]).take(4 + len(GETVER)) == ONE + GETVER


def no_records_at_all(tracker):
    tracker.post(text="getver")
    with tracker.connect() as wire:
        assert wire.take(len(GETVER)) == GETVER


def datagrams_without_pause(tracker):
    tracker.post(text="getver")
    with Wire(tracker.stack.ports["teltonika"], udp=True) as wire:
        deadline, count = time.monotonic() + PATIENCE, 0
        while wire.silent():
            count += 1
            assert time.monotonic() < deadline
            wire.send(teltonika.udp_frame(tracker.imei, count, [fix()]))
            assert wire.take(7) == teltonika.udp_acknowledgement(count, 1)
            time.sleep(0.3)
        assert wire.take(len(GETVER)) == GETVER


def link_that_closes_first(tracker):
    with tracker.connect() as wire:
        wire.send(packet()[:20])
        tracker.post(text="setdigout 0")
        tracker.results("sent")
    with tracker.connect() as wire:
        command = teltonika.text_frame(b"setdigout 0", teltonika.COMMAND)
        assert wire.send(packet()).take(4 + len(command)) == ONE + command


def link_that_closes_before_a_command_without_a_response(tracker):
    with tracker.connect() as wire:
        wire.send(packet()[:20])
        tracker.post(text="cpureset")
        tracker.results("sent")
    with tracker.connect() as wire:
        command = teltonika.text_frame(b"cpureset", teltonika.COMMAND)
        assert wire.send(packet()).take(4 + len(command)) == ONE + command
        assert "no reply to it" in tracker.results("acknowledged")[0]["cause"]


def engine_stop(tracker):
    with tracker.connect() as wire:
        moving = packet(seconds_ago=-1, speed_kmh=60)
        wire.send(packet(speed_kmh=0) + moving[:20]).take(4)
        tracker.post("engine_stop").raise_for_status()
        [sent] = tracker.results("sent")
        created, expires = (datetime.fromisoformat(sent[name]) for name in ("created_at", "expires_at"))
        assert (expires - created).total_seconds() == 120
        assert wire.send(moving[20:] + moving[:20]).take(4) == ONE
        assert "60 km/h" in tracker.results("failed")[0]["cause"]
        wait_until(lambda: ((tracker.get()["state"] or {}).get("position") or {}).get("speed_kmh"), "its speed")
        refused = tracker.post("engine_stop")
        assert (refused.status_code, "60 km/h" in refused.json()["detail"]) == (409, True)
        assert wire.send(moving[20:]).take(4) == ONE
        tracker.post("engine_stop", force=True).raise_for_status()
        stop = teltonika.text_frame(b"setdigout 1", teltonika.COMMAND)
        assert wire.take(len(stop)) == stop
        wire.send(teltonika.text_frame(b"DOUT1:1 Timeout:INFINITY"))
        assert tracker.results("acknowledged")[0]["type"] == "engine_stop"


STORIES = (
    backlog_after_the_handshake,
    packet_that_is_still_arriving,
    no_records_at_all,
    datagrams_without_pause,
    link_that_closes_first,
    link_that_closes_before_a_command_without_a_response,
    engine_stop,
)


@pytest.fixture(scope="module")
def played(make_stack):
    """They mostly wait, so they run side by side."""
    stack = make_stack().start()
    assert stack.api
    with ThreadPoolExecutor(len(STORIES)) as pool:
        yield {story: pool.submit(story, Tracker(stack, number)) for number, story in enumerate(STORIES)}


@pytest.mark.parametrize("story", STORIES)
def test_a_command_waits_for_its_moment(played, story):
    played[story].result()
