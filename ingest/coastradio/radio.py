"""One radio of the registry: dialled, and dialled again whenever the connection ends."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress

from decoders.coastradio.devices import PROFILES, Kind
from decoders.coastradio.options import RadioOptions
from ingest.coastradio.line import Failure, Line, Values
from ingest.coastradio.memory import Memory
from ingest.coastradio.operation import Facilities, Operation
from ingest.coastradio.relay import Socket
from ingest.coastradio.settings import PROTOCOL_NAME
from ingest.gateway import IngestGateway
from runtime.clock import now_ms
from schemas import raw
from schemas.ids import device_key

log = logging.getLogger(__name__)

FIRST_REDIAL_SECONDS, LONGEST_REDIAL_SECONDS = 0.25, 5
GO_OFF_AIR_SECONDS = 2
FIRST_ANSWER_SECONDS, REMIND_SECONDS = 10, 300


class Radio:
    def __init__(
        self,
        gateway: IngestGateway,
        facilities: Facilities,
        device_id: str,
        options: RadioOptions,
        on_call: Callable[[str, bytes], None],
        terminal_side: Socket | None = None,
    ) -> None:
        assert options.kind is not None
        self.device_id = device_id
        self.options = options
        self.kind: Kind = options.kind
        self.service = PROFILES[self.kind].service
        self.trouble: str | None = "it has not answered yet"
        """Why it is offline."""
        self.operation: Operation | None = None
        self._gateway, self._facilities, self._on_call = gateway, facilities, on_call
        self._memory = Memory(gateway, device_id)
        self._echoes: Values = {}
        self._terminal_side = terminal_side
        self._line: Line | None = None
        self._task = asyncio.create_task(self._keep_connected())
        self._reporting = asyncio.create_task(self._report_silence())

    @property
    def online(self) -> bool:
        return self._line is not None and self._line.link.is_open

    async def stop(self, reason: str, successor: RadioOptions | None = None) -> Socket | None:
        """Hang up for good. If the talk port suits the radio's next options, return it open: terminals still use it."""
        self._reporting.cancel()
        if self.operation:
            with suppress(Failure, TimeoutError):
                await asyncio.wait_for(self.operation.go_off_air(), GO_OFF_AIR_SECONDS)
        if self._line:
            self._line.abort(reason)
        self._task.cancel()
        await asyncio.wait([self._task])
        if successor and (successor.kind, successor.talk_port) == (self.kind, self.options.talk_port):
            return self._terminal_side
        if self._terminal_side:
            self._terminal_side.close()
        return None

    async def _report_silence(self) -> None:
        """Report a radio that cannot be reached, as a close that names no connection. Repeats raise no second alarm."""
        publisher, key = self._gateway.publisher, device_key(PROTOCOL_NAME, self.device_id)
        await asyncio.sleep(FIRST_ANSWER_SECONDS)
        while True:
            if not self.online:
                at, cause = now_ms(), f"it cannot be reached: {self.trouble}".encode()
                headers = [*raw.Origin(raw.Kind.CLOSE, self._gateway.frontend).headers(), publisher.stamp(at)]
                await publisher.write(f"raw.{PROTOCOL_NAME}", key, cause, headers, at)
            await asyncio.sleep(REMIND_SECONDS)

    async def _keep_connected(self) -> None:
        pause = FIRST_REDIAL_SECONDS
        while True:
            began = time.monotonic()
            try:
                trouble = await self._connect()
            except (OSError, Failure, UnicodeError) as error:
                trouble = str(error) or "it did not answer the call"
            except Exception as error:  # a fault of ours must not leave a distress watch undialled
                log.exception("a radio's connection failed", extra={"device_id": self.device_id})
                trouble = repr(error)
            if trouble != self.trouble:
                log.warning("radio offline", extra={"device_id": self.device_id, "cause": trouble})
            self.trouble = trouble
            if time.monotonic() - began > LONGEST_REDIAL_SECONDS:
                pause = FIRST_REDIAL_SECONDS
            await asyncio.sleep(pause)
            pause = min(2 * pause, LONGEST_REDIAL_SECONDS)

    async def _connect(self) -> str:
        """Dial the radio, run the connection until it ends, and return why it did."""
        options = self.options
        if self.service in ("ssb", "vhf") and self._terminal_side is None:
            socket = Socket(self._facilities.audience)
            self._terminal_side = await socket.open(self._gateway.settings.host, options.talk_port)
        async with AsyncExitStack() as closing:
            async with asyncio.timeout(options.reply_timeout_s):
                streams = await asyncio.open_connection(options.host, options.port or PROFILES[self.kind].port)
            closing.callback(streams[1].close)
            line = self._line = Line(self._gateway, self.device_id, options, streams)
            closing.push_async_callback(self._hang_up, line)
            line.handlers["dsc_received"] = lambda values: self._on_call(self.device_id, values["symbols"])
            operation = Operation(line, self.kind, self._facilities, self._memory, self._echoes)
            if self._terminal_side:
                await operation.connect_voice(self._terminal_side, closing)
            self.operation = operation
            line.spawn(line.read())
            line.spawn(operation.run())
            return await asyncio.shield(line.ended)

    async def _hang_up(self, line: Line) -> None:
        self._line = self.operation = None
        line.abort("the front-end hung up")
        await asyncio.shield(line.close())
