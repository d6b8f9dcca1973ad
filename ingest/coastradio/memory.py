"""What the front-end keeps about a radio across restarts, in the compacted `registrations` topic."""

import asyncio

from ingest.coastradio.line import Failure
from ingest.coastradio.settings import PROTOCOL_NAME
from ingest.gateway import IngestGateway
from runtime.clock import now_ms
from schemas.ids import device_key

SAVE_SECONDS = 10


class Memory:
    def __init__(self, gateway: IngestGateway, device_id: str) -> None:
        self._gateway = gateway
        self._device_id = device_id
        self._key = device_key(PROTOCOL_NAME, device_id)
        self._values: dict[str, str] = dict(gateway.directory.registrations.get(self._key, {}).get("details", {}))

    def get(self, name: str) -> str | None:
        return self._values.get(name)

    async def save(self, name: str, value: str) -> None:
        """Returns once it is durable."""
        write = self.note(name, value)
        await asyncio.wait([write], timeout=SAVE_SECONDS)
        if not (write.done() and write.result()):
            raise Failure(f"Kafka did not store the {name}")

    def note(self, name: str, value: str) -> asyncio.Future[bool]:
        """Set a value here at once, and write it to Kafka. The future says whether it is durable."""
        self._values[name] = value
        record = {
            "protocol": PROTOCOL_NAME,
            "device_id": self._device_id,
            "auth_code": "",
            "registered_at": now_ms(),
            "details": dict(self._values),
        }
        return self._gateway.publisher.write("registrations", self._key, self._gateway.register(self._key, record))
