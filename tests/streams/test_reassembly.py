import hashlib
from random import Random

import pytest

from fleetwire.simulator.frames import jt808
from streams import reassembly
from tests.streams.rig import KEY, OVERSPEED, START, Rig, location
from tests.streams.terminal import MEDIA_REPLY, MEDIA_UPLOAD, RESEND_REQUEST, photo, requested, split, upload

PHOTO = photo(9500)


def parts(content=PHOTO, media_id=7, **how):
    return split(MEDIA_UPLOAD, upload(content, START, media_id), **how)


def online(**settings):
    rig = Rig(**settings)
    rig.open()
    return rig


def send(rig, frames, numbers=None, connection="a1"):
    for number in numbers or frames:
        rig.frame(frames[number], connection)


def test_a_photo_shuffled_and_repeated_is_stored_published_and_confirmed_once():
    rig = online()
    send(rig, parts(first_serial=65_533), [4, 9, 4, 1, 10, 2, 3, 1, 8, 7, 6, 5, 5, 2])
    rig.wait(60)
    assert rig.files == [PHOTO]
    (media,) = rig.read("media")
    sha256 = hashlib.sha256(PHOTO).hexdigest()
    assert (media["sha256"], media["size"], media["channel"], media["latitude"]) == (sha256, 9500, 2, 32.0603)
    assert media["uri"].endswith(f"/{sha256}.jpg")
    assert [each["message_id"] for each in rig.read("decoded.jt808")] == [MEDIA_UPLOAD]
    assert [(each.message_id, each.body) for each in rig.sent()] == [(MEDIA_REPLY, b"\0\0\0\7")]
    assert rig.read("rejected") == []


def test_a_photo_in_one_frame_is_stored_too():
    rig = online()
    rig.message(MEDIA_UPLOAD, upload(photo(300), START))
    assert (rig.files, len(rig.read("media")), len(rig.sent())) == ([photo(300)], 1, 1)


def test_a_joined_message_moves_state_like_any_other():
    rig = online()
    bodies = [location(second, OVERSPEED * (second == 5)) for second in range(40)]
    batch = b"\0\x28\1" + b"".join(len(body).to_bytes(2) + body for body in bodies)
    send(rig, split(jt808.BATCH, batch), [3, 1, 2])
    assert len(rig.read("positions")) == 40
    assert [each["position_id"] for each in rig.read("signals")] == [each["event_id"] for each in rig.read("positions")]
    assert rig.edges() == [("overspeed", "raised", 5), ("overspeed", "cleared", 6)]
    assert rig.state()["position"]["time"] == START + 39_000


@pytest.mark.parametrize("seed", range(5))
def test_interleaved_messages_of_one_length_stay_apart(seed):
    rig, other = online(), photo(9500, seed=2)
    frames = [*parts().values(), *parts(other, 8, first_serial=110).values()]
    Random(seed).shuffle(frames)
    for frame in frames:
        rig.frame(frame)
    assert sorted(rig.files) == sorted([PHOTO, other])


def test_the_next_photo_does_not_fill_a_hole_in_the_last():
    rig, other, first = online(), photo(9500, seed=2), parts()
    send(rig, first, [1, 2, 4, 5, 6, 7, 8, 9, 10])
    send(rig, parts(other, 8, first_serial=110), [3, 1, 2, 4, 5, 6, 7, 8, 9, 10])
    rig.wait(10)
    assert (rig.files, requested(rig.sent()[-1])) == ([other], [3])
    send(rig, first, [3])
    assert rig.files == [other, PHOTO]


def test_serial_numbers_may_have_gaps_and_be_used_again():
    rig, other = online(), photo(9500, seed=2)
    send(rig, parts(step=17))
    rig.wait(2)
    send(rig, parts(other, 8, step=17))
    rig.wait(2)
    assert rig.files == [PHOTO, other]


def test_missing_parts_are_requested_from_the_front_end_that_holds_the_device_now():
    rig, frames = online(), parts()
    send(rig, frames, [1, 2, 3, 5, 6, 7])
    rig.close()
    rig.wait(100)
    rig.open("b1")
    send(rig, frames, [8, 10], "b1")
    rig.wait(10)
    (request,) = rig.sent()
    assert (request.message_id, request.body.hex()) == (MEDIA_REPLY, "000000070200040009")
    assert rig.read("replies")[0]["connection"] == "b1"
    send(rig, parts(first_serial=900), [4, 9], "b1")
    rig.wait(2)
    assert rig.files == [PHOTO]


def test_what_stays_incomplete_is_rejected_after_three_requests():
    rig, body = online(), bytes(range(250)) * 10
    send(rig, split(0x0900, body), [1, 3])
    rig.wait(100)
    assert [(each.message_id, each.body.hex()) for each in rig.sent()] == [(RESEND_REQUEST, "0064010002")] * 3
    (rejected,) = rig.read("rejected")
    assert rejected["cause"] == "2 of 3 parts arrived (missing: 2), and 3 requests for them went unanswered"
    assert (rejected["stage"], rejected["data"]) == ("reassembly", body[:1000] + body[2000:])
    assert rig.processor.devices[KEY].uploads == []


def test_a_device_that_never_returns_is_given_up():
    rig = online(upload_max_age=50)
    send(rig, parts(), [1])
    rig.close()
    rig.wait(50)
    assert rig.sent() == []
    assert "took more than 50 s" in rig.read("rejected")[0]["cause"]


def test_a_joined_message_that_cannot_be_read_is_rejected():
    rig = online()
    send(rig, split(jt808.LOCATION, bytes(6), size=3))
    assert "the joined message cannot be read" in rig.read("rejected")[0]["cause"]


@pytest.mark.parametrize(("limit", "cause"), [("upload_device_mb", "the device's"), ("upload_total_mb", "all")])
def test_unfinished_messages_have_a_size_limit(limit, cause):
    rig = online(**{limit: 0.005})
    send(rig, parts(), range(1, 6))
    assert f"{cause} unfinished messages pass 0.005 MB" in rig.read("rejected")[0]["cause"]
    send(rig, parts(photo(3000), 8, first_serial=200))
    assert rig.files == [photo(3000)]


def test_unfinished_messages_have_a_count_limit():
    rig = online()
    for total in range(2, reassembly.MAX_UPLOADS + 3):
        send(rig, split(0x0900, bytes(total), size=1, first_serial=total), [1])
    assert [each["cause"][:14] for each in rig.read("rejected")] == ["1 of 2 parts a"]


def test_a_large_upload_writes_each_part_once_and_leaves_nothing_behind():
    rig, content, table, written = online(), photo(3_000_000), {}, 0
    for number, frame in parts(content).items():
        rig.frame(frame)
        if number % 50 == 0 or rig.files:
            checkpoint = rig.processor.checkpoint()
            written += sum(map(len, (checkpoint.parts | checkpoint.devices).values()))
            checkpoint.write_to(table)
    assert rig.files == [content]
    assert len(content) < written < 1.5 * len(content)
    assert sorted(table) == [f"device/{KEY}", "progress"]
