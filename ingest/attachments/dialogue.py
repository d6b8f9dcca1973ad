"""The dialogue on one connection of the attachment port (T/JSATL 12, 4.6).

    stranger    Nothing is stored. A 0x1210 whose alarm number is right admits it; any other 0x1210 ends it.
    admitted    It sends 0x1211, packets and 0x1212 for each file. A further 0x1210 of its device begins another alarm.

0x9212 says "whole" only of a file that is durable, and no other reply tells a terminal that it may erase anything.
"""

import struct
from collections.abc import Callable
from datetime import UTC
from typing import Any

from decoders.jt808.attachments import numbers
from decoders.jt808.attachments.framing import Packet, UploadFramer
from decoders.jt808.decoding import plain_body, suggested_edition
from decoders.jt808.framing import MAX_BODY_BYTES, Frame, build_frame, read_header, unwrap
from decoders.jt808.messages import MESSAGES
from decoders.jt808.messages.labels import PROVINCE_OF_LABEL, in_province
from decoders.jt808.options import ATTACHMENT_KINDS, Jt808Options
from decoders.jt808.session import FAILURE, SERIALS, SUCCESS, UNANSWERED_IDS, UNSUPPORTED, general_reply
from decoders.protocol import FrameError
from ingest.attachments.files import AlarmFiles, Upload
from ingest.attachments.limits import MEGABYTE, Quotas
from ingest.attachments.settings import AttachmentSettings
from ingest.attachments.shelf import Shelf
from ingest.gateway import IngestGateway
from runtime.clock import now_ms
from schemas.ids import device_key
from schemas.raw import Origin

FILE_LIST, FILE_START, FILE_END, FILE_REPLY = 0x1210, 0x1211, 0x1212, 0x9212
COURTESIES = (0x0002, 0x0102)
"""Some terminals also send heartbeats and their login here."""
MAX_STRANGER_FRAMES = 32
MAX_LIST_PARTS = 20
_GAP = struct.Struct(">II")


class Reception:
    """What the connections of one attachment port share."""

    def __init__(self, gateway: IngestGateway, settings: AttachmentSettings, secret: str) -> None:
        self.gateway = gateway
        self.settings = settings
        self.secret = secret
        self.shelf = Shelf(gateway)
        self.quotas = Quotas(settings.attachment_file_mb)


class Dialogue:
    """Takes one connection's frames and packets. A FrameError from `take` ends the connection.

    `admit` is told the device's key once, and may refuse it with a FrameError.
    """

    def __init__(
        self, reception: Reception, origin: Origin, send: Callable[[bytes], None], admit: Callable[[str], None]
    ) -> None:
        self.framer = UploadFramer()
        self.files: AlarmFiles | None = None
        self.device_id: str | None = None
        """As the frames give it; proven only once there are `files`."""
        self._reception = reception
        self._origin = origin
        self._send = send
        self._admit = admit
        self._frames = 0
        self._province: str | None = None
        self._list_parts: dict[int, bytes] = {}

    def reject(self, data: bytes, cause: str) -> None:
        host = self._origin.peer.rpartition(":")[0]
        self._reception.gateway.rejections.report_stranger(
            "jt808", host, data, f"attachment port: {cause}", self._origin, self.device_id
        )

    async def take(self, unit: bytes | Packet) -> None:
        if isinstance(unit, Packet):
            await self._admitted().take(unit)
            return
        self._frames += 1
        if self.files is None and self._frames > MAX_STRANGER_FRAMES:
            raise FrameError(f"{MAX_STRANGER_FRAMES} frames came without a list of files, 0x1210")
        try:
            frame = read_header(unwrap(unit), self._options_of("").binary_imei)
        except FrameError as error:  # without a reply, the terminal sends it again
            self.reject(unit, str(error))
            return
        try:
            await self._take_frame(frame, unit)
        except FrameError:
            self._reply(frame, FAILURE)
            raise

    async def _take_frame(self, frame: Frame, unit: bytes) -> None:
        if self.files is None:
            self.device_id = frame.device_id
        elif frame.device_id != self.device_id:
            raise FrameError("a connection may carry the files of one device")
        if frame.message_id == FILE_LIST:
            if (body := self._joined(frame)) is not None:
                await self._begin(self._read(frame, body))
            self._reply(frame, SUCCESS)
        elif frame.message_id in (FILE_START, FILE_END):
            await self._take_file_message(frame, unit)
        elif frame.message_id not in UNANSWERED_IDS:
            self._reply(frame, SUCCESS if frame.message_id in COURTESIES else UNSUPPORTED)

    def _joined(self, frame: Frame) -> bytes | None:
        """The body of a list of files, which may come in sub-packets; None while some are missing."""
        if frame.total <= 1:
            return plain_body(frame, self._options)
        if not 1 <= frame.index <= frame.total <= MAX_LIST_PARTS:
            raise FrameError(f"a list of files may have {MAX_LIST_PARTS} sub-packets")
        self._list_parts[frame.index] = frame.body
        if not all(index in self._list_parts for index in range(1, frame.total + 1)):
            return None
        frame.body = b"".join(self._list_parts.pop(index) for index in range(1, frame.total + 1))
        return plain_body(frame, self._options)

    async def _begin(self, listing: dict[str, Any]) -> None:
        reception, key = self._reception, self._key
        number = numbers.verify(listing["alarm_number"], key, reception.secret)
        self._check(number)
        if self.files is None:
            self._admit(key)
        else:
            await self.files.flush()
        largest = int(reception.settings.attachment_file_mb * MEGABYTE)
        self.files = AlarmFiles(key, number, reception.quotas.of(key, number.reference), reception.shelf, largest)
        self._province = PROVINCE_OF_LABEL.get(len(listing["label"]))
        self.framer.counted_names = self._province == "heilongjiang"
        for file in listing["files"]:
            self.files.open(file["name"].encode("gb18030", "replace"), file["size"])

    async def _take_file_message(self, frame: Frame, unit: bytes) -> None:
        files, body = self._admitted(), plain_body(frame, self._options)
        self._check(files.number)
        fields, name_and_kind = self._read(frame, body), body[: body[0] + 2]
        find = files.start if frame.message_id == FILE_START else files.ending
        upload, kind = find(name_and_kind[1:-1], fields["size"]), self._kind(fields["kind"])
        if upload.declined or kind not in self._options.attachment_kinds:
            self._decline(frame, unit, upload)
        elif frame.message_id == FILE_START:
            self._reply(frame, SUCCESS)
        else:
            gaps = await files.finish(upload, fields["name"], kind, self._origin)
            gaps = gaps[: (MAX_BODY_BYTES - len(name_and_kind) - 2) // _GAP.size]  # the next round names the rest
            reply = name_and_kind + bytes([bool(gaps), len(gaps)]) + b"".join(_GAP.pack(*gap) for gap in gaps)
            self._send(build_frame(FILE_REPLY, frame.address, self._serial, reply))

    def _kind(self, given: str) -> str:
        if given == "other" and self._province == "guangdong":  # there this code is the picture of a face
            return "photo"
        return given if given in ATTACHMENT_KINDS else "other"

    def _decline(self, frame: Frame, unit: bytes, upload: Upload) -> None:
        limit = self._reception.settings.attachment_file_mb
        if upload.size > limit * MEGABYTE:
            self.reject(unit, f"a file has {upload.size} bytes, and attachment_file_mb is {limit:g}")
        upload.declined = True
        self._reply(frame, FAILURE)

    def _check(self, number: numbers.AlarmNumber) -> None:
        number.check_age(now_ms(), self._reception.settings.attachment_hours)
        if refusal := self._reception.gateway.directory.refusal(self._key):
            raise FrameError(refusal)

    def _admitted(self) -> AlarmFiles:
        if self.files is None:
            raise FrameError("a file came before the list of files, 0x1210")
        return self.files

    def _read(self, frame: Frame, body: bytes) -> dict[str, Any]:
        edition = in_province(suggested_edition(frame.address, self._options), self._options.province)
        return MESSAGES[frame.message_id].read(body, edition, UTC)

    def _reply(self, frame: Frame, result: int) -> None:
        self._send(general_reply(frame, self._serial, result))

    @property
    def _serial(self) -> int:
        return (self._frames - 1) % SERIALS

    @property
    def _key(self) -> str:
        return device_key("jt808", self.device_id or "")

    @property
    def _options(self) -> Jt808Options:
        return self._options_of(self._key)

    def _options_of(self, key: str) -> Jt808Options:
        options: Jt808Options = self._reception.gateway.directory.options("jt808", key)
        return options
