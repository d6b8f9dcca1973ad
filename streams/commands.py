"""Each device's queue of commands: sending in order, retrying, and matching replies.

This module takes the events that move a command. `command_sending` sends what is due, and `command_results` publishes
each step.

A command is in one of these states. `command-results` shows the three in the middle as `sent`.

  queued     It waits for its device to be online, and for the commands ahead of it. `due` is None.
  awaited    It has been sent, and its reply is awaited until `due`.
  accepted   The device has sent a `receipt`, and a fuller reply may follow. It is not sent again.
  doubtful   A reply has come that may be an earlier command's, so a second one is awaited briefly.
  finished   It is `acknowledged`, `failed` or `expired`, and has left the queue.

  queued -> awaited      Its turn has come. If the protocol has no reply to it, it is acknowledged once it has left.
  awaited -> queued      It has retries left, and its wait has ended or the device has reconnected. Or the attempt was
                         void, which means that it never reached the device; that uses up no retry.
  awaited -> accepted    A receipt has come.
  awaited -> doubtful    A reply has come while an earlier command's is still owed.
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

from dataclasses import replace

from decoders.engine import ENGINE_RESUME
from decoders.protocol import EncodeError
from decoders.registry import PROTOCOLS
from schemas.wire import Record
from schemas.work import CONFIRM
from streams import engine, waits, withdrawal
from streams.command_results import NO_REPLY_DEFINED, finish, reply_id_of, report, short_id
from streams.command_sending import DEVICE_OFFLINE, advance, advance_if_fresh, encode, resend
from streams.device import Device, QueuedCommand
from streams.turn import Turn

MAX_QUEUED = 256
MAX_QUEUED_ARGS_BYTES = 600_000
CLOCK_SKEW_MS = 2000
JOB_BEGUN = "the device accepted it, and will report how it went"
DOUBTFUL = "an earlier command went unanswered, so this reply may be to that one"


def submit(turn: Turn, device: Device, command: QueuedCommand) -> None:
    if short_id(command.id) in device.finished_commands or any(each.id == command.id for each in device.commands):
        return
    if turn.now >= command.expires_at:
        finish(turn, device, command, "expired", cause="it had expired when it was read")
    elif refusal := _refusal(turn, device, command):
        finish(turn, device, command, "failed", cause=refusal)
    else:
        device.commands.append(command)
        report(turn, device, command, "queued")
        stop_by_sms = command.type == ENGINE_RESUME and withdrawal.overrule_stops(turn, device, command)
        if stop_by_sms and command.transport != "sms":
            submit(turn, device, replace(command, id=f"{command.id}:sms", transport="sms", step=0))
        advance(turn, device)


def cancel(turn: Turn, device: Device, command_id: str) -> None:
    for command in device.commands:
        if command.id == command_id:
            cause = "cancelled after it was sent; the device may have executed it" if command.attempts else "cancelled"
            withdrawal.withdraw(turn, device, command, cause)
            waits.give_up(turn, device, command, reply_id_of(device, command))
            finish(turn, device, command, "failed", cause=cause)
            advance(turn, device)
            return


def fail_all(turn: Turn, device: Device, cause: str) -> None:
    for command in device.commands:
        finish(turn, device, command, "failed", cause=cause)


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
        resend(turn, device, command, reply["missing"])
    elif owed:
        command.doubtful = reply["ok"], response
        waits.await_second_reply(turn, command, owed)
    elif token.endswith(CONFIRM):
        finish(turn, device, command, "acknowledged", cause=NO_REPLY_DEFINED)
    elif not reply["ok"] or token in command.answers:
        _conclude(turn, device, command, reply["ok"], response)
    elif command.receipt is None:
        command.receipt, command.retries = response or "", 0
        if command.is_running_job:
            command.wait_ms = max(command.wait_ms, command.job_wait_ms)
            report(turn, device, command, "sent", response=response, cause=JOB_BEGUN)
        waits.restart(turn, command)
        turn.change(device)
    advance_if_fresh(turn, device, at)


def connected(turn: Turn, device: Device, at: int) -> None:
    for command in device.commands:
        if device.link and command.doubted_on == device.link.connection:
            waits.await_again(turn, command)
        elif command.retries and command.sent_by != "sms":
            command.due = None  # no reply will come over the old connection
    advance_if_fresh(turn, device, at)


def disconnected(turn: Turn, device: Device, gone_by: int) -> None:
    for command in [each for each in device.commands if each.transport != "sms"]:
        if command.urgent:
            cause = "the device went offline before it replied" if command.attempts else DEVICE_OFFLINE
            finish(turn, device, command, "failed", cause=cause)
        elif command.due is not None and command.repeatable and command.receipt is None and command.sent_at >= gone_by:
            waits.void_attempt(command)  # it went to a connection that had already ended
            command.doubted_on = device.link.connection if device.link else None


def undelivered(turn: Turn, device: Device, reply_id: str, at: int) -> None:
    """Take a front-end's word that an attempt never left, so even a command that is not repeatable may be retried."""
    if device.owed:
        device.owed = [each for each in device.owed if each.reply_id != reply_id]
        turn.change(device)
    for command in device.commands:
        if (command.due is not None or command.doubted_on) and reply_id_of(device, command) == reply_id:
            if command.urgent:
                finish(turn, device, command, "failed", cause="it did not reach the device in time, and was not sent")
            elif command.doubted_on:
                command.doubted_on = None
                turn.change(device)
            else:
                waits.void_attempt(command)
            advance_if_fresh(turn, device, at)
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
            finish(turn, device, command, "acknowledged", response=command.receipt, cause=cause)
        elif not command.retries:
            attempts = "1 attempt" if command.attempts == 1 else f"{command.attempts} attempts"
            waits.give_up(turn, device, command, reply_id_of(device, command))
            finish(turn, device, command, "failed", cause=f"no reply after {attempts}")
    expiry = next_expiry(device)
    if overdue or device.commands_ready or (expiry is not None and expiry <= turn.now):
        advance(turn, device)


def _refusal(turn: Turn, device: Device, command: QueuedCommand) -> str | None:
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
        trial = encode(turn, device, command, transport)
    except EncodeError as error:
        return str(error)
    command.urgent, command.answers = not trial.queue_offline, list(trial.answers)
    if command.urgent:  # what may not wait for its device may not wait out an outage of ours either
        command.expires_at = min(command.expires_at, command.created_at + int(trial.timeout_s * 1000))
    return None


def _conclude(
    turn: Turn, device: Device, command: QueuedCommand, ok: bool, response: str | None, doubt: str | None = None
) -> None:
    failure = _without_effect(turn, device, command, response or "") if ok else f"refused: {response}"
    cause = "; ".join(filter(None, (doubt, failure)))
    fields = {"response": response} | ({"cause": cause} if cause else {})
    finish(turn, device, command, "failed" if failure else "acknowledged", **fields)


def _without_effect(turn: Turn, device: Device, command: QueuedCommand, response: str) -> str | None:
    """Why a reply that reports success in fact shows a failure, or None."""
    try:
        judge = encode(turn, device, command, command.sent_by or "tcp").judge
    except EncodeError:  # the device's options have changed since it was sent
        return None
    return judge(response) if judge else None
