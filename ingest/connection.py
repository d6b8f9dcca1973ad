"""The dialogue on one TCP connection or with one UDP sender: frames in, verdicts carried out.

Each device that the frames name gets a protocol session, which judges its frames, and a `Link`, which stores them and
sends the replies. The connection is in one of three states:

  stranger   No device is admitted. Frames that a session accepts, such as a registration, are stored as greetings.
  admitted   At least one device is admitted, and its link is open.
  closing    No more frames are taken. It hangs up once every reply that is owed has been sent.

  stranger -> admitted   A session admits its device.
  admitted -> stranger   Its last device logs out.
  stranger -> closing    `handshake_timeout` passes, or the pool is full and needs the room.
  admitted -> closing    The idle timeout passes, or its only device has connected anew elsewhere.
  either -> closing      The peer hangs up, a verdict ends it, it sends too much noise, Kafka refuses a write, or the
                         front-end stops. `abort` hangs up at once, without the replies.

Invariants:

- A frame is acknowledged only once it is durable, and a device's replies keep the order of its frames.
- `admitted` is the number of its open links. A device that leaves does not end a connection that carries others.
- No timeout ends it while Kafka keeps us from reading, or has yet to confirm one of its frames.
"""

import logging
from abc import abstractmethod
from collections.abc import Iterable
from functools import partial
from typing import Final

from mypy_extensions import mypyc_attr

from decoders.protocol import FrameError, Junk, Session, Traits, Verdict
from ingest import strays
from ingest.link import Link
from ingest.pool import Pooled
from ingest.port import Port
from ingest.rejections import Allowance
from runtime.clock import now_ms
from schemas.raw import Origin
from schemas.wire import Record

log = logging.getLogger(__name__)

MAX_DEVICES = 10_000
"""The most devices on one connection. More than one means a platform that forwards its fleet."""
MAX_GUESTS = 64
"""Devices on one connection that are named but not admitted."""
MAX_UNCONFIRMED_FRAMES: Final = 512
MAX_JUNK_BYTES = 4 * 2**20
"""A connection is ended after this much noise in a row, with no good frame between."""
JUNK_PIECE_COST = 256


class _Guest:
    """A device that the connection has named."""

    __slots__ = ("authenticated", "device_id", "link", "session", "traits")

    def __init__(self, device_id: str, link: Link, session: Session) -> None:
        self.device_id = device_id
        self.link = link
        self.session = session
        self.traits: Traits | None = None
        self.authenticated = False
        """The traits and login state last sent to Kafka; a change in either publishes a new `open` record."""


@mypyc_attr(allow_interpreted_subclasses=True)
class Connection(Pooled):
    __slots__ = (
        "_allowance",
        "_closing",
        "_current",
        "_guests",
        "_junk",
        "_port",
        "_unconfirmed",
        "admitted",
        "heard",
        "origin",
    )

    def __init__(self, port: Port) -> None:
        self._port = port
        self._guests: dict[str, _Guest] = {}
        self._current: _Guest | None = None
        self._allowance: Allowance | None = None
        self._junk = 0
        self._unconfirmed = 0
        self._closing = False
        self.origin = Origin()
        self.admitted = 0
        """How many of its devices are admitted."""
        self.heard = port.pool.clock
        """When an admitted device last showed life, or else when the connection began."""

    @abstractmethod
    def send(self, data: bytes) -> None: ...

    @abstractmethod
    def _hang_up(self, now: bool) -> None: ...

    def _reached_host(self) -> str:
        """This machine's address, as the device uses it."""
        return self._port.gateway.settings.host

    def sweep(self, clock: float) -> None:
        """End the connection if it has timed out. Called every few seconds, unless Kafka keeps us from reading."""
        if self.admitted:
            if clock - self.heard > self._port.idle_timeout and not self._unconfirmed:
                self.abort("idle")
        elif clock - self.heard > self._port.gateway.settings.handshake_timeout and not self._unconfirmed:
            self.abort("no device was admitted in time")

    def forgive(self, clock: float) -> None:
        """Start the timeouts afresh."""
        self.heard = clock

    def throttle(self) -> None:
        """Stop or resume reading, where the transport can."""

    def confirmed(self) -> None:
        self._unconfirmed = self._unconfirmed and self._unconfirmed - 1

    def reaches(self, link: Link) -> bool:
        """Whether commands would reach the link's device: a carrier may give a silent one's UDP address to another."""
        return self._port.protocol.commands_name_device or (self._current is not None and self._current.link is link)

    def is_receiving(self) -> bool:
        """Whether the device may have sent bytes that are not taken as a frame yet."""
        return self._port.gateway.publisher.congested

    def expects_records(self, link: Link) -> bool:
        return self._guests[link.key.partition(":")[2]].session.expects_records()

    def deliver(self, reply: Record) -> None:
        for frame in reply["frames"]:
            self.send(frame)

    def release(self, link: Link, reason: str) -> None:
        if self.admitted <= 1:
            self.close(reason)
        else:
            self._dismiss(self._guests[link.key.partition(":")[2]], reason)

    def close(self, reason: str) -> None:
        """Take no more frames, and hang up once every reply owed has been sent."""
        if self._closing:
            return
        self._closing = True
        links = [guest.link for guest in self._guests.values()]
        owing = {link for link in links if link.unanswered}

        def answered(link: Link | None) -> None:
            owing.discard(link)
            if not owing:
                self._hang_up(now=False)

        if not owing:
            answered(None)
        for link in links:
            if link in owing:
                link.then(partial(answered, link))
            link.close(reason)
        self._guests, self._current, self.admitted = {}, None, 0

    def abort(self, reason: str) -> None:
        self._hang_up(now=True)
        self.close(reason)

    def _take(self, pieces: Iterable[bytes | Junk]) -> None:
        for piece in pieces:
            if self._closing:
                return
            if not isinstance(piece, bytes):
                self._reject(piece.data, piece.cause)
                if piece.fatal:
                    self.close(piece.cause)
                continue
            try:
                self._take_frame(piece)
            except FrameError as error:
                self._reject(piece, str(error))
            except Exception as error:  # a fault of ours costs this frame, unacknowledged, and no other
                log.exception("cannot handle a frame", extra={"peer": self.origin.peer})
                self._reject(piece, f"the front-end failed: {error!r}")

    def _holds_own_frame(self, pieces: Iterable[bytes | Junk]) -> bool:
        port = self._port
        return strays.holds_frame(pieces, port.protocol.name, port.transport, port.options)

    def _reject_stray(self, opening: bytes) -> bool:
        """Reject the bytes if they are another protocol's, and return whether they were."""
        if self._closing or not self._port.gateway.reject_stray(opening, self._port.protocol.name, self.origin):
            return False
        self._count_junk(opening)
        return True

    def _take_frame(self, frame: bytes) -> None:
        port = self._port
        envelope = port.protocol.inspect(frame, port.transport, port.options)
        guest, device_id = self._current, envelope.device_id
        if guest is None or (device_id is not None and device_id != guest.device_id):
            guest = self._current = self._guest(device_id)
        at = now_ms()
        session = guest.session
        verdict = session.receive(envelope, at)
        if session.admitted:
            if session.traits is not guest.traits or session.authenticated != guest.authenticated:
                self._admit(guest, at)
            self.heard = port.pool.clock
        if verdict.refusal is None:
            if verdict.register is not None or verdict.unregister:
                self._register(guest.link, verdict)
            guest.link.write(frame, at, verdict.reply)
            if session.admitted and port.protocol.may_hold_sos(envelope):
                guest.link.copy_ahead(b"" if port.protocol.hides_reports(envelope) else frame, at)
            self._unconfirmed += 1
            self._junk = 0
            port.frames += 1
        else:
            self._reject(frame, verdict.refusal)
            if verdict.reply:
                guest.link.then(partial(self.send, verdict.reply))
        if verdict.close:
            self.release(guest.link, verdict.refusal or "the device said goodbye")
        elif not session.admitted and guest.link.is_open:
            self._dismiss(guest, verdict.refusal or "the device logged out")

    def _guest(self, device_id: str | None) -> _Guest:
        if device_id is None:
            raise FrameError("the frame names no device, and none was named before it")
        if guest := self._guests.get(device_id):
            return guest
        if self.admitted >= MAX_DEVICES:
            raise FrameError(f"one connection may carry {MAX_DEVICES} devices")
        if len(self._guests) - self.admitted >= MAX_GUESTS:
            self._guests = {name: guest for name, guest in self._guests.items() if guest.link.is_open}
        gateway, protocol = self._port.gateway, self._port.protocol
        if len(gateway.links) >= gateway.settings.max_devices:
            raise FrameError(f"the front-end already holds {len(gateway.links)} devices")
        session = protocol.session(device_id, self.origin.transport, gateway.directory)
        guest = self._guests[device_id] = _Guest(device_id, Link(gateway, protocol.name, device_id, self), session)
        if protocol.command_pause is not None:
            guest.link.active_at = now_ms()
        return guest

    def _admit(self, guest: _Guest, at: int) -> None:
        session, link = guest.session, guest.link
        unchanged = session.traits == guest.traits and session.authenticated == guest.authenticated
        guest.traits, guest.authenticated = session.traits, session.authenticated
        if not unchanged:
            self.admitted += not link.is_open
            self._port.pool.settle(self)
            own = self._port.gateway.own_traits.get(self._port.protocol.name)
            traits = {**session.traits, **own(self._reached_host())} if own else session.traits
            link.open(traits, session.authenticated, at)

    def _dismiss(self, guest: _Guest, reason: str) -> None:
        """Close one device's link and keep the connection. The device's next frame here starts a new session."""
        self.admitted -= guest.link.is_open
        guest.link.close(reason)
        self._guests.pop(guest.device_id, None)
        if self._current is guest:
            self._current = None

    def _register(self, link: Link, verdict: Verdict) -> None:
        link.also_write("registrations", self._port.gateway.register(link.key, verdict.register))

    def _reject(self, data: bytes, cause: str) -> None:
        self._allowance = self._allowance or Allowance()
        device_id = self._current.device_id if self._current else None
        if self._current and self._current.link.active_at:  # the device waits for an answer, and then repeats it
            self._current.link.active_at = now_ms()
        port = self._port
        port.gateway.rejections.report(port.protocol.name, device_id, data, cause, self.origin, self._allowance)
        self._count_junk(data)

    def _count_junk(self, data: bytes) -> None:
        self._junk += max(len(data), JUNK_PIECE_COST)
        if self._junk > MAX_JUNK_BYTES:
            self.abort("too much noise")
