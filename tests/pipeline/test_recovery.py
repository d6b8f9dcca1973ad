"""Recovering state, at the worst moments."""

import sys
from contextlib import closing

import pytest

from runtime import kafka as clients
from streams.checkpoint import PROGRESS, pack
from streams.history import History
from streams.table import CHANGELOG
from tests.support import wait_until


def unlucky(stack, mishap):
    return stack.add("streams", wait=False).swap(sys.executable, "-m", "tests.streams.unlucky", mishap)


def test_a_fetch_from_before_the_rebalance_takes_nothing_from_the_recovery(fresh_stack, durable_kafka):
    first = unlucky(fresh_stack, "late-fetch").wait_ready()
    fresh_stack.add("streams", wait=False)
    wait_until(lambda: first.ready() and first.metric("fleetwire_streams_partitions") == 1, "the recovery")
    assert first.logs().count('"assigned"') == 2


@pytest.mark.parametrize("mishap", ["lost-fetches", "timeout"])
def test_a_recovery_that_stands_still_ends_the_process(fresh_stack, durable_kafka, mishap):
    fresh_stack.produce(CHANGELOG, PROGRESS, pack(0, {}), partition=0)
    streams = unlucky(fresh_stack, mishap)
    wait_until(lambda: not streams.running, "the process to give up")
    assert streams.exit_code == 1
    assert "the recovery of the table stands still" in streams.logs()


def test_loading_waits_for_a_partition_that_kafka_cannot_name_yet(fresh_stack, durable_kafka, monkeypatch):
    monkeypatch.setattr(clients, "QUERY_SECONDS", 0)
    monkeypatch.setattr(clients, "ATTEMPT_SECONDS", 0.5)
    waits = []
    with closing(History(fresh_stack.settings, lambda: waits.append(fresh_stack.partitions))) as history:
        assert history.end_of_work(0) == 0
    assert waits
