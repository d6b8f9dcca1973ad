"""Child processes that cannot outlive this one."""

import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path

STOP_SECONDS = 30
TAIL_BYTES = 16 * 1024


@cache
def _guard() -> subprocess.Popen[bytes]:
    """Leads the children's process group, and kills it when its input closes: when this process ends, however it does.

    A group of their own also keeps Ctrl-C from the children, so that they can be stopped in order.
    """
    return subprocess.Popen(
        ["/bin/sh", "-c", "trap '' HUP INT TERM; read _; kill -s KILL 0"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    )


def process_group() -> int:
    """The group to start a process in, so that it ends with this one."""
    if _guard().poll() is not None:
        _guard.cache_clear()
    return _guard().pid


class Child:
    """A command that can be started again. Its output is appended to `log`, or else joins ours."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        environment: Mapping[str, str] | None = None,
        log: Path | None = None,
        folder: Path | None = None,
    ) -> None:
        self.name = name
        self.command = command
        self.environment = environment
        self.log = log
        self._folder = folder
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @property
    def exit_code(self) -> int | None:
        return self._process.poll() if self._process else None

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def launch(self) -> None:
        if self.running:
            return
        with ExitStack() as files:
            output = files.enter_context(self.log.open("ab")) if self.log else None
            self._process = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=self.environment,
                cwd=self._folder,
                process_group=process_group(),
            )

    def send(self, number: signal.Signals) -> None:
        if self._process:
            self._process.send_signal(number)

    def terminate(self) -> None:
        """Ask it to stop, without waiting."""
        self.send(signal.SIGTERM)
        self.resume()

    def wait(self, seconds: float = STOP_SECONDS) -> int | None:
        """Wait for it to end, and kill it if it does not."""
        try:
            return self._process.wait(seconds) if self._process else None
        except subprocess.TimeoutExpired:
            self.kill()
            return self.exit_code

    def stop(self, seconds: float = STOP_SECONDS) -> int | None:
        self.terminate()
        return self.wait(seconds)

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    def pause(self) -> None:
        self.send(signal.SIGSTOP)

    def resume(self) -> None:
        self.send(signal.SIGCONT)

    def ending(self) -> str:
        code = self.exit_code or 0
        return f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"


def tail(path: Path | None, lines: int = 20) -> str:
    if path is None or not path.exists():
        return ""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - TAIL_BYTES))
        return "\n".join(file.read().decode(errors="replace").splitlines()[-lines:])
