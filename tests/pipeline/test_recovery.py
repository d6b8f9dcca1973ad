"""Recovering the table, at the worst moments."""

import sys

import pytest

from streams.checkpoint import PROGRESS, pack
from streams.table import CHANGELOG
from tests.support import wait_until


def unlucky(stack, mishap):
    role = stack.add("streams", wait=False)
    role.kill()
    role.command = [sys.executable, "-m", "tests.streams.unlucky", mishap]
    role.launch()
    return role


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
