"""`fleetwire replay`."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import click
from confluent_kafka import KafkaException
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from decoders.registry import PROTOCOLS
from fleetwire.cli.frames import Moment
from fleetwire.cli.options import KAFKA_FLAGS, with_settings
from fleetwire.tools.replay.run import Interrupted, Replay, Tally
from fleetwire.tools.replay.selection import Selection, device_keys
from fleetwire.tools.replay.target import target_settings
from runtime.logs import setup_logging
from runtime.memory import calm_collector
from runtime.shutdown import stop_flag
from streams.settings import StreamsSettings

LOG_SECONDS = 10


def _partitions(ctx: click.Context, param: click.Parameter, values: Sequence[str]) -> set[int]:
    numbers: set[int] = set()
    for part in (part for value in values for part in value.split(",")):
        span = re.fullmatch(r"\s*([0-9]{1,4})(?:-([0-9]{1,4}))?\s*", part)
        if not span or not (named := range(int(span[1]), int(span[2] or span[1]) + 1)):
            raise click.BadParameter(f"write numbers or ranges, such as 3 or 0-2,5, not {part!r}")
        numbers.update(named)
    return numbers


@click.command("replay")
@click.option("--to-prefix", help="Start of the names of the topics to write.")
@click.option("--from-archive", is_flag=True, help="Read the archive's raw frames, and then Kafka's newer ones.")
@click.option("--into-archive", is_flag=True, help="Replace the archive's rows, and write no topic.")
@click.option("--since", type=Moment(), help="First receive time, in ISO 8601; UTC unless it has a zone.")
@click.option("--until", type=Moment(), help="Receive time at which to stop.")
@click.option("--protocol", "protocols", type=click.Choice(list(PROTOCOLS)), multiple=True, help="By default all.")
@click.option("--device", "devices", metavar="ID", multiple=True, help="An id, or protocol:id; by default all.")
@click.option("--partition", "partitions", metavar="N", multiple=True, callback=_partitions, help="Such as 3 or 0-2,5.")
@click.option("--rejected", is_flag=True, help="Only frames that the workers could not decode.")
@click.option("--with-state", is_flag=True, help="Also rebuild joined messages, media, alarms and geofence events.")
@click.option("--state-since", type=Moment(), help="Build state up from here; by default from the oldest frame.")
@click.option("--to-media", metavar="URL", help="Where rebuilt media go; by default replays/<prefix>.")
@click.option("--restart", is_flag=True, help="Forget the progress of this selection, and take new end offsets.")
@click.option("--save-every", type=click.FloatRange(0), default=5, help="Seconds between saves of progress.")
@with_settings(StreamsSettings, *KAFKA_FLAGS, "archive_url", "archive_raw_url", "archive_options")
def command(
    settings: StreamsSettings,
    *,
    to_prefix: str | None,
    from_archive: bool,
    into_archive: bool,
    since: int | None,
    until: int | None,
    protocols: Sequence[str],
    devices: Sequence[str],
    partitions: set[int],
    rejected: bool,
    with_state: bool,
    state_since: int | None,
    to_media: str | None,
    restart: bool,
    save_every: float,
) -> None:
    """Decode stored raw frames again, into topics of another prefix, or into the archive in place of its rows.

    It stops at the end offsets that it began with. After an interruption, run the same command again.
    """
    if into_archive and (to_prefix is not None or to_media is not None):
        raise click.UsageError("--into-archive writes no topics and no media; leave out --to-prefix and --to-media")
    if not into_archive and to_prefix is None:
        raise click.UsageError("Missing option '--to-prefix', or else '--into-archive'.")
    setup_logging(settings, "replay")
    chosen = tuple(name for name in PROTOCOLS if name in protocols or not protocols)
    keys = device_keys(devices, chosen)
    selection = Selection(chosen, keys, since, until, rejected, with_state, state_since, from_archive)
    calm_collector()
    if to_prefix is None:
        _correct(settings, selection, partitions)
        return
    target = target_settings(settings, to_prefix, to_media)
    with _progress() as show, _endings("the same command carries on from here"):
        replay = Replay(settings, target, selection, stop_flag(), show, save_every)
        replay.run(partitions, restart)
    _summarise(replay.tally, to_prefix)


def _correct(settings: StreamsSettings, selection: Selection, partitions: set[int]) -> None:
    from fleetwire.tools.replay.into_archive import Correction  # slow to import

    with _progress() as show, _endings("no table is half changed, and the same command starts again"):
        correction = Correction(settings, selection, stop_flag(), show)
        correction.run(partitions)
    if not correction.replaced:
        click.echo("These partitions have no raw frame of this selection; nothing was changed.")
        return
    click.echo(f"{'removed':>12}{'added':>12}")
    for table, (removed, added) in correction.replaced.items():
        click.echo(f"{removed:>12,}{added:>12,}  {table}")
    if not selection.with_state:
        click.echo("Alarms, geofence events and media are as they were; --with-state replaces them too.")
    if correction.undecoded:
        click.echo(f"Warning: {correction.undecoded:,} frames cannot be decoded; any rows of theirs stay.", err=True)
    _warn_of_expiry(correction.tally)


@contextmanager
def _endings(advice: str) -> Iterator[None]:
    try:
        yield
    except Interrupted:
        raise click.ClickException(f"interrupted; {advice}") from None
    except KafkaException as error:
        raise click.ClickException(f"Kafka failed: {error.args[0].str()}; {advice}") from error


@contextmanager
def _progress() -> Iterator[Callable[[Tally], None]]:
    """A bar on a terminal, and a line now and then in a log."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    log_at = 0.0

    def show(tally: Tally) -> None:
        nonlocal log_at
        done = tally.earlier + tally.passed
        bar.update(task, total=tally.total, completed=done)
        if not console.is_terminal and time.monotonic() >= log_at:
            log_at = time.monotonic() + LOG_SECONDS
            click.echo(f"{done:,} of {tally.total:,} raw records", err=True)

    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task("Replaying", total=None)
        yield show


def _summarise(tally: Tally, prefix: str) -> None:
    if tally.already_done:
        click.echo(f"This selection was already replayed to {prefix}; use --restart to do it again.")
        return
    resumed = f", after {tally.earlier:,} read by earlier runs" if tally.earlier else ""
    click.echo(f"Replayed {tally.taken:,} of {tally.passed:,} raw records{resumed}.")
    for topic, count in sorted(tally.written.items()):
        click.echo(f"{count:>12,}  {prefix}.{topic}")
    if tally.archived:
        click.echo(f"{tally.archived:,} came from the archive, and {tally.passed - tally.archived:,} from Kafka.")
    _warn_of_expiry(tally)


def _warn_of_expiry(tally: Tally) -> None:
    if tally.expired:
        click.echo(f"Warning: {tally.expired:,} raw records were deleted before they could be read.", err=True)
