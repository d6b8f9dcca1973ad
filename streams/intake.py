"""Checking the records of `commands` and moving them into `work`, whatever key and partition they came with.

Outside programs write that topic, perhaps in transactions, whose gaps Faust cannot commit across; so a plain
consumer reads it.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from datetime import datetime
from typing import Annotated, Any, Self

import orjson
from confluent_kafka import Consumer, KafkaError, KafkaException, Message
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from decoders.engine import ENGINE_STOP, STOP_EXPIRY_SECONDS
from decoders.options import describe
from decoders.registry import PROTOCOLS
from decoders.rejection import rejection
from runtime import kafka
from runtime.clock import now_ms
from runtime.handover import skipping_bad_record
from runtime.headers import headers_of
from runtime.output import Output
from runtime.registry import SchemaRegistry
from runtime.registry_http import RegistryAway
from runtime.text import decode_text
from schemas import work
from schemas.ids import device_key, event_id
from schemas.jsonform import unix_ms
from schemas.raw import Origin, Transport
from schemas.topics import CARRIED_OUT_BY, DAY_MS
from schemas.wire import Record
from streams.commands import MAX_QUEUED_ARGS_BYTES
from streams.settings import StreamsSettings

log = logging.getLogger(__name__)

GROUP = "commands"
REJOIN_SECONDS = 2
POLL_SECONDS = 0.5
BATCH = 500
MAX_NAME_CHARS = 128
MAX_TTL_MS = 30 * DAY_MS
EARLIEST_MS = 1_000_000_000_000


def _json_object(value: Any) -> str:
    args = orjson.loads(value) if isinstance(value, str) and value.strip() else value or {}
    if not isinstance(args, dict):
        raise ValueError("must be a JSON object")
    try:
        text = orjson.dumps(args).decode()
    except TypeError:
        raise ValueError("is nested too deeply") from None
    if len(orjson.dumps(text)) > MAX_QUEUED_ARGS_BYTES:
        raise ValueError(f"may take {MAX_QUEUED_ARGS_BYTES} bytes")
    return text


def _unix_ms(value: Any) -> Any:
    if isinstance(value, str):
        moment = datetime.fromisoformat(value)
        if moment.tzinfo is None:
            raise ValueError("a time needs a zone, as in 2030-01-31T12:00:00Z")
        return unix_ms(moment)
    if isinstance(value, int | float) and value < EARLIEST_MS:
        raise ValueError("a time is ISO 8601 text or Unix milliseconds, not seconds")
    return value


Time = Annotated[int, BeforeValidator(_unix_ms), Field(lt=1 << 47)]
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_CHARS)]


class CommandRecord(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    id: Name
    protocol: Name
    device_id: Name
    type: str = Field("", max_length=MAX_NAME_CHARS)
    args: Annotated[str, BeforeValidator(_json_object)] = "{}"
    created_at: Time | None = None
    expires_at: Time | None = None
    transport: Transport | None = None
    source: str | None = Field(None, max_length=512)
    cancel: bool = False

    @model_validator(mode="after")
    def _name_device(self) -> Self:
        if self.protocol not in PROTOCOLS:
            raise ValueError(f"{self.protocol!r} is no protocol; there are {', '.join(PROTOCOLS)}")
        self.device_id = PROTOCOLS[self.protocol].canonical_id(self.device_id)
        return self


class Intake:
    def __init__(self, settings: StreamsSettings) -> None:
        registry = SchemaRegistry(settings, patience=POLL_SECONDS)
        self._ttl_ms = int(settings.command_ttl * 1000)
        self._read = registry.reader("commands")
        self._write_rejected = registry.writer("rejected")
        self._write_result = registry.writer("command-results")

    def check(self, value: bytes, timestamp: int, now: int) -> Iterator[tuple[str, str, bytes]]:
        """The topic, key and value of what a record turns into."""
        fields: Any = None
        try:
            fields = self._read(value) if value[:1] == b"\0" else orjson.loads(decode_text(value))
            command = CommandRecord.model_validate(fields)
        except (ValueError, OverflowError, RecursionError) as error:
            cause = describe(error) if isinstance(error, ValidationError) else str(error)
            yield from self._refuse(fields if isinstance(fields, dict) else {}, value, cause, timestamp)
            return
        created_at = command.created_at or timestamp
        ttl_ms = min(self._ttl_ms, STOP_EXPIRY_SECONDS * 1000) if command.type == ENGINE_STOP else self._ttl_ms
        expires_at = min(command.expires_at or created_at + ttl_ms, now + MAX_TTL_MS)
        checked = command.model_dump() | {"created_at": created_at, "expires_at": expires_at, "at": now}
        yield "work", device_key(command.protocol, command.device_id), work.pack_command(checked)

    def _refuse(self, fields: Record, value: bytes, cause: str, at: int) -> Iterator[tuple[str, str, bytes]]:
        command_id, protocol, device_id, kind = (
            str(given)[:MAX_NAME_CHARS] if isinstance(given, str | int) else ""
            for given in map(fields.get, ("id", "protocol", "device_id", "type"))
        )
        key = device_key(protocol, device_id)
        rejected = rejection(protocol, device_id or None, at, "streams", f"not a command: {cause}", value, Origin())
        yield "rejected", key, self._write_rejected(rejected | {"transport": None})
        if command_id and not fields.get("cancel"):
            names = {"command_id": command_id, "protocol": protocol, "device_id": device_id, "type": kind}
            result = {"status": "failed", "step": 1, "time": at, "cause": rejected["cause"]}
            result_id = event_id(key, "result", command_id, 1, "failed")
            yield "command-results", key, self._write_result({"event_id": result_id} | names | result)


def _records_of(intake: Intake, message: Message) -> list[tuple[str, str, bytes]]:
    now, timestamp = now_ms(), message.timestamp()[1]
    with skipping_bad_record(message):
        if any(header[0] == CARRIED_OUT_BY for header in headers_of(message)):
            return []
        return list(intake.check(message.value() or b"", timestamp if timestamp > 0 else now, now))
    return []


def run_intake(
    settings: StreamsSettings, output: Output, stop: threading.Event, beat: Callable[[], None] = lambda: None
) -> None:
    intake = Intake(settings)
    while not stop.is_set():
        with closing(_join(settings)) as consumer:
            _move_commands(settings, intake, consumer, output, stop, beat)


def _join(settings: StreamsSettings) -> Consumer:
    session_ms = int(settings.streams_session_timeout * 1000)
    membership = {"session.timeout.ms": session_ms, "heartbeat.interval.ms": min(1000, session_ms // 3)}
    instance = {"group.instance.id": settings.streams_instance} if settings.streams_instance else {}
    committing = {"enable.auto.commit": True, "auto.commit.interval.ms": 1000}  # of stored offsets only
    consumer = kafka.consumer(settings, GROUP, membership | instance | committing | {"fetch.wait.max.ms": 1000})
    consumer.subscribe([kafka.topic_name(settings, "commands")])
    return consumer


def _move_commands(
    settings: StreamsSettings,
    intake: Intake,
    consumer: Consumer,
    output: Output,
    stop: threading.Event,
    beat: Callable[[], None],
) -> None:
    """Returns early if the consumer cannot go on, as when its own delayed request to join has fenced it off."""
    pauses = kafka.Pauses(consumer)
    while not stop.is_set():
        beat()
        pauses.resume_due()
        if (first := consumer.poll(POLL_SECONDS)) is None:
            continue
        read, paused = [], set()
        for message in (first, *consumer.consume(BATCH, 0)):
            if (error := message.error()) is not None:
                if error.code() == KafkaError._FATAL:
                    log.warning("joining the group of `commands` anew", extra={"cause": error.str()})
                    stop.wait(REJOIN_SECONDS)
                    return
                kafka.raise_if_final(settings, error, message.topic(), GROUP)
            elif message.partition() not in paused:
                try:
                    records = _records_of(intake, message)
                except RegistryAway:  # later commands wait too: offsets are committed in order
                    pauses.pause_at(message)
                    paused.add(message.partition())
                    continue
                for topic, key, value in records:
                    output.write(topic, value, key.encode())
                read.append(message)
        output.confirm()
        for message in read:
            with suppress(KafkaException):  # the partition has moved, and its new owner reads these again
                consumer.store_offsets(message)
