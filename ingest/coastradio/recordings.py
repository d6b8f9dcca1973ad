"""Each voice transmission becomes a WAV file in the media store and a record of `media`."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import dataclass, field, replace
from hashlib import sha256

from prometheus_client import Counter

from decoders.coastradio.voice import SAMPLE_RATE, to_wav
from ingest.coastradio.settings import PROTOCOL_NAME
from ingest.gateway import IngestGateway
from runtime.clock import now_ms
from runtime.media import MediaStore, Stored
from runtime.threads import in_thread
from schemas.ids import device_key, event_id
from schemas.wire import Record
from schemas.work import pack_file

log = logging.getLogger(__name__)

CONTENT_TYPE = "audio/wav"
MAX_UNSAVED = 64
SAVE_ATTEMPTS, RETRY_SECONDS = 5, 2
PATIENCE_SECONDS = 15
PIECE_SECONDS = 60

RECORDINGS = Counter("fleetwire_radio_recordings", "Voice recordings, by their fate.", ["fate"])


@dataclass
class Recording:
    device_id: str
    trigger: str
    """transmit or receive."""
    talker: str | None = None
    began_at: int = field(default_factory=now_ms)
    audio: bytearray = field(default_factory=bytearray)

    @property
    def key(self) -> str:
        return device_key(PROTOCOL_NAME, self.device_id)

    @property
    def seconds(self) -> float:
        return len(self.audio) / SAMPLE_RATE


class RecordingArchive:
    """Saves recordings. One that the store does not take goes by Kafka to the stream processors, which retry."""

    def __init__(self, gateway: IngestGateway) -> None:
        self._publisher = gateway.publisher
        self._store = MediaStore.from_settings(gateway.settings)
        self._write = gateway.registry.writer("media")
        self._saving: set[asyncio.Task[None]] = set()

    def keep(self, recording: Recording) -> None:
        if not recording.audio:
            return
        if len(self._saving) >= MAX_UNSAVED:
            self._hand_over(recording, now_ms(), f"{MAX_UNSAVED} recordings already wait to be stored")
            return
        task = asyncio.create_task(self._save(recording, now_ms()))
        self._saving.add(task)
        task.add_done_callback(self._saving.discard)

    async def flush(self, seconds: float) -> None:
        if self._saving:
            _, unsaved = await asyncio.wait(self._saving, timeout=seconds)
            for task in unsaved:
                task.cancel()
            await asyncio.gather(*unsaved, return_exceptions=True)

    async def _save(self, recording: Recording, ended_at: int) -> None:
        wav = to_wav(bytes(recording.audio))
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                stored = await self._put(wav)
        except (Exception, asyncio.CancelledError) as error:  # each kind of store has errors of its own
            self._hand_over(recording, ended_at, repr(error))
            return
        # While Kafka is away the file is safe, and only this small record waits.
        record = _media_record(recording, ended_at, wav) | stored._asdict()
        self._publisher.write("media", recording.key, self._write(record))
        RECORDINGS.labels("stored").inc()

    async def _put(self, wav: bytes) -> Stored:
        for _ in range(SAVE_ATTEMPTS - 1):
            with suppress(Exception):
                return await in_thread(self._store.put, wav, CONTENT_TYPE)
            await asyncio.sleep(RETRY_SECONDS)
        return await in_thread(self._store.put, wav, CONTENT_TYPE)

    def _hand_over(self, recording: Recording, ended_at: int, cause: str) -> None:
        """A long recording goes as several consecutive ones, each of which fits a Kafka record."""
        facts = {"device_id": recording.device_id, "cause": cause}
        if self._publisher.congested:
            RECORDINGS.labels("lost").inc()
            log.error("lost a recording, since Kafka is away too", extra=facts)
            return
        for start in range(0, len(recording.audio), PIECE_SECONDS * SAMPLE_RATE):
            audio = recording.audio[start : start + PIECE_SECONDS * SAMPLE_RATE]
            piece = replace(recording, began_at=recording.began_at + start * 1000 // SAMPLE_RATE, audio=audio)
            wav = to_wav(bytes(audio))
            self._publisher.write("work", piece.key, pack_file(piece.key, wav, _media_record(piece, ended_at, wav)))
        RECORDINGS.labels("handed_over").inc()
        log.warning("cannot store a recording; it waits in Kafka", extra=facts)


def _media_record(recording: Recording, ended_at: int, wav: bytes) -> Record:
    return {
        "event_id": event_id(recording.key, recording.trigger, recording.began_at, sha256(wav).hexdigest()),
        "protocol": PROTOCOL_NAME,
        "device_id": recording.device_id,
        "kind": "audio",
        "content_type": CONTENT_TYPE,
        "time": recording.began_at,
        "received_at": ended_at,
        "trigger": recording.trigger,
        "duration_s": recording.seconds,
        "talker": recording.talker,
    }
