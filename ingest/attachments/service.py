"""Opening the attachment port, and reading its connections within their limits."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any, cast

from prometheus_client import Counter, Gauge

from decoders.protocol import FrameError
from ingest.attachments.dialogue import Dialogue, Reception
from ingest.attachments.limits import SharedRate
from ingest.attachments.settings import AttachmentSettings
from ingest.attachments.shelf import NotDurable
from ingest.entrance import Entrance
from ingest.gateway import IngestGateway
from ingest.port import peer_name
from ingest.settings import ATTACHMENTS
from runtime import kafka
from runtime.admin import Admin
from runtime.attachment_secret import attachment_secret
from runtime.errors import SetupError
from runtime.sockets import listening_hosts
from runtime.threads import in_thread
from schemas.attachments import BYTES_TOPIC, RECEIPTS_TOPIC, SERVER_TRAIT

log = logging.getLogger(__name__)

READ_BYTES = 65_536
FRAME_COST_BYTES, PACKET_COST_BYTES = 16_384, 2048
"""What a frame and a packet count towards the rate beside their bytes, so that tiny ones cannot take the CPU."""
MAX_STRANGER_BYTES = 65_536
MAX_STRANGERS = 200
MAX_PER_DEVICE = 8
IDLE_SECONDS = 180
FLUSH_SECONDS = 1
"""After this much silence what has arrived is written, since the connection may be dead."""
SHOWN_BYTES = 2048
TOPIC_LOOKS = 10

UPLOADS = Gauge("fleetwire_ingest_attachment_uploads", "Connections that upload an alarm's files.")
RECEIVED = Counter("fleetwire_ingest_attachment_bytes", "Bytes read from those connections.")
FAILED = Counter("fleetwire_ingest_attachment_failures", "Uploads that ended because Kafka refused a write.")

Task = asyncio.Task[Any]


class UploadPort:
    def __init__(self, reception: Reception) -> None:
        self._reception = reception
        self._shared_rate = SharedRate(reception.settings.attachment_rate_mb)
        self._strangers: dict[Task, None] = {}
        self._admitted: dict[Task, str] = {}
        self._of_device: dict[str, list[Task]] = defaultdict(list)
        UPLOADS.set_function(lambda: len(self._admitted))

    def protocol(self, client: Any = None) -> asyncio.StreamReaderProtocol:
        """`client` is the device's address, where that is not the socket's."""
        return asyncio.StreamReaderProtocol(asyncio.StreamReader(READ_BYTES), partial(self._serve, client))

    def close(self) -> None:
        for task in (*self._strangers, *self._admitted):
            task.cancel()

    async def _serve(self, client: Any, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = cast(Task, asyncio.current_task())
        if len(self._strangers) >= MAX_STRANGERS:
            self._evict(next(iter(self._strangers)))
        self._strangers[task] = None
        origin = self._reception.gateway.new_origin(peer_name(client or writer.get_extra_info("peername")), "tcp")

        def send(data: bytes) -> None:
            if not writer.is_closing():
                writer.write(data)

        try:
            await self._converse(Dialogue(self._reception, origin, send, partial(self._admit, task)), reader, writer)
        except NotDurable as error:
            FAILED.inc()
            log.error("cannot keep an alarm's file", extra={"peer": origin.peer, "cause": str(error)})
        except asyncio.CancelledError:
            pass  # Python 3.11 logs a connection's cancelled task as an error
        except Exception:
            log.exception("cannot handle an upload", extra={"peer": origin.peer})
        finally:
            self._leave(task)
            if writer.transport.get_write_buffer_size():
                writer.transport.abort()
            writer.close()

    async def _converse(self, dialogue: Dialogue, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        data, received, clock = b"", 0, asyncio.get_running_loop().time
        deadline = clock() + self._reception.settings.handshake_timeout
        try:
            while data := await self._read(dialogue, reader, writer, deadline):
                received += len(data)
                for unit in dialogue.framer.feed(data):
                    await dialogue.take(unit)
                    if dialogue.files:
                        await self._shared_rate.wait(FRAME_COST_BYTES if isinstance(unit, bytes) else PACKET_COST_BYTES)
                        deadline = clock() + IDLE_SECONDS
                if dialogue.files:
                    RECEIVED.inc(len(data))
                    await self._shared_rate.wait(len(data))
                elif received > MAX_STRANGER_BYTES:
                    raise FrameError(f"{received} bytes came without a list of files, 0x1210")
        except FrameError as error:
            dialogue.reject(data[:SHOWN_BYTES], str(error))
        if dialogue.files:
            with suppress(FrameError):
                await dialogue.files.flush()

    async def _read(
        self, dialogue: Dialogue, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, deadline: float
    ) -> bytes:
        """The next bytes, or none once the connection has ended, broken or passed its deadline."""
        with suppress(OSError):
            async with asyncio.timeout_at(deadline):
                await writer.drain()
                if dialogue.files and dialogue.files.waiting_bytes:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(FLUSH_SECONDS):
                            return await reader.read(READ_BYTES)
                    await dialogue.files.flush()
                return await reader.read(READ_BYTES)
        return b""

    def _admit(self, task: Task, key: str) -> None:
        """A device's oldest connection makes room for its newest, since it has probably broken unnoticed."""
        if len(own := self._of_device.get(key, [])) >= MAX_PER_DEVICE:
            self._evict(own[0])
        if len(self._admitted) >= (limit := self._reception.settings.attachment_connections):
            raise FrameError(f"the front-end already takes {limit} uploads, which is attachment_connections")
        self._strangers.pop(task, None)
        self._admitted[task] = key
        self._of_device[key].append(task)

    def _evict(self, task: Task) -> None:
        self._leave(task)
        task.cancel()

    def _leave(self, task: Task) -> None:
        self._strangers.pop(task, None)
        if key := self._admitted.pop(task, None):
            self._of_device[key].remove(task)
            if not self._of_device[key]:
                del self._of_device[key]


def _has_topics(settings: AttachmentSettings) -> bool:
    """Whether the port's topics exist. A write could make the broker create one with the wrong partition count."""
    wanted = {kafka.topic_name(settings, name) for name in (BYTES_TOPIC, RECEIPTS_TOPIC)}
    admin = Admin(settings)
    for _ in range(TOPIC_LOOKS):
        if not (missing := sorted(wanted - admin.metadata().topics.keys())):
            return True
        time.sleep(kafka.PAUSE_SECONDS)  # a new topic takes a moment to reach every broker
    cause = f"topics are missing: {', '.join(missing)}; create them with `fleetwire topics create`, and restart"
    log.error("the files of dashcam alarms are not fetched", extra={"cause": cause})
    return False


@asynccontextmanager
async def serve(gateway: IngestGateway) -> AsyncIterator[None]:
    """Run the attachment port. Without a secret it stays shut, and no terminal is asked for files."""
    settings = cast(AttachmentSettings, gateway.settings)
    number, secret = settings.attachment_ports().get(ATTACHMENTS), attachment_secret(settings)
    if number is None or secret is None or not await in_thread(_has_topics, settings):
        yield
        return
    port, entrance = UploadPort(Reception(gateway, settings, secret.get_secret_value())), Entrance(gateway, ATTACHMENTS)
    factory: Any = partial(entrance.before, port.protocol) if entrance.needed else port.protocol
    try:
        server = await asyncio.get_running_loop().create_server(factory, listening_hosts(settings.host), number)
    except OSError as error:
        raise SetupError(
            f"cannot listen for {ATTACHMENTS} on TCP {settings.host}:{number}: {error.strerror}; "
            "stop what uses the port, or choose others with --port-offset"
        ) from error
    public_port = settings.attachment_public_port or number
    gateway.own_traits["jt808"] = lambda reached: {SERVER_TRAIT: f"{settings.attachment_host or reached}:{public_port}"}
    log.info("listening", extra={"protocol": ATTACHMENTS, "transport": "tcp", "port": number})
    try:
        yield
    finally:
        server.close()
        entrance.close()
        port.close()
