"""Coast radio behind the gateway's protocol interface."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from decoders.coastradio import commands, decoding, encoding, explanation, frames, messages
from decoders.coastradio.framing import RadioFramer
from decoders.coastradio.options import RadioOptions
from decoders.coastradio.session import RadioEnvelope, RadioSession
from decoders.directory import Directory
from decoders.events import Decoded
from decoders.protocol import Context, Outbound, Protocol, Span, Target
from schemas.catalog import Schema
from schemas.ids import device_key
from schemas.raw import Transport


class CoastRadio(Protocol[RadioOptions]):
    name = "coastradio"
    port = None
    transports = ("tcp",)
    hears_others = True
    options = RadioOptions
    commands = commands.COMMANDS

    def bodies(self) -> Sequence[Schema]:
        sender = messages.SENDER.avro()["fields"]
        return [(avro := record.avro()) | {"fields": sender + avro["fields"]} for record in messages.RECORDS]

    def canonical_id(self, text: str) -> str:
        return frames.canonical_id(text)

    def framer(self, options: RadioOptions) -> RadioFramer:
        return RadioFramer(options)

    def inspect(self, frame: bytes, transport: Transport, options: RadioOptions) -> RadioEnvelope:
        head = frames.verify(frame, options)
        return RadioEnvelope(head.device_id, head)

    def session(self, device_id: str, transport: Transport, directory: Directory) -> RadioSession:
        return RadioSession(device_id, directory.options(self.name, device_key(self.name, device_id)))

    def decode(self, frame: bytes, context: Context[RadioOptions]) -> Decoded:
        return decoding.decode(frame, context)

    def explain(self, frame: bytes, context: Context[RadioOptions]) -> Sequence[Span]:
        return explanation.explain(frame, context)

    def encode(self, message: Mapping[str, Any], transport: Transport, options: RadioOptions) -> Sequence[bytes]:
        return [encoding.encode(message, options)]

    def encode_command(self, command_type: str, args: BaseModel, target: Target[RadioOptions]) -> Outbound:
        return commands.outbound(command_type, args, target)
