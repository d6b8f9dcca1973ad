"""How devices reach a front-end: through a load balancer, over IPv6, and with TLS."""

import shutil
import socket
import ssl
import subprocess
from contextlib import closing, suppress

import httpx
import pytest
from websockets.sync.client import connect

from ingest.coastradio.settings import CoastSettings
from ingest.rejections import CONNECTION_BURST
from tests.ingest.headers import LOCAL, v1, v2
from tests.pipeline.coastradio.station import Headset, Site, Terminal
from tests.pipeline.wire import Wire, location
from tests.support import free_port, wait_until

BALANCER = "127.0.0.3"
IMEI = "352093081450009"


def has_ipv6():
    with suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
        return True
    return False


needs_ipv6 = pytest.mark.skipif(not has_ipv6(), reason="needs IPv6 on the loopback interface")


@pytest.fixture(scope="module")
def pairs(tmp_path_factory):
    """Folders with a self-signed certificate and its key each. `live` links to one, as a mounted secret does."""
    root = tmp_path_factory.mktemp("tls")
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -out tls.crt -keyout tls.key -subj"
    for name in ("first", "second", "device", "stranger"):
        (root / name).mkdir()
        subprocess.run([*make.split(), f"/CN={name}"], cwd=root / name, check=True, capture_output=True)
    (root / "live").symlink_to("first")
    return root


@pytest.fixture(scope="module")
def stack(make_stack, pairs):
    """JT/T 808 is plain. Teltonika and the radio terminals need a client certificate."""
    return make_stack(
        host="::" if has_ipv6() else "127.0.0.1",
        proxy_protocol="jt808,teltonika,coastradio",
        proxy_networks=BALANCER,
        proxy_udp=True,
        tls="teltonika,coastradio",
        tls_cert_file=pairs / "live/tls.crt",
        tls_key_file=pairs / "live/tls.key",
        tls_client_ca_file=pairs / "device/tls.crt",
        frame_timeout=5,
    ).start("ingest")


def client(pairs, name="device"):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    if name:
        context.load_cert_chain(pairs / name / "tls.crt", pairs / name / "tls.key")
    return context


def dial(port, header=b"", source=BALANCER, host="127.0.0.1", udp=False):
    wire = Wire(port, udp, host=host, source=source)
    return wire.send(header) if header else wire


def secured(wire, context):
    wire.socket = context.wrap_socket(wire.socket)
    return wire


def peer(stack, key):
    return dict(stack.messages(f"raw.{key.partition(':')[0]}", 1, key=key)[0].headers())["peer"].decode()


def rejections(stack, host, count=None):
    return stack.read("rejected", count, where=lambda each: each["peer"].startswith(f"{host}:"))


@pytest.mark.parametrize(
    ("phone", "header", "expected"),
    [("11", v1("192.0.2.7"), "192.0.2.7:40000"), ("12", v2("2001:db8::7"), "[2001:db8::7]:40000")],
)
def test_the_header_names_the_peer_however_it_is_cut(stack, phone, header, expected):
    with dial(stack.ports["jt808"], header + location(phone, 1)) as wire:
        wire.expect_ack(1)
    with dial(stack.ports["jt808"]) as wire:
        wire.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start in range(0, len(header), 7):
            wire.send(header[start : start + 7])
            stack["ingest"].ready()  # lets the front-end read each piece alone
        wire.report(phone + "0", 1)
    assert peer(stack, f"jt808:{phone}") == peer(stack, f"jt808:{phone}0") == expected


def test_only_a_balancer_is_believed_and_it_must_send_a_header(stack):
    with dial(stack.ports["jt808"], v1("192.0.2.66"), source="127.0.0.4") as wire:
        wire.report("13", 1)
    assert peer(stack, "jt808:13").startswith("127.0.0.4:")

    for health_check in (b"", LOCAL, b"PROXY UNKNOWN\r\n"):
        for protocol in ("jt808", "teltonika"):
            with dial(stack.ports[protocol], health_check) as wire:
                wire.socket.shutdown(socket.SHUT_WR)
                assert wire.rest() == b""
    for start in (location("14", 1), b"PROXY TCP4 192"):
        with dial(stack.ports["jt808"], start) as wire:
            assert wire.rest() == b""
    assert sorted(each["cause"] for each in rejections(stack, BALANCER, 2)) == [
        "a PROXY header is missing, although the sender is in proxy_networks",
        "the PROXY header was not complete after 5 s",
    ]


def test_datagrams_of_two_devices_through_one_balancer_port_stay_apart(stack):
    with dial(stack.ports["jt808"], udp=True) as wire:
        for phone in ("15", "16"):
            wire.send(v2(f"192.0.2.{phone}", udp=True) + location(phone, 1)).expect_ack(1)
    assert [peer(stack, "jt808:15"), peer(stack, "jt808:16")] == ["192.0.2.15:40000", "192.0.2.16:40000"]


def test_the_header_comes_before_tls_even_in_one_segment(stack, pairs):
    with dial(stack.ports["teltonika"]) as wire:
        wire.socket.send(v2("192.0.2.20"), getattr(socket, "MSG_MORE", 0))
        secured(wire, client(pairs)).handshake(IMEI)
    assert peer(stack, f"teltonika:{IMEI}") == "192.0.2.20:40000"


def test_a_port_that_demands_certificates_takes_no_udp(stack):
    with dial(stack.ports["teltonika"], b"\xff", "127.0.0.1", udp=True) as wire, pytest.raises(ConnectionRefusedError):
        wire.take(1)


@pytest.mark.parametrize(
    ("host", "name", "cause"),
    [
        ("192.0.2.21", None, "peer did not return a certificate"),
        ("192.0.2.22", "stranger", "the client's certificate was refused: self"),
    ],
)
def test_a_failed_handshake_is_rejected_with_its_cause(stack, pairs, host, name, cause):
    with dial(stack.ports["teltonika"], v1(host)) as wire, pytest.raises((OSError, AssertionError)):
        secured(wire, client(pairs, name)).handshake(IMEI)
    [rejection] = rejections(stack, host, 1)
    assert rejection["cause"].startswith(f"the TLS handshake failed: {cause}")


def test_failed_handshakes_are_limited_for_each_real_address(stack):
    login = b"\0\x0f" + IMEI.encode()
    for port, host in enumerate(["192.0.2.23"] * 3 * CONNECTION_BURST + ["192.0.2.24"], 1):
        with dial(stack.ports["teltonika"], v2(host, port) + login) as wire:
            wire.rest()
    [rejection] = rejections(stack, "192.0.2.24", 1)
    assert (rejection["cause"], rejection["data"]) == ("the TLS handshake failed: the client does not speak TLS", login)
    assert CONNECTION_BURST <= len(rejections(stack, "192.0.2.23")) < 2 * CONNECTION_BURST


def test_certificates_are_replaced_without_a_restart(stack, pairs):
    ingest = stack["ingest"]

    def served():
        with secured(dial(stack.ports["teltonika"], source="127.0.0.1"), client(pairs)) as wire:
            shown = ssl.DER_cert_to_PEM_cert(wire.socket.getpeercert(binary_form=True))
        return next(name for name in ("first", "second") if (pairs / name / "tls.crt").read_text() == shown)

    def link_to(name):
        (pairs / "next").symlink_to(name)
        (pairs / "next").replace(pairs / "live")

    with secured(dial(stack.ports["teltonika"], source="127.0.0.1"), client(pairs)) as older:
        shutil.copytree(pairs / "first", pairs / "half")
        shutil.copy(pairs / "second/tls.crt", pairs / "half")
        link_to("half")
        wait_until(lambda: served() and ingest.metric("fleetwire_ingest_tls_files_unusable"))
        assert served() == "first"
        link_to("second")
        wait_until(lambda: served() == "second")
        assert ingest.metric("fleetwire_ingest_tls_files_unusable") == 0
        older.handshake("352093081450010")


def test_a_terminal_behind_a_balancer_talks_and_listens_from_its_own_address(stack, pairs):
    port = CoastSettings(**stack["ingest"].settings).terminal_ports()["vhf"]
    with dial(port, v2("192.0.2.25") + b"GET /?token=secret HTTP/1.1\r\n\r\n") as wire:
        wire.rest()
    assert rejections(stack, "192.0.2.25", 1)[0]["data"] == b""

    with (
        closing(Site(stack.start("worker", "streams"))) as site,
        Headset("127.0.0.5") as headset,
        Headset(BALANCER) as other,
    ):
        radio = site.start("vhf", speed=10, release_s=60)
        site.register(radio)
        through = {"sock": dial(port, v2("127.0.0.5")).socket, "ssl": client(pairs), "additional_headers": site.login}
        with connect(f"wss://127.0.0.1:{port}/", **through) as connection:
            terminal = Terminal(connection)
            wait_until(lambda: terminal.ask(1)["result"], "the radio to be online")
            talk_port = terminal.order(1)["talkPort"]
            other.say(b"\1" * 160, talk_port)
            headset.say(b"\2" * 160, talk_port)
            assert wait_until(lambda: radio.audio)[0][12:] == b"\2" * 160
            headset.let_go(talk_port)
            terminal.order(5, radio, audiPort=headset.port)
            site.run(radio.hear_voice(b"\3" * 160))
            assert headset.recv(2000)[12:] == b"\3" * 160


@needs_ipv6
@pytest.mark.parametrize("udp", [False, True])
def test_device_ports_take_both_ip_versions(stack, udp):
    for phone, host, name in ((f"4{udp:d}", "127.0.0.1", "127.0.0.1"), (f"6{udp:d}", "::1", "[::1]")):
        with dial(stack.ports["jt808"], source=host, host=host, udp=udp) as wire:
            wire.report(phone, 1)
            assert peer(stack, f"jt808:{phone}") == f"{name}:{wire.socket.getsockname()[1]}"


@needs_ipv6
def test_probes_and_the_api_take_both_ip_versions(stack):
    for role in (stack["ingest"], stack.add("api", api_port=free_port())):
        for host in ("127.0.0.1", "[::1]"):
            assert httpx.get(role.url.replace("127.0.0.1", host) + "/readyz", trust_env=False).text.strip() == "ok"
