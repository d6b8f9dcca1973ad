"""No raw record ends a worker or a replay, and a heavy one holds up no other partition."""

import asyncio
from collections import Counter
from contextlib import closing
from itertools import count

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.record import default_records

from decoders.fanout import Fanout
from decoders.startup import empty_directory
from decoders.worker.backlog import FetchedRecords
from decoders.worker.batch import raise_if_fatal, write_decoded
from fleetwire.api.offsets import partition_of
from fleetwire.simulator.frames import jt808
from fleetwire.simulator.route import Fix
from runtime import kafka
from runtime.clock import now_ms
from runtime.output import Output
from runtime.registry import SchemaRegistry
from schemas import work
from schemas.raw import Kind, Origin
from tests.pipeline.wire import Wire, fix, location
from tests.streams.backlogs import COMPRESSED, backlog
from tests.support import wait_until

_numbers = count(13_900_000_000)


@pytest.fixture(scope="module")
def stack(make_stack):
    return make_stack().start("ingest", "worker", "streams")


def phone_on(partition):
    return next(str(number) for number in _numbers if partition_of(f"jt808:{number}", 2) == partition)


def expect_sos(stack, partition):
    phone = phone_on(partition)
    with Wire(stack.ports["jt808"]) as wire:
        wire.report(phone, 1, fix(alarm=True))
    stack.read("alarms", 1, key=f"jt808:{phone}", where=lambda edge: edge["alarm"] == "sos")


def test_a_large_backlog_is_applied_whole_and_its_neighbours_sos_follows(stack):
    repeater, traveller = phone_on(0), phone_on(0)
    with Wire(stack.ports["jt808"]) as wire:
        wire.send(backlog(repeater, [jt808.location(fix())] * 4000)).expect_ack(1, COMPRESSED)
    now, key = fix().time, f"jt808:{traveller}"
    newest_first = [Fix(now - 1000 * age, alarm=1000 <= age < 3000) for age in range(4000)]
    stack.produce("raw.jt808", key, backlog(traveller, list(map(jt808.location, newest_first))))
    expect_sos(stack, 0)
    assert len(stack.messages("positions", key=f"jt808:{repeater}")) == 4000
    assert len({position["event_id"] for position in stack.read("positions", key=key)}) == 4000
    stack.read("device-state", 1, key=key, where=lambda state: state["last_report_time"] == now)
    edges = [(edge["state"], (now - edge["time"]) // 1000) for edge in stack.read("alarms", 2, key=key)]
    assert edges == [("raised", 2999), ("cleared", 999)]
    assert stack.read("rejected", key=key) == []


class _NotUtf8(str):
    def encode(self, *_):
        return b"\xff\xfe"


async def _produce_with_a_header_name_that_is_no_text(stack, key, value):
    async with AIOKafkaProducer(bootstrap_servers=stack.values["kafka"]) as producer:
        batch = producer.create_batch()
        batch._builder = default_records._DefaultRecordBatchBuilderPy(2, 0, False, -1, -1, 0, 16_384)
        batch.append(key=key.encode(), value=value, timestamp=None, headers=[(_NotUtf8(), b"")])
        await (await producer.send_batch(batch, stack.topic("raw.jt808"), partition=1))


def test_no_record_of_another_program_ends_a_worker_or_a_replay(stack):
    phone = phone_on(1)
    key, report, huge = f"jt808:{phone}", location(phone, 1), b"\xff" * 990_000
    rejected = [
        (b"jt808:" + huge, report, Origin().headers()),
        (b"jt808:" + b"1" * 900_000, huge[:90_000], Origin().headers()),
        (key, huge, [("peer", huge[:5000])]),
        (key, huge, Origin(Kind.OPEN).headers()),
        (key, b'{"offset": 4611686018427387904}', Origin(Kind.OUTCOME).headers()),
    ]
    applied = [
        (key, report, [("connection", huge)]),
        (key, report, [("received_at", b"%d" % (now_ms() * 100))]),
        (key, huge, Origin(Kind.CLOSE).headers()),
    ]
    for record_key, value, headers in rejected + applied:
        stack.produce("raw.jt808", record_key, value, headers=headers, partition=1)
    asyncio.run(_produce_with_a_header_name_that_is_no_text(stack, key, report))
    expect_sos(stack, 1)
    assert len(stack.read("rejected", where=lambda record: record["raw_partition"] == 1)) == len(rejected)
    assert len(stack.read("positions", key=key)) == 3
    replay = stack.run("replay", "--to-prefix", f"{stack.settings.prefix}-again", "--with-state")
    assert replay.returncode == 0, replay.stderr
    assert all(role.running for role in stack.roles)


def test_a_burst_of_backlogs_is_taken_in_turns_with_the_other_partitions(fresh_stack):
    stack, phone, other, frames = fresh_stack.start("ingest"), phone_on(0), phone_on(1), 2000
    frame = backlog(phone, [jt808.location(fix())] * 4000)
    output = Output(stack.settings)
    for _ in range(frames):  # a front-end would not take so many at once
        output.write("raw.jt808", frame, f"jt808:{phone}".encode())
    output.confirm()
    with Wire(stack.ports["jt808"]) as wire:
        worker = stack.add("worker")
        wait_until(lambda: worker.metric("fleetwire_worker_records_total"), "the first turn")
        wire.report(other, 1)
    stack.read("decoded.jt808", 1, key=f"jt808:{other}")
    assert worker.metric("fleetwire_worker_records_total") < frames / 2
    assert worker.stop() == 0


def test_what_a_turn_leaves_is_decoded_once_and_in_order_through_pauses_and_a_rebalance(fresh_stack):
    stack, settings, records = fresh_stack, fresh_stack.settings, 60
    topic, output = stack.topic("raw.jt808"), Output(settings)
    for serial in range(records):
        stack.produce("raw.jt808", "jt808:1", location("1", serial))
    fanouts = {topic: Fanout("jt808", empty_directory(settings), SchemaRegistry(settings).writer)}
    done, most_held, events = [], 0, Counter()
    with closing(kafka.consumer(settings, "turns", {"fetch.wait.max.ms": 10})) as consumer:
        held = FetchedRecords(consumer, raise_if_fatal, max_held_bytes=4000)

        def revoked(*_):
            events["revoked with records held"] += bool(held)
            held.clear()

        consumer.subscribe([topic], on_revoke=revoked)

        def turn():
            nonlocal most_held
            held.top_up(4)
            runs = held.runs()
            most_held = max([most_held, *(run.count for run in runs)])
            write_decoded(runs, fanouts, output, seconds=0)
            output.confirm()
            for run in runs:
                consumer.commit(run.last, asynchronous=False)
                done.extend([run.last.offset()] * run.count)
            held.keep_unread()
            if len(done) >= records / 2 and held and not events:
                consumer.subscribe([topic, stack.topic("raw.teltonika")], on_revoke=revoked)
                wait_until(lambda: held.top_up(1) or events, "the rebalance")
            return len(done) >= records

        wait_until(turn, "the last record")
    assert events == {"revoked with records held": 1}
    assert 4 < most_held < 12
    assert done == list(range(records))
    items = [work.unpack_item(item) for each in stack.messages("work") for item in work.unpack(each.value()).items]
    assert [item.offset for item in items] == done
