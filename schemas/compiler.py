"""Compiles an Avro schema to a Python function that writes it.

fastavro walks the schema for every record; a function written for one schema is several times faster and gives the
same bytes. Timestamps are Unix milliseconds. In a union of several records, the value is `(record name, record)`.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from struct import Struct
from typing import Any

from schemas.catalog import Schema
from schemas.named import PYTHON_TYPES, named_types, resolve, short_name

Writer = Callable[[Mapping[str, Any]], bytes]

TABLE_SIZE = 1 << 13
CACHE_SIZE = 16_384
_BITS = {"int": 32, "long": 64}


def varint(number: int, bits: int = 64) -> bytes:
    zigzag = number << 1 if number >= 0 else ~(number << 1)
    if zigzag >> bits:
        raise ValueError(f"{number} does not fit {bits} bits")
    encoded = bytearray()
    while zigzag > 127:
        encoded.append(zigzag & 127 | 128)
        zigzag >>= 7
    encoded.append(zigzag)
    return bytes(encoded)


_SMALL = [varint(number) for number in range(TABLE_SIZE)]
# Two bytes of a longer varint for every 14 bits, so a timestamp takes three look-ups and no loop.
_LEADING = [bytes((bits & 127 | 128, bits >> 7 | 128)) for bits in range(1 << 14)]
_FINAL = [varint(bits >> 1 ^ -(bits & 1)) for bits in range(1 << 14)]


def _large(number: int, bits: int = 64) -> bytes:
    if 0 < number < 1 << 27:
        return _LEADING[(number & 8191) << 1] + _FINAL[number >> 13]
    if 0 < number < 1 << 41 and (bits == 64 or number < 1 << 31):
        return _LEADING[(number & 8191) << 1] + _LEADING[number >> 13 & 16383] + _FINAL[number >> 27]
    return varint(number, bits)


class _NameLists(dict[tuple[str, ...], bytes]):
    """Tuples of text are flag names, of which few combinations occur: each is written once."""

    def __missing__(self, names: tuple[str, ...]) -> bytes:
        if len(self) >= CACHE_SIZE:
            self.clear()
        texts = [name.encode() for name in names]
        block = varint(len(texts)) + b"".join(varint(len(text)) + text for text in texts) if texts else b""
        self[names] = block + b"\0"
        return self[names]


class _Keys(dict[str, bytes]):
    """The keys of maps repeat from record to record."""

    def __missing__(self, key: str) -> bytes:
        if len(self) >= CACHE_SIZE:
            self.clear()
        text = key.encode()
        encoded = self[key] = varint(len(text)) + text
        return encoded


def _refuse(value: object) -> None:
    raise TypeError(f"{value!r:.80} fits no branch of its union")


_HELPERS: dict[str, Any] = {
    "small": _SMALL,
    "large": _large,
    "name_lists": _NameLists(),
    "refuse": _refuse,
    "pack_float": Struct("<f").pack,
    "pack_double": Struct("<d").pack,
    "keys": _Keys(),
}


class _Source:
    """The text of one function `write(record, out)`, which hands each piece of the encoding to `out`."""

    def __init__(self, record: Schema, module: "_Module") -> None:
        self.lines = ["def write(record, out):"]
        self._module = module
        self._depth = 1
        self._numbers = count()
        self._fields(record, "record")
        self._line("return")

    def _line(self, text: str) -> None:
        self.lines.append("    " * self._depth + text)

    @contextmanager
    def _block(self, opening: str) -> Iterator[None]:
        self._line(opening)
        self._depth += 1
        yield
        self._depth -= 1

    def _variable(self) -> str:
        return f"v{next(self._numbers)}"

    def _fields(self, record: Schema, source: str) -> None:
        value = self._variable()
        for field in record["fields"]:
            name = field["name"]
            if "default" not in field:
                self._line(f"{value} = {source}[{name!r}]")
            elif field["default"] is None:
                self._line(f"{value} = {source}.get({name!r})")
            else:
                self._line(f"{value} = {source}.get({name!r}, {field['default']!r})")
            self._value(field["type"], value)

    def _value(self, schema: Schema, value: str) -> None:
        if isinstance(schema, list):
            self._union([resolve(branch, self._module.named) for branch in schema], value)
            return
        schema = resolve(schema, self._module.named)
        match schema["type"]:
            case "null":
                pass
            case "boolean":
                self._line(rf"out(b'\1' if {value} else b'\0')")
            case "int" | "long" as kind:
                self._line(f"out(small[{value}] if 0 <= {value} < {TABLE_SIZE} else large({value}, {_BITS[kind]}))")
            case "float" | "double" as kind:
                self._line(f"out(pack_{kind}({value}))")
            case "string":
                self._line(f"text = {value}.encode()")
                self._sized("text")
            case "bytes":
                self._sized(value)
            case "enum":
                self._line(f"out(small[{tuple(schema['symbols'])!r}.index({value})])")
            case "array":
                self._array(schema["items"], value)
            case "map":
                key, item = self._variable(), self._variable()
                with self._blocks(value, f"for {key}, {item} in {value}.items():"):
                    self._line(f"out(keys[{key}])")
                    self._value(schema["values"], item)
            case "record":
                self._fields(schema, value)
            case other:
                raise ValueError(f"the Avro type {other} is not supported")

    def _length(self, value: str) -> None:
        self._line(f"size = len({value})")
        self._line(f"out(small[size] if size < {TABLE_SIZE} else large(size))")

    def _sized(self, value: str) -> None:
        self._length(value)
        self._line(f"out({value})")

    @contextmanager
    def _blocks(self, value: str, loop: str) -> Iterator[None]:
        with self._block(f"if {value}:"):
            self._length(value)
            with self._block(loop):
                yield
        self._line(r"out(b'\0')")

    def _array(self, items: Schema, value: str) -> None:
        if items == "string":
            with self._block(f"if type({value}) is tuple:"):
                self._line(f"out(name_lists[{value}])")
            with self._block("else:"):
                self._array({"type": "string"}, value)
            return
        item = self._variable()
        with self._blocks(value, f"for {item} in {value}:"):
            self._value(items, item)

    def _union(self, branches: list[Schema], value: str) -> None:
        records = {index: branch for index, branch in enumerate(branches) if branch["type"] == "record"}
        by_name = len(records) > 1
        nullable = len(branches) == 2 and branches[0]["type"] == "null"
        keyword = "if"
        for index, branch in enumerate(branches):
            if by_name and index in records:
                continue
            typed = " or ".join(f"type({value}) is {python.__name__}" for python in PYTHON_TYPES[branch["type"]])
            test = f"{value} is None" if branch["type"] == "null" else typed
            with self._block("else:" if nullable and index else f"{keyword} {test}:"):
                self._line(f"out({varint(index)!r})")
                self._value(branch, value)
            keyword = "elif"
        if by_name:
            with self._block(f"{keyword} type({value}) is tuple:"):
                self._line(f"index, write_branch = {self._module.branch_table(records)}[{value}[0]]")
                self._line("out(index)")
                self._line(f"write_branch({value}[1], out)")
        if not nullable:
            with self._block("else:"):
                self._line(f"refuse({value})")


class _Branches(dict[str, tuple[bytes, Any]]):
    """The writers of a union's records, each compiled when first needed."""

    def __init__(self, records: dict[int, Schema], module: "_Module") -> None:
        self._records = {short_name(record["name"]): (index, record) for index, record in records.items()}
        self._module = module

    def __missing__(self, name: str) -> tuple[bytes, Any]:
        index, record = self._records[short_name(name)]
        self[name] = varint(index), self._module.compile(record)
        return self[name]


class _Module:
    def __init__(self, schema: Schema) -> None:
        self.named = named_types(schema)
        self._globals = dict(_HELPERS)

    def branch_table(self, records: dict[int, Schema]) -> str:
        name = f"branches{len(self._globals)}"
        self._globals[name] = _Branches(records, self)
        return name

    def compile(self, record: Schema) -> Any:
        source = "\n".join(_Source(record, self).lines)
        exec(compile(source, f"<avro writer of {record['name']}>", "exec"), self._globals)
        return self._globals.pop("write")


def compile_writer(schema: Schema, prefix: bytes = b"") -> Writer:
    """A function from a record to `prefix` and its Avro binary encoding."""
    write_record = _Module(schema).compile(schema)

    def write(record: Mapping[str, Any]) -> bytes:
        pieces = [prefix]
        write_record(record, pieces.append)
        return b"".join(pieces)

    return write
