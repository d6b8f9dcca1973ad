"""A frame, field by field."""

from collections.abc import Sequence

from decoders.coastradio import dsc, frames
from decoders.coastradio.devices import DEVICE_TYPE
from decoders.coastradio.frames import HEADER, ID_BYTES, TAIL_BYTES, TRAILER
from decoders.coastradio.options import RadioOptions
from decoders.protocol import Context, FrameError, Span


def explain(frame: bytes, context: Context[RadioOptions]) -> Sequence[Span]:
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
    type_name = "not digits" if head.device_type is None else DEVICE_TYPE.names[head.device_type]
    return [
        Span(HEADER, "header", ""),
        Span(frame[len(HEADER) : id_at], "device_type", type_name),
        Span(frame[id_at : start - 2], "device_id", head.device_id or "not digits"),
        Span(frame[start - 2 : start], "command", f"{head.number:#06x} {form.name}"),
        *(_span(parameters[row.start : row.end], row.name, row.value) for row in form.record.explain(parameters)),
        Span(check, "parity", "right" if check[0] == computed else f"wrong: the bytes give {computed:02x}"),
        Span(trailer, "trailer", "" if trailer == TRAILER else f"wrong: it must be {TRAILER.hex()}"),
    ]


def _span(data: bytes, name: str, value: str) -> Span:
    if name == "symbols":
        try:
            value = ", ".join(f"{field} {each}" for field, each in dsc.parse(data).items() if each is not None)
        except dsc.DscError as error:
            value = str(error)
    return Span(data, name, value)
