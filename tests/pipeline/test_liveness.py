"""/healthz fails when a thread that the role needs is stuck, and never because Kafka is away or the fleet is quiet."""

import signal
import sys
import time

import pytest

from tests.ingest.sms.gateway import SmsGateway
from tests.pipeline import wedged
from tests.pipeline.wire import Wire, location
from tests.support import Stack, brokers, wait_until

DELAY = "fleetwire_worker_delay_seconds"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with brokers.running(brokers.embedded(tmp_path_factory.mktemp("kafka"))) as running:
        yield running


@pytest.fixture(scope="module")
def stack(cluster, tmp_path_factory):
    values = {"partitions": 1, "worker_session_timeout": 6, "sms_token": "t"}
    with (
        SmsGateway() as sms,
        Stack(cluster.servers, tmp_path_factory.mktemp("liveness"), sms_send_url=sms.url, **values) as stack,
    ):
        assert stack.partitions
        for role in [doctored(stack, name) for name in ("ingest", "worker", "api")]:
            role.wait_ready()
        yield stack


def doctored(stack, name, wedge="", **settings):
    role = stack.add(name, wait=False, **settings)
    order(role).write_text(wedge)
    return role.swap(sys.executable, "-m", wedged.__name__, str(order(role)), name)


def order(role):
    return role.log.with_suffix(".wedge")


@pytest.mark.parametrize(
    ("name", "thread", "words"),
    [
        ("ingest", "MainThread", "the main loop"),
        ("ingest", "follower", "the follower of"),
        ("ingest", "sms-outbox", "the SMS outbox"),
        ("worker", "MainThread", "the main loop"),
        ("worker", "follower", "the follower of devices"),
        ("api", "MainThread", "the main loop"),
        ("api", "mirror", "the mirror"),
        ("api", "publisher", "the publisher"),
    ],
)
def test_a_stuck_thread_is_named(stack, name, thread, words):
    role = stack[name]
    order(role).write_text(thread)
    wait_until(lambda: words in role.probe("/healthz")[1])
    assert role.probe("/healthz")[0] == 503
    dumps = role.logs().count("in wedging_beat")
    role.send(signal.SIGUSR1)
    wait_until(lambda: role.logs().count("in wedging_beat") > dumps, "the stacks")
    order(role).write_text("")
    wait_until(lambda: role.probe("/healthz") == (200, "ok"))


def test_a_hang_before_the_first_beat_is_seen(stack):
    role = doctored(stack, "worker", wedge="MainThread")
    wait_until(lambda: "the main loop" in role.probe("/healthz")[1])
    role.kill()


def test_no_role_is_called_stuck_while_kafka_is_away(cluster, stack):
    """One worker is idle meanwhile. The other holds a batch, for longer than its group allows."""
    busy, roles = stack["worker"], stack.roles[:3]
    with Stack(cluster.servers, stack.folder / "quiet", partitions=1, worker_session_timeout=6) as quiet:
        quiet.folder.mkdir()
        idle = doctored(quiet, "worker").wait_ready()
        wait_until(lambda: idle.metric(DELAY) == 0)
        order(busy).write_text("MainThread")
        wait_until(lambda: busy.probe("/healthz")[0] == 503)
        stack.produce("raw.jt808", "jt808:1", location("1", 1))
        time.sleep(1)  # for its client to fetch the record
        cluster.pause()
        try:
            order(busy).write_text("")
            wait_until(lambda: busy.probe("/healthz")[0] == 200)
            until = time.monotonic() + wedged.STUCK_SECONDS + 3
            while time.monotonic() < until:
                assert [role.probe("/healthz") for role in (*roles, idle)] == [(200, "ok")] * 4
                time.sleep(0.2)
            assert min(busy.metric(DELAY), idle.metric(DELAY)) > wedged.STUCK_SECONDS
        finally:
            cluster.resume()
        wait_until(lambda: idle.metric(DELAY) == 0)
    with Wire(stack.ports["jt808"]) as device:
        device.report("2", 1)
    stack.read("positions", until=lambda found: {each["device_id"] for each in found} == {"1", "2"})
    assert "maximum poll interval" in busy.logs()
    assert all(role.running for role in roles)
