"""Frames to JSON and back, outside the pipeline. The command line and the HTTP API share it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from pydantic import ValidationError

from decoders.options import Options, OptionsT, describe
from decoders.protocol import Context, EncodeError, FrameError, Junk, Span, Target
from decoders.registry import PROTOCOLS
from fleetwire.files.inputs import parse_hex
from schemas import catalog
from schemas.jsonform import JsonForm
from schemas.raw import Transport

Json = dict[str, Any]


def parse_options(model: type[OptionsT], values: Mapping[str, Any]) -> OptionsT:
    if unknown := values.keys() - model.model_fields.keys():
        raise ValueError(f"there is no option {min(unknown)!r}; there are: {', '.join(model.model_fields)}")
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise ValueError(f"option {describe(error)}") from None


class Fit(NamedTuple):
    """How well some bytes fit a protocol: their frames with a right checksum, and whether there is nothing else."""

    frames: int
    sound_bytes: int
    whole: bool


class Inspector:
    """Reads one device's traffic, line by line. A frame that names no device belongs to the last one named."""

    def __init__(
        self,
        protocol: str,
        transport: Transport = "tcp",
        options: Options | Mapping[str, Any] | None = None,
        device_id: str | None = None,
    ) -> None:
        """ValueError if the protocol, its transport, an option or the device id is wrong."""
        if protocol not in PROTOCOLS:
            raise ValueError(f"{protocol!r} is no protocol; there are {', '.join(PROTOCOLS)}")
        self._name = protocol
        self._protocol = PROTOCOLS[protocol]
        if transport not in self._protocol.transports:
            raise ValueError(f"{protocol} is not carried over {transport}; use {', '.join(self._protocol.transports)}")
        self._transport = transport
        self._options = (
            options if isinstance(options, Options) else parse_options(self._protocol.options, options or {})
        )
        self._device_id = None if device_id is None else self._protocol.canonical_id(device_id)

    def decode(self, text: str, received_at: int) -> Json:
        """The message in a line of hex, or `error`. What else the line holds is listed under `others`."""
        try:
            pieces = self._cut(parse_hex(text))
        except ValueError as error:
            return self._failure(str(error))
        results = [self._decode_piece(piece, received_at) for piece in pieces] or [self._message("keep_alive")]
        first = results.pop(next((index for index, result in enumerate(results) if "error" not in result), 0))
        return first | {"others": results} if results else first

    def explain(self, text: str, received_at: int) -> list[Span]:
        """Rows that cover the bytes of a line of hex; ValueError if it is not hex."""
        data = parse_hex(text)
        pieces = self._cut(data)
        if not pieces:
            return [Span(data, "keep_alive", "")]
        if all(isinstance(piece, Junk) for piece in pieces):
            # A damaged frame is what people most need explained, so read as much of it as there is.
            causes = dict.fromkeys(piece.cause for piece in pieces if isinstance(piece, Junk))
            rows = self._protocol.explain(data, self._context(received_at))
            return [*rows, *(Span(b"", "error", cause) for cause in causes)]
        return [row for piece in pieces for row in self._explain_piece(piece, received_at)]

    def fit(self, data: bytes) -> Fit:
        pieces, sound = self._cut(data), []
        for piece in pieces:
            if isinstance(piece, bytes):
                with suppress(FrameError):
                    self._protocol.inspect(piece, self._transport, self._options)
                    sound.append(piece)
        return Fit(len(sound), sum(map(len, sound)), 0 < len(sound) == len(pieces))

    def suggested_dialects(self, text: str) -> list[str]:
        """The dialects under which more of a line of hex would be read; ValueError if it is not hex."""
        return list(dict.fromkeys(name for piece in self._cut(parse_hex(text)) for name in self._suggested(piece)))

    def encode(self, message: Any) -> Sequence[bytes]:
        """The frames of a message as `decode` prints it, or of a command given by `type` and `args`."""
        if not isinstance(message, dict):
            raise EncodeError("a message is a JSON object")
        if "error" in message:
            raise EncodeError(f"this is an error and no message: {message['error']}")
        if message.get("protocol") not in (None, self._name):
            raise EncodeError(f"the message is of protocol {message['protocol']}, not {self._name}")
        if message.get("message") == "keep_alive":
            return []
        if message.get("device_id") is None and self._device_id is not None:
            message = message | {"device_id": self._device_id}
        if "type" in message and not message.keys() & {"message", "message_id"}:
            return self._encode_command(message)
        return self._protocol.encode(message, self._transport, self._options)

    def _cut(self, data: bytes) -> Sequence[bytes | Junk]:
        if not data:
            raise ValueError("not hex: there are no digits")
        if self._transport == "sms":
            return [data]
        if self._transport == "udp":
            return self._protocol.split_datagram(data, self._options)
        framer = self._protocol.framer(self._options)
        return [*framer.feed(data), *framer.finish()]

    def _context(self, received_at: int) -> Context[Any]:
        return Context(self._device_id, received_at, self._transport, self._options)

    def _verify(self, frame: bytes) -> None:
        self._device_id = self._protocol.inspect(frame, self._transport, self._options).device_id or self._device_id

    def _decode_piece(self, piece: bytes | Junk, received_at: int) -> Json:
        if isinstance(piece, Junk):
            return self._failure(piece.cause)
        try:
            self._verify(piece)
            context = self._context(received_at)
            decoded = self._protocol.decode(piece, context)
            reply = self._protocol.reply(piece, context)
        except FrameError as error:
            return self._failure(str(error))
        device_id = decoded.device_id or self._device_id
        position_form = _position_form()
        return self._message(decoded.message) | {
            "device_id": device_id,
            "message_id": decoded.message_id,
            "serial": decoded.serial,
            "body": _body_form(self._name)((decoded.body_type, decoded.body)),
            "positions": [position_form(position) | {"device_id": device_id} for position in decoded.positions],
            "reply": reply.hex() if reply else None,
        }

    def _explain_piece(self, piece: bytes | Junk, received_at: int) -> Sequence[Span]:
        if isinstance(piece, Junk):
            return [Span(piece.data, "error", piece.cause)]
        result = self._decode_piece(piece, received_at)
        rows = self._protocol.explain(piece, self._context(received_at))
        if dialects := self._suggested(piece):
            advice = (
                f"this frame fits {' or '.join(dialects)}; with the option dialect={dialects[0]} more of it is read"
            )
            rows = [*rows, Span(b"", "dialect", advice)]
        return [*rows, Span(b"", "error", result["error"])] if "error" in result else rows

    def _suggested(self, piece: bytes | Junk) -> Sequence[str]:
        try:
            return () if isinstance(piece, Junk) else self._protocol.suggest_dialects(piece, self._options)
        except FrameError:
            return ()

    def _encode_command(self, command: Json) -> Sequence[bytes]:
        if command.get("device_id") is None:
            raise EncodeError("a command needs a device_id")
        try:
            device_id = self._protocol.canonical_id(str(command["device_id"]))
        except ValueError as error:
            raise EncodeError(f"device_id: {error}") from None
        command_type = str(command["type"])
        args = self._protocol.parse_command(command_type, command.get("args") or {})
        target = Target(device_id, self._transport, self._options)
        return self._protocol.encode_command(command_type, args, target).frames

    def _message(self, name: str) -> Json:
        return {
            "protocol": self._name,
            "device_id": self._device_id,
            "message_id": None,
            "message": name,
            "serial": None,
            "body": {},
            "positions": [],
            "reply": None,
        }

    def _failure(self, cause: str) -> Json:
        return {"protocol": self._name, "error": cause.encode(errors="replace").decode()}


@cache
def _position_form() -> JsonForm:
    return JsonForm(catalog.latest("position"))


@cache
def _body_form(protocol: str) -> JsonForm:
    """Converts `(record name, body)`."""
    fields = catalog.latest(f"decoded_{protocol}")["fields"]
    return JsonForm(next(field["type"] for field in fields if field["name"] == "body"))
