"""The dialects by name: those in `families/`, those of installed packages, and those in an operator's files."""

import pkgutil
import runpy
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

from decoders.jt808.dialects import families
from decoders.jt808.dialects.common import COMMON
from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.engine import message_of

ENTRY_POINT_GROUP = "fleetwire.jt808_dialects"
BitNames = tuple[tuple[int, str | None], ...]


@cache
def dialects(files: tuple[Path, ...] = ()) -> Mapping[str, Dialect]:
    """ValueError if a package or a file does not give a dialect, or gives a name that is taken."""
    sources: list[str | Path] = [
        f"{families.__name__}.{module.name}" for module in pkgutil.iter_modules(families.__path__)
    ]
    sources += [point.module for point in entry_points(group=ENTRY_POINT_GROUP)]
    sources += files
    by_name: dict[str, Dialect] = {}
    for source in sources:
        dialect = _load(source)
        if by_name.setdefault(dialect.name, dialect) is not dialect:
            raise ValueError(f"{source}: there is a dialect {dialect.name} already")
    return dict(sorted(by_name.items()))


def _load(source: str | Path) -> Dialect:
    try:
        names = runpy.run_path(str(source)) if isinstance(source, Path) else vars(import_module(source))
        dialect = names.get("DIALECT")
        if not isinstance(dialect, Dialect) or not dialect.name or dialect.name != dialect.name.strip().lower():
            raise ValueError("it must set DIALECT to a Dialect whose name is in lower case")
        for code in dialect.engine:
            message_of(code)
    except Exception as error:  # whatever another author's code raises
        raise ValueError(f"cannot load a dialect from {source}: {type(error).__name__}: {error}") from error
    return dialect


@lru_cache(maxsize=4096)
def dialect_named(name: str, files: tuple[Path, ...] = (), alarm_bits: BitNames = ()) -> Dialect:
    """The empty name gives `COMMON`. `alarm_bits` go before the dialect's own."""
    if name and name not in dialects(files):
        raise ValueError(f"{name[:40]!r} is no dialect; there are: {', '.join(dialects(files))}")
    dialect = dialects(files)[name] if name else COMMON
    return replace(dialect, alarm_bits={**dialect.alarm_bits, **dict(alarm_bits)}) if alarm_bits else dialect
