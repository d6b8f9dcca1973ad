"""From raw records to those of `decoded.<protocol>`, `positions`, `signals` and `rejected`, and items of `work`."""

import logging
from collections.abc import Callable
from typing import Any, Final

from decoders import sightings
from decoders.directory import Directory
from decoders.events import LATEST_DATE_MS, Decoded
from decoders.notes import note_fields
from decoders.protocol import Context, FrameError
from decoders.registry import PROTOCOLS
from decoders.rejection import rejection
from decoders.responses import as_json
from decoders.signals.records import signal_records
from schemas import catalog, work
from schemas.compiler import Writer
from schemas.ids import content_id, split_key
from schemas.jsonform import JsonForm
from schemas.raw import Kind, Origin
from schemas.topics import MAX_VALUE_BYTES
from schemas.wire import Record

log = logging.getLogger(__name__)

Output = tuple[str, bytes]
"""A topic without its prefix, and a record's value. The key is the device's, but see `decoders.sightings`."""
Item = Record
"""The fields of a `schemas.work.Item`."""
Place = tuple[int, int]
"""A partition and an offset of a raw topic."""

MAX_RESPONSE_CHARS: Final = 500_000
"""A command's response is cut to this many bytes of UTF-8."""
MAX_DEVICE_ID_CHARS: Final = 200
MAX_ANNOUNCED: Final = 256
_NOT_UTF8: Final = "\ufffd"
"""What `read_raw` puts in place of bytes that are not UTF-8."""
_FRAME: Final = Kind.FRAME
_GREETING: Final = Kind.GREETING
_MAX_ITEM_BYTES: Final[int] = work.MAX_ITEM_BYTES
_pack_item: Final = work.pack_item


class Fanout:
    """Decodes one protocol. Workers, reassembly and replay share it, so they give the same events."""

    def __init__(self, protocol: str, directory: Directory, writer_of: Callable[[str], Writer]) -> None:
        self._name = protocol
        self._protocol = PROTOCOLS[protocol]
        self.hears_others: bool = self._protocol.hears_others
        self._secret_ids: frozenset[int] = self._protocol.secret_ids
        self._directory = directory
        self._decoded_topic = f"decoded.{protocol}"
        self._write_decoded = writer_of(self._decoded_topic)
        self._write_position = writer_of("positions")
        self._write_signals = writer_of("signals")
        self._write_rejected = writer_of("rejected")
        self._json_form = JsonForm(catalog.latest(f"decoded_{protocol}"))

    def record(
        self, key: str, value: bytes, received_at: int, origin: Origin, place: Place | None = None
    ) -> tuple[list[Output], Item | None]:
        """Decode one raw record. Never raises: what cannot be decoded becomes a rejection that names its `place`.

        Kafka takes each output, and the item can be packed and joined.
        """
        outputs: list[Output] = []
        return outputs, self.decode_into(outputs, [], key, value, received_at, origin, place)

    def decode_into(
        self,
        outputs: list[Output],
        packed_items: list[bytes],
        key: str,
        value: bytes,
        received_at: int,
        origin: Origin,
        place: Place | None,
    ) -> Item | None:
        """As `record`, but adds to `outputs`, and adds the item, packed and if need be split, to `packed_items`."""
        protocol, device_id = split_key(key)
        if cause := self._refusal(protocol, device_id, received_at):
            outputs.append(self._rejected(device_id, received_at, cause, value, origin, place))
            return None
        item = _bare_item(key, received_at, origin, place)
        try:
            if origin.kind is _FRAME or origin.kind is _GREETING:
                context = Context(device_id, received_at, origin.transport, self._directory.options(self._name, key))
                decoded = self._protocol.decode(value, context)
                cause = self._add_message(outputs, decoded, content_id(f"{key}@{received_at}", value), context, item)
                if decoded.fragment is not None or decoded.media is not None:
                    item["frame"] = value
                    item["transport"] = origin.transport
            else:
                item.update(note_fields(value, origin))
            if origin.kind is not _GREETING:
                _pack(item, packed_items)
        except Exception as error:  # a fault of ours must not block the partition either; replay recovers the frame
            if isinstance(error, FrameError):
                cause = str(error)
            else:
                log.exception("a decoder failed", extra={"key": key})
                cause = f"the decoder failed: {error!r}"
            outputs.append(self._rejected(device_id, received_at, cause, value, origin, place))
            if origin.kind is not _FRAME:
                return None
            item = _bare_item(key, received_at, origin, place)  # the device was heard, whatever it said
            _pack(item, packed_items)
            return item
        if cause:
            outputs.append(self._rejected(device_id, received_at, cause, value, origin, place))
        return None if origin.kind is _GREETING else item

    def message(self, decoded: Decoded, event_id: str, context: Context[Any], item: Item) -> list[Output]:
        """The records of a message that was joined from sub-packets. What state needs from it is added to `item`."""
        outputs: list[Output] = []
        if cause := self._add_message(outputs, decoded, event_id, context, item):
            origin = Origin(transport=context.transport)
            rejected = rejection(self._name, context.device_id, context.received_at, "reassembly", cause, b"", origin)
            outputs.append(("rejected", self._write_rejected(rejected)))
        return outputs

    def _refusal(self, protocol: str, device_id: str, received_at: int) -> str | None:
        if protocol != self._name or not device_id:
            return f"the record's key must be {self._name}:<device_id>"
        if len(device_id) > MAX_DEVICE_ID_CHARS or _NOT_UTF8 in device_id:
            return f"the device id in the record's key must be UTF-8 of at most {MAX_DEVICE_ID_CHARS} characters"
        if not 0 < received_at < LATEST_DATE_MS:
            return "neither the record's received_at header nor its timestamp is a date"
        return None

    def _rejected(
        self, device_id: str, received_at: int, cause: str, value: bytes, origin: Origin, place: Place | None
    ) -> Output:
        at = received_at if 0 < received_at < LATEST_DATE_MS else 0
        record = rejection(
            self._name, device_id or None, at, "decode", cause, value, origin, place, self._directory.defaults
        )
        return "rejected", self._write_rejected(record)

    def _add_message(
        self, outputs: list[Output], decoded: Decoded, event_id: str, context: Context[Any], item: Item
    ) -> str | None:
        """Add a message's records to `outputs`, and what state needs to `item`.

        Returns why a record is left out, if one is. The positions and the item are whole even then.
        """
        body = decoded.body
        if decoded.message_id in self._secret_ids:
            body = self._protocol.masked_body(decoded, context.options)
        record = {
            "event_id": event_id,
            "protocol": self._name,
            "device_id": context.device_id,
            "received_at": context.received_at,
            "transport": context.transport,
            "message_id": decoded.message_id,
            "message": decoded.message,
            "serial": decoded.serial,
            "body": (decoded.body_type, body),
        }
        value = self._write_decoded(record)
        cause = None
        if len(value) <= MAX_VALUE_BYTES:
            outputs.append((self._decoded_topic, value))
        else:
            cause = (
                f"decoded, the message takes {len(value)} bytes; the limit is {MAX_VALUE_BYTES}. "
                f"Only its record on {self._decoded_topic} is left out: its positions and state are applied"
            )
        if decoded.reports:
            for report in decoded.reports:
                if report[0] is not None:
                    outputs.append(("positions", self._write_position(report[0])))
            item["reports"] = decoded.reports
            if self.hears_others:
                sightings.set_apart(item)
            if decoded.serial is not None:
                item["serial"] = decoded.serial
            if decoded.announced:
                item["announced"] = decoded.announced[-MAX_ANNOUNCED:]
        for signals in signal_records(decoded, event_id, self._name, context):
            if fault := self._add_signals(outputs, signals):
                cause = cause or f"a record of signals is left out: {fault}"
        if decoded.signals:
            item["signals"] = decoded.signals
            if decoded.signal_times:
                item["signal_times"] = decoded.signal_times
        if decoded.tags:
            item["tags"] = decoded.tags
        if decoded.subscription is not None:
            item["subscription"] = decoded.subscription
        if answer := decoded.answer:
            response = answer.response
            if response is None:
                response = as_json(self._json_form(record)["body"], MAX_RESPONSE_CHARS)
            item["answer"] = {"token": answer.token, "ok": answer.ok, "response": _cut(response)}
            if answer.missing is not None:
                item["answer"]["missing"] = answer.missing
        return cause

    def _add_signals(self, outputs: list[Output], signals: Record) -> str | None:
        try:
            value = self._write_signals(signals)
        except UnicodeError as error:
            return str(error)
        if len(value) > MAX_VALUE_BYTES:
            return f"it takes {len(value)} bytes; the limit is {MAX_VALUE_BYTES}"
        outputs.append(("signals", value))
        return None


def _cut(response: str) -> str:
    if len(response) <= MAX_RESPONSE_CHARS // 4:
        return response
    return response.encode()[:MAX_RESPONSE_CHARS].decode(errors="ignore")


def _bare_item(key: str, received_at: int, origin: Origin, place: Place | None) -> Item:
    item: Item = {"key": key, "at": received_at, "connection": origin.connection}
    if place:
        item["offset"] = place[1]
    return item


def _pack(item: Item, packed_items: list[bytes]) -> None:
    try:
        packed: bytes = _pack_item(item)
        if len(packed) <= _MAX_ITEM_BYTES:
            packed_items.append(packed)
        else:
            packed_items.extend(work.split_item(packed))
    except (*work.UNPACKABLE, ValueError) as error:
        raise FrameError(f"the record cannot be passed to the stream processors: {error}") from None
