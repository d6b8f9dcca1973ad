"""Finding named types and union branches in a schema."""

from collections.abc import Mapping
from typing import Any

from schemas.catalog import Schema

PYTHON_TYPES: dict[str, tuple[type, ...]] = {
    "null": (type(None),),
    "boolean": (bool,),
    "int": (int,),
    "long": (int,),
    "float": (float, int),
    "double": (float, int),
    "string": (str,),
    "enum": (str,),
    "bytes": (bytes,),
    "array": (list, tuple),
    "map": (dict,),
    "record": (dict,),
}


def short_name(name: str) -> str:
    return name.rpartition(".")[2]


def named_types(schema: Schema) -> dict[str, Schema]:
    """The records and enums defined anywhere in a schema, by name without namespace."""
    if isinstance(schema, str):
        return {}
    if isinstance(schema, list):
        return {name: found for branch in schema for name, found in named_types(branch).items()}
    own = {short_name(schema["name"]): schema} if "name" in schema else {}
    inner = [each["type"] for each in schema.get("fields", ())]
    return own | named_types(inner + [schema[key] for key in ("items", "values") if key in schema])


def resolve(schema: Schema, named: Mapping[str, Schema]) -> dict[str, Any]:
    """Anything but a union, spelled as an object."""
    if isinstance(schema, dict):
        return schema
    return {"type": schema} if schema in PYTHON_TYPES else named[short_name(schema)]
