"""No process may end unless the run ended it, and none that is running may fail its liveness probe."""

import math
import threading
import time
from contextlib import contextmanager

import httpx

from tests.chaos.ledger import Finding

LOOK_SECONDS = 1
PROBE_SECONDS = 20


class Watch:
    """`processes()` gives those that are meant to run. One that ends is started again, as a supervisor would."""

    def __init__(self, processes):
        self.findings = []
        self._processes = processes
        self._lock = threading.Lock()
        self._excused = set()
        self._serving_since = {}
        """When each process first answered, after its start or its last excuse."""
        self.http = httpx.Client(timeout=PROBE_SECONDS, trust_env=False, headers={"Connection": "close"})

    @contextmanager
    def excusing(self, process):
        """Inside, the run may pause or end the process. It must leave it running."""
        with self._lock:
            self._require_running(process)
            self._excused.add(process)
            self._serving_since.pop(process, None)
        yield
        with self._lock:
            self._excused.remove(process)

    def served_since(self, process, moment):
        """Whether the process has had no reason to be silent since then."""
        return self._serving_since.get(process, math.inf) <= moment

    def keep(self, stop):
        while not stop.wait(LOOK_SECONDS):
            self.look()

    def look(self):
        for process in self._processes():
            with self._lock:
                if process in self._excused or process not in self._processes():
                    continue
                self._require_running(process)
            if hasattr(process, "url"):
                self._probe(process)

    def _require_running(self, process):
        if not process.running:
            self.findings.append(Finding("process ended", str(process.log), f"{process.ending()}, seen at {_now()}"))
            self._serving_since.pop(process, None)
            process.launch()

    def _probe(self, process):
        began, pid = time.monotonic(), process.pid
        try:
            answer = self.http.get(f"{process.url}/healthz")
        except httpx.TransportError as error:
            if self.served_since(process, began) and process.running:
                self._fail(process, repr(error))
            return
        if not answer.is_success:
            self._fail(process, answer.text.strip())
        with self._lock:
            if process not in self._excused and process.pid == pid:
                self._serving_since.setdefault(process, time.monotonic())

    def _fail(self, process, cause):
        self.findings.append(Finding("/healthz failed", str(process.log), f"{cause}, at {_now()}"))


def _now():
    return time.strftime("%H:%M:%S")
