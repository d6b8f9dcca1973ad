"""The fire-truck protocol behind the gateway's interface."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, cast

from pydantic import BaseModel

from decoders.directory import Directory
from decoders.events import Decoded
from decoders.firetruck import decoding, encoding, explanation, messages, vehicles
from decoders.firetruck.commands import Configure, configure
from decoders.firetruck.framing import FireTruckFramer, Header, read_header
from decoders.firetruck.options import FireTruckOptions
from decoders.firetruck.session import FireTruckSession
from decoders.protocol import Context, Outbound, Protocol, Span, Target
from schemas.catalog import Schema
from schemas.ids import device_key
from schemas.raw import Transport


class FireTruck(Protocol[FireTruckOptions]):
    name = "firetruck"
    port = 5600
    transports = ("tcp",)
    dated_by_position = True
    commands_name_device = True
    idle_timeout_s = 180  # three of the battery reports that come each minute
    options = FireTruckOptions
    commands: ClassVar[Mapping[str, type[BaseModel]]] = {"configure": Configure}

    def bodies(self) -> Sequence[Schema]:
        return messages.bodies()

    def canonical_id(self, text: str) -> str:
        return vehicles.canonical_id(text)

    def framer(self, options: FireTruckOptions) -> FireTruckFramer:
        return FireTruckFramer(options)

    def inspect(self, frame: bytes, transport: Transport, options: FireTruckOptions) -> Header:
        return read_header(frame, options)

    def session(self, device_id: str, transport: Transport, directory: Directory) -> FireTruckSession:
        return FireTruckSession(device_key(self.name, device_id), directory)

    def decode(self, frame: bytes, context: Context[FireTruckOptions]) -> Decoded:
        return decoding.decode(frame, context)

    def explain(self, frame: bytes, context: Context[FireTruckOptions]) -> Sequence[Span]:
        return explanation.explain(frame, context)

    def encode(self, message: Mapping[str, Any], transport: Transport, options: FireTruckOptions) -> Sequence[bytes]:
        return [encoding.encode(message, options)]

    def encode_command(self, command_type: str, args: BaseModel, target: Target[FireTruckOptions]) -> Outbound:
        return configure(cast(Configure, args), target)
