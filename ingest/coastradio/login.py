"""Terminals' logins. The standard demands one and defines no message for it (4.4.1)."""

import re
import secrets
from urllib.parse import parse_qsl, urlsplit

from pydantic import SecretStr
from websockets.exceptions import InvalidHeader
from websockets.headers import parse_authorization_basic
from websockets.http11 import Request

from ingest.coastradio.line import Values
from ingest.coastradio.settings import CoastSettings
from runtime.access import AccessRole

TOKEN_USER = "token"
USER_TYPES: dict[str, AccessRole] = {"90": "admin", "91": "admin", "92": "operator", "93": "operator"}
"""Table 2: system and subsystem administrators, senior and ordinary users. Other users, from 94 on, are viewers."""
_USER_CODE = re.compile(r"[0-9]{10}(9[0-9])[0-9]{6}")
"""Table 1: the 11th and 12th of a code's 18 digits give the type."""


class Logins:
    def __init__(self, settings: CoastSettings) -> None:
        self._token = settings.token if settings.radio_token_login else None
        self._accounts = settings.radio_accounts
        self._roles = settings.radio_roles

    @property
    def possible(self) -> bool:
        return any((self._token, *self._accounts.values()))

    def user(self, credentials: Values) -> str | None:
        """Who gave this `token`, or this `user` and `password`."""
        user, password = credentials.get("user"), credentials.get("password")
        if _matches(credentials.get("token") or password, self._token):
            return TOKEN_USER
        return user if isinstance(user, str) and _matches(password, self._accounts.get(user)) else None

    def role(self, user: str) -> AccessRole:
        """An account whose name is no user's code is an operator, unless the settings say otherwise."""
        code = _USER_CODE.fullmatch(user)
        return self._roles.get(user) or (USER_TYPES.get(code[1], "viewer") if code else "operator")


def offered(request: Request) -> Values:
    """The credentials in a handshake. Browsers cannot set its headers, so the query is read too."""
    for header in request.headers.get_all("Authorization")[:1]:
        scheme, _, token = header.partition(" ")
        if scheme.lower() == "bearer":
            return {"token": token.strip()}
        try:
            user, password = parse_authorization_basic(header)
        except (InvalidHeader, ValueError):
            return {"token": ""}
        return {"user": user, "password": password}
    query = parse_qsl(urlsplit("/?" + request.path.partition("?")[2]).query)
    return {name: value for name, value in query if name in ("token", "user", "password")}


def _matches(given: object, secret: SecretStr | None) -> bool:
    if not (secret and isinstance(given, str)):
        return False
    return secrets.compare_digest(given.encode(errors="replace"), secret.get_secret_value().encode())
