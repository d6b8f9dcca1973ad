"""Publishing each step of a command to `command-results`, and taking a finished command off its queue."""

from typing import Any

from schemas.ids import event_id
from schemas.work import CONFIRM
from streams.device import Device, QueuedCommand, remember
from streams.turn import Turn

MAX_CAUSE_CHARS = 1000
REMEMBERED_IDS = 1024
NO_REPLY_DEFINED = "it was sent, and the protocol has no reply to it"


def finish(turn: Turn, device: Device, command: QueuedCommand, status: str, **fields: Any) -> None:
    command.finished = True
    device.commands = [each for each in device.commands if each is not command]
    remember(device.finished_commands, short_id(command.id), REMEMBERED_IDS)
    if "cause" in fields:
        fields["cause"] = fields["cause"][:MAX_CAUSE_CHARS]
    report(turn, device, command, status, **fields)


def report(turn: Turn, device: Device, command: QueuedCommand, status: str, **fields: Any) -> None:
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


def reply_id_of(device: Device, command: QueuedCommand) -> str:
    return event_id(device.key, "command", command.id, command.attempts) + (CONFIRM if command.confirmed else "")


def short_id(command_id: str) -> str:
    return event_id(command_id)[:16]
