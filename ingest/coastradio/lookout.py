"""Reading `commands`, to learn of radios' sends and aborts even while the stream processors hold them up."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

import orjson
from confluent_kafka import Message

from decoders.coastradio import PROTOCOL
from runtime.follower import SCHEMA_SECONDS, Follower
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from runtime.text import decode_text
from schemas.jsonform import unix_ms


class Lookout(Follower):
    """`seen` is given a command's device id, id, type and time, on the follower's thread."""

    def __init__(self, settings: Settings, seen: Callable[[str, str, str, int], None]) -> None:
        super().__init__(settings, {"commands": lambda key, record: None}, from_start=False, take=self._take)
        self._read = SchemaRegistry(settings, patience=SCHEMA_SECONDS).reader("commands")
        self._seen = seen

    def _take(self, message: Message) -> None:
        """Pass on a command for a radio, in Avro or JSON. Bad records are left to the stream processors to report."""
        value = message.value() or b""
        if PROTOCOL.name.encode() not in value:
            return
        with suppress(ValueError, LookupError, TypeError):
            command = self._read(value) if value[:1] == b"\0" else orjson.loads(decode_text(value))
            if command["protocol"] == PROTOCOL.name and not command.get("cancel"):
                at = command.get("created_at") or message.timestamp()[1]
                at = unix_ms(datetime.fromisoformat(at)) if isinstance(at, str) else int(at)
                self._seen(PROTOCOL.canonical_id(str(command["device_id"])), str(command["id"]), command["type"], at)
