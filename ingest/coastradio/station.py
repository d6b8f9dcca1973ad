"""The radios that this front-end owns, kept in step with the registry."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from prometheus_client import Gauge

from decoders.coastradio import PROTOCOL
from decoders.coastradio.options import RadioOptions
from ingest.coastradio.audience import Audience
from ingest.coastradio.ftp import Ftp
from ingest.coastradio.operation import Facilities
from ingest.coastradio.radio import Radio
from ingest.coastradio.recordings import RecordingArchive
from ingest.coastradio.settings import PROTOCOL_NAME, CoastSettings
from ingest.coastradio.withdrawals import Withdrawals
from ingest.gateway import IngestGateway
from schemas.ids import split_key

log = logging.getLogger(__name__)

MAX_RADIOS = 1000
FLUSH_SECONDS = 5

RADIOS = Gauge("fleetwire_radio_radios", "Radios that this front-end owns.", ["state"])


class Station:
    def __init__(self, gateway: IngestGateway, settings: CoastSettings, withdrawn: Withdrawals) -> None:
        self._gateway = gateway
        self._shard = settings.radio_shard
        self._changed: set[str] = set()
        self._wake = asyncio.Event()
        self._loop = asyncio.get_running_loop()
        self._stopping = False
        self.facilities = Facilities(
            Audience(settings.radio_audio_networks), RecordingArchive(gateway), Ftp(settings), withdrawn
        )
        self.radios: dict[str, Radio] = {}
        self.on_call: Callable[[str, bytes], None] = lambda device_id, symbols: None
        """Takes each DSC call as it is heard."""
        RADIOS.labels("online").set_function(lambda: self._count(online=True))
        RADIOS.labels("offline").set_function(lambda: self._count(online=False))

    def serving(self, service: str) -> list[Radio]:
        radios = [radio for radio in self.radios.values() if radio.service == service]
        return sorted(radios, key=lambda radio: int(radio.device_id))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        directory = self._gateway.directory
        directory.watchers.append(self._notice)
        for key in directory.devices:
            self._notice(key)
        following = asyncio.create_task(self._follow())
        try:
            yield
        finally:
            directory.watchers.remove(self._notice)
            self._stopping = True
            self._wake.set()
            await following
            await asyncio.gather(*(radio.stop("the front-end is stopping") for radio in self.radios.values()))
            await self.facilities.archive.flush(FLUSH_SECONDS)

    def _count(self, online: bool) -> int:
        return sum(radio.online == online for radio in list(self.radios.values()))

    def _notice(self, key: str) -> None:
        """Runs on the registry's thread."""
        if split_key(key)[0] == PROTOCOL_NAME:
            self._loop.call_soon_threadsafe(self._mark, key)

    def _mark(self, key: str) -> None:
        self._changed.add(key)
        self._wake.set()

    async def _follow(self) -> None:
        while not self._stopping:
            if self._changed:
                await self._reconcile(self._changed.pop())
            else:
                self._wake.clear()
                await self._wake.wait()

    def _wanted(self, key: str) -> RadioOptions | None:
        directory = self._gateway.directory
        if key not in directory.devices or directory.refusal(key):
            return None
        options: RadioOptions = directory.options(PROTOCOL_NAME, key)
        return options if options.host and options.shard == self._shard else None

    async def _reconcile(self, key: str) -> None:
        device_id, options = split_key(key)[1], self._wanted(key)
        talk = None
        if radio := self.radios.get(device_id):
            if radio.options == options:
                return
            talk = await radio.stop("its entry in the registry changed", options)
            del self.radios[device_id]
        if options is None:
            self.facilities.audience.listeners.pop(device_id, None)
        elif cause := self._obstacle(device_id):
            log.error("a radio is not dialled", extra={"key": key, "cause": cause})
            if talk:
                talk.close()
        else:
            self.radios[device_id] = Radio(self._gateway, self.facilities, device_id, options, self._heard, talk)

    def _obstacle(self, device_id: str) -> str | None:
        try:
            if PROTOCOL.canonical_id(device_id) != device_id:
                return "its id has leading zeros or spaces"
        except ValueError as error:
            return str(error)
        return f"this front-end already has {MAX_RADIOS} radios; use shards" if len(self.radios) >= MAX_RADIOS else None

    def _heard(self, device_id: str, symbols: bytes) -> None:
        self.on_call(device_id, symbols)
