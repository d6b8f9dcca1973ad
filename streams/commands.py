"""Each device's queue of commands: sending in order, retrying, and matching replies.

A command is in one of these states. `command-results` shows the three in the middle as `sent`.

  queued     It waits for its device to be online, and for the commands ahead of it. `due` is None.
  awaited    It has been sent, and its reply is awaited until `due`.
  accepted   The device has sent a `receipt`, and a fuller reply may follow. It is not sent again.
  doubtful   A reply has come that may be an earlier command's, so a second one is awaited briefly.
  finished   It is `acknowledged`, `failed` or `expired`, and has left the queue.

  queued -> awaited      Its turn has come. If the protocol has no reply to it, it is acknowledged once it has left.
  awaited -> queued      It has retries left, and its wait has ended or the device has reconnected. Or the attempt was
                         void, which means that it never reached the device; that uses up no retry.
  awaited -> finished    The reply has come, or the last wait has ended.
  accepted -> finished   The fuller reply has come, or the wait has ended and the receipt stands.
  doubtful -> finished   The second reply has come, or the wait has ended and the first one stands.
  queued -> finished     It has expired, was withdrawn, or cannot be sent.

A cancellation, or the deletion of the device, fails a command in any state. Invariants:

- Each command gets one final status. One whose id is queued, or among the last `REMEMBERED_IDS` finished, is ignored.
- Commands leave in order and one at a time; SMS has a queue of its own. An `urgent` command overtakes those whose
  replies cannot be taken for its own, and a job that the device has begun holds up nothing.
- A command that is not repeatable is sent again only after a void attempt.
- An engine stop is checked against the vehicle's motion when it is queued, and again before each attempt.
"""

import logging
from dataclasses import replace
from typing import Any

import orjson

from decoders.engine import ENGINE_RESUME, ENGINE_STOP
from decoders.protocol import EncodeError, Outbound
from decoders.registry import PROTOCOLS
from schemas.ids import event_id
from schemas.raw import Transport
from schemas.wire import Record
from schemas.work import CONFIRM
from streams import engine, waits, withdrawal
from streams.device import Command, Device, remember
from streams.turn import Turn

log = logging.getLogger(__name__)

MAX_QUEUED = 256
MAX_QUEUED_ARGS_BYTES = 600_000
MAX_FRAMES_BYTES = 900_000
MAX_FRAME_REQUESTS = 16
MAX_CAUSE_CHARS = 1000
REMEMBERED_IDS = 1024
MAX_WAIT_MS = waits.MAX_WAIT_MS
CLOCK_SKEW_MS = 2000
FRESH_MS = 5000
"""While records older than this are caught up with, the queue waits for a tick: the connection may be gone."""
DEVICE_OFFLINE = "the device is offline"
NO_REPLY_DEFINED = "it was sent, and the protocol has no reply to it"
JOB_BEGUN = "the device accepted it, and will report how it went"
DOUBTFUL = "an earlier command went unanswered, so this reply may be to that one"


def submit(turn: Turn, device: Device, command: Command) -> None:
    if _short(command.id) in device.finished_commands or any(each.id == command.id for each in device.commands):
        return
    if turn.now >= command.expires_at:
        _finish(turn, device, command, "expired", cause="it had expired when it was read")
    elif refusal := _refusal(turn, device, command):
        _finish(turn, device, command, "failed", cause=refusal)
    else:
        device.commands.append(command)
        _report(turn, device, command, "queued")
        stop_by_sms = command.type == ENGINE_RESUME and withdrawal.overrule_stops(turn, device, command)
        if stop_by_sms and command.transport != "sms":
            submit(turn, device, replace(command, id=f"{command.id}:sms", transport="sms", step=0))
        _advance(turn, device)


def cancel(turn: Turn, device: Device, command_id: str) -> None:
    for command in device.commands:
        if command.id == command_id:
            cause = "cancelled after it was sent; the device may have executed it" if command.attempts else "cancelled"
            withdrawal.withdraw(turn, device, command, cause)
            waits.give_up(turn, device, command, _reply_id(device, command))
            _finish(turn, device, command, "failed", cause=cause)
            _advance(turn, device)
            return


def fail_all(turn: Turn, device: Device, cause: str) -> None:
    for command in device.commands:
        _finish(turn, device, command, "failed", cause=cause)


def answer(turn: Turn, device: Device, reply: Record, at: int, by_sms: bool) -> None:
    token, response = reply["token"], reply.get("response")
    sent = [each for each in device.commands if each.attempts and at >= each.first_sent_at - CLOCK_SKEW_MS]
    fitting = [each for each in sent if token in each.answers or token in each.receipts]
    # Replies that carry no request id are told apart by the way they came.
    command = next((each for each in fitting if (each.sent_by == "sms") == by_sms), None)
    owed = None if "missing" in reply else waits.take_owed(turn, device, token, by_sms)
    if command is None:
        return
    if "missing" in reply:
        _resend(turn, device, command, reply["missing"])
    elif owed:
        command.doubtful = reply["ok"], response
        waits.await_second_reply(turn, command, owed)
    elif token.endswith(CONFIRM):
        _finish(turn, device, command, "acknowledged", cause=NO_REPLY_DEFINED)
    elif not reply["ok"] or token in command.answers:
        _conclude(turn, device, command, reply["ok"], response)
    elif command.receipt is None:
        command.receipt, command.retries = response or "", 0
        if command.is_running_job:
            command.wait_ms = max(command.wait_ms, command.job_wait_ms)
            _report(turn, device, command, "sent", response=response, cause=JOB_BEGUN)
        waits.restart(turn, command)
        turn.change(device)
    _advance_if_fresh(turn, device, at)


def connected(turn: Turn, device: Device, at: int) -> None:
    for command in device.commands:
        if device.link and command.doubted_on == device.link.connection:
            waits.await_again(turn, command)
        elif command.retries and command.sent_by != "sms":
            command.due = None  # no reply will come over the old connection
    _advance_if_fresh(turn, device, at)


def disconnected(turn: Turn, device: Device, gone_by: int) -> None:
    for command in [each for each in device.commands if each.transport != "sms"]:
        if command.urgent:
            cause = "the device went offline before it replied" if command.attempts else DEVICE_OFFLINE
            _finish(turn, device, command, "failed", cause=cause)
        elif command.due is not None and command.repeatable and command.receipt is None and command.sent_at >= gone_by:
            waits.void_attempt(command)  # it went to a connection that had already ended
            command.doubted_on = device.link.connection if device.link else None


def undelivered(turn: Turn, device: Device, reply_id: str, at: int) -> None:
    """Take a front-end's word that an attempt never left, so even a command that is not repeatable may be retried."""
    if device.owed:
        device.owed = [each for each in device.owed if each.reply_id != reply_id]
        turn.change(device)
    for command in device.commands:
        if (command.due is not None or command.doubted_on) and _reply_id(device, command) == reply_id:
            if command.urgent:
                _finish(turn, device, command, "failed", cause="it did not reach the device in time, and was not sent")
            elif command.doubted_on:
                command.doubted_on = None
                turn.change(device)
            else:
                waits.void_attempt(command)
            _advance_if_fresh(turn, device, at)
            return


def next_due(device: Device) -> int | None:
    if device.commands_ready:
        return 0
    return min((command.due for command in device.commands if command.due is not None), default=None)


def next_expiry(device: Device) -> int | None:
    return min((command.expires_at for command in device.commands if command.due is None), default=None)


def wake(turn: Turn, device: Device) -> None:
    overdue = [command for command in device.commands if waits.is_over(turn, device, command)]
    for command in overdue:
        command.due = None
        turn.change(device)
        if command.doubtful:
            _conclude(turn, device, command, *command.doubtful, DOUBTFUL)
        elif command.receipt is not None:
            cause = "the device accepted it, but sent no fuller reply"
            _finish(turn, device, command, "acknowledged", response=command.receipt, cause=cause)
        elif not command.retries:
            attempts = "1 attempt" if command.attempts == 1 else f"{command.attempts} attempts"
            waits.give_up(turn, device, command, _reply_id(device, command))
            _finish(turn, device, command, "failed", cause=f"no reply after {attempts}")
    expiry = next_expiry(device)
    if overdue or device.commands_ready or (expiry is not None and expiry <= turn.now):
        _advance(turn, device)


def _refusal(turn: Turn, device: Device, command: Command) -> str | None:
    """Why a new command cannot be queued, or None. A trial encoding also fills in how it is to be sent."""
    protocol = PROTOCOLS[device.protocol]
    if refusal := turn.services.directory.refusal(device.key):
        return refusal
    if command.transport and command.transport not in protocol.transports:
        return f"{protocol.name} is not spoken over {command.transport}"
    if refusal := engine.refusal(device, command, turn.now, turn.backlogs.by_key.get(device.key)):
        return refusal
    if len(device.commands) >= MAX_QUEUED:
        return f"the device already has {MAX_QUEUED} unfinished commands"
    if sum(len(each.args.encode()) for each in (*device.commands, command)) > MAX_QUEUED_ARGS_BYTES:
        return f"the arguments of a device's unfinished commands may take {MAX_QUEUED_ARGS_BYTES} bytes in all"
    transport = command.transport or (device.link.transport if device.link else protocol.transports[0])
    try:
        trial = _encode(turn, device, command, transport)
    except EncodeError as error:
        return str(error)
    command.urgent, command.answers = not trial.queue_offline, list(trial.answers)
    if command.urgent:  # what may not wait for its device may not wait out an outage of ours either
        command.expires_at = min(command.expires_at, command.created_at + int(trial.timeout_s * 1000))
    return None


def _encode(turn: Turn, device: Device, command: Command, transport: Transport) -> Outbound:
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


def _conclude(
    turn: Turn, device: Device, command: Command, ok: bool, response: str | None, doubt: str | None = None
) -> None:
    failure = _without_effect(turn, device, command, response or "") if ok else f"refused: {response}"
    cause = "; ".join(filter(None, (doubt, failure)))
    fields = {"response": response} | ({"cause": cause} if cause else {})
    _finish(turn, device, command, "failed" if failure else "acknowledged", **fields)


def _without_effect(turn: Turn, device: Device, command: Command, response: str) -> str | None:
    """Why a reply that reports success in fact shows a failure, or None."""
    try:
        judge = _encode(turn, device, command, command.sent_by or "tcp").judge
    except EncodeError:  # the device's options have changed since it was sent
        return None
    return judge(response) if judge else None


def _advance_if_fresh(turn: Turn, device: Device, at: int) -> None:
    """Move the queue now, or at the next tick if the record in hand is old: see `FRESH_MS`."""
    if not device.commands:
        return
    if abs(at - turn.clock) < FRESH_MS:
        _advance(turn, device)
    else:
        device.commands_ready = True
        turn.change(device)


def _advance(turn: Turn, device: Device) -> None:
    """Expire or send each queued command whose time has come. SMS and the connection are separate queues."""
    device.commands_ready = False
    turn.change(device)
    ahead: dict[bool, list[Command]] = {False: [], True: []}
    for command in list(device.commands):
        queue = ahead[command.transport == "sms"]
        if command.due is None:
            if turn.now >= command.expires_at:
                cause = "it expired without a reply" if command.attempts else "it expired before it could be sent"
                _finish(turn, device, command, "expired", cause=cause)
            elif command.withdrawn:
                _finish(turn, device, command, "failed", cause=command.withdrawn)
            elif not _must_wait(command, queue):
                _send(turn, device, command)
        if not (command.finished or command.is_running_job):
            queue.append(command)


def _must_wait(command: Command, ahead: list[Command]) -> bool:
    if command.urgent:
        return any(not set(command.answers).isdisjoint(other.answers) for other in ahead)
    return bool(ahead)


def _send(turn: Turn, device: Device, command: Command) -> None:
    link, phone = device.link, None
    if command.transport == "sms":
        link, phone = None, turn.services.directory.devices.get(device.key, {}).get("phone")
        if not phone:
            _finish(turn, device, command, "failed", cause="the registry has no phone number for the device")
            return
    elif link is None or not link.online or command.transport not in (None, link.transport):
        if command.urgent:
            _finish(turn, device, command, "failed", cause=DEVICE_OFFLINE)
        return
    if engine.awaits_news(device, command, turn.now):
        device.commands_ready = True
        return
    if cause := engine.refusal(device, command, turn.now, turn.backlogs.by_key.get(device.key)):
        _finish(turn, device, command, "failed", cause=cause)
        return
    transport: Transport = link.transport if link else "sms"
    try:
        outbound = _encode(turn, device, command, transport)
    except EncodeError as error:
        _finish(turn, device, command, "failed", cause=str(error))
        return
    if command.type == ENGINE_STOP:
        withdrawal.overrule_resumes(turn, device, command)
    waits.count_attempt(turn, device, command, outbound, transport)
    # A front-end may hold a command back and lose it with the link. So one without a reply is complete only when the
    # front-end confirms that it has left.
    command.confirmed = not (outbound.answers or outbound.receipts) and withdrawal.may_be_held(device, command)
    if command.confirmed:
        command.answers = [_reply_id(device, command)]
    turn.reply(
        device,
        link,
        _reply_id(device, command),
        min(turn.now + command.wait_ms, command.expires_at),
        phone=phone,
        frames=list(outbound.frames),
        command_id=command.id,
        command_type=command.type,
        command_args=None if outbound.frames else command.args,
    )
    _report(turn, device, command, "sent")
    if not command.answers and not command.receipts:
        _finish(turn, device, command, "acknowledged", cause=NO_REPLY_DEFINED)


def _resend(turn: Turn, device: Device, command: Command, missing: list[int]) -> None:
    """Send again the frames that the device says it lacks. That uses up no retry, and restarts the wait."""
    link = device.link
    if command.due is None or command.frame_requests >= MAX_FRAME_REQUESTS or command.sent_by == "sms" or link is None:
        return
    outbound, wanted = _encode(turn, device, command, link.transport), set(missing)
    if frames := [frame for number, frame in enumerate(outbound.frames, 1) if number in wanted]:
        command.frame_requests += 1
        waits.restart(turn, command)
        reply_id = event_id(device.key, "frames", command.id, command.frame_requests)
        turn.reply(device, link, reply_id, min(turn.now + command.wait_ms, command.expires_at), frames=frames)


def _finish(turn: Turn, device: Device, command: Command, status: str, **fields: Any) -> None:
    command.finished = True
    device.commands = [each for each in device.commands if each is not command]
    remember(device.finished_commands, _short(command.id), REMEMBERED_IDS)
    if "cause" in fields:
        fields["cause"] = fields["cause"][:MAX_CAUSE_CHARS]
    _report(turn, device, command, status, **fields)


def _report(turn: Turn, device: Device, command: Command, status: str, **fields: Any) -> None:
    command.step += 1
    command.step_at = max(command.step_at, turn.now)  # a frame that a worker held up is older than the step before
    result = {
        "event_id": event_id(device.key, "result", command.id, command.step, status),
        "command_id": command.id,
        "type": command.type,
        "status": status,
        "step": command.step,
        "time": command.step_at,
        "attempts": command.attempts,
        "transport": command.sent_by,
        "source": command.source,
        "created_at": command.created_at,
        "expires_at": command.expires_at,
    }
    turn.emit("command-results", device, result | fields)
    turn.change(device)


def _reply_id(device: Device, command: Command) -> str:
    return event_id(device.key, "command", command.id, command.attempts) + (CONFIRM if command.confirmed else "")


def _short(command_id: str) -> str:
    return event_id(command_id)[:16]
