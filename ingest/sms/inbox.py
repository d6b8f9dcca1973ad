"""From a whole message to the raw topic of its device, and to the acknowledgement that it is owed."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple

from decoders.directory import phone_digits
from decoders.protocol import Addressed, FrameError, Junk, Protocol, Session, Verdict
from decoders.registry import PROTOCOLS
from decoders.rejection import rejection
from ingest.gateway import IngestGateway
from ingest.sms.pdu import BINARY, Sms
from ingest.sms.phones import device_with_phone, same_phone
from schemas.ids import device_key, split_key
from schemas.raw import Kind, Origin

MAX_SESSIONS = 100_000
SESSION_MS = 86_400_000
NO_PROTOCOL = "sms"
"""The `protocol` of a rejected message that is no device's."""

Acknowledge = Callable[[str, str, bytes], None]
"""Takes the protocol, the phone number and the reply."""


class NotStored(Exception):
    """The message is not durable, so the gateway must deliver it again."""


class _Frame(NamedTuple):
    key: str
    data: bytes
    envelope: Addressed


class Inbox:
    def __init__(self, gateway: IngestGateway, trust_sender: bool, acknowledge: Acknowledge) -> None:
        self._gateway = gateway
        self._directory = gateway.directory
        self._trust_sender = trust_sender
        self._acknowledge = acknowledge
        self._protocols: dict[str, Protocol[Any]] = {
            name: protocol
            for name, protocol in PROTOCOLS.items()
            if "sms" in protocol.transports and gateway.settings.serves(name)
        }
        self._sessions: OrderedDict[tuple[str, str], tuple[Session, int]] = OrderedDict()
        self._write_rejected = gateway.registry.writer("rejected")

    async def store(self, sms: Sms, at: int) -> str | None:
        """Returns once the message is durable: in a raw topic, or in `rejected` for the cause that is returned."""
        try:
            frames = self._frames(sms)
        except FrameError as error:
            await _durable(self.reject(sms, at, str(error)))
            return str(error)
        refusals = [await self._store_frame(frame, sms, at) for frame in frames]
        return next(filter(None, refusals), None)

    def reject(self, sms: Sms, at: int, cause: str, key: str | None = None) -> asyncio.Future[bool]:
        """Write an SMS to `rejected`.

        Unlike a socket's noise every one is kept, since a device cannot send it again.
        """
        key = key or device_with_phone(self._directory, sms.sender) or device_key(NO_PROTOCOL, "")
        protocol, device_id = split_key(key)
        origin, options = self._origin(sms), self._directory.defaults
        record = rejection(protocol, device_id or None, at, "ingest", cause, sms.content, origin, options=options)
        return self._gateway.publisher.write("rejected", key, self._write_rejected(record))

    def _frames(self, sms: Sms) -> list[_Frame]:
        """The frames in an SMS, each with its device: the one that the frame names, or else the sender's."""
        content = sms.content
        owner = device_with_phone(self._directory, sms.sender)
        fault = "the SMS names no device, and no device of this front-end has the sender's number"
        named: list[list[_Frame]] = []
        unnamed: list[_Frame] = []
        for name in self._protocols:
            is_owners = owner is not None and split_key(owner)[0] == name
            try:
                pieces = self._inspect(name, content)
            except FrameError as error:
                fault = str(error) if is_owners else fault
                continue
            if all(envelope.device_id for _, envelope in pieces):
                named.append([_Frame(device_key(name, each.device_id or ""), data, each) for data, each in pieces])
            elif owner and is_owners:
                unnamed = [_Frame(owner, data, envelope) for data, envelope in pieces]
        if named:  # one protocol's binary data may by chance hold a frame of another
            return max(named, key=lambda frames: sum(len(frame.data) for frame in frames))
        if not unnamed:
            raise FrameError(fault)
        return unnamed

    def _inspect(self, name: str, content: bytes) -> list[tuple[bytes, Addressed]]:
        protocol, options = self._protocols[name], self._directory.defaults[name]
        pieces = protocol.split_datagram(content, options)
        frames = [piece for piece in pieces if not isinstance(piece, Junk)] or [content]
        return [(frame, protocol.inspect(frame, "sms", options)) for frame in frames]

    async def _store_frame(self, frame: _Frame, sms: Sms, at: int) -> str | None:
        protocol, publisher = split_key(frame.key)[0], self._gateway.publisher
        verdict, origin = self._judge(frame, sms, at)
        if verdict.refusal:
            await _durable(self.reject(Sms(sms.sender, BINARY, frame.data), at, verdict.refusal, frame.key))
        else:
            headers = [*origin.headers(), publisher.stamp(at)]
            writes = [publisher.write(f"raw.{protocol}", frame.key, frame.data, headers, at)]
            if verdict.register or verdict.unregister:
                writes.append(
                    publisher.write("registrations", frame.key, self._gateway.register(frame.key, verdict.register))
                )
            await _durable(*writes)
        # An SMS costs money, so a stranger is not even told that it is refused.
        if verdict.reply and (not verdict.refusal or frame.key in self._directory.devices):
            self._acknowledge(protocol, sms.sender, verdict.reply)
        return verdict.refusal

    def _judge(self, frame: _Frame, sms: Sms, at: int) -> tuple[Verdict, Origin]:
        origin = self._origin(sms)
        phone = self._directory.devices.get(frame.key, {}).get("phone")
        if phone and not same_phone(phone, sms.sender):
            return Verdict(refusal="the SMS is not from the number that the registry has for this device"), origin
        session_key = (frame.key, phone_digits(sms.sender))
        session, last_used = self._sessions.pop(session_key, (None, at))
        if session is None or at - last_used > SESSION_MS:
            protocol, device_id = split_key(frame.key)
            session = self._protocols[protocol].session(device_id, "sms", self._directory)
        if phone and self._trust_sender:
            session.admitted = session.authenticated = True
        verdict = session.receive(frame.envelope, at)
        if not verdict.close:
            self._sessions[session_key] = (session, at)
            if len(self._sessions) > MAX_SESSIONS:
                self._sessions.popitem(last=False)
        kind = Kind.FRAME if session.admitted else Kind.GREETING
        return verdict, origin._replace(kind=kind, authenticated=session.authenticated)

    def _origin(self, sms: Sms) -> Origin:
        """The origin of an SMS. It names no connection, so that the device's live one is left alone."""
        return Origin(frontend=self._gateway.frontend, peer=sms.sender, transport="sms")


async def _durable(*writes: asyncio.Future[bool]) -> None:
    if not all(await asyncio.gather(*writes)):
        raise NotStored("Kafka refused the message")
