"""Terminals' requests on the command path: out through `commands`, and back through `command-results`."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

import orjson

from ingest.coastradio.line import Failure, Values
from ingest.coastradio.lookout import Lookout
from ingest.coastradio.requests import new_command
from ingest.coastradio.settings import PROTOCOL_NAME
from ingest.coastradio.withdrawals import Withdrawals, rank_now
from ingest.gateway import IngestGateway
from runtime.follower import Follower
from schemas.ids import device_key
from schemas.wire import Record

ANSWER_SECONDS = 29
"""How long a terminal may wait for its answer. The standard allows 30 seconds."""
FINAL = ("acknowledged", "failed", "expired")


class Orders:
    def __init__(self, gateway: IngestGateway) -> None:
        self._gateway = gateway
        self._write = gateway.registry.writer("commands")
        self._loop = asyncio.get_running_loop()
        self._waiting: dict[str, asyncio.Future[Record]] = {}
        self._orders: dict[str, tuple[str, str]] = {}
        """The radio and the type of each command that waits for its result."""
        self.withdrawn = Withdrawals()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        settings = self._gateway.settings
        results = Follower(settings, {"command-results": self._take}, from_start=False)
        async with AsyncExitStack() as following:
            for follower in (results, Lookout(settings, self._seen)):
                await asyncio.to_thread(follower.start)
                following.push_async_callback(asyncio.to_thread, follower.stop)
            yield

    @property
    def away(self) -> bool:
        return self._gateway.publisher.congested or self._gateway.publisher.stalled

    def withdraw_sends(self, device_id: str) -> None:
        """Keep off the air every send that was asked of the radio until now, whichever way it came."""
        self.withdrawn.withdraw(device_id, rank_now())

    def holds_any(self, device_id: str) -> bool:
        """Whether the path has a send or a setting for the radio, which a new frequency must not overtake."""
        own = any(radio == device_id and name != "query_status" for radio, name in self._orders.values())
        return own or self.withdrawn.awaits_send(device_id)

    def tunings(self, device_id: str) -> list[asyncio.Future[Record]]:
        """The results to come of terminals' requests for a frequency."""
        return [self._waiting[each] for each, order in self._orders.items() if order == (device_id, "set_frequency")]

    async def run(self, device_id: str, command_type: str, args: Mapping[str, Any], source: str) -> Values:
        """Publish a command and return its response.

        It is written before the first wait, so commands keep their order.
        """
        publisher = self._gateway.publisher
        if self.away:
            raise Failure("Kafka is not confirming writes; nothing was sent")
        command = new_command(device_id, command_type, args, source)
        command_id = command["id"]
        self._waiting[command_id] = self._loop.create_future()
        self._orders[command_id] = device_id, command_type
        self.withdrawn.note(device_id, command_id, command_type, command["created_at"])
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
            del self._waiting[command_id], self._orders[command_id]
        if result["status"] != "acknowledged":
            raise Failure(result["response"] or result["cause"] or result["status"])
        response: Values = orjson.loads(result["response"] or "{}")
        return response

    def _seen(self, device_id: str, command_id: str, command_type: str, asked_at: int) -> None:
        """Runs on a follower's thread."""
        if device_key(PROTOCOL_NAME, device_id) in self._gateway.directory.devices:
            self._loop.call_soon_threadsafe(self.withdrawn.note, device_id, command_id, str(command_type), asked_at)

    def _take(self, _: str, result: Record | None) -> None:
        """Take a command's result, on the follower's thread. Results also tell of commands from before our start."""
        if result and result["protocol"] == PROTOCOL_NAME and result["created_at"]:
            self._seen(result["device_id"], result["command_id"], result["type"], result["created_at"])
        if result and result["status"] in FINAL and result["command_id"] in self._waiting:
            self._loop.call_soon_threadsafe(self._settle, result)

    def _settle(self, result: Record) -> None:
        if (waiting := self._waiting.get(result["command_id"])) and not waiting.done():
            waiting.set_result(result)
