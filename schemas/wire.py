"""The Confluent wire format: a zero byte, the schema id, then Avro binary."""

from collections.abc import Callable
from io import BytesIO
from typing import Any

import fastavro

from schemas.catalog import Schema
from schemas.compiler import Writer, compile_writer

Record = dict[str, Any]
HEADER_BYTES = 5


class WireError(ValueError):
    """Bytes that are not a record of a known schema."""


def writer(schema: Schema, schema_id: int) -> Writer:
    return compile_writer(schema, b"\0" + schema_id.to_bytes(4))


def without_logical_types(schema: Schema) -> Schema:
    """So that timestamps are read as they are written: Unix milliseconds."""
    if isinstance(schema, list):
        return [without_logical_types(part) for part in schema]
    if isinstance(schema, dict):
        return {key: without_logical_types(part) for key, part in schema.items() if key != "logicalType"}
    return schema


class Reader:
    """Reads records of any version of a schema as its current version, in the form that `writer` takes."""

    def __init__(self, schema: Schema, schema_by_id: Callable[[int], Schema]) -> None:
        self._schema = schema
        self._schema_by_id = schema_by_id
        self._plans: dict[int, tuple[Schema, Schema | None]] = {}
        self.current: set[bytes] = set()
        """The headers, of those read so far, that stand for the current version."""

    def __call__(self, data: bytes) -> Record:
        if len(data) < HEADER_BYTES or data[0] != 0:
            raise WireError("not Avro in the Confluent wire format: it must start with a zero byte and a schema id")
        schema_id = int.from_bytes(data[1:HEADER_BYTES])
        written, wanted = self._plans.get(schema_id) or self._plan(schema_id)
        try:
            record: Any = fastavro.schemaless_reader(
                BytesIO(data[HEADER_BYTES:]), written, wanted, return_record_name=True, return_record_name_override=True
            )
        except Exception as error:  # fastavro raises whatever the damaged bytes lead it to
            raise WireError(f"not a {self._schema['name']} record of schema {schema_id}: {error!r}") from error
        return dict(record)

    def _plan(self, schema_id: int) -> tuple[Schema, Schema | None]:
        try:
            written = self._schema_by_id(schema_id)
        except KeyError:
            raise WireError(f"schema id {schema_id} is unknown") from None
        wanted = None if written == self._schema else fastavro.parse_schema(without_logical_types(self._schema))
        self._plans[schema_id] = fastavro.parse_schema(without_logical_types(written)), wanted
        if wanted is None:
            self.current.add(b"\0" + schema_id.to_bytes(4))
        return self._plans[schema_id]
