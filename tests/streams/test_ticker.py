"""Ticks are left out while nothing is due, and every timer still runs for its whole time and no longer."""

import pytest

from schemas import work
from streams.ticker import Ticker
from tests.streams.rig import START, Rig


class Ticked(Rig):
    def __init__(self, **settings):
        super().__init__(**settings)
        self.ticker = Ticker(self.processor, self.settings.frontend_timeout)
        self.ticks = []
        self.wait(1)

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1000
            if tick := self.ticker.next(self.now):
                self.ticks.append((self.now - START) // 1000)
                self.append(tick)
                self.ticker.answered()
            if self.now % 5000 == 0:
                for frontend in self.frontends:
                    self.append(work.pack_beat(frontend))


def seconds_until(rig, condition):
    return next(second for second in range(1, 200) if rig.wait(1) or condition())


def test_an_idle_partition_gets_one_tick_in_five():
    rig = Ticked()
    rig.open()
    rig.wait(20)
    assert rig.ticks == [1, 6, 11, 16, 21]


@pytest.mark.parametrize("idle_seconds", range(6))
def test_a_command_is_repeated_at_the_same_second_as_with_every_tick(idle_seconds):
    found = []
    for rig in (Ticked(), Rig()):
        rig.open()
        rig.wait(idle_seconds)
        rig.command("c")
        found.append(seconds_until(rig, lambda rig=rig: len(rig.sent()) == 2))
    assert found[0] == found[1] > 5


@pytest.mark.parametrize("timeout", [6, 10, 20])
def test_a_front_end_that_beats_stays_online_and_a_silent_one_does_not(timeout):
    rig = Ticked(frontend_timeout=timeout)
    rig.open()
    rig.wait(119)
    assert rig.edges("offline") == []
    rig.frontends.clear()
    assert timeout - 5 < seconds_until(rig, lambda: rig.edges("offline")) <= timeout + 5


def test_an_outage_after_a_rest_times_nothing_out():
    rig = Ticked()
    rig.open()
    rig.wait(3)
    rig.now += 600_000
    rig.wait(10)
    assert rig.edges("offline") == []


def test_a_tick_that_does_not_come_back_is_followed_by_one_each_second():
    ticker = Ticker(Rig().processor, 20)
    assert all(ticker.next(START + second * 1000) for second in range(5))
    assert ticker.unanswered == 5
