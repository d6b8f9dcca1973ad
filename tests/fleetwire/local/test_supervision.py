import sys
from http import HTTPStatus

import httpx
import pytest

from fleetwire.local.processes import Child
from fleetwire.local.supervision import FAILED_PROBES, PROBE_EVERY_SECONDS, Supervised


@pytest.fixture
def sleeper():
    child = Child("sleeper", ["sleep", "600"])
    child.launch()
    yield child
    child.kill()


def answering(statuses):
    return httpx.Client(transport=httpx.MockTransport(lambda _: httpx.Response(statuses.pop(0))))


def delay_after_a_kill(supervised, now):
    supervised.child.kill()
    for step in range(1000):
        supervised.tend(now + step / 2)
        if supervised.child.running:
            return step / 2
    return None


def test_the_delay_doubles_to_a_limit_and_a_steady_run_resets_it(sleeper):
    supervised, now, delays = Supervised(sleeper, answering([])), 1000, []
    for _ in range(8):
        delays.append(delay_after_a_kill(supervised, now))
        now += delays[-1] + 1
    assert delays == [0.5, 1, 2, 4, 8, 16, 30, 30]
    assert delay_after_a_kill(supervised, now + 61) == 0.5


def test_only_an_unbroken_run_of_failed_probes_ends_a_process(sleeper):
    almost = [HTTPStatus.SERVICE_UNAVAILABLE] * (FAILED_PROBES - 1)
    statuses = [*almost, HTTPStatus.OK, *almost, HTTPStatus.SERVICE_UNAVAILABLE]
    supervised, now = Supervised(sleeper, answering(statuses), "http://127.0.0.1"), 0
    while statuses:
        assert sleeper.running
        now += PROBE_EVERY_SECONDS
        supervised.tend(now)
    assert sleeper.ending() == "was killed by signal 9"


def test_a_paused_child_is_stopped_gently(sleeper):
    sleeper.pause()
    assert sleeper.stop() == -15


def test_a_child_that_will_not_stop_is_killed():
    child = Child("stubborn", [sys.executable, "-c", "import time; time.sleep(600)"])
    child.launch()
    assert child.wait(0.1) == -9
