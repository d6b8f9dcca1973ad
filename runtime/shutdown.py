"""Turning SIGINT and SIGTERM into an orderly stop."""

import asyncio
import os
import signal
import threading
import time
from collections.abc import Callable

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Stopped(Exception):
    """Raised from a `waiting` callback, to end a wait when told to stop."""


def exit_on_stop() -> None:
    """Exit at once on a stop signal, while a role starts. A container's first process would ignore the signal."""
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: os._exit(0))


def stop_flag() -> threading.Event:
    stop = threading.Event()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    return stop


def waiting_until_stopped(stop: threading.Event, patience: float, beat: Callable[[], None]) -> Callable[[], None]:
    """A `waiting` callback that beats, and raises Stopped once `stop` has been set for `patience` seconds."""
    give_up_at: float | None = None

    def waiting() -> None:
        nonlocal give_up_at
        beat()
        if stop.is_set():
            give_up_at = give_up_at or time.monotonic() + patience
            if time.monotonic() > give_up_at:
                raise Stopped

    return waiting


def stop_event() -> asyncio.Event:
    stop = asyncio.Event()
    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop
