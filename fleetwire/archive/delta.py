"""One Delta table: which parts it consists of, and how far each Kafka partition has been archived.

A commit succeeds only if the table is still as its writer saw it: the offsets that it continues from are the current
ones, and the parts that it removes are there. That is checked on the latest version, and Delta refuses the commit if
another touches the same offsets or parts meanwhile. So a process that has lost its partition repeats nothing.
"""

import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

import pyarrow as pa
from deltalake import CommitProperties, DeltaTable, PostCommitHookProperties, Schema, Transaction
from deltalake.exceptions import CommitFailedError, DeltaError, TableNotFoundError
from deltalake.fs import DeltaStorageHandler
from deltalake.transaction import AddAction, RemoveAction
from pyarrow.fs import LocalFileSystem, PyFileSystem, SubTreeFileSystem

from fleetwire.archive.parts import BOUNDED, Part, Parts, sync
from fleetwire.archive.tables import DATE, Table
from runtime.clock import now_ms
from runtime.errors import SetupError

GRACE_HOURS = 6
"""How long a replaced file stays for those who still read it, and a new one may wait for its commit."""
MAX_CAUSE_CHARS = 500
_PROPERTIES = {
    "delta.checkpointInterval": "20",
    "delta.deletedFileRetentionDuration": f"interval {GRACE_HOURS} hours",
    "delta.logRetentionDuration": f"interval {GRACE_HOURS} hours",
}
_NO_CLEANUP = PostCommitHookProperties(cleanup_expired_logs=False)
"""Commits do not clean the log: that lists all of it, so it is left to `vacuum`."""


class ArchiveAway(SetupError):
    """The archive's folder or bucket fails."""


class Overtaken(SetupError):
    """Another process has changed the same rows. Nothing was committed."""


class Advance(NamedTuple):
    """How a commit moves a Kafka partition's offset. `start` is None where none is committed yet."""

    start: int | None
    end: int


class Version(NamedTuple):
    parts: list[Part]
    offsets: dict[str, int]
    """By transaction id."""


class Delta:
    """One table's log, which is safe to share between threads."""

    def __init__(self, table: Table, url: str, options: dict[str, str]) -> None:
        self.table = table
        self.url = url
        self._options = options
        self._folder = local_folder(url)
        self._lock = threading.Lock()
        self._log: DeltaTable | None = None
        self._listed: tuple[int, list[Part]] = -1, []

    @cached_property
    def parts(self) -> Parts:
        if self._folder:
            return Parts(self.table, SubTreeFileSystem(str(self._folder), LocalFileSystem()), self._folder)
        return Parts(self.table, PyFileSystem(DeltaStorageHandler(self.url, self._options)), None)

    @contextmanager
    def reaching(self) -> Iterator[None]:
        """Turn the store's errors into `ArchiveAway`. Put it around all that touches the store."""
        try:
            yield
        except (OSError, DeltaError, pa.ArrowException) as error:
            cause = " ".join(str(error).split())[:MAX_CAUSE_CHARS]
            raise ArchiveAway(f"cannot use the archive's table {self.url}: {cause}") from error

    def create(self) -> None:
        """Make the table if it is missing, and add the columns that it lacks."""
        wanted = Schema.from_arrow(self.table.schema.append(pa.field(DATE, pa.date32())))
        with self.reaching():
            self._drop_empty_checkpoints()
        with self._latest() as log:
            if log is not None:
                known = {field.name for field in log.schema().fields}
                if missing := [field for field in wanted.fields if field.name not in known]:
                    log.alter.add_columns(missing)
                return
            bounded = ",".join(name for name in BOUNDED if name in self.table.schema.names)
            DeltaTable.create(
                self.url,
                wanted,
                mode="ignore",
                partition_by=[DATE],
                name=self.table.name,
                configuration=_PROPERTIES | {"delta.dataSkippingStatsColumns": bounded},
                storage_options=self._options,
            )
            self._sync_log(0)

    def open(self) -> DeltaTable:
        """The table's log. Raises if it is missing: the role makes every table, so that means a wrong place."""
        with self.reaching():
            if (log := self._load()) is not None:
                return log
        flag = "--archive-raw-url" if self.table.name == "raw" else "--archive-url"
        raise SetupError(f"there is no table at {self.url}; check {flag}, and that the role `archive` has run")

    def version(self, transaction_ids: Collection[str] = ()) -> Version:
        with self._latest() as log:
            if log is None:
                return Version([], {})
            offsets = {each: log.transaction_version(each) for each in transaction_ids}
            return Version(self._list(log), {each: it for each, it in offsets.items() if it is not None})

    def commit(
        self,
        added: Sequence[Part],
        removed: Sequence[Part] = (),
        advances: Mapping[str, Advance] | None = None,
        same_rows: bool = False,
        note: dict[str, Any] | None = None,
    ) -> None:
        """Add and remove parts and move offsets, all at once, or raise Overtaken.

        `same_rows` tells those who follow the table as a stream that nothing is new.
        """
        advances, now = advances or {}, now_ms()
        actions: list[AddAction | RemoveAction] = [
            *(AddAction(it.path, it.size, _values(it), it.written_at, not same_rows, it.statistics()) for it in added),
            *(RemoveAction(it.path, not same_rows, now, it.size, _values(it)) for it in removed),
        ]
        offsets = [Transaction(each, advance.end) for each, advance in advances.items()]
        with self._latest() as log:
            if log is None:
                raise Overtaken(f"the table {self.url} has been deleted")
            if (
                any(log.transaction_version(each) != advance.start for each, advance in advances.items())
                or (removed and not {it.path for it in removed} <= {it.path for it in self._list(log)})
                or any(now - it.written_at > (GRACE_HOURS - 1) * 3_600_000 for it in added)  # vacuum may take it
            ):
                raise Overtaken(f"another process has changed {self.url} meanwhile")
            try:
                log.create_write_transaction(
                    actions,
                    "append",
                    log.schema(),
                    [DATE],
                    commit_properties=CommitProperties(note, app_transactions=offsets),
                    post_commithook_properties=_NO_CLEANUP,
                )
            except CommitFailedError as error:
                raise Overtaken(f"another process has changed {self.url} meanwhile: {error}") from None
            self._sync_log(log.version())

    def vacuum(self, at_once: bool = False) -> None:
        """Delete files that left the table, or never entered it, over the grace time ago.

        `at_once` also deletes those that left it since. A reader of an older version may then fail.
        """
        with self.reaching():
            if (log := self._load()) is None:  # its own, so that no commit waits
                return
            if at_once:  # this finds only the files that the log still names, which it does for the grace time
                log.vacuum(0, dry_run=False, enforce_retention_duration=False)
            log.vacuum(dry_run=False, full=True)
            log.cleanup_metadata()

    @contextmanager
    def _latest(self) -> Iterator[DeltaTable | None]:
        with self._lock, self.reaching():
            log, self._log = self._log, None  # after a failure it is loaded anew
            if log is not None:
                try:
                    log.update_incremental()
                except DeltaError:  # such as when the log has been cleaned past its version
                    log = None
            if log is None:
                log, self._listed = self._load(), (-1, [])
            yield log
            self._log = log

    def _load(self) -> DeltaTable | None:
        with suppress(TableNotFoundError):
            if self._folder is None or self._folder.exists():  # delta-rs would make the folder
                return DeltaTable(self.url, storage_options=self._options)
        return None

    def _list(self, log: DeltaTable) -> list[Part]:
        if self._listed[0] != log.version():
            actions, known = pa.table(log.get_add_actions(flatten=True)), {it.path: it for it in self._listed[1]}
            paths = [unquote(path) for path in actions["path"].to_pylist()]
            if new := [number for number, path in enumerate(paths) if path not in known]:
                known |= {part.path: part for part in map(_part, actions.take(new).to_pylist())}
            self._listed = log.version(), [known[path] for path in paths]
        return self._listed[1]

    def _drop_empty_checkpoints(self) -> None:
        """Delete empty checkpoints, which a power cut can leave and which make the table unreadable.

        No data is lost.
        """
        for checkpoint in self._folder.glob("_delta_log/*.checkpoint.parquet") if self._folder else ():
            with suppress(FileNotFoundError):
                if not checkpoint.stat().st_size:
                    checkpoint.with_name("_last_checkpoint").unlink(missing_ok=True)
                    checkpoint.unlink()

    def _sync_log(self, since: int) -> None:
        """Sync the log's files in order, which delta-rs does not: no commit may outlive an earlier one in a
        power cut.
        """
        if self._folder:
            folder = self._folder / "_delta_log"
            while files := [
                it for kind in ("json", "checkpoint.parquet") if (it := folder / f"{since:020}.{kind}").exists()
            ]:
                sync(files)
                since += 1
            sync([folder, *folder.glob("_last_checkpoint")])


def local_folder(url: str) -> Path | None:
    if url.startswith("file://"):
        return Path(unquote(urlsplit(url).path))
    return None if "://" in url else Path(url)


def _values(part: Part) -> dict[str, str | None]:
    return {DATE: part.day.isoformat() if part.day else None}


def _part(action: dict[str, Any]) -> Part:
    bounds = {name: (action.get(f"min.{name}"), action.get(f"max.{name}")) for name in BOUNDED}
    return Part(
        unquote(action["path"]),
        action[f"partition.{DATE}"],
        action["size_bytes"],
        action["num_records"] or 0,
        action["modification_time"],
        {name: both for name, both in bounds.items() if None not in both},
    )
