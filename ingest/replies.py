"""Delivering the records of `replies` that are addressed to this front-end."""

import asyncio
from collections import OrderedDict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from prometheus_client import Counter

from ingest.gateway import REPLACED, Gateway
from ingest.link import Link
from runtime.clock import now_ms
from runtime.follower import Follower
from schemas.ids import device_key
from schemas.wire import Record

REMEMBERED_REPLIES = 200_000

REPLIES = Counter("fleetwire_ingest_replies", "Replies addressed to this front-end, by their fate.", ["fate"])


class _Courier:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._loop = asyncio.get_running_loop()
        self._seen: OrderedDict[str, None] = OrderedDict()

    def take(self, _: str, reply: Record | None) -> None:
        if reply and reply["frontend"] == self._gateway.frontend:
            self._loop.call_soon_threadsafe(self._route, reply)

    def _route(self, reply: Record) -> None:
        link = self._gateway.links.get(device_key(reply["protocol"], reply["device_id"]))
        if link is None or link.origin.connection != reply["connection"]:
            REPLIES.labels("stale").inc()
        elif reply["event_id"] in self._seen:
            REPLIES.labels("repeated").inc()
        else:
            self._seen[reply["event_id"]] = None
            if len(self._seen) > REMEMBERED_REPLIES:
                self._seen.popitem(last=False)
            # A tracker that waits for its acknowledgement would take a command for it.
            link.then(lambda: self._deliver(link, reply))

    def _deliver(self, link: Link, reply: Record) -> None:
        if not link.is_open or now_ms() > reply["expires_at"]:
            REPLIES.labels("expired" if link.is_open else "stale").inc()
            return
        REPLIES.labels("delivered").inc()
        if reply["action"] == "close":
            link.channel.release(link, REPLACED)
        else:
            link.channel.deliver(reply)


@asynccontextmanager
async def serve(gateway: Gateway) -> AsyncIterator[None]:
    """Starts at the topic's end: what is older was addressed to connections that no longer exist."""
    follower = Follower(gateway.settings, {"replies": _Courier(gateway).take}, from_start=False)
    await asyncio.to_thread(follower.start)
    try:
        yield
    finally:
        await asyncio.to_thread(follower.stop)
