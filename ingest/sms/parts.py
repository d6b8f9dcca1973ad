"""Keeping the parts of concatenated messages in Kafka, so they outlive a restart and may reach different front-ends.

Every front-end follows `sms-parts` and so joins the same parts in the same order. The one that wrote a message's last
part publishes the message, and only then answers for that part.
"""

import asyncio
import logging
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from prometheus_client import Gauge

from ingest.gateway import IngestGateway
from ingest.sms.inbox import Inbox, NotStored
from ingest.sms.joining import Group, Joiner
from ingest.sms.pdu import Place, Sms
from runtime.clock import now_ms
from runtime.follower import Follower
from schemas.wire import Record

log = logging.getLogger(__name__)

TOPIC = "sms-parts"
SWEEP_SECONDS = 1

WAITING = Gauge("fleetwire_sms_waiting_parts", "Parts of concatenated SMS that wait for the others.")


class Parts:
    def __init__(self, gateway: IngestGateway, inbox: Inbox, max_age_s: float) -> None:
        self._gateway = gateway
        self._inbox = inbox
        self._joiner = Joiner(int(max_age_s * 1000), self._abandon)
        self._write = gateway.registry.writer(TOPIC)
        self._echoes: dict[str, asyncio.Future[Sms | None]] = {}
        self._loop = asyncio.get_running_loop()
        self._started_at = now_ms()
        WAITING.set_function(lambda: self._joiner.waiting_parts)

    async def add(self, part: Sms, place: Place, at: int) -> Sms | None:
        """Returns once the part is durable, with the whole message if that is now complete."""
        if not self._joiner.has_room(part.sender, place):
            raise NotStored("too many parts wait for the rest of their messages")
        delivery_id = secrets.token_hex(12)
        record = {"delivery_id": delivery_id, "received_at": at, "sender": part.sender, "data": part.data}
        record |= {"alphabet": part.alphabet, "reference": place.reference, "total": place.total, "index": place.number}
        echo: asyncio.Future[Sms | None] = self._loop.create_future()
        self._echoes[delivery_id] = echo
        try:
            if not await self._gateway.publisher.write(TOPIC, part.sender, self._write(record)):
                raise NotStored("Kafka refused the part")
            return await echo
        finally:
            del self._echoes[delivery_id]

    @asynccontextmanager
    async def following(self) -> AsyncIterator[None]:
        follower = Follower(self._gateway.settings, {TOPIC: self._hand_over})
        await asyncio.to_thread(follower.start)
        await asyncio.to_thread(follower.wait)
        sweeping = asyncio.create_task(self._sweep())
        try:
            yield
        finally:
            sweeping.cancel()
            await asyncio.to_thread(follower.stop)

    async def _sweep(self) -> None:
        while True:
            try:
                self._joiner.expire(now_ms())
            except Exception:  # another program's part, which is gone now; the others must still expire
                log.exception("cannot report an incomplete SMS")
            await asyncio.sleep(SWEEP_SECONDS)

    def _hand_over(self, _: str, record: Record | None) -> None:
        if record:
            self._loop.call_soon_threadsafe(self._take, record)

    def _take(self, record: Record) -> None:
        place = Place(record["reference"], record["total"], record["index"])
        part = Sms(record["sender"], record["alphabet"], record["data"], place)
        whole = self._joiner.add(part, place, record["received_at"])
        if (echo := self._echoes.get(record["delivery_id"])) and not echo.done():
            echo.set_result(whole)

    def _abandon(self, group: Group, at: int) -> None:
        """Reject an incomplete message, unless it ended before our start. All front-ends do so, under one event id."""
        if at >= self._started_at and group.first.place:
            numbers = ", ".join(map(str, sorted(group.parts)))
            cause = f"of the {group.first.place.total} parts of a concatenated SMS, only {numbers} arrived"
            self._inbox.reject(group.joined(), group.since, cause)
