"""A media store that fails delays its files, and nothing else."""

import hashlib
import sys
from pathlib import Path
from urllib.parse import urlparse

import httpx
import pytest

from fleetwire.simulator.frames import jt808
from streams.files import FILE
from streams.table import CHANGELOG
from tests.streams.rig import SOS, START, location
from tests.streams.terminal import MEDIA_REPLY, MEDIA_UPLOAD, Terminal, photo, split, upload
from tests.support import Stack, wait_until


@pytest.fixture
def stack(durable_kafka, tmp_path):
    settings = {"partitions": 1, "listen": ["jt808"], "streams_instance": "only", "media_wait_mb": 3}
    with Stack(durable_kafka.servers, tmp_path, **settings) as stack:
        yield stack


def readiness(role, query=""):
    try:
        return httpx.get(f"{role.url}/readyz{query}", trust_env=False, timeout=30).text.strip()
    except httpx.TransportError:
        return ""


def send_photo(device, content, media_id):
    frames = list(split(MEDIA_UPLOAD, upload(content, START, media_id), 5000 * media_id, device.phone).values())
    for start in range(0, len(frames), 200):
        device.send(*frames[start : start + 200])


def sos_gets_through(stack, phone):
    with Terminal(stack.ports["jt808"], phone) as other:
        other.send(other.frame(jt808.LOCATION, location(0, SOS)))
        return stack.read("alarms", 1, key=f"jt808:{phone}")[0]["alarm"] == "sos"


def content_of(media):
    return Path(urlparse(media["uri"]).path).read_bytes()


def test_files_wait_through_a_kill_for_a_store_that_was_wrong_from_the_start(stack):
    (stack.folder / "media").write_text("a file where the folder belongs")
    streams = stack.add("streams", wait=False)
    stack.start("ingest", "worker")
    wait_until(lambda: readiness(streams).startswith("the media store fails: "), "the store to be tried")
    assert readiness(streams, "?exclude=media") == "ok"
    photos = [photo(2_000_000, 1), photo(5000, 2), photo(1_500_000, 3)]
    with Terminal(stack.ports["jt808"], "1") as device:
        for media_id, content in enumerate(photos, 1):
            send_photo(device, content, media_id)
        assert sos_gets_through(stack, "2")
        stack.read("device-state", 1, key="jt808:2")
        assert streams.metric("fleetwire_streams_waiting_files") == 2
        assert streams.metric("fleetwire_streams_media_failing") == 1
        (refused,) = stack.read("rejected")
        assert (refused["size"], refused["cause"][:50]) == (
            1_500_000,
            "3 MB of files already wait for the media store; a ",
        )
        assert stack.read("media") == stack.read("replies") == []

        streams.kill()
        mended = stack.add("streams", media_url=stack.folder / "elsewhere")
        confirmations = [device.receive() for _ in range(2)]
    assert [(each.message_id, each.body) for each in confirmations] == [(MEDIA_REPLY, n.to_bytes(4)) for n in (1, 2)]
    assert [content_of(media) for media in stack.read("media", 2)] == photos[:2]

    def all_deleted(messages):
        latest = {each.key().decode(): each.value() for each in messages}
        return {value for key, value in latest.items() if FILE in key} == {None}

    stack.messages(CHANGELOG, until=all_deleted)
    assert mended.metric("fleetwire_streams_waiting_files") == mended.metric("fleetwire_streams_media_failing") == 0


def test_a_file_that_the_store_refuses_holds_up_no_other_file(stack):
    stuck, other = photo(500, seed=5), photo(500, seed=6)
    obstacle = stack.folder / "media" / hashlib.sha256(stuck).hexdigest()[:2]
    obstacle.parent.mkdir()
    obstacle.write_text("a file where the folder belongs")
    streams = stack.start("ingest", "worker", "streams")["streams"]
    with Terminal(stack.ports["jt808"], "1") as device:
        for media_id, content in ((1, stuck), (1, stuck), (2, other)):
            device.send(device.frame(MEDIA_UPLOAD, upload(content, START, media_id)))
        assert device.receive().body == (2).to_bytes(4)
        assert not streams.ready()
        obstacle.unlink()
        assert device.receive().body == (1).to_bytes(4)
    assert [content_of(media) for media in stack.read("media", 2)] == [other, stuck]
    streams.wait_ready()


@pytest.mark.parametrize(
    ("mishap", "said"), [("foreign-error", "fails: no credentials"), ("silent-store", "has not answered")]
)
def test_an_object_store_that_is_away_stops_no_alarm(stack, mishap, said):
    streams = stack.add("streams", wait=False).swap(sys.executable, "-m", "tests.streams.unlucky", mishap)
    stack.start("ingest", "worker")
    with Terminal(stack.ports["jt808"], "1") as device:
        device.send(device.frame(MEDIA_UPLOAD, upload(photo(500), START)))
    assert sos_gets_through(stack, "2")
    wait_until(lambda: said in readiness(streams), "the store's fault to show")
    assert streams.stop() == 0
    assert len([each for each in stack.messages(CHANGELOG) if each.key().startswith(FILE.encode())]) == 1
