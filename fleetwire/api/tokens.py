"""Routes of named tokens, and of the record of what each has done."""

from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from fleetwire.api import audit
from fleetwire.api.access import needs
from fleetwire.api.callers import OWNER, Calling
from fleetwire.api.entries import MAX_GROUPS, Group
from fleetwire.api.errors import Conflict, NotFound
from fleetwire.api.gateway import Connected, Json, json_form
from fleetwire.api.keyring import MAX_TOKENS, hash_of, new_token
from fleetwire.api.windows import Windowed, where
from runtime.access import AccessRole
from runtime.clock import now_ms
from schemas.wire import Record

MAX_NAME_CHARS = 100

router = APIRouter(tags=["access"])


def _check_name(name: str) -> str:
    if "/" in name or not name.isprintable() or not any(map(str.isalnum, name)):
        raise ValueError("a name has a letter or a digit, and no slash or control character")
    return name


class NewToken(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: Annotated[
        str, StringConstraints(strip_whitespace=True, max_length=MAX_NAME_CHARS), AfterValidator(_check_name)
    ]
    role: AccessRole
    groups: list[Group] | None = Field(None, max_length=MAX_GROUPS, description="With none, the whole fleet.")


@router.get("/me")
@needs("viewer")
async def me(caller: Calling) -> Json:
    """The `name`, `role` and `groups` of the token that asks. With no groups, it reaches the whole fleet."""
    return caller._asdict()


@router.get("/tokens")
@needs("admin", whole_fleet=True)
def list_tokens(gateway: Connected) -> list[Json]:
    """By name, without the tokens themselves."""
    gateway.oversight.catch_up("tokens")
    return [_shown(record) for _, record in sorted(gateway.oversight.keyring.records.copy().items())]


@router.post("/tokens")
@needs("admin", whole_fleet=True)
def create_token(gateway: Connected, caller: Calling, new: NewToken) -> Json:
    """The answer's `token` is shown this once."""
    gateway.oversight.catch_up("tokens")
    names = [OWNER.name, *gateway.oversight.keyring.records.copy()]
    if new.name.casefold() in map(str.casefold, names):
        raise Conflict(f"there is a token named {new.name!r} already; choose another name, or revoke that one")
    if len(names) > MAX_TOKENS:
        raise Conflict(f"there can be at most {MAX_TOKENS} tokens")
    token, groups = new_token(), list(dict.fromkeys(new.groups or ()))
    record: Record = {"name": new.name, "role": new.role, "groups": groups, "sha256": hash_of(token)}
    record |= {"created_at": now_ms(), "created_by": caller.name}
    audit.describe(new.name, new.role, ", ".join(groups))
    gateway.publisher.write([("tokens", new.name, record)])
    return _shown(record) | {"token": token}


@router.delete("/tokens/{name}", status_code=HTTPStatus.NO_CONTENT)
@needs("admin", whole_fleet=True)
def revoke_token(gateway: Connected, name: str) -> None:
    """From the answer on, every replica refuses it."""
    gateway.oversight.catch_up("tokens")
    if name == OWNER.name:
        raise Conflict("the main token is a setting; change FLEETWIRE_TOKEN and restart")
    if name not in gateway.oversight.keyring.records:
        raise NotFound(f"there is no token named {name!r:.140}")
    gateway.publisher.write([("tokens", name, None)])


@router.get("/audit")
@needs("admin", whole_fleet=True)
def audit_trail(
    window: Windowed,
    by: Annotated[str | None, Query(description="A token's name.")] = None,
    device: Annotated[str | None, Query(description="As protocol:device_id.")] = None,
    action: str | None = None,
) -> Response:
    """Commands, acknowledgements, changes and refused attempts at them, newest first."""
    gateway, wanted = window.gateway, {"by": by, "device": device, "action": action}
    gateway.oversight.require()
    matches = where(gateway, "audit", lambda entry: all(entry[name] == it for name, it in wanted.items() if it))
    page, read = window.read("audit", None, matches), gateway.reader("audit")
    return window.answer(page, [json_form("audit_entry")(read(message.value() or b"")) for message in page.messages])


def _shown(record: Record) -> Json:
    return {name: value for name, value in json_form("token")(record).items() if name != "sha256"}
