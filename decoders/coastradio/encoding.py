"""From a message, in the JSON form that `fleetwire decode` prints, to its frame."""

from collections.abc import Mapping
from typing import Any

from decoders.coastradio import commands, dsc, frames, messages, navtex
from decoders.coastradio.devices import DEVICE_TYPE, Kind
from decoders.coastradio.frames import Form
from decoders.coastradio.options import RadioOptions
from decoders.protocol import EncodeError

_SENDER_FIELDS = ("kind", "device_type")


def encode(message: Mapping[str, Any], options: RadioOptions) -> bytes:
    body = message.get("body") or {}
    if not isinstance(body, dict):
        raise EncodeError("the body is a JSON object")
    try:
        device_id = frames.canonical_id(str(message.get("device_id")))
        sender = messages.SENDER.validate({name: body.get(name) for name in _SENDER_FIELDS})
        device_type = DEVICE_TYPE.number_of(sender["device_type"]) if sender["device_type"] else None
        kind = Kind(sender["kind"]) if sender["kind"] else options.kind
        kind, number, form = _choose(message, body.keys() - _SENDER_FIELDS, kind, device_type, options)
        given = {name: value for name, value in body.items() if name not in _SENDER_FIELDS}
        values = form.record.validate(_with_bytes(given, options))
        if device_type is None:
            device_type = options.device_type(kind) if kind else options.type_code or 0
        return frames.write(device_type, device_id, number, form.record, values, options)
    except ValueError as error:
        raise EncodeError(str(error)) from None


def _with_bytes(body: dict[str, Any], options: RadioOptions) -> dict[str, Any]:
    """A body may give a call or a text in place of its bytes."""
    call, text = body.pop("call", None), body.pop("text", None)
    if call is not None and body.get("symbols") is None:
        body["symbols"] = dsc.build(dsc.CALL.validate(call))
    if text is not None and body.get("data") is None:
        body["data"] = commands.navtex_bytes(navtex.parse(str(text)), options)
    return body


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
