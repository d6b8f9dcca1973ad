"""Which of a location's alarms say that they have files."""

from typing import Any

from decoders.events import Position
from decoders.jt808.assistance import alarm_names
from decoders.jt808.attachments.numbers import REFERENCE_BYTES
from decoders.jt808.options import Jt808Options
from schemas.ids import event_id
from schemas.wire import Record


def announcements(location: dict[str, Any], position: Position | None, options: Jt808Options) -> list[Record]:
    """The fields of a `schemas.work.Announcement` for each alarm whose files are wanted."""
    found = []
    for extra, alarms in location["assistance"].items():
        for alarm in alarms or ():
            if not alarm.get("attachments"):
                continue
            names = alarm_names(extra, alarm | {"phase": "start"})
            trigger = names[0] if names else str(alarm.get("kind", extra))
            if _is_wanted({trigger, *names}, options):
                found.append(
                    {
                        "reference": event_id(extra, alarm["alarm_id"], alarm["label"])[: 2 * REFERENCE_BYTES],
                        "label": alarm["label"].hex(),
                        "trigger": trigger,
                        "is_alarm": bool(names),
                        "ends": alarm["phase"] == "end",
                        "position": position,
                    }
                )
    return found


def _is_wanted(names: set[str], options: Jt808Options) -> bool:
    wanted = options.attachment_alarms
    return bool(options.attachment_kinds) and ("all" in wanted or not names.isdisjoint(wanted))
