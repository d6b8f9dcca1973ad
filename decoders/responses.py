"""A reply's body as the JSON text of a command's `response`."""

from typing import Any

import orjson


def as_json(body: Any, limit: int) -> str:
    """Past `limit` bytes, the longest list loses its last items and `omitted` counts them, so that it stays JSON."""
    text = orjson.dumps(body)
    lists = [name for name, value in body.items() if isinstance(value, list)] if len(text) > limit else []
    if not lists:
        return text.decode()
    name = max(lists, key=lambda each: len(orjson.dumps(body[each])))
    items = body[name]
    room, kept = limit - len(orjson.dumps(body | {name: [], "omitted": len(items)})), 0
    while kept < len(items) and (room := room - len(orjson.dumps(items[kept])) - 1) >= 0:
        kept += 1
    return orjson.dumps(body | {name: items[:kept], "omitted": len(items) - kept}).decode()
