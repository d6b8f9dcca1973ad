"""What the front-end makes of a frame that is not the standard's."""

from decoders.jt808.dialects.catalog import dialects
from decoders.jt808.dialects.common import COMMON
from decoders.jt808.framing import FLAG, Frame, build_frame, escape, xor
from decoders.jt808.options import Jt808Options
from decoders.jt808.variants import SHORT_HEADER, TEXT, VENDOR_FRAMINGS


def framing_refusal(frame: Frame, options: Jt808Options) -> str | None:
    """Why a vendor's framing is refused. Only a dialect that has it allows it, so that noise cannot pass for one."""
    if not frame.framing or frame.framing in options.spoken.framings:
        return None
    names = " or ".join(name for name, it in dialects(options.dialect_files).items() if frame.framing in it.framings)
    return f"the frame {VENDOR_FRAMINGS[frame.framing]}, which is not JT/T 808; set the device's dialect to {names}"


def has_own_reply(frame: Frame, options: Jt808Options) -> bool:
    """Whether the dialect decides the reply to this frame. If not, the standard's general reply is due."""
    message = options.spoken.message(frame.message_id) or COMMON.message(frame.message_id)
    return frame.framing in (SHORT_HEADER, TEXT) or bool(frame.total <= 1 and message and message.reply)


def own_reply(frame: Frame, options: Jt808Options, serial: int, now: int) -> bytes | None:
    message = options.spoken.message(frame.message_id) or COMMON.message(frame.message_id)
    if not (message and message.reply and (reply := message.reply(frame, now))):
        return None
    if frame.framing == TEXT:
        return reply[1]
    if frame.framing == SHORT_HEADER:
        data = reply[0].to_bytes(2) + len(reply[1]).to_bytes(2) + frame.address + bytes([frame.serial]) + reply[1]
        return FLAG + escape(data + bytes([xor(data)])) + FLAG
    return build_frame(reply[0], frame.address, serial, reply[1])
