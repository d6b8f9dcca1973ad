"""Posting JSON that is signed after the Standard Webhooks convention, https://www.standardwebhooks.com."""

import hmac
import secrets
import ssl
import time
from base64 import b64decode, b64encode
from contextlib import closing, suppress
from functools import cache
from http.client import HTTPConnection, HTTPSConnection
from urllib.parse import quote, unquote, urlsplit

SECRET_PREFIX = "whsec_"
KEY_BYTES = range(16, 129)
_AS_WRITTEN = "%/?:@!$&'()*+,;=[]"


class Undelivered(Exception):
    """The target did not take a message. The text says why, and never holds the target's URL."""


def new_secret() -> str:
    return SECRET_PREFIX + b64encode(secrets.token_bytes(32)).decode()


def signing_key(secret: str) -> bytes:
    text = secret.removeprefix(SECRET_PREFIX).rstrip("=")
    with suppress(ValueError):
        if len(key := b64decode(text + "=" * (-len(text) % 4), validate=True)) in KEY_BYTES:
            return key
    raise ValueError(f"write {SECRET_PREFIX} and 16 to 128 bytes in base64, or leave it out to have one made")


def signature(secret: str, message_id: str, timestamp: int, body: bytes) -> str:
    signed = f"{message_id}.{timestamp}.".encode() + body
    return "v1," + b64encode(hmac.digest(signing_key(secret), signed, "sha256")).decode()


def post(url: str, secret: str, message_id: str, body: bytes, seconds: float) -> None:
    parts, now = urlsplit(url), int(time.time())
    headers = {
        "Content-Type": "application/json",
        "User-Agent": "Fleetwire",
        "webhook-id": message_id,
        "webhook-timestamp": str(now),
        "webhook-signature": signature(secret, message_id, now, body),
    }
    if parts.username is not None:
        login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        headers["Authorization"] = "Basic " + b64encode(login.encode()).decode()
    host, connection = parts.hostname or "", None
    if parts.scheme == "https":
        connection = HTTPSConnection(host, parts.port or 443, timeout=seconds, context=_trust())
    with closing(connection or HTTPConnection(host, parts.port or 80, timeout=seconds)) as opened:
        path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        opened.request("POST", quote(path, safe=_AS_WRITTEN), body, headers)
        with opened.getresponse() as response:
            status = response.status
    if status not in range(200, 300):
        raise Undelivered(f"HTTP {status}" + (", and redirects are not followed" if status in range(300, 400) else ""))


@cache
def _trust() -> ssl.SSLContext:
    return ssl.create_default_context()
