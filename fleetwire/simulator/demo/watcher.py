"""Reading the gateway's topics as an analyst would, and printing what happens."""

import time
from collections import defaultdict
from collections.abc import Callable

import click

from fleetwire.cli.printing import printable
from runtime.follower import Follower
from runtime.handover import Handler
from runtime.settings import Settings
from schemas.wire import Record

POSITION_LINE_SECONDS = 2
"""Of each protocol's positions one is printed this often; all are counted."""
COLOURS = {"alarm": "red", "rejected": "red", "geofence": "yellow", "command": "cyan"}
COUNTED_APART = {
    "driver_drowsy": "drowsy drivers",
    "crash": "crashes",
    "area_crossed": "areas crossed",
    "distress_cancelled": "distresses cancelled",
}
CROSSINGS = {"enter": "geofences entered", "exit": "geofences left"}
OUTCOMES = {"acknowledged": "commands answered", "failed": "commands failed"}


class Watcher:
    """Counts distinct events by kind and protocol, so that a redelivered record counts once."""

    def __init__(self, settings: Settings) -> None:
        self._seen: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
        self._offline: defaultdict[str, set[str]] = defaultdict(set)
        self._position_lines: dict[str, float] = {}
        takers = {
            "positions": self._position,
            "alarms": self._alarm,
            "geofence-events": self._geofence_event,
            "command-results": self._command_result,
            "media": self._media,
            "device-state": self._state,
            "rejected": self._rejection,
        }
        self.follower = Follower(settings, {topic: _handler(take) for topic, take in takers.items()}, from_start=False)

    def count(self, kind: str, protocol: str) -> int:
        if kind == "devices never heard":
            return len(self._offline[protocol] - self._seen["devices online", protocol])
        return len(self._seen[kind, protocol])

    def kinds(self) -> list[tuple[str, str]]:
        """Each kind and protocol of which something was seen."""
        return [key for key, seen in list(self._seen.items()) if seen]

    def _note(self, kind: str, record: Record, identity: str) -> None:
        self._seen[kind, record["protocol"]].add(identity)

    def _position(self, position: Record) -> None:
        self._note("positions", position, position["event_id"])
        now = time.monotonic()
        if position["fix_valid"] and now >= self._position_lines.get(position["protocol"], 0):
            self._position_lines[position["protocol"]] = now + POSITION_LINE_SECONDS
            speed = "" if position["speed_kmh"] is None else f"  {position['speed_kmh']:.0f} km/h"
            _show("position", position, f"{position['latitude']:.5f}, {position['longitude']:.5f}{speed}")

    def _alarm(self, alarm: Record) -> None:
        if alarm["alarm"] == "offline":  # every device goes offline at the end
            self._offline[alarm["protocol"]].add(alarm["device_id"])
            return
        if alarm["state"] == "raised":
            self._note(COUNTED_APART.get(alarm["alarm"], "alarms"), alarm, alarm["event_id"])
        _show("alarm", alarm, f"{alarm['alarm']} {alarm['state']}  {alarm['detail'] or ''}")

    def _geofence_event(self, event: Record) -> None:
        if kind := CROSSINGS.get(event["kind"]):
            self._note(kind, event, event["event_id"])
        _show("geofence", event, f"{event['kind']} {event['geofence_name']}")

    def _command_result(self, result: Record) -> None:
        if kind := OUTCOMES.get(result["status"]):
            self._note(kind, result, result["command_id"])
        _show("command", result, f"{result['type']} {result['status']}  {result['response'] or result['cause'] or ''}")

    def _media(self, media: Record) -> None:
        self._note("files of alarms" if media["alarm_id"] else "recordings", media, media["event_id"])
        _show("media", media, media["content_type"])

    def _state(self, state: Record) -> None:
        if state["online"]:
            self._note("devices online", state, state["device_id"])

    def _rejection(self, rejection: Record) -> None:
        self._note("rejected", rejection, rejection["event_id"])
        _show("rejected", rejection, rejection["cause"])


def _handler(take: Callable[[Record], None]) -> Handler:
    return lambda _, record: take(record) if record else None


def _show(kind: str, record: Record, text: str) -> None:
    device = f"{record['protocol']}:{record['device_id']}"
    label = click.style(f"{kind:9}", fg=COLOURS.get(kind))
    click.echo(f"{time.strftime('%H:%M:%S')}  {label} {printable(f'{device:26} {text}'.rstrip()):.140}")
