import pytest

from ingest.sms import joining
from ingest.sms.pdu import UCS2, Place, Sms


@pytest.fixture
def abandoned():
    return []


@pytest.fixture
def joiner(abandoned):
    return joining.Joiner(1000, lambda group, at: abandoned.append((group.parts, at)))


def add(joiner, number, data, sender="1", reference=7, at=0):
    place = Place(reference, 2, number)
    whole = joiner.add(Sms(sender, UCS2, data, place), place, at)
    return whole and whole.data


def test_parts_join_in_any_order_and_senders_stay_apart(joiner):
    assert [add(joiner, 2, b"b"), add(joiner, 2, b"b"), add(joiner, 1, b"x", sender="2")] == [None] * 3
    assert (add(joiner, 1, b"a"), joiner.waiting_parts) == (b"ab", 1)


def test_a_character_may_span_two_parts(joiner):
    add(joiner, 1, b"\xd8\x3d")
    assert joiner.add(Sms("1", UCS2, b"\xde\x9a"), Place(7, 2, 2), 0).content.decode() == "🚚"


def test_a_part_delivered_again_gives_the_message_again_and_spoils_no_later_one(joiner):
    assert [add(joiner, 1, b"a"), add(joiner, 2, b"b"), add(joiner, 2, b"b")] == [None, b"ab", b"ab"]
    assert [add(joiner, 1, b"c"), add(joiner, 2, b"d")] == [None, b"cd"]


def test_a_reused_reference_abandons_the_older_message(joiner, abandoned):
    assert [add(joiner, 1, b"a"), add(joiner, 1, b"c", at=5), add(joiner, 2, b"d")] == [None, None, b"cd"]
    assert abandoned == [({1: b"a"}, 5)]


def test_old_parts_are_abandoned(joiner, abandoned):
    assert [add(joiner, 1, b"a"), add(joiner, 2, b"b", at=1001)] == [None, None]
    assert (abandoned, joiner.waiting_parts) == ([({1: b"a"}, 1000)], 1)


def test_one_sender_cannot_fill_the_table_and_may_still_finish(joiner):
    for reference in range(joining.MAX_WAITING_PER_SENDER):
        add(joiner, 1, b"a", reference=reference)
    assert not joiner.has_room("1", Place(5000, 2, 1))
    assert joiner.has_room("1", Place(3, 2, 2))
    assert joiner.has_room("2", Place(5000, 2, 1))
