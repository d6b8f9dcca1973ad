"""Coast radio behind the gateway's protocol interface."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from decoders.coastradio import commands, dsc, frames, messages, navtex, positions
from decoders.coastradio.devices import DEVICE_TYPES, DeviceCode, Kind
from decoders.coastradio.frames import HEADER, ID_BYTES, TAIL_BYTES, TRAILER, Form
from decoders.coastradio.framing import RadioFramer
from decoders.coastradio.options import RadioOptions
from decoders.coastradio.session import RadioEnvelope, RadioSession
from decoders.directory import Directory
from decoders.events import Decoded
from decoders.layout import U8, Code
from decoders.protocol import Context, EncodeError, FrameError, Outbound, Protocol, Span, Target
from schemas.catalog import Schema
from schemas.ids import device_key
from schemas.raw import Transport

_DEVICE_TYPE = Code(U8, DEVICE_TYPES)
_SENDER_FIELDS = ("kind", "device_type")


class CoastRadio(Protocol[RadioOptions]):
    name = "coastradio"
    port = None
    transports = ("tcp",)
    options = RadioOptions
    commands = commands.COMMANDS

    def bodies(self) -> Sequence[Schema]:
        sender = messages.SENDER.avro()["fields"]
        return [(avro := record.avro()) | {"fields": sender + avro["fields"]} for record in messages.RECORDS]

    def canonical_id(self, text: str) -> str:
        text = text.strip()
        if not re.fullmatch(r"[0-9]{1,13}", text) or int(text) >> 8 * ID_BYTES:
            raise ValueError("a radio's id is a decimal number below 2^40; its 18-digit code is the option device_code")
        return str(int(text))

    def framer(self, options: RadioOptions) -> RadioFramer:
        return RadioFramer(options)

    def inspect(self, frame: bytes, transport: Transport, options: RadioOptions) -> RadioEnvelope:
        head = frames.verify(frame, options)
        return RadioEnvelope(head.device_id, head)

    def session(self, device_id: str, transport: Transport, directory: Directory) -> RadioSession:
        return RadioSession(device_id, directory.options(self.name, device_key(self.name, device_id)))

    def decode(self, frame: bytes, context: Context[RadioOptions]) -> Decoded:
        head, form, values = frames.read(frame, context.options)
        sender = {"kind": head.kind and head.kind.value, "device_type": _DEVICE_TYPE.names[head.device_type or 0]}
        body = sender | values | _readings(values, form)
        decoded = Decoded(head.number, form.name, form.record.name, body, device_id=head.device_id)
        if form.name == "status" and head.kind:
            decoded.reports = [positions.fault_report(head.kind, values["fault"])]
            decoded.signals = {name: value for name, value in (sender | values).items() if name != "unsent"}
            if context.options.device_code:
                decoded.signals |= DeviceCode.parse(context.options.device_code).describe()
        elif form.name == "dsc_received":
            device_id = context.device_id or head.device_id or ""
            decoded.reports = positions.call_reports(
                values["symbols"], body.get("call"), device_id, context.received_at
            )
        return decoded

    def explain(self, frame: bytes, context: Context[RadioOptions]) -> Sequence[Span]:
        options = context.options
        start = frames.head_size(options)
        if len(frame) < start + TAIL_BYTES or not frame.startswith(HEADER):
            return [Span(frame, "unread", "too short for a frame, or without its header")]
        head, parameters, id_at = frames.read_head(frame, options), frame[start:-TAIL_BYTES], start - 2 - ID_BYTES
        try:
            form = frames.form_of(head, parameters, options)
        except FrameError:
            form = frames.forms(head, options)[0]
        computed = frames.parity(frame[len(HEADER) : -TAIL_BYTES], options)
        check, trailer = frame[-TAIL_BYTES : -len(TRAILER)], frame[-len(TRAILER) :]
        type_name = "not digits" if head.device_type is None else _DEVICE_TYPE.names[head.device_type]
        return [
            Span(HEADER, "header", ""),
            Span(frame[len(HEADER) : id_at], "device_type", type_name),
            Span(frame[id_at : start - 2], "device_id", head.device_id or "not digits"),
            Span(frame[start - 2 : start], "command", f"{head.number:#06x} {form.name}"),
            *(_span(parameters[row.start : row.end], row.name, row.value) for row in form.record.explain(parameters)),
            Span(check, "parity", "right" if check[0] == computed else f"wrong: the bytes give {computed:02x}"),
            Span(trailer, "trailer", "" if trailer == TRAILER else f"wrong: it must be {TRAILER.hex()}"),
        ]

    def encode(self, message: Mapping[str, Any], transport: Transport, options: RadioOptions) -> Sequence[bytes]:
        body = message.get("body") or {}
        if not isinstance(body, dict):
            raise EncodeError("the body is a JSON object")
        try:
            device_id = self.canonical_id(str(message.get("device_id")))
            sender = messages.SENDER.validate({name: body.get(name) for name in _SENDER_FIELDS})
            device_type = _DEVICE_TYPE.number_of(sender["device_type"]) if sender["device_type"] else None
            kind = Kind(sender["kind"]) if sender["kind"] else options.kind
            kind, number, form = _choose(message, body.keys() - _SENDER_FIELDS, kind, device_type, options)
            given = {name: value for name, value in body.items() if name not in _SENDER_FIELDS}
            values = form.record.validate(_with_bytes(given, options))
            if device_type is None:
                device_type = options.device_type(kind) if kind else options.type_code or 0
            return [frames.write(device_type, device_id, number, form.record, values, options)]
        except ValueError as error:
            raise EncodeError(str(error)) from None

    def encode_command(self, command_type: str, args: BaseModel, target: Target[RadioOptions]) -> Outbound:
        return commands.outbound(command_type, args, target)


def _readings(values: Mapping[str, Any], form: Form) -> dict[str, Any]:
    """What a message's bytes spell."""
    if form.record is messages.SEND_NAVTEX:
        return {"text": values["data"].decode("gb2312", "replace")}
    if "symbols" not in values:
        return {}
    try:
        return {"call": dsc.parse(values["symbols"])}
    except dsc.DscError as error:
        return {"call_error": str(error)}


def _with_bytes(body: dict[str, Any], options: RadioOptions) -> dict[str, Any]:
    """The reverse of `_readings`, where a body gives no bytes."""
    call, text = body.pop("call", None), body.pop("text", None)
    if call is not None and body.get("symbols") is None:
        body["symbols"] = dsc.build(dsc.CALL.validate(call))
    if text is not None and body.get("data") is None:
        body["data"] = commands.navtex_bytes(navtex.parse(str(text)), options)
    return body


def _span(data: bytes, name: str, value: str) -> Span:
    if name == "symbols":
        try:
            value = ", ".join(f"{field} {each}" for field, each in dsc.parse(data).items() if each is not None)
        except dsc.DscError as error:
            value = str(error)
    return Span(data, name, value)


def _choose(
    message: Mapping[str, Any], fields: set[str], kind: Kind | None, device_type: int | None, options: RadioOptions
) -> tuple[Kind | None, int, Form]:
    """The one form that a message's name or number means. Between SSB and VHF it is never guessed."""
    number, name = message.get("message_id"), message.get("message")
    if number is not None and (type(number) is not int or not 0 <= number <= 0xFFFF):
        raise ValueError("message_id is a number from 0 to 65535")
    if name == "unknown" and number is not None:
        return kind, number, Form("unknown", messages.UNKNOWN, True)
    if kind is None and number is not None and device_type is not None:
        kind = messages.guess_kind(number, device_type)
    found = [
        (each, command.number, form)
        for each in ([kind] if kind else Kind)
        for command in messages.commands_of(each, options)
        for form in frames.forms_of(command)
        if number in (None, command.number) and name in (None, form.name) and (name or number is not None)
    ]
    if name is None:
        found = [row for row in found if fields <= {column.name for column in row[2].record.columns}] or found
    if not found:
        raise ValueError(f"no message of {kind or 'coast radio'} has the name {name!r} and the message_id {number}")
    if len({row[0] for row in found}) > 1:
        raise ValueError(f"give body.kind, one of {', '.join(dict.fromkeys(row[0] for row in found))}")
    return min(found, key=lambda row: len(row[2].record.columns))
