"""The wait for a command's reply: how long it is, when it is over, and whose a reply is that names no request."""

from math import factorial

from decoders.engine import ENGINE_RESUME
from decoders.protocol import Outbound
from schemas.raw import Transport
from streams.device import Device, Owed, QueuedCommand, remember
from streams.turn import Turn

MAX_WAIT_MS = 3_600_000
LAG_MS = 6000
"""The workers tell their progress with some delay, so they count as lagging only when they are further behind."""
MAX_OWED = 16
OWED_WAITS = 10
"""A reply is no longer expected after so many times its command's wait."""
SECOND_REPLY_SHARE = 6
"""A reply that may be an earlier command's stands if no other comes within this share of the wait."""


def count_attempt(turn: Turn, device: Device, command: QueuedCommand, outbound: Outbound, transport: Transport) -> None:
    command.attempts += 1
    if command.attempts == 1:
        # A retransmission keeps its serial numbers, so the device can tell it from a new command.
        command.sequence, device.sequence = device.sequence, device.sequence + len(outbound.frames)
        command.repeatable, command.retries = outbound.repeatable, outbound.retries if outbound.repeatable else 0
    else:
        command.retries -= 1
    if command.attempts - command.void_attempts == 1:
        command.first_sent_at = turn.now  # a reply to a void attempt would leave this one's to the next command
    command.doubted_on = None
    growth = factorial(command.attempts - command.void_attempts)  # JT/T 808, 6.1.1
    first_wait_ms = int(outbound.timeout_s * 1000)
    command.wait_ms = max(first_wait_ms, min(first_wait_ms * growth, MAX_WAIT_MS))
    command.job_wait_ms = int(outbound.job_timeout_s * 1000)
    command.sent_at, command.sent_by = turn.now, transport
    restart(turn, command)
    command.answers, command.receipts = list(outbound.answers), list(outbound.receipts)


def void_attempt(command: QueuedCommand) -> None:
    """Discount an attempt that never reached the device: it uses up no retry, and does not lengthen the next wait."""
    command.void_attempts += 1
    command.retries += 1
    command.due = None


def await_again(turn: Turn, command: QueuedCommand) -> None:
    """Undo `void_attempt`, as the connection lives after all.

    A second copy's reply could pass for a later command's.
    """
    command.void_attempts -= 1
    command.retries -= 1
    command.doubted_on = None
    restart(turn, command)


def restart(turn: Turn, command: QueuedCommand) -> None:
    command.due, command.overdue_at = turn.after(command.wait_ms / 1000), None


def is_over(turn: Turn, device: Device, command: QueuedCommand) -> bool:
    """Whether the wait for a command's reply has ended.

    The reply may still lie in a raw topic, so the wait goes on until the workers have decoded all that came during it.
    That extension is dropped if an engine resume or an urgent command is queued.
    """
    if command.due is None or command.due > turn.uptime:
        return False
    decoded = turn.decoded.get(device.protocol)
    if decoded is None or decoded >= (command.overdue_at or turn.clock - LAG_MS):
        return True
    if any(each.due is None and (each.urgent or each.type == ENGINE_RESUME) for each in device.commands):
        return True
    if command.overdue_at is None:
        command.overdue_at = turn.clock
        turn.change(device)
    return False


def give_up(turn: Turn, device: Device, command: QueuedCommand, reply_id: str) -> None:
    """Remember that a command which ends unanswered may yet get a reply, so that it is not taken for another's."""
    if command.urgent or command.receipt is not None or command.attempts == command.void_attempts:
        return
    if command.sent_by != "sms" and device.link and device.link.opened_at > command.sent_at:
        return  # no reply comes over another connection
    due, until = command.due or turn.uptime, turn.after(OWED_WAITS * command.wait_ms / 1000)
    remember(device.owed, Owed(reply_id, command.answers, _way(device, command.sent_by == "sms"), due, until), MAX_OWED)


def take_owed(turn: Turn, device: Device, token: str, by_sms: bool) -> Owed | None:
    """The oldest reply that is still owed, and that this one could be. It is then owed no longer."""
    if not device.owed:
        return None
    device.owed = [each for each in device.owed if each.until > turn.uptime]
    owed = next((each for each in device.owed if token in each.answers and each.way == _way(device, by_sms)), None)
    if owed:
        device.owed.remove(owed)
    turn.change(device)
    return owed


def await_second_reply(turn: Turn, command: QueuedCommand, owed: Owed) -> None:
    """Wait for a second reply: the first may be the `owed` one, whose own wait a cancellation may have cut short."""
    command.retries, command.overdue_at = 0, None
    command.due = max(owed.due, turn.after(command.wait_ms / SECOND_REPLY_SHARE / 1000))


def _way(device: Device, by_sms: bool) -> str:
    return "sms" if by_sms or device.link is None else device.link.connection
