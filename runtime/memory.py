"""Garbage collection for roles that make many short-lived objects and almost no cycles."""

import ctypes
import gc

YOUNG_OBJECTS = 50_000
FEW_ARENAS = {"MALLOC_ARENA_MAX": "2"}
"""For a child's environment. glibc would give each of Kafka's and Java's many threads a heap of its own."""


def calm_collector() -> None:
    """Collect garbage less often; call it once started. By default the collector walks each batch over and over."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(YOUNG_OBJECTS)


def expect_batches() -> None:
    """Collect garbage less often; call it before loading millions of records."""
    gc.set_threshold(YOUNG_OBJECTS)


def return_free_memory() -> None:
    """Give freed memory back to the system. glibc would keep what a burst of Kafka's records has taken."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
