"""One TCP connection to a radio. Frames have no sequence numbers, so one request is in flight at a time.

The line is in one of three states:

  dialled   It is connected, but no valid frame has come, so the radio still counts as offline.
  open      The first valid frame has opened its link.
  ended     `ended` holds the reason: the radio hung up, a task failed, or we aborted it. `close` cancels its tasks.

A request is queued, then in flight, then answered or overdue. A reply names only the command's number, so a late one
could pass for the answer to the next request of that number. Therefore a keep-alive goes before such a request: a radio
answers in order, so after that reply nothing is overdue. Keep-alives and status queries need no such care.

Invariants:

- `ask` sends a command once. Only `insist` repeats one, and only to take a transmitter off the air.
- An urgent request waits for the one in flight, and not for the queue.
- Reading never waits for Kafka, so operators hear a distress call even while it is away.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping
from contextlib import nullcontext, suppress
from typing import Any, TypeVar

import orjson
from prometheus_client import Counter

from decoders.coastradio import PROTOCOL, frames
from decoders.coastradio.messages import NO_FAULT
from decoders.coastradio.options import RadioOptions
from decoders.coastradio.session import RadioSession
from decoders.protocol import FrameError, Junk
from ingest.gateway import IngestGateway
from ingest.link import Link
from ingest.port import peer_name
from ingest.rejections import Allowance
from runtime.clock import now_ms
from schemas.raw import Kind
from schemas.wire import Record

log = logging.getLogger(__name__)

T = TypeVar("T")
Values = dict[str, Any]

READ_BYTES = 16_384
STALL_SHARE = 0.8
"""Half a frame is given up after this share of the reply timeout, so that a reply behind it still counts."""
CALLS_WITHOUT_KAFKA = 10_000
ABORT_PAUSE_SECONDS = 0.2
ABORT_FAILED = "abort_failed"
NOT_ANSWERING = "the radio is not answering; nothing was sent"
LOST = "the connection to the radio was lost; the command may have been carried out, and is not sent again"

FRAMES = Counter("fleetwire_radio_frames", "Frames from radios, by their fate.", ["fate"])


class Failure(Exception):
    """Why a request was not carried out, in words for the operator."""


class NoReply(Failure):
    """The request was sent, and may have been carried out."""


class Line:
    """Requests and replies on one connection. It is the `Channel` of the radio's link, and its tasks end with it."""

    def __init__(
        self,
        gateway: IngestGateway,
        device_id: str,
        options: RadioOptions,
        streams: tuple[asyncio.StreamReader, asyncio.StreamWriter],
    ) -> None:
        self.device_id = device_id
        self.options = options
        self._gateway = gateway
        self._reader, self._writer = streams
        peer = self._writer.get_extra_info("peername")
        if peer is None:
            raise ConnectionResetError("the radio hung up")
        self.radio_address: str = peer[0]
        self.own_address: str = self._writer.get_extra_info("sockname")[0]
        self.origin = gateway.new_origin(peer_name(peer), "tcp")
        self.link = Link(gateway, PROTOCOL.name, device_id, self)
        self.handlers: dict[str, Callable[[Values], None]] = {}
        """By name, what to do with the radio's messages."""
        self.on_command: Callable[[Record], None] = lambda reply: None
        self.status: Values = {}
        self.ended: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._session = RadioSession(device_id, options)
        self._framer = PROTOCOL.framer(options)
        self._queue, self._wire = asyncio.Lock(), asyncio.Lock()
        self._awaited: dict[int, asyncio.Future[Values]] = {}
        self._overdue: set[int] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._rejections = Allowance()
        self._calls_without_kafka = Allowance(CALLS_WITHOUT_KAFKA, per_second=1)

    def send(self, data: bytes) -> None:
        if not self._writer.is_closing():
            self._writer.write(data)

    def reaches(self, link: Link) -> bool:
        return True

    def deliver(self, reply: Record) -> None:
        self.on_command(reply)

    def release(self, link: Link, reason: str) -> None:
        self.abort(reason)

    def abort(self, reason: str) -> None:
        if not self.ended.done():
            self.ended.set_result(reason)

    def confirmed(self) -> None:
        """A radio is owed no acknowledgement."""

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        if self.ended.done():
            task.cancel()
        return task

    async def while_open(self, work: Awaitable[T]) -> T:
        """Await work for a caller that is no task of this line. It fails if the connection ends first."""
        task = asyncio.ensure_future(work)
        either: list[asyncio.Future[Any]] = [task, self.ended]
        try:
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if not task.done():
                raise Failure(LOST)
            return task.result()
        finally:
            task.cancel()

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            if not isinstance(error, Failure | OSError):
                log.error("a radio's task failed", exc_info=error, extra={"key": self.link.key})
            self.abort(str(error) or repr(error))

    async def close(self) -> None:
        self._writer.transport.abort()
        self._take(self._framer.finish())
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self.link.close(self.ended.result())

    def tell(self, **item: object) -> None:
        """Give the stream processors part of a work item."""
        self.link.note(Kind.OUTCOME, orjson.dumps(item), now_ms())

    def alarm(self, name: str, detail: str) -> None:
        log.error("radio alarm", extra={"key": self.link.key, "alarm": name, "cause": detail})
        self.tell(reports=[(None, (), (), (f"{name}:{detail}",))])

    def post(self, name: str, values: Mapping[str, Any]) -> None:
        """Send a command and expect no reply."""
        self.send(frames.request(self.device_id, name, values, self.options))

    async def ask(
        self,
        name: str,
        values: Mapping[str, Any] | None = None,
        *,
        urgent: bool = False,
        check: Callable[[], None] = lambda: None,
        timeout: float | None = None,
    ) -> Values:
        """Send a command once and give its reply. `check` may raise at the last moment before it is sent.

        An urgent command waits only for the one in flight.
        """
        frame = frames.request(self.device_id, name, values or {}, self.options)
        async with nullcontext() if urgent else self._queue, self._wire:
            if name not in ("keep_alive", "query_status") and self._number(frame) in self._overdue:
                await self._pass_late_replies(strictly=not urgent)
            check()
            reply = await self._exchange(frame, timeout or self.options.reply_timeout_s)
        if not reply.get("ok", True):
            error = reply.get("error", NO_FAULT)
            raise Failure("the radio refused" + ("" if error == NO_FAULT else f": {error}"))
        return reply

    async def insist(
        self, name: str, values: Mapping[str, Any] | None = None, check: Callable[[], None] = lambda: None
    ) -> None:
        """Send a command that takes a transmitter off the air, again and again up to `abort_attempts`."""
        for attempts_left in reversed(range(self.options.abort_attempts)):
            try:
                await self.ask(name, values, urgent=True, check=check)
                return
            except Failure as error:
                if not attempts_left:
                    cause = f"still on air after {self.options.abort_attempts} attempts to stop it: {error}"
                    self.alarm(ABORT_FAILED, cause)
                    raise Failure(cause) from None
            await asyncio.sleep(ABORT_PAUSE_SECONDS)

    def _number(self, frame: bytes) -> int:
        return frames.read_head(frame, self.options).number

    async def _exchange(self, frame: bytes, timeout: float) -> Values:
        number = self._number(frame)
        reply: asyncio.Future[Values] = asyncio.get_running_loop().create_future()
        self._awaited[number] = reply
        self.send(frame)
        try:
            async with asyncio.timeout(timeout):
                return await reply
        except TimeoutError:
            raise NoReply(f"the radio did not reply in {timeout:g} s; it may have carried the command out") from None
        finally:
            if self._awaited.pop(number, None):
                self._overdue.add(number)

    async def _pass_late_replies(self, strictly: bool) -> None:
        """Exchange a keep-alive. A radio answers in order, so after that no late reply can pass for a new one."""
        try:
            await self._exchange(
                frames.request(self.device_id, "keep_alive", {}, self.options), self.options.reply_timeout_s
            )
        except NoReply:
            if strictly:
                raise Failure(NOT_ANSWERING) from None
        else:
            self._overdue.clear()

    async def read(self) -> None:
        while True:
            try:
                async with asyncio.timeout(
                    self.options.reply_timeout_s * STALL_SHARE if self._framer.buffered else None
                ):
                    data = await self._reader.read(READ_BYTES)
            except TimeoutError:
                if self._writer.is_closing():  # the socket's own timeout, not ours
                    raise
                self._take(self._framer.finish())
                continue
            if not data:
                raise Failure("the radio hung up")
            self._take(self._framer.feed(data))
            await asyncio.sleep(0)  # a flood from one radio must not hold up the others

    def _take(self, pieces: Iterable[bytes | Junk]) -> None:
        for piece in pieces:
            if isinstance(piece, Junk):
                self._reject(piece.data, piece.cause)
                continue
            try:
                self._take_frame(piece)
            except FrameError as error:
                self._reject(piece, str(error))

    def _take_frame(self, frame: bytes) -> None:
        at = now_ms()
        verdict = self._session.receive(PROTOCOL.inspect(frame, "tcp", self.options), at)
        if verdict.refusal:
            if verdict.close:
                self.abort(verdict.refusal)
            raise FrameError(verdict.refusal)
        if not self.link.is_open:
            self.link.open({"kind": str(self.options.kind)}, False, at)
        message = None
        with suppress(FrameError):  # the decoder workers reject it, with the cause
            message = frames.read(frame, self.options)
        # Reading goes on while Kafka is away, or operators would miss distress calls. Only calls are kept meanwhile.
        is_call = message is not None and message.form.name == "dsc_received"
        if not self._gateway.publisher.congested or (is_call and self._calls_without_kafka.take()):
            self.link.write(frame, at)
            FRAMES.labels("published").inc()
        else:
            FRAMES.labels("dropped").inc()
        if message and message.form.from_radio:
            self._dispatch(message)

    def _dispatch(self, message: frames.RadioMessage) -> None:
        if message.form.name == "status":
            self.status = message.values
        if handler := self.handlers.get(message.form.name):
            handler(message.values)
        if (reply := self._awaited.get(message.head.number)) and not reply.done():
            del self._awaited[message.head.number]
            reply.set_result(message.values)

    def _reject(self, data: bytes, cause: str) -> None:
        FRAMES.labels("rejected").inc()
        self._gateway.rejections.report(PROTOCOL.name, self.device_id, data, cause, self.origin, self._rejections)
