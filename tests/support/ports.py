"""Ports that no other test process takes. They lie below the range of outgoing connections, so they stay free."""

import fcntl
import os
import random
import socket
import tempfile
from functools import cache
from pathlib import Path

from fleetwire.local.ports import LOOPBACK, is_free

DEFAULT_PORTS = (5015, 5016, 5027, 5600, *range(6901, 6906), *range(8080, 8087), 9092, 9093)
OFFSETS = range(5_000, 15_000)
SINGLE_PORTS = range(25_000, 32_000)
ATTEMPTS = 1000

_chance = random.SystemRandom()
_ours = set()


@cache
def _ledger():
    """A lock on byte N of this file reserves port N until it is released or the process ends."""
    return os.open(Path(tempfile.gettempdir()) / f"fleetwire-test-ports-{os.getuid()}", os.O_RDWR | os.O_CREAT, 0o600)


def _reserve(ports):
    """All of them or none, since what failed attempts kept would use up the range."""
    if _ours.intersection(ports):
        return False
    try:
        for port in ports:
            fcntl.lockf(_ledger(), fcntl.LOCK_EX | fcntl.LOCK_NB, 1, port)
        free = all(is_free(LOOPBACK, port) and is_free(LOOPBACK, port, socket.SOCK_DGRAM) for port in ports)
    except OSError:
        free = False
    if free:
        _ours.update(ports)
    else:
        _release(ports)
    return free


def _release(ports):
    for port in ports:
        fcntl.lockf(_ledger(), fcntl.LOCK_UN, 1, port)
    _ours.difference_update(ports)


def _shifted(offset):
    return [port + offset for port in DEFAULT_PORTS]


def free_port():
    return next(port for port in _chance.sample(SINGLE_PORTS, ATTEMPTS) if _reserve([port]))


def free_offset():
    return next(offset for offset in _chance.sample(OFFSETS, ATTEMPTS) if _reserve(_shifted(offset)))


def release_offset(offset):
    _release(_shifted(offset))
