"""A simulated radio of any of the seven kinds, which waits on a real socket for the gateway to dial it."""

import asyncio
from collections import Counter, deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

from decoders.coastradio import PROTOCOL, dsc, frames, messages, navtex, voice
from decoders.coastradio.devices import PROFILES, Kind
from decoders.coastradio.options import RadioOptions
from decoders.protocol import FrameError
from schemas.wire import Record

HISTORY = 20_000
FAX_BUFFER_LINES = 4
FORWARD_WATTS, REFLECTED_WATTS = 25, 1
FREQUENCIES = {"dsc": 2_187_500, "navtex": 518_000, "fax": 8_302_000, "ssb": 2_182_000, "vhf": 156_800_000}

Values = dict[str, Any]


class SimulatedRadio(asyncio.DatagramProtocol):
    """One coast radio on a local port.

    `speed` divides every airtime. `options` are those of its registry entry, and it follows their dialect.
    """

    def __init__(
        self, kind: Kind, device_id: str, host: str = "127.0.0.1", port: int = 0, speed: float = 1, **options: object
    ) -> None:
        self.kind, self.device_id, self.host, self.port = kind, device_id, host, port
        self._speed = speed
        self._own_options = options
        self._options = RadioOptions.model_validate({"kind": kind, "sent_by": "server"} | options)
        self.state: Values = {
            "frequency_hz": FREQUENCIES[PROFILES[kind].service],
            "fault": "none",
            "emitting": False,
            "receiving": False,
            "amplifier_on": True,
            "unsent": b"",
            "mmsi": "000000000",
            "ioc": 576,
            "rpm": 120,
            "power_level": 1,
            "forward_power_w": 0,
            "reflected_power_w": 0,
            "mode": "usb",
            "bandwidth_hz": 2700,
            "squelch": 20,
            "agc": 128,
            "audio_port": 0,
            "push_address": "0.0.0.0",
            "push_port": 0,
        }
        self.received: deque[tuple[str, bytes]] = deque(maxlen=HISTORY)
        """The name and the frame of each command."""
        self.fax_lines: deque[bytes] = deque(maxlen=HISTORY)
        self.audio: deque[bytes] = deque(maxlen=HISTORY)
        """RTP packets that it was sent."""
        self.refusing: set[str] = set()
        self.refusals: Counter[str] = Counter()
        """How often it refuses a command before each time that it obeys."""
        self._refused: Counter[str] = Counter()
        self.ignoring: set[str] = set()
        """Commands that it carries out without replying."""
        self.connections = 0
        self._first_audio_port = 0
        self._writer: asyncio.StreamWriter | None = None
        self._owed: list[str] = []
        self._jobs: dict[str, asyncio.Task[None]] = {}
        self._udp: asyncio.DatagramTransport | None = None
        self._stream = voice.Stream(device_id)

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._serve, self.host, self.port)
        self.port = self._server.sockets[0].getsockname()[1]
        if PROFILES[self.kind].service in ("ssb", "vhf"):
            await self._listen(0)
        self._first_audio_port = self.state["audio_port"]
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        self.hang_up()
        for job in self._jobs.values():
            job.cancel()
        if self._udp:
            self._udp.close()
        await asyncio.sleep(0)

    @property
    def connected(self) -> bool:
        return self._writer is not None

    def entry(self) -> Record:
        """Its record for the device registry."""
        options = {"kind": self.kind, "host": self.host, "port": self.port} | self._own_options
        if self._first_audio_port:
            options.setdefault("audio_port", self._first_audio_port)
        return {
            "protocol": PROTOCOL.name,
            "device_id": self.device_id,
            "name": f"Simulated {self.kind.replace('_', ' ')}",
            "options": {name: str(value) for name, value in options.items()},
        }

    def hang_up(self) -> None:
        if self._writer:
            self._writer.close()
        self._writer = None

    def write(self, data: bytes) -> None:
        if self._writer and not self._writer.is_closing():
            self._writer.write(data)

    def reply_late(self, name: str) -> None:
        """Stop ignoring a command, and give the success that is owed only when the next frame comes."""
        self.ignoring.discard(name)
        self._owed.append(name)

    def hear_call(self, symbols: bytes) -> None:
        self._say("dsc_received", {"symbols": symbols})

    async def hear_voice(self, audio: bytes) -> None:
        """Push µ-law audio to where the gateway asked for it."""
        self.state["receiving"] = True
        for packet in [*self._stream.packets(audio, marker=True), self._stream.release()]:
            if self._udp and self.state["push_port"]:
                self._udp.sendto(packet, (self.state["push_address"], self.state["push_port"]))
            await asyncio.sleep(voice.PACKET_SECONDS / self._speed)
        self.state["receiving"] = False

    def datagram_received(self, data: bytes, _: Any) -> None:
        self.audio.append(data)

    async def _listen(self, port: int) -> None:
        older, loop = self._udp, asyncio.get_running_loop()
        self._udp, _ = await loop.create_datagram_endpoint(lambda: self, (self.host, port))
        self.state["audio_port"] = self._udp.get_extra_info("sockname")[1]
        if older:
            older.close()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.hang_up()
        self._writer, framer = writer, PROTOCOL.framer(self._options)
        self.connections += 1
        # A radio drops the connection on a frame that it cannot read (4.5.2).
        with suppress(OSError, FrameError):
            while data := await reader.read(65_536):
                for piece in framer.feed(data):
                    if not isinstance(piece, bytes):
                        raise FrameError(piece.cause)
                    await self._obey(piece)
        writer.close()
        if self._writer is writer:
            self._writer = None

    def _say(self, name: str, values: Mapping[str, Any]) -> None:
        command = messages.by_name(self.kind, name, self._options)
        if command and command.reply:
            device_type = self._options.device_type(self.kind)
            self.write(frames.write(device_type, self.device_id, command.number, command.reply, values, self._options))

    async def _obey(self, frame: bytes) -> None:
        _, form, values = frames.read(frame, self._options)
        name = form.name
        self.received.append((name, frame))
        while self._owed:
            self._say(self._owed.pop(0), self.state | {"ok": True, "error": "none"})
        fault = self.state["fault"] if name.startswith("send_") else "none"
        ok = not self._refuses(name) and fault == "none" and await self._carry_out(name, values)
        if name not in self.ignoring:
            self._say(name, self.state | {"ok": ok, "error": fault})

    def _refuses(self, name: str) -> bool:
        self._refused[name] = (self._refused[name] + 1) % (self.refusals[name] + 1)
        return name in self.refusing or self._refused[name] > 0

    async def _carry_out(self, name: str, values: Values) -> bool:
        if name in ("send_dsc", "send_navtex", "start_modulator") and self.state["emitting"]:
            return False
        match name:
            case "send_dsc":
                seconds = values["emissions"] * dsc.airtime(len(values["symbols"]), values["dot_pattern"], vhf=False)
                self._go_on_air(self._send(seconds), values["symbols"])
            case "send_navtex":
                self._go_on_air(self._send(navtex.airtime(values["data"])), values["data"])
            case "start_modulator":
                self.fax_lines.clear()
                self._go_on_air(self._ask_for_lines())
            case "fax_line":
                self.fax_lines.append(values["pixels"])
            case "abort":
                self._start("air", None)
                self.state |= {"emitting": False, "unsent": b""}
            case "set_ptt":
                on = values["on"]
                self.state |= {"forward_power_w": FORWARD_WATTS * on, "reflected_power_w": REFLECTED_WATTS * on}
            case "set_report_interval":
                self._start("reports", self._report(values["interval_s"]) if values["interval_s"] else None)
            case "set_audio_port" if values["audio_port"] != self.state["audio_port"]:
                try:
                    await self._listen(values["audio_port"])
                except OSError:
                    return False
            case _:
                self.state |= values
        return True

    def _start(self, job: str, work: Any) -> None:
        if older := self._jobs.pop(job, None):
            older.cancel()
        if work:
            self._jobs[job] = asyncio.create_task(work)

    def _go_on_air(self, work: Any, unsent: bytes = b"") -> None:
        self.state |= {"emitting": True, "unsent": unsent}
        self._start("air", work)

    async def _send(self, seconds: float) -> None:
        await asyncio.sleep(seconds / self._speed)
        self.state |= {"emitting": False, "unsent": b""}

    async def _ask_for_lines(self) -> None:
        for _ in range(FAX_BUFFER_LINES - 1):
            self._say("line_wanted", {})
        while True:
            self._say("line_wanted", {})
            await asyncio.sleep(60 / self.state["rpm"] / self._speed)

    async def _report(self, seconds: float) -> None:
        while True:
            await asyncio.sleep(seconds / self._speed)
            self._say("query_status", self.state)

    def frames_of(self, *names: str) -> list[bytes]:
        return [frame for name, frame in list(self.received) if name in names]
