"""Running the role. Without its topics or rights it waits and names them, so an upgraded `up` works on without it."""

import gc
import logging
from contextlib import ExitStack, closing, suppress

from prometheus_client import Gauge

from fleetwire.notify.dispatcher import Dispatcher
from fleetwire.notify.duty import Duty
from fleetwire.notify.places import EVENTS
from fleetwire.notify.rules import DELIVERIES, RULES, STATE
from fleetwire.notify.settings import NotifySettings
from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.health import serve_health
from runtime.memory import return_free_memory
from runtime.shutdown import Stopped, stop_flag, waiting_until_stopped
from schemas.topics import SHARED

log = logging.getLogger(__name__)

FAILING = Gauge("fleetwire_notify_failing", "1 while a missing topic or right keeps the role from working.")
RETRY_SECONDS = 5
TOPICS = [topic for topic in SHARED if topic.name in (RULES, DELIVERIES, STATE, *EVENTS, "devices")]


def run(settings: NotifySettings) -> None:
    health, stop = serve_health(settings, "notify"), stop_flag()
    waiting = waiting_until_stopped(stop, 0, health.beat)
    fault: str | None = None
    health.sides["notify"] = lambda: fault
    FAILING.set_function(lambda: fault is not None)

    def ready() -> None:
        nonlocal fault
        gc.collect()  # ends the admin client, whose threads would go on waking
        return_free_memory()
        fault, health.ready = None, lambda: None

    while not stop.is_set():
        try:
            with suppress(Stopped), ExitStack() as opened:
                Admin(settings, waiting=waiting).ensure_topics(TOPICS)
                duty = opened.enter_context(closing(Duty(settings, waiting)))  # given up after the last write
                duty.wait(standing_by=ready)
                dispatcher = Dispatcher(settings, duty.check, opened)
                ready()
                while not stop.is_set():
                    dispatcher.turn()
        except SetupError as error:
            if str(error) != fault:
                log.error("cannot notify", extra={"cause": str(error)})
            fault, health.ready = str(error), lambda: None
            stop.wait(RETRY_SECONDS)
