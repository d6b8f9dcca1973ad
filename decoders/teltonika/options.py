"""How to read one Teltonika device."""

from fractions import Fraction
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from decoders.engine import check_pair
from decoders.options import OfflineAfter, Options, ZoneName
from decoders.teltonika.io import userfile
from decoders.teltonika.io.elements import Table
from decoders.teltonika.io.families import FAMILIES, extended, family_of, plain_name, with_ble_reading

PARKED_SILENCE_S = 3900
"""A parked tracker usually reports once an hour, and may take minutes to wake and connect."""
_CREDENTIAL = r"^[!-~]{0,32}$"
_COMMAND = r"^[A-Za-z][ -~]{0,93}$"
"""Short enough for an SMS with the longest login and password."""
_USUAL_ENGINE_COMMANDS = ("setdigout 1", "setdigout 0")


class TeltonikaOptions(Options):
    server_only = frozenset({"io_file", "io_file_encoding", "max_frame_bytes"})

    offline_after_s: OfflineAfter = PARKED_SILENCE_S
    family: str = Field("fmb", description="Family or model, such as FMB920 or FMC640; it selects the IO table.")
    io_file: Path | None = Field(None, description="A CSV file of further IO elements.")
    io_file_encoding: str | None = Field(None, description="Its code page, if it is neither Unicode nor GBK.")
    ble_temperature_scale: float = Field(0.01, ge=0.001, le=1, description="Degrees per count of IO 25 to 28.")
    ble_old_errors: bool = Field(True, description="Whether 2000, 3000 and 4000 in IO 25 to 28 are sensor errors.")
    time_zone: ZoneName = Field("UTC", description="Zone of the time in event SMS; all other times are UTC.")
    sms_login: str = Field("", pattern=_CREDENTIAL, description="Login that starts a command sent by SMS.")
    sms_password: str = Field("", pattern=_CREDENTIAL, repr=False, description="Password that follows it.")
    engine_stop: str = Field(_USUAL_ENGINE_COMMANDS[0], pattern=_COMMAND, description="What cuts the engine.")
    engine_resume: str = Field(_USUAL_ENGINE_COMMANDS[1], pattern=_COMMAND, description="What lets it run again.")
    max_frame_bytes: int = Field(16_384, ge=1280, le=262_144, description="Largest frame taken from a TCP stream.")

    @model_validator(mode="after")
    def _has_table(self) -> Self:
        """The built-in table stays unread, since most roles never decode."""
        _extensions_for(self.family, self.io_file, self.io_file_encoding)
        return self

    @model_validator(mode="after")
    def _has_engine_pair(self) -> Self:
        check_pair(self.engine_stop, self.engine_resume, _USUAL_ENGINE_COMMANDS)
        return self

    @cached_property
    def table(self) -> Table:
        return self._table_of(self.family)

    @cached_property
    def codec_7_table(self) -> Table:
        """Only the GH models speak Codec 7, whatever family is set."""
        return self.table if family_of(self.family) == "gh3000" else self._table_of("gh3000")

    def _table_of(self, family: str) -> Table:
        return _table(family, self.ble_temperature_scale, self.ble_old_errors, self.io_file, self.io_file_encoding)


_load_once = lru_cache(maxsize=8)(userfile.load)


def _extensions_for(name: str, io_file: Path | None, encoding: str | None) -> userfile.Extensions:
    extensions = _load_once(io_file, encoding) if io_file else {}
    if family_of(name) is None and plain_name(name) not in extensions:
        known = ", ".join(sorted({*FAMILIES, *extensions} - {""}))
        raise ValueError(f"family: {name!r} is neither a model such as FMB920 nor one of {known}")
    return extensions


@lru_cache(maxsize=256)
def _table(name: str, ble_scale: float, ble_old_errors: bool, io_file: Path | None, encoding: str | None) -> Table:
    extensions, family = _extensions_for(name, io_file, encoding), family_of(name)
    table = with_ble_reading(FAMILIES[family or "fmb"], Fraction(str(ble_scale)), ble_old_errors)
    for scope in dict.fromkeys(("", family or "", plain_name(name))):
        table = extended(table, extensions.get(scope, {}))
    return table
