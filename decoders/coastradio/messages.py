"""Every command and reply of tables 5, 6, 8, 10, 13, 14 and 17."""

from collections.abc import Sequence
from functools import lru_cache
from ipaddress import IPv4Address
from typing import Annotated, Any, NamedTuple

import pydantic

from decoders.coastradio.devices import DEVICE_TYPE, VHF_TYPE_CODES, Kind
from decoders.coastradio.dsc import CALL, MMSI
from decoders.coastradio.fax import LINE_PIXELS
from decoders.coastradio.navtex import MAX_BYTES as NAVTEX_BYTES
from decoders.coastradio.options import RadioOptions
from decoders.layout import U8, U16, U32, Bytes, Code, Derived, Field, Output, Record, Rest, Source, Switch, Text, Type

DSC_BYTES = 256
STATUS_TAIL_BYTES = 6


class _Address(Type):
    def avro(self) -> str:
        return "string"

    def annotation(self) -> Any:
        return Annotated[str, pydantic.AfterValidator(lambda text: str(IPv4Address(text)))]

    def format(self, edition: str) -> str:
        return "I"

    def convert(self, source: Source, raw: str) -> str:
        return f"str({source.constant(IPv4Address)}({raw}))"

    def write(self, value: str, output: Output) -> None:
        output.data += IPv4Address(value).packed


class _Buffer(Bytes):
    """All but the last `tail` bytes, without padding. The edition "padded" is written `full` bytes long."""

    def __init__(self, full: int, tail: int = 0) -> None:
        super().__init__()
        self._full, self._tail = full, tail

    def read(self, source: Source) -> str:
        source.need(self._tail)
        end = f"end - {self._tail}"
        value = source.assign(f"data[at:{end}].rstrip(bytes(1))")
        source.trace("at", end, source.name(), f"{source.constant(self.show)}({value})")
        source.line(f"at = {end}")
        return value

    def write(self, value: bytes, output: Output) -> None:
        output.data += value.ljust(self._full, b"\0") if output.edition == "padded" else value


class _Symbols(Bytes):
    """A count, that many DSC symbols, and any padding up to the last `tail` bytes."""

    def __init__(self, tail: int = 0) -> None:
        super().__init__(prefix=U8)
        self._tail = tail

    def read(self, source: Source) -> str:
        value = super().read(source)
        source.need(self._tail)
        source.trace("at", f"end - {self._tail}", "padding", "''")
        source.line(f"at = end - {self._tail}")
        return value

    def write(self, value: bytes, output: Output) -> None:
        super().write(value, output)
        if output.edition == "padded":
            output.data += bytes(DSC_BYTES - len(value))


TRANSMITTER_FAULTS = {1: "amplifier_fault", 2: "modulator_fault", 3: "antenna_fault"}
VOICE_TRANSMITTER_FAULTS = {1: "power_fault", 2: "vswr_fault", 3: "temperature_fault"}
FAULTS = {
    Kind.DSC_TRANSMITTER: TRANSMITTER_FAULTS,
    Kind.DSC_RECEIVER: {1: "demodulator_fault", 2: "receiver_fault"},
    Kind.NAVTEX: TRANSMITTER_FAULTS,
    Kind.FAX: TRANSMITTER_FAULTS,
    Kind.SSB_TRANSMITTER: VOICE_TRANSMITTER_FAULTS,
    Kind.SSB_RECEIVER: {1: "demodulator_fault", 2: "voltage_fault", 3: "temperature_fault"},
    Kind.VHF: VOICE_TRANSMITTER_FAULTS,
}
NO_FAULT = "none"
# The reply to a send numbers the first two faults the other way round.
SEND_ERRORS = {0: NO_FAULT, 1: "modulator_fault", 2: "amplifier_fault", 3: "antenna_fault"}
MODES = {1: "am", 2: "usb", 3: "lsb", 4: "cw", 5: "isb"}


def _fault(kind: Kind) -> Field:
    return Field("fault", Code(U8, {0: NO_FAULT} | FAULTS[kind]), "What is wrong with the radio, or none.")


FREQUENCY = Field("frequency_hz", U32, "The working frequency.", "Hz")
EMITTING = Field("emitting", Switch(), "The radio is putting out a signal.")
AMPLIFIER = Field("amplifier_on", Switch(), "The power amplifier is on.")
STATION = Field("mmsi", MMSI, "The station's MMSI, as nine digits.")
IOC = Field("ioc", U16, "The index of cooperation: 288 or 576.")
RPM = Field("rpm", U16, "Lines a minute: 60, 90, 120 or 240.")
POWER = Field("power_level", U8, "The power step: 0 to 255 on SSB; 0 low or 1 high on VHF.")
MODE = Field("mode", Code(U8, MODES), "The modulation.")
SQUELCH = Field("squelch", U8, "The squelch level; 0 is open.")
AGC = Field("agc", U8, "The level of automatic gain control.")
BANDWIDTH = Field("bandwidth_hz", U16.within(1, 65535), "The working bandwidth.", "Hz")
AUDIO_PORT = Field("audio_port", U16.within(1, 65535), "The UDP port on which the radio takes audio.")
PUSH_ADDRESS = Field("push_address", _Address(), "The IPv4 address to which the radio sends audio.")
PUSH_PORT = Field("push_port", U16.within(1, 65535), "The UDP port to which the radio sends audio.")
OK = Field("ok", Switch(), "The radio took the command.")
READ_CALL = (
    Derived("call", CALL, "The call that the symbols spell."),
    Derived("call_error", Text(), "Why the symbols are no call."),
)

EMPTY = Record("Empty", "A message without parameters.")
RESULT = Record("Result", "Whether a command was carried out.", OK)
SEND_RESULT = Record(
    "SendResult", "Whether a message was accepted for sending.", OK, Field("error", Code(U8, SEND_ERRORS), "Why not.")
)
UNKNOWN = Record("Unknown", "A command that the standard does not define.", Rest("data", "Its parameters."))

DSC_TRANSMITTER_STATUS = Record(
    "DscTransmitterStatus",
    "The status of a DSC transmitter.",
    EMITTING,
    Field("unsent", _Buffer(DSC_BYTES, STATUS_TAIL_BYTES), "What it has yet to send.", default=b""),
    AMPLIFIER,
    FREQUENCY,
    _fault(Kind.DSC_TRANSMITTER),
)
DSC_RECEIVER_STATUS = Record(
    "DscReceiverStatus", "The status of a DSC receiver.", FREQUENCY, STATION, _fault(Kind.DSC_RECEIVER)
)
NAVTEX_STATUS = Record(
    "NavtexStatus",
    "The status of a NAVTEX transmitter.",
    EMITTING,
    Field("unsent", _Buffer(NAVTEX_BYTES, STATUS_TAIL_BYTES), "What it has yet to send.", default=b""),
    AMPLIFIER,
    FREQUENCY,
    _fault(Kind.NAVTEX),
)
FAX_STATUS = Record("FaxStatus", "The status of a fax modulator.", FREQUENCY, IOC, RPM, EMITTING, _fault(Kind.FAX))
SSB_TRANSMITTER_STATUS = Record(
    "SsbTransmitterStatus",
    "The status of an SSB transmitter.",
    FREQUENCY,
    POWER,
    AMPLIFIER,
    Field("forward_power_w", U16.per(10), "Power toward the antenna.", "W"),
    Field("reflected_power_w", U16.per(10), "Power back from the antenna.", "W"),
    _fault(Kind.SSB_TRANSMITTER),
    MODE,
    Field("audio_port", U16, "The UDP port on which the radio takes audio."),
    Field("bandwidth_hz", U16, "The working bandwidth.", "Hz"),
)
SSB_RECEIVER_STATUS = Record(
    "SsbReceiverStatus",
    "The status of an SSB receiver.",
    FREQUENCY,
    SQUELCH,
    AGC,
    _fault(Kind.SSB_RECEIVER),
    MODE,
    PUSH_ADDRESS,
    Field("push_port", U16, "The UDP port to which the radio sends audio."),
    Field("bandwidth_hz", U16, "The working bandwidth.", "Hz"),
    Field("receiving", Switch(), "A signal is above the squelch."),
)
VHF_STATUS = Record(
    "VhfStatus",
    "The status of a VHF transceiver.",
    FREQUENCY,
    POWER,
    AMPLIFIER,
    SQUELCH,
    Field("forward_power_w", U16, "Power toward the antenna.", "W"),
    Field("reflected_power_w", U16, "Power back from the antenna.", "W"),
    _fault(Kind.VHF),
)

DSC_RECEIVED = Record(
    "DscReceived", "A DSC call that was heard.", Field("symbols", _Symbols(), "One symbol a byte."), *READ_CALL
)
SEND_DSC = Record(
    "SendDsc",
    "Transmit a DSC call.",
    Field("dot_pattern", U8, "Bits of the dot pattern: 20 or 200."),
    Field("symbols", _Symbols(tail=1), "One symbol a byte."),
    Field("emissions", U8, "How often to send it.", default=1),
    *READ_CALL,
)
SEND_NAVTEX = Record(
    "SendNavtex",
    "Broadcast a NAVTEX message.",
    Field("data", _Buffer(NAVTEX_BYTES), "The message in ASCII or GB2312."),
    Derived("text", Text(), "The same as text."),
)
FAX_LINE = Record("FaxLine", "One line of a picture.", Field("pixels", Bytes(LINE_PIXELS), "A byte a pixel."))
SET_FREQUENCY = Record("SetFrequency", "Set the working frequency.", FREQUENCY)
SET_MMSI = Record("SetMmsi", "Set a DSC receiver's MMSI.", STATION)
SET_IOC = Record("SetIoc", "Set a fax modulator's index of cooperation.", IOC)
SET_RPM = Record("SetRpm", "Set a fax modulator's line rate.", RPM)
SET_POWER = Record("SetPower", "Set a voice transmitter's power.", POWER)
SET_MODE = Record("SetMode", "Set an SSB radio's modulation.", MODE)
SET_SQUELCH = Record("SetSquelch", "Set a voice receiver's squelch.", SQUELCH)
SET_BANDWIDTH = Record("SetBandwidth", "Set an SSB radio's bandwidth.", BANDWIDTH)
SET_AUDIO_PORT = Record("SetAudioPort", "Set the port on which a voice transmitter takes audio.", AUDIO_PORT)
SET_PUSH_TARGET = Record("SetPushTarget", "Set where a voice receiver sends audio.", PUSH_ADDRESS, PUSH_PORT)
SET_REPORT_INTERVAL = Record(
    "SetReportInterval",
    "Make a voice radio report its status unasked.",
    Field("interval_s", U16, "Time between reports; 0 for none.", "s"),
)
SET_ANTENNA = Record("SetAntenna", "Choose an SSB radio's antenna.", Field("antenna_port", U8, "The antenna's port."))
SET_PTT = Record("SetPtt", "Key or release a voice transmitter.", Field("on", Switch(), "The transmitter is keyed."))
SET_DUPLEX = Record(
    "SetDuplex",
    "Set an SSB radio's way of working, by its maker's command.",
    Field("duplex", U8.within(0, 2), "0 simplex, 1 half duplex, 2 full duplex."),
)
SET_TUNING = Record(
    "SetTuning", "Start or stop an SSB transmitter's tuning, by its maker's command.", Field("on", Switch(), "Tune.")
)
SET_AGC = Record("SetAgc", "Set an SSB receiver's gain control, by its maker's command.", AGC)


class RadioCommand(NamedTuple):
    """One command number. A radio sends it unasked when it has no request."""

    number: int
    name: str
    request: Record | None
    reply: Record | None = RESULT

    @property
    def reply_name(self) -> str:
        if self.request is None:
            return self.name
        return "status" if self.name == "query_status" else f"{self.name}_reply"


def _table(base: int, status: Record, *rows: tuple[Any, ...]) -> list[RadioCommand]:
    common = [("keep_alive", EMPTY, EMPTY), ("query_status", EMPTY, status)]
    return [RadioCommand(base + index, *row) for index, row in enumerate([*common, *rows])]


TABLES = {
    Kind.DSC_TRANSMITTER: _table(
        0x0100, DSC_TRANSMITTER_STATUS, ("send_dsc", SEND_DSC, SEND_RESULT), ("set_frequency", SET_FREQUENCY)
    ),
    Kind.DSC_RECEIVER: _table(
        0x0200,
        DSC_RECEIVER_STATUS,
        ("dsc_received", None, DSC_RECEIVED),
        ("set_frequency", SET_FREQUENCY),
        ("set_mmsi", SET_MMSI),
    ),
    Kind.NAVTEX: _table(
        0x0300,
        NAVTEX_STATUS,
        ("send_navtex", SEND_NAVTEX, SEND_RESULT),
        ("abort", EMPTY),
        ("set_frequency", SET_FREQUENCY),
    ),
    Kind.FAX: _table(
        0x0400,
        FAX_STATUS,
        ("set_frequency", SET_FREQUENCY),
        ("set_ioc", SET_IOC),
        ("set_rpm", SET_RPM),
        ("start_modulator", EMPTY),
        ("abort", EMPTY),
        ("line_wanted", None, EMPTY),
        ("fax_line", FAX_LINE, None),
    ),
    Kind.SSB_TRANSMITTER: _table(
        0x0500,
        SSB_TRANSMITTER_STATUS,
        ("set_frequency", SET_FREQUENCY),
        ("set_power", SET_POWER),
        ("set_mode", SET_MODE),
        ("set_audio_port", SET_AUDIO_PORT),
        ("set_bandwidth", SET_BANDWIDTH),
        ("set_report_interval", SET_REPORT_INTERVAL),
        ("set_antenna", SET_ANTENNA),
        ("set_ptt", SET_PTT),
    ),
    Kind.SSB_RECEIVER: _table(
        0x0600,
        SSB_RECEIVER_STATUS,
        ("set_frequency", SET_FREQUENCY),
        ("set_squelch", SET_SQUELCH),
        ("set_mode", SET_MODE),
        ("set_push_target", SET_PUSH_TARGET),
        ("set_bandwidth", SET_BANDWIDTH),
        ("set_report_interval", SET_REPORT_INTERVAL),
        ("set_antenna", SET_ANTENNA),
    ),
    Kind.VHF: _table(
        0x0500,
        VHF_STATUS,
        ("set_frequency", SET_FREQUENCY),
        ("set_power", SET_POWER),
        ("set_squelch", SET_SQUELCH),
        ("set_audio_port", SET_AUDIO_PORT),
        ("set_push_target", SET_PUSH_TARGET),
        ("set_report_interval", SET_REPORT_INTERVAL),
        ("set_ptt", SET_PTT),
    ),
}
"""Each kind's commands in the order of their numbers, which leave no gaps."""

MAKERS_COMMANDS = {
    "abort": ("abort_command", EMPTY, (Kind.DSC_TRANSMITTER,)),
    "set_duplex": ("duplex_command", SET_DUPLEX, (Kind.SSB_TRANSMITTER, Kind.SSB_RECEIVER)),
    "set_tuning": ("tune_command", SET_TUNING, (Kind.SSB_TRANSMITTER,)),
    "set_agc": ("agc_command", SET_AGC, (Kind.SSB_RECEIVER,)),
}
"""Requests of terminals for which the standard gives radios no command: the option that numbers it, and its kinds."""

_KIND_BY_GROUP = {table[0].number >> 8: kind for kind, table in TABLES.items() if kind is not Kind.VHF}


@lru_cache(maxsize=1024)
def commands_of(kind: Kind, options: RadioOptions) -> Sequence[RadioCommand]:
    makers = [
        RadioCommand(getattr(options, option), name, request)
        for name, (option, request, kinds) in MAKERS_COMMANDS.items()
        if kind in kinds and getattr(options, option) is not None
    ]
    return (*TABLES[kind], *makers)


def by_number(kind: Kind | None, number: int, options: RadioOptions) -> RadioCommand | None:
    return next((each for each in commands_of(kind, options) if each.number == number), None) if kind else None


def by_name(kind: Kind, name: str, options: RadioOptions) -> RadioCommand | None:
    return next((each for each in commands_of(kind, options) if each.name == name), None)


def guess_kind(number: int, device_type: int | None) -> Kind | None:
    """For reading a capture. Nothing is ever sent to a radio on a guess."""
    kind = _KIND_BY_GROUP.get(number >> 8)
    return Kind.VHF if kind is Kind.SSB_TRANSMITTER and device_type in VHF_TYPE_CODES else kind


SENDER = Record(
    "Sender",
    "What every body says of the radio.",
    Derived("kind", Code(U8, dict(enumerate(kind.value for kind in Kind))), "The kind of radio."),
    Derived("device_type", DEVICE_TYPE, "Its type, by table 2."),
)

RECORDS = list(
    dict.fromkeys(
        [UNKNOWN]
        + [record for table in TABLES.values() for each in table for record in (each.request, each.reply) if record]
        + [SET_DUPLEX, SET_TUNING, SET_AGC]
    )
)
