"""Routes that show the whole gateway: where the fleet is, and how the pipeline keeps up."""

from fastapi import APIRouter, Response

from decoders.registry import PROTOCOLS
from fleetwire.api import devices
from fleetwire.api.access import needs
from fleetwire.api.callers import OWNER, Calling
from fleetwire.api.console import OPENSTREETMAP_URL
from fleetwire.api.gateway import Connected, Gateway, Json
from fleetwire.api.listing import listing
from fleetwire.api.offsets import Places, cursor, parse_cursor
from fleetwire.api.roster import Filter
from runtime import kafka
from runtime.clock import now_ms
from schemas.jsonform import iso_time
from schemas.topics import topic_table

MAX_MAP_DEVICES = 50_000
COLUMNS = ("key", "label", "online", "alarms", "latitude", "longitude", "heading_deg", "speed_kmh")
ARCHIVED = ("positions", "signals", "alarms", "geofence-events", "media", "command-results")
"""Beside the raw topics. The archive's own list is not imported, since that would load pyarrow."""

router = APIRouter(tags=["overview"])


@router.get("/fleet")
@needs("viewer")
def fleet(gateway: Connected, after: str | None = None, start: str = "", caller: Calling = OWNER) -> Response:
    """Every device that has been seen, as rows of `columns`. With an earlier `cursor` as `after`, only what changed.

    If `next` is not null, ask again with it as `start` for more rows, and keep the `cursor` of the first answer.
    """
    ends = gateway.mirror.catch_up(*devices.TOPICS)["device-state"]
    changed = gateway.states.changed_since(parse_cursor(after, len(ends)) if after else [0] * len(ends))
    total = len(gateway.states)
    if caller.groups:
        own = {key for key in gateway.roster.select(Filter(within=caller.groups)) if key in gateway.states}
        changed, total = (key for key in changed if key in own), len(own)
    keys, onward = [key for key in changed if key >= start], None
    if len(keys) > MAX_MAP_DEVICES:
        keys.sort()
        onward = keys[MAX_MAP_DEVICES]
    rows = []
    for key in keys[:MAX_MAP_DEVICES]:
        if state := gateway.states.get(key):
            position = state["position"] or {}
            place = [position.get(name) for name in COLUMNS[4:]]
            rows.append([key, devices.label(gateway, key), state["online"], state["alarms"], *place])
    return listing({"columns": COLUMNS, "rows": rows, "total": total, "cursor": cursor(ends), "next": onward})


@router.get("/status")
@needs("viewer", whole_fleet=True)
def status(gateway: Connected) -> Json:
    """How many records each topic has ever taken, which gives rates when asked twice, and each group's lag."""
    topics = [topic.name for topic in topic_table(PROTOCOLS) if not topic.optional]
    ends, now = gateway.offsets.ends(*topics), now_ms()
    inputs = {"workers": [f"raw.{name}" for name in PROTOCOLS], "streams": ["work"], "commands": ["commands"]}
    if archive := gateway.settings.archive_url is not None:
        inputs["archive"] = [*inputs["workers"], *ARCHIVED]
    return {
        "archive": archive,
        "time": iso_time(now),
        "records": {topic: sum(places) for topic, places in ends.items()},
        "lag": {group: _lag(gateway, group, {topic: ends[topic] for topic in read}) for group, read in inputs.items()},
    }


@router.get("/console")
@needs("viewer")
def console_settings(gateway: Connected) -> Json:
    shown = gateway.settings.model_dump(include={"tile_url", "tile_attribution", "tile_datum", "policy", "prefix"})
    return shown | {"openstreetmap_url": OPENSTREETMAP_URL if gateway.settings.offer_openstreetmap else None}


def _lag(gateway: Gateway, group: str, ends: dict[str, Places]) -> dict[str, int]:
    committed = gateway.offsets.committed(kafka.topic_name(gateway.settings, group), list(ends))
    starts = gateway.offsets.starts(*ends)
    return {
        topic: sum(
            max(0, end - max(start, done))
            for start, done, end in zip(starts[topic], committed[topic], ends[topic], strict=True)
        )
        for topic in ends
    }
