"""Wall-clock time in the unit that every record uses."""

from time import time_ns


def now_ms() -> int:
    return time_ns() // 1_000_000
