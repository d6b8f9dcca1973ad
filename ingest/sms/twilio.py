"""Twilio's conventions: its fields, the answer that it expects, and the signature of its requests."""

import base64
import hmac
from collections.abc import Iterable, Mapping
from urllib.parse import urlsplit

from ingest.sms.pdu import SmsError

SEND_PATH = "/Messages.json"
SIGNATURE_HEADER = "X-Twilio-Signature"
NO_REPLY = '<?xml version="1.0" encoding="UTF-8"?><Response/>'


def outgoing(content: Mapping[str, str]) -> dict[str, str | bytes]:
    """Our fields as those of a new Message resource."""
    if "text" not in content:
        raise SmsError("Twilio sends only text, and this protocol's frames are binary")
    return {"To": content["to"], "Body": content["text"]}


def is_signed(signature: str, auth_token: str, public_url: str, query: str, form: Iterable[tuple[str, str]]) -> bool:
    """Twilio signs the URL that it called, followed by each name and value of the form in sorted order."""
    rest = (f"?{query}" if query else "") + "".join(name + value for name, value in sorted(set(form)))
    digests = (hmac.digest(auth_token.encode(), _bytes(url + rest), "sha1") for url in _spellings(public_url))
    return any(hmac.compare_digest(base64.b64encode(digest), _bytes(signature)) for digest in digests)


def _spellings(public_url: str) -> list[str]:
    """Without a login, and with and without the port, since Twilio signs either."""
    url = urlsplit(public_url)
    port = url.port or (443 if url.scheme == "https" else 80)
    host = url.netloc.rpartition("@")[2].removesuffix(f":{port}")
    return [f"{url.scheme}://{server}{url.path}" for server in (host, f"{host}:{port}")]


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
