"""What all the front-ends of one process share: the producer, the registry, and which link holds each device."""

import secrets
import socket
from collections.abc import Callable
from functools import cached_property
from itertools import count

from prometheus_client import Gauge

from decoders.directory import Directory
from decoders.protocol import Traits
from ingest import strays
from ingest.certificates import Certificates
from ingest.link import Link
from ingest.publisher import Publisher
from ingest.rejections import Rejections
from ingest.settings import IngestSettings
from runtime.registry import SchemaRegistry
from schemas.raw import Origin, Transport
from schemas.wire import Record

REPLACED = "replaced by a newer connection"

DEVICES = Gauge("fleetwire_ingest_devices", "Devices admitted and connected.")
UNCONFIRMED = Gauge("fleetwire_ingest_unconfirmed_bytes", "Bytes read from devices that are not durable yet.")
CONGESTED = Gauge("fleetwire_ingest_congested", "1 while reading is stopped because Kafka is slow or away.")
STALLED = Gauge("fleetwire_ingest_stalled", "1 while Kafka has confirmed no write for 10 s.")


class IngestGateway:
    def __init__(self, settings: IngestSettings, directory: Directory, partitions: int) -> None:
        self.settings = settings
        self.directory = directory
        self.partitions = partitions
        self.registry = SchemaRegistry(settings)
        self.publisher = Publisher(settings)
        self.rejections = Rejections(self.publisher, self.registry.writer("rejected"), directory.defaults)
        self.links: dict[str, Link] = {}
        self.own_traits: dict[str, Callable[[str], Traits]] = {}
        """By protocol, what this front-end adds to a connection's traits, given the address that the device reached."""
        self._run = secrets.token_hex(5)
        self.frontend = f"{socket.gethostname()}-{self._run}"
        self._connection_numbers = count(1)
        self._write_registration = self.registry.writer("registrations")
        DEVICES.set_function(lambda: len(self.links))
        UNCONFIRMED.set_function(lambda: self.publisher.load)
        CONGESTED.set_function(lambda: self.publisher.congested)
        STALLED.set_function(lambda: self.publisher.stalled)

    @cached_property
    def certificates(self) -> Certificates:
        return Certificates(self.settings)

    def new_origin(self, peer: str, transport: Transport) -> Origin:
        connection = f"{self._run}-{next(self._connection_numbers)}"
        return Origin(frontend=self.frontend, connection=connection, peer=peer, transport=transport)

    def claim(self, link: Link) -> None:
        older = self.links.get(link.key)
        self.links[link.key] = link
        if older is not None and older is not link:
            older.channel.release(older, REPLACED)

    def disclaim(self, link: Link) -> None:
        if self.links.get(link.key) is link:
            del self.links[link.key]

    def reject_stray(self, opening: bytes, host: str, origin: Origin) -> bool:
        """Report the bytes under their own protocol and device, if they are not those of the port's protocol."""
        stray = strays.recognise(opening, host, origin.transport, self.settings, self.directory.defaults)
        if stray is not None:
            sender = f"{stray.protocol}:{stray.device_id}"
            self.rejections.report_stranger(stray.protocol, sender, opening, stray.cause, origin, stray.device_id)
        return stray is not None

    def register(self, key: str, registration: Record | None) -> bytes | None:
        """Apply a registration here at once, as the device authenticates next, and give its record's value."""
        self.directory.set_registration(key, registration)
        return None if registration is None else self._write_registration(registration)
