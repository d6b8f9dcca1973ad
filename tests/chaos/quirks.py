"""Devices that are hard on a gateway, all within their standards."""

import asyncio
import gzip
import hashlib
import struct
import time
from collections import deque
from itertools import count, islice

from fleetwire.simulator.devices.dashcam import Dashcam
from fleetwire.simulator.frames import jt808
from tests.chaos.devices import Terminal, Tracker

LOGOUT, MEDIA_UPLOAD, COMPRESSED = 0x0003, 0x0801, 0x0901
BODY_BYTES = 1023
BARE_LOCATION_BYTES = 28
PHOTO_BYTES = range(2_000, 20_000)
CONNECTION_SECONDS = (10, 110)


class Returner(Terminal):
    """Logs out and in again on the same socket, after each delivery."""

    speaks_udp = False

    async def deliver(self, fixes):
        await super().deliver(fixes)
        await self._send(LOGOUT, b"")
        self._code = None
        await self.log_in()


class Flooder(Terminal):
    """Sends each fix in a frame of its own, more of them at once than a front-end lets wait for Kafka."""

    speaks_udp = False
    max_batch = 600

    def _step_ms(self):
        """Its reports come alone too."""
        return 1000

    def received(self, reply):
        self._replies.put_nowait(reply)

    async def _deliver_oldest(self):
        serials = []
        self.tally.resent += self._awaiting
        for fix in islice(self._stored, self.max_batch):
            self.link.send(self._next_frame(jt808.LOCATION, jt808.location(fix)))
            serials.append(self._serial)
        self._awaiting = len(serials)
        for serial in serials:
            async with asyncio.timeout(self.plan.reply_timeout):
                reply = await self._replies.get()
            self._verify_body(reply, jt808.PLATFORM_REPLY, jt808.reply(serial, jt808.LOCATION))
            self._awaiting -= 1
            self.plan.on_delivered(self.key, [self._stored.popleft()])


class FullTracker(Tracker):
    """Sends as many records as a packet can count."""

    speaks_udp = False
    max_batch = 255


class Repeater(Terminal):
    """Packs 4,000 locations into one frame. So many fit only if each is there many times."""

    max_batch = 10

    async def deliver(self, fixes):
        await self._send(COMPRESSED, _compress(self.device_id, [fix for fix in fixes for _ in range(400)]))


class Splitter(Terminal):
    """Sends long messages in sub-packets. After a lost connection it carries on with the first unacknowledged one."""

    _packets = ()

    def _split(self, message_id, body):
        pieces = [body[start : start + BODY_BYTES] for start in range(0, len(body), BODY_BYTES)]
        self._packets = deque()
        for number, piece in enumerate(pieces, 1):
            self._serial = serial = (self._serial + 1) & 0xFFFF
            frame = jt808.frame(self.device_id, message_id, serial, piece, self.modern, (len(pieces), number))
            self._packets.append((frame, jt808.reply(serial, message_id)))

    async def _send_packets(self):
        while self._packets:
            frame, acknowledgement = self._packets[0]
            self._verify_body(await self.ask(frame), jt808.PLATFORM_REPLY, acknowledgement)
            self._packets.popleft()


class Hoarder(Splitter):
    """Packs as many distinct locations into one message as the default `max_unzipped_bytes` allows."""

    max_batch = 8_700

    async def deliver(self, fixes):
        if not self._packets:
            self._split(COMPRESSED, _compress(self.device_id, fixes))
        await self._send_packets()


class Photographer(Splitter):
    """Uploads a photo before each delivery."""

    _photos = 0

    async def deliver(self, fixes):
        if not self._packets:
            self._photos += 1
            self._photo = b"\xff\xd8\xff\xe0" + self._chance.randbytes(self._chance.choice(PHOTO_BYTES)) + b"\xff\xd9"
            timed_jpeg = struct.pack(">IBBBB", self._photos, 0, 0, 1, 1)
            self._split(MEDIA_UPLOAD, timed_jpeg + _bare_location(fixes[0]) + self._photo)
        await self._send_packets()
        self._depot.journal.uploaded(self.key, hashlib.sha256(self._photo).hexdigest())
        await super().deliver(fixes)


class Camera(Terminal, Dashcam):
    """Uploads the files of its alarms to any front-end. It uses TCP, so that no request for them may be lost."""

    speaks_udp = False

    def __init__(self, number, group, depot):
        self._steps = count()
        super().__init__(number, group, depot)

    def _step_ms(self):
        """Its batches are short, and must not seem to come from a frozen clock."""
        return 1000

    def _store(self, bursts):
        fixes = islice(self._fixes, bursts * self._group.burst)
        self._stored.extend(self.alter(fix, next(self._steps)) for fix in fixes)

    def _done(self):
        return not self._owed and super()._done()

    def upload_address(self, request):
        return request.host, self._chance.choice(self._depot.ports["jt808-attachments"])

    def uploaded(self, file):
        self._depot.journal.uploaded(self.key, hashlib.sha256(file.data).hexdigest())


class Restless:
    """Drops its connection about once a minute."""

    async def log_in(self):
        self._hang_up_at = time.monotonic() + self._chance.uniform(*CONNECTION_SECONDS)
        await super().log_in()

    async def _rest(self):
        if time.monotonic() > self._hang_up_at and not self._finishing.is_set():
            raise ConnectionAbortedError("the device hung up")
        await super()._rest()


class RestlessTerminal(Restless, Terminal):
    pass


class RestlessTracker(Restless, Tracker):
    pass


def _bare_location(fix):
    return jt808.location(fix)[:BARE_LOCATION_BYTES]


def _compress(phone, fixes):
    """The body of a 0x0901 that holds one 0x0704, whose length is more than its header can say."""
    header = struct.pack(">HH6sH", jt808.BATCH, BODY_BYTES, bytes.fromhex(phone.zfill(12)), 0)
    items = b"".join(BARE_LOCATION_BYTES.to_bytes(2) + _bare_location(fix) for fix in fixes)
    packed = gzip.compress(header + struct.pack(">HB", len(fixes), 1) + items, compresslevel=6, mtime=0)
    return len(packed).to_bytes(4) + packed
