"""Taking a command back, which succeeds while it is queued or a front-end still holds it."""

from decoders.engine import ENGINE_RESUME, ENGINE_STOP
from decoders.registry import PROTOCOLS
from schemas.ids import event_id
from streams import engine
from streams.device import Device, QueuedCommand
from streams.turn import Turn

RESUME_PATIENCE_S = 10
"""How long a resume waits for the reply to a stop that was sent, which could pass for its own."""


def withdraw(turn: Turn, device: Device, command: QueuedCommand, cause: str) -> None:
    """Mark a command to fail when the queue next moves. A sent one fails only if its front-end has not let it go."""
    if command.withdrawn:
        return
    command.withdrawn, device.commands_ready = cause, True
    turn.change(device)
    if command.due is not None and may_be_held(device, command):
        reply_id = event_id(device.key, "withdraw", command.id)
        turn.reply(device, device.link, reply_id, turn.now + command.wait_ms, action="withdraw", command_id=command.id)


def may_be_held(device: Device, command: QueuedCommand) -> bool:
    return PROTOCOLS[device.protocol].command_pause is not None and command.sent_by != "sms" and device.online


def withdraw_unsafe_stops(turn: Turn, device: Device) -> None:
    """Withdraw engine stops that a front-end may still hold, if the vehicle has now begun to move."""
    held = turn.backlogs.by_key.get(device.key)
    for command in device.commands:
        if command.due is not None and (cause := engine.refusal(device, command, turn.now, held)):
            withdraw(turn, device, command, cause)


def overrule_stops(turn: Turn, device: Device, resume: QueuedCommand) -> bool:
    """Withdraw the engine stops before a resume. Returns whether one went by SMS, and so could arrive after it."""
    stops = [each for each in device.commands if each.type == ENGINE_STOP]
    for stop in stops:
        withdraw(turn, device, stop, f"withdrawn by the later {ENGINE_RESUME} {resume.id}")
        if stop.due is not None:
            stop.due = min(stop.due, turn.after(RESUME_PATIENCE_S))
    return any(stop.sent_by == "sms" for stop in stops)


def overrule_resumes(turn: Turn, device: Device, stop: QueuedCommand) -> None:
    """Withdraw earlier resumes as a stop leaves, since one that waits in the device's other queue would undo it."""
    for earlier in device.commands[: device.commands.index(stop)]:
        if earlier.type == ENGINE_RESUME:
            withdraw(turn, device, earlier, f"withdrawn by the later {ENGINE_STOP} {stop.id}")
