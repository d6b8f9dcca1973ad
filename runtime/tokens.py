"""Tokens for SASL/OAUTHBEARER, from an OIDC provider or signed for Amazon MSK. A process's Kafka clients share one."""

import logging
import os
import ssl
import threading
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote_plus

from pydantic import SecretStr

from runtime.errors import SetupError
from runtime.settings import Settings

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 4
"""For each step of a request. A new librdkafka client waits ten seconds for its token."""
RETRY_SECONDS = 2
UNSTATED_LIFETIME_SECONDS = 300
_OAUTH_ERRORS = (
    "invalid_request",
    "invalid_client",
    "invalid_grant",
    "unauthorized_client",
    "unsupported_grant_type",
    "invalid_scope",
)


class Token(NamedTuple):
    value: SecretStr
    expires_at: float


class Tokens:
    """Safe to share between threads. A token is renewed when half its life is over."""

    def __init__(self, fetch: Callable[[], Token]) -> None:
        self._fetch = fetch
        self._lock = threading.Lock()
        self._token: Token | None = None
        self._renew_at = 0.0

    def require(self) -> None:
        """Raise SetupError if there has never been a token, and none can be had."""
        if self._token is None:
            self.current()

    def current(self) -> Token:
        """A valid token, or the last one while no new one can be had. Once that expires, clients see Kafka as away."""
        with self._lock:
            if self._token is None or time.time() >= self._renew_at:
                try:
                    self._token = self._fetch()
                    self._renew_at = (time.time() + self._token.expires_at) / 2
                except SetupError as error:
                    if self._token is None:
                        raise
                    log.warning("cannot renew the token for Kafka", extra={"cause": str(error)})
                    self._renew_at = time.time() + RETRY_SECONDS
            return self._token


def tokens_of(settings: Settings) -> Tokens:
    if bool(settings.kafka_aws_region) == bool(settings.kafka_oauth_url):
        raise SetupError("OAUTHBEARER needs either kafka_oauth_url, for OIDC, or kafka_aws_region, for MSK's IAM")
    if settings.kafka_aws_region:
        return _shared(_signed_for_msk, settings.kafka_aws_region)
    if not (settings.kafka_username and settings.kafka_password):
        raise SetupError("kafka_oauth_url needs the client's id as kafka_username, and its secret as kafka_password")
    client = settings.kafka_username, settings.kafka_password
    return _shared(
        _from_oidc, settings.kafka_oauth_url, *client, settings.kafka_oauth_scope, settings.kafka_oauth_ca_file
    )


@cache
def _shared(fetch: Callable[..., Token], *arguments: object) -> Tokens:
    return Tokens(partial(fetch, *arguments))


def _from_oidc(url: str, client: str, secret: SecretStr, scope: str | None, ca_file: Path | None) -> Token:
    """The grant of client credentials, RFC 6749 section 4.4. Errors quote neither the URL nor the answer's text."""
    import httpx  # slow to import

    form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
    login = quote_plus(client), quote_plus(secret.get_secret_value())
    try:
        trust = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise SetupError(f"cannot read kafka_oauth_ca_file {ca_file}: {error}") from None
    asked_at = time.time()
    try:
        response = httpx.post(url, data=form, auth=login, verify=trust, timeout=TIMEOUT_SECONDS)
    except (httpx.InvalidURL, httpx.UnsupportedProtocol):
        raise SetupError("kafka_oauth_url must be a URL that starts with https:// or http://") from None
    except Exception as error:  # a bad proxy setting is no HTTPError
        raise SetupError(f"cannot reach the token endpoint of kafka_oauth_url: {error}") from None
    if not response.is_success:
        code = next((f" {name}" for name in _OAUTH_ERRORS if name in response.text), "")
        raise SetupError(
            f"the token endpoint answered {response.status_code}{code} to the client {client}; "
            "check kafka_oauth_url, kafka_username, kafka_password and kafka_oauth_scope"
        )
    try:
        answer = response.json()
        value, lifetime = answer["access_token"], int(answer.get("expires_in") or UNSTATED_LIFETIME_SECONDS)
    except (ValueError, TypeError, LookupError, OverflowError):
        value = None
    if not value or not isinstance(value, str):
        raise SetupError("the answer from kafka_oauth_url holds no access token; is it the provider's token endpoint?")
    return Token(SecretStr(value), asked_at + lifetime)


def _signed_for_msk(region: str) -> Token:
    try:
        from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
    except ImportError:
        raise SetupError("kafka_aws_region needs the extra `msk`: pip install 'fleetwire[msk]'") from None
    # Otherwise each token has a session of another name, and MSK refuses it on a connection that is open.
    os.environ.setdefault("AWS_ROLE_SESSION_NAME", "fleetwire")
    try:
        value, expires_at_ms = MSKAuthTokenProvider.generate_auth_token(region)
    except AttributeError:  # the signer's way of failing when botocore finds none
        raise SetupError("no AWS credentials for MSK were found; give the process a role, or AWS_* variables") from None
    except Exception as error:  # botocore's errors have no common class
        raise SetupError(f"cannot sign a token for MSK: {error}") from None
    return Token(SecretStr(value), expires_at_ms / 1000)
