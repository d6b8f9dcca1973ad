"""/healthz, /readyz and /metrics, served from a thread so that a busy or stuck role still answers."""

import logging
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socket import AF_INET, AF_INET6

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from runtime.errors import SetupError
from runtime.settings import Settings
from schemas import native

log = logging.getLogger(__name__)

HEALTH_PORTS = {"ingest": 8081, "worker": 8082, "streams": 8083}
STUCK_SECONDS = 120
REQUEST_TIMEOUT_SECONDS = 5

Check = Callable[[], str | None]
"""Says what is wrong, or nothing."""


class Health:
    """A role replaces `ready` once it has started, and calls `beat` from its main loop."""

    def __init__(self) -> None:
        self.ready: Check = lambda: "starting"
        self.alive: Check = self.stuck
        self._last_beat: float | None = None

    def beat(self) -> None:
        self._last_beat = time.monotonic()

    def stuck(self) -> str | None:
        if self._last_beat is not None and time.monotonic() - self._last_beat > STUCK_SECONDS:
            return f"the main loop has not turned for {STUCK_SECONDS} s"
        return None


def serve_health(settings: Settings, role: str) -> Health:
    health = Health()

    class Handler(BaseHTTPRequestHandler):
        timeout = REQUEST_TIMEOUT_SECONDS

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                self._answer(HTTPStatus.OK, generate_latest(), CONTENT_TYPE_LATEST)
            elif path in ("/healthz", "/readyz"):
                fault = health.alive() if path == "/healthz" else health.ready()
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
