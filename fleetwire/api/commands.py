"""Routes that queue commands and follow them."""

import uuid
from functools import cache
from http import HTTPStatus
from typing import Annotated, Any, Literal

import orjson
from fastapi import APIRouter, Query, Response
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from decoders.engine import ENGINE_STOP, STOP_EXPIRY_SECONDS
from decoders.protocol import EncodeError
from decoders.registry import PROTOCOLS
from fleetwire.api import audit
from fleetwire.api.access import needs, reaches
from fleetwire.api.callers import OWNER, Caller, Calling
from fleetwire.api.command_log import OPEN_STATUSES, TOPICS
from fleetwire.api.devices import DEVICE
from fleetwire.api.errors import Conflict, Invalid, NotFound
from fleetwire.api.gateway import Address, Addressed, Connected, Gateway, Json, protocol_named
from fleetwire.api.secrets import discreet_args, discreet_response, masked_args, masked_response
from runtime.clock import now_ms
from schemas.ids import device_key
from schemas.jsonform import iso_time, unix_ms
from schemas.raw import Transport
from schemas.wire import Record
from schemas.work import position_of
from streams.motion import refusal_to_stop

DEFAULT_EXPIRY_SECONDS = 86_400
MAX_EXPIRY_SECONDS = 30 * 86_400

router = APIRouter(tags=["commands"])


class NewCommand(BaseModel):
    model_config = ConfigDict(extra="forbid")

    type: str = Field(max_length=100, description="One of the types in /api/protocols/{protocol}/commands.")
    args: Json = {}
    id: str | None = Field(
        None,
        pattern=r"^[A-Za-z0-9][A-Za-z0-9._:-]{0,127}$",
        description="Choose one to make the request safe to repeat: a device executes each id once.",
    )
    expires_in_s: float = Field(
        DEFAULT_EXPIRY_SECONDS,
        gt=0,
        le=MAX_EXPIRY_SECONDS,
        description=f"For {ENGINE_STOP} the default is {STOP_EXPIRY_SECONDS}.",
    )
    expires_at: AwareDatetime | None = Field(None, description="Takes the place of expires_in_s.")
    transport: Transport | None = Field(None, description="By default, whatever connection the device has.")
    source: str = Field(
        "api",
        max_length=200,
        description="Who asks for it, for the audit trail. A named token's name is put before it.",
    )


class Command(BaseModel):
    id: str
    protocol: str
    device_id: str
    type: str
    args: Any = Field(description="Passwords are masked.")
    status: Literal["queued", "sent", "acknowledged", "failed", "expired"]
    response: str | None = Field(description="The device's reply, as text or as JSON in a string.")
    cause: str | None = Field(description="Why it failed or expired.")
    attempts: int
    transport: str | None
    source: str | None
    created_at: str | None
    updated_at: str | None
    expires_at: str | None


@router.get("/protocols")
@needs("viewer")
def list_protocols() -> list[Json]:
    return [
        {"name": name, "transports": protocol.transports, "commands": list(protocol.commands)}
        for name, protocol in PROTOCOLS.items()
    ]


@router.get("/protocols/{protocol}/commands")
@needs("viewer")
def command_schemas(protocol: str) -> Json:
    """Each command type with the JSON Schema of its `args`."""
    return _schemas(protocol_named(protocol).name)


@router.post(
    f"{DEVICE}/commands",
    responses={HTTPStatus.CONFLICT.value: {"description": "The vehicle moves, or the id belongs to another command."}},
)
@needs("operator")
def post_command(
    gateway: Connected, device: Addressed, new: NewCommand, response: Response, caller: Calling = OWNER
) -> Command:
    """Queue a command. It is sent when the device is online, until it expires.

    `engine_stop` is refused while the vehicle is known to move, unless `args` has `"force": true`.
    `engine_resume` undoes it.
    """
    command = submit(gateway, device, new, caller)
    response.headers["Location"] = f"/api/commands/{command.id}"
    return command


@router.get(f"{DEVICE}/commands")
@needs("viewer")
def list_commands(
    gateway: Connected, device: Addressed, limit: Annotated[int, Query(ge=1, le=1000)] = 100, caller: Calling = OWNER
) -> list[Command]:
    """Newest first. Passwords in a JSON response are masked here, and not when one command is asked for."""
    gateway.mirror.catch_up(*TOPICS)
    found = (find(gateway, command_id) for command_id in gateway.commands.ids_of(device.key)[:limit])
    return [_shown(caller, _with_masked_response(command)) for command in found if command]


@router.get("/commands/{command_id:path}")
@needs("viewer")
def get_command(gateway: Connected, command_id: str, caller: Calling = OWNER) -> Command:
    gateway.mirror.catch_up(*TOPICS)
    if (command := find(gateway, command_id)) and reaches(
        gateway, caller, device_key(command.protocol, command.device_id)
    ):
        return _shown(caller, command)
    raise NotFound(f"there is no command {command_id!r:.140} among the recent ones")


@router.delete("/commands/{command_id:path}", status_code=HTTPStatus.ACCEPTED)
@needs("operator")
def cancel_command(gateway: Connected, command_id: str, caller: Calling = OWNER) -> Command:
    """Withdraw a command. Unless the device answers first, it ends as `failed` with the cause `cancelled`."""
    command = get_command(gateway, command_id, caller)
    if command.status not in OPEN_STATUSES:
        raise Conflict(f"the command has already ended as {command.status}")
    record = command.model_dump(include={"id", "protocol", "device_id", "type"})
    key = Address(command.protocol, command.device_id).key
    audit.describe(command.type, key)
    gateway.publisher.write([("commands", key, record | {"cancel": True, "created_at": now_ms()})])
    return command


def submit(gateway: Gateway, device: Address, new: NewCommand, caller: Caller = OWNER) -> Command:
    record = _record(device, new)
    if caller != OWNER:
        record["source"] = f"{caller.name}/{new.source}"
    audit.describe(new.type, "forced" if new.args.get("force") else None, f"id {record['id']}")
    if new.id:
        gateway.mirror.catch_up(*TOPICS)
        earlier, result = gateway.commands.get(new.id)
        if known := earlier or result:
            if any(known.get(name, record[name]) != record[name] for name in ("protocol", "device_id", "type", "args")):
                raise Conflict(f"the id {new.id} belongs to another command")
            return _shown(caller, _describe(earlier, result))
    if new.transport == "sms":
        gateway.mirror.catch_up("devices")
        if not (gateway.devices.get(device.key) or {}).get("phone"):
            raise Invalid(f"{device.key} has no phone in the registry to send an SMS to")
    if new.type == ENGINE_STOP and not new.args.get("force"):
        _refuse_if_moving(gateway, device)
    gateway.publisher.write([("commands", device.key, record)])
    return _shown(caller, _describe(record, None))


def find(gateway: Gateway, command_id: str) -> Command | None:
    command, result = gateway.commands.get(command_id)
    return _describe(command, result) if command or result else None


@cache
def _schemas(protocol: str) -> Json:
    return {name: model.model_json_schema() for name, model in PROTOCOLS[protocol].commands.items()}


def _refuse_if_moving(gateway: Gateway, device: Address) -> None:
    gateway.mirror.catch_up("device-state")
    if state := gateway.states.get(device.key):
        position, reported_at = position_of(state["position"]), state["last_report_time"] or 0
        if cause := refusal_to_stop(position, state["signals"], reported_at, now_ms()):
            raise Conflict(cause)


def _record(device: Address, new: NewCommand) -> Record:
    protocol, now = PROTOCOLS[device.protocol], now_ms()
    try:
        args = orjson.dumps(new.args, option=orjson.OPT_SORT_KEYS).decode()
        protocol.parse_command(new.type, new.args)
    except (EncodeError, orjson.JSONEncodeError) as error:
        raise Invalid(str(error)) from None
    if new.transport and new.transport not in protocol.transports:
        raise Invalid(f"{device.protocol} is not carried over {new.transport}")
    is_brief = new.type == ENGINE_STOP and "expires_in_s" not in new.model_fields_set
    seconds = STOP_EXPIRY_SECONDS if is_brief else new.expires_in_s
    expires_at = unix_ms(new.expires_at) if new.expires_at else now + round(seconds * 1000)
    if not now <= expires_at <= now + MAX_EXPIRY_SECONDS * 1000:
        raise Invalid(f"expires_at must lie within the next {MAX_EXPIRY_SECONDS // 86_400} days")
    return device._asdict() | {
        "id": new.id or str(uuid.uuid4()),
        "type": new.type,
        "args": args,
        "created_at": now,
        "expires_at": expires_at,
        "transport": new.transport,
        "source": new.source,
    }


def _describe(command: Record | None, result: Record | None) -> Command:
    facts = (command or {}) | {name: value for name, value in (result or {}).items() if value is not None}
    try:
        args = masked_args(facts["type"], orjson.loads(facts.get("args", "null")))
    except (orjson.JSONDecodeError, RecursionError):  # another program wrote it to the topic
        args = None
    return Command(
        id=facts.get("command_id", facts.get("id", "")),
        protocol=facts["protocol"],
        device_id=facts["device_id"],
        type=facts["type"],
        args=args,
        status=facts.get("status", "queued"),
        response=facts.get("response"),
        cause=facts.get("cause"),
        attempts=facts.get("attempts", 0),
        transport=facts.get("transport"),
        source=facts.get("source"),
        created_at=_time(facts.get("created_at")),
        updated_at=_time(facts.get("time", facts.get("created_at"))),
        expires_at=_time(facts.get("expires_at")),
    )


def _shown(caller: Caller, command: Command) -> Command:
    if not caller.is_admin:
        command.response = discreet_response(command.protocol, command.type, command.args, command.response)
        command.args = discreet_args(command.protocol, command.type, command.args)
    return command


def _with_masked_response(command: Command) -> Command:
    command.response = masked_response(command.response)
    return command


def _time(moment: int | None) -> str | None:
    try:
        return None if moment is None else iso_time(moment)
    except OverflowError:  # other programs write "never" as the largest number
        return None
