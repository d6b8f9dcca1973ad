"""Who makes a request."""

from typing import Annotated, NamedTuple

from fastapi import Depends, Request

from runtime.access import includes


class Caller(NamedTuple):
    name: str
    role: str
    groups: tuple[str, ...] = ()
    """The groups whose devices the caller reaches. With none, it reaches the whole fleet."""

    @property
    def is_admin(self) -> bool:
        return includes(self.role, "admin")


OWNER = Caller("main-token", "admin")
"""Whoever has the token of the settings."""


def caller_of(request: Request) -> Caller:
    caller: Caller = request.scope["caller"]
    return caller


async def _caller(request: Request) -> Caller:
    return caller_of(request)


Calling = Annotated[Caller, Depends(_caller)]
