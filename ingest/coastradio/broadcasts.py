"""Putting DSC calls, NAVTEX messages and faxes on air, once, and taking them off it.

`ingest.coastradio.transmitter` has the states that all three share. Each kind adds its own:

  DSC      Calls queue behind one another. The standard cannot stop one that is on air, so an abort only drops those
           that wait, unless the radio's options give it a command for that.
  NAVTEX   A second message is refused as busy. An abort is owed from when it is asked until the radio is idle. That
           is kept in Kafka, so it is repeated over new connections and restarts.
  fax      A second picture is refused as busy. A picture is fetched, and then fed line by line as the modulator asks.
           The modulator is switched off when its buffer must be empty, or when it stops asking, which raises an alarm.
"""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable
from contextlib import suppress
from typing import TypeVar

from decoders.coastradio import dsc, fax, navtex
from decoders.coastradio.commands import navtex_bytes
from decoders.coastradio.devices import Kind
from decoders.coastradio.fax import FtpAddress
from decoders.coastradio.messages import NO_FAULT, by_name
from ingest.coastradio.ftp import Ftp
from ingest.coastradio.line import Failure, Line, NoReply, Values
from ingest.coastradio.memory import Memory
from ingest.coastradio.transmitter import BUSY, START_SECONDS, Check, Overtaken, Transmitter
from ingest.coastradio.withdrawals import ABORTED, Rank, rank_now

__all__ = ["ABORTED", "START_SECONDS", "Check", "DscTransmitter", "FaxTransmitter", "NavtexTransmitter", "Transmitter"]

T = TypeVar("T")

MAX_WAITING_CALLS = 8
FETCH_CHECK_SECONDS = 0.05
FAX_STALLED = "fax_stalled"
FAX_INTERRUPTED = "fax_interrupted"
FTP_ADDRESS = "ftp_address"
ABORT_OWED = "abort_owed"
ABORT_AGAIN_SECONDS = 1
ABORT_PATIENCE_SECONDS = 10
"""How long the answer to a refused NAVTEX abort waits for the further tries."""


class DscTransmitter(Transmitter):
    def __init__(self, line: Line) -> None:
        super().__init__(line)
        self.mmsi: str | None = None
        """The sender's MMSI in the last call sent; the radio does not report one."""

    async def send(self, values: Values, check: Check, rank: Rank | None = None) -> Values:
        """Send a call. Calls are short, so one waits for those before it instead of being refused."""
        if self._waiting >= MAX_WAITING_CALLS:
            raise Failure(f"the transmit queue is full: {MAX_WAITING_CALLS} calls are waiting")
        rank = rank or rank_now()
        check = self._unless_aborted(check, rank)
        async with self._in_turn():
            while await self._busy():
                check()
                await asyncio.sleep(self._line.options.busy_poll_s)
            vhf = self._line.status["frequency_hz"] >= dsc.VHF_FROM_HZ
            airtime = values["emissions"] * dsc.airtime(len(values["symbols"]), values["dot_pattern"], vhf)
            await self._transmit("send_dsc", values, airtime, check, rank)
        self.mmsi = dsc.parse(values["symbols"])["from_mmsi"]
        return {"symbols": values["symbols"].hex(), "airtime_s": round(airtime, 1)}

    async def _stop(self) -> None:
        if by_name(Kind.DSC_TRANSMITTER, "abort", self._line.options):
            await super()._stop()
        elif await self._busy():
            self._unless_overtaken()
            raise Failure("a call is already on air, and the standard has no command to stop it; no other will follow")


class NavtexTransmitter(Transmitter):
    def __init__(self, line: Line, memory: Memory) -> None:
        super().__init__(line)
        self._memory = memory
        self._repeating: asyncio.Task[None] | None = None

    async def send(self, values: Values, check: Check, rank: Rank | None = None) -> Values:
        """`values` holds the message's bytes, or its text when it has yet to be numbered."""
        if self._waiting:
            raise Failure(BUSY)
        rank = rank or rank_now()
        check = self._unless_aborted(check, rank)
        async with self._in_turn():
            await self._require_idle()
            self._owe_abort(False)
            check()  # before it takes a serial number
            message = await self._numbered(navtex.parse(values.get("text") or values["data"].decode("gb2312")))
            data = values.get("data") or navtex_bytes(message, self._line.options)
            airtime = navtex.airtime(data)
            await self._transmit("send_navtex", {"data": data}, airtime, check, rank)
        return {"identity": message.identity, "time_group": message.time_group, "airtime_s": round(airtime, 1)}

    def resume_abort(self) -> None:
        """Go on with an abort that an earlier connection or front-end left unfinished."""
        if self._memory.get(ABORT_OWED):
            self._repeat_abort()

    async def _stop(self) -> None:
        """Abort. If the radio refuses, go on trying until it succeeds, as table 8 demands."""
        self._owe_abort(True)
        try:
            await super()._stop()
        except Overtaken:
            self._owe_abort(False)
            raise
        except Failure as error:
            repeating = self._repeat_abort()
            if not self.may_be_on_air:
                raise
            await asyncio.wait([repeating], timeout=ABORT_PATIENCE_SECONDS)
            if not repeating.done() or repeating.cancelled():
                raise Failure(f"{error}; it is still being tried") from None
        self._owe_abort(False)

    def _repeat_abort(self) -> asyncio.Task[None]:
        if self._repeating is None or self._repeating.done():
            self._repeating = self._line.spawn(self._abort_until_idle())
        return self._repeating

    async def _abort_until_idle(self) -> None:
        while self._memory.get(ABORT_OWED):
            with suppress(Failure, Overtaken):
                if await self._busy():
                    await self._line.ask("abort", urgent=True, check=self._unless_overtaken)
                    self._off_air()
                self._owe_abort(False)
                return
            await asyncio.sleep(ABORT_AGAIN_SECONDS)

    def _owe_abort(self, owed: bool) -> None:
        if owed != bool(self._memory.get(ABORT_OWED)):
            self._memory.note(ABORT_OWED, "yes" if owed else "")

    async def _numbered(self, message: navtex.Navtex) -> navtex.Navtex:
        """The message with its serial number. That is stored first, so a crash may skip one but never repeats one."""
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

    async def send(self, file: str, check: Check, rank: Rank | None = None) -> Values:
        if self._waiting or self.feeding:
            raise Failure(BUSY)
        if not (folder := self._memory.get(FTP_ADDRESS) or self._line.options.ftp_address):
            raise Failure("no FTP address is configured")
        address = FtpAddress.parse(folder).file(file)
        rank = rank or rank_now()
        check, options = self._unless_aborted(check, rank), self._line.options
        async with self._in_turn():
            check()
            image = await self._until_aborted(self._ftp.fetch(address), check)
            await self._require_idle()
            ioc, rpm, fault = (self._line.status[name] for name in ("ioc", "rpm", "fault"))
            if fault != NO_FAULT:
                raise Failure(f"the radio reports {fault}")
            lines = await asyncio.to_thread(fax.lines, image, ioc, rpm, options.fax_signals, options.fax_invert)
            await self._start(lines, 60 / rpm, check, rank)
        return {"lines": len(lines), "airtime_s": round(len(lines) * 60 / rpm, 1)}

    async def _stop(self) -> None:
        self._unless_overtaken()
        self._stop_feeding()
        await super()._stop()

    async def _until_aborted(self, work: Awaitable[T], check: Check) -> T:
        task = asyncio.ensure_future(work)
        try:
            while not task.done():
                check()
                await asyncio.wait([task], timeout=FETCH_CHECK_SECONDS)
            return task.result()
        finally:
            task.cancel()

    async def _start(self, lines: list[bytes], line_seconds: float, check: Check, rank: Rank) -> None:
        def load() -> None:
            """Have the lines ready just before the start is sent: the modulator may ask for one before it answers."""
            check()
            self._lines, self._line_seconds, self._fed_until = deque(lines), line_seconds, time.monotonic()
            self._watch = self._line.spawn(self._stop_after_airtime())

        try:
            await self._transmit("start_modulator", {}, len(lines) * line_seconds, load, rank)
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
        """Switch the modulator off when its buffer must be empty, and no sooner, since it stops at once."""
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
