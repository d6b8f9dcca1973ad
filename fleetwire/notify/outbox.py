"""One rule's messages, from their event until the target has taken them. Each rule has its own queue and threads.

A message is in one of four states:

  waiting     It is queued, for its first attempt or for another.
  sending     A thread is making an attempt.
  delivered   The target has taken it.
  failed      An attempt failed after `notify_retry_hours`, or a full queue needed its place. A test has one attempt.

An attempt that fails sooner returns it to waiting. A first attempt is made as soon as a thread is free. Further ones
wait for the message's own delay and for the target's, so a dead target gets few attempts however long its queue is, and
a refused message blocks no other. Invariants:

- A message is in the store until it is delivered or has failed. After a crash it may be sent again, with the same id.
- One device has one attempt under way at most, and urgent alarms go before other messages.
"""

import logging
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

from prometheus_client import Counter

from fleetwire.notify import targets
from fleetwire.notify.messages import Json, device_label, subject, trial_message
from fleetwire.notify.repeats import Repeats
from fleetwire.notify.rules import DELIVERIES, Rule
from fleetwire.notify.settings import NotifySettings
from fleetwire.notify.store import Store
from schemas.ids import event_id
from schemas.jsonform import iso_time

log = logging.getLogger(__name__)

MAX_WAITING = 5000
PARALLEL_ATTEMPTS = 4
SHOWN_DELIVERIES = 50
LONGEST_DELAY_SECONDS = 60
LONGEST_TARGET_DELAY_SECONDS = 15

OUTCOMES = Counter("fleetwire_notify_messages", "Messages and attempts, by what became of them.", ["outcome"])
for _outcome in ("delivered", "retrying", "failed", "suppressed"):
    OUTCOMES.labels(_outcome)

Attempt = Callable[[Rule, str, Json, float], str | None]


@dataclass(slots=True)
class _Delivery:
    id: str
    message: Json
    queued_at: float
    attempts: int = 0
    due: float = 0

    @property
    def device(self) -> str:
        return str(self.message["data"].get("device_id", self.id))

    @property
    def is_test(self) -> bool:
        return not self.message["data"]


class Outbox:
    """One rule's queue, for one thread. `saved` and `shown` are `notify-state` and `notification-deliveries`."""

    def __init__(
        self,
        settings: NotifySettings,
        store: Store,
        rule_id: str,
        rule: Rule,
        saved: Mapping[str, Any],
        shown: Mapping[str, Any],
        attempt: Attempt = targets.attempt,
    ) -> None:
        self.rule = rule
        self._id = rule_id
        self._settings = settings
        self._store = store
        self._attempt = attempt
        self._scope = rule.scope(rule_id)
        own = f"waiting/{self._scope}"
        self._waiting = {it["id"]: _Delivery(**it) for key, it in saved.items() if key.startswith(own)}
        self._shown = dict.fromkeys(key for key in shown if key.startswith(self._scope))
        self._sending: dict[str, _Delivery] = {}
        self._outcomes: SimpleQueue[tuple[str, str | None]] = SimpleQueue()
        self._failures = 0
        self._retry_at = self._now = 0.0
        burst, pause = settings.notify_burst, settings.notify_pause
        self._repeats = Repeats(store, f"run/{self._scope}", saved, burst, pause, self._queue)

    def __len__(self) -> int:
        return len(self._waiting) + len(self._sending)

    @property
    def busy(self) -> bool:
        return bool(self._sending)

    def delay(self, now: float) -> float:
        """The age of the oldest message."""
        queued = [each.queued_at for each in (*self._waiting.values(), *self._sending.values())]
        return now - min(queued, default=now)

    def take(self, message: Json, now: float) -> None:
        self._now = now
        self._repeats.release(now)
        if self._repeats.take(message, now):
            OUTCOMES.labels("suppressed").inc()

    def test(self, test_id: str, now: float) -> None:
        """One attempt, ahead of any queue."""
        if test_id not in self._sending and self._scope + test_id not in self._shown:
            self._start(_Delivery(test_id, trial_message(self._id, int(now * 1000)), now))

    def change(self, rule: Rule) -> None:
        """Take an edited rule. What waits is tried at once, since the edit may have mended the target."""
        if rule != self.rule:
            self.rule, self._failures, self._retry_at = rule, 0, 0
            for delivery in self._waiting.values():
                delivery.due = 0

    def turn(self, now: float) -> None:
        self.settle(now)
        self._repeats.release(now)
        while len(self._sending) < PARALLEL_ATTEMPTS and (delivery := self._next()):
            self._start(self._waiting.pop(delivery.id))

    def settle(self, now: float) -> None:
        """Record the attempts that have ended."""
        self._now = now
        while not self._outcomes.empty():
            delivery_id, cause = self._outcomes.get()
            delivery = self._sending.pop(delivery_id)
            delivery.attempts += 1
            if cause is None:
                self._failures, self._retry_at = 0, 0
                self._finish(delivery, "delivered", None)
            elif delivery.is_test or now - delivery.queued_at > self._settings.notify_retry_hours * 3600:
                self._finish(delivery, "failed", cause)
            else:
                self._postpone(delivery, cause)

    def discard(self) -> None:
        """Delete all that is kept for the rule, because it has been deleted."""
        for key in [*map(self._key, self._waiting | self._sending), *self._repeats.keys()]:
            self._store.put(key, None)
        for key in self._shown:
            self._store.put(key, None, DELIVERIES)

    def _queue(self, message: Json) -> None:
        delivery = _Delivery(f"msg_{event_id(self._id, message['data']['event_id'])}", message, self._now)
        if delivery.id in self._waiting or delivery.id in self._sending:
            return
        self._keep(delivery)
        if len(self._waiting) > MAX_WAITING:
            least = min(self._waiting.values(), key=lambda each: (not self._is_routine(each), each.queued_at))
            self._finish(self._waiting.pop(least.id), "failed", f"more than {MAX_WAITING} messages were waiting")

    def _next(self) -> _Delivery | None:
        """The message to try next, if any.

        One device's go one at a time, which keeps their order while they are taken.
        """
        engaged = {each.device for each in self._sending.values()}
        may_retry = self._now >= self._retry_at and not (self._failures and self._sending)
        ready = (
            each
            for each in self._waiting.values()
            if (not each.attempts or (may_retry and each.due <= self._now)) and each.device not in engaged
        )
        return min(ready, key=lambda each: (self._is_routine(each), each.attempts, each.queued_at), default=None)

    def _is_routine(self, delivery: _Delivery) -> bool:
        return delivery.message["data"].get("alarm") not in self._settings.urgent_alarms

    def _start(self, delivery: _Delivery) -> None:
        def send(rule: Rule) -> None:
            cause = self._attempt(rule, delivery.id, delivery.message, self._settings.notify_timeout)
            self._outcomes.put((delivery.id, cause))

        self._sending[delivery.id] = delivery
        threading.Thread(target=send, args=(self.rule,), name=f"notify {self._id}", daemon=True).start()

    def _postpone(self, delivery: _Delivery, cause: str) -> None:
        if not self._failures:
            log.warning("a target fails; its deliveries say why", extra={"rule": self._id})
        self._failures += 1
        self._retry_at = self._now + _backoff(self._failures, LONGEST_TARGET_DELAY_SECONDS)
        delivery.due = self._now + _backoff(delivery.attempts, LONGEST_DELAY_SECONDS)
        self._keep(delivery)
        self._show(delivery, "retrying", cause)

    def _keep(self, delivery: _Delivery) -> None:
        self._waiting[delivery.id] = delivery
        self._store.put(self._key(delivery.id), delivery)

    def _finish(self, delivery: _Delivery, status: str, cause: str | None) -> None:
        self._store.put(self._key(delivery.id), None)
        self._show(delivery, status, cause)

    def _show(self, delivery: _Delivery, status: str, cause: str | None) -> None:
        message, key = delivery.message, self._scope + delivery.id
        if not delivery.is_test:
            OUTCOMES.labels(status).inc()
        entry = {"id": delivery.id, "status": status, "cause": cause, "attempts": delivery.attempts}
        entry |= {"time": iso_time(int(self._now * 1000)), "subject": subject(message), "device": device_label(message)}
        entry |= {name: message[name] for name in ("type", "suppressed")}
        entry |= {name: message["data"].get(name) for name in ("event_id", "protocol", "device_id")}
        self._store.put(key, entry, DELIVERIES)
        self._shown.pop(key, None)
        self._shown[key] = None
        while len(self._shown) > SHOWN_DELIVERIES:
            del self._shown[oldest := next(iter(self._shown))]
            self._store.put(oldest, None, DELIVERIES)

    def _key(self, delivery_id: str) -> str:
        return f"waiting/{self._scope}{delivery_id}"


def _backoff(failures: int, longest: float) -> float:
    return min(2.0 ** min(failures - 1, 10), longest)
