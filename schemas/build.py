"""Short spellings of Avro schema parts, for schemas that are derived from declarations."""

from collections.abc import Iterable

from schemas.catalog import Schema

TIMESTAMP: Schema = {"type": "long", "logicalType": "timestamp-millis"}


def field(name: str, type_: Schema, doc: str, unit: str | None = None) -> Schema:
    return {"name": name, "type": type_, "doc": doc} | ({"unit": unit} if unit else {})


def optional(name: str, type_: Schema, doc: str, unit: str | None = None) -> Schema:
    """A field that may be null, or left out of the record being written."""
    branches = type_ if isinstance(type_, list) else [type_]
    return field(name, ["null", *branches], doc, unit) | {"default": None}


def array(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def mapping(values: Schema) -> Schema:
    return {"type": "map", "values": values}


def record(name: str, doc: str, fields: Iterable[Schema]) -> Schema:
    return {"type": "record", "name": name, "doc": doc, "fields": list(fields)}


def define_once(schema: Schema, seen: dict[str, Schema] | None = None) -> Schema:
    """Replace each repeat of a record by its name, as Avro demands."""
    seen = {} if seen is None else seen
    if isinstance(schema, list):
        return [define_once(branch, seen) for branch in schema]
    if isinstance(schema, str):
        return schema
    if schema["type"] == "record":
        if schema["name"] in seen:
            if seen[schema["name"]] != schema:
                raise ValueError(f"two different records are named {schema['name']}")
            return schema["name"]
        seen[schema["name"]] = schema
        return schema | {"fields": [each | {"type": define_once(each["type"], seen)} for each in schema["fields"]]}
    return schema | {key: define_once(schema[key], seen) for key in ("items", "values") if key in schema}
