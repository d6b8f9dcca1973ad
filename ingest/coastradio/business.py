"""Terminals' requests (tables 4, 7, 9, 12 and 16), each turned into a command. A msgId differs from port to port."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import orjson

from decoders.coastradio.devices import Kind
from decoders.coastradio.messages import MODES
from ingest.coastradio import status
from ingest.coastradio.direct import Direct, answers_distress
from ingest.coastradio.line import Failure, Values
from ingest.coastradio.orders import ANSWER_SECONDS, Orders
from ingest.coastradio.radio import Radio
from ingest.coastradio.settings import CoastSettings
from ingest.coastradio.station import Station
from runtime.access import AccessRole, includes

T = TypeVar("T")

QUERY_STATUS, SET_FREQUENCY, SET_FTP_ADDRESS, DSC_RECEIVED = 1, 2, 3, 4
FAX_ABORT, VHF_POWER = ("fax", 5), ("vhf", 3)
"""Requests without a deviceId in the standard, like the status query and the FTP address. They go to every radio."""
DIRECT_ABORT_SECONDS = 3
"""Taken off the time for an answer to a request that goes straight to the radio."""
TUNING_SECONDS = 3
"""How long a distress acknowledgement waits for a frequency that is still on the command path."""
POWER_LEVELS = {"low": 0, "high": 1}


@dataclass(frozen=True)
class Terminal:
    service: str
    user: str
    host: str
    role: AccessRole = "operator"

    @property
    def may_operate(self) -> bool:
        return includes(self.role, "operator")

    @property
    def source(self) -> str:
        return f"websocket:{self.user}@{self.host}"


@dataclass(frozen=True)
class Request:
    fields: Mapping[str, Any]
    terminal: Terminal

    def value(self, name: str) -> Any:
        if self.fields.get(name) is None:
            raise Failure(f"{name} is missing")
        return self.fields[name]

    def text(self, name: str) -> str:
        if not isinstance(value := self.value(name), str):
            raise Failure(f"{name} must be text")
        return value

    def number(self, name: str, lowest: int, highest: int, default: int | None = None) -> int:
        """Never rounded or wrapped: the standard's own samples hold a frequency in kHz and the port 70001."""
        value = default if default is not None and self.fields.get(name) is None else self.value(name)
        if isinstance(value, str) and re.fullmatch(r"[0-9]{1,18}", value):
            value = int(value)
        if type(value) not in (int, float) or value != int(value) or not lowest <= value <= highest:
            raise Failure(f"{name} must be a whole number from {lowest} to {highest}")
        return int(value)

    def port(self, name: str = "audioPort") -> int:
        misprinted = name == "audioPort" and name not in self.fields and "audiPort" in self.fields
        return self.number("audiPort" if misprinted else name, 1, 65535)

    def own_port(self) -> Values:
        return {"address": self.terminal.host, "port": self.port()}


Order = tuple[str, Values]
Translation = Callable[[Request, Radio], Order]


def _number(command_type: str, argument: str, field: str, lowest: int, highest: int) -> Translation:
    return lambda request, _: (command_type, {argument: request.number(field, lowest, highest)})


def _abort(request: Request, radio: Radio) -> Order:
    return "abort", {}


def _send_dsc(request: Request, radio: Radio) -> Order:
    args = {"symbols": request.value("dscMsg"), "emissions": request.number("emitCounts", 1, 255, default=1)}
    if request.fields.get("dotPattern") is not None:
        args["dot_pattern"] = request.number("dotPattern", 20, 200)
    return "send_dsc", args


def _ssb_squelch(request: Request, radio: Radio) -> Order:
    level = request.number("sqLevel", 0, 99)
    return "set_squelch", {"squelch": round(level * 255 / 99) if radio.options.scale_squelch else level}


def _ssb_audio_port(request: Request, radio: Radio) -> Order:
    """Set a transmitter's audio port. A receiver has none, so there the port is the one the terminal listens on."""
    if radio.kind is Kind.SSB_RECEIVER:
        return "add_listener", request.own_port() | {"replace": True}
    return "set_audio_port", {"audio_port": request.port()}


def _ssb_push_target(request: Request, radio: Radio) -> Order:
    return "add_listener", {"address": request.text("dstIpAddr"), "port": request.port("dstPort"), "replace": True}


def _vhf_power(request: Request, radio: Radio) -> Order:
    if (level := request.text("powerLevel")) not in POWER_LEVELS:
        raise Failure("powerLevel must be high or low")
    return "set_power", {"power_level": POWER_LEVELS[level]}


_FREQUENCY = {SET_FREQUENCY: _number("set_frequency", "frequency_hz", "freq", 1, 0xFFFFFFFF)}
TRANSLATIONS: dict[str, dict[int, Translation]] = {
    "dsc": _FREQUENCY | {3: _send_dsc, 5: _abort},
    "navtex": _FREQUENCY | {3: lambda request, _: ("send_navtex", {"text": request.text("navtexMsg")}), 4: _abort},
    "fax": _FREQUENCY | {4: lambda request, _: ("send_fax", {"file": request.text("fileAddr")}), 5: _abort},
    "ssb": _FREQUENCY
    | {
        3: _number("set_duplex", "duplex", "commType", 0, 2),
        4: lambda request, _: ("set_mode", {"mode": MODES[request.number("modeType", 1, 5)]}),
        5: _number("set_power", "power_level", "paLevel", 0, 255),
        6: _number("set_bandwidth", "bandwidth_hz", "bandwidth", 1, 65535),
        7: _number("set_tuning", "on", "tune", 0, 1),
        8: _number("set_agc", "agc", "agc", 0, 255),
        9: _ssb_squelch,
        10: _number("set_antenna", "antenna_port", "antennaPort", 0, 255),
        11: _ssb_audio_port,
        12: _ssb_push_target,
    },
    "vhf": _FREQUENCY
    | {
        3: _vhf_power,
        4: lambda request, _: ("set_audio_port", {"audio_port": request.port()}),
        5: lambda request, _: ("add_listener", request.own_port()),
        6: lambda request, _: ("remove_listener", request.own_port()),
    },
}


def read_object(message: str | bytes) -> Values:
    try:
        fields = orjson.loads(message)
    except orjson.JSONDecodeError as error:
        raise Failure(f"not JSON: {error}") from None
    if not isinstance(fields, dict):
        raise Failure("a request is a JSON object")
    return fields


def reply(number: int | None, error: str | None = None, data: object = None) -> Values:
    outcome = {"msgId": number, "result": int(error is None), "errMsg": "success" if error is None else error}
    return outcome if data is None else outcome | {"data": data}


async def _in_time(work: Awaitable[T], what: str) -> T:
    """Await work for as long as a terminal may be kept waiting. After that it fails here, but the work goes on."""
    try:
        return await asyncio.wait_for(asyncio.shield(work), ANSWER_SECONDS - DIRECT_ABORT_SECONDS)
    except TimeoutError:
        raise Failure(f"the radio has not confirmed the {what}, which is still being tried") from None


async def _refuse(cause: str) -> None:
    raise Failure(cause)


async def _on_each(radios: Sequence[Radio], works: Sequence[Awaitable[object]]) -> None:
    """Await one work for each radio. A failure stops no other, and among several the error names the radio."""
    errors = []
    for radio, outcome in zip(radios, await asyncio.gather(*works, return_exceptions=True), strict=True):
        if isinstance(outcome, Failure):
            errors.append(f"radio {radio.device_id}: {outcome}" if len(radios) > 1 else str(outcome))
        elif isinstance(outcome, BaseException):
            raise outcome
    if errors:
        raise Failure("; ".join(errors))


class Business:
    def __init__(self, station: Station, orders: Orders, settings: CoastSettings, direct: Direct | None = None) -> None:
        """Without `direct`, only aborts go straight to the radio, and they are not recorded."""
        self._station, self._orders, self._settings, self._direct = station, orders, settings, direct

    def call_received(self, device_id: str, symbols: bytes) -> Values:
        message = list(symbols) if self._settings.radio_dsc_array else symbols.hex()
        return {"msgId": DSC_RECEIVED, "deviceId": int(device_id), "dscMsg": message}

    async def answer(self, message: str | bytes, terminal: Terminal) -> Values:
        number = None
        try:
            request = Request(read_object(message), terminal)
            number = request.number("msgId", 0, 2**31)
            if number == QUERY_STATUS:
                return await self._query(request)
            if not terminal.may_operate:
                raise Failure(f"this needs the role operator, and {terminal.user} has the role {terminal.role}")
            return reply(number, data=await self._order(number, request))
        except (Failure, ValueError) as error:
            return reply(number, str(error))

    def _radios(self, request: Request) -> list[Radio]:
        """The radio that a request names, or else all radios of its service."""
        service = request.terminal.service
        radios = self._station.serving(service)
        if request.fields.get("deviceId") is not None:
            device_id = str(request.number("deviceId", 0, 2**40 - 1))
            if not (radios := [radio for radio in radios if radio.device_id == device_id]):
                raise Failure(f"there is no {service} radio with deviceId {device_id}")
        if not radios:
            raise Failure(f"no {service} radio is configured")
        return radios

    async def _order(self, number: int, request: Request) -> Values | None:
        terminal, ftp = request.terminal, self._station.facilities.ftp
        if (terminal.service, number) == ("fax", SET_FTP_ADDRESS):
            with ftp.without_login(request.text("ftpAddr")) as address:
                folder, radios = {"address": address}, self._radios(request)
                await _on_each(radios, [self._run(radio, "set_ftp_address", folder, terminal) for radio in radios])
            return None
        if number not in TRANSLATIONS[terminal.service]:
            raise Failure(f"msgId {number} is unsupported on the {terminal.service} interface")
        radios = self._radios(request)
        radio = radios[0]
        if len(radios) > 1 and (terminal.service, number) not in (FAX_ABORT, VHF_POWER):
            raise Failure(f"deviceId is missing, and there are {len(radios)} {terminal.service} radios")
        command_type, args = TRANSLATIONS[terminal.service][number](request, radio)
        if command_type == "abort":
            await self._abort(radios, terminal)
            return None
        if len(radios) > 1:
            await _on_each(radios, [self._run(each, command_type, args, terminal) for each in radios])
            return None
        if command_type == "send_fax":
            with ftp.without_login(args["file"]) as file:
                await self._run(radio, command_type, {"file": file}, terminal)
            return None
        response = await self._run(radio, command_type, args, terminal)
        if number == SET_FREQUENCY:
            return {"deviceId": int(radio.device_id), "freq": args["frequency_hz"]}
        extras = {"identity": response.get("identity"), "talkPort": response.get("talk_port")}
        return {name: value for name, value in extras.items() if value is not None} or None

    async def _run(self, radio: Radio, command_type: str, args: Values, terminal: Terminal) -> Values:
        if self._direct and radio.kind is Kind.DSC_TRANSMITTER:
            if command_type == "send_dsc" and answers_distress(args):
                tunings = self._orders.tunings(radio.device_id)
                tuned = asyncio.wait(tunings, timeout=TUNING_SECONDS) if tunings else None
                return await _in_time(self._direct.run(radio, command_type, args, terminal.source, tuned), "call")
            # An alert is acknowledged on the frequency on which it was heard.
            if command_type == "set_frequency" and not self._orders.holds_any(radio.device_id):
                return await _in_time(self._direct.run(radio, command_type, args, terminal.source), "frequency")
        try:
            return await self._orders.run(radio.device_id, command_type, args, terminal.source)
        except Failure as error:
            if radio.online or "offline" not in str(error):
                raise
            raise Failure(f"offline: {radio.trouble}") from None

    async def _abort(self, radios: Sequence[Radio], terminal: Terminal) -> None:
        """Abort the radios' sends. Of several fax radios, only those that are online and on air are stopped."""
        for radio in radios:
            self._orders.withdraw_sends(radio.device_id)
        if several := len(radios) > 1:
            radios = [radio for radio in radios if radio.online] or radios
        await _on_each(radios, [self._stop(radio, terminal, only_if_busy=several) for radio in radios])

    def _stop(self, radio: Radio, terminal: Terminal, only_if_busy: bool) -> Awaitable[object]:
        """Begin an abort. This is no coroutine, so that it begins before the terminal's next request does."""
        stopping: Awaitable[Any]
        if transmitter := radio.operation and radio.operation.transmitter:
            stopping = transmitter.abort_if_busy() if only_if_busy else transmitter.abort()
        else:
            stopping = _refuse(f"a {radio.kind} has nothing to abort" if radio.online else f"offline: {radio.trouble}")
        if self._direct:
            stopping = self._direct.record_abort(radio.device_id, terminal.source, stopping)
        return _in_time(stopping, "abort")

    async def _query(self, request: Request) -> Values:
        radios, terminal = self._radios(request), request.terminal
        errors = []

        async def query(radio: Radio) -> Values:
            try:
                report = await self._run(radio, "query_status", {}, terminal)
            except Failure as error:
                errors.append(str(error))
                report = {"fault": str(error) if radio.online else "offline"}
            if radio.options.scale_squelch and "squelch" in report:
                report["squelch"] = round(report["squelch"] * 99 / 255)
            return status.describe(radio.device_id, radio.kind, report, self._settings.radio_mmsi_text)

        entries = await asyncio.gather(*map(query, radios))
        data = entries if len(entries) > 1 or self._settings.radio_status_array else entries[0]
        return reply(QUERY_STATUS, errors[0] if len(errors) == len(radios) else None, data)
