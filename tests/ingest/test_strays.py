import random

import pytest

from decoders.registry import PROTOCOLS
from ingest.settings import IngestSettings
from ingest.strays import recognise

DEFAULTS = {name: protocol.options() for name, protocol in PROTOCOLS.items()}
HEARTBEAT = bytes.fromhex("7e 0002 0000 013900009001 0001 aa 7e")
HANDSHAKE = b"\x00\x0f350000000009001"
DATAGRAM = b"\x00\x18\xca\xfe\x01\x05" + HANDSHAKE + b"\x08\x00\x00"


def cause(opening, host, transport="tcp", **settings):
    stray = recognise(opening, host, transport, IngestSettings(**settings), DEFAULTS)
    return stray and stray.cause


def test_the_cause_names_the_protocol_the_device_and_the_port():
    assert cause(HEARTBEAT, "teltonika") == (
        "this is JT/T 808 from jt808:13900009001, on the port for Teltonika; use port 5015"
    )
    for opening, transport in (HANDSHAKE, "tcp"), (b"\xff" + HANDSHAKE, "tcp"), (DATAGRAM, "udp"):
        assert cause(opening, "jt808", transport) == (
            "this is Teltonika from teltonika:350000000009001, on the port for JT/T 808; use port 5027"
        )


@pytest.mark.parametrize(
    ("transport", "settings", "advice"),
    [
        ("tcp", {"port_offset": 100}, "use port 5115"),
        ("tcp", {"port_offset": 100, "ports": {"jt808": 7611}}, "use port 7611"),
        ("tcp", {"tls": ["jt808"]}, "use port 5015 with TLS"),
        ("udp", {"tls": ["jt808"]}, "use port 5015"),
        ("udp", {"tls": ["jt808"], "tls_client_ca_file": "ca.pem"}, "use port 5015 with TLS"),
        ("tcp", {"listen": ["teltonika"]}, "use one that does, probably on port 5015"),
    ],
)
def test_the_port_is_the_one_configured(transport, settings, advice):
    assert cause(HEARTBEAT, "teltonika", transport, **settings).endswith(advice)


@pytest.mark.parametrize("opening", [HEARTBEAT[:-1], HEARTBEAT[:-2] + b"\x00\x7e", b"noise" + HEARTBEAT, HANDSHAKE])
def test_only_a_sound_foreign_frame_at_the_start_counts(opening):
    assert cause(opening, "teltonika") is None


def test_noise_is_taken_for_no_device():
    chance, settings = random.Random(1), IngestSettings()
    for _ in range(300):
        noise = chance.randbytes(chance.randrange(2000))
        assert not any(recognise(noise, "firetruck", transport, settings, DEFAULTS) for transport in ("tcp", "udp"))
