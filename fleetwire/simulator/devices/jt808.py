"""A JT/T 808 terminal. Those with odd numbers speak the 2019 edition, the others that of 2013."""

import math
from collections.abc import Sequence

from fleetwire.simulator.devices.base import KEEP_ALIVE_SECONDS, Device, Refused, WrongReply
from fleetwire.simulator.frames import jt808
from fleetwire.simulator.route import Fix

FIRST_PHONE = 13_900_000_000
QUERY_LOCATION = 0x8201
QUERY_PARAMETERS = (0x8104, 0x8106)
NEEDS_MORE_HARDWARE = (0x8107, 0x8608, 0x8700, 0x8702, 0x8801, 0x8802, 0x8803, 0x8805)
ANSWERS = (jt808.TERMINAL_REPLY, jt808.LOCATION_REPLY, jt808.PARAMETERS, jt808.VEHICLE_CONTROL_REPLY)
HEARTBEAT_PARAMETER, REPORT_PARAMETER = 0x0001, 0x0029
FAILED, NOT_SUPPORTED = 1, 3


class Jt808Terminal(Device):
    protocol = "jt808"
    max_batch = jt808.MAX_BATCH

    _serial = 0
    _code: bytes | None = None
    _latest: Fix | None = None

    @staticmethod
    def id_of(number: int) -> str:
        return str(FIRST_PHONE + number)

    @property
    def modern(self) -> bool:
        return self.number % 2 == 1

    async def log_in(self) -> None:
        code = self._code or await self._register()
        self._code = code
        try:
            await self._send(jt808.AUTHENTICATE, jt808.authentication(self.device_id, code, self.modern))
        except Refused:
            self._code = None
            raise
        await self.keep_alive()

    async def keep_alive(self) -> None:
        await self._send(jt808.HEARTBEAT, b"")

    async def deliver(self, fixes: Sequence[Fix]) -> None:
        self._latest = fixes[-1]
        if len(fixes) == 1:
            await self._send(jt808.LOCATION, jt808.location(fixes[0]))
        else:
            await self._send(jt808.BATCH, jt808.batch(fixes, stored=fixes[0].time < self.connected_at))

    async def listen(self) -> None:
        while True:
            self.verify(await self.link.reader.readexactly(1), jt808.FLAG)
            data = jt808.FLAG + await self.link.reader.readuntil(jt808.FLAG)
            try:
                message = jt808.parse(data)
            except ValueError as error:
                raise WrongReply(str(error)) from None
            if message.message_id not in (jt808.PLATFORM_REPLY, jt808.REGISTER_REPLY):
                self.tally.commands += 1
                self.link.send(self._next_frame(*self._answer(message)))
            elif message.message_id == jt808.REGISTER_REPLY or int.from_bytes(message.body[2:4]) not in ANSWERS:
                self.received(data)

    def _answer(self, command: jt808.PlatformMessage) -> tuple[int, bytes]:
        if command.message_id == QUERY_LOCATION and self._latest:
            return jt808.LOCATION_REPLY, command.serial.to_bytes(2) + jt808.location(self._latest)
        if command.message_id in QUERY_PARAMETERS:
            values = {HEARTBEAT_PARAMETER: KEEP_ALIVE_SECONDS, REPORT_PARAMETER: math.ceil(self.plan.interval)}
            return jt808.PARAMETERS, jt808.parameters(command.serial, values)
        result = NOT_SUPPORTED if command.message_id in NEEDS_MORE_HARDWARE else 0
        return jt808.TERMINAL_REPLY, jt808.reply(command.serial, command.message_id, result)

    async def _register(self) -> bytes:
        frame = self._next_frame(jt808.REGISTER, jt808.registration(self.device_id, self.modern))
        serial = self._serial
        reply = await self.ask(frame)
        result_and_code = jt808.parse(reply).body[2:]
        self._verify_body(reply, jt808.REGISTER_REPLY, serial.to_bytes(2) + result_and_code)
        if result_and_code[:1] != b"\0":
            raise Refused(f"registration refused with result {result_and_code[:1].hex()}")
        return result_and_code[1:]

    async def _send(self, message_id: int, body: bytes, encrypted: bool = False) -> None:
        frame = self._next_frame(message_id, body, encrypted)
        serial = self._serial
        reply = await self.ask(frame)
        if jt808.parse(reply).body == jt808.reply(serial, message_id, FAILED):
            raise Refused(f"message {message_id:#06x} refused")
        self._verify_body(reply, jt808.PLATFORM_REPLY, jt808.reply(serial, message_id))

    def _verify_body(self, reply: bytes, message_id: int, body: bytes) -> None:
        """Every byte is ours to predict, except the gateway's own serial number."""
        self.verify(reply, jt808.frame(self.device_id, message_id, jt808.parse(reply).serial, body, self.modern))

    def _next_frame(self, message_id: int, body: bytes, encrypted: bool = False) -> bytes:
        self._serial = (self._serial + 1) & 0xFFFF
        return jt808.frame(self.device_id, message_id, self._serial, body, self.modern, encrypted=encrypted)
