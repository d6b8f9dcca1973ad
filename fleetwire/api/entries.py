"""Entries of the device registry as clients write them."""

from typing import Annotated, Any

import orjson
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, model_validator

from decoders.directory import device_options, phone_digits
from decoders.options import Options, ZoneName
from fleetwire.api.gateway import Address
from schemas.wire import Record

MAX_TEXT_CHARS = 200
MAX_GROUPS = 100
MAX_OPTIONS = 100
MAX_OPTION_CHARS = 65_536
_READ_ONLY = ("protocol", "device_id", "registered", "online", "registration", "state", "clock")
_CLEARED: dict[str, Any] = {"groups": []}


def _option_text(value: Any) -> Any:
    try:
        return value if value is None or isinstance(value, str) else orjson.dumps(value).decode()
    except orjson.JSONEncodeError as error:
        raise ValueError(str(error)) from None


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _check_phone(number: str) -> str:
    if not phone_digits(number):
        raise ValueError("a phone number has digits")
    return number


def _check_group(name: str) -> str:
    if set(name) & set(",;，；、"):
        raise ValueError("a group's name has no comma or semicolon")
    return name


Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=MAX_TEXT_CHARS)]
Group = Annotated[Text, StringConstraints(min_length=1), AfterValidator(_check_group)]
OptionText = Annotated[Annotated[str, Field(max_length=MAX_OPTION_CHARS)] | None, BeforeValidator(_option_text)]


class Entry(BaseModel):
    """A device in the registry. Every field is optional, and what GET adds to them is ignored."""

    model_config = ConfigDict(extra="forbid")

    name: Text | None = None
    enabled: bool = Field(True, description="A disabled device is refused under either policy.")
    groups: list[Group] = Field([], max_length=MAX_GROUPS, description="Geofences can be scoped to a group.")
    auth_code: Text | None = Field(None, description="A JT808 auth code given to the terminal beforehand.")
    time_zone: ZoneName | None = Field(None, description="Zone of the device's clock: Asia/Shanghai or +08:00.")
    family: Text | None = Field(None, description="Device family, which selects the table of IO ids.")
    phone: Annotated[Text, AfterValidator(_check_phone)] | None = Field(None, description="Its number for SMS.")
    plate: Text | None = None
    options: dict[Text, OptionText] | None = Field({}, max_length=MAX_OPTIONS, description="Null removes one, or all.")

    @model_validator(mode="before")
    @classmethod
    def _writable(cls, body: Any) -> Any:
        if not isinstance(body, dict):
            return body
        given = {name: value for name, value in body.items() if name not in _READ_ONLY}
        return given | {name: _CLEARED.get(name) for name, value in given.items() if _is_blank(value)}

    def applied(self, address: Address, old: Record | None, defaults: Options) -> Record:
        """The record that the given fields make of `old`; ValueError if its options do not fit the protocol."""
        record = self.model_dump() if old is None else old | self.model_dump(exclude_unset=True)
        options = {} if self.options is None else (old["options"] if old else {}) | self.options
        record["options"] = {name: value for name, value in options.items() if value is not None}
        model = type(defaults)
        if unknown := record["options"].keys() - model.model_fields.keys():
            known = ", ".join(name for name in model.model_fields if name not in model.server_only)
            raise ValueError(f"{address.protocol} has no option {min(unknown)!r}; it has: {known}")
        device_options(defaults, record)
        return record | address._asdict()
