from types import SimpleNamespace

from streams import checkpoint
from streams.table import PIECE_BYTES, Changelog, keep
from tests.streams.terminal import photo


def value(revision, size):
    return revision.to_bytes(checkpoint.REVISION_BYTES) + photo(size, revision)


def messages(records, without=()):
    for offset, (key, data) in enumerate(records):
        if offset not in without:
            yield SimpleNamespace(key=key.encode, value=lambda data=data: data, offset=lambda offset=offset: offset)


def test_a_large_value_is_written_in_pieces_and_found_by_its_offsets():
    large = value(5, 2 * PIECE_BYTES)
    records = list(Changelog().records({"small": b"12345678{}", "large": large}))
    assert [(key, len(data)) for key, data in records] == [
        ("small", 10),
        ("piece/1/large", PIECE_BYTES),
        ("piece/2/large", PIECE_BYTES),
        ("piece/3/large", 8),
        ("large", 10),
    ]
    assert records[-1][1] == b"\0\0\0\0\0\0\0\5+3"
    assert list(Changelog().entries(messages(records)))[1] == ("large", large, range(1, 5))


def test_a_successor_deletes_the_pieces_that_are_no_longer_needed():
    successor = Changelog()
    list(successor.entries(messages(Changelog().records({"k": value(1, 2 * PIECE_BYTES)}))))
    assert [key for key, data in successor.records({"k": value(2, PIECE_BYTES)}) if data is None] == ["piece/3/k"]
    assert [key for key, _ in successor.records({"k": None})] == ["k", "piece/1/k", "piece/2/k"]
    assert list(successor.records({"k": None})) == [("k", None)]


def test_a_value_that_compaction_has_half_removed_gives_way_to_the_newer():
    writer, newer = Changelog(), value(2, PIECE_BYTES)
    records = [*writer.records({"k": value(1, PIECE_BYTES)}), *writer.records({"k": newer})]
    assert [entry.value for entry in Changelog().entries(messages(records, without={0}))] == [newer]


def test_a_late_write_of_format_1_does_not_replace_a_newer_value():
    table = {}
    for revision in (56, 69, 40):
        keep(table, "k", checkpoint.pack(revision, {}))
    assert checkpoint.revision_of(table["k"]) == 69
