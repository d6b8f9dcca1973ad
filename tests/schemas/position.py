"""Writes schemas/position.py from the schema of `positions`: `python -m tests.schemas.position`.

Type checkers and mypyc need the fields spelled out, so the classes cannot be built at run time.
"""

from pathlib import Path

from schemas import catalog

FILE = Path(catalog.__file__).with_name("position.py")
TYPES = {"string": "str", "int": "int", "long": "int", "double": "float", "boolean": "bool"}
EMPTY = {"bool": "False", "tuple[str, ...]": "()"}
TEMPLATE = '''\
"""A record of `positions` in Python. Its schema declares and documents the fields.

Written by `python -m tests.schemas.position`; do not edit.
"""

from typing import TypedDict

from msgspec import Struct


class PositionDict(TypedDict):
{entries}

class PositionStruct(Struct, gc=False):
{attributes}'''


def annotation(avro):
    if isinstance(avro, list):
        return " | ".join([*(annotation(branch) for branch in avro if branch != "null"), "None"])
    if isinstance(avro, dict):
        return f"tuple[{annotation(avro['items'])}, ...]" if avro["type"] == "array" else annotation(avro["type"])
    return TYPES[avro]


def source():
    entries, required, optional = [], [], []
    for field in catalog.latest("position")["fields"]:
        kind = annotation(field["type"])
        entries.append(line := f"    {field['name']}: {kind}")
        if default := "None" if kind.endswith("None") else EMPTY.get(kind):
            optional.append(f"{line} = {default}")
        else:
            required.append(line)
    return TEMPLATE.format(entries="\n".join([*entries, ""]), attributes="\n".join([*required, *optional, ""]))


if __name__ == "__main__":
    FILE.write_text(source(), encoding="utf-8")
