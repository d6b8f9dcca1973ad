"""What a check has found, and how it is printed without the secrets of the settings."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple
from urllib.parse import quote, quote_plus, unquote

from pydantic import SecretStr

from runtime.settings import Settings

_SECRET_NAME = re.compile("secret|password|token|key|sas|sig|credential", re.IGNORECASE)
SHORTEST_PIECE = 4


class Finding(NamedTuple):
    verdict: Literal["ok", "warning", "wrong"]
    subject: str
    text: str

    def line(self, settings: Settings) -> str:
        """One line to print, without secrets: the text may quote a library or a server, which may quote anything."""
        text = self.text
        forms = {form for it in _secrets(settings) if it for form in (it, quote(it), quote_plus(it), unquote(it))}
        for secret in sorted(forms, key=len, reverse=True):
            text = text.replace(secret, "***")
        words = "".join(each if each.isprintable() else " " for each in text).split()
        return f"{self.verdict:<8} {self.subject:<16} {' '.join(words)}"


def _secrets(settings: Settings) -> Iterator[str]:
    for _, value in settings:
        if isinstance(value, SecretStr):
            yield value.get_secret_value()
        elif isinstance(value, dict):
            yield from (it for name, it in value.items() if isinstance(it, str) and _SECRET_NAME.search(name))
        elif isinstance(value, str) and "://" in value:
            yield from _in_url(value)


def _in_url(url: str) -> Iterator[str]:
    login = url.partition("://")[2].rpartition("@")[0]
    password = login.partition(":")[2] or login
    yield password
    # A parser cuts a password at these signs, and quotes a piece.
    yield from (piece for piece in re.split("[/?#@:]", password) if len(piece) >= SHORTEST_PIECE)
    yield from (value for name, value in re.findall("[?&]([^=&]+)=([^&]+)", url) if _SECRET_NAME.search(name))
