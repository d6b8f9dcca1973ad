"""Reading files from the media store, which may hang, without holding up any other request."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable
from typing import BinaryIO, TypeVar

from fleetwire.api.errors import Unavailable
from runtime.threads import in_thread

CHUNK_BYTES = 256 * 1024
MAX_CALLS = 64
"""The most calls to the store at once, counting those that have been given up and still hang."""
CALL_SECONDS = 20

Result = TypeVar("Result")
_calls = threading.BoundedSemaphore(MAX_CALLS)


async def from_store(call: Callable[[], Result]) -> Result:
    def counted() -> Result:
        try:
            return call()
        finally:
            _calls.release()

    if not _calls.acquire(blocking=False):
        raise Unavailable("the media store has not answered earlier requests")
    try:
        async with asyncio.timeout(CALL_SECONDS):
            return await in_thread(counted)
    except FileNotFoundError:
        raise
    except TimeoutError:
        raise Unavailable(f"the media store has not answered for {CALL_SECONDS} s") from None
    except Exception as error:  # each kind of store has errors of its own
        raise Unavailable(f"the media store fails: {type(error).__name__}") from error


async def chunks(file: BinaryIO) -> AsyncIterator[bytes]:
    try:
        while chunk := await from_store(lambda: file.read(CHUNK_BYTES)):
            yield chunk
    finally:
        threading.Thread(target=file.close, name="closing", daemon=True).start()
