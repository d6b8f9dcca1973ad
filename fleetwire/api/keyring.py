"""The named tokens. Only their hashes are kept."""

import hashlib
import secrets
from collections.abc import Callable

from confluent_kafka import Message

from fleetwire.api.callers import Caller
from schemas.wire import Record

PREFIX = "fwt_"
"""Tells a named token from a mistyped main one, and lets scanners find one that has leaked."""
MAX_TOKENS = 10_000


def new_token() -> str:
    return PREFIX + secrets.token_hex(24)


def hash_of(token: str) -> str:
    """A token's SHA-256. A token is 192 random bits, so a salt or a slow hash would add nothing."""
    return hashlib.sha256(token.encode()).hexdigest()


class Keyring:
    def __init__(self, read: Callable[[bytes], Record]) -> None:
        self._read = read
        self._callers: dict[str, Caller] = {}
        self.records: dict[str, Record] = {}
        """By name."""

    def take(self, name: str, message: Message) -> None:
        if old := self.records.pop(name, None):  # first, so that a damaged record revokes too
            self._callers.pop(old["sha256"], None)
        if value := message.value():
            record = self.records[name] = self._read(value)
            self._callers[record["sha256"]] = Caller(name, record["role"], tuple(record["groups"]))

    def caller(self, token: str) -> Caller | None:
        return self._callers.get(hash_of(token))
