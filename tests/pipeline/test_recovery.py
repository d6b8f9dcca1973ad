"""`streams` tells a fault of its own, which a restart mends, from an outage, which it must sit out."""

import sys
import time
from contextlib import closing

import httpx
import pytest

from runtime import kafka as clients
from streams.history import PartitionHistory
from tests.streams.unlucky import STUCK_SECONDS
from tests.support import Stack, wait_until


def unlucky(stack, mishap):
    return stack.add("streams", wait=False).swap(sys.executable, "-m", "tests.streams.unlucky", mishap)


def health(role):
    return httpx.get(f"{role.url}/healthz", trust_env=False, timeout=30).text.strip()


def stays_healthy(role, seconds):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        assert health(role) == "ok"
        time.sleep(0.5)


@pytest.mark.parametrize(
    ("mishap", "cause"), [("lost-fetches", "Faust delivers nothing"), ("no-join", "Faust does not join the group")]
)
def test_faust_standing_still_ends_the_process(fresh_stack, durable_kafka, mishap, cause):
    streams = unlucky(fresh_stack, mishap)
    wait_until(lambda: not streams.running, "the process to give up")
    assert streams.exit_code == 1
    assert cause in streams.logs()


def test_a_wedged_process_fails_its_liveness_probe_and_shows_its_delay(fresh_stack, durable_kafka):
    streams = unlucky(fresh_stack, "wedged").wait_ready()
    wait_until(lambda: "the main loop has not turned" in health(streams), "the probe to fail")
    # On a busy machine, the last tick may be some seconds younger than the loop's last sign of life.
    wait_until(lambda: streams.metric("fleetwire_streams_delay_seconds") > STUCK_SECONDS, "the delay", STUCK_SECONDS)


def test_it_stays_alive_while_kafka_is_away_and_with_a_quiet_fleet_afterwards(private_kafka, tmp_path):
    with Stack(private_kafka.servers, tmp_path) as stack:
        streams = unlucky(stack, "none").wait_ready()
        private_kafka.pause()
        stays_healthy(streams, STUCK_SECONDS + 2)
        assert streams.metric("fleetwire_streams_delay_seconds") > STUCK_SECONDS
        private_kafka.resume()
        stays_healthy(streams, STUCK_SECONDS + 2)
        wait_until(lambda: streams.ready() and streams.metric("fleetwire_streams_delay_seconds") < 3, "it to catch up")


def test_loading_waits_for_a_partition_that_kafka_cannot_name_yet(fresh_stack, durable_kafka, monkeypatch):
    monkeypatch.setattr(clients, "QUERY_SECONDS", 0)
    monkeypatch.setattr(clients, "ATTEMPT_SECONDS", 0.5)
    waits = []
    with closing(PartitionHistory(fresh_stack.settings, lambda: waits.append(fresh_stack.partitions))) as history:
        assert history.end_of_work(0) == 0
    assert waits
