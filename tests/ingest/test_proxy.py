from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.proxy import ProxyError, read_header
from ingest.settings import IngestSettings
from tests.ingest.headers import LOCAL, SIGNATURE, v1, v2


@pytest.mark.parametrize(
    ("header", "client"),
    [
        (b"PROXY TCP4 192.0.2.7 192.0.2.1 40000 5027\r\n", ("192.0.2.7", 40000)),
        (v1("2001:DB8:0::7"), ("2001:db8::7", 40000)),
        (v1("::ffff:192.0.2.7"), ("192.0.2.7", 40000)),
        (b"PROXY UNKNOWN\r\n", None),
        (b"PROXY UNKNOWN ffff::1 ffff::2 1 2\r\n", None),
        (SIGNATURE + bytes.fromhex("2111000c c0000207 c0000201 9c40 13a3"), ("192.0.2.7", 40000)),
        (v2("2001:db8::7", 1), ("2001:db8::7", 1)),
        (v2("::ffff:192.0.2.7", udp=True), ("192.0.2.7", 40000)),
        (LOCAL, None),
        (SIGNATURE + bytes.fromhex("2011000c c0000207 c0000201 9c40 13a3"), None),
        (SIGNATURE + bytes.fromhex("21000000"), None),
    ],
)
def test_a_header_is_read_once_it_is_whole(header, client):
    assert [read_header(header[:size]) for size in range(len(header))] == [None] * len(header)
    assert read_header(header) == read_header(header + b"\r\nframes") == (len(header), client)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\0\x0f35", "is missing"),
        (b"PROXY " + b"1" * 101, "does not end"),
        (b"PROXY \r\n", "not TCP4 or TCP6"),
        (v1("192.0.2.7", 65536), "not TCP4 or TCP6"),
        (b"PROXY TCP4 ::1 ::1 1 2\r\n", "no IPv4 address"),
        (SIGNATURE + bytes.fromhex("31110000"), "0x31"),
        (SIGNATURE + bytes.fromhex("2111ffff"), "longer than"),
        (SIGNATURE + bytes.fromhex("2121000c") + bytes(40), "too short"),
    ],
)
def test_a_bad_header_is_refused_with_its_cause(data, cause):
    with pytest.raises(ProxyError, match=cause):
        read_header(data)


@given(st.sampled_from([v1("192.0.2.7"), v1("2001:db8::7"), v2("192.0.2.7")]), st.integers(0, 50), st.binary())
def test_a_damaged_header_is_refused_or_stays_within_its_bytes(header, at, damage):
    data = header[:at] + damage + header[at + 1 :]
    with suppress(ProxyError):
        found = read_header(data)
        assert found is None or found.size <= len(data)


@pytest.mark.parametrize("half", [{"proxy_protocol": "jt808"}, {"proxy_networks": "10.0.0.0/8"}, {"proxy_udp": True}])
def test_half_of_the_settings_is_refused(half):
    with pytest.raises(ValueError, match=r"needs? proxy_"):
        IngestSettings(**half)
