"""How to read and address one JT/T 808 terminal."""

import re
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from decoders.engine import check_pair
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
    """A bare date means the end of that day. TOML gives dates as objects, the registry as text."""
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


Numbers = Annotated[frozenset[int], BeforeValidator(_numbers)]
Names = Annotated[frozenset[str], BeforeValidator(_names)]


class Jt808Options(Options):
    server_only: ClassVar[frozenset[str]] = frozenset(
        {"binary_imei", "rsa_key_file", "max_unzipped_bytes", "show_auth_codes"}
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

    @model_validator(mode="after")
    def _has_engine_pair(self) -> Self:
        check_pair(self.engine_stop, self.engine_resume, USUAL_CODES)
        return self
