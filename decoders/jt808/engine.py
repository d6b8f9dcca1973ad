"""The vendors' codes for an engine relay, which the standard lacks."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

TERMINAL_CONTROL_ID = 0x8105
USUAL_CODES = ("0xF0", "0xF1")
_LAST_STANDARD_CONTROL = 7
_WORD = re.compile(r"0x[0-9a-f]{1,2}|[1-9][0-9]{0,2}", re.IGNORECASE)
_MESSAGE = re.compile(r"(?:0x)?([89a-f][0-9a-f]{3}):((?:[0-9a-f]{2}){0,256})", re.IGNORECASE)


def message_of(code: str) -> tuple[int, bytes]:
    """The id and the body that a code stands for."""
    if whole := _MESSAGE.fullmatch(code):
        message_id, body = int(whole[1], 16), bytes.fromhex(whole[2])
    elif _WORD.fullmatch(code) and int(code, 0) <= 0xFF:
        message_id, body = TERMINAL_CONTROL_ID, bytes([int(code, 0)])
    else:
        raise ValueError("write a command of 0x8105, such as 0x64, or a message's id and body in hex, such as 8500:01")
    if message_id == TERMINAL_CONTROL_ID and (not body or body[0] <= _LAST_STANDARD_CONTROL):
        raise ValueError("the commands of 0x8105 up to 7 upgrade, reset or switch off the terminal")
    return message_id, body


def _checked(code: str) -> str:
    message_of(code)
    return code


EngineCode = Annotated[str, BeforeValidator(lambda code: str(code).strip()), AfterValidator(_checked)]
