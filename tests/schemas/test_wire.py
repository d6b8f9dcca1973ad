import pytest

from schemas import wire
from schemas.build import TIMESTAMP, field, optional, record
from schemas.ids import content_id, event_id
from schemas.jsonform import JsonForm

OLD = record("Thing", "", [field("time", TIMESTAMP, "")])
NEW = record("Thing", "", [field("time", TIMESTAMP, ""), optional("note", "string", "")])


def test_a_record_starts_with_the_magic_byte_and_the_schema_id():
    assert wire.writer(OLD, 258)({"time": 1}) == bytes.fromhex("00 00000102 02")


def test_an_older_version_is_read_as_the_current_one():
    read = wire.Reader(NEW, {1: OLD, 2: NEW}.__getitem__)
    assert read(wire.writer(OLD, 1)({"time": 5})) == {"time": 5, "note": None}


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"{}", "wire format"), (b"\0\0\0\0\x09\0", "id 9 is unknown"), (b"\0\0\0\0\x02", "not a Thing")],
)
def test_foreign_bytes_are_refused_with_the_cause(data, cause):
    with pytest.raises(wire.WireError, match=cause):
        wire.Reader(NEW, {2: NEW}.__getitem__)(data)


def test_the_json_form_has_iso_times_hex_and_exact_large_numbers():
    schema = record("R", "", [field("t", TIMESTAMP, ""), field("b", "bytes", ""), optional("n", "long", "")])
    shown = JsonForm(schema)({"t": 1_560_161_086_001, "b": b"\xab", "n": 2**53 + 1})
    assert shown == {"t": "2019-06-10T10:04:46.001Z", "b": "ab", "n": "9007199254740993"}


def test_event_ids_never_change():
    """Stored events are matched to replayed ones by them. The values are those of `b2sum -l 128`."""
    assert content_id("jt808:1", b"abc") == "6efcd5cc100f53110c9714c055ae0a85"
    assert event_id("a", 1, b"x") == "a21244d7601898f3057acb0a8d44a726"
