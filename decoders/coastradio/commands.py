"""What can be asked of a radio. None is ever sent twice, and none waits for a radio that is offline."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    IPvAnyAddress,
    PlainSerializer,
    WithJsonSchema,
    model_validator,
)

from decoders.coastradio import dsc, frames, messages, navtex
from decoders.coastradio.devices import Kind
from decoders.coastradio.fax import IOCS, MAX_URL_CHARS, RPMS
from decoders.coastradio.options import FtpUrl, Port, RadioOptions
from decoders.protocol import EncodeError, Outbound, Target

START_WITHIN_SECONDS = 22
"""A request must be answered in 30 s, so one that has not reached the radio by now is dropped."""
OUTCOME_SECONDS = 15


def _symbols(value: object) -> bytes:
    if isinstance(value, list) and all(type(symbol) is int and 0 <= symbol <= 127 for symbol in value):
        return bytes(value)
    if isinstance(value, str):
        with suppress(ValueError):
            return bytes.fromhex(value)
    raise ValueError("write DSC symbols as two hex digits each, or as a list of numbers from 0 to 127")


Symbols = Annotated[
    bytes,
    BeforeValidator(_symbols),
    PlainSerializer(bytes.hex, str, when_used="json"),
    WithJsonSchema({"type": "string", "format": "hex"}),
]


class _Arguments(BaseModel):
    model_config = ConfigDict(extra="forbid")


class QueryStatus(_Arguments):
    """Ask for the radio's status."""


class Abort(_Arguments):
    """Stop the DSC, NAVTEX or fax transmission, and drop those that wait."""


class SendDsc(_Arguments):
    """Transmit a DSC call, given as symbols or as fields."""

    symbols: Symbols | None = Field(None, description="From the format specifier to the ECC, in hex or as numbers.")
    call: dsc.CALL.model | None = Field(None, description="The call's fields.")  # type: ignore[name-defined]
    dot_pattern: Literal[20, 200] | None = Field(None, description="By default what M.493 gives for the call.")
    emissions: int = Field(1, ge=1, le=255, description="How often the transmitter sends it.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.symbols is None) == (self.call is None):
            raise ValueError("give either symbols or call")
        return self


class SendNavtex(_Arguments):
    """Broadcast a NAVTEX message. A header without a serial number gets the next one."""

    text: str = Field(max_length=navtex.MAX_TEXT_CHARS, description="From ZCZC or the station's letter to NNNN.")


class SetFtpAddress(_Arguments):
    """Set the FTP folder from which fax images may be fetched."""

    address: FtpUrl


class SendFax(_Arguments):
    """Fetch an image and broadcast it."""

    file: str = Field(min_length=1, max_length=MAX_URL_CHARS, description="An address or a path in the FTP folder.")


class AddListener(_Arguments):
    """Send what a voice receiver hears to a UDP port."""

    address: IPvAnyAddress
    port: Port
    replace: bool = Field(False, description="Stop sending to other ports of that address.")


class RemoveListener(_Arguments):
    """Stop sending audio to a UDP port."""

    address: IPvAnyAddress
    port: Port


_SETTINGS = {
    command.name: command.request.model
    for table in messages.TABLES.values()
    for command in table
    if command.request and command.name.startswith("set_")
} | {name: record.model for name, (_, record, _) in messages.MAKERS_COMMANDS.items() if name.startswith("set_")}

COMMANDS: Mapping[str, type[BaseModel]] = {
    "query_status": QueryStatus,
    "send_dsc": SendDsc,
    "send_navtex": SendNavtex,
    "send_fax": SendFax,
    "abort": Abort,
    "set_ftp_address": SetFtpAddress,
    "add_listener": AddListener,
    "remove_listener": RemoveListener,
    **_SETTINGS,
}

_RECEIVERS = (Kind.SSB_RECEIVER, Kind.VHF)
_IN_STEPS = {
    "send_fax": (Kind.FAX,),
    "set_ftp_address": (Kind.FAX,),
    "add_listener": _RECEIVERS,
    "remove_listener": _RECEIVERS,
    "abort": (Kind.DSC_TRANSMITTER,),
}
"""Commands that are no single frame, with the kinds for which that is so."""


def outbound(name: str, args: BaseModel, target: Target[RadioOptions]) -> Outbound:
    """A command ready to send. Its token is its own id, under which the front-end reports the radio's reply."""
    try:
        frame = _frame(name, args.model_dump(exclude_none=True), target)
    except ValueError as error:
        raise EncodeError(str(error)) from None
    return Outbound(
        [frame] if frame else [],
        answers=[target.command_id],
        timeout_s=START_WITHIN_SECONDS + target.options.reply_timeout_s + OUTCOME_SECONDS,
        repeatable=False,
        queue_offline=False,
    )


def _frame(name: str, values: dict[str, Any], target: Target[RadioOptions]) -> bytes | None:
    options = target.options
    if options.kind in _IN_STEPS.get(name, ()):
        return None
    if name == "send_dsc":
        values = _dsc_values(values, options)
    elif name == "send_navtex":
        message = navtex.parse(values["text"])
        values = {"data": navtex_bytes(message._replace(serial=message.serial or 0), options)}
        if message.serial is None and options.kind is Kind.NAVTEX:
            return None  # it is valid, and the front-end numbers it
    else:
        _check_setting(values, options)
    return frames.request(target.device_id, name, values, options)


def navtex_bytes(message: navtex.Navtex, options: RadioOptions) -> bytes:
    return navtex.write(message, options.send_zczc, options.widen_header, options.chinese_coding == "letters")


def _dsc_values(values: dict[str, Any], options: RadioOptions) -> dict[str, Any]:
    given = dsc.build(values["call"]) if "call" in values else values["symbols"]
    symbols = dsc.for_sending(given, options.dsc_format_twice)
    vhf = options.min_frequency_hz >= dsc.VHF_FROM_HZ
    dots = values.get("dot_pattern") or dsc.dot_pattern(dsc.parse(symbols), vhf)
    return {"dot_pattern": dots, "symbols": symbols, "emissions": values["emissions"]}


def _check_setting(values: Mapping[str, Any], options: RadioOptions) -> None:
    lowest, highest = options.min_frequency_hz, options.max_frequency_hz
    if not lowest <= values.get("frequency_hz", lowest) <= highest:
        raise ValueError(f"the frequency must be from {lowest} to {highest} Hz")
    choices: dict[str, tuple[object, ...]] = {"ioc": IOCS, "rpm": RPMS, "mode": tuple(messages.MODES.values())}
    if options.kind is Kind.VHF:
        choices["power_level"] = (0, 1)
    for name in values.keys() & choices.keys():
        if values[name] not in choices[name]:
            raise ValueError(f"{name} must be one of {', '.join(map(str, choices[name]))}")
