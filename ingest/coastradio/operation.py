"""Running one connected radio: setting it up, watching it, and carrying out commands."""

import asyncio
import math
import time
from contextlib import AsyncExitStack, nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import orjson

from decoders.coastradio import PROTOCOL, frames, messages
from decoders.coastradio.commands import START_WITHIN_SECONDS
from decoders.coastradio.devices import PROFILES, Kind
from ingest.coastradio.audience import Audience
from ingest.coastradio.broadcasts import Check, DscTransmitter, FaxTransmitter, NavtexTransmitter, Transmitter
from ingest.coastradio.ftp import Ftp
from ingest.coastradio.line import LOST, Failure, Line, NoReply, Values
from ingest.coastradio.memory import Memory
from ingest.coastradio.recordings import RecordingArchive
from ingest.coastradio.relay import Listen, Socket, Talk
from ingest.coastradio.withdrawals import Rank, Withdrawals, is_send
from runtime.clock import now_ms
from schemas.wire import Record

MAX_COMMANDS = 64
OPTIONAL_REPLY_SECONDS = 1
SETUP_FAILED = "setup_failed"
SEND_RANK_SECONDS, ABORT_RANK_SECONDS = 10, 0.5
"""How long a command waits for its rank: its record of `commands` is read apart, and nearly always comes first."""

ECHOED = {"set_antenna": "antenna_port", "set_duplex": "duplex", "set_tuning": "on", "set_audio_port": "audio_port"}
"""Settings that radios do not report. The value last set is remembered, and reported in their place."""


@dataclass(frozen=True)
class Facilities:
    """What a station's radios share."""

    audience: Audience
    archive: RecordingArchive
    ftp: Ftp
    withdrawn: Withdrawals


class Operation:
    def __init__(self, line: Line, kind: Kind, facilities: Facilities, memory: Memory, echoes: Values) -> None:
        self._line, self._kind, self._facilities, self._echoes = line, kind, facilities, echoes
        self._options = line.options
        self._commands = 0
        self._ready = asyncio.Event()
        self._talk: Talk | None = None
        self._talk_port: int | None = None
        self._receive_port: int | None = None
        self.transmitter: Transmitter | None = None
        if kind is Kind.DSC_TRANSMITTER:
            self.transmitter = DscTransmitter(line)
        elif kind is Kind.NAVTEX:
            self.transmitter = NavtexTransmitter(line, memory)
        elif kind is Kind.FAX:
            self.transmitter = FaxTransmitter(line, memory, facilities.ftp)
        line.on_command = self._accept

    async def connect_voice(self, terminal_side: Socket, closing: AsyncExitStack) -> None:
        line, audience, archive = self._line, self._facilities.audience, self._facilities.archive
        radio_side = await Socket(audience).open(line.own_address, self._options.receive_port)
        closing.callback(radio_side.close)
        if self._kind is not Kind.SSB_RECEIVER:
            self._talk, self._talk_port = Talk(line, radio_side, audience, archive), terminal_side.address[1]
            terminal_side.handler = self._talk.take
            closing.callback(self._talk.close)
            closing.callback(setattr, terminal_side, "handler", None)
        if self._kind is not Kind.SSB_TRANSMITTER:
            listen, self._receive_port = Listen(line, terminal_side, audience, archive), radio_side.address[1]
            radio_side.handler = listen.take
            closing.callback(listen.close)

    async def run(self) -> None:
        try:
            await self._line.ask("keep_alive")
        except NoReply:
            raise Failure("the radio did not answer the first keep-alive") from None
        self._line.spawn(self._keep_alive())
        await self._set_up()
        self._ready.set()
        polled = time.monotonic()
        while True:
            await asyncio.sleep(min(self._options.poll_s, self._options.busy_poll_s))
            if self._on_air or time.monotonic() - polled >= self._options.poll_s:
                polled = time.monotonic()
                await self._poll()

    async def go_off_air(self) -> None:
        """Stop voice and fax before hanging up, since they need us to go on and would leave the radio keyed."""
        if self._talk and self._talk.keyed:
            await self._talk.set_ptt(False, lambda: None)
        if isinstance(self.transmitter, FaxTransmitter) and self.transmitter.feeding:
            await self.transmitter.abort()

    @property
    def _on_air(self) -> bool:
        return bool((self.transmitter and self.transmitter.may_be_on_air) or (self._talk and self._talk.keyed))

    async def _keep_alive(self) -> None:
        misses = 0
        while misses < self._options.keepalive_misses:
            await asyncio.sleep(self._options.keepalive_s)
            try:
                await self._line.ask("keep_alive", urgent=True)
                misses = 0
            except NoReply:
                misses += 1
        raise Failure(f"the radio missed {misses} keep-alives")

    async def _poll(self) -> None:
        with suppress(NoReply):
            await self._line.ask("query_status")

    async def _set_up(self) -> None:
        """Apply the radio's settings, after stopping what an earlier connection may have left on air."""
        options, line = self._options, self._line
        if self._talk and (options.ptt_command or "set_ptt" in self._echoes):
            await self._apply("set_ptt", {"on": False})
        await self._poll()
        if isinstance(self.transmitter, FaxTransmitter) and line.status.get("emitting"):
            await self.transmitter.switch_off()
        if isinstance(self.transmitter, NavtexTransmitter):
            self.transmitter.resume_abort()
        settings: dict[str, Values] = {
            "set_mmsi": {"mmsi": options.mmsi},
            "set_ioc": {"ioc": options.ioc},
            "set_rpm": {"rpm": options.rpm},
            "set_squelch": {"squelch": options.squelch},
            "set_report_interval": {"interval_s": options.report_interval_s},
            "set_push_target": {
                "push_address": str(options.gateway_address or line.own_address),
                "push_port": self._receive_port,
            },
        }
        if self._talk:
            known = self._echoes.get("set_audio_port") or options.audio_port or line.status.get("audio_port")
            audio_port = known or options.port or PROFILES[self._kind].port
            settings["set_audio_port"] = {"audio_port": audio_port}
            self._talk.aim(audio_port)
            line.spawn(self._talk.follow_edges())
        for name, values in settings.items():
            if None not in values.values() and messages.by_name(self._kind, name, options):
                await self._apply(name, values)
        await self._poll()

    async def _apply(self, name: str, values: Values) -> None:
        try:
            await self._set(name, values, lambda: None)
        except (Failure, ValueError) as error:
            self._line.alarm(SETUP_FAILED, f"{name}: {error}")

    async def _set(self, name: str, values: Values, check: Check) -> None:
        if name == "set_report_interval" and self._kind is Kind.VHF:
            with suppress(NoReply):  # table 17 lists no reply to it
                wait = min(OPTIONAL_REPLY_SECONDS, self._options.reply_timeout_s)
                await self._line.ask(name, values, check=check, timeout=wait)
        else:
            await self._line.ask(name, values, check=check)

    def _accept(self, reply: Record) -> None:
        if self._commands >= MAX_COMMANDS and reply["command_type"] != "abort":
            self._answer(reply, False, f"{MAX_COMMANDS} commands already wait for this radio")
            return
        self._commands += 1
        self._line.spawn(self._carry_out(reply))

    def _answer(self, reply: Record, ok: bool, response: str) -> None:
        self._line.tell(answer={"token": reply["command_id"], "ok": ok, "response": response})

    async def obey(self, order: Record) -> Values | None:
        """Carry out a command that comes straight from a terminal, in the form of a record of `replies`."""
        return await self._line.while_open(self._perform(order))

    async def _carry_out(self, reply: Record) -> None:
        try:
            self._answer(reply, True, orjson.dumps(await self._perform(reply) or {}).decode())
        except (Failure, ValueError) as error:
            self._answer(reply, False, str(error))
        except asyncio.CancelledError:
            self._answer(reply, False, LOST)
            raise
        finally:
            self._commands -= 1

    async def _perform(self, reply: Record) -> Values | None:
        deadline = min(reply["expires_at"], now_ms() + START_WITHIN_SECONDS * 1000)
        name, device_id, withdrawals = reply["command_type"], self._line.device_id, self._facilities.withdrawn
        rank = None

        def check() -> None:
            if rank and is_send(name):
                withdrawals.check(device_id, rank)
            if now_ms() > deadline:
                raise Failure("the radio was busy until the command expired; nothing was sent")

        await self._ready.wait()
        values = self._arguments(reply)
        if name == "abort":
            rank = await withdrawals.take(device_id, reply["command_id"], ABORT_RANK_SECONDS)
        elif is_send(name):
            if (rank := await withdrawals.take(device_id, reply["command_id"], SEND_RANK_SECONDS)) is None:
                raise Failure("the front-end could not read whether an abort followed it; nothing was sent")
            check()
        return await self._execute(name, values, check, rank)

    def _arguments(self, reply: Record) -> Values:
        name = reply["command_type"] or ""
        if not reply["frames"]:
            return PROTOCOL.parse_command(name, orjson.loads(reply["command_args"] or "{}")).model_dump()
        # The registry may have changed since the frame was written: an SSB antenna port would key a VHF radio.
        message = frames.read(reply["frames"][0], self._options.model_copy(update={"sent_by": "server"}))
        if message.form.name != name:
            raise Failure(
                f"the command was written for another kind of radio: to a {self._kind} it is {message.form.name}"
            )
        return message.values

    async def _execute(self, name: str, values: dict[str, Any], check: Check, rank: Rank | None) -> Values | None:
        audience, device_id = self._facilities.audience, self._line.device_id
        match name, self.transmitter:
            case "query_status", _:
                return self._report(await self._line.ask(name, check=check))
            case "abort", Transmitter() as transmitter:
                await transmitter.abort(rank)
            case ("send_dsc", DscTransmitter() as sender) | ("send_navtex", NavtexTransmitter() as sender):
                return await sender.send(values, check, rank)
            case "send_fax", FaxTransmitter() as modulator:
                return await modulator.send(values["file"], check, rank)
            case "set_ftp_address", FaxTransmitter() as modulator:
                await modulator.set_address(values["address"])
            case "add_listener", _:
                audience.add(device_id, (str(values["address"]), values["port"]), values["replace"])
                return {"talk_port": self._talk_port}
            case "remove_listener", _:
                audience.remove(device_id, (str(values["address"]), values["port"]))
            case "set_ptt", _ if self._talk:
                self._echoes[name] = values["on"]
                await self._talk.set_ptt(values["on"], check)
            case _:
                await self._change_setting(name, values, check)
                return values
        return None

    async def _change_setting(self, name: str, values: Values, check: Check) -> None:
        if name == "set_push_target":
            self._facilities.audience.check((values["push_address"], values["push_port"]))
        async with self.transmitter.between_sends(check) if self.transmitter else nullcontext():
            await self._set(name, values, check)
        if name in ECHOED:
            self._echoes[name] = values[ECHOED[name]]
        if name == "set_audio_port" and self._talk:
            self._talk.aim(values["audio_port"])

    def _report(self, status: Values) -> Values:
        """The radio's status, with what only the front-end knows."""
        report = {name: value for name, value in status.items() if name != "unsent"}
        if self.transmitter:
            report |= {"emitting": self.transmitter.on_air, "remaining_s": self.transmitter.remaining_s}
        if isinstance(self.transmitter, DscTransmitter):
            configured = self._options.mmsi
            report["mmsi"] = self.transmitter.mmsi if configured is None else f"{configured:09}"
        if self._talk:
            report |= {
                "emitting": self._talk.keyed or status["forward_power_w"] > 0,
                "talker": self._talk.talker,
                "talk_port": self._talk_port,
                "vswr": standing_wave_ratio(status["forward_power_w"], status["reflected_power_w"]),
            }
        if PROFILES[self._kind].service == "ssb":
            report |= {
                "antenna_port": self._echoes.get("set_antenna"),
                "duplex": self._echoes.get("set_duplex"),
                "tuning": self._echoes.get("set_tuning", False),
            }
        return report


def standing_wave_ratio(forward_w: float, reflected_w: float) -> float | None:
    """None where it has no finite value."""
    if reflected_w >= forward_w:
        return None
    reflection = math.sqrt(reflected_w / forward_w)
    return round((1 + reflection) / (1 - reflection), 2)
