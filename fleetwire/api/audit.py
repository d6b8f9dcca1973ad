"""The audit trail: every request that changes something, or is refused for lack of rights, with its token's name."""

import logging
import uuid
from contextlib import suppress
from contextvars import ContextVar
from http import HTTPStatus
from typing import Any

from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import QueryParams
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fleetwire.api.errors import Invalid, NotFound, Unavailable
from fleetwire.api.gateway import Gateway, address
from runtime.clock import now_ms
from runtime.errors import SetupError
from schemas.wire import Record

log = logging.getLogger(__name__)

MAX_TEXT_CHARS = 2000
_CHANGE_NOTHING = ("/api/explain",)
_facts: ContextVar[list[str]] = ContextVar("facts")


def describe(*facts: str | None) -> None:
    """Add to the audit entry of the request at hand what its path does not say. Never pass a secret."""
    _facts.get([]).extend(filter(None, facts))


class Recorder:
    """Writes the entry before the answer leaves. One that Kafka does not take goes to the log instead."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def record_and_send(message: Message) -> None:
            if message["type"] == "http.response.start" and _is_recorded(scope, status := int(message["status"])):
                await run_in_threadpool(_store, scope["app"].state.gateway, _entry(scope, status))
            await send(message)

        _facts.set([])
        changes = scope["method"] not in ("GET", "HEAD") and scope["path"].startswith("/api/")
        await self._app(scope, receive, record_and_send if changes else send)


def _is_recorded(scope: Scope, status: int) -> bool:
    if status == HTTPStatus.FORBIDDEN:
        return True
    if scope["path"] in _CHANGE_NOTHING or "route" not in scope or scope["app"].state.gateway is None:
        return False
    return (status < HTTPStatus.MULTIPLE_CHOICES or status == HTTPStatus.SERVICE_UNAVAILABLE) and not _is_trial(scope)


def _is_trial(scope: Scope) -> bool:
    """Whether the request is a dry run. A route that has no `dry_run` ignores it, and makes its change."""
    has_it = any(field.alias == "dry_run" for field in scope["route"].dependant.query_params)
    return has_it and QueryParams(scope["query_string"]).get("dry_run", "").lower() in ("true", "1", "yes", "on")


def _entry(scope: Scope, status: int) -> Record:
    device = None
    with suppress(KeyError, Invalid, NotFound):
        device = address(scope["path_params"]["protocol"], scope["path_params"]["device_id"]).key
    entry: dict[str, Any] = {
        "event_id": uuid.uuid4().hex,
        "time": now_ms(),
        "by": scope["caller"].name,
        "role": scope["caller"].role,
        "action": scope["route"].name,
        "method": scope["method"],
        "path": scope["path"],
        "status": status,
        "device": device,
        "detail": "; ".join(_facts.get()) or None,
        "peer": scope["client"] and scope["client"][0],
    }
    return {name: _storable(value) if isinstance(value, str) else value for name, value in entry.items()}


def _storable(text: str) -> str:
    return text[:MAX_TEXT_CHARS].encode(errors="replace").decode()


def _store(gateway: Gateway, entry: Record) -> None:
    change = "audit", entry["by"], entry
    try:
        if missing := gateway.oversight.missing():
            raise SetupError(f"topics are missing: {missing}")
        if entry["status"] == HTTPStatus.SERVICE_UNAVAILABLE:  # the caller has waited for Kafka once already
            gateway.publisher.offer(change)
            raise SetupError("Kafka may be away")
        gateway.publisher.write([change])
    except (Unavailable, SetupError) as error:
        log.warning("the audit trail may lack this entry", extra={"entry": entry, "cause": str(error)})
