"""How Faust's client, aiokafka, logs in, and logs in again before the broker ends its session."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable
from typing import Any

import aiokafka.conn
import faust
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError
from aiokafka.protocol.admin import SaslAuthenticateRequest, SaslHandShakeRequest
from faust.auth import OAuthCredentials
from faust.types.auth import CredentialsT

from runtime import kafka
from runtime.settings import Settings
from runtime.tokens import tokens_of

MIN_SESSION_SECONDS = 1.1
"""A broker refuses a second renewal within a second."""


def credentials(settings: Settings) -> CredentialsT | None:
    context = kafka.tls_context(settings)
    if not settings.kafka_security.startswith("SASL"):
        return faust.SSLCredentials(context) if context else None
    aiokafka.conn.AIOKafkaConnection = RenewingConnection  # aiokafka offers no other way to choose the class
    aiokafka.conn.log.setLevel(max(logging.INFO, aiokafka.conn.log.getEffectiveLevel()))  # it would log the login
    if settings.kafka_sasl_mechanism == "OAUTHBEARER":
        return OAuthCredentials(oauth_cb=_TokenProvider(settings), ssl_context=context)
    return faust.SASLCredentials(
        username=settings.kafka_username,
        password=settings.kafka_password.get_secret_value() if settings.kafka_password else None,
        ssl_context=context,
        mechanism=settings.kafka_sasl_mechanism,
    )


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, settings: Settings) -> None:
        self._tokens = tokens_of(settings)
        self._extensions = settings.kafka_oauth_extensions

    async def token(self) -> str:
        return (await asyncio.to_thread(self._tokens.current)).value.get_secret_value()

    def extensions(self) -> dict[str, str]:
        return self._extensions


class RenewingConnection(aiokafka.conn.AIOKafkaConnection):  # type: ignore[misc]
    """Repeats the SASL login on the open connection (KIP-368), which aiokafka does not.

    The broker states the session's length at each login, and hangs up on the first other request after its end. So a
    request that is made in the second half of a session waits for a new login.
    """

    _renew_at = math.inf
    _session_seconds = math.inf
    _renewal: asyncio.Task[Exception | None] | None = None

    def send(self, request: Any, expect_response: bool = True) -> Any:
        if isinstance(request, SaslAuthenticateRequest):
            return self._note_session(super().send(request))
        if isinstance(request, SaslHandShakeRequest) or time.monotonic() < self._renew_at:
            return super().send(request, expect_response)
        return self._send_after_renewal(request, expect_response)

    async def _do_sasl_handshake(self) -> None:
        await super()._do_sasl_handshake()
        self._renew_at = time.monotonic() + max(self._session_seconds / 2, MIN_SESSION_SECONDS)

    async def _note_session(self, answer: Awaitable[Any]) -> Any:
        response = await answer
        self._session_seconds = getattr(response, "session_lifetime_ms", 0) / 1000 or math.inf
        return response

    async def _send_after_renewal(self, request: Any, expect_response: bool) -> Any:
        if self._renewal is None and time.monotonic() >= self._renew_at:
            self._renewal = asyncio.create_task(self._renew())
        # A cancelled request must not leave the login half done.
        if self._renewal and (failure := await asyncio.shield(self._renewal)):
            raise KafkaConnectionError(f"cannot log in again at {self.host}:{self.port}: {failure!r}")
        return await super().send(request, expect_response)

    async def _renew(self) -> Exception | None:
        try:
            await self._do_sasl_handshake()
        except Exception as error:
            self.close(reason=aiokafka.conn.CloseReason.CONNECTION_BROKEN)
            return error
        finally:
            self._renewal = None
        return None
