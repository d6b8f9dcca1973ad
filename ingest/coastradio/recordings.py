"""Each voice transmission becomes a WAV file in the media store and a record of `media`."""

import asyncio
import logging
from dataclasses import dataclass, field

from prometheus_client import Counter

from decoders.coastradio.voice import SAMPLE_RATE, to_wav
from ingest.coastradio.settings import PROTOCOL_NAME
from ingest.gateway import Gateway
from runtime.clock import now_ms
from runtime.media import MediaStore
from schemas.ids import device_key, event_id

log = logging.getLogger(__name__)

CONTENT_TYPE = "audio/wav"
MAX_UNSAVED = 64
SAVE_ATTEMPTS, RETRY_SECONDS = 5, 2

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
    def seconds(self) -> float:
        return len(self.audio) / SAMPLE_RATE


class Archive:
    def __init__(self, gateway: Gateway) -> None:
        self._publisher = gateway.publisher
        self._store = MediaStore.from_settings(gateway.settings)
        self._write = gateway.registry.writer("media")
        self._saving: set[asyncio.Task[None]] = set()

    def keep(self, recording: Recording) -> None:
        if not recording.audio:
            return
        if len(self._saving) >= MAX_UNSAVED:
            self._lose(recording, f"{MAX_UNSAVED} recordings already wait to be stored")
            return
        task = asyncio.create_task(self._save(recording, now_ms()))
        self._saving.add(task)
        task.add_done_callback(self._saving.discard)

    async def flush(self, seconds: float) -> None:
        if self._saving:
            await asyncio.wait(self._saving, timeout=seconds)

    async def _save(self, recording: Recording, ended_at: int) -> None:
        wav = to_wav(bytes(recording.audio))
        for attempts_left in reversed(range(SAVE_ATTEMPTS)):
            try:
                stored = await asyncio.to_thread(self._store.put, wav, CONTENT_TYPE)
                break
            except Exception as error:  # each kind of store has errors of its own
                if not attempts_left:
                    self._lose(recording, repr(error))
                    return
                await asyncio.sleep(RETRY_SECONDS)
        key = device_key(PROTOCOL_NAME, recording.device_id)
        record = stored._asdict() | {
            "event_id": event_id(key, recording.trigger, recording.began_at, stored.sha256),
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
        # While Kafka is away the file is safe, and only this small record waits.
        self._publisher.write("media", key, self._write(record))
        RECORDINGS.labels("stored").inc()

    def _lose(self, recording: Recording, cause: str) -> None:
        RECORDINGS.labels("lost").inc()
        log.error("lost a recording", extra={"device_id": recording.device_id, "cause": cause})
