"""Responses that say that a command did not take effect. They are free text, so only known wordings count."""

import re
from functools import partial

from decoders.protocol import Judge

_ERROR = re.compile(
    r"\s*(?:error\b(?! *count)|fail(?:ed|ure)?\b|invalid\b|wrong\b|incorrect\b|unknown command|unsupported\b"
    r"|bad syntax|arguments required|(?:warning: *|command )?not (?:supported|allowed|recogni[sz]ed))",
    re.IGNORECASE,
)
_SET_OUTPUTS = re.compile(r"\s*set(?:ign)?digout +([01?]+)", re.IGNORECASE)
_OUTPUT = re.compile(r"DOUT(\d?)[: ]*(.*?)(?=DOUT|\Z)", re.IGNORECASE | re.DOTALL)
_LEVEL = re.compile(r"(?:(?:state )?already set to:? *|S are set to: *)?([01]+|on|off)\b", re.IGNORECASE)
_NOT_SET = re.compile(r"ignored|scenario|error|(?:is )?disabled|params are invalid", re.IGNORECASE)


def is_error(response: str) -> bool:
    """Whether a response starts like an error. Only the start counts, since a parameter's value may hold any word."""
    return _ERROR.match(response) is not None


def judge_of(command: str) -> Judge | None:
    wanted = _SET_OUTPUTS.match(command)
    return partial(_outputs, wanted[1]) if wanted else None


def _outputs(wanted: str, response: str) -> str | None:
    """Why a response shows that an output was not set, or None.

    `wanted` has a character for each output: 0, 1, or ? to leave it. Older models give all levels in one word.
    """
    for number, said in _OUTPUT.findall(response):
        asked = wanted[int(number) - 1 : int(number)] if number else wanted
        if level := _LEVEL.match(said):
            levels = {"on": "1", "off": "0"}.get(level[1].lower(), level[1])
            failed = any(want not in ("?", got) for want, got in zip(asked, levels, strict=False))
        else:
            failed = bool(asked.strip("?") and _NOT_SET.match(said))
        if failed:
            return f"the device did not set the output: {response}"
    return None
