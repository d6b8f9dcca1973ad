import pytest

from decoders import events
from schemas import catalog, work
from tests.schemas import position


def items_of(value):
    return [work.unpack_item(packed) for packed in work.unpack(value).items]


def test_a_record_is_messagepack_with_named_fields():
    assert work.pack_tick(1000) == b"\x82\xa7version\x01\xa4tick\xcd\x03\xe8"
    [value] = work.join_items([work.pack_item({"key": "k", "at": 5, "connection": "", "frame": b"\x7e"})])
    assert value == b"\x82\xa7version\x01\xa5items\x91\x84\xa3key\xa1k\xa2at\x05\xaaconnection\xa0\xa5frame\xc4\x01\x7e"
    assert items_of(value) == [work.Item("k", 5, "", frame=b"\x7e")]


def test_a_large_batch_is_split_in_order():
    items = [{"key": f"jt808:{n}", "at": n, "connection": "x" * 1000} for n in range(2000)]
    records = list(work.join_items(map(work.pack_item, items)))
    assert max(map(len, records)) <= work.MAX_RECORD_BYTES < sum(map(len, records))
    assert [item for value in records for item in items_of(value)] == [work.Item(**item) for item in items]


def test_an_item_larger_than_a_record_goes_alone():
    items = [{"key": "k", "at": at, "connection": ""} for at in range(4)]
    items[1]["frame"] = bytes(work.MAX_RECORD_BYTES)
    records = work.join_items(map(work.pack_item, items))
    assert [[item.at for item in items_of(value)] for value in records] == [[0], [1], [2, 3]]


def test_a_key_that_a_later_release_adds_is_skipped():
    packed = work.pack_item({"key": "k", "later": [{"a": 1}], "at": 5, "connection": ""})
    assert work.unpack_item(packed) == work.Item("k", 5, "")


@pytest.mark.parametrize("value", [2**64, "\ud800", object()], ids=["number", "text", "type"])
def test_what_cannot_be_packed_raises_what_workers_expect(value):
    with pytest.raises(work.UNPACKABLE):
        work.pack_item({"signals": {"name": value}})


def test_both_forms_of_a_position_are_written_from_its_schema():
    assert position.FILE.read_text(encoding="utf-8") == position.source(), "run `python -m tests.schemas.position`"
    names = {field["name"] for field in catalog.latest("position")["fields"]}
    assert set(work.Position.__struct_fields__) == set(events.Position.__annotations__) == names
