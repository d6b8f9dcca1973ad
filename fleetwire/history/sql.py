"""SQL over the archive's tables, by DataFusion as deltalake carries it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder
from deltalake.exceptions import DeltaError

from fleetwire.archive.store import Archive
from fleetwire.archive.tables import TABLES, Table
from runtime.errors import SetupError

MEMORY = "2G"
"""Beyond it, sorting and grouping use temporary files."""
STORED = "_stored"
"""After a table's name: its rows as they are stored, duplicates included."""
_BLANK = r"(?:\s|--[^\r\n]*\r?\n|/\*(?:(?!/\*|\*/).)*\*/)"
_READS = re.compile(
    rf"{_BLANK}*+(?:EXPLAIN{_BLANK}++(?:(?:ANALYZE|VERBOSE){_BLANK}++)*)?(?:\(|{_BLANK})*+"
    r"(?:SELECT|WITH|VALUES|FROM|DESCRIBE|SHOW)\b",
    re.IGNORECASE | re.DOTALL,
)
"""DataFusion takes one statement at a time, and would also write files for COPY."""
_MISSING = re.compile(r"table '(?:datafusion\.public\.)?(.*?)' not found")


@contextmanager
def query(archive: Archive, sql: str) -> Iterator[pa.RecordBatchReader]:
    """Opens only the tables that the text names. Any fault of the text, also while rows are read, is a SetupError."""
    if not _READS.match(sql):
        raise SetupError("a query only reads: begin it with SELECT, WITH, VALUES, DESCRIBE, SHOW or EXPLAIN")
    session = QueryBuilder({"datafusion.catalog.information_schema": "true"})
    session.execute(f"SET datafusion.runtime.memory_limit = '{MEMORY}'")
    words = {word.removesuffix(STORED) for word in re.findall(r"\w+", sql.lower())}
    away: dict[str, SetupError] = {}
    for table in TABLES.values():
        if table.name in words or words & {"show", "information_schema"}:
            try:
                with archive.tables[table.name].reaching():
                    _register(session, table, archive.tables[table.name].open())
            except SetupError as error:  # it matters only if the word is meant as a table's name
                away[table.name] = error
    try:
        yield pa.RecordBatchReader.from_stream(session.execute(sql))
    except (DeltaError, pa.ArrowException, UnicodeError) as error:
        if missing := _MISSING.search(str(error)):
            unknown = SetupError(f"there is no table {missing[1]!r}; there are {', '.join(TABLES)}")
            raise away.get(missing[1].removesuffix(STORED), unknown) from None
        raise SetupError(f"the query failed: {str(error).removeprefix('External error: ')}") from None


def _register(session: QueryBuilder, table: Table, stored: DeltaTable) -> None:
    """Register a table, and a view without duplicates.

    Only filters on the grouping columns reach the files through it.
    """
    session.register(table.name + STORED, stored)
    rows = f"SELECT * FROM {table.name}{STORED}"
    if table.has_ids:
        # Copies of a position have one time. Other records may be dated by their arrival.
        same = "date, protocol, device_id, event_id" + (", time" if table.name == "positions" else "")
        first = "received_at" if "received_at" in table.schema.names else table.time
        numbered = f"SELECT *, row_number() OVER (PARTITION BY {same} ORDER BY {first}) AS nth FROM ({rows})"
        rows = f"SELECT * EXCEPT (nth) FROM ({numbered}) WHERE nth = 1"
    session.execute(f"CREATE VIEW {table.name} AS {rows}")
