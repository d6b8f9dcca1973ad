"""The API's hold on Kafka and the media store, shared by all routes."""

import threading
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from fastapi import Depends, Request

from decoders.protocol import Protocol
from decoders.registry import PROTOCOLS
from decoders.startup import empty_directory, ensure_topics, learn_schemas
from fleetwire.api.command_log import MAX_COMMANDS, RESULTS_PER_COMMAND, CommandLog
from fleetwire.api.errors import Invalid, NotFound, Unavailable
from fleetwire.api.history import RecentRecords
from fleetwire.api.mirror import Mirror, View
from fleetwire.api.offsets import Offsets
from fleetwire.api.oversight import Oversight
from fleetwire.api.publisher import ConfirmedWriter
from fleetwire.api.roster import roster_of
from fleetwire.api.settings import ApiSettings
from fleetwire.api.table import Table
from fleetwire.notify.board import Board
from runtime.media import MediaStore
from runtime.registry import SLOW_SECONDS, SchemaRegistry
from schemas import catalog
from schemas.ids import device_key
from schemas.jsonform import JsonForm
from streams.geofences import MAX_FENCES

if TYPE_CHECKING:
    from fleetwire.history.ranges import Records

Json = dict[str, Any]
MAX_DECODED = 20_000
"""How many records of each table of devices stay decoded."""


class Gateway:
    """`waiting` is called while Kafka or the schema registry holds up the start."""

    def __init__(self, settings: ApiSettings, waiting: Callable[[], None] | None = None) -> None:
        self.settings = settings
        self.default_options = empty_directory(settings).defaults
        self.media = MediaStore.from_settings(settings)
        partitions = ensure_topics(settings, waiting)
        learn_schemas(settings, waiting, reads=["devices", "registrations", "geofences", "device-state"])
        registry = SchemaRegistry(settings, patience=SLOW_SECONDS)
        self.reader = cache(registry.reader)
        self.offsets = Offsets(settings, partitions, waiting)
        self.history = RecentRecords(settings, self.offsets)
        self.notifications = Board(settings)
        self._records: Records | None = None
        self._opening = threading.Lock()
        self.publisher = ConfirmedWriter(settings, SchemaRegistry(settings, waiting))

        limits = settings.max_devices, MAX_DECODED
        self.devices = Table("devices", self.reader("devices"), *limits)
        self.registrations = Table("registrations", self.reader("registrations"), *limits)
        self.states = Table("device-state", self.reader("device-state"), *limits)
        self.roster = roster_of(self.devices, self.registrations, self.states)
        self.geofences = Table("geofences", self.reader("geofences"), MAX_FENCES)
        self.commands = CommandLog(self.reader("commands"), self.reader("command-results"))
        commands_each = MAX_COMMANDS // partitions
        views = {
            "devices": View(self.devices.take),
            "registrations": View(self.registrations.take),
            "device-state": View(self.states.take),
            "geofences": View(self.geofences.take),
            "commands": View(self.commands.take_command, commands_each),
            "command-results": View(self.commands.take_result, commands_each * RESULTS_PER_COMMAND),
        }
        self.mirror = Mirror(settings, self.offsets, views, waiting, self.roster.keep_up)
        self.oversight = Oversight(settings, self.offsets, self.publisher, self.reader)

    @property
    def alive(self) -> bool:
        return self.mirror.alive and self.publisher.alive and self.oversight.alive

    @property
    def records(self) -> "Records":
        """The reader of history.

        It is made on first use, since pyarrow and deltalake take much time and memory to load.
        """
        with self._opening:
            from fleetwire.history.ranges import Records

            self._records = self._records or Records.from_settings(self.settings)
            return self._records

    def close(self) -> None:
        self.oversight.stop()
        self.publisher.stop()
        self.mirror.stop()
        self.history.close()
        self.notifications.close()
        if self._records:
            self._records.close()


class Address(NamedTuple):
    protocol: str
    device_id: str

    @property
    def key(self) -> str:
        return device_key(*self)


@cache
def json_form(schema: str) -> JsonForm:
    return JsonForm(catalog.latest(schema))


def protocol_named(name: str) -> Protocol[Any]:
    if name not in PROTOCOLS:
        raise NotFound(f"{name!r:.40} is no protocol; there are {', '.join(PROTOCOLS)}")
    return PROTOCOLS[name]


def address(protocol: str, device_id: str) -> Address:
    try:
        return Address(protocol, protocol_named(protocol).canonical_id(device_id))
    except ValueError as error:
        raise Invalid(f"device_id: {error}") from None


async def _connected(request: Request) -> Gateway:
    gateway: Gateway | None = request.app.state.gateway
    if gateway is None:
        raise Unavailable("the API is still connecting to Kafka")
    return gateway


Connected = Annotated[Gateway, Depends(_connected)]
Addressed = Annotated[Address, Depends(address)]
