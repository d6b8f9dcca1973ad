"""The data folder: one `up` at a time, and a token that outlasts it."""

import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from runtime.endpoints import FILE_NAME, LAST_UP
from runtime.errors import SetupError
from runtime.settings import default_data_dir


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    with ExitStack() as held:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = held.enter_context((folder / "up.pid").open("a+"))
        except OSError as error:
            raise SetupError(f"cannot keep data in {folder}: {error.strerror}; change --data-dir") from error
        lock.seek(0)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SetupError(
                f"another `fleetwire up` (process {lock.read().strip()}) is using {folder}: "
                "stop it, or choose another --data-dir and --port-offset"
            ) from None
        lock.truncate(0)
        print(os.getpid(), file=lock, flush=True)
        (folder / FILE_NAME).unlink(missing_ok=True)  # left by an `up` that was killed
        held.callback((folder / FILE_NAME).unlink, missing_ok=True)
        link = default_data_dir() / LAST_UP
        held.callback(_hand_back, link, folder, link.resolve())
        yield


def _hand_back(link: Path, folder: Path, earlier: Path) -> None:
    """Let the operator's tools find again an `up` that started before this one and still runs."""
    with suppress(OSError):
        if link.resolve() == folder.resolve():
            link.unlink()
            if (earlier / FILE_NAME).exists():
                link.symlink_to(earlier)


def lasting_token(folder: Path, name: str = "token") -> str:
    path = folder / name
    path.touch(mode=0o600)
    if not (token := path.read_text().strip()):
        token = secrets.token_hex(24)
        path.write_text(f"{token}\n")
    return token
