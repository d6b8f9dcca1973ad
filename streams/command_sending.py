"""Encoding and sending the commands whose turn has come. `streams.commands` has their states."""

import logging

import orjson

from decoders.engine import ENGINE_STOP
from decoders.protocol import EncodeError, Outbound
from decoders.registry import PROTOCOLS
from schemas.ids import event_id
from schemas.raw import Transport
from streams import engine, waits, withdrawal
from streams.command_results import NO_REPLY_DEFINED, finish, reply_id_of, report
from streams.device import Device, QueuedCommand
from streams.turn import Turn

log = logging.getLogger(__name__)

MAX_FRAMES_BYTES = 900_000
MAX_FRAME_REQUESTS = 16
FRESH_MS = 5000
"""While records older than this are caught up with, the queue waits for a tick: the connection may be gone."""
DEVICE_OFFLINE = "the device is offline"


def advance_if_fresh(turn: Turn, device: Device, at: int) -> None:
    """Move the queue now, or at the next tick if the record in hand is old: see `FRESH_MS`."""
    if not device.commands:
        return
    if abs(at - turn.clock) < FRESH_MS:
        advance(turn, device)
    else:
        device.commands_ready = True
        turn.change(device)


def advance(turn: Turn, device: Device) -> None:
    """Expire or send each queued command whose time has come. SMS and the connection are separate queues."""
    device.commands_ready = False
    turn.change(device)
    ahead: dict[bool, list[QueuedCommand]] = {False: [], True: []}
    for command in list(device.commands):
        queue = ahead[command.transport == "sms"]
        if command.due is None:
            if turn.now >= command.expires_at:
                cause = "it expired without a reply" if command.attempts else "it expired before it could be sent"
                finish(turn, device, command, "expired", cause=cause)
            elif command.withdrawn:
                finish(turn, device, command, "failed", cause=command.withdrawn)
            elif not _must_wait(command, queue):
                _send(turn, device, command)
        if not (command.finished or command.is_running_job):
            queue.append(command)


def resend(turn: Turn, device: Device, command: QueuedCommand, missing: list[int]) -> None:
    """Send again the frames that the device says it lacks. That uses up no retry, and restarts the wait."""
    link = device.link
    if command.due is None or command.frame_requests >= MAX_FRAME_REQUESTS or command.sent_by == "sms" or link is None:
        return
    try:
        outbound, wanted = encode(turn, device, command, link.transport), set(missing)
    except EncodeError as error:  # the device's options have changed since it was sent
        finish(turn, device, command, "failed", cause=str(error))
        return
    if frames := [frame for number, frame in enumerate(outbound.frames, 1) if number in wanted]:
        command.frame_requests += 1
        waits.restart(turn, command)
        reply_id = event_id(device.key, "frames", command.id, command.frame_requests)
        turn.reply(device, link, reply_id, min(turn.now + command.wait_ms, command.expires_at), frames=frames)


def encode(turn: Turn, device: Device, command: QueuedCommand, transport: Transport) -> Outbound:
    protocol = PROTOCOLS[device.protocol]
    try:
        args = protocol.parse_command(command.type, orjson.loads(command.args))
        outbound = protocol.encode_command(command.type, args, turn.target(device, transport, command))
    except EncodeError:
        raise
    except Exception as error:  # a fault of ours must still give the command a final status
        log.exception("an encoder failed", extra={"key": device.key})
        raise EncodeError(f"the encoder failed: {error!r}") from error
    if sum(map(len, outbound.frames)) > MAX_FRAMES_BYTES:
        raise EncodeError(f"its frames take more than {MAX_FRAMES_BYTES} bytes")
    return outbound


def _must_wait(command: QueuedCommand, ahead: list[QueuedCommand]) -> bool:
    if command.urgent:
        return any(not set(command.answers).isdisjoint(other.answers) for other in ahead)
    return bool(ahead)


def _send(turn: Turn, device: Device, command: QueuedCommand) -> None:
    link, phone = device.link, None
    if command.transport == "sms":
        link, phone = None, turn.services.directory.devices.get(device.key, {}).get("phone")
        if not phone:
            finish(turn, device, command, "failed", cause="the registry has no phone number for the device")
            return
    elif link is None or not link.online or command.transport not in (None, link.transport):
        if command.urgent:
            finish(turn, device, command, "failed", cause=DEVICE_OFFLINE)
        return
    if engine.awaits_news(device, command, turn.now) or engine.awaits_workers(turn, device, command):
        device.commands_ready = True
        return
    if cause := engine.refusal(device, command, turn.now, turn.backlogs.by_key.get(device.key)):
        finish(turn, device, command, "failed", cause=cause)
        return
    transport: Transport = link.transport if link else "sms"
    try:
        outbound = encode(turn, device, command, transport)
    except EncodeError as error:
        finish(turn, device, command, "failed", cause=str(error))
        return
    if command.type == ENGINE_STOP:
        withdrawal.overrule_resumes(turn, device, command)
    waits.count_attempt(turn, device, command, outbound, transport)
    # A front-end may hold a command back and lose it with the link. So one without a reply is complete only when the
    # front-end confirms that it has left.
    command.confirmed = not (outbound.answers or outbound.receipts) and withdrawal.may_be_held(device, command)
    if command.confirmed:
        command.answers = [reply_id_of(device, command)]
    turn.reply(
        device,
        link,
        reply_id_of(device, command),
        min(turn.now + command.wait_ms, command.expires_at),
        phone=phone,
        frames=list(outbound.frames),
        command_id=command.id,
        command_type=command.type,
        command_args=None if outbound.frames else command.args,
    )
    report(turn, device, command, "sent")
    if not command.answers and not command.receipts:
        finish(turn, device, command, "acknowledged", cause=NO_REPLY_DEFINED)
