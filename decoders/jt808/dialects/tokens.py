"""The tokens by which a vendor's answer finds its command."""

from collections.abc import Mapping
from typing import Any

from decoders.jt808.variants import TEXT_FRAME_ID


def token_of_answer(message_id: int, values: Mapping[str, Any]) -> str:
    if message_id == TEXT_FRAME_ID:
        return text_token(values.get("text") or "")
    return serial_token(message_id, values.get("reply_serial"))


def serial_token(message_id: int, reply_serial: int | None) -> str:
    return f"vendor/{message_id:04x}/{reply_serial}"


def text_token(text: str) -> str:
    """A text frame's answer repeats the command's word and number, as in `(id,1,001,BASE,1,...)`."""
    return "vendor/text/" + ",".join(text.strip("()").split(",")[3:5])
