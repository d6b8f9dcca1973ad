"""Running a call that may block for as long as Kafka or a store is away."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

Result = TypeVar("Result")


async def in_thread(call: Callable[..., Result], *arguments: Any) -> Result:
    """Run a call in a thread of its own. Unlike asyncio's pool, that holds up no other call, nor the process's end."""
    outcome: Future[Result] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(call(*arguments))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name=getattr(call, "__name__", "call"), daemon=True).start()
    return await asyncio.wrap_future(outcome)
