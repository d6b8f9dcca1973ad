"""Which options and command arguments are kept out of lists."""

import re
from typing import Any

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
