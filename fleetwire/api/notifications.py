"""Routes of notification rules. The role `notify` does all the sending, that of tests too."""

import secrets
import time
from http import HTTPStatus
from typing import Annotated

import orjson
from fastapi import APIRouter, Path

from decoders.alarms import CRASH, OVERSPEED, SOS
from fleetwire.api.access import needs
from fleetwire.api.errors import Conflict, Invalid, NotFound, Unavailable
from fleetwire.api.gateway import Connected, Gateway, Json
from fleetwire.notify.rules import MAX_RULES, RULES, TEST, TEST_SECONDS, Rule, RuleBody
from fleetwire.notify.targets import check_target, is_webhook
from fleetwire.notify.webhooks import new_secret
from runtime.clock import now_ms
from schemas.jsonform import iso_time

POLL_SECONDS = 0.1
MISNOMERS = {"panic": SOS, "emergency": SOS, "distress": SOS, "accident": CRASH, "speeding": OVERSPEED}
"""Dialects may add any alarm name, so an unknown one passes. A rule with one of these would silently never fire."""

router = APIRouter(prefix="/notifications", tags=["notifications"])
NewId = Annotated[str, Path(max_length=128, pattern=r"^\w[\w .:-]*$")]


@router.get("")
@needs("admin", whole_fleet=True)
def list_notification_rules(gateway: Connected) -> list[Json]:
    """All rules, by id, each with its last delivery."""
    rules, latest = gateway.notifications.rules(), gateway.notifications.deliveries()
    return [
        _shown(rule_id, rule) | {"last_delivery": next(iter(latest.get(rule.scope(rule_id), ())), None)}
        for rule_id, rule in sorted(rules.items())
    ]


@router.get("/{rule_id}")
@needs("admin", whole_fleet=True)
def get_notification_rule(gateway: Connected, rule_id: str) -> Json:
    return _shown(rule_id, _find(gateway, rule_id))


@router.put("/{rule_id}")
@needs("admin", whole_fleet=True)
def put_notification_rule(gateway: Connected, rule_id: NewId, body: RuleBody) -> Json:
    """Add or replace a rule. A new rule sends only what the gateway receives from now on."""
    try:
        check_target(body.url)
    except ValueError as error:
        raise Invalid(f"url: {error}") from None
    if wrong := next((name for name in body.alarms if MISNOMERS.get(name, name) not in body.alarms), None):
        raise Invalid(f"alarms: no alarm is called {wrong}; its name is {MISNOMERS[wrong]}")
    rules = gateway.notifications.rules()
    if (old := rules.get(rule_id)) is None and len(rules) >= MAX_RULES:
        raise Conflict(f"there can be at most {MAX_RULES} notification rules")
    secret = (body.secret or (old and old.secret) or new_secret()) if is_webhook(body.url) else None
    rule = Rule(**body.model_dump() | {"secret": secret}, created_at=old.created_at if old else now_ms())
    gateway.publisher.write([(RULES, rule_id, rule.model_dump_json().encode())])
    return _shown(rule_id, rule)


@router.delete("/{rule_id}", status_code=HTTPStatus.NO_CONTENT)
@needs("admin", whole_fleet=True)
def delete_notification_rule(gateway: Connected, rule_id: str) -> None:
    """Its messages that still wait are dropped."""
    _find(gateway, rule_id)
    gateway.publisher.write([(RULES, rule_id, None), (RULES, TEST + rule_id, None)])


@router.get("/{rule_id}/deliveries")
@needs("admin", whole_fleet=True)
def list_deliveries(gateway: Connected, rule_id: str) -> list[Json]:
    """The rule's last 50 messages, by their latest attempt, newest first."""
    scope = _find(gateway, rule_id).scope(rule_id)
    return gateway.notifications.deliveries().get(scope, [])


@router.post("/{rule_id}/test")
@needs("admin", whole_fleet=True)
def try_notification_rule(gateway: Connected, rule_id: str) -> Json:
    """Send a test message, once. The answer is its delivery, whose `status` is `delivered` or `failed`."""
    scope, test_id = _find(gateway, rule_id).scope(rule_id), f"msg_{secrets.token_hex(16)}"
    gateway.publisher.write([(RULES, TEST + rule_id, orjson.dumps({"id": test_id, "time": now_ms()}))])
    deadline = time.monotonic() + TEST_SECONDS
    while time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)
        if delivery := gateway.notifications.delivery(scope + test_id):
            return delivery
    raise Unavailable(f"the role notify has not answered in {TEST_SECONDS} s; check that it runs and is ready")


def _find(gateway: Gateway, rule_id: str) -> Rule:
    if (rule := gateway.notifications.rules().get(rule_id)) is None:
        raise NotFound(f"there is no notification rule {rule_id!r:.140}")
    return rule


def _shown(rule_id: str, rule: Rule) -> Json:
    return {"id": rule_id} | rule.model_dump() | {"created_at": iso_time(rule.created_at)}
