"""How far the role has read the topics of events."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from fleetwire.notify.copies import Changes
from fleetwire.notify.rules import RULES, STATE
from runtime import kafka
from runtime.errors import SetupError
from runtime.reader import Partition, Reader
from runtime.settings import Settings

EVENTS = ("alarms", "geofence-events")


def place_key(settings: Settings, place: Partition) -> str:
    """The key of a partition's saved offset. It has the prefix, so a repartitioned gateway reads from the start."""
    return f"place/{kafka.topic_name(settings, place[0])}/{place[1]}"


def require_notified(settings: Settings, waiting: Callable[[], None]) -> None:
    """Before a repartition: raises SetupError if there are rules, and events that the role has not read."""
    rules: dict[str, Any] = {}
    saved: dict[str, Any] = {}
    with closing(Changes(settings, waiting)) as changes, closing(Reader(settings, waiting)) as reader:
        changes.update(RULES, rules)
        changes.update(STATE, saved)
        for place in [(topic, number) for topic in EVENTS for number in reader.partitions(topic)] if rules else ():
            unread = range(saved.get(place_key(settings, place), 0), reader.offsets(*place).stop)
            if next(reader.messages(*place, unread), None) is not None:
                raise SetupError(f"{settings.prefix}.{place[0]} has events that notify has not read; run it first")
