"""Teltonika behind the gateway's protocol interface."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from decoders.directory import Directory
from decoders.events import Decoded
from decoders.protocol import Context, Framer, Junk, Outbound, Pause, Protocol, Session, Span, Target
from decoders.teltonika import commands, decoding, encoding, explanation, framing
from decoders.teltonika.digits import canonical_imei
from decoders.teltonika.messages import BODIES
from decoders.teltonika.options import PARKED_SILENCE_S, TeltonikaOptions
from decoders.teltonika.positions import PROTOCOL_NAME
from decoders.teltonika.session import Header, TeltonikaSession, inspect
from schemas.catalog import Schema
from schemas.ids import device_key
from schemas.raw import Transport


class Teltonika(Protocol[TeltonikaOptions]):
    name = PROTOCOL_NAME
    port = 5027
    transports = ("tcp", "udp", "sms")
    idle_timeout_s = PARKED_SILENCE_S
    options = TeltonikaOptions
    commands = commands.COMMANDS
    reports_in_utc = True
    command_pause = Pause(first_ms=6000, next_ms=2000, longest_ms=10_000)

    def bodies(self) -> Sequence[Schema]:
        return BODIES

    def canonical_id(self, text: str) -> str:
        return canonical_imei(text)

    def framer(self, options: TeltonikaOptions) -> Framer:
        return framing.StreamFramer(options.max_frame_bytes)

    def split_datagram(self, datagram: bytes, options: TeltonikaOptions) -> Sequence[bytes | Junk]:
        """Responses to commands come framed as on TCP."""
        datagram = datagram.lstrip(bytes((framing.KEEP_ALIVE,)))
        if datagram.startswith(framing.PREAMBLE):
            return super().split_datagram(datagram, options)
        return (datagram,) if datagram and not framing.is_channel_ack(datagram) else ()

    def inspect(self, frame: bytes, transport: Transport, options: TeltonikaOptions) -> Header:
        return inspect(frame, transport)

    def may_hold_sos(self, envelope: Header) -> bool:
        return envelope.is_urgent

    def session(self, device_id: str, transport: Transport, directory: Directory) -> Session:
        return TeltonikaSession(device_key(self.name, device_id), directory)

    def decode(self, frame: bytes, context: Context[TeltonikaOptions]) -> Decoded:
        return decoding.decode(frame, context)

    def reply(self, frame: bytes, context: Context[TeltonikaOptions]) -> bytes | None:
        return inspect(frame, context.transport).reply

    def explain(self, frame: bytes, context: Context[TeltonikaOptions]) -> Sequence[Span]:
        return explanation.explain(frame, context)

    def encode(self, message: Mapping[str, Any], transport: Transport, options: TeltonikaOptions) -> Sequence[bytes]:
        return [encoding.encode(message, transport, options)]

    def encode_command(self, command_type: str, args: BaseModel, target: Target[TeltonikaOptions]) -> Outbound:
        return commands.encode_command(args, target)
