"""Devices that do not do as the gateway says, or that it cannot understand."""

from collections.abc import Sequence

from fleetwire.simulator.devices.jt808 import Jt808Terminal
from fleetwire.simulator.devices.teltonika import TeltonikaTracker
from fleetwire.simulator.frames import jt808
from fleetwire.simulator.route import Fix

STALE_KEY = 65_537, 2**1023 + 1155
"""Exponent and modulus. Nobody needs its private half."""


class StuckDoor(Jt808Terminal):
    """Answers a vehicle control with its status, in which the doors are never locked."""

    def _answer(self, command: jt808.PlatformMessage) -> tuple[int, bytes]:
        if command.message_id == jt808.VEHICLE_CONTROL and self._latest:
            return jt808.VEHICLE_CONTROL_REPLY, command.serial.to_bytes(2) + jt808.location(self._latest)
        return super()._answer(command)


class StaleKey(Jt808Terminal):
    """Sends its first report under an old RSA key, then in the clear, and encrypts again once it is offered a key."""

    max_batch = 1

    _tried = False
    _offered: tuple[int, int] | None = None

    async def deliver(self, fixes: Sequence[Fix]) -> None:
        if not self._tried:
            await self._send_encrypted(fixes[0], STALE_KEY)
            self._tried = True
            self.tally.unreadable += 1
        await (self._send_encrypted(fixes[0], self._offered) if self._offered else super().deliver(fixes))

    async def _send_encrypted(self, fix: Fix, key: tuple[int, int]) -> None:
        await self._send(jt808.LOCATION, jt808.encrypt(jt808.location(fix), *key, self._chance), encrypted=True)

    def _answer(self, command: jt808.PlatformMessage) -> tuple[int, bytes]:
        if command.message_id == jt808.PLATFORM_KEY:
            self._offered = int.from_bytes(command.body[:4]), int.from_bytes(command.body[4:])
        return super()._answer(command)


class DeafWhileSending(TeltonikaTracker):
    """Drops a command that comes before its records are acknowledged."""

    _unanswered = False

    async def ask(self, frame: bytes) -> bytes:
        self._unanswered = True
        return await super().ask(frame)

    def received(self, reply: bytes) -> None:
        self._unanswered = False
        super().received(reply)

    def _takes_commands(self) -> bool:
        return not self._unanswered
