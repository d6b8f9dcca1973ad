"""Keeping a process running."""

import logging
import time
from dataclasses import dataclass

import httpx

from fleetwire.local.processes import Child

log = logging.getLogger(__name__)

FIRST_DELAY_SECONDS = 0.5
LONGEST_DELAY_SECONDS = 30
STEADY_SECONDS = 60
"""A process that ran this long starts again after the first delay."""
PROBE_EVERY_SECONDS = 5
PROBE_SECONDS = 2
FAILED_PROBES = 12


@dataclass
class Supervised:
    """Restarts a child that ends, after a delay that doubles, and kills one whose `/healthz` keeps failing."""

    child: Child
    http: httpx.Client
    url: str | None = None

    _delay: float = FIRST_DELAY_SECONDS
    _started_at: float = 0
    _restart_at: float | None = None
    _probed_at: float = 0
    _failed_probes: int = 0

    def answers(self, path: str) -> bool:
        try:
            return self.http.get(f"{self.url}{path}", timeout=PROBE_SECONDS).is_success
        except httpx.HTTPError:
            return False

    def tend(self, now: float | None = None) -> None:
        now = time.monotonic() if now is None else now
        if self.child.running:
            self._probe(now)
        elif self._restart_at is None:
            if now - self._started_at > STEADY_SECONDS:
                self._delay = FIRST_DELAY_SECONDS
            log.error(f"{self.child.name} {self.child.ending()}", extra={"restart_in_s": self._delay})
            self._restart_at = now + self._delay
            self._delay = min(self._delay * 2, LONGEST_DELAY_SECONDS)
        elif now >= self._restart_at:
            self.child.launch()
            self._started_at, self._restart_at, self._failed_probes = now, None, 0

    def _probe(self, now: float) -> None:
        if self.url and now - self._probed_at >= PROBE_EVERY_SECONDS:
            self._probed_at = now
            self._failed_probes = 0 if self.answers("/healthz") else self._failed_probes + 1
            if self._failed_probes >= FAILED_PROBES:
                log.error(f"{self.child.name} is stuck")
                self.child.kill()
