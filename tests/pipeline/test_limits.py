"""Hostile or broken peers are refused within the limits, while a healthy device carries on."""

import gzip
import ssl
import subprocess
from contextlib import ExitStack, suppress

import psutil
import pytest

from fleetwire.simulator.frames import jt808, teltonika
from ingest.connection import MAX_JUNK_BYTES
from tests.pipeline.wire import Wire, fix, location
from tests.support import wait_until

MAX_CONNECTIONS = 20


@pytest.fixture(scope="module")
def stack(make_stack):
    return make_stack(max_connections=MAX_CONNECTIONS).start("ingest", "worker")


@pytest.fixture(scope="module")
def impatient(stack):
    return stack.add("ingest", idle_timeout=2, handshake_timeout=2, frame_timeout=0.5)


@pytest.fixture(autouse=True)
def healthy(stack):
    """Connected before each test, and still served after it."""
    with Wire(stack.ports["jt808"]).report("1", 1) as wire:
        yield
        wire.report("1", 2)


def close_reason(stack, key):
    def closed(records):
        return records and dict(records[-1].headers())["kind"] == b"close"

    return stack.messages(f"raw.{key.partition(':')[0]}", key=key, until=closed)[-1].value()


def test_a_flood_of_silent_connections_locks_nobody_out(stack):
    with ExitStack() as wires:
        flood = [wires.enter_context(Wire(stack.ports["jt808"])) for _ in range(10 * MAX_CONNECTIONS)]
        wires.enter_context(Wire(stack.ports["jt808"])).report("2", 1)
        assert flood[0].rest() == b""
        assert stack["ingest"].metric("fleetwire_ingest_connections", transport="tcp") <= MAX_CONNECTIONS


def test_past_the_limit_a_connection_is_refused_at_once(stack):
    wait_until(lambda: stack["ingest"].metric("fleetwire_ingest_connections", transport="tcp") == 1)
    with ExitStack() as wires:
        for number in range(MAX_CONNECTIONS - 1):
            wires.enter_context(Wire(stack.ports["jt808"])).report(f"30{number}", 1)
        assert wires.enter_context(Wire(stack.ports["jt808"])).rest() == b""
    wait_until(lambda: stack["ingest"].metric("fleetwire_ingest_connections", transport="tcp") == 1)


@pytest.mark.parametrize(("protocol", "start"), [("jt808", b"\x7e"), ("teltonika", b""), ("firetruck", b"\xf5\x5f")])
def test_an_endless_frame_ends_the_connection(stack, protocol, start):
    before, sent = psutil.Process(stack["ingest"].pid).memory_info().rss, 0
    with Wire(stack.ports[protocol]).send(start) as wire, suppress(ConnectionError):
        while sent < 50 * MAX_JUNK_BYTES:
            wire.send(b"\x11" * 65536)
            sent += 65536
    assert sent < 8 * MAX_JUNK_BYTES  # the kernel's buffers take some more
    assert psutil.Process(stack["ingest"].pid).memory_info().rss - before < 16 * 2**20


def test_a_gzip_bomb_is_kept_raw_and_rejected(stack):
    packed = gzip.compress(bytes(1_000_000))
    with Wire(stack.ports["jt808"]) as wire:
        wire.send(jt808.frame("4", 0x0901, 1, len(packed).to_bytes(4) + packed)).expect_ack(1, 0x0901).report("4", 2)
    assert "max_unzipped_bytes" in stack.read("rejected", 1, key="jt808:4")[0]["cause"]
    assert len(stack.read("positions", 1, key="jt808:4")) == 1


def test_a_web_client_is_hung_up_on(stack):
    with Wire(stack.ports["teltonika"]) as wire:
        assert wire.send(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n").rest() == b""


@pytest.mark.parametrize("admitted", [False, True])
def test_a_slow_sender_is_hung_up_on(impatient, admitted):
    def hung_up():
        try:
            wire.send(b"\x01")
        except ConnectionError:
            return True

    with Wire(impatient.ports["jt808"]) as wire:
        if admitted:
            wire.report("5", 1)
        wire.send(b"\x7e")
        assert wait_until(hung_up, timeout=30)


@pytest.mark.parametrize("udp", [False, True], ids=["tcp", "udp"])
def test_an_idle_device_is_closed(stack, impatient, udp):
    with Wire(impatient.ports["jt808"], udp).report(f"6{udp:d}", 1):
        assert close_reason(stack, f"jt808:6{udp:d}") == b"idle"


def test_keep_alive_bytes_hold_a_connection_open(stack, impatient):
    with Wire(impatient.ports["teltonika"]).handshake("352093081450004") as wire:
        with Wire(impatient.ports["jt808"]).report("7", 1):
            wait_until(lambda: wire.send(b"\xff") and len(stack.messages("raw.jt808", key="jt808:7")) == 3)
        assert wire.send(teltonika.tcp_frame([fix()])).take(4) == b"\0\0\0\1"


def test_a_frame_behind_a_truncated_one_is_read(stack, impatient):
    truncated = teltonika.tcp_frame([fix(n) for n in range(10)])[:40]
    with Wire(impatient.ports["teltonika"]).handshake("352093081450005") as wire:
        assert wire.send(truncated + teltonika.tcp_frame([fix()])).take(4) == b"\0\0\0\1"
    assert stack.read("rejected", 1, key="teltonika:352093081450005")[0]["data"] == truncated


def test_a_port_can_speak_tls(stack, tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    subprocess.run([*make.split(), "-out", cert, "-keyout", key], check=True, capture_output=True)
    ingest = stack.add("ingest", tls=["jt808", "firetruck"], tls_cert_file=cert, tls_key_file=key)
    trust = ssl.create_default_context(cafile=cert)
    with Wire(ingest.ports["jt808"], tls=trust) as wire:
        wire.report("9", 1)
    with Wire(ingest.ports["firetruck"], tls=trust) as wire:
        # Truck 20010007 reports 1234 engine hours and 1500 r/min.
        frame = bytes.fromhex("f55f 20010007 81 00ca 000c 18ffb001 d2040000dc05ffff 6e5c")
        wire.send(frame)
        assert stack.messages("raw.firetruck", 2, key="firetruck:20010007")[1].value() == frame
    with Wire(ingest.ports["jt808"]) as wire:
        assert jt808.FLAG not in wire.send(location("10", 1)).rest()
    assert stack.messages("raw.jt808", key="jt808:10") == []
