"""A terminal that sees its driver grow drowsy, and keeps a photo and a clip until the gateway has them whole.

It uploads as a bad network would have it: out of order, with a lost packet, and hanging up once in every other clip.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from random import Random

from fleetwire.simulator.devices.base import LONGEST_RETRY_SECONDS, Refused, WrongReply
from fleetwire.simulator.devices.jt808 import FAILED, Jt808Terminal
from fleetwire.simulator.frames import dashcam, jt808
from fleetwire.simulator.frames.dashcam import File, Request
from fleetwire.simulator.link import DeviceSocket, connect
from fleetwire.simulator.plan import Plan, Tally
from fleetwire.simulator.route import Fix

ALARM_EVERY, FIRST_ALARM = 30, 2
"""In fixes."""
FILES = 2
CLIP_BYTES = range(150_000, 300_000)
MAX_OWED = 32
"""Alarms whose files it has room for."""
UPLOAD_REPLY_SECONDS = 20
REST_SECONDS = 0.2
_PICTURE = bytes.fromhex(
    "89504e470d0a1a0a0000000d4948445200000040000000300800000000842023c3000000254944415478daedcc411100000c0220a31bdd"
    "10fbed2000e951040281402010080402c1d76030be005b6215e6350000000049454e44ae426082"
)
"""A grey PNG of 64 by 48 pixels. Readers pass over what follows its end."""


class Dashcam(Jt808Terminal):
    max_batch = 8

    def __init__(self, number: int, address: tuple[str, int], udp: bool, plan: Plan, tally: Tally) -> None:
        super().__init__(number, address, udp, plan, tally)
        self._alarms = count()
        self._owed: dict[bytes, Request | None] = {}
        """By label, with the gateway's request once that has come."""
        self._requests: asyncio.Queue[Request] = asyncio.Queue()
        self._upload_serials = count(1)

    def alter(self, fix: Fix, step: int) -> Fix:
        if step % ALARM_EVERY != FIRST_ALARM or fix.alarm or len(self._owed) >= MAX_OWED:
            return fix
        label = dashcam.label(self.device_id, jt808.bcd_time(fix), next(self._alarms), FILES, wide=self.modern)
        self._owed[label] = None
        self.tally.files_made += FILES
        return replace(fix, label=label)

    def upload_address(self, request: Request) -> tuple[str, int]:
        return request.host, request.port

    def uploaded(self, file: File) -> None:
        self.tally.files_confirmed += 1

    async def run(self) -> None:
        uploading = asyncio.create_task(self._upload_all())
        try:
            await super().run()
        finally:
            uploading.cancel()

    def _done(self) -> bool:
        return not self._owed and super()._done()

    async def _rest(self) -> None:
        await (super()._rest() if self.recording() else asyncio.sleep(REST_SECONDS))

    def _answer(self, command: jt808.PlatformMessage) -> tuple[int, bytes]:
        if command.message_id == dashcam.REQUEST:
            request = dashcam.read_request(command.body)
            if request.label in self._owed and self._owed[request.label] is None:
                self._owed[request.label] = request
                self._requests.put_nowait(request)
        return super()._answer(command)

    async def _upload_all(self) -> None:
        while True:
            request = await self._requests.get()
            chance = Random(self.key.encode() + request.label)
            files, breaks, resumed = _files_of(request, chance), chance.random() < 0.5, False
            while files:
                try:
                    await self._upload(request, files, chance, resumed, breaks and not resumed)
                except (OSError, EOFError, asyncio.LimitOverrunError, Refused, WrongReply) as error:
                    self.note_problem(error)
                    await asyncio.sleep(LONGEST_RETRY_SECONDS * chance.random())
                resumed = True
            del self._owed[request.label]

    async def _upload(self, request: Request, files: list[File], chance: Random, resumed: bool, breaks: bool) -> None:
        """Takes each file out of `files` once it is whole or declined."""
        async with connect(*self.upload_address(request), udp=False) as link:
            if not await self._tell(link, dashcam.FILE_LIST, dashcam.file_list(request, files, resumed)):
                raise Refused("the list of an alarm's files was refused")
            while files:
                file = files[0]
                if await self._tell(link, dashcam.FILE_START, dashcam.file_head(file)):
                    packets = [] if resumed else dashcam.packets(file)
                    gaps = await self._send_file(link, file, chance.sample(packets, max(len(packets) - 1, 0)))
                    if breaks and file.kind == dashcam.VIDEO:
                        return
                    while gaps:
                        gaps = await self._send_file(
                            link, file, [it for gap in gaps for it in dashcam.packets(file, *gap)]
                        )
                    self.uploaded(file)
                else:
                    self.tally.files_declined += 1
                del files[0]

    async def _send_file(self, link: DeviceSocket, file: File, packets: Sequence[bytes]) -> list[tuple[int, int]]:
        link.send(b"".join(packets))
        _, reply = await self._exchange(link, dashcam.FILE_END, dashcam.file_head(file))
        if reply.message_id == jt808.PLATFORM_REPLY and reply.body[-1] == FAILED:
            raise Refused("the end of a file was refused")
        with suppress(ValueError):
            if reply.message_id == dashcam.FILE_REPLY:
                return dashcam.read_gaps(file, reply.body)
        raise WrongReply(f"{reply} does not answer the end of {file.name.decode()}")

    async def _tell(self, link: DeviceSocket, message_id: int, body: bytes) -> bool:
        serial, reply = await self._exchange(link, message_id, body)
        if reply.message_id != jt808.PLATFORM_REPLY or reply.body[:4] != jt808.reply(serial, message_id)[:4]:
            raise WrongReply(f"{reply} does not answer message {message_id:#06x}")
        return reply.body[4:] == b"\0"

    async def _exchange(self, link: DeviceSocket, message_id: int, body: bytes) -> tuple[int, jt808.PlatformMessage]:
        serial = next(self._upload_serials) & 0xFFFF
        link.send(jt808.frame(self.device_id, message_id, serial, body, self.modern))
        async with asyncio.timeout(UPLOAD_REPLY_SECONDS):
            data = await link.reader.readexactly(1) + await link.reader.readuntil(jt808.FLAG)
        try:
            return serial, jt808.parse(data)
        except ValueError as error:
            raise WrongReply(str(error)) from None


def _files_of(request: Request, chance: Random) -> list[File]:
    """A made-up photo and clip for an alarm. The clip only begins like H.264."""
    photo, clip = _PICTURE + chance.randbytes(16), b"\0\0\0\1" + chance.randbytes(chance.choice(CLIP_BYTES))
    return [
        File(dashcam.file_name(dashcam.PHOTO, 0, request.number, "png"), dashcam.PHOTO, photo),
        File(dashcam.file_name(dashcam.VIDEO, 0, request.number, "h264"), dashcam.VIDEO, clip),
    ]
