"""Devices on real sockets, each with one frame in flight."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from typing import Self, cast

import uvloop

CONNECT_AT_ONCE = 500
PACE_SECONDS = 0.002
PATIENCE_SECONDS = 300


class _Device(asyncio.Protocol):
    def __init__(self, load: "Load") -> None:
        self._load = load
        self.frames: Iterator[bytes] = iter(())
        self.sent_at: list[float] = []
        self.answered_at: list[float] = []
        self.replies: list[bytes] = []

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def send(self, frame: bytes) -> None:
        self.sent_at.append(time.time())
        self.transport.write(frame)

    def data_received(self, data: bytes) -> None:
        self.answered_at.append(time.time())
        self.replies.append(data)
        if frame := next(self.frames, None):
            self.send(frame)
        self._load.answered()


class Load:
    def __init__(self, port: int, greetings: Sequence[bytes]) -> None:
        self._runner = asyncio.Runner(loop_factory=uvloop.new_event_loop)
        self.devices = [_Device(self) for _ in greetings]
        self._owed = 0
        self._runner.run(self._connect(port))
        self.saturate([greetings])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for device in self.devices:
            device.transport.abort()
        self._runner.close()

    def saturate(self, rounds: Sequence[Sequence[bytes]]) -> None:
        """Each device sends its next frame as soon as the last is answered."""
        self._runner.run(self._play(rounds, None))

    def pace(self, rounds: Sequence[Sequence[bytes]], per_second: float) -> None:
        """Frames leave by the clock, however slowly they are answered."""
        self._runner.run(self._play(rounds, per_second))

    def answered(self) -> None:
        self._owed -= 1
        if not self._owed:
            self._done.set()

    async def _connect(self, port: int) -> None:
        async def connect(device: _Device) -> None:
            await asyncio.get_running_loop().create_connection(lambda: device, "127.0.0.1", port)

        for start in range(0, len(self.devices), CONNECT_AT_ONCE):
            await asyncio.gather(*map(connect, self.devices[start : start + CONNECT_AT_ONCE]))

    async def _play(self, rounds: Sequence[Sequence[bytes]], per_second: float | None) -> None:
        self._owed, self._done = len(rounds) * len(self.devices), asyncio.Event()
        for device in self.devices:
            device.sent_at, device.answered_at, device.replies = [], [], []
        if per_second is None:
            for device, frames in zip(self.devices, zip(*rounds, strict=True), strict=True):
                device.frames = iter(frames)
                device.send(next(device.frames))
        else:
            start = time.time()
            sends = (pair for frames in rounds for pair in zip(self.devices, frames, strict=True))
            for number, (device, frame) in enumerate(sends):
                if (early := start + number / per_second - time.time()) > 0:
                    await asyncio.sleep(max(early, PACE_SECONDS))
                device.send(frame)
        await asyncio.wait_for(self._done.wait(), PATIENCE_SECONDS)
