"""A terminal's request as a record of `commands`."""

import uuid
from collections.abc import Mapping
from typing import Any

import orjson

from decoders.coastradio.commands import START_WITHIN_SECONDS
from ingest.coastradio.settings import PROTOCOL_NAME
from runtime.clock import now_ms
from schemas.wire import Record


def new_command(device_id: str, command_type: str, args: Mapping[str, Any], source: str) -> Record:
    now = now_ms()
    return {
        "id": uuid.uuid4().hex,
        "protocol": PROTOCOL_NAME,
        "device_id": device_id,
        "type": command_type,
        "args": orjson.dumps(args).decode(),
        "created_at": now,
        "expires_at": now + START_WITHIN_SECONDS * 1000,
        "source": source,
    }
