"""Turns an Avro schema into a tree of writers, once, so that writing a record looks nothing up.

It gives the same bytes as fastavro, which walks the schema for every record. Timestamps are Unix milliseconds. A
record is a dict, or an object with every field as an attribute. In a union of several records, the value is
`(record name, record)`.
"""

from collections.abc import Callable, Mapping
from sys import intern
from typing import Any, Final

from librt.strings import BytesWriter, write_f32_le, write_f64_le
from msgspec.structs import astuple
from mypy_extensions import i64, u8

from schemas.catalog import Schema
from schemas.named import PYTHON_TYPES, named_types, resolve, short_name

Writer = Callable[[Mapping[str, Any]], bytes]

CACHE_SIZE: Final = 16_384
MAX_CACHED_KEY_CHARS: Final = 64
_REQUIRED: Final = object()
_astuple: Final = astuple


def _write_long(number: i64, out: BytesWriter) -> None:
    """Zigzag, then seven bits a byte. The sign goes out first, so that the rest never needs a 64th bit."""
    rest = number if number >= 0 else ~number
    byte = (rest & 63) << 1 | (0 if number >= 0 else 1)
    rest >>= 6
    while rest:
        out.append(u8(byte | 128))
        byte = rest & 127
        rest >>= 7
    out.append(u8(byte))


class _Node:
    """Adds a value's encoding to `out`. This one is for null, which has none."""

    def write(self, value: Any, out: BytesWriter) -> None:
        pass


class _Boolean(_Node):
    def write(self, value: Any, out: BytesWriter) -> None:
        out.append(1 if value else 0)


class _Integer(_Node):
    def __init__(self, bits: int) -> None:
        self._bits = bits
        self._most: int = 2 ** (bits - 1) - 1
        self._least = -self._most - 1
        self._small: int = 2 ** min(bits - 1, 60)
        """Compiled, a comparison with this takes one instruction, and one with the limits of a long takes calls."""

    def write(self, value: Any, out: BytesWriter) -> None:
        number: int = value
        if not -self._small < number < self._small and not self._least <= number <= self._most:
            raise ValueError(f"{number} does not fit {self._bits} bits")
        _write_long(number, out)


class _Float(_Node):
    def write(self, value: Any, out: BytesWriter) -> None:
        write_f32_le(out, value)


class _Double(_Node):
    def write(self, value: Any, out: BytesWriter) -> None:
        write_f64_le(out, value)


class _Bytes(_Node):
    def write(self, value: Any, out: BytesWriter) -> None:
        _write_long(len(value), out)
        out.write(value)


class _String(_Node):
    def write(self, value: Any, out: BytesWriter) -> None:
        text: str = value
        data = text.encode()
        _write_long(len(data), out)
        out.write(data)


class _Enum(_Node):
    def __init__(self, symbols: list[str]) -> None:
        self._symbols = symbols

    def write(self, value: Any, out: BytesWriter) -> None:
        _write_long(self._symbols.index(value), out)


class _Cached(_Node):
    """For values of which few occur: each is encoded once."""

    def __init__(self, node: _Node) -> None:
        self._node = node
        self._encoded: dict[Any, bytes] = {}

    def write(self, value: Any, out: BytesWriter) -> None:
        encoded = self._encoded.get(value)
        if encoded is None:
            if len(self._encoded) >= CACHE_SIZE:
                self._encoded.clear()
            alone = BytesWriter()
            self._node.write(value, alone)
            encoded = self._encoded[value] = alone.getvalue()
        out.write(encoded)


class _Array(_Node):
    def __init__(self, items: _Node) -> None:
        self._items = items

    def write(self, value: Any, out: BytesWriter) -> None:
        if size := len(value):
            _write_long(size, out)
            for item in value:
                self._items.write(item, out)
        out.append(0)


class _Names(_Node):
    """An array of text. As a tuple it is the names of flags, which repeat from record to record."""

    def __init__(self) -> None:
        self._list = _Array(_String())
        self._tuple = _Cached(self._list)

    def write(self, value: Any, out: BytesWriter) -> None:
        (self._tuple if isinstance(value, tuple) else self._list).write(value, out)


class _Map(_Node):
    def __init__(self, values: _Node) -> None:
        self._long_keys = _String()
        self._keys = _Cached(self._long_keys)
        self._values = values

    def write(self, value: Any, out: BytesWriter) -> None:
        entries: dict[str, Any] = value
        if size := len(entries):
            _write_long(size, out)
            for key, item in entries.items():
                (self._keys if len(key) <= MAX_CACHED_KEY_CHARS else self._long_keys).write(key, out)
                self._values.write(item, out)
        out.append(0)


class _Branch(_Node):
    def __init__(self, index: int, node: _Node) -> None:
        self._index = index
        self._node = node

    def write(self, value: Any, out: BytesWriter) -> None:
        _write_long(self._index, out)
        self._node.write(value, out)


class _Union(_Node):
    def __init__(self, by_type: dict[type, _Branch], by_name: dict[str, _Branch]) -> None:
        self._by_type = by_type
        self._by_name = by_name

    def write(self, value: Any, out: BytesWriter) -> None:
        branch = self._by_type.get(type(value))
        if branch is None and isinstance(value, tuple):
            branch = self._by_name.get(value[0]) or self._by_name.get(short_name(value[0]))
            value = value[1]
        if branch is None:
            raise TypeError(f"{value!r:.80} fits no branch of its union")
        branch.write(value, out)


class _Field:
    def __init__(self, name: str, default: Any, nullable: bool, node: _Node) -> None:
        self.name = name
        self.default = default
        self.nullable = nullable
        """It is a union whose first branch is null. `node` then writes all other values."""
        self.node = node

    def write(self, value: Any, out: BytesWriter) -> None:
        if value is None and self.nullable:
            out.append(0)
        elif value is _REQUIRED:
            raise KeyError(self.name)
        else:
            self.node.write(value, out)


class _Record(_Node):
    def __init__(self) -> None:
        self.fields: list[_Field] = []
        self._struct: object = None
        """A msgspec struct with these very fields in their order, which gives all its values in one call."""

    def write(self, value: Any, out: BytesWriter) -> None:
        if isinstance(value, dict):
            for field in self.fields:
                field.write(value.get(field.name, field.default), out)
        elif type(value) is self._struct:
            values: tuple[Any, ...] = _astuple(value)
            for place, field in enumerate(self.fields):
                field.write(values[place], out)
        else:
            if getattr(value, "__struct_fields__", None) == tuple([field.name for field in self.fields]):
                self._struct = type(value)
            for field in self.fields:
                field.write(getattr(value, field.name), out)


_PRIMITIVES: Final[dict[str, _Node]] = {
    "null": _Node(),
    "boolean": _Boolean(),
    "int": _Integer(32),
    "long": _Integer(64),
    "float": _Float(),
    "double": _Double(),
    "bytes": _Bytes(),
    "string": _String(),
}


class _Compiler:
    def __init__(self, schema: Schema) -> None:
        self._named = named_types(schema)
        self._records: dict[str, _Record] = {}

    def node(self, schema: Schema) -> _Node:
        if isinstance(schema, list):
            return self._union([resolve(branch, self._named) for branch in schema])
        schema = resolve(schema, self._named)
        kind = schema["type"]
        if kind == "record":
            return self._record(schema)
        if kind == "array":
            return _Names() if schema["items"] == "string" else _Array(self.node(schema["items"]))
        if kind == "map":
            return _Map(self.node(schema["values"]))
        if kind == "enum":
            return _Enum(schema["symbols"])
        if kind not in _PRIMITIVES:
            raise ValueError(f"the Avro type {kind} is not supported")
        return _PRIMITIVES[kind]

    def _record(self, schema: Schema) -> _Record:
        if schema["name"] not in self._records:
            record = self._records[schema["name"]] = _Record()  # first, since a record may hold its own kind
            record.fields = [self._field(field) for field in schema["fields"]]
        return self._records[schema["name"]]

    def _field(self, field: Schema) -> _Field:
        schema = field["type"]
        nullable = isinstance(schema, list) and schema[0] == "null"
        node = _Branch(1, self.node(schema[1])) if nullable and len(schema) == 2 else self.node(schema)
        return _Field(intern(field["name"]), field.get("default", _REQUIRED), nullable, node)

    def _union(self, schemas: list[Schema]) -> _Union:
        several_records = sum(schema["type"] == "record" for schema in schemas) > 1
        by_type: dict[type, _Branch] = {}
        by_name: dict[str, _Branch] = {}
        for index, schema in enumerate(schemas):
            branch = _Branch(index, self.node(schema))
            if several_records and schema["type"] == "record":
                by_name[short_name(schema["name"])] = branch
            else:
                by_type = dict.fromkeys(PYTHON_TYPES[schema["type"]], branch) | by_type
        return _Union(by_type, by_name)


class _Writer:
    def __init__(self, root: _Node, prefix: bytes) -> None:
        self._root = root
        self._prefix = prefix

    def write(self, record: Any) -> bytes:
        out = BytesWriter()
        out.write(self._prefix)
        self._root.write(record, out)
        return out.getvalue()


def compile_writer(schema: Schema, prefix: bytes = b"") -> Writer:
    """A function from a record to `prefix` and its Avro binary encoding."""
    return _Writer(_Compiler(schema).node(schema), prefix).write
