"""The rules and their deliveries, as the API reads them."""

import threading
from collections import defaultdict
from contextlib import suppress
from typing import Any

from fleetwire.notify.copies import Changes
from fleetwire.notify.rules import DELIVERIES, RULES, TEST, Rule
from runtime import kafka
from runtime.settings import Settings

READ_SECONDS = 10


class Board:
    """Each call sees all that Kafka holds. It connects on first use, and any thread may call."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._changes: Changes | None = None
        self._tables: dict[str, dict[str, Any]] = {RULES: {}, DELIVERIES: {}}
        self._lock = threading.Lock()

    def rules(self) -> dict[str, Rule]:
        rules = {}
        for key, value in self._current(RULES).items():
            with suppress(ValueError):  # the role skips such a record too, and logs it
                if not key.startswith(TEST):
                    rules[key] = Rule.model_validate(value)
        return rules

    def deliveries(self) -> dict[str, list[dict[str, Any]]]:
        """By their rule's scope, newest first."""
        found = defaultdict(list)
        for key, delivery in reversed(self._current(DELIVERIES).items()):
            found[key.rpartition("/")[0] + "/"].append(delivery)
        return found

    def delivery(self, key: str) -> dict[str, Any] | None:
        return self._current(DELIVERIES).get(key)

    def close(self) -> None:
        with self._lock:
            if self._changes:
                self._changes.close()

    def _current(self, topic: str) -> dict[str, Any]:
        waiting = kafka.impatient(READ_SECONDS, f"cannot read {kafka.topic_name(self._settings, topic)}")
        with self._lock:
            self._waiting = waiting
            self._changes = self._changes or Changes(self._settings, lambda: self._waiting())
            self._changes.update(topic, self._tables[topic])
            return self._tables[topic].copy()
