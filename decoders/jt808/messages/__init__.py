"""Every message of the standard, by id and by name."""

from collections.abc import Sequence
from typing import Any

from decoders.jt808.messages import areas, attachments, data, driver, location, management, media, parameters, video
from decoders.jt808.messages.message import ENVELOPE, Message
from decoders.layout import U16, U32, Bytes, Derived, Field, List, Maybe, Output, Record, Text, Type
from schemas.catalog import Schema

PLATFORM_BIT = 0x8000
"""Set in the id of each standard message that the platform sends. Vendors' ids do not keep to it."""

UNKNOWN = Record(
    "Unknown",
    "A message that the standard does not define.",
    Field("data", Bytes(), "Its body.", default=b""),
    *ENVELOPE,
    Derived("locations", List(location.FULL_LOCATION), "The locations that a dialect finds in it."),
)
SUB_PACKET = Record(
    "SubPacket",
    "One part of a long message. The whole is published once all parts are in.",
    Derived("total", U16, "How many parts the message has."),
    Derived("index", U16, "This part, counted from 1."),
    Field("data", Bytes(), "This part of the body.", default=b""),
    *ENVELOPE,
)

_PLAIN = [
    message for module in (management, parameters, location, driver, areas, media, data) for message in module.MESSAGES
]
_ADDED: list[Message] = [*attachments.MESSAGES, *video.MESSAGES]
"""Those that version 1 of the schema lacks."""


class _AnyBody(Type):
    """The body of a message inside a GZIP upload. It has no bytes of its own."""

    def __init__(self, records: Sequence[Record]) -> None:
        self._records = records

    def avro(self) -> Schema:
        return [record.avro() for record in self._records]

    def annotation(self) -> Any:
        return Any

    def write(self, value: Any, output: Output) -> None:
        raise NotImplementedError("only the compressed bytes are written")


_PACKED_MESSAGE = Record(
    "PackedMessage",
    "A message inside a GZIP upload.",
    Derived("message_id", U16, "Its id."),
    Derived("message", Text(), "Its name."),
    Derived("serial", U16, "Its serial number, if it came with a header."),
    Derived(
        "body",
        _AnyBody([UNKNOWN, *(each.record for each in (*_PLAIN, *_ADDED) if not each.id & PLATFORM_BIT)]),
        "Its fields.",
    ),
)
COMPRESSED = Message(
    0x0901,
    "compressed",
    "Data compressed with GZIP.",
    Maybe(Field("data", Bytes(prefix=U32), "The compressed bytes.")),
    Derived("content", Bytes(), "The bytes after unpacking, unless they are messages; it can stand for `data`."),
    Derived("messages", List(_PACKED_MESSAGE), "The messages that were inside."),
)

# The order is that of the Avro union, so new messages go last.
MESSAGES: dict[int, Message] = {message.id: message for message in (*_PLAIN, COMPRESSED, *_ADDED)}
BY_NAME: dict[str, Message] = {message.name: message for message in MESSAGES.values()}
