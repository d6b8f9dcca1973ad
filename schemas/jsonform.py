"""Records as people and JSON tools read them: ISO 8601 times, hex bytes, and huge integers as text."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

from schemas.catalog import Schema
from schemas.named import PYTHON_TYPES, named_types, resolve, short_name

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MILLISECOND = timedelta(milliseconds=1)
LARGEST_EXACT_NUMBER = 2**53


def iso_time(unix_ms: int) -> str:
    return (EPOCH + unix_ms * MILLISECOND).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def unix_ms(moment: datetime) -> int:
    return (moment - EPOCH) // MILLISECOND


class JsonForm:
    """Converts the records of one schema."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._named = named_types(schema)

    def __call__(self, record: Any) -> Any:
        return self._convert(self._schema, record)

    def _convert(self, schema: Schema, value: Any) -> Any:
        if isinstance(schema, list):
            return self._convert(*self._branch(schema, value))
        schema = resolve(schema, self._named)
        match schema["type"]:
            case "record":
                return {
                    field["name"]: self._convert(field["type"], value.get(field["name"], field.get("default")))
                    for field in schema["fields"]
                }
            case "array":
                return [self._convert(schema["items"], item) for item in value]
            case "map":
                return {key: self._convert(schema["values"], item) for key, item in value.items()}
            case "bytes":
                return value.hex()
            case "long" if schema.get("logicalType") == "timestamp-millis":
                return iso_time(value)
            case "long" if abs(value) > LARGEST_EXACT_NUMBER:
                return str(value)
            case "float" | "double" if not math.isfinite(value):
                return None
        return value

    def _branch(self, union: list[Schema], value: Any) -> tuple[Schema, Any]:
        if type(value) is tuple and len(value) == 2 and isinstance(value[1], dict) and isinstance(value[0], str):
            return self._named[short_name(value[0])], value[1]
        for branch in union:
            if type(value) in PYTHON_TYPES[resolve(branch, self._named)["type"]]:
                return branch, value
        raise TypeError(f"{value!r:.80} fits no branch of its union")
