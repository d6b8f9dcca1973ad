"""Whatever a raw record holds, Kafka takes all that a worker makes of it, and the stream processors can read it."""

from random import Random

import orjson
import pytest

from decoders.events import Decoded
from decoders.fanout import Fanout
from decoders.protocol import Context
from decoders.registry import PROTOCOLS
from decoders.startup import empty_directory
from decoders.worker.settings import WorkerSettings
from fleetwire.simulator.frames import jt808
from schemas import work
from schemas.raw import Kind, Origin
from schemas.topics import MAX_VALUE_BYTES
from tests.streams.backlogs import backlog
from tests.streams.rig import KEY, START, location, reader_of, writer_of
from tests.streams.terminal import PHONE

DIRECTORY = empty_directory(WorkerSettings.model_construct())
REPORT = jt808.frame(PHONE, jt808.LOCATION, 1, location(0))
HUGE = 999_000
EVERY_ALARM = 0xFFFFFFFF
HEARD = work.Item(KEY, START, "", 7)


def decode(value, kind=Kind.FRAME, key=KEY, at=START, protocol="jt808", **origin):
    """The topics written, the causes of the rejections, and the items as the stream processors read them."""
    outputs, item = Fanout(protocol, DIRECTORY, writer_of).record(key, value, at, Origin(kind, **origin), (0, 7))
    records = list(work.join_items([work.pack_item(item)] if item else []))
    assert max(map(len, [*records, *(value for _, value in outputs)])) <= MAX_VALUE_BYTES
    causes = [reader_of(topic)(value)["cause"] for topic, value in outputs if topic == "rejected"]
    items = [work.unpack_item(packed) for record in records for packed in work.unpack(record).items]
    return [topic for topic, _ in outputs], causes, items


def test_a_backlog_too_large_for_its_decoded_record_still_gives_its_positions_and_state():
    topics, [cause], items = decode(backlog(PHONE, [location(0, EVERY_ALARM)] * 8700))
    assert topics == ["positions"] * 8700 + ["signals"] * 8700 + ["rejected"]
    assert "Only its record on decoded.jt808 is left out" in cause
    assert sum(len(item.reports) for item in items) == 8700
    assert [(item.offset, item.part) for item in items] == [(7, part) for part in range(len(items))]


def test_so_does_one_that_was_joined_from_sub_packets():
    context, item = Context(PHONE, START, "tcp", DIRECTORY.options("jt808", KEY)), {}
    decoded = PROTOCOLS["jt808"].decode(backlog(PHONE, [location(0, EVERY_ALARM)] * 3000), context)
    outputs = Fanout("jt808", DIRECTORY, writer_of).message(decoded, "id", context, item)
    assert [topic for topic, _ in outputs] == ["positions"] * 3000 + ["signals"] * 3000 + ["rejected"]
    assert len(item["reports"]) == 3000


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("kind", [Kind.FRAME, Kind.GREETING, Kind.OPEN, Kind.OUTCOME])
def test_the_largest_noise_is_rejected(protocol, kind):
    noise, names = Random(1).randbytes(HUGE), {"peer": "p" * HUGE, "frontend": "f" * HUGE}
    topics, _, items = decode(noise, kind, f"{protocol}:1", protocol=protocol, **names)
    assert (topics, len(items)) == (["rejected"], kind is Kind.FRAME)


@pytest.mark.parametrize("device_id", ["1" * 201, "1" * HUGE, "1\ufffd"], ids=["long", "huge", "not-utf-8"])
def test_a_key_that_is_no_devices_is_rejected(device_id):
    topics, [cause], items = decode(REPORT, key=f"jt808:{device_id}")
    assert (topics, items) == (["rejected"], [])
    assert "UTF-8 of at most 200 characters" in cause


@pytest.mark.parametrize("at", [0, -1, 2**63 - 1])
def test_a_record_without_a_time_is_rejected(at):
    assert decode(REPORT, at=at)[1:] == (["neither the record's received_at header nor its timestamp is a date"], [])


def test_a_close_with_an_endless_reason_still_closes():
    _, causes, [item] = decode(b"\xff" * HUGE, Kind.CLOSE)
    assert (causes, item.closed) == ([], "\ufffd" * 1000)


@pytest.mark.parametrize(
    ("kind", "value", "cause"),
    [
        (Kind.OPEN, {"edition": "x" * 200_000}, "the limit is 131072"),
        (Kind.OPEN, {"edition": 2013}, "Expected `str`"),
        (Kind.OPEN, [], "Expected `object`"),
        (Kind.OUTCOME, {"tags": ["x" * 200_000]}, "the limit is 131072"),
        (Kind.OUTCOME, {"key": "jt808:2", "undelivered": "x"}, "may not set key"),
        (Kind.OUTCOME, {"offset": 2**62, "at": 2**62, "part": 9}, "may not set at, offset, part"),
        (Kind.OUTCOME, [["key", "jt808:2"]], "Expected `object`"),
    ],
)
def test_a_bad_note_is_rejected_and_moves_nothing(kind, value, cause):
    _, [found], items = decode(orjson.dumps(value), kind)
    assert cause in found
    assert items == []


@pytest.mark.parametrize(
    "signals",
    [{"number": 2**64}, {"text": "\ud800"}, {f"signal_{n}": n for n in range(100_000)}],
    ids=["number", "text", "many"],
)
def test_an_item_that_cannot_be_passed_on_is_rejected(monkeypatch, signals):
    decoded = Decoded(1, "unknown", "Unknown", {"data": b""}, signals=signals)
    monkeypatch.setattr(type(PROTOCOLS["jt808"]), "decode", staticmethod(lambda *_: decoded))
    topics, [cause], items = decode(REPORT)
    assert (topics[0], topics[-1], items) == ("decoded.jt808", "rejected", [HEARD])
    assert "cannot be passed to the stream processors" in cause
