import asyncio
import threading

import pytest

from fleetwire.api import downloads
from fleetwire.api.errors import Unavailable
from tests.support import wait_until


def test_a_store_that_hangs_is_given_up_on_and_takes_no_shared_thread(monkeypatch):
    monkeypatch.setattr(downloads, "CALL_SECONDS", 0.5)
    answering, threads = threading.Event(), threading.active_count()

    async def download_many():
        calls = (downloads.from_store(answering.wait) for _ in range(downloads.MAX_CALLS + 1))
        return [error.detail for error in await asyncio.gather(*calls, return_exceptions=True)]

    assert asyncio.run(download_many()) == ["the media store has not answered for 0.5 s"] * downloads.MAX_CALLS + [
        "the media store has not answered earlier requests"
    ]
    answering.set()
    wait_until(lambda: threading.active_count() <= threads, "the calls to end")
    with pytest.raises(Unavailable, match="fails: ZeroDivisionError"):
        asyncio.run(downloads.from_store(lambda: 1 / 0))
