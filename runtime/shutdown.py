"""Turning SIGINT and SIGTERM into an orderly stop."""

import asyncio
import os
import signal
import threading

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Stopped(Exception):
    """Raised from a `waiting` callback, to end a wait when told to stop."""


def exit_on_stop() -> None:
    """For a role that is starting, and has nothing to finish. A container's first process ignores unhandled signals."""
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: os._exit(0))


def stop_flag() -> threading.Event:
    stop = threading.Event()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    return stop


def stop_event() -> asyncio.Event:
    stop = asyncio.Event()
    for number in STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop
