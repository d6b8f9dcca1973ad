"""The API role."""

import logging
import socket
import threading

import uvicorn

from fleetwire.api.app import create_app
from fleetwire.api.errors import Unavailable
from fleetwire.api.gateway import Gateway
from fleetwire.api.settings import ApiSettings
from runtime.errors import SetupError
from runtime.health import dump_stacks_on_signal
from runtime.logs import setup_logging
from runtime.settings import API_PORT
from runtime.shutdown import exit_on_stop, stop_flag
from runtime.sockets import BOTH_VERSIONS

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 1000
DRAIN_SECONDS = 15
KEEP_ALIVE_SECONDS = 75
"""Longer than clients and load balancers keep an idle connection, so they never reuse one that is being closed."""


def run(settings: ApiSettings) -> None:
    token = settings.token.get_secret_value().strip() if settings.token else ""
    if not token:
        raise SetupError("the API needs a token: set FLEETWIRE_TOKEN, for example to `openssl rand -hex 24`")
    setup_logging(settings, "api")
    exit_on_stop()
    dump_stacks_on_signal()
    listener = _listen(settings.host, settings.api_port or settings.port(API_PORT))
    app = create_app(settings, token)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        limit_concurrency=MAX_CONNECTIONS,
        timeout_graceful_shutdown=DRAIN_SECONDS,
    )
    server = uvicorn.Server(config)
    # The server has its own thread, so that probes are answered while the topics are still being read.
    serving = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    serving.start()
    try:
        app.state.gateway = gateway = Gateway(settings, app.state.health.beat)
    except Unavailable as error:
        raise SetupError(error.detail) from None
    stop = stop_flag()
    log.info("serving", extra={"port": listener.getsockname()[1]})
    while not stop.wait(1):
        app.state.health.beat()
        if not (serving.is_alive() and gateway.alive):
            raise SetupError("the API cannot go on; the log above has the cause")
    server.should_exit = True
    serving.join()
    gateway.close()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, dualstack_ipv6=host == BOTH_VERSIONS)
    except OSError as error:
        raise SetupError(f"cannot serve the API on {host}:{port}: {error.strerror}; change --api-port") from error
