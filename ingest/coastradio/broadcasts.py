"""Putting DSC calls, NAVTEX messages and faxes on air, once, and taking them off it."""

import asyncio
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

from decoders.coastradio import dsc, fax, navtex
from decoders.coastradio.commands import START_WITHIN_SECONDS, navtex_bytes
from decoders.coastradio.devices import Kind
from decoders.coastradio.fax import FtpAddress
from decoders.coastradio.messages import NO_FAULT, by_name
from ingest.coastradio.ftp import Ftp
from ingest.coastradio.line import NOT_ANSWERING, Failure, Line, NoReply, Values
from ingest.coastradio.memory import Memory

T = TypeVar("T")
Check = Callable[[], None]

MAX_WAITING_CALLS = 8
START_SECONDS = 0.5
"""How long after accepting a message a radio may still call itself idle."""
FAX_STALLED = "fax_stalled"
FAX_INTERRUPTED = "fax_interrupted"
FTP_ADDRESS = "ftp_address"
BUSY = "the transmitter is busy"
ABORTED = "aborted before it went on air"


class Transmitter:
    """What the three kinds share. An abort also ends whatever was asked before it and has not been sent."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._turn = asyncio.Lock()
        self._waiting = 0
        """Sends that the radio has not answered yet."""
        self._aborted = asyncio.Event()
        self._accepted_at = -math.inf
        self._ends_at = 0.0

    @property
    def next_abort(self) -> asyncio.Event:
        """Set when the next abort begins."""
        return self._aborted

    @property
    def on_air(self) -> bool:
        """As far as is known without asking."""
        return bool(self._line.status.get("emitting")) or time.monotonic() < self._accepted_at + START_SECONDS

    @property
    def may_be_on_air(self) -> bool:
        return self.on_air or time.monotonic() < self._ends_at

    @property
    def remaining_s(self) -> int:
        return max(0, math.ceil(self._ends_at - time.monotonic())) if self.on_air else 0

    async def abort(self) -> None:
        self._drop_waiting()
        await self._line.insist("abort")
        self._accepted_at, self._ends_at = -math.inf, 0.0

    @asynccontextmanager
    async def between_sends(self, check: Check) -> AsyncIterator[None]:
        """For a setting, which must not move what was asked before it to another frequency or spoil its picture."""
        async with self._turn:
            while self._accepted_at > -math.inf and await self._busy():
                if self.remaining_s > START_WITHIN_SECONDS:
                    raise Failure(BUSY)
                check()
                await asyncio.sleep(self._line.options.busy_poll_s)
            yield

    @asynccontextmanager
    async def _in_turn(self) -> AsyncIterator[None]:
        self._waiting += 1
        try:
            async with self._turn:
                yield
        finally:
            self._waiting -= 1

    def _drop_waiting(self) -> None:
        self._aborted.set()
        self._aborted = asyncio.Event()

    def _unless_aborted(self, check: Check) -> Check:
        aborted = self._aborted

        def both() -> None:
            if aborted.is_set():
                raise Failure(ABORTED)
            check()

        return both

    async def _busy(self) -> bool:
        try:
            await self._line.ask("query_status")
        except NoReply:
            raise Failure(NOT_ANSWERING) from None
        return self.on_air

    async def _require_idle(self) -> None:
        if await self._busy():
            raise Failure(BUSY)

    async def _transmit(self, name: str, values: Values, airtime: float, check: Check) -> None:
        await self._line.ask(name, values, check=check)
        self._accepted_at = time.monotonic()
        self._ends_at = self._accepted_at + airtime


class DscTransmitter(Transmitter):
    def __init__(self, line: Line) -> None:
        super().__init__(line)
        self.mmsi: str | None = None
        """Of the last call sent; the radio does not report one."""

    async def send(self, values: Values, check: Check) -> Values:
        """Calls are short, so one waits for those before it."""
        if self._waiting >= MAX_WAITING_CALLS:
            raise Failure(f"the transmit queue is full: {MAX_WAITING_CALLS} calls are waiting")
        check = self._unless_aborted(check)
        async with self._in_turn():
            while await self._busy():
                check()
                await asyncio.sleep(self._line.options.busy_poll_s)
            vhf = self._line.status["frequency_hz"] >= dsc.VHF_FROM_HZ
            airtime = values["emissions"] * dsc.airtime(len(values["symbols"]), values["dot_pattern"], vhf)
            await self._transmit("send_dsc", values, airtime, check)
        self.mmsi = dsc.parse(values["symbols"])["from_mmsi"]
        return {"symbols": values["symbols"].hex(), "airtime_s": round(airtime, 1)}

    async def abort(self) -> None:
        if by_name(Kind.DSC_TRANSMITTER, "abort", self._line.options):
            await super().abort()
            return
        self._drop_waiting()
        if await self._busy():
            raise Failure("a call is already on air, and the standard has no command to stop it; no other will follow")


class NavtexTransmitter(Transmitter):
    def __init__(self, line: Line, memory: Memory) -> None:
        super().__init__(line)
        self._memory = memory

    async def send(self, values: Values, check: Check) -> Values:
        """`values` holds the message's bytes, or its text when it has yet to be numbered."""
        if self._waiting:
            raise Failure(BUSY)
        check = self._unless_aborted(check)
        async with self._in_turn():
            await self._require_idle()
            message = await self._numbered(navtex.parse(values.get("text") or values["data"].decode("gb2312")))
            data = values.get("data") or navtex_bytes(message, self._line.options)
            airtime = navtex.airtime(data)
            await self._transmit("send_navtex", {"data": data}, airtime, check)
        return {"identity": message.identity, "time_group": message.time_group, "airtime_s": round(airtime, 1)}

    async def _numbered(self, message: navtex.Navtex) -> navtex.Navtex:
        """The number is stored first, so a crash may skip one but never gives one twice."""
        counter = f"serial_{message.station}{message.subject}"
        last = int(self._memory.get(counter) or 0)
        serial = navtex.next_serial(last) if message.serial is None else message.serial
        # Warnings in force are sent again under their old numbers, which must not turn the counter back.
        if serial and (not last or 0 < (serial - last) % 99 < 50):
            await self._memory.save(counter, str(serial))
        return message._replace(serial=serial)


class FaxTransmitter(Transmitter):
    def __init__(self, line: Line, memory: Memory, ftp: Ftp) -> None:
        super().__init__(line)
        self._memory = memory
        self._ftp = ftp
        self._lines: deque[bytes] = deque()
        self._line_seconds = 0.0
        self._fed_until = 0.0
        """When the modulator will have sent all that it was given."""
        self._watch: asyncio.Task[None] | None = None
        line.handlers["line_wanted"] = self._feed

    @property
    def feeding(self) -> bool:
        return self._watch is not None and not self._watch.done()

    @property
    def on_air(self) -> bool:
        return self.feeding or super().on_air

    async def set_address(self, address: str) -> None:
        await self._ftp.probe(FtpAddress.parse(address))
        await self._memory.save(FTP_ADDRESS, address)

    async def send(self, file: str, check: Check) -> Values:
        if self._waiting or self.feeding:
            raise Failure(BUSY)
        if not (folder := self._memory.get(FTP_ADDRESS) or self._line.options.ftp_address):
            raise Failure("no FTP address is configured")
        address = FtpAddress.parse(folder).file(file)
        check, options = self._unless_aborted(check), self._line.options
        async with self._in_turn():
            check()
            image = await self._until_aborted(self._ftp.fetch(address))
            await self._require_idle()
            ioc, rpm, fault = (self._line.status[name] for name in ("ioc", "rpm", "fault"))
            if fault != NO_FAULT:
                raise Failure(f"the radio reports {fault}")
            lines = await asyncio.to_thread(fax.lines, image, ioc, rpm, options.fax_signals, options.fax_invert)
            await self._start(lines, 60 / rpm, check)
        return {"lines": len(lines), "airtime_s": round(len(lines) * 60 / rpm, 1)}

    async def abort(self) -> None:
        self._stop_feeding()
        await super().abort()

    async def _until_aborted(self, work: Awaitable[T]) -> T:
        task, abort = asyncio.ensure_future(work), asyncio.ensure_future(self._aborted.wait())
        try:
            await asyncio.wait([task, abort], return_when=asyncio.FIRST_COMPLETED)
            if not task.done():
                raise Failure(ABORTED)
            return task.result()
        finally:
            task.cancel()
            abort.cancel()

    async def _start(self, lines: list[bytes], line_seconds: float, check: Check) -> None:
        def load() -> None:
            """The modulator may ask for a line before it answers."""
            check()
            self._lines, self._line_seconds, self._fed_until = deque(lines), line_seconds, time.monotonic()
            self._watch = self._line.spawn(self._stop_after_airtime())

        try:
            await self._transmit("start_modulator", {}, len(lines) * line_seconds, load)
        except Failure as error:
            self._stop_feeding()
            if isinstance(error, NoReply):  # it may be putting out a bare tone
                self._line.spawn(self.switch_off())
            raise

    def _feed(self, _: Values) -> None:
        if self._lines:
            self._line.post("fax_line", {"pixels": self._lines.popleft()})
            self._fed_until = max(self._fed_until, time.monotonic()) + self._line_seconds
            self._ends_at = self._fed_until + len(self._lines) * self._line_seconds

    def _stop_feeding(self) -> None:
        self._lines.clear()
        if self._watch:
            self._watch.cancel()
        self._watch = None

    async def _stop_after_airtime(self) -> None:
        """The modulator stops at once when told to, so it is told only when its buffer must be empty."""
        stall = self._line.options.fax_stall_s
        try:
            while (left := self._fed_until + (stall if self._lines else self._line_seconds) - time.monotonic()) > 0:
                await asyncio.sleep(min(left, self._line_seconds))
        except asyncio.CancelledError:
            if self._lines:  # an abort would have dropped them
                self._line.alarm(FAX_INTERRUPTED, f"the connection ended with {len(self._lines)} lines to go")
            raise
        if self._lines:
            self._line.alarm(FAX_STALLED, f"the modulator stopped asking with {len(self._lines)} lines to go")
            self._lines.clear()
        await self.switch_off()

    async def switch_off(self) -> None:
        with suppress(Failure):  # it has raised an alarm
            await self._line.insist("abort")
