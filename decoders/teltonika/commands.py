"""Commands. A response names no request, so none is retried: a second response would complete the next command."""

from dataclasses import replace

from pydantic import BaseModel, ConfigDict, Field

from decoders.engine import ENGINE_COMMANDS, EngineResume, EngineStop
from decoders.protocol import EncodeError, Outbound, Target
from decoders.teltonika import framing, outcomes
from decoders.teltonika.codecs import CODEC_12, CODEC_14, COMMAND
from decoders.teltonika.encoding import Imei
from decoders.teltonika.options import TeltonikaOptions
from decoders.teltonika.payloads import ADDRESSED_ANSWER, BINARY_ANSWER, TEXT_ANSWER, write_payload
from decoders.teltonika.sms import SMS_ANSWER

MAX_PAYLOAD_BYTES = 8192
MAX_SMS_CHARS = 160
TIMEOUT_S, SMS_TIMEOUT_S = 60, 600

_QUERIES = frozenset(
    {
        "getinfo",
        "getver",
        "getstatus",
        "getgps",
        "getio",
        "getparam",
        "getvin",
        "getimeiccid",
        "ggps",
        "readio",
        "battery",
    }
)
"""Commands that change nothing, and so may be sent again on a new connection."""
_UNANSWERED = frozenset({"cpureset"})


class _Command(BaseModel):
    model_config = ConfigDict(extra="forbid")

    await_response: bool = Field(True, description="If false, the command is complete once it is sent.")


class Text(_Command):
    """A command such as getinfo or setdigout 1, by Codec 12 or by SMS."""

    text: str = Field(min_length=1, max_length=MAX_PAYLOAD_BYTES, description="Sent as it is, with no line ending.")


class AddressedText(Text):
    """A command by Codec 14, which a device with another IMEI refuses. Serial data cannot pass for its response."""

    imei: Imei | None = Field(None, description="By default the device's id.")


class Binary(_Command):
    """Bytes by Codec 12, such as for a device on the serial port."""

    data: str = Field(pattern=r"^\s*([0-9A-Fa-f]{2}\s*)+$", max_length=3 * MAX_PAYLOAD_BYTES, description="In hex.")
    type: int = Field(COMMAND, ge=0, le=255, description="The message type, by which some models choose the port.")


COMMANDS: dict[str, type[BaseModel]] = {"text": Text, "addressed_text": AddressedText, "binary": Binary}
COMMANDS |= ENGINE_COMMANDS


def encode_command(command: BaseModel, target: Target[TeltonikaOptions]) -> Outbound:
    if isinstance(command, EngineStop | EngineResume):
        stops, options = isinstance(command, EngineStop), target.options
        text = Text(text=options.engine_stop if stops else options.engine_resume, await_response=True)
        return replace(encode_command(text, target), repeatable=not stops)
    if not isinstance(command, Text | Binary):
        raise EncodeError(f"{type(command).__name__} is no Teltonika command")
    frame, answers = _sms(command, target.options) if target.transport == "sms" else _frame(command, target.device_id)
    verb = command.text.strip().partition(" ")[0].lower() if isinstance(command, Text) else ""
    return Outbound(
        [frame],
        answers if command.await_response and verb not in _UNANSWERED else (),
        timeout_s=SMS_TIMEOUT_S if target.transport == "sms" else TIMEOUT_S,
        repeatable=verb in _QUERIES,
        judge=outcomes.judge_of(command.text) if isinstance(command, Text) else None,
    )


def _frame(command: Text | Binary, imei: str) -> tuple[bytes, tuple[str, ...]]:
    payload = bytes.fromhex("".join(command.data.split())) if isinstance(command, Binary) else command.text.encode()
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise EncodeError(f"the command has {len(payload)} bytes; the limit is {MAX_PAYLOAD_BYTES}")
    if isinstance(command, AddressedText):
        return framing.wrap(write_payload(CODEC_14, COMMAND, payload, command.imei or imei)), (ADDRESSED_ANSWER,)
    if isinstance(command, Binary):
        return framing.wrap(write_payload(CODEC_12, command.type, payload)), (BINARY_ANSWER, TEXT_ANSWER)
    return framing.wrap(write_payload(CODEC_12, COMMAND, payload)), (TEXT_ANSWER,)


def _sms(command: Text | Binary, options: TeltonikaOptions) -> tuple[bytes, tuple[str, ...]]:
    """A command as an SMS, and the tokens of its answer. Without a login and password, their two spaces remain."""
    if isinstance(command, AddressedText | Binary):
        raise EncodeError("only the command `text` can be sent by SMS")
    text = f"{options.sms_login} {options.sms_password} {command.text}"
    if len(text) > MAX_SMS_CHARS or not text.isascii():
        raise EncodeError(
            f"a command by SMS is ASCII, and at most {MAX_SMS_CHARS} characters with its login and password"
        )
    return text.encode(), (SMS_ANSWER,)
