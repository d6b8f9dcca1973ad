"""A rule: which events go to which target. The topic `notifications` holds each as JSON, under its id."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, field_validator, model_validator

from decoders.options import ZoneName
from fleetwire.notify.webhooks import signing_key
from schemas.wire import Record

RULES = "notifications"
DELIVERIES = "notification-deliveries"
STATE = "notify-state"
TEST = "test/"
"""Before a rule's id, it is the key of a request to test that rule."""
TEST_SECONDS = 40
"""The API waits this long for a test, so an older request is ignored."""
MAX_RULES = 500
EVERY = "*"

FenceEvent = Literal[
    "*",
    "enter",
    "exit",
    "dwell",
    "overspeed",
    "overspeed_end",
    "deviation",
    "deviation_end",
    "segment_completed",
    "segment_too_fast",
    "segment_too_slow",
]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
AlarmName = Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True, pattern=r"^\s*(\w{1,100}|\*)\s*$")]


class RuleBody(BaseModel):
    """A rule as an admin writes it."""

    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)

    url: Annotated[str, StringConstraints(strip_whitespace=True, max_length=4096)] = Field(
        description="A webhook's http or https URL, or an Apprise URL such as mailtos:// or tgram://."
    )
    alarms: list[AlarmName] = Field([], max_length=500, description="Names of alarms, or * for all.")
    geofence_events: list[FenceEvent] = Field(
        [], max_length=len(get_args(FenceEvent)), description="Kinds of geofence events, or * for all."
    )
    geofences: list[Name] = Field([], max_length=1000, description="Ids of the fences meant; empty for all.")
    groups: list[Name] = Field([], max_length=100, description="Groups of the devices meant; empty for all.")
    time_zone: ZoneName = Field("UTC", description="Zone of the times in mail and chat.")
    secret: str | None = Field(None, description="Signs webhooks. Without it, the rule keeps its own or gets one.")

    @model_validator(mode="before")
    @classmethod
    def _writable(cls, body: Any) -> Any:
        """What GET has given can be written back, and null stands for the default."""
        if not isinstance(body, dict):
            return body
        added = {"id", "created_at", "last_delivery"} - cls.model_fields.keys()
        return {name: value for name, value in body.items() if name not in added and value is not None}

    @field_validator("secret")
    @classmethod
    def _can_sign(cls, secret: str) -> str:
        signing_key(secret)
        return secret

    @model_validator(mode="after")
    def _selects_something(self) -> Self:
        if self.geofences and not self.geofence_events:
            raise ValueError('geofences needs geofence_events, such as ["enter", "exit"]')
        if not (self.alarms or self.geofence_events):
            raise ValueError('name alarms, such as ["sos"], or geofence_events, such as ["enter", "exit"]')
        return self


class Rule(RuleBody):
    model_config = ConfigDict(extra="ignore")

    created_at: int
    """Unix milliseconds. Nothing that the gateway received earlier is sent."""

    def selects(self, event: Record, groups: Collection[str]) -> bool:
        if event["received_at"] < self.created_at or (self.groups and set(self.groups).isdisjoint(groups)):
            return False
        if "alarm" in event:
            return EVERY in self.alarms or event["alarm"] in self.alarms
        if self.geofences and event["geofence_id"] not in self.geofences:
            return False
        return EVERY in self.geofence_events or event["kind"] in self.geofence_events

    def scope(self, rule_id: str) -> str:
        """Part of the key of all that is kept for this rule, and not for a deleted one that had the same id."""
        return f"{rule_id}/{self.created_at}/"
