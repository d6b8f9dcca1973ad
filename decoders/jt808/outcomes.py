"""Replies that have no result code, and whose content shows that a command did not take effect."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import orjson

from decoders.protocol import Judge

_RECORDER_ERRORS = ("557afa", "557afb")
"""How a driving recorder's packet starts when it could not collect or set the data (GB/T 19056)."""


def judge_of(name: str, values: Mapping[str, Any]) -> Judge | None:
    if name == "vehicle_control" and values.get("doors") in ("lock", "unlock"):
        return partial(_doors, values["doors"] == "lock")
    return {"query_recorder": _recorder, "play_recording": _playback}.get(name)


def _doors(to_lock: bool, response: str) -> str | None:
    """Table 44: the status bit in 0x0500 tells whether the control worked."""
    for body in _bodies(response, "location"):
        if ("doors_locked" in body["location"]["status"]) != to_lock:
            return f"the terminal reports that the doors are still {'unlocked' if to_lock else 'locked'}"
    return None


def _recorder(response: str) -> str | None:
    if any((body["data"] or "").startswith(_RECORDER_ERRORS) for body in _bodies(response, "data")):
        return "the driving recorder reports an error"
    return None


def _playback(response: str) -> str | None:
    if any(not body["recordings"] for body in _bodies(response, "recordings")):
        return "the terminal has no such recording"
    return None


def _bodies(response: str, field: str) -> Iterator[dict[str, Any]]:
    """The replies with this field, also from inside a compressed upload."""
    try:
        outer = orjson.loads(response)
    except orjson.JSONDecodeError:  # a very long response is cut short
        return
    for body in (outer, *(message["body"] for message in outer.get("messages") or ())):
        if "reply_serial" in body and field in body:
            yield body
