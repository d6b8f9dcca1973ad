"""One device on one connection. This is where the promise is kept: a reply leaves only after its frame is durable.

A link is in one of three states:

  greeting   Its device is not admitted. Frames are stored with the kind `greeting`, and change no device's state.
  open       `open` has published the device's traits, and displaced its older link in this front-end. `close` returns
             it to greeting.
  failed     Kafka has refused a write. Nothing more is acknowledged, and the connection is aborted.

Each write has a place in `_replies`, and is answered in the order written. `_sent` counts those answered, and never
passes `_confirmed`. While a gate is shut, which means that a registration is not durable yet, none is answered.
"""

import logging
from collections.abc import Callable, Mapping
from typing import Protocol

import orjson
from confluent_kafka import KafkaError, Message

from ingest.publisher import Publisher
from runtime.clock import now_ms
from schemas import work
from schemas.ids import device_key
from schemas.raw import RECEIVED_AT, Kind, Origin
from schemas.wire import Record

log = logging.getLogger(__name__)

MAX_COPY_BYTES = 4096
_NOT_DURABLE = "Kafka refused a write"


class Channel(Protocol):
    """The connection under a link."""

    origin: Origin

    def send(self, data: bytes) -> None: ...

    def reaches(self, link: "Link") -> bool:
        """Whether no other device could take the link's commands for its own."""

    def deliver(self, reply: Record) -> None:
        """Carry out a record of `replies`, which is for this connection, new and not expired."""

    def release(self, link: "Link", reason: str) -> None:
        """Make the device leave this connection, and close its link."""

    def abort(self, reason: str) -> None:
        """Hang up now."""

    def confirmed(self) -> None:
        """Called when one write of a link is durable."""


class LinkKeeper(Protocol):
    """The process above a link, which knows the one open link of each device."""

    publisher: Publisher

    def claim(self, link: "Link") -> None:
        """The link is now its device's, and an older one must go."""

    def disclaim(self, link: "Link") -> None:
        """The link has closed."""


class Link:
    __slots__ = (
        "_confirmed",
        "_deferred",
        "_failed",
        "_gates",
        "_gateway",
        "_headers",
        "_key_bytes",
        "_publisher",
        "_replies",
        "_sent",
        "_topic",
        "active_at",
        "channel",
        "key",
        "origin",
    )

    def __init__(self, gateway: LinkKeeper, protocol: str, device_id: str, channel: Channel) -> None:
        self.key = device_key(protocol, device_id)
        self.channel = channel
        self._gateway = gateway
        self._publisher = gateway.publisher
        self._topic = gateway.publisher.topic(f"raw.{protocol}")
        self._key_bytes = self.key.encode()
        self._replies: list[bytes | None] = []
        """One for each write that is not answered yet. Kafka confirms one key's writes in order."""
        self._confirmed = 0
        self._sent = 0
        self._gates = 0
        self._deferred: list[tuple[int, Callable[[], None]]] | None = None
        self._failed = False
        self.active_at = 0
        """When a frame was last acknowledged or rejected. It stays 0, and costs nothing, until someone sets it."""
        self._set_origin(channel.origin._replace(kind=Kind.GREETING))

    @property
    def is_open(self) -> bool:
        return self.origin.kind is Kind.FRAME

    @property
    def unanswered(self) -> int:
        return len(self._replies)

    def open(self, traits: Mapping[str, str], authenticated: bool, at: int) -> None:
        """The device is admitted, or its traits have changed."""
        self._set_origin(self.origin._replace(kind=Kind.FRAME, authenticated=authenticated))
        self.note(Kind.OPEN, orjson.dumps(dict(traits)), at)
        self._gateway.claim(self)

    def close(self, reason: str) -> None:
        if self.is_open:
            self.note(Kind.CLOSE, reason.encode(), now_ms())
            self._set_origin(self.origin._replace(kind=Kind.GREETING, authenticated=False))
            self._gateway.disclaim(self)

    def write(self, frame: bytes, at: int, reply: bytes | None = None) -> None:
        """Publish a frame, and send `reply` once it is durable."""
        headers = self._headers
        headers[-1] = self._publisher.stamp(at)
        self._replies.append(reply)
        self._publisher.produce(self._topic, self._key_bytes, frame, self._on_delivery, headers, at)

    def copy_ahead(self, frame: bytes, at: int) -> None:
        """Once the frame just written is durable, show it to the stream processors: see `streams.shortcut`.

        An empty copy only tells them that an SOS in the next frames may have begun before those.
        """

        def write() -> None:
            self._publisher.write("work", self.key, work.pack_copy(work.Copy(self.key, at, frame, transport)))

        transport = self.origin.transport
        if len(frame) > MAX_COPY_BYTES:
            frame = b""
        self.then(write)

    def note(self, kind: Kind, value: bytes, at: int) -> None:
        """Publish a record that is no frame."""
        frame_origin = self.origin
        self._set_origin(frame_origin._replace(kind=kind))
        self.write(value, at)
        self._set_origin(frame_origin)

    def also_write(self, topic: str, value: bytes | None) -> None:
        """Hold back all replies until this record, on another topic, is durable too."""
        self._gates += 1
        self._publisher.write(topic, self.key, value).add_done_callback(lambda write: self._open_gate(write.result()))

    def then(self, action: Callable[[], None]) -> None:
        """Run `action` once every reply owed so far has been sent."""
        if self._replies:
            self._deferred = self._deferred or []
            self._deferred.append((self._sent + len(self._replies), action))
        else:
            action()

    def after_next_write(self, action: Callable[[], None]) -> None:
        """As `then`, but with no reply owed it waits for the next frame's."""
        self._deferred = self._deferred or []
        self._deferred.append((self._sent + (len(self._replies) or 1), action))

    def _set_origin(self, origin: Origin) -> None:
        self.origin = origin
        self._headers = [*origin.headers(), (RECEIVED_AT, b"")]

    def _on_delivery(self, error: KafkaError | None, message: Message) -> None:
        self._publisher.settle(message)
        if error is not None:
            self._fail(self._publisher.explain(error, self._topic))
        self._confirmed += 1
        self._answer()

    def _open_gate(self, durable: bool) -> None:
        self._gates -= 1
        if not durable:
            self._fail("a registration was not stored")
        self._answer()

    def _answer(self) -> None:
        while self._sent < self._confirmed and not self._gates and not self._failed:
            self._sent += 1
            if reply := self._replies.pop(0):
                self.channel.send(reply)
                if self.active_at:
                    self.active_at = now_ms()
            while self._deferred and self._deferred[0][0] <= self._sent:
                self._deferred.pop(0)[1]()
        self.channel.confirmed()

    def _fail(self, cause: str) -> None:
        """Nothing more is acknowledged, so the device keeps its data and sends it again."""
        if not self._failed:
            self._failed = True
            log.error(_NOT_DURABLE, extra={"key": self.key, "cause": cause})
            self.channel.abort(_NOT_DURABLE)
