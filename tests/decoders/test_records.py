from types import SimpleNamespace

import pytest

from decoders.worker.records import read_raw
from schemas.raw import Kind, Origin

STAMPED = 1_700_000_000_000


def message(headers, key=b"jt808:1", value=b"~"):
    return SimpleNamespace(
        headers=lambda: headers, key=lambda: key, value=lambda: value, timestamp=lambda: (1, STAMPED)
    )


def test_the_headers_say_where_a_frame_came_from():
    headers = [
        ("kind", b"greeting"),
        ("frontend", b"a"),
        ("connection", b"a-7"),
        ("peer", b"192.0.2.1:4000"),
        ("transport", b"udp"),
        ("authenticated", b"true"),
        ("received_at", b"1600000000000"),
    ]
    origin = Origin(Kind.GREETING, "a", "a-7", "192.0.2.1:4000", "udp", True)
    assert read_raw(message(headers)) == ("jt808:1", b"~", 1_600_000_000_000, origin)
    assert origin.headers() == headers[:-1]


@pytest.mark.parametrize(
    "headers",
    [
        None,
        [("kind", None), ("peer", None), ("transport", None), ("received_at", None)],
        [("kind", b"\xff"), ("transport", b"pigeon"), ("received_at", b"noon")],
        [("received_at", b"9" * 30)],
    ],
)
def test_missing_or_odd_headers_make_a_tcp_frame_of_the_records_own_time(headers):
    assert read_raw(message(headers)) == ("jt808:1", b"~", STAMPED, Origin(Kind.FRAME, transport="tcp"))


def test_a_record_without_a_readable_key_or_a_value_is_still_read():
    assert read_raw(message(None, key=b"\xff", value=None))[:2] == ("\ufffd", b"")
