"""Where a radio is, and how it reads what the standard leaves open."""

from ipaddress import IPv4Address
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from decoders.coastradio.devices import PROFILES, DeviceCode, Kind
from decoders.coastradio.fax import IOCS, RPMS, FtpAddress
from decoders.options import Options


def _one_of(*choices: int) -> AfterValidator:
    def check(number: int) -> int:
        if number not in choices:
            raise ValueError(f"must be one of {', '.join(map(str, choices))}")
        return number

    return AfterValidator(check)


def _any_base(value: object) -> object:
    return int(value, 0) if isinstance(value, str) else value


Port = Annotated[int, Field(ge=1, le=65535)]
Ioc = Annotated[int, _one_of(*IOCS)]
Rpm = Annotated[int, _one_of(*RPMS)]
FtpUrl = Annotated[str, AfterValidator(lambda text: str(FtpAddress.parse(text)))]
CodeText = Annotated[str, AfterValidator(lambda text: str(DeviceCode.parse(text)))]
CommandNumber = Annotated[int, Field(ge=0, le=0xFFFF), BeforeValidator(_any_base)]
Seconds = Annotated[float, Field(ge=0.05, le=3600)]


class RadioOptions(Options):
    server_only: ClassVar[frozenset[str]] = frozenset({"sent_by"})

    kind: Kind | None = Field(None, description="What the radio is. It decides what each command number means.")
    host: str | None = Field(None, pattern=r"^[A-Za-z0-9._:-]{1,253}$", description="Where to dial it.")
    port: Port | None = Field(None, description="Its TCP port; by default that of its kind, 5901 to 5905.")
    shard: str = Field("", description="Only the front-end whose radio_shard is this dials it.")
    device_code: CodeText | None = Field(None, description="Its 18-digit code, which includes its type.")
    type_code: int | None = Field(None, ge=0, le=99, description="Its type in table 2; by default that of its kind.")

    type_coding: Literal["binary", "bcd", "ascii"] = Field("binary", description="How frames hold the type.")
    id_coding: Literal["binary", "ascii", "digits"] = Field("binary", description="How frames hold the id.")
    parity: Literal["even", "odd"] = Field("even", description="The sense of the check byte.")
    sent_by: Literal["radio", "server"] = Field("radio", description="For captures: whose frames to expect.")
    verify_identity: bool = Field(True, description="Refuse frames with another type or id.")

    keepalive_s: Seconds = Field(10, description="Time between keep-alives.")
    keepalive_misses: int = Field(3, ge=1, le=100, description="Unanswered keep-alives that end a connection.")
    reply_timeout_s: float = Field(5, ge=0.05, le=60, description="The wait for a reply.")
    poll_s: Seconds = Field(5, description="Time between status polls.")
    busy_poll_s: Seconds = Field(1, description="The same while it is on air.")
    abort_attempts: int = Field(5, ge=1, le=100, description="Tries to stop a transmitter before an alarm.")
    min_frequency_hz: int = Field(1, ge=1, description="Lowest frequency that may be set.")
    max_frequency_hz: int = Field(0xFFFFFFFF, le=0xFFFFFFFF, description="Highest frequency that may be set.")

    mmsi: int | None = Field(None, ge=0, le=999_999_999, description="Set on connecting to a DSC receiver.")
    ioc: Ioc | None = Field(None, description="Set on connecting to a fax modulator.")
    rpm: Rpm | None = Field(None, description="Set on connecting to a fax modulator.")
    report_interval_s: int | None = Field(None, ge=0, le=65535, description="Set on connecting to a voice radio.")
    squelch: int | None = Field(None, ge=0, le=255, description="Set on connecting to a voice receiver.")

    abort_command: CommandNumber | None = Field(None, description="A maker's command that stops a DSC call.")
    duplex_command: CommandNumber | None = Field(None, description="A maker's command for SSB duplex.")
    tune_command: CommandNumber | None = Field(None, description="A maker's command for SSB tuning.")
    agc_command: CommandNumber | None = Field(None, description="A maker's command for SSB AGC.")
    scale_squelch: bool = Field(False, description="Stretch a terminal's 0-99 over the receiver's 0-255.")

    pad_dsc: bool = Field(True, description="Pad a DSC call to 256 bytes.")
    dsc_format_twice: bool = Field(True, description="Send the format specifier twice.")
    pad_navtex: bool = Field(False, description="Pad a NAVTEX message to 8192 bytes.")
    send_zczc: bool = Field(True, description="Start a NAVTEX message with ZCZC.")
    widen_header: bool = Field(False, description="In Chinese messages, make the header and NNNN full-width too.")
    chinese_coding: Literal["gb2312", "letters"] = Field(
        "gb2312", description="Send Chinese as GB2312, or as the three letters a character that go on air."
    )

    ftp_address: FtpUrl | None = Field(None, description="The folder of fax images, until a command sets another.")
    fax_signals: bool = Field(True, description="Send the start, phasing and stop signals as lines.")
    fax_invert: bool = Field(False, description="The modulator takes 0 for white.")
    fax_stall_s: Seconds = Field(30, description="Give up on a modulator that asks for no line for this long.")

    audio_port: Port | None = Field(None, description="The UDP port on which the radio takes audio.")
    talk_port: Port | None = Field(None, description="Our UDP port for terminals' audio; by default any free one.")
    receive_port: Port | None = Field(None, description="Our UDP port for the radio's audio; by default any free one.")
    gateway_address: IPv4Address | None = Field(None, description="Our address as the radio sees it, behind NAT.")
    voice_coding: Literal["ulaw", "alaw"] = Field("ulaw", description="The G.711 law that the radio is sent.")
    marker: Literal["level", "start"] = Field("level", description="The RTP marker holds PTT, or only starts it.")
    ptt_command: bool = Field(True, description="Also send the PTT command at each edge.")
    release_s: Seconds = Field(0.5, description="Silence after which a transmission has ended.")
    max_key_s: float = Field(180, ge=0.05, le=900, description="The longest transmission, and the longest recording.")
    record: bool = Field(True, description="Keep a recording of each transmission.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.host and self.kind is None:
            raise ValueError(f"a radio with a host needs a kind: {', '.join(Kind)}")
        if self.min_frequency_hz > self.max_frequency_hz:
            raise ValueError("min_frequency_hz is above max_frequency_hz")
        for name in ("abort_command", "duplex_command", "tune_command", "agc_command"):
            number = getattr(self, name)
            # Otherwise a setting could be made to key the transmitter.
            if number is not None and 1 <= number >> 8 <= 6 and number & 0xFF <= 9:
                raise ValueError(f"{name}: {number:#06x} is among the standard's own command numbers")
        return self

    def device_type(self, kind: Kind) -> int:
        if self.type_code is not None:
            return self.type_code
        return DeviceCode.parse(self.device_code).device_type if self.device_code else PROFILES[kind].type_code
