"""The stream processors' state machine for one lane, with receive times for a clock."""

import zlib
from base64 import b64decode, b64encode
from collections.abc import Sequence
from itertools import groupby

import orjson

from decoders.fanout import Item
from streams.files import File
from streams.processor import Processor, Services
from streams.turn import Effects


class Rebuilder:
    """Rebuilds one lane's events. What happened before `since` moves state, and is not published."""

    def __init__(self, services: Services, since: int | None, saved: bytes | None) -> None:
        self._since = since or 0
        self._wait_ms = max(int(services.settings.part_wait * 1000), 1000)
        self._waits = services.settings.part_requests + 2
        self._processor = Processor(services, live=False)
        self._table: dict[str, bytes] = {}
        self._attachments: list[File] = []
        if saved is not None:
            self._table = {key: b64decode(text) for key, text in orjson.loads(zlib.decompress(saved)).items()}
            self._processor.restore(self._table)

    def apply(self, items: Sequence[Item]) -> Effects:
        effects = Effects([], [])
        for wanted, run in groupby(items, lambda item: item["at"] >= self._since):
            self._apply_run(list(run), wanted)
            files, records = self._processor.take()
            attachments = self._processor.take_attachments()
            if wanted:
                self._attachments += attachments
                effects.files.extend(files)
                effects.records.extend(records)
        return effects

    def take_attachments(self) -> list[File]:
        """Files of alarms since the last call. They are large, so their bytes are left to be read one at a time."""
        files, self._attachments = self._attachments, []
        return files

    def finish(self, unix_ms: int) -> Effects:
        """Let the timers run that were due when the selection ends."""
        self._enter_window()
        self._pass_time(unix_ms)
        self._processor.release_backlogs()
        self._processor.close()
        return self._processor.take()

    def snapshot(self) -> bytes:
        self._processor.save(self._table)
        return zlib.compress(orjson.dumps({key: b64encode(value).decode() for key, value in self._table.items()}), 1)

    def _apply_run(self, items: list[Item], wanted: bool) -> None:
        if wanted:
            self._enter_window()
        start, latest = 0, self._processor.clock
        for place, item in enumerate(items):
            if item["at"] > latest + self._wait_ms:
                self._processor.apply(items[start:place])
                self._pass_time(item["at"])
                start = place
            latest = max(latest, item["at"])
        self._processor.apply(items[start:])

    def _enter_window(self) -> None:
        if self._processor.clock < self._since - 1:
            self._pass_time(self._since - 1)
            self._processor.take()

    def _pass_time(self, unix_ms: int) -> None:
        """Let time pass, in steps at first: giving up on a split message takes several waits, one after another."""
        clock = self._processor.clock
        for moment in range(clock + self._wait_ms, unix_ms, self._wait_ms)[: self._waits]:
            self._processor.advance(moment)
        self._processor.advance(unix_ms)
