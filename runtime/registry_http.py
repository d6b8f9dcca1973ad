"""One request to a schema registry, with its login and certificates. No secret is in what it returns or raises."""

import base64
import ssl
from functools import cache
from http import HTTPStatus
from typing import Any, NamedTuple

from runtime.errors import SetupError
from runtime.settings import Settings

TIMEOUT_SECONDS = 15
MAX_QUOTED_CHARS = 300
LOGIN_REFUSED = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)


class RegistryAway(SetupError):
    """The registry has not answered yet. The record that needs it is not at fault, and must not be skipped."""


class Response(NamedTuple):
    status: int
    json: Any
    """None if the body is no JSON."""
    said: str
    """The URL, the status and the start of the body, for an error message."""


class RegistryConnection:
    """The login and certificates for a registry. Raises SetupError for settings that cannot work."""

    def __init__(self, settings: Settings) -> None:
        import httpx  # slow to import, and unused without a registry

        try:
            scheme = httpx.URL(f"{settings.schema_registry}").scheme
        except httpx.InvalidURL as error:
            raise SetupError(f"schema_registry is no URL: {error}") from None
        if scheme not in ("http", "https"):
            raise SetupError("cannot reach the schema registry: its URL must start with http:// or https://")
        self._headers, self._secrets = _login(settings)
        self._trust = _trust(settings, scheme)

    def request(self, url: str, body: Any = None) -> Response:
        """A GET, or with a body a POST."""
        import httpx

        try:
            method, trust = "GET" if body is None else "POST", self._trust or _public_trust()
            response = httpx.request(
                method, url, json=body, headers=self._headers, verify=trust, timeout=TIMEOUT_SECONDS
            )
        except Exception as error:  # a bad proxy or certificate setting is no HTTPError
            cause = self._without_secrets(str(error))
            if "CERTIFICATE_VERIFY_FAILED" in cause:
                cause += "; check the host's name and schema_registry_ca_file"
            elif "ALERT" in cause:
                cause += "; check schema_registry_cert_file"
            raise RegistryAway(f"cannot reach the schema registry at {url}: {cause}") from None
        said = f"{url}: {response.status_code} {self._without_secrets(response.text)[:MAX_QUOTED_CHARS]}"
        if response.status_code in LOGIN_REFUSED:
            said += "; check schema_registry_username and schema_registry_password, or schema_registry_token"
        try:
            return Response(response.status_code, response.json(), said)
        except (ValueError, RecursionError):
            return Response(response.status_code, None, said)

    def _without_secrets(self, text: str) -> str:
        """A proxy's error page may repeat the request."""
        for secret in filter(None, self._secrets):
            text = text.replace(secret, "***")
        return text


def _login(settings: Settings) -> tuple[dict[str, str], list[str]]:
    """The headers, and the secrets in them. A secret that was read from a file often ends in a line break."""
    user, password, token = (
        settings.schema_registry_username,
        settings.schema_registry_password,
        settings.schema_registry_token,
    )
    if token:
        if user or password:
            raise SetupError("set schema_registry_token, or schema_registry_username and its password, but not both")
        secret = token.get_secret_value().strip()
        if not (secret and secret.isascii() and secret.isprintable()):
            raise SetupError("schema_registry_token must be one line of ASCII")
        return {"Authorization": f"Bearer {secret}"}, [secret]
    if not (user or password):
        return {}, []
    secret = password.get_secret_value().rstrip("\r\n") if password else ""
    encoded = base64.b64encode(f"{user or ''}:{secret}".encode(errors="surrogateescape")).decode()
    return {"Authorization": f"Basic {encoded}"}, [encoded, secret]


@cache
def _public_trust() -> ssl.SSLContext:
    """The public certificate authorities, loaded once, since that takes longer than a request."""
    import httpx

    return httpx.create_ssl_context()


def _trust(settings: Settings, scheme: str) -> ssl.SSLContext | None:
    ca, cert, key = (
        settings.schema_registry_ca_file,
        settings.schema_registry_cert_file,
        settings.schema_registry_key_file,
    )
    if not (ca or cert or key):
        return None
    if scheme != "https":
        raise SetupError("the schema registry has certificate settings, so its URL must start with https://")
    if key and not cert:
        raise SetupError("schema_registry_key_file needs schema_registry_cert_file")
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise SetupError(f"cannot use schema_registry_ca_file {ca}: {error}") from None
    if cert:
        try:
            context.load_cert_chain(cert, key, password="")  # without one, OpenSSL would ask at the terminal
        except OSError as error:
            raise SetupError(f"cannot use schema_registry_cert_file {cert} with its unencrypted key: {error}") from None
    return context
