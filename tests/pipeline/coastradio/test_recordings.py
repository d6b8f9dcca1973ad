"""A recording that the front-end cannot store is not lost."""

import asyncio
import wave
from types import SimpleNamespace

from decoders.coastradio.voice import SAMPLE_RATE, to_wav
from ingest.coastradio import recordings
from ingest.coastradio.recordings import Recording, RecordingArchive
from ingest.publisher import Publisher
from ingest.settings import IngestSettings
from runtime.media import MediaStore
from runtime.registry import SchemaRegistry
from tests.streams.rig import START
from tests.streams.terminal import photo
from tests.support.waiting import PATIENCE


def test_it_reaches_the_store_through_the_stream_processors(site, tmp_path, monkeypatch):
    monkeypatch.setattr(recordings, "RETRY_SECONDS", 0)
    (tmp_path / "file").touch()
    settings = IngestSettings(**site.stack.values, media_url=str(tmp_path / "file"))
    audio = photo(90 * SAMPLE_RATE)

    async def record():
        publisher = Publisher(settings)
        archive = RecordingArchive(
            SimpleNamespace(publisher=publisher, settings=settings, registry=SchemaRegistry(settings))
        )
        archive.keep(Recording("9001", "transmit", "watch", START, bytearray(audio)))
        await archive.flush(PATIENCE)
        await publisher.flush(PATIENCE)

    asyncio.run(record())
    found = site.stack.read("media", 2, key="coastradio:9001")
    assert [(each["time"], each["duration_s"], each["talker"]) for each in found] == [
        (START, 60, "watch"),
        (START + 60_000, 30, "watch"),
    ]
    samples = b""
    for each in found:
        with (
            MediaStore.from_settings(site.stack.settings).open(each["sha256"], "audio/wav") as file,
            wave.open(file) as it,
        ):
            samples += it.readframes(it.getnframes())
    assert samples == to_wav(audio)[44:]
