"""Handing messages to the SMS gateway. A request that may have reached it is never repeated."""

import asyncio
import logging
import secrets
from collections.abc import Iterable
from itertools import count
from typing import cast
from urllib.parse import quote, urlencode

import aiohttp
from prometheus_client import Counter
from yarl import URL

from ingest.sms import kannel, twilio
from ingest.sms.pdu import SmsError, split_binary
from ingest.sms.settings import SmsSettings
from runtime.clock import now_ms

log = logging.getLogger(__name__)

TEXT_PROTOCOLS = frozenset({"teltonika"})
"""Protocols whose devices take commands as text. The frames of the others travel as 8-bit data."""
REQUEST_SECONDS = 15
PATIENCE_MS = 120_000
"""How long one reply may wait for a gateway that cannot be reached."""
RECONNECT_SECONDS = 1
MAX_PENDING_ACKNOWLEDGEMENTS = 1000
DRAIN_SECONDS = 5

SENT = Counter("fleetwire_sms_sent", "Replies and commands for the SMS gateway, by their fate.", ["fate"])


class Sender:
    def __init__(self, settings: SmsSettings, url: str) -> None:
        self._settings = settings
        self._url = URL(url)
        self._format = _format_of(settings, self._url)
        authorization = settings.sms_send_authorization
        self._http = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(force_close=True),  # a reused connection may have gone stale
            headers={"Authorization": authorization.get_secret_value()} if authorization else {},
            timeout=aiohttp.ClientTimeout(REQUEST_SECONDS),
        )
        self._http._retry_connection = False  # else it repeats a GET that got no answer; there is no public switch
        self._references = count(secrets.randbelow(256))
        self._pending: set[asyncio.Task[None]] = set()

    def acknowledge(self, protocol: str, phone: str, frame: bytes) -> None:
        """Send an acknowledgement in the background. Under overload it is dropped, and the device sends again."""
        if len(self._pending) >= MAX_PENDING_ACKNOWLEDGEMENTS:
            SENT.labels("dropped").inc()
            return
        task = asyncio.create_task(self.send(protocol, phone, [frame], now_ms() + PATIENCE_MS))
        self._pending.add(task)
        task.add_done_callback(self._pending.discard)

    async def send(self, protocol: str, phone: str, frames: Iterable[bytes], expires_at: int) -> None:
        deadline = min(expires_at, now_ms() + PATIENCE_MS)
        try:
            frames = list(frames)
            if not frames or not all(frames):
                raise SmsError("it is empty")
            for frame in frames:
                for content in self._contents(protocol, frame):
                    await self._hand_over(self._fields({"to": phone} | content), deadline)
        except (SmsError, aiohttp.ClientError, TimeoutError) as error:
            SENT.labels("failed").inc()
            # The client's own messages quote the URL, which may hold a password.
            cause = str(error) if isinstance(error, SmsError) else type(error).__name__
            log.error("an SMS was not sent", extra={"phone": phone, "cause": cause})
        else:
            SENT.labels("sent").inc()

    async def close(self) -> None:
        if self._pending:
            _, unfinished = await asyncio.wait(self._pending, timeout=DRAIN_SECONDS)
            for task in unfinished:
                task.cancel()
        await self._http.close()

    def _contents(self, protocol: str, frame: bytes) -> list[dict[str, str]]:
        if protocol in TEXT_PROTOCOLS:
            return [{"text": frame.decode(errors="replace")}]
        parts = split_binary(frame, next(self._references))
        return [{"hex": data.hex()} | ({"udh": header.hex()} if header else {}) for header, data in parts]

    def _fields(self, content: dict[str, str]) -> dict[str, str | bytes]:
        extra = self._settings.sms_send_extra
        if self._format == "kannel":
            return {**extra, **kannel.outgoing(content)}
        if self._format == "twilio":
            return {**extra, **twilio.outgoing(content)}
        names = {str(name): theirs for name, theirs in self._settings.sms_send_names.items()}
        fields = {names.get(name, name): value for name, value in content.items()}
        if "" in fields or len(fields) < len(content):
            raise SmsError(f"sms_send_names does not give each of {', '.join(content)} a field of its own")
        return {**extra, **fields}

    async def _hand_over(self, fields: dict[str, str | bytes], deadline: int) -> None:
        while now_ms() <= deadline:
            try:
                return await self._request(fields)
            except aiohttp.ClientConnectorError:
                await asyncio.sleep(RECONNECT_SECONDS)
        raise SmsError("it expired before the SMS gateway could be reached")

    async def _request(self, fields: dict[str, str | bytes]) -> None:
        form = self._format
        async with self._http.request(
            "GET" if form in ("query", "kannel") else "POST",
            _with_bytes(self._url, fields) if form == "kannel" else self._url,
            params=cast(dict[str, str], fields) if form == "query" else None,
            data=fields if form in ("form", "twilio") else None,
            json=fields if form == "json" else None,
            allow_redirects=False,
        ) as response:
            if not 200 <= response.status < 300:
                raise SmsError(f"the SMS gateway answered {response.status}")
            # Kannel ignores the fields that it does not know, and sends an SMS without content.
            if kannel.is_kannel(response.headers.get("Server", "")) and "text" not in fields:
                raise SmsError("it left empty: the gateway is Kannel, so set sms_send_format to kannel")


def _format_of(settings: SmsSettings, url: URL) -> str:
    """The format to send in. Kannel and Twilio, which the general formats do not suit, are known by their paths."""
    if settings.sms_send_format == "query" and url.path.endswith(kannel.SEND_PATH):
        return "kannel"
    if settings.sms_send_format == "form" and url.path.endswith(twilio.SEND_PATH):
        return "twilio"
    return settings.sms_send_format


def _with_bytes(url: URL, fields: dict[str, str | bytes]) -> URL:
    """The fields replace those of the same name in the URL's own query."""
    query = urlencode({**url.query, **fields}, quote_via=quote)
    return URL(f"{url.with_query(None).with_fragment(None)}?{query}", encoded=True)
