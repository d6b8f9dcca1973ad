"""Asking a dashcam for an alarm's files, and tying each file that arrives to its alarm.

An alarm that announces files is remembered as `Evidence`, which is in one of three states:

    wanted    0x9208 is sent as soon as the device has a connection whose front-end names an attachment server.
    asked     It is sent again when a wait ends, as often as a command would be, and on each new connection.
    settled   The terminal has agreed, or a file has come. The entry stays, to name the alarm of further files.
              A refusal settles nothing, since a terminal that is busy or still recording may agree later.

These requests are not commands, so a terminal that ignores them holds up no operator's command.
"""

from collections.abc import Sequence

from decoders.alarms import CRASH
from decoders.jt808.attachments.numbers import AlarmNumber
from decoders.protocol import EncodeError
from decoders.registry import PROTOCOLS
from schemas.attachments import SERVER_TRAIT, Manifest
from schemas.ids import event_id
from schemas.wire import Record
from schemas.work import Announcement
from streams import alarms
from streams.device import Device, Evidence, LatestLink
from streams.files import File
from streams.turn import Turn, whereabouts

MAX_REMEMBERED = 256
REQUEST = "upload_attachments"
HOUR_MS = 3_600_000


def note(turn: Turn, device: Device, announcements: Sequence[Announcement], at: int) -> None:
    """Remember the alarms that announce files, once their reports are applied. A resend is known by its reference."""
    oldest = at - int((turn.settings.attachment_hours + 1) * HOUR_MS)
    known = {each.reference: each for each in device.evidence if each.issued_at >= oldest}
    for each in announcements:
        if each.reference not in known:
            position = each.position
            time = position.time if position.time_valid and position.time else at
            media = {"alarm_id": _alarm_id(device, each, time), "trigger": each.trigger, "time": time}
            known[each.reference] = Evidence(each.reference, each.label, at, media | whereabouts(position))
    device.evidence = tuple(known.values())[-MAX_REMEMBERED:]
    turn.change(device)


def answer(turn: Turn, device: Device, token: str) -> None:
    for evidence in device.evidence:
        if token in evidence.answers:
            _settle(turn, device, evidence)


def ask(turn: Turn, device: Device) -> None:
    """Send the requests that are due."""
    link, secret = device.link, turn.settings.attachment_secret
    for evidence in device.evidence:
        if evidence.label is None:
            continue
        waited = evidence.due is not None and evidence.due <= turn.uptime
        if waited:
            evidence.due = None
            turn.change(device)
        if not (turn.live and secret and link and link.online and SERVER_TRAIT in link.traits):
            evidence.asked_on = None if waited else evidence.asked_on
            continue
        if turn.now > _expiry(turn, evidence):
            _settle(turn, device, evidence)
        elif waited or evidence.asked_on != link.connection:
            number = AlarmNumber(evidence.issued_at, evidence.reference).text(device.key, secret.get_secret_value())
            _send(turn, device, link, evidence, number)


def next_due(device: Device) -> int | None:
    return min((each.due for each in device.evidence if each.due is not None), default=None)


def arrived(turn: Turn, device: Device, manifest: Manifest, at: int) -> None:
    """Queue an uploaded file for the media store, with its alarm's details if that is still remembered."""
    upload_id = event_id(manifest.file_id, *manifest.offsets[-1:])  # two waiting files may have one name and size
    media: Record = {"event_id": upload_id, "protocol": device.protocol, "device_id": device.device_id}
    media |= {"name": manifest.name, "time": at, "received_at": at}
    for evidence in device.evidence:
        if evidence.reference == manifest.reference:
            media |= evidence.media
            _settle(turn, device, evidence)
    turn.attachments.append(File(device.key, b"", media, [], manifest))


def _alarm_id(device: Device, announcement: Announcement, time: int) -> str | None:
    """The `event_id` of the alarm's `raised`, which may still be waiting in a backlog."""
    name = announcement.trigger
    if announcement.ends or name == CRASH:  # these belong to an alarm that another report raised
        begun = [each for each in device.episodes if each.alarm == name and each.start <= time]
        latest = max(begun, key=lambda each: each.start, default=None)
        if latest and (announcement.ends or time <= latest.end):
            return latest.raised_id
    raises = announcement.is_alarm and not announcement.ends
    return alarms.edge_id(device, name, "raised", announcement.position.event_id) if raises else None


def _send(turn: Turn, device: Device, link: LatestLink, evidence: Evidence, number: str) -> None:
    protocol = PROTOCOLS[device.protocol]
    host, _, port = link.traits[SERVER_TRAIT].rpartition(":")
    args = {"host": host, "tcp_port": int(port), "label": evidence.label, "alarm_number": number}
    evidence.attempts = evidence.attempts + 1 if evidence.asked_on == link.connection else 1
    evidence.asked_on = link.connection
    turn.change(device)
    try:
        request = protocol.encode_command(
            REQUEST, protocol.parse_command(REQUEST, args), turn.target(device, link.transport)
        )
    except EncodeError as error:
        turn.reject(device, turn.now, "streams", f"cannot ask for an alarm's files: {error}", b"")
        return
    reply_id = event_id(device.key, REQUEST, link.connection, device.sequence, *request.frames)
    turn.reply(device, link, reply_id, _expiry(turn, evidence), frames=list(request.frames))
    device.sequence += len(request.frames)
    evidence.answers = (*evidence.answers, *request.answers)[-(request.retries + 2) :]
    evidence.due = turn.after(request.timeout_s * evidence.attempts) if evidence.attempts <= request.retries else None


def _expiry(turn: Turn, evidence: Evidence) -> int:
    return evidence.issued_at + int(turn.settings.attachment_hours * HOUR_MS)


def _settle(turn: Turn, device: Device, evidence: Evidence) -> None:
    if evidence.label is not None:
        evidence.label = evidence.due = evidence.asked_on = None
        evidence.answers = ()
        turn.change(device)
