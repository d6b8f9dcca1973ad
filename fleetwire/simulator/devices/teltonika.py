"""A Teltonika tracker. Its number chooses among Codecs 8, 8E and 16."""

from collections.abc import Sequence

from fleetwire.simulator.devices.base import Device, Refused, WrongReply
from fleetwire.simulator.frames import teltonika
from fleetwire.simulator.route import Fix

FIRST_IMEI = 350_000_000_000_000
CODECS = (teltonika.CODEC_8, teltonika.CODEC_8E, teltonika.CODEC_16)
MAX_COMMAND_BYTES = 65_536


class TeltonikaTracker(Device):
    protocol = "teltonika"
    max_batch = teltonika.MAX_BATCH

    _packet_id = 0

    @staticmethod
    def id_of(number: int) -> str:
        return str(FIRST_IMEI + number)

    async def log_in(self) -> None:
        if not self.udp:
            self.verify(await self.ask(teltonika.handshake(self.device_id)), teltonika.ACCEPTED)

    async def keep_alive(self) -> None:
        self.link.send(teltonika.KEEP_ALIVE)

    async def deliver(self, fixes: Sequence[Fix]) -> None:
        codec = CODECS[self.number % len(CODECS)]
        sensors = type(self) is TeltonikaTracker  # those that misbehave keep records short, to fit their large packets
        if self.udp:
            self._packet_id = (self._packet_id + 1) & 0xFFFF
            reply = await self.ask(teltonika.udp_frame(self.device_id, self._packet_id, fixes, codec, sensors))
            self.verify(reply, teltonika.udp_acknowledgement(self._packet_id, len(fixes)))
        else:
            reply = await self.ask(teltonika.tcp_frame(fixes, codec, sensors))
            self.verify(reply, teltonika.tcp_acknowledgement(len(fixes)))

    async def listen(self) -> None:
        read = self.link.reader.readexactly
        if not self.udp:
            if (verdict := await read(1)) == b"\0":
                raise Refused("the IMEI is refused")
            self.received(verdict)
        while True:
            start = await read(4)
            if start == teltonika.PREAMBLE:
                await self._answer_command()
            else:
                self.received(start + await read(3) if self.udp else start)

    async def _answer_command(self) -> None:
        length = await self.link.reader.readexactly(4)
        if not 0 < int.from_bytes(length) <= MAX_COMMAND_BYTES:
            raise WrongReply(f"a command of {int.from_bytes(length)} bytes")
        rest = await self.link.reader.readexactly(int.from_bytes(length) + 4)
        codec, payload = rest[0], rest[7:-5]
        self.verify(teltonika.PREAMBLE + length + rest, teltonika.text_frame(payload, teltonika.COMMAND, codec))
        if not self._takes_commands():
            return
        imei = payload[:8] if codec == teltonika.CODEC_14 else b""
        self.tally.commands += 1
        self.link.send(teltonika.text_frame(imei + self._response(payload[len(imei) :]), teltonika.RESPONSE, codec))

    def _takes_commands(self) -> bool:
        return True

    def _response(self, command: bytes) -> bytes:
        if command == b"getver":
            return f"Ver:03.28.07 Hw:Simulated IMEI:{self.device_id}".encode()
        if command in (b"setdigout 0", b"setdigout 1"):
            return b"DOUT1:%b Timeout:INFINITY" % command[-1:]
        return b"Simulated: " + command
