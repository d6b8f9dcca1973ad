"""Joining split messages, asking for their missing parts, and passing media on to the store.

A device's unfinished messages of one kind and number of parts form an `Upload`, which its first part begins:

  collecting   Parts arrive. A message whose parts have consecutive serial numbers is joined with its last part.
  settling     Every part number is there, but the serial numbers have gaps. After `SETTLE_MS` of silence the parts are
               sorted into messages, and the whole ones are joined.
  asking       After `part_wait` of silence the missing parts are requested, unless the device is offline. A new part
               returns it to collecting.
  joined       The message is decoded, published and confirmed. Parts of other messages begin a new upload.
  abandoned    `part_requests` requests went unanswered, `upload_max_age` has passed, a limit was passed, or the device
               was deleted. What had arrived goes to `rejected`.

Invariants:

- Parts that differ under one number are never joined into one message.
- A repeated part of a message that was joined lately begins no new upload.
- A file is confirmed to its device only once the media store has it.
- `Services.upload_bytes` is the size of all the parts that this process holds.
"""

from collections.abc import Sequence
from hashlib import sha256
from typing import Any

from decoders.events import Decoded, Fragment, Media
from decoders.protocol import Context, FrameError
from decoders.registry import PROTOCOLS
from schemas import work
from schemas.ids import content_id, event_id
from schemas.topics import DAY_MS
from schemas.wire import Record
from schemas.work import Item
from streams.device import Device, Upload
from streams.files import File
from streams.parts import Message, Part, Parts
from streams.turn import Turn, whereabouts

MAX_UPLOADS = 16
"""Per device, kinds and lengths of split messages under way; and of each, messages told apart."""
REMEMBERED_PARTS = 4096
REMEMBER_PARTS_SECONDS = 600
SETTLE_MS = 1000
"""Parts with gaps in their serial numbers are joined after this much silence, in case they are of two messages."""
REPLY_WITHIN_MS = 60_000
CONFIRM_FILE_WITHIN_MS = DAY_MS
"""The media store may be away for long, and a terminal that is still connected then gets its confirmation."""
LISTED_MISSING = 50
MEGABYTE = 1_000_000


def connected(turn: Turn, device: Device) -> None:
    """Give a device that is back the time to carry on by itself."""
    for upload in device.uploads:
        upload.request_due, upload.requests = turn.after(turn.settings.part_wait), 0


class Reassembly:
    """The unfinished uploads of one partition. `frame` and `wake` return the items of messages that became whole."""

    def __init__(self, turn: Turn) -> None:
        self._turn = turn
        self.parts: dict[str, Parts] = {}
        """By upload id."""
        self.touched: set[str] = set()
        """Uploads that grew or ended since the last checkpoint."""

    def hold(self, upload: Upload, parts: Parts) -> None:
        self.parts[upload.id] = parts
        self._turn.services.upload_bytes += parts.size

    def release(self) -> None:
        self._turn.services.upload_bytes -= sum(parts.size for parts in self.parts.values())
        self.parts.clear()

    def frame(self, device: Device, item: Item) -> list[Item]:
        at, transport = item.at, item.transport or "tcp"
        context = Context(device.device_id, at, transport, self._turn.options(device))
        decoded = PROTOCOLS[device.protocol].decode(item.frame or b"", context)
        if fragment := decoded.fragment:
            part = Part(fragment.index, fragment.serial, at, self._turn.after(0), transport, fragment.data)
            return self._add(device, fragment, part)
        self._accept(device, decoded, context)
        return []

    def next_due(self, device: Device) -> int | None:
        dues = [self._due(device, upload) for upload in device.uploads]
        return min(dues if device.joined_parts_due is None else [*dues, device.joined_parts_due], default=None)

    def wake(self, device: Device) -> list[Item]:
        turn, items = self._turn, []
        if device.joined_parts_due is not None and device.joined_parts_due <= turn.uptime:
            device.joined_parts, device.joined_parts_due = [], None
            turn.change(device)
        for upload in [each for each in device.uploads if self._due(device, each) <= turn.uptime]:
            turn.change(device)
            parts = self.parts[upload.id]
            upload.examined = len(parts.arrived)
            messages = _messages(device, upload, parts)
            if whole := [message for message in messages if len(message) == upload.total]:
                items += self._complete(device, upload, whole)
            elif upload.final_due <= turn.uptime:
                self._abandon(device, upload, f"it took more than {turn.settings.upload_max_age:g} s")
            elif self._due(device, upload) <= turn.uptime:
                self._request(device, upload, messages)
        return items

    def abandon_all(self, device: Device, reason: str) -> None:
        for upload in list(device.uploads):
            self._abandon(device, upload, reason)

    def _due(self, device: Device, upload: Upload) -> int:
        parts = self.parts[upload.id]
        latest = parts.arrived[-1].uptime if parts.arrived else 0
        if parts.covered and upload.examined != len(parts.arrived):
            return min(latest + SETTLE_MS, upload.final_due)
        if device.link and not device.link.online:
            return upload.final_due
        return min(max(latest + int(self._turn.settings.part_wait * 1000), upload.request_due), upload.final_due)

    def _add(self, device: Device, fragment: Fragment, part: Part) -> list[Item]:
        turn = self._turn
        if not 1 <= fragment.index <= fragment.total:
            raise FrameError(f"there is no part {fragment.index} of {fragment.total}")
        kind = fragment.group, fragment.total
        upload = next((each for each in device.uploads if (each.group, each.total) == kind), None)
        if part.checksum in device.joined_parts and not (upload and self.parts[upload.id].continues(part)):
            return []
        if upload is None:
            if len(device.uploads) >= MAX_UPLOADS:
                self._abandon(device, device.uploads[0], f"the device began more than {MAX_UPLOADS} split messages")
            upload = self._begin(device, *kind, turn.after(turn.settings.upload_max_age))
        parts = self.parts[upload.id]
        size_before = parts.size
        whole = parts.add(part)
        turn.services.upload_bytes += parts.size - size_before
        self.touched.add(upload.id)
        if whole:
            return self._complete(device, upload, [whole])
        if sum(self.parts[each.id].size for each in device.uploads) > turn.settings.upload_device_mb * MEGABYTE:
            self._abandon(
                device, upload, f"the device's unfinished messages pass {turn.settings.upload_device_mb:g} MB"
            )
        elif turn.services.upload_bytes > turn.settings.upload_total_mb * MEGABYTE:
            self._abandon(device, upload, f"all unfinished messages pass {turn.settings.upload_total_mb:g} MB")
        return []

    def _begin(self, device: Device, group: str, total: int, final_due: int, parts: Sequence[Part] = ()) -> Upload:
        device.uploads_begun += 1
        upload = Upload(f"{device.key}/{device.uploads_begun}", group, total, final_due)
        device.uploads.append(upload)
        self.hold(upload, Parts(total, parts))
        self.touched.add(upload.id)
        self._turn.change(device)
        return upload

    def _end(self, device: Device, upload: Upload) -> Parts:
        device.uploads.remove(upload)
        parts = self.parts.pop(upload.id)
        self._turn.services.upload_bytes -= parts.size
        self.touched.add(upload.id)
        self._turn.change(device)
        return parts

    def _complete(self, device: Device, upload: Upload, messages: list[Message]) -> list[Item]:
        turn = self._turn
        parts = self._end(device, upload)
        others = parts.without(messages)
        if others:
            self._begin(device, upload.group, upload.total, turn.after(turn.settings.upload_max_age), others)
        kept = set(others)
        device.joined_parts += [part.checksum for part in parts.arrived if part not in kept]
        del device.joined_parts[:-REMEMBERED_PARTS]
        device.joined_parts_due = turn.after(REMEMBER_PARTS_SECONDS)
        return [self._publish(device, upload, message) for message in messages]

    def _publish(self, device: Device, upload: Upload, message: Message) -> Item:
        turn = self._turn
        last = max(message.values(), key=lambda part: part.at)
        data = PROTOCOLS[device.protocol].join(_fragments(upload, message))
        context = Context(device.device_id, last.at, last.transport, turn.options(device))
        item: Record = {"key": device.key, "at": last.at, "connection": "", "transport": last.transport}
        try:
            decoded = PROTOCOLS[device.protocol].decode_joined(_fragment(upload, message[1]), data, context)
            self._accept(device, decoded, context)
            message_id = content_id(f"{device.key}@{last.at}", data)
            outputs = turn.services.fanout(device.protocol).message(decoded, message_id, context, item)
        except FrameError as error:
            self._reject(device, upload, message, f"the joined message cannot be read: {error}")
        else:
            turn.effects.records.extend((topic, device.key, value) for topic, value in outputs)
        return work.unpack_item(work.pack_item(item))

    def _accept(self, device: Device, whole: Decoded, context: Context[Any]) -> None:
        turn, records = self._turn, self._turn.effects.records
        before = len(records)
        if device.link and device.link.online:
            frames = PROTOCOLS[device.protocol].confirm(whole, turn.target(device, device.link.transport))
            self._send(device, frames, CONFIRM_FILE_WITHIN_MS if whole.media else REPLY_WITHIN_MS)
        if whole.media:  # its confirmation is held back until the store has the file
            confirmation = [value for _, _, value in records[before:]]
            del records[before:]
            media = _media_record(device, whole.media, context.received_at)
            turn.files.append(File(device.key, whole.media.data, media, confirmation))

    def _request(self, device: Device, upload: Upload, messages: list[Message]) -> None:
        turn = self._turn
        if upload.requested_at_count != upload.examined:
            upload.requested_at_count, upload.requests = upload.examined, 0
        if upload.requests >= turn.settings.part_requests or not messages:
            self._abandon(device, upload, f"{upload.requests} requests for them went unanswered")
            return
        upload.requests += 1
        upload.request_due = turn.after(turn.settings.part_wait)
        if device.link:
            for message in messages[:MAX_UPLOADS]:
                fragments = _fragments(upload, message)
                target = turn.target(device, device.link.transport)
                self._send(
                    device, PROTOCOLS[device.protocol].request_missing(fragments, _missing(upload, message), target)
                )

    def _send(self, device: Device, frames: Sequence[bytes], within_ms: int = REPLY_WITHIN_MS) -> None:
        if frames:
            reply_id = event_id(device.key, "reassembly", device.sequence, *frames)
            self._turn.reply(device, device.link, reply_id, self._turn.now + within_ms, frames=list(frames))
            device.sequence += len(frames)
            self._turn.change(device)

    def _abandon(self, device: Device, upload: Upload, reason: str) -> None:
        for message in _messages(device, upload, self._end(device, upload)):
            missing = _missing(upload, message)
            listed = ", ".join(map(str, missing[:LISTED_MISSING])) + (", ..." if len(missing) > LISTED_MISSING else "")
            cause = f"{len(message)} of {upload.total} parts arrived (missing: {listed}), and {reason}"
            self._reject(device, upload, message, cause)

    def _reject(self, device: Device, upload: Upload, message: Message, cause: str) -> None:
        protocol, fragments = PROTOCOLS[device.protocol], _fragments(upload, message)
        data = protocol.join(fragments)
        if protocol.is_secret_part(fragments[0], self._turn.options(device)):
            data = b"*" * len(data)
        self._turn.reject(device, max(part.at for part in message.values()), "reassembly", cause, data)


def _media_record(device: Device, media: Media, at: int) -> Record:
    position = work.position_of(media.position)
    place, digest = whereabouts(position), sha256(media.data).hexdigest()
    return {
        "event_id": event_id(device.key, "media", digest, media.media_id or 0, place.get("position_id", "")),
        "protocol": device.protocol,
        "device_id": device.device_id,
        "kind": media.kind,
        "content_type": media.content_type,
        "time": position.time if position and position.time_valid else at,
        "received_at": at,
        "media_id": media.media_id,
        "channel": media.channel,
        "trigger": media.trigger,
        **place,
    }


def _fragment(upload: Upload, part: Part) -> Fragment:
    return Fragment(upload.group, part.number, upload.total, part.serial, part.data)


def _missing(upload: Upload, message: Message) -> list[int]:
    return [number for number in range(1, upload.total + 1) if number not in message]


def _fragments(upload: Upload, message: Message) -> list[Fragment]:
    return [_fragment(upload, message[number]) for number in sorted(message)]


def _messages(device: Device, upload: Upload, parts: Parts) -> list[Message]:
    protocol = PROTOCOLS[device.protocol]
    return parts.messages(MAX_UPLOADS, lambda part: protocol.message_of(_fragment(upload, part)))
