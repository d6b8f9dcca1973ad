"""Narrowing a list to a part of the fleet, and to events of some kinds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Query

from fleetwire.api.access import in_groups, reaches
from fleetwire.api.callers import Caller, Calling
from fleetwire.api.devices import TOPICS
from fleetwire.api.gateway import Connected, Gateway, protocol_named
from fleetwire.api.roster import Filter

Names = Annotated[list[str] | None, Query(description="Only these, between commas.")]


@dataclass(frozen=True)
class FleetPart:
    """The devices that the caller reaches and has asked for."""

    gateway: Gateway
    caller: Caller
    group: str | None = None
    protocol: str | None = None

    @property
    def is_whole(self) -> bool:
        return not (self.caller.groups or self.group or self.protocol)

    def holds(self, key: str) -> bool:
        if self.protocol and not key.startswith(f"{self.protocol}:"):
            return False
        in_group = not self.group or in_groups(self.gateway, key, (self.group,))
        return in_group and reaches(self.gateway, self.caller, key)

    def keys(self) -> Sequence[str] | None:
        """The devices' keys if groups narrow them. Otherwise None, since history also holds deleted devices."""
        if not (self.caller.groups or self.group):
            return None
        self.gateway.mirror.catch_up(*TOPICS)
        return self.gateway.roster.select(Filter("", self.protocol, self.group, within=self.caller.groups))


def _fleet(gateway: Connected, caller: Calling, group: str | None = None, protocol: str | None = None) -> FleetPart:
    if group:
        gateway.mirror.catch_up("devices")
    return FleetPart(gateway, caller, group, protocol and protocol_named(protocol).name)


Fleet = Annotated[FleetPart, Depends(_fleet)]
OptionalFleet = Annotated[FleetPart | None, Depends(_fleet)]


def among(names: Sequence[str] | None) -> Callable[[str], bool]:
    """A test for the names that a query lists, between commas or whole. If it lists none, every name passes."""
    wanted = {name.strip() for text in names or () for name in (text, *text.split(","))} - {""}
    return lambda name: not wanted or name in wanted
