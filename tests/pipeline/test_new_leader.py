"""A partition's new leader shows an old end until its followers have fetched. No reader may stop there."""

from contextlib import closing
from types import SimpleNamespace

import pytest
from confluent_kafka import KafkaError

from fleetwire.api import history as lists
from fleetwire.api.offsets import Offsets
from fleetwire.tools.replay.source import Source
from runtime import kafka
from runtime.follower import Follower
from streams.history import PartitionHistory
from tests.support.waiting import PATIENCE


def end_at_zero(place):
    error = KafkaError(KafkaError._PARTITION_EOF)
    return SimpleNamespace(
        error=lambda: error, topic=lambda: place.topic, partition=lambda: place.partition, offset=lambda: 0
    )


class Lagging:
    """A consumer that begins with an end that is too early."""

    def __init__(self, consumer):
        self._consumer = consumer
        self._early = []

    def __getattr__(self, name):
        return getattr(self._consumer, name)

    def assign(self, places):
        self._consumer.assign(places)
        self._early = [end_at_zero(place) for place in places]

    def poll(self, seconds):
        return self._early.pop() if self._early else self._consumer.poll(seconds)

    def consume(self, count, seconds):
        return [self._early.pop()] if self._early else self._consumer.consume(count, seconds)


@pytest.fixture(scope="module")
def stack(make_stack):
    stack = make_stack()
    for value in (b"first", b"second"):
        stack.produce("work", None, value, partition=0)
    return stack


@pytest.fixture(autouse=True)
def lagging(stack, monkeypatch):
    consumer = kafka.consumer
    monkeypatch.setattr(kafka, "consumer", lambda *arguments, **named: Lagging(consumer(*arguments, **named)))


@pytest.mark.parametrize("stop", [2, 9], ids=["as planned", "made anew and shorter"])
def test_replay_reads_on(stack, stop):
    with closing(Source(stack.settings, lambda: None)) as source:
        values = [message.value() for batch in source.read("work", 0, range(stop)) for message in batch]
    assert values == [b"first", b"second"]


def test_streams_fills_a_gap_whole(stack):
    with closing(PartitionHistory(stack.settings, lambda: None)) as history:
        assert history.work(0, 0, 2, limit=10) == [(0, b"first"), (1, b"second")]


def test_a_list_of_the_api_is_whole(stack):
    with closing(lists.RecentRecords(stack.settings, Offsets(stack.settings, stack.partitions))) as history:
        page = history.read(lists.Query("work", limit=10))
    assert [message.value() for message in page.messages] == [b"second", b"first"]


def test_a_follower_has_not_caught_up_before_the_last_record(stack):
    stack.produce("devices", "jt808:1", {"protocol": "jt808", "device_id": "1"})
    taken = []
    follower = Follower(stack.settings, {"devices": lambda key, _: taken.append((key, follower.caught_up.is_set()))})
    follower.start()
    follower.caught_up.wait(PATIENCE)
    follower.stop()
    assert taken == [("jt808:1", False)]
