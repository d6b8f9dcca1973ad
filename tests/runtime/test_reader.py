"""The reader beside transactions and retention, on a real broker."""

from contextlib import closing

import pytest
from confluent_kafka import TopicPartition

from runtime import kafka
from runtime.admin import Admin
from runtime.reader import Reader
from tests.support import wait_until
from tests.support.waiting import PATIENCE


@pytest.fixture(scope="module")
def stack(durable_kafka, make_stack):
    stack = make_stack()
    assert stack.partitions
    return stack


@pytest.fixture
def reader(stack):
    with closing(Reader(stack.settings, kafka.impatient(PATIENCE, "the test cannot read"))) as reader:
        yield reader


def values(messages):
    return [message.value() for message in messages]


def test_a_range_ends_at_markers_and_waits_for_an_open_transaction(stack, reader):
    producer = kafka.producer(stack.settings, {"transactional.id": stack.topic("test")})
    producer.init_transactions(PATIENCE)

    def begin(value):
        producer.begin_transaction()
        producer.produce(stack.topic("replies"), value, partition=0)
        producer.flush(PATIENCE)

    begin(b"committed")
    producer.commit_transaction()
    begin(b"aborted")
    producer.abort_transaction()
    begin(b"open")
    assert (reader.offsets("replies", 0), reader.written_end("replies", 0)) == (range(4), 5)
    assert values(reader.messages("replies", 0, range(4))) == [b"committed"]

    whole = reader.messages("replies", 0, range(5))
    assert next(whole).value() == b"committed"
    producer.commit_transaction()
    assert values(whole) == [b"open"]


def test_a_range_may_begin_before_retention_and_be_abandoned(stack, reader):
    for value in (b"0", b"1", b"2", b"3"):
        stack.produce("work", None, value, partition=0)
    admin = Admin(stack.settings).client
    admin.delete_records([TopicPartition(stack.topic("work"), 0, 2)])
    wait_until(lambda: reader.offsets("work", 0) == range(2, 4), "the deletion")
    abandoned = reader.messages("work", 0, range(4))
    assert next(abandoned).value() == b"2"
    later = reader.messages("work", 0, range(4))
    assert next(later).value() == b"2"
    abandoned.close()
    assert values(later) == [b"3"]
    assert values(reader.messages("work", 0, range(2))) == []
    assert values(reader.messages("work", 0, range(50, 60))) == []
