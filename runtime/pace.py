"""Batching that follows the load.

Below saturation a gateway pays for each request to Kafka and each sync, and hardly for the records in them. So a role
writes at once while it is quiet, and under a lasting load once a period, which is its share of the latency budget.
"""


class Pace:
    """Allows a write at any time until `burst` are used up. Each quiet period gives one back. Times are in seconds."""

    def __init__(self, period: float, burst: int) -> None:
        self._period = period
        self._credit = (burst - 1) * period
        self._next = -float("inf")

    def wait(self, now: float) -> float:
        """How long the next write should still gather records."""
        return min(max(0.0, self._next - now), self._period)

    def note(self, now: float) -> None:
        """A write was made. One that could not wait its turn holds the next back by no more than a period."""
        self._next = min(max(self._next, now - self._credit) + self._period, now + self._period)
