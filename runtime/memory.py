"""Garbage collection for roles that make many short-lived objects and almost no cycles."""

import ctypes
import gc

YOUNG_OBJECTS = 50_000


def calm_collector() -> None:
    """Call once started. With the default of 700, the collector walks each batch over and over."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(YOUNG_OBJECTS)


def expect_batches() -> None:
    """Call before loading millions of records, for the same reason."""
    gc.set_threshold(YOUNG_OBJECTS)


def return_free_memory() -> None:
    """glibc keeps what a burst of Kafka's records has taken, unless it is told otherwise."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
