"""A fire truck's gateway. Its protocol has no acknowledgement, so a fix counts as delivered once it is written."""

import asyncio
from collections.abc import Sequence

from fleetwire.simulator.devices.base import Device
from fleetwire.simulator.frames import firetruck
from fleetwire.simulator.route import Fix

FIRST_VEHICLE = 0x2001_0000
"""Jiangsu's first brigade."""
TAGS_ON_BOARD = 4
STATUS_MS = 60_000
WRITE_POLL_SECONDS = 0.05


class FireTruck(Device):
    protocol = "firetruck"
    max_batch = 20
    speaks_udp = False

    _status_at = 0

    @staticmethod
    def id_of(number: int) -> str:
        return f"{FIRST_VEHICLE + number:08x}"

    async def log_in(self) -> None:
        self.link.send(self._frame(firetruck.START_STOP, b"\x01"))

    async def keep_alive(self) -> None:
        tags = firetruck.tags([self.number << 8 | slot for slot in range(1, TAGS_ON_BOARD + 1)])
        self.link.send(self._frame(firetruck.BATTERY, firetruck.battery()) + self._frame(firetruck.TAGS, tags))

    async def deliver(self, fixes: Sequence[Fix]) -> None:
        if fixes[-1].time - self._status_at >= STATUS_MS:
            self._status_at = fixes[-1].time
            await self.keep_alive()
        self.link.send(b"".join(map(self._frames_of, fixes)))
        async with asyncio.timeout(self.plan.reply_timeout):
            while self.link.unsent():
                await asyncio.sleep(WRITE_POLL_SECONDS)

    async def listen(self) -> None:
        """Configuration has no defined content, and no reply."""
        while await self.link.reader.read(4096):
            self.tally.commands += 1
        raise EOFError

    def _frames_of(self, fix: Fix) -> bytes:
        records = (
            firetruck.engine(hours=fix.odometer_m // 40_000, rpm=round(700 + fix.speed_kmh * 20)),
            firetruck.driving(fix) + firetruck.chassis(fix),
            firetruck.tanks(water_percent=5 if fix.alarm else 95, foam_percent=80),
            firetruck.alarms(low_water=fix.alarm),
        )
        position = self._frame(firetruck.POSITION, firetruck.rmc(fix))
        return position + b"".join(self._frame(firetruck.CAN, record) for record in records)

    def _frame(self, message_type: int, payload: bytes) -> bytes:
        return firetruck.frame(self.device_id, message_type, payload)
