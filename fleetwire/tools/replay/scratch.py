"""Room on the local disk for what does not fit in memory. It has no name, so even kill -9 leaves nothing behind."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager

from runtime.errors import SetupError


@contextmanager
def scratch(*tables: str) -> Iterator[sqlite3.Connection]:
    """A database with these tables, each written as it is after CREATE TABLE."""
    try:
        with closing(sqlite3.connect("")) as database:
            database.executescript("PRAGMA journal_mode = OFF; PRAGMA cache_size = -32768;")
            for table in tables:
                database.execute(f"CREATE TABLE {table}")
            yield database
    except sqlite3.OperationalError as error:
        raise SetupError(f"cannot use a temporary file: {error}; set TMPDIR to a folder with room") from error
