"""When a partition gets a tick, which is the record that moves its clock.

Each tick costs a request and a sync. So there is one a second only while a timer is about to run out, or while the last
tick has not come back. Otherwise up to `MAX_REST_SECONDS` are left out, and the next tick says how many were.
"""

from schemas import work
from streams.processor import Processor
from streams.turn import MAX_REST_SECONDS, MAX_TICK_MS


class Ticker:
    def __init__(self, processor: Processor, frontend_timeout: float) -> None:
        self._processor = processor
        # A beat is dated by the tick before it, so a rest takes from the time that a front-end is allowed.
        spare_seconds = frontend_timeout - work.FRONTEND_BEAT_SECONDS - 2
        self._longest_rest_ms = 1000 * int(min(MAX_REST_SECONDS, spare_seconds / 3))
        self._rest_ms = self._longest_rest_ms
        self._rest_in_flight_ms = 0
        self._started = False
        self.unanswered = 0
        """How many ticks were written since Faust last delivered a record."""

    @property
    def rested_ms(self) -> int:
        """By how much the partition's clock is behind on purpose."""
        return self._rest_ms + self._rest_in_flight_ms

    def answered(self) -> None:
        self.unanswered = self._rest_in_flight_ms = 0

    def next(self, unix_ms: int) -> bytes | None:
        """Asked once a second. The tick to write, if one is needed."""
        needed = self.unanswered or self._processor.has_timer_within(self._rest_ms + MAX_TICK_MS)
        if not needed and self._rest_ms < self._longest_rest_ms:
            self._rest_ms += 1000
            return None
        rest_ms = self._rest_ms if self._started else 0  # the time before the first tick was an outage
        self._rest_in_flight_ms += rest_ms
        self._rest_ms, self._started = 0, True
        self.unanswered += 1
        return work.pack_tick(unix_ms, rest_ms)
