"""The flags of tools that take a range of device time."""

from collections.abc import Callable
from datetime import UTC, tzinfo
from functools import wraps
from typing import Any

import click

from decoders.options import parse_zone
from fleetwire.history.times import checked_range, parse_time

Command = Callable[..., Any]


def with_period(function: Command) -> Command:
    """Gives a command `since` and `until` in Unix milliseconds, each None if it was not given."""

    @click.option("--since", metavar="TIME", help="First device time: ISO 8601, a date, or Unix seconds or ms.")
    @click.option("--until", metavar="TIME", help="First device time that is left out.")
    @click.option("--time-zone", metavar="ZONE", help="Of times without an offset, such as Asia/Shanghai; else UTC.")
    @wraps(function)
    def run(*others: Any, since: str | None, until: str | None, time_zone: str | None, **arguments: Any) -> Any:
        try:
            zone = UTC if time_zone is None else parse_zone(time_zone)
            first, last = _time("--since", since, zone), _time("--until", until, zone)
            if first is not None and last is not None:
                checked_range(first, last)
        except ValueError as error:
            raise click.UsageError(str(error)) from None
        return function(*others, since=first, until=last, **arguments)

    return run


def _time(flag: str, text: str | None, zone: tzinfo) -> int | None:
    try:
        return None if text is None else parse_time(text, zone)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint=flag) from None
