"""The SMS front-end within the ingest role."""

import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import cast

from ingest.gateway import IngestGateway
from ingest.sms.settings import SmsSettings

log = logging.getLogger(__name__)


@asynccontextmanager
async def serve(gateway: IngestGateway) -> AsyncIterator[None]:
    """Receiving and sending are each off until their setting is given."""
    settings = cast(SmsSettings, gateway.settings)
    async with AsyncExitStack() as running:
        if settings.receives_sms or settings.sms_send_url:
            await _start(gateway, settings, running)
        yield


async def _start(gateway: IngestGateway, settings: SmsSettings, running: AsyncExitStack) -> None:
    # aiohttp is slow to import, and most gateways take no SMS.
    from ingest.sms.endpoint import Endpoint
    from ingest.sms.inbox import Inbox
    from ingest.sms.outbox import sending_replies
    from ingest.sms.parts import Parts
    from ingest.sms.sending import Sender

    sender = None
    if settings.sms_send_url:
        sender = Sender(settings, settings.sms_send_url.get_secret_value())
        running.push_async_callback(sender.close)
        await running.enter_async_context(sending_replies(gateway, sender))
    if settings.receives_sms:
        inbox = Inbox(gateway, settings.sms_trust_sender, sender.acknowledge if sender else lambda *_: None)
        parts = Parts(gateway, inbox, settings.sms_part_seconds)
        await running.enter_async_context(parts.following())
        port = settings.sms_ports()["sms"]
        token = settings.sms_token.get_secret_value() if settings.sms_token else ""
        endpoint = Endpoint(gateway, token, inbox, parts)
        await running.enter_async_context(endpoint.listening(settings.host, port))
        log.info("listening", extra={"protocol": "sms", "transport": "http", "port": port})
