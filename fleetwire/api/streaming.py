"""Files that are made while they are sent."""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator, Iterator

from fastapi.responses import StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from fleetwire.api.errors import Unavailable
from runtime.errors import SetupError
from runtime.threads import in_thread

log = logging.getLogger(__name__)

MAX_FILES = 8
STALLED_SECONDS = 60

_turns = threading.BoundedSemaphore(MAX_FILES)


class StreamedFile(StreamingResponse):
    """A download whose first piece is made at once, so that most failures still get their status and cause.

    After a later one the connection is closed before the body's end, which every client reports as a broken download.
    """

    def __init__(self, pieces: Iterator[bytes], name: str, content_type: str) -> None:
        if not _turns.acquire(blocking=False):
            raise Unavailable(f"{MAX_FILES} files are being downloaded already")
        try:
            first = next(pieces)
        except BaseException:
            _turns.release()
            raise
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        super().__init__(_in_threads(first, pieces), media_type=content_type, headers=headers)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            try:
                async with asyncio.timeout(STALLED_SECONDS):
                    await send(message)
            except TimeoutError:
                raise SetupError(f"the client has taken nothing for {STALLED_SECONDS} s") from None

        try:
            await super().__call__(scope, receive, send_in_time)
        except SetupError as error:
            log.warning("a download was broken off", extra={"cause": str(error)})
        finally:
            _turns.release()


async def _in_threads(piece: bytes | None, pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    """Make each piece in a thread of its own, and not in one of the few that run routes."""
    while piece is not None:
        yield piece
        piece = await in_thread(next, pieces, None)
