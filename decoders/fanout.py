"""From raw records to the records of `decoded.<protocol>`, `positions` and `rejected`, and the items of `work`."""

import logging
from collections.abc import Callable
from typing import Any, Final

import orjson

from decoders.directory import Directory
from decoders.events import Decoded
from decoders.protocol import Context, FrameError
from decoders.registry import PROTOCOLS
from decoders.rejection import rejection
from schemas import catalog
from schemas.compiler import Writer
from schemas.ids import content_id, split_key
from schemas.jsonform import JsonForm
from schemas.raw import Kind, Origin
from schemas.topics import MAX_VALUE_BYTES
from schemas.wire import Record

log = logging.getLogger(__name__)

Output = tuple[str, bytes]
"""A topic without its prefix, and a record's value. The key is the device's."""
Item = Record
"""The fields of a `schemas.work.Item`."""

MAX_RESPONSE_CHARS: Final = 65_536
_FRAME: Final = Kind.FRAME


class Fanout:
    """Decodes one protocol. Workers, reassembly and replay share it, so they give the same events."""

    def __init__(self, protocol: str, directory: Directory, writer_of: Callable[[str], Writer]) -> None:
        self._name = protocol
        self._protocol = PROTOCOLS[protocol]
        self._directory = directory
        self._decoded_topic = f"decoded.{protocol}"
        self._write_decoded = writer_of(self._decoded_topic)
        self._write_position = writer_of("positions")
        self._write_rejected = writer_of("rejected")
        self._json_form = JsonForm(catalog.latest(f"decoded_{protocol}"))

    def record(
        self, key: str, value: bytes, received_at: int, origin: Origin, place: tuple[int, int] | None = None
    ) -> tuple[list[Output], Item | None]:
        """Never raises: what cannot be decoded becomes a rejection, which names its `place` in the raw topic."""
        item: Item = {"key": key, "at": received_at, "connection": origin.connection}
        if place:
            item["offset"] = place[1]
        protocol, device_id = split_key(key)
        keyed = protocol == self._name and device_id != ""
        moves_state = origin.kind is _FRAME
        try:
            if not keyed:
                raise FrameError(f"the record's key must be {self._name}:<device_id>")
            if not moves_state and origin.kind is not Kind.GREETING:
                return [], _connection_item(item, value, origin)
            context = Context(device_id, received_at, origin.transport, self._directory.options(self._name, key))
            decoded = self._protocol.decode(value, context)
            outputs = self.message(decoded, content_id(f"{key}@{received_at}", value), context, item)
            if decoded.fragment is not None or decoded.media is not None:
                item["frame"] = value
                item["transport"] = origin.transport
        except FrameError as error:
            cause = str(error)
        except Exception as error:  # a fault of ours must not block the partition either; replay recovers the frame
            log.exception("a decoder failed", extra={"key": key})
            cause = f"the decoder failed: {error!r}"
        else:
            return outputs, item if moves_state else None
        rejected = rejection(self._name, device_id or None, received_at, "decode", cause, value, origin, place)
        return [("rejected", self._write_rejected(rejected))], item if keyed and moves_state else None

    def message(self, decoded: Decoded, event_id: str, context: Context[Any], item: Item) -> list[Output]:
        """The records of a decoded message. What state needs from it is added to `item`."""
        record = {
            "event_id": event_id,
            "protocol": self._name,
            "device_id": context.device_id,
            "received_at": context.received_at,
            "transport": context.transport,
            "message_id": decoded.message_id,
            "message": decoded.message,
            "serial": decoded.serial,
            "body": (decoded.body_type, decoded.body),
        }
        value = self._write_decoded(record)
        if len(value) > MAX_VALUE_BYTES:
            raise FrameError(f"decoded, the message takes {len(value)} bytes; the limit is {MAX_VALUE_BYTES}")
        outputs = [(self._decoded_topic, value)]
        if decoded.reports:
            for report in decoded.reports:
                if report[0] is not None:
                    outputs.append(("positions", self._write_position(report[0])))
            item["reports"] = decoded.reports
        if decoded.signals:
            item["signals"] = decoded.signals
        if decoded.tags:
            item["tags"] = decoded.tags
        if answer := decoded.answer:
            response = answer.response
            if response is None:
                response = orjson.dumps(self._json_form(record)["body"]).decode()
            item["answer"] = {"token": answer.token, "ok": answer.ok, "response": response[:MAX_RESPONSE_CHARS]}
            if answer.missing is not None:
                item["answer"]["missing"] = answer.missing
        return outputs


def _connection_item(item: Item, value: bytes, origin: Origin) -> Item:
    if origin.kind is Kind.OPEN:
        traits = orjson.loads(value or b"{}")
        item["opened"] = {
            "frontend": origin.frontend,
            "peer": origin.peer,
            "transport": origin.transport,
            "traits": traits,
        }
    elif origin.kind is Kind.CLOSE:
        item["closed"] = value.decode(errors="replace")
    else:
        item.update(orjson.loads(value))
    return item
