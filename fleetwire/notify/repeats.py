"""Summing up the repeats of a flapping device, for one rule.

A run is the events of one device with one alarm, or with one kind of event at one fence. Runs do not affect each other.

| State   | An event                          | When the pause ends                                   |
|---------|-----------------------------------|-------------------------------------------------------|
| no run  | is sent, and starts a run         |                                                       |
| sending | is sent; the pause starts again   | the run is over                                       |
| holding | takes the place of the one held   | the one held is sent with the count of the others,    |
|         |                                   | and the pause doubles; with none held the run is over |

A run is holding once it has sent `burst` messages. So every event is either sent or counted in a later message.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fleetwire.notify.messages import Json
from fleetwire.notify.store import Store

LONGEST_PAUSE = 15
"""The longest pause, as a multiple of the first."""
MAX_RUNS = 100_000
"""Past it, the events of further devices are sent as they come."""


@dataclass(slots=True)
class _Run:
    sent: int = 0
    pause_ends: float = 0
    held: Json | None = None


class Repeats:
    def __init__(
        self,
        store: Store,
        prefix: str,
        saved: Mapping[str, Any],
        burst: int,
        pause: float,
        send: Callable[[Json], None],
    ) -> None:
        self._store = store
        self._prefix = prefix
        self._burst = burst
        self._pause = pause
        self._send = send
        self._runs = {key: _Run(**value) for key, value in saved.items() if key.startswith(prefix)}
        self._next_end = 0.0

    def take(self, message: Json, now: float) -> bool:
        """Send or hold a message. Returns whether it displaced a held one, which is then only counted."""
        data = message["data"]
        subject = data.get("alarm") or f"{data['kind']}/{data['geofence_id']}"
        key = f"{self._prefix}{data['protocol']}:{data['device_id']}/{subject}"
        run = self._runs.get(key) or _Run()
        displaced = run.held
        if displaced and displaced["data"]["event_id"] == data["event_id"]:  # read again after a crash
            return False
        if displaced or run.sent >= self._burst:
            run.held = message | {"suppressed": displaced["suppressed"] + 1 if displaced else 0}
        else:
            self._send(message)
            run.sent, run.pause_ends = run.sent + 1, now + self._pause
        if key in self._runs or len(self._runs) < MAX_RUNS:
            self._save(key, run)
        return displaced is not None

    def release(self, now: float) -> None:
        if now < self._next_end:
            return
        for key, run in [each for each in self._runs.items() if each[1].pause_ends <= now]:
            if run.held:
                self._send(run.held)
                doubled = min(2 ** max(0, run.sent + 1 - self._burst), LONGEST_PAUSE)
                self._save(key, _Run(run.sent + 1, now + self._pause * doubled))
            else:
                del self._runs[key]
                self._store.put(key, None)
        self._next_end = min((run.pause_ends for run in self._runs.values()), default=math.inf)

    def keys(self) -> list[str]:
        return list(self._runs)

    def _save(self, key: str, run: _Run) -> None:
        self._runs[key] = run
        self._next_end = min(self._next_end, run.pause_ends)
        self._store.put(key, run)
