"""Which options and command arguments are kept out of lists."""

import re
from contextlib import suppress
from typing import Any

import orjson

HIDDEN = "********"
_SECRET_NAME = re.compile(r"password|passphrase|secret|token|auth_code|ftp_address|(^|_)key$", re.IGNORECASE)
_URL_PASSWORD = re.compile(r"(://[^/\s:]*:)[^/\s]*@")


def is_secret(name: str) -> bool:
    return _SECRET_NAME.search(name) is not None


def masked(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: HIDDEN if is_secret(name) and item else masked(item) for name, item in value.items()}
    if isinstance(value, str):
        return _URL_PASSWORD.sub(rf"\1{HIDDEN}@", value)
    return [masked(item) for item in value] if isinstance(value, list) else value


def masked_response(text: str | None) -> str | None:
    """A device's reply, with the passwords hidden if it is JSON."""
    with suppress(orjson.JSONDecodeError, RecursionError):
        response = orjson.loads(text or "")
        if (safe := masked(response)) != response:
            return orjson.dumps(safe).decode()
    return text
