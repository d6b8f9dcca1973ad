"""How to read and address one JT/T 808 terminal."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from decoders.engine import check_pair
from decoders.jt808.dialects.catalog import BitNames, dialect_named, dialects
from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.engine import USUAL_CODES, EngineCode
from decoders.jt808.rsa import load_private_key
from decoders.jt808.service_options import Drivers, InformationServices, ServerAddress
from decoders.options import Options, ZoneName

EDITIONS = ("draft", "2011", "2013", "2019")
ATTACHMENT_KINDS = ("photo", "audio", "video", "text", "other")


def _numbers(value: object) -> object:
    """Numbers as text, such as "0x41, 66"."""
    if isinstance(value, int):
        return [value]
    words = re.findall(r"[^\s,;\[\]]+", value) if isinstance(value, str) else value
    if not isinstance(words, list | tuple | set | frozenset):
        return value
    return [int(word, 16) if str(word).lower().startswith("0x") else word for word in words]


def _names(value: object) -> object:
    """Names as text, such as "photo, video". The word none stands for no name."""
    words = re.findall(r"\w+", value) if isinstance(value, str) else value
    if not isinstance(words, list | tuple | set | frozenset):
        return value
    return [name for word in words if (name := str(word).strip().lower()) != "none"]


def _check_kinds(kinds: frozenset[str]) -> frozenset[str]:
    if unknown := kinds.difference(ATTACHMENT_KINDS):
        raise ValueError(f"{min(unknown)[:40]!r} is no kind of file; there are {', '.join(ATTACHMENT_KINDS)}")
    return kinds


def _check_key(path: Path) -> Path:
    load_private_key(path)
    return path


def _moment(value: object) -> object:
    """Read a date or a time, as TOML's object or the registry's text. A bare date means the end of that day."""
    if isinstance(value, str):
        if not (text := value.strip()):
            return None
        try:
            value = (date if len(text) <= len("2030-06-15") else datetime).fromisoformat(text)
        except ValueError:
            raise ValueError(f"{text!r:.60} is not a date; write 2030-06-15 or 2030-06-15T18:00+08:00") from None
    if isinstance(value, datetime):
        return value if value.tzinfo else value.replace(tzinfo=UTC)
    if isinstance(value, date):
        return datetime.combine(value, time.max, UTC)
    if value is not None:
        raise ValueError("write a date, such as 2030-06-15")
    return None


def _dialect_name(value: object) -> str:
    """`none` lets one device do without the dialect that the settings give to all."""
    name = str(value or "").strip().lower()
    return "" if name == "none" else name


def _paths(value: object) -> object:
    if isinstance(value, str):
        return [path for word in value.strip("[] ").split(",") if (path := word.strip("\"' "))]
    return [value] if isinstance(value, Path) else value


def _bit_names(value: object) -> object:
    """Text such as "16=movement, 29=none", or a table of the settings."""
    if isinstance(value, str):
        value = [entry.replace(":", "=").partition("=")[::2] for entry in re.split("[,;]", value) if entry.strip()]
    pairs = value.items() if isinstance(value, dict) else value
    if not isinstance(pairs, Iterable):
        raise ValueError("write bits and names, as in 16=movement, 29=none")
    names = {}
    for bit, name in pairs:
        name = str(name).strip().lower()
        if not (str(bit).strip().isdecimal() and int(bit) < 32 and re.fullmatch("[a-z][a-z0-9_]{0,63}", name)):
            raise ValueError("write bits from 0 to 31 with an alarm's name or none, as in 16=movement, 29=none")
        names[int(bit)] = None if name == "none" else name
    return tuple(names.items())


Numbers = Annotated[frozenset[int], BeforeValidator(_numbers)]
Names = Annotated[frozenset[str], BeforeValidator(_names)]


class Jt808Options(Options):
    server_only: ClassVar[frozenset[str]] = frozenset(
        {"binary_imei", "dialect_files", "rsa_key_file", "max_unzipped_bytes", "show_auth_codes"}
    )

    dialect: Annotated[str, BeforeValidator(_dialect_name)] = Field(
        "", description="The family of terminals whose own fields are read, such as bsj or jimi."
    )
    dialect_files: Annotated[tuple[Path, ...], BeforeValidator(_paths)] = Field(
        (), description="Python files that each declare a further dialect."
    )
    alarm_bits: Annotated[BitNames, BeforeValidator(_bit_names)] = Field(
        (), description="What bits of the alarm word mean on this terminal, as in 16=movement, 29=none."
    )
    time_zone: ZoneName = Field("+08:00", description="The zone of the terminal's clock.")
    edition: Annotated[Literal["auto", "draft", "2011", "2013", "2019"], BeforeValidator(str)] = Field(
        "auto", description="The layouts to write to a terminal that uses the 12-byte header or has not connected."
    )
    draft_messages: Numbers = Field(frozenset(), description="Ids of messages to write as the approval draft has them.")
    province: Literal["auto", "jiangsu", "guangdong", "sichuan", "hunan", "heilongjiang"] = Field(
        "auto", description="Whose form of the driver assistance standard a dashcam follows; auto goes by lengths."
    )
    attachment_alarms: Names = Field(
        frozenset({"all"}), description="The alarms whose files are fetched, by name; or all, or none."
    )
    attachment_kinds: Annotated[Names, AfterValidator(_check_kinds)] = Field(
        frozenset(ATTACHMENT_KINDS), description="The kinds of file that are taken: photo, audio, video, text, other."
    )
    strict_length: bool = Field(False, description="Reject a frame whose length field is wrong.")
    binary_imei: bool = Field(False, description="Read a phone field that is not BCD as a 48-bit IMEI.")
    latched_alarms: bool = Field(
        True, description="Alarms such as sos stay set until confirmed, not just acknowledged."
    )
    repeat_registration: bool = Field(False, description="The terminal registers anew at every start.")
    check_plate: bool = Field(True, description="Compare the plate in a registration with the registry.")
    adopt_codes_until: Annotated[datetime | None, BeforeValidator(_moment)] = Field(
        None, description="Until then, a listed terminal's first auth code from another server becomes its own."
    )
    peripheral_types: Numbers = Field(frozenset(), description="Pass-through types that carry appendix A frames.")
    rsa_key_file: Annotated[Path, AfterValidator(_check_key)] | None = Field(
        None, description="The platform's private 1024-bit RSA key, as PEM."
    )
    encrypt_commands: bool = Field(False, description="Encrypt commands with the key that the terminal sent.")
    max_unzipped_bytes: int = Field(262_144, ge=1, le=524_288, description="The most that a GZIP upload may hold.")
    show_auth_codes: bool = Field(False, description="Leave auth codes readable on decoded.jt808 and rejected.")
    media_server: ServerAddress = Field("", description="Where video is streamed unless a command says, as host:port.")
    information: InformationServices = Field((), description="What drivers can subscribe to: kind, text and every_s.")
    drivers: Drivers = Field(frozenset(), description="Numbers of the permits or identity cards of known drivers.")
    reply_timeout_s: float = Field(10, gt=0, le=3600, description="The first wait for the reply to a command.")
    retries: int = Field(3, ge=0, le=10, description="How often an unanswered command is sent again.")
    sms_reply_timeout_s: float = Field(120, gt=0, le=86_400, description="The same wait over SMS.")
    sms_retries: int = Field(1, ge=0, le=10, description="The same count over SMS.")
    engine_stop: EngineCode = Field(USUAL_CODES[0], description="The vendor's command of 0x8105, or id:body in hex.")
    engine_resume: EngineCode = Field(USUAL_CODES[1], description="The same for letting the engine run again.")

    @property
    def spoken(self) -> Dialect:
        """The declaration of `dialect`, with `alarm_bits` in it."""
        return dialect_named(self.dialect, self.dialect_files, self.alarm_bits)

    @property
    def engine_codes(self) -> tuple[str, str]:
        """The codes that stop and resume the engine. The options go before the dialect's codes."""
        given = {"engine_stop", "engine_resume"} & self.model_fields_set
        return (self.engine_stop, self.engine_resume) if given else self.spoken.engine

    @model_validator(mode="after")
    def _has_known_dialect(self) -> Self:
        if self.dialect_files:
            dialects(self.dialect_files)
        dialect_named(self.dialect, self.dialect_files)
        return self

    @model_validator(mode="after")
    def _has_engine_pair(self) -> Self:
        check_pair(self.engine_stop, self.engine_resume, USUAL_CODES)
        return self
