from types import SimpleNamespace

import pytest

from decoders.worker.records import output_key, read_raw
from schemas.raw import Kind, Origin

STAMPED = 1_700_000_000_000


def message(headers, key=b"jt808:1", value=b"~", stamp=STAMPED):
    return SimpleNamespace(headers=lambda: headers, key=lambda: key, value=lambda: value, timestamp=lambda: (1, stamp))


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


def test_a_receive_time_far_ahead_of_the_records_own_is_not_believed():
    assert read_raw(message([("received_at", b"%d" % (STAMPED + 86_400_000))]))[2] == STAMPED + 86_400_000
    assert read_raw(message([("received_at", b"%d" % (STAMPED + 86_400_001))]))[2] == STAMPED


@pytest.mark.parametrize("stamp", [-1, 2**63 - 1])
def test_a_timestamp_that_is_no_date_is_not_used(stamp):
    assert read_raw(message(None, stamp=stamp))[2] == 0
    assert read_raw(message([("received_at", b"%d" % STAMPED)], stamp=stamp))[2] == STAMPED


def test_keys_and_headers_are_cut():
    huge = message([(name, b"x" * 300_000) for name in ("frontend", "connection", "peer")], key=b"x" * 2000)
    key, _, _, origin = read_raw(huge)
    assert {key, origin.frontend, origin.connection, origin.peer, output_key(huge).decode()} == {"x" * 1024}
