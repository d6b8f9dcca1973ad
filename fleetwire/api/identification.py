"""Finding the caller behind a request's token."""

import asyncio
import hmac
from http import HTTPStatus

from fastapi import HTTPException
from starlette.datastructures import Headers
from starlette.types import Scope

from fleetwire.api.callers import OWNER, Caller
from fleetwire.api.errors import Unavailable
from fleetwire.api.keyring import PREFIX
from fleetwire.api.oversight import Oversight
from runtime.threads import in_thread

MAX_KNOWN_AT_ONCE, MAX_UNKNOWN_AT_ONCE = 16, 2
"""Unknown tokens are checked in turns of their own, so strangers keep nobody else waiting."""
QUEUE_SECONDS = 10


class Identification:
    def __init__(self, main_token: str) -> None:
        self._main_token = main_token.encode()
        self._known_turns = asyncio.Semaphore(MAX_KNOWN_AT_ONCE)
        self._unknown_turns = asyncio.Semaphore(MAX_UNKNOWN_AT_ONCE)

    async def caller(self, scope: Scope) -> Caller:
        scheme, _, token = Headers(scope=scope).get("Authorization", "").partition(" ")
        token = token.strip() if scheme.lower() == "bearer" else ""
        if token and hmac.compare_digest(token.encode("latin-1"), self._main_token):
            return OWNER
        if token.startswith(PREFIX):
            if (gateway := scope["app"].state.gateway) is None:
                raise Unavailable("the API is still connecting to Kafka")
            if caller := await self._named(gateway.oversight, token):
                return caller
        cause = "the token is missing or wrong; send `Authorization: Bearer <token>`"
        raise HTTPException(HTTPStatus.UNAUTHORIZED, cause, {"WWW-Authenticate": "Bearer"})

    async def _named(self, oversight: Oversight, token: str) -> Caller | None:
        """The caller of a named token.

        Kafka is asked each time, as another replica may just have made or revoked it.
        """
        turns = self._known_turns if oversight.keyring.caller(token) else self._unknown_turns
        try:
            async with asyncio.timeout(QUEUE_SECONDS):
                await turns.acquire()
        except TimeoutError:
            raise Unavailable("too many tokens wait to be checked; Kafka may be slow or away") from None
        try:
            await in_thread(lambda: oversight.catch_up("tokens"))
        finally:
            turns.release()
        return oversight.keyring.caller(token)
