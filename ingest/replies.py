"""Delivering the records of `replies` that are addressed to this front-end."""

import asyncio
from collections import OrderedDict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import orjson
from prometheus_client import Counter

from decoders.registry import PROTOCOLS
from ingest.gateway import REPLACED, IngestGateway
from ingest.holding import Holding
from ingest.link import Link
from runtime.clock import now_ms
from runtime.follower import Follower
from schemas.ids import device_key
from schemas.raw import Kind, Origin
from schemas.wire import Record
from schemas.work import CONFIRM

REMEMBERED_REPLIES = 200_000
NOT_CONNECTED = "its front-end no longer has the connection"

REPLIES = Counter("fleetwire_ingest_replies", "Replies addressed to this front-end, by their fate.", ["fate"])


class _Courier:
    def __init__(self, gateway: IngestGateway) -> None:
        self._gateway = gateway
        self._loop = asyncio.get_running_loop()
        self._seen: OrderedDict[str, int] = OrderedDict()
        self.holding = Holding(self._deliver, self._drop)
        self._forgotten_until = 0
        """A reply that expired by then may have been delivered and forgotten, so it is not called undelivered."""

    def take(self, _: str, reply: Record | None) -> None:
        if reply and reply["frontend"] == self._gateway.frontend:
            self._loop.call_soon_threadsafe(self._route, reply)

    def _route(self, reply: Record) -> None:
        if reply["event_id"] in self._seen or reply["expires_at"] <= self._forgotten_until:
            REPLIES.labels("repeated").inc()
            return
        self._seen[reply["event_id"]] = reply["expires_at"]
        if len(self._seen) > REMEMBERED_REPLIES:
            _, expires_at = self._seen.popitem(last=False)
            self._forgotten_until = max(self._forgotten_until, min(expires_at, now_ms()))
        link = self._gateway.links.get(device_key(reply["protocol"], reply["device_id"]))
        if link is None or link.origin.connection != reply["connection"]:
            # The stream processors may have missed this connection's close, and would then send to it for ever.
            # The device is not admitted on it now, and the `open` of a later admission is written after this.
            self._tell(reply, Kind.CLOSE, NOT_CONNECTED.encode())
            self._drop(reply, "stale")
        elif reply["action"] == "withdraw":
            self.holding.withdraw(link, reply["command_id"])
        elif reply["command_type"] and (pause := PROTOCOLS[reply["protocol"]].command_pause):
            self.holding.add(link, reply, pause)
        else:
            # A device that waits for its acknowledgement would take a command for it.
            link.then(lambda: self._deliver(link, reply))

    def _deliver(self, link: Link, reply: Record) -> None:
        if link.is_open and not link.channel.reaches(link):
            link.channel.release(link, "another device has its address")
        if not link.is_open or now_ms() > reply["expires_at"]:
            self._drop(reply, "expired" if link.is_open else "stale")
            return
        REPLIES.labels("delivered").inc()
        if reply["action"] == "close":
            link.channel.release(link, REPLACED)
        else:
            link.channel.deliver(reply)
            if reply["event_id"].endswith(CONFIRM):
                self._tell(reply, Kind.OUTCOME, orjson.dumps({"answer": {"token": reply["event_id"], "ok": True}}))

    def _drop(self, reply: Record, fate: str) -> None:
        """Give a reply up, and tell the stream processors that it never left, so that they may send it again."""
        REPLIES.labels(fate).inc()
        self._tell(reply, Kind.OUTCOME, orjson.dumps({"undelivered": reply["event_id"]}))

    def _tell(self, reply: Record, kind: Kind, value: bytes) -> None:
        """Write a raw record about the connection of a command."""
        if reply["command_id"] and not self._gateway.publisher.congested:
            at, origin = now_ms(), Origin(kind, self._gateway.frontend, reply["connection"])
            key = device_key(reply["protocol"], reply["device_id"])
            headers = [*origin.headers(), self._gateway.publisher.stamp(at)]
            self._gateway.publisher.write(f"raw.{reply['protocol']}", key, value, headers, at)


@asynccontextmanager
async def serve(gateway: IngestGateway) -> AsyncIterator[None]:
    """Follow `replies` from its end: older records were addressed to connections that no longer exist."""
    courier = _Courier(gateway)
    follower = Follower(gateway.settings, {"replies": courier.take}, from_start=False)
    await asyncio.to_thread(follower.start)
    try:
        yield
    finally:
        await asyncio.to_thread(follower.stop)
        courier.holding.abandon()
