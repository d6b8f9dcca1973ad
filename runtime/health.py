"""/healthz, /readyz and /metrics, served from a thread so that a busy or stuck role still answers."""

import faulthandler
import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Collection
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socket import AF_INET, AF_INET6
from typing import ClassVar, Self
from urllib.parse import parse_qs

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from runtime import registry
from runtime.errors import SetupError
from runtime.settings import Settings
from runtime.shutdown import Stopped
from runtime.sockets import BOTH_VERSIONS, take_ipv4_too
from schemas import native

log = logging.getLogger(__name__)

HEALTH_PORTS = {"ingest": 8081, "worker": 8082, "streams": 8083, "archive": 8084, "notify": 8086}
STUCK_SECONDS = 120
REQUEST_TIMEOUT_SECONDS = 5

Check = Callable[[], str | None]
"""Says what is wrong, or nothing."""


class Pulse:
    """Watches a thread that the role depends on, inside `with`. The thread calls `beat` as it works and waits."""

    running: ClassVar[set["Pulse"]] = set()

    def __init__(self, name: str) -> None:
        self._name = name
        self._last_beat = time.monotonic()
        self.fault: str | None = None

    def __enter__(self) -> Self:
        self.running.add(self)
        return self

    def __exit__(self, *_: object) -> None:
        self.running.discard(self)

    def beat(self) -> None:
        self._last_beat = time.monotonic()

    def beat_until(self, stop: threading.Event) -> None:
        """Beat, and raise `Stopped` if told to stop. It serves as a `waiting` callback."""
        self.beat()
        if stop.is_set():
            raise Stopped

    def report(self, fault: str | None) -> None:
        """Say what keeps the thread from its work, which makes the role unready, or that nothing does."""
        if fault and fault != self.fault:
            log.error("held up", extra={"part": self._name, "cause": fault})
        elif self.fault and not fault:
            log.info("working again", extra={"part": self._name})
        self.fault = fault

    def stuck(self) -> str | None:
        if time.monotonic() - self._last_beat > STUCK_SECONDS:
            return f"{self._name} has not turned for {STUCK_SECONDS} s"
        return None


class Health:
    """A role replaces `ready` once it has started, and calls `beat` from its main loop and whenever that waits."""

    def __init__(self) -> None:
        self.ready: Check = lambda: registry.failing() or "starting"
        self.alive: Check = self.stuck
        self.sides: dict[str, Check] = {}
        """Checks of side services, which `/readyz?exclude=media,registry` leaves out by name."""
        self._main = Pulse("the main loop")

    def beat(self) -> None:
        self._main.beat()

    def stuck(self) -> str | None:
        return next(filter(None, (pulse.stuck() for pulse in (self._main, *Pulse.running.copy()))), None)

    def unready(self, exclude: Collection[str] = ()) -> str | None:
        faults = [pulse.fault for pulse in Pulse.running.copy()] + [self.ready()]
        faults += [check() for name, check in list(self.sides.items()) if name not in exclude]
        return "; ".join(dict.fromkeys(filter(None, faults))) or None


def dump_stacks_on_signal() -> None:
    """SIGUSR1 prints every thread's stack, even while the interpreter is stuck."""
    faulthandler.register(signal.SIGUSR1, sys.__stderr__ or 2, all_threads=True)


def serve_health(settings: Settings, role: str) -> Health:
    health = Health()
    dump_stacks_on_signal()

    class Handler(BaseHTTPRequestHandler):
        timeout = REQUEST_TIMEOUT_SECONDS

        def do_GET(self) -> None:
            path, _, query = self.path.partition("?")
            if path == "/metrics":
                self._answer(HTTPStatus.OK, generate_latest(), CONTENT_TYPE_LATEST)
            elif path in ("/healthz", "/readyz"):
                exclude = ",".join(parse_qs(query).get("exclude", ())).split(",")
                fault = health.alive() if path == "/healthz" else health.unready(exclude)
                self._answer(HTTPStatus.SERVICE_UNAVAILABLE if fault else HTTPStatus.OK, f"{fault or 'ok'}\n".encode())
            else:
                self._answer(HTTPStatus.NOT_FOUND, b"try /healthz, /readyz or /metrics\n")

        def _answer(self, status: HTTPStatus, body: bytes, content_type: str = "text/plain; charset=utf-8") -> None:
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            """Probes would drown the log."""

    class Server(ThreadingHTTPServer):
        address_family = AF_INET6 if ":" in settings.host else AF_INET

        def server_bind(self) -> None:
            if settings.host == BOTH_VERSIONS:
                take_ipv4_too(self.socket)
            super().server_bind()

    port = settings.port(HEALTH_PORTS[role]) if settings.health_port is None else settings.health_port
    try:
        server = Server((settings.host, port), Handler)
    except OSError as error:
        if settings.health_port is not None:
            raise SetupError(f"cannot serve health on port {port}: {error.strerror}; change --health-port") from error
        server = Server((settings.host, 0), Handler)  # a second process of this role on the same machine
    threading.Thread(target=server.serve_forever, args=(60,), name="health", daemon=True).start()
    log.info("serving health", extra={"port": server.server_port, "compiled": native.active()})
    return health
