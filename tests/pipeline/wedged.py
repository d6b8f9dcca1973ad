"""`fleetwire`, with little patience for a stuck thread. Each thread stops for as long as a file names it."""

import sys
import threading
import time
from pathlib import Path

from runtime import health, kafka

STUCK_SECONDS = 10
WEDGED_SECONDS = 1.5
MAX_POLL_SECONDS = 7


def main(order, *arguments):
    beat, consumer = health.Pulse.beat, kafka.consumer

    def wedging_beat(pulse):
        while Path(order).read_text() == threading.current_thread().name:
            pulse.stuck = lambda: stuck(pulse)
            time.sleep(0.05)
        vars(pulse).pop("stuck", None)
        beat(pulse)

    def stuck(pulse):
        """Spares the test the wait for the longer limit, which the threads that wait for Kafka need."""
        shifted = health.Pulse(pulse._name)
        shifted._last_beat = pulse._last_beat - (STUCK_SECONDS - WEDGED_SECONDS)
        return shifted.stuck()

    def hasty_consumer(settings, group="reader", overrides=None):
        hasty = {"max.poll.interval.ms": MAX_POLL_SECONDS * 1000} if group == "workers" else {}
        return consumer(settings, group, (overrides or {}) | hasty)

    health.STUCK_SECONDS, health.Pulse.beat, kafka.consumer = STUCK_SECONDS, wedging_beat, hasty_consumer
    from fleetwire.cli import main as fleetwire

    fleetwire(arguments, "fleetwire")


if __name__ == "__main__":
    main(*sys.argv[1:])
