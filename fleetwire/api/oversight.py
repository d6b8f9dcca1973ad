"""The topics of tokens, acknowledgements and the audit trail, which an upgraded deployment may lack.

They are followed apart from the others, from the moment when they all exist. Until then the rest of the API works,
and whatever needs them gets 503 with the cause.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress

import orjson
from confluent_kafka import Message

from fleetwire.api.errors import Unavailable
from fleetwire.api.keyring import Keyring
from fleetwire.api.mirror import CATCH_UP_SECONDS, Mirror, View
from fleetwire.api.offsets import Offsets, Places
from fleetwire.api.open_alarms import COPIES, MAX_ACKNOWLEDGEMENTS, OpenAlarms
from fleetwire.api.publisher import ConfirmedWriter
from fleetwire.api.settings import ApiSettings
from runtime import kafka
from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.reader import Reader
from runtime.shutdown import Stopped
from runtime.stranded import whole
from schemas.wire import Record

log = logging.getLogger(__name__)

TOPICS = ("tokens", "audit", "acknowledgements", COPIES)
PROGRESS = "progress"
"""The key, among the copies, of how far `alarms` has been read."""
RETRY_SECONDS = 5
SAVE_SECONDS = 2
PROGRESS_SECONDS = 60


class Oversight:
    def __init__(
        self,
        settings: ApiSettings,
        offsets: Offsets,
        publisher: ConfirmedWriter,
        reader: Callable[[str], Callable[[bytes], Record]],
    ) -> None:
        self.keyring = Keyring(reader("tokens"))
        self.alarms = OpenAlarms(settings.urgent_alarms, reader)
        self._missing = ""
        self._settings, self._offsets, self._publisher = settings, offsets, publisher
        self._mirror: Mirror | None = None
        self._fault = "still connecting to Kafka"
        self._places: Places = []
        self._tried, self._stop = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="oversight", daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive() and (self._mirror is None or self._mirror.alive)

    def missing(self) -> str:
        """The names of the topics that do not exist."""
        self._tried.wait(CATCH_UP_SECONDS)
        return self._missing

    def require(self) -> Mirror:
        self._tried.wait(CATCH_UP_SECONDS)
        if self._mirror is None:
            raise Unavailable(self._fault)
        return self._mirror

    def catch_up(self, *topics: str) -> None:
        self.require().catch_up(*topics)

    def stop(self) -> None:
        self._stop.set()
        self._thread.join()
        if self._mirror:
            self._mirror.stop()

    def _run(self) -> None:
        with suppress(Stopped):
            while self._mirror is None:
                try:
                    self._mirror = self._follow()
                except SetupError as error:
                    if self._fault != str(error):
                        log.warning("named tokens and open alarms are not available", extra={"cause": str(error)})
                    self._fault = str(error)
                self._tried.set()
                self._waiting(0 if self._mirror else RETRY_SECONDS)
            self._keep_saving(self._mirror)

    def _waiting(self, seconds: float = 0) -> None:
        if self._stop.wait(seconds):
            raise Stopped

    def _follow(self) -> Mirror:
        existing = Admin(self._settings, waiting=self._waiting).metadata().topics
        absent = ", ".join(name for it in TOPICS if (name := kafka.topic_name(self._settings, it)) not in existing)
        self._missing = absent
        if absent:
            raise SetupError(f"topics are missing or hidden: {absent}; create them with `fleetwire topics create`")
        self._places = self._saved_places()
        views = {
            "tokens": View(self.keyring.take),
            "acknowledgements": View(self.alarms.take_acknowledgement, MAX_ACKNOWLEDGEMENTS),
            COPIES: View(self._take_copy),
            "alarms": View(self._take_alarm, start=self._places.copy()),
        }
        return Mirror(self._settings, self._offsets, views, self._waiting, vital=False)

    def _saved_places(self) -> Places:
        """The saved offsets from which to read `alarms`, or its start if they do not belong to this very topic."""
        with closing(Reader(self._settings, self._waiting)) as reader:
            ends = [reader.offsets("alarms", number).stop for number in range(self._offsets.partitions("alarms"))]
            saved = None
            for message in whole(reader, COPIES):
                saved = message.value() if message.key() == PROGRESS.encode() else saved
        with suppress(ValueError, LookupError, TypeError):
            places: Places = orjson.loads(saved or b"")[self._settings.prefix]
            if all(place <= end for place, end in zip(places, ends, strict=True)):
                return places
        return [0] * len(ends)

    def _take_copy(self, key: str, message: Message) -> None:
        if key != PROGRESS:
            self.alarms.take_copy(key, message)

    def _take_alarm(self, key: str, message: Message) -> None:
        self.alarms.take_alarm(key, message)
        self._places[message.partition() or 0] = (message.offset() or 0) + 1

    def _keep_saving(self, mirror: Mirror) -> None:
        noted, due = self._places.copy(), 0.0
        while not self._stop.wait(SAVE_SECONDS):
            places = self._places.copy()  # before the copies, so that they cover all that precedes it
            noting = places != noted and time.monotonic() >= due
            if not (mirror.loaded and (noting or self.alarms.unsaved())):
                continue
            try:
                # A copy must not bring back what another replica has just closed.
                mirror.catch_up("alarms", "acknowledgements", COPIES)
                self._publisher.write(self.alarms.unsaved())
                if noting:
                    self._publisher.write([(COPIES, PROGRESS, orjson.dumps({self._settings.prefix: places}))])
                    noted, due = places, time.monotonic() + PROGRESS_SECONDS
            except Unavailable as error:
                log.warning("cannot save the open alarms", extra={"cause": error.detail})
                self._stop.wait(PROGRESS_SECONDS)
