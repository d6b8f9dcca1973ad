"""Voice between terminals and one radio. It does not cross Kafka; its recordings do."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from prometheus_client import Counter

from decoders.coastradio import voice
from decoders.coastradio.voice import Packet, Stream
from decoders.protocol import FrameError
from ingest.coastradio.audience import Address, Audience
from ingest.coastradio.line import Failure, Line
from ingest.coastradio.recordings import Recording, RecordingArchive
from runtime.sockets import BOTH_VERSIONS, mapped, udp_address, unmapped

REORDER_WINDOW = 100
MAX_FILLED_PACKETS = 25

PACKETS = Counter("fleetwire_radio_voice_packets", "RTP packets received, by their fate.", ["fate"])


class Socket(asyncio.DatagramProtocol):
    """One UDP port. `handler` takes each RTP packet and names its fate."""

    def __init__(self, audience: Audience) -> None:
        self._audience = audience
        self._transport: Any = None
        self.handler: Callable[[Packet, Address], str] | None = None

    async def open(self, host: str, port: int | None) -> "Socket":
        try:
            self._transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
                lambda: self, **udp_address(host, port or 0)
            )
        except OSError as error:
            raise Failure(f"cannot open UDP {host}:{port} for voice: {error.strerror}") from None
        self.address: Address = self._transport.get_extra_info("sockname")[:2]
        self._audience.inlets[self] = self.address
        return self

    def close(self) -> None:
        self._audience.inlets.pop(self, None)
        self._transport.close()

    def send(self, data: bytes, address: Address) -> None:
        if self.address[0] == BOTH_VERSIONS:
            address = mapped(address[0]), address[1]
        # Late audio is of no use, and a listener of the other IP version cannot be reached from here.
        if not self._transport.get_write_buffer_size() and (":" in address[0]) == (":" in self.address[0]):
            self._transport.sendto(data, address)

    def datagram_received(self, data: bytes, sender: Any) -> None:
        address = unmapped(sender[0]), sender[1]
        try:
            fate = self.handler(voice.read_packet(data), address) if self.handler else "unexpected"
        except FrameError:
            fate = "malformed"
        PACKETS.labels(fate).inc()


class _Order:
    """Drops packets that come twice or late, and puts silence where some were lost."""

    def __init__(self, memory_s: float) -> None:
        self._memory_s = memory_s
        self._source: tuple[Address, int] | None = None
        self._sequence = 0
        self._heard = -math.inf

    def audio(self, packet: Packet, sender: Address) -> bytes | None:
        now, lost = time.monotonic(), 0
        if self._source == (sender, packet.ssrc) and now - self._heard < self._memory_s:
            if (self._sequence - packet.sequence) % 65536 < REORDER_WINDOW:
                return None
            lost = (packet.sequence - self._sequence - 1) % 65536
        self._source, self._sequence, self._heard = (sender, packet.ssrc), packet.sequence, now
        return voice.SILENCE * (voice.PACKET_SAMPLES * lost if lost <= MAX_FILLED_PACKETS else 0) + packet.audio


class _Timer:
    def __init__(self, seconds: float, action: Callable[[], None]) -> None:
        self._seconds, self._action = seconds, action
        self._handle: asyncio.TimerHandle | None = None

    @property
    def running(self) -> bool:
        return self._handle is not None

    def restart(self) -> None:
        self.stop()
        self._handle = asyncio.get_running_loop().call_later(self._seconds, self._fire)

    def stop(self) -> None:
        if self._handle:
            self._handle.cancel()
        self._handle = None

    def _fire(self) -> None:
        self._handle = None
        self._action()


class Talk:
    """Relays voice from terminals to the transmitter: one talker at a time, for a limited time.

      free    The first allowed packet that says "pressed" keys the transmitter, and its sender becomes the talker.
      keyed   The talker's audio is relayed, and all other is dropped. It is free again when the talker lets go, is
              silent for `release_s`, or is cut off after `max_key_s`. The command `set_ptt` keys and frees it too.

    A talker that was cut off is barred until it lets go or falls silent, so a stuck key cannot hold the channel.
    """

    def __init__(self, line: Line, socket: Socket, audience: Audience, archive: RecordingArchive) -> None:
        self._line, self._socket, self._audience, self._archive = line, socket, audience, archive
        options = self._options = line.options
        self._stream = Stream(line.device_id, voice.ALAW if options.voice_coding == "alaw" else voice.ULAW)
        self._order = _Order(options.release_s)
        self._talker: Address | None = None
        self._recording: Recording | None = None
        self._barred: Address | None = None
        """A talker that was cut off. It must let go before it can key again."""
        self._silence = _Timer(options.release_s, self._release)
        self._bar = _Timer(options.release_s, self._lift_bar)
        self._key_limit = _Timer(options.max_key_s, self._cut_off)
        self._edge = asyncio.Event()
        self._commanded = False
        """PTT on was sent, and no PTT off since."""
        self._radio: Address | None = None

    @property
    def keyed(self) -> bool:
        return self._key_limit.running

    @property
    def talker(self) -> str | None:
        return self._recording.talker if self._recording else None

    def aim(self, audio_port: int) -> None:
        self._radio = self._audience.inlets[self] = (self._line.radio_address, audio_port)

    def close(self) -> None:
        self._release()
        self._bar.stop()
        self._audience.inlets.pop(self, None)

    def take(self, packet: Packet, sender: Address) -> str:
        if self._radio is None or not self._audience.allows(sender[0]) or self._audience.is_inlet(sender):
            return "not_allowed"
        pressed = packet.marker or (self._options.marker == "start" and sender in (self._talker, self._barred))
        if sender == self._barred:
            if pressed:
                self._bar.restart()
            else:
                self._lift_bar()
            return "cut_off"
        if sender != self._talker and (self._talker or not pressed):
            return "second_talker" if pressed else "not_keyed"
        if (audio := self._order.audio(packet, sender)) is None:
            return "late"
        if not pressed:
            self._release()
            return "not_keyed"
        if self._recording is None:
            self._talker = sender
            self._recording = Recording(self._line.device_id, "transmit", self._audience.name(sender))
            self._key()
        for data in self._stream.packets(audio, marker=True):
            self._socket.send(data, self._radio)
        self._recording.audio += audio
        self._silence.restart()
        if self._recording.seconds >= self._options.max_key_s:
            self._cut_off()
        return "relayed"

    async def set_ptt(self, on: bool, check: Callable[[], None]) -> None:
        """Carry out the command `set_ptt`: key the transmitter, or release it. `max_key_s` holds for it too."""
        if not on:
            self._cut_off()
            self._commanded = False
            await self._line.insist("set_ptt", {"on": False})
            return

        if self.keyed:
            raise Failure("the transmitter is already keyed")

        def key() -> None:
            check()
            self._commanded = True
            self._key()

        try:
            await self._line.ask("set_ptt", {"on": True}, urgent=True, check=key)
        except Failure:
            self._cut_off()
            raise

    async def follow_edges(self) -> None:
        """Send the radio the push-to-talk commands that keep it in step with `keyed`, however fast that changes."""
        while True:
            await self._edge.wait()
            self._edge.clear()
            if self._commanded and not self.keyed:
                self._commanded = False
                with suppress(Failure):  # it has raised an alarm
                    await self._line.insist("set_ptt", {"on": False})
            elif self.keyed and not self._commanded and self._options.ptt_command:
                self._commanded = True
                try:
                    await self._line.ask("set_ptt", {"on": True}, urgent=True, check=self._still_keyed)
                except Failure:
                    self._cut_off()

    def _still_keyed(self) -> None:
        if not self.keyed:
            raise Failure("the talker has let go")

    def _key(self) -> None:
        if not self.keyed:
            self._key_limit.restart()
        self._edge.set()

    def _cut_off(self) -> None:
        if self._talker:
            self._barred = self._talker
            self._bar.restart()
        self._release()

    def _lift_bar(self) -> None:
        self._barred = None

    def _release(self) -> None:
        if self._recording and self._radio:
            self._socket.send(self._stream.release(), self._radio)
            if self._options.record:
                self._archive.keep(self._recording)
        self._talker = self._recording = None
        self._silence.stop()
        self._key_limit.stop()
        self._edge.set()


class Listen:
    """From the receiver to every listener."""

    def __init__(self, line: Line, socket: Socket, audience: Audience, archive: RecordingArchive) -> None:
        self._line, self._socket, self._audience, self._archive = line, socket, audience, archive
        self._stream = Stream(line.device_id)
        self._order = _Order(line.options.release_s)
        self._recording: Recording | None = None
        self._silence = _Timer(line.options.release_s, self.close)

    def take(self, packet: Packet, sender: Address) -> str:
        if sender[0] != self._line.radio_address:
            return "not_allowed"
        if (audio := self._order.audio(packet, sender)) is None:
            return "late"
        for data in self._stream.packets(audio, packet.marker):
            for listener in self._audience.listeners[self._line.device_id]:
                if not self._audience.is_inlet(listener):
                    self._socket.send(data, listener)
        if self._line.options.record:
            self._record(audio, packet.silent)
        return "relayed"

    def _record(self, audio: bytes, silent: bool) -> None:
        """Record from the first sound until silence. Some receivers stream silence, and none need set the marker."""
        if not silent:
            self._recording = self._recording or Recording(self._line.device_id, "receive")
            self._silence.restart()
        if self._recording:
            self._recording.audio += audio
            if self._recording.seconds >= self._line.options.max_key_s:
                self.close()

    def close(self) -> None:
        if self._recording:
            self._archive.keep(self._recording)
        self._recording = None
        self._silence.stop()
