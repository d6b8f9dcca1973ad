"""Which options and command arguments are kept out of lists, and from those who are not admins."""

import re
from contextlib import suppress
from typing import Any

import orjson

from decoders.jt808.masking import SECRET_IDS

HIDDEN = "********"
_SECRET_NAME = re.compile(r"password|passphrase|secret|token|auth_code|ftp_address|(^|_)key$", re.IGNORECASE)
_URL_PASSWORD = re.compile(r"(://[^/\s:]*:)[^/\s]*@")
_TEXT_COMMANDS = ("text", "addressed_text", "text_command", "configure")
_BYTE_COMMANDS = ("raw", "binary", "pass_down")
_LIKE_A_SETTING = re.compile(r"[#*<=$]|[,;:][!-~]*[,;:]|\b(apn|pass|passw\w*|pwd|pin)\b|密码", re.IGNORECASE)
_TELTONIKA_EVERYDAY = re.compile(
    r"(getinfo|getver|getstatus|getgps|ggps|getio|readio|getrecord|battery|cpureset|setdigout|odoget)[ 0-9?]*",
    re.IGNORECASE,
)


def is_secret(name: str) -> bool:
    return _SECRET_NAME.search(name) is not None


def masked(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: HIDDEN if is_secret(name) and item else masked(item) for name, item in value.items()}
    if isinstance(value, str):
        return _URL_PASSWORD.sub(rf"\1{HIDDEN}@", value)
    return [masked(item) for item in value] if isinstance(value, list) else value


def masked_args(command_type: str, args: Any) -> Any:
    """A password stays hidden when its message is sent as bytes."""
    if command_type == "raw" and isinstance(args, dict) and args.get("data"):
        with suppress(ValueError):
            written = str(args.get("message_id"))
            if int(written, 10 if written.isdigit() else 16) in SECRET_IDS:
                args = args | {"data": HIDDEN}
    return masked(args)


def masked_response(text: str | None) -> str | None:
    """A device's reply, with the passwords hidden if it is JSON."""
    with suppress(orjson.JSONDecodeError, RecursionError):
        response = orjson.loads(text or "")
        if (safe := masked(response)) != response:
            return orjson.dumps(safe).decode()
    return text


def discreet_args(protocol: str, command_type: str, args: Any) -> Any:
    """A command's arguments for those who are not admins: without bytes, or text that could be setting a password."""
    if command_type in _TEXT_COMMANDS and isinstance(args, dict) and not _is_harmless(protocol, command_type, args):
        args = args | {"text": HIDDEN}
    return _without_bytes(args)


def discreet_response(protocol: str, command_type: str, args: Any, text: str | None) -> str | None:
    """A command's response for those who are not admins. `args` is None if the command has been forgotten."""
    if not text:
        return text
    is_free_form = command_type in _TEXT_COMMANDS or command_type in _BYTE_COMMANDS
    if is_free_form and not (isinstance(args, dict) and _is_harmless(protocol, command_type, args)):
        return HIDDEN
    with suppress(orjson.JSONDecodeError, RecursionError):
        return orjson.dumps(_without_settings(_without_bytes(masked(orjson.loads(text))))).decode()
    return HIDDEN if is_secret(text) else text  # plain text, or JSON that was cut short


def _is_harmless(protocol: str, command_type: str, args: dict[str, Any]) -> bool:
    if command_type == "text_command" or not isinstance(text := args.get("text"), str):
        return False
    if protocol == "jt808":  # a message for the driver, unless it is written like a vendor's setting
        return _LIKE_A_SETTING.search(text) is None
    return protocol == "teltonika" and _TELTONIKA_EVERYDAY.fullmatch(text.strip()) is not None


def _without_settings(value: Any, name: str = "") -> Any:
    """A terminal may answer one plain word, such as PARAM, with all its settings."""
    if isinstance(value, dict):
        return {key: _without_settings(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_settings(item, name) for item in value]
    return HIDDEN if name == "text" and _LIKE_A_SETTING.search(str(value)) else value


def _without_bytes(value: Any, listed: bool = False) -> Any:
    """Hide opaque bytes: any `data`, and a listed item's `value`, which is an unnamed parameter such as a vendor's."""
    if isinstance(value, list):
        return [_without_bytes(item, listed=True) for item in value]
    if not isinstance(value, dict):
        return value
    opaque = ("data", "unread", "value") if listed else ("data", "unread")
    return {name: HIDDEN if name in opaque and item else _without_bytes(item) for name, item in value.items()}
