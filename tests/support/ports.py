"""Ports that no other test process takes. They lie below the range of outgoing connections, so they stay free."""

import fcntl
import os
import random
import socket
import tempfile
from functools import cache
from pathlib import Path

from fleetwire.ports import LOOPBACK, is_free

DEFAULT_PORTS = (5015, 5027, 5600, *range(6901, 6906), *range(8080, 8086), 9092, 9093)
OFFSETS = range(5_000, 15_000)
SINGLE_PORTS = range(25_000, 32_000)
ATTEMPTS = 1000

_chance = random.SystemRandom()
_ours = set()


@cache
def _ledger():
    """A lock on byte N of this file reserves port N until the process ends."""
    return os.open(Path(tempfile.gettempdir()) / f"fleetwire-test-ports-{os.getuid()}", os.O_RDWR | os.O_CREAT, 0o600)


def _reserve(port):
    if port in _ours:
        return False
    try:
        fcntl.lockf(_ledger(), fcntl.LOCK_EX | fcntl.LOCK_NB, 1, port)
    except OSError:
        return False
    _ours.add(port)
    return is_free(LOOPBACK, port) and is_free(LOOPBACK, port, socket.SOCK_DGRAM)


def free_port():
    return next(port for port in _chance.sample(SINGLE_PORTS, ATTEMPTS) if _reserve(port))


def free_offset():
    offsets = _chance.sample(OFFSETS, ATTEMPTS)
    return next(offset for offset in offsets if all(_reserve(port + offset) for port in DEFAULT_PORTS))
