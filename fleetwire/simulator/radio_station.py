"""A simulated coast station: one radio of each kind, and ships that call it."""

import asyncio
import math
import socket
from collections.abc import Collection
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from itertools import count
from typing import Self

from decoders.coastradio import dsc, voice
from decoders.coastradio.devices import Kind
from fleetwire.simulator.radio import SimulatedRadio
from fleetwire.simulator.route import NANJING
from schemas.wire import Record

FIRST_ID = 1001
COAST_MMSI = "004121234"
FIRST_SHIP_MMSI = 412_000_001
ALERTS_IN_A_RUN = 5
ROUNDS_A_DISTRESS = 6
SPEECH_SECONDS = 0.6
RADIO_WAYS = DISTRESS_AGAIN, SILENT_RADIO, REFUSED_ABORT = "distress-again", "silent-radio", "refused-abort"
ABORT_REFUSALS = 2


def tone(hertz: float, seconds: float) -> bytes:
    step = 2 * math.pi * hertz / voice.SAMPLE_RATE
    return voice.MU_LAW.encode(8000 * math.sin(step * index) for index in range(round(seconds * voice.SAMPLE_RATE)))


class SimulatedStation:
    """Enter it, put its `entries` in the registry, and let ships `call` while the gateway dials the radios."""

    def __init__(self, host: str = "127.0.0.1", first_id: int = FIRST_ID, misbehave: Collection[str] = ()) -> None:
        self.radios = {kind: SimulatedRadio(kind, str(first_id + index), host) for index, kind in enumerate(Kind)}
        self.silent = (
            SimulatedRadio(Kind.DSC_RECEIVER, str(first_id + len(Kind)), host) if SILENT_RADIO in misbehave else None
        )
        """A radio that is in the registry but takes no connection, if that misbehaviour was asked for."""
        self.radios[Kind.NAVTEX].refusals["abort"] = ABORT_REFUSALS if REFUSED_ABORT in misbehave else 0
        self._distress_again = DISTRESS_AGAIN in misbehave
        self.cancellations = 0
        self.calls = 0
        """DSC calls heard; each becomes a `dsc_received` message."""
        self.distresses = 0
        """Runs of five alerts; each becomes one `sos` alarm, and five positions with one event id."""
        self.speeches = 0
        """How many speeches the radios have received. Each becomes a recording."""
        self._running = AsyncExitStack()

    async def __aenter__(self) -> Self:
        for radio in self.radios.values():
            await self._running.enter_async_context(radio)
        if self.silent:
            reserved = self._running.enter_context(socket.socket())
            reserved.bind((self.silent.host, 0))
            self.silent.port = reserved.getsockname()[1]
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._running.aclose()

    def entries(self) -> list[Record]:
        return [radio.entry() for radio in (*self.radios.values(), self.silent) if radio]

    async def call(self, interval: float = 5, centre: tuple[float, float] = NANJING) -> None:
        """Until cancelled: a DSC call and some speech every `interval` seconds, and now and then a ship in distress."""
        receiver = self.radios[Kind.DSC_RECEIVER]
        speakers = [self.radios[Kind.VHF], self.radios[Kind.SSB_RECEIVER]]
        for number in count():
            speaker = speakers[number % len(speakers)]
            while not (receiver.connected and speaker.connected and speaker.state["push_port"]):
                await asyncio.sleep(0.1)
            ship, distress = f"{FIRST_SHIP_MMSI + number % 100_000}", number % ROUNDS_A_DISTRESS == 0
            calls = [_alert(ship, number, centre)] * ALERTS_IN_A_RUN if distress else [_test_call(ship)]
            if distress and self._distress_again:
                calls += [_cancellation(ship), *[_alert(ship, number + 1, centre)] * ALERTS_IN_A_RUN]
                self.cancellations += 1
                self.distresses += 1
            for symbols in calls:
                receiver.hear_call(symbols)
                self.calls += 1
            self.distresses += distress
            self.speeches += 1
            await speaker.hear_voice(tone(440 + 110 * (number % 5), SPEECH_SECONDS))
            await asyncio.sleep(interval)


def _alert(ship: str, number: int, centre: tuple[float, float]) -> bytes:
    """Near the simulated vehicles, so that one view of the map holds all. A call gives whole minutes of arc."""
    north, east = (round(degrees * 60) for degrees in centre)
    place = {"latitude": (north + 2 - number % 5) / 60, "longitude": east / 60, "time": f"{datetime.now(UTC):%H:%M}"}
    return dsc.build({"format": "distress", "from_mmsi": ship, "nature": "adrift"} | place)


def _cancellation(ship: str) -> bytes:
    """A ship cancels its alert by acknowledging it itself."""
    call = {"format": "all_ships", "category": "distress", "telecommand1": "distress_ack", "nature": "adrift"}
    return dsc.build(call | {"from_mmsi": ship, "distress_mmsi": ship})


def _test_call(ship: str) -> bytes:
    parties = {"from_mmsi": ship, "to_mmsi": COAST_MMSI}
    return dsc.build({"format": "individual", "category": "safety", "telecommand1": "test"} | parties)
