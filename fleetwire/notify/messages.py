"""What is sent: a message in JSON for webhooks, and the same in words for people."""

import re
import unicodedata
from datetime import datetime
from functools import cache
from typing import Any

from decoders.options import parse_zone
from schemas import catalog
from schemas.jsonform import JsonForm, iso_time
from schemas.wire import Record

Json = dict[str, Any]
MAX_TEXT_CHARS = 200
_ACRONYMS = re.compile(r"\b(sos|gnss|adas|dsm|tts|lcd|vss|dsc)\b")
_MARKUP = str.maketrans("<>[]", "‹›()")


def event_message(rule_id: str, event: Record, device: Record) -> Json:
    """The message for an event. `device` is the registry's entry, or empty."""
    schema = "alarm" if "alarm" in event else "geofence_event"
    data = _json_form(schema)(event)
    data |= {"device_name": device.get("name"), "plate": device.get("plate"), "groups": device.get("groups", [])}
    kind = "alarm.raised" if schema == "alarm" else f"geofence.{event['kind']}"
    return {"type": kind, "timestamp": data["time"], "rule": rule_id, "suppressed": 0, "data": data}


def trial_message(rule_id: str, now_ms: int) -> Json:
    return {"type": "test", "timestamp": iso_time(now_ms), "rule": rule_id, "suppressed": 0, "data": {}}


def subject(message: Json) -> str:
    """The alarm's name, the kind of geofence event, or `test`."""
    return str(message["data"].get("alarm") or message["type"].removeprefix("geofence."))


def device_label(message: Json) -> str | None:
    return next(filter(None, map(message["data"].get, ("device_name", "plate", "device_id"))), None)


def _headline(message: Json) -> str:
    if not (data := message["data"]):
        return f"Test of the notification rule {message['rule']}"
    device = _plain(device_label(message) or "")
    if "alarm" in data:
        return f"{_spelled(data['alarm'])}: {device}"
    return f"{_spelled(data['kind'])} at {_plain(data['geofence_name'] or data['geofence_id'])}: {device}"


def in_words(message: Json, zone: str) -> tuple[str, str]:
    """A title and a text."""
    data = message["data"]
    moment = datetime.fromisoformat(message["timestamp"]).astimezone(parse_zone(zone))
    lines = [f"Time: {moment:%Y-%m-%d %H:%M:%S} {zone}"]
    if not data:
        return _headline(message), "\n".join(["Fleetwire can reach this target.", *lines])
    names = (data["device_name"], data["plate"], f"{data['protocol']} {data['device_id']}")
    lines.insert(0, f"Device: {', '.join(map(_plain, filter(None, names)))}")
    if data.get("detail"):
        lines.append(f"Detail: {_plain(data['detail'])}")
    if data["speed_kmh"] is not None:
        lines.append(f"Speed: {data['speed_kmh']:.0f} km/h")
    if data["latitude"] is None or data["longitude"] is None:
        lines.append("Place: unknown")
    else:
        north, east = f"{data['latitude']:.5f}", f"{data['longitude']:.5f}"
        lines += [f"Place: {north}, {east}", f"https://www.openstreetmap.org/?mlat={north}&mlon={east}"]
    if data["late"]:
        lines.append("The device reported this late, after newer positions.")
    if count := message["suppressed"]:
        lines.append(f"This keeps repeating. Suppressed since the last message: {count} more.")
    return _headline(message), "\n".join(lines)


def _spelled(name: str) -> str:
    words = _ACRONYMS.sub(lambda found: found[0].upper(), _plain(name).replace("_", " "))
    return words[:1].upper() + words[1:]


def _plain(text: str) -> str:
    """One line that no chat service takes for a tag, a link's label or a mention, even where Apprise passes it on."""
    visible = "".join(" " if unicodedata.category(each) in ("Cc", "Cf") else each for each in text[:MAX_TEXT_CHARS])
    return " ".join(visible.split()).translate(_MARKUP).replace("@", "＠")


@cache
def _json_form(schema: str) -> JsonForm:
    return JsonForm(catalog.latest(schema))
