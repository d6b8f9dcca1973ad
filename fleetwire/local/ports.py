"""Finding out whether ports are free, before a process fails on one."""

import errno
import socket

from runtime.errors import SetupError

LOOPBACK = "127.0.0.1"


def _bind(host: str, port: int, kind: socket.SocketKind) -> int:
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, kind) as probe:
        if kind == socket.SOCK_STREAM:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # closed connections are no obstacle
        probe.bind((host, port))
        return int(probe.getsockname()[1])


def is_free(host: str, port: int, kind: socket.SocketKind = socket.SOCK_STREAM) -> bool:
    try:
        _bind(host, port, kind)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            return False
        raise SetupError(f"cannot listen on {address(host, port)}: {error.strerror}") from error
    return True


def require_free(host: str, port: int, purpose: str, kind: socket.SocketKind = socket.SOCK_STREAM) -> None:
    if not is_free(host, port, kind):
        transport = "TCP" if kind == socket.SOCK_STREAM else "UDP"
        raise SetupError(
            f"{transport} port {port}, for {purpose}, is already in use on {host}: "
            "stop the program that holds it, or move every port with --port-offset"
        )


def this_or_any(host: str, port: int) -> int:
    """That port if it is free, and else any free one, for ports that no outside program has to know. 0 asks for any."""
    return port if port and is_free(host, port) else _bind(host, 0, socket.SOCK_STREAM)


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def reachable(host: str) -> str:
    """Where a program on this machine finds a server that listens on `host`."""
    return {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
