"""Reading the TOML file of settings."""

import tomllib
from pathlib import Path
from typing import Any

from runtime.errors import SetupError
from runtime.text import marked_encoding

MAX_BYTES = 1_048_576


def read_config(path: Path) -> dict[str, Any]:
    """TOML is UTF-8, but Windows editors also save it with a byte-order mark, or as UTF-16."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SetupError(f"cannot read the settings in {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise SetupError(f"{path} is larger than the {MAX_BYTES} bytes that a file of settings may hold")
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SetupError(f"{path}, line {line}: not Unicode text; save the file as UTF-8") from None
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise SetupError(f"{path} is not valid TOML: {error}") from None
