"""Noticing that a run stands still, and recording where each of its threads and processes is."""

import faulthandler
import signal
import time
from contextlib import contextmanager, suppress

import psutil

DUMP_SECONDS = 3
"""For the other processes to write their stacks."""


class Deadlines:
    """What the run is waiting for. Any thread may expect something; the main thread does nothing but check."""

    def __init__(self, seconds):
        self._seconds = seconds
        self._due = {}

    def expect(self, what):
        """Start the wait for it, or start it anew."""
        self._due[what] = time.monotonic() + self._seconds

    def forget(self, what):
        self._due.pop(what, None)

    @contextmanager
    def expecting(self, what):
        self.expect(what)
        yield
        self.forget(what)

    def check(self):
        overdue = [what for what, due in self._due.copy().items() if due < time.monotonic()]
        assert not overdue, f"the run stands still: waited {self._seconds} s for {' and '.join(overdue)}"


def dump_stacks(path, python_pids, java_pids):
    """Ours go to `path`, after the state of each process. Those of the others go to their own logs."""
    with path.open("a") as file:
        for pids, number in ((python_pids, signal.SIGUSR1), (java_pids, signal.SIGQUIT)):
            for pid in pids:
                with suppress(psutil.Error):
                    process = psutil.Process(pid)
                    print(pid, process.status(), *process.cmdline()[-3:], file=file, flush=True)
                    process.resume()
                    process.send_signal(number)
        faulthandler.dump_traceback(file)
    time.sleep(DUMP_SECONDS)
