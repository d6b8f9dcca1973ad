"""The commands that each dialect writes in its own way, and the vendors' answers that complete a command."""

import struct
from collections.abc import Sequence

from pydantic import BaseModel, ConfigDict, Field

from decoders.jt808.dialects.common import COMMON
from decoders.jt808.dialects.dialect import Dialect, Outgoing
from decoders.jt808.dialects.tokens import serial_token, text_token
from decoders.jt808.options import Jt808Options
from decoders.protocol import EncodeError, Outbound, Target


class _Arguments(BaseModel):
    model_config = ConfigDict(extra="forbid")


class TextCommand(_Arguments):
    """Send one of the maker's own commands, as one would by SMS. It needs a dialect that has it."""

    text: str = Field(min_length=1, max_length=1000, description="The command, as in the maker's manual.")


class Arm(_Arguments):
    """Switch the terminal's theft alarm on. It needs a dialect that has it."""


class Disarm(_Arguments):
    """Switch the terminal's theft alarm off. It needs a dialect that has it."""


class Restart(_Arguments):
    """Restart a terminal that does not take `terminal_control`. It needs a dialect that has it."""


class SetInterval(_Arguments):
    """Set how often a terminal that does not take `set_parameters` reports. It needs a dialect that has it."""

    interval_s: int = Field(ge=1, le=0xFFFFFFFF, description="Time between reports. In s.")


COMMANDS: dict[str, type[BaseModel]] = {
    "text_command": TextCommand,
    "arm": Arm,
    "disarm": Disarm,
    "restart": Restart,
    "set_interval": SetInterval,
}


def message_of_command(name: str, args: BaseModel, dialect: Dialect) -> Outgoing:
    if name not in dialect.commands:
        cause = f"the dialect {dialect.name} does not have it" if dialect.name else "set the device's option dialect"
        raise EncodeError(f"{name}: {cause}")
    try:
        return dialect.commands[name](args)
    except (ValueError, struct.error) as error:
        raise EncodeError(f"{name}: the dialect {dialect.name} cannot write it: {error}") from None


def text_frame(fields: bytes, target: Target[Jt808Options]) -> Outbound:
    frame = b"(%b,%b)" % (target.device_id.zfill(12).encode(), fields)
    options = target.options
    if target.transport == "sms":
        return Outbound([frame], [text_token(frame.decode())], (), options.sms_reply_timeout_s, options.sms_retries)
    return Outbound([frame], [text_token(frame.decode())], (), options.reply_timeout_s, options.retries)


def with_vendor_answers(
    answers: list[str], receipts: list[str], message_id: int, serials: Sequence[int], dialect: Dialect
) -> tuple[list[str], list[str]]:
    """Where the dialect answers a command, 0x0001 only ends the retries, so that the answer becomes the response.

    Other terminals' commands end at 0x0001. An answer without a serial could then pass for that of the next command.
    """
    if dialect.name and (own := _tokens(dialect, message_id, [*serials, None])):
        return own, answers + receipts
    return answers + _tokens(COMMON, message_id, serials), receipts


def _tokens(dialect: Dialect, command_id: int, serials: Sequence[int | None]) -> list[str]:
    answers = [message for message in dialect.messages if command_id in message.answers]
    return [serial_token(answer.id, serial) for answer in answers for serial in serials]
