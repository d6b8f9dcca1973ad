"""Someone who keeps the console open. The API may ask for patience, but must come back by itself."""

import time
from http import HTTPStatus

import httpx

from tests.chaos.ledger import Finding
from tests.support import wait_until

PAGES = ("/api/status", "/api/fleet", "/api/alarms?limit=10")
REFRESH_SECONDS = 2


class Viewer:
    def __init__(self, rig, watch):
        self._rig = rig
        self._watch = watch
        self.findings = []

    def watch(self, stop):
        while not stop.wait(REFRESH_SECONDS):
            for page in PAGES:
                self._open(page)

    def check(self, devices):
        """Once all is quiet."""
        if self.findings:
            return
        pages = {page: wait_until(lambda page=page: self._open(page), f"the API to give {page}") for page in PAGES}
        if missing := devices - {row[0] for row in pages["/api/fleet"].json()["rows"]}:
            self.findings += [Finding("device missing in the API", key, "") for key in sorted(missing)]

    def _open(self, page):
        began = time.monotonic()
        try:
            answer = self._rig.api.get(page)
        except httpx.TransportError as error:
            if self._watch.served_since(self._rig["api"], began):
                self.findings.append(Finding("no answer from the API", page, repr(error)))
            return None
        if answer.status_code not in (HTTPStatus.OK, HTTPStatus.SERVICE_UNAVAILABLE):
            self.findings.append(Finding("wrong answer from the API", page, f"{answer.status_code} {answer.text}"))
        return answer if answer.is_success else None
