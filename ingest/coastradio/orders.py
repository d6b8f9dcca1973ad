"""Terminals' requests on the command path: out through `commands`, and back through `command-results`."""

import asyncio
import uuid
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import Any

import orjson

from decoders.coastradio.commands import START_WITHIN_SECONDS
from ingest.coastradio.line import Failure, Values
from ingest.coastradio.settings import PROTOCOL_NAME
from ingest.gateway import Gateway
from runtime.clock import now_ms
from runtime.follower import Follower
from schemas.ids import device_key
from schemas.wire import Record

ANSWER_SECONDS = 29
"""The standard allows 30."""
FINAL = ("acknowledged", "failed", "expired")


class Orders:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._write = gateway.registry.writer("commands")
        self._loop = asyncio.get_running_loop()
        self._waiting: dict[str, asyncio.Future[Record]] = {}
        self._sends: dict[str, str] = {}
        """Of the commands that wait for their result, each transmission's radio."""
        self.withdrawn: set[str] = set()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        follower = Follower(self._gateway.settings, {"command-results": self._take}, from_start=False)
        await asyncio.to_thread(follower.start)
        try:
            yield
        finally:
            await asyncio.to_thread(follower.stop)

    @property
    def away(self) -> bool:
        return self._gateway.publisher.congested or self._gateway.publisher.stalled

    def withdraw_sends(self, device_id: str) -> None:
        """An abort that leaves the command path overtakes them, and they must not go on air behind it."""
        self.withdrawn.update(command_id for command_id, radio in self._sends.items() if radio == device_id)

    async def run(self, device_id: str, command_type: str, args: Mapping[str, Any], source: str) -> Values:
        """The command's response. It is published before the first wait, so commands keep their callers' order."""
        publisher = self._gateway.publisher
        if self.away:
            raise Failure("Kafka is not confirming writes; nothing was sent")
        command_id, now = uuid.uuid4().hex, now_ms()
        command = {
            "id": command_id,
            "protocol": PROTOCOL_NAME,
            "device_id": device_id,
            "type": command_type,
            "args": orjson.dumps(args).decode(),
            "created_at": now,
            "expires_at": now + START_WITHIN_SECONDS * 1000,
            "source": source,
        }
        self._waiting[command_id] = self._loop.create_future()
        if command_type.startswith("send_"):
            self._sends[command_id] = device_id
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                if not await publisher.write("commands", device_key(PROTOCOL_NAME, device_id), self._write(command)):
                    raise Failure("Kafka refused the command")
                result = await self._waiting[command_id]
        except TimeoutError:
            raise Failure(
                f"no result in {ANSWER_SECONDS} s; command {command_id} may have been carried out, and will not be now"
            ) from None
        finally:
            del self._waiting[command_id]
            self._sends.pop(command_id, None)
            self.withdrawn.discard(command_id)
        if result["status"] != "acknowledged":
            raise Failure(result["response"] or result["cause"] or result["status"])
        response: Values = orjson.loads(result["response"] or "{}")
        return response

    def _take(self, _: str, result: Record | None) -> None:
        """Runs on the follower's thread."""
        if result and result["status"] in FINAL and result["command_id"] in self._waiting:
            self._loop.call_soon_threadsafe(self._settle, result)

    def _settle(self, result: Record) -> None:
        if (waiting := self._waiting.get(result["command_id"])) and not waiting.done():
            waiting.set_result(result)
