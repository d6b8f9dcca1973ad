"""Running the checks side by side, within one time limit."""

import queue
import threading
import time
from collections.abc import Callable, Iterator

from fleetwire.tools.doctor.cluster import check_kafka
from fleetwire.tools.doctor.findings import Finding
from fleetwire.tools.doctor.stores import check_archive, check_media, check_registry
from runtime.settings import Settings

Check = Callable[[Settings, str, float], Iterator[Finding]]
"""Takes the role, and the seconds that one question may take."""

CHECKS: dict[str, Check] = {
    "Kafka": check_kafka,
    "schema registry": check_registry,
    "media store": check_media,
    "archive": check_archive,
}
QUESTIONS_IN_A_ROW = 4


def examine(settings: Settings, role: str, seconds: float) -> Iterator[Finding]:
    """Findings as they come. A check that is not done in time is reported, and its thread is left behind."""
    deadline = time.monotonic() + seconds
    news: queue.SimpleQueue[Finding | str] = queue.SimpleQueue()

    def run(subject: str, check: Check) -> None:
        try:
            for finding in check(settings, role, seconds / QUESTIONS_IN_A_ROW):
                news.put(finding)
        except Exception as error:  # a traceback could show a secret
            news.put(Finding("wrong", subject, str(error) or type(error).__name__))
        news.put(subject)

    running = dict(CHECKS)
    for each in CHECKS.items():
        threading.Thread(target=run, args=each, daemon=True).start()
    while running:
        try:
            item = news.get(timeout=max(0, deadline - time.monotonic()))
        except queue.Empty:
            break
        if isinstance(item, Finding):
            yield item
        else:
            del running[item]
    for subject in running:
        yield Finding("wrong", subject, f"no answer in {seconds:g} s; check its address and the network, or --timeout")
