"""Whether a device's clock is off, judged by how the dates in its newest frames relate to their arrival."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import takewhile
from typing import Any, NamedTuple

from decoders.events import EARLIEST_PLAUSIBLE_MS
from decoders.options import parse_zone
from decoders.protocol import Context, FrameError
from decoders.registry import PROTOCOLS
from decoders.worker.records import read_raw
from fleetwire.api.errors import Unavailable
from fleetwire.api.gateway import Address, Gateway, Json
from fleetwire.api.history import Query
from schemas.jsonform import iso_time
from schemas.raw import Kind

FRAMES, MOST_SCANNED = 40, 20_000
AHEAD_MS = 120_000
BEHIND_MS = 600_000
"""Reports may be this late without suspicion, since a tracker that sends in batches always is by some minutes."""
STEADY_MS, STEADY_FOR_MS = 5000, 15_000
"""Offsets that differ so little, for so long, are a clock's. A backlog's offset moves as it is sent."""
ZONE_STEP_MS, ZONE_SLACK_MS = 900_000, 30_000
_MINUTE_MS = 60_000
_ADVICE = {
    "time_zone": "The device's clock is in another zone. Set its time_zone to {zone}.",
    "unset": "The device's clock has not been set. Let it get a satellite fix, or set its time.",
    "wrong": "Set the device's time. If many devices are off alike, check the gateway's clock.",
}


class Arrival(NamedTuple):
    """The latest date among the reports that arrived at one moment."""

    received_at: int
    time: int

    @property
    def offset(self) -> int:
        return self.time - self.received_at


def fault_of(gateway: Gateway, device: Address, read_options: Callable[[], Any]) -> Json | None:
    state, protocol = gateway.states.get(device.key), PROTOCOLS[device.protocol]
    if state is None or protocol.port is None or _is_on_time(state):
        return None
    options = read_options()
    zone = None if protocol.reports_in_utc else getattr(options, "time_zone", None)
    try:
        return judge(_arrivals(gateway, device, options), zone)
    except Unavailable:  # the rest of the device's page is still of use
        return None


def _is_on_time(state: Json) -> bool:
    """Whether the device's latest frame was a punctual position, in which case Kafka need not be asked."""
    position = state["position"]
    if not position or position["time"] is None or position["received_at"] < (state["last_seen"] or 0):
        return False
    return bool(-BEHIND_MS <= position["time"] - position["received_at"] <= AHEAD_MS)


def _arrivals(gateway: Gateway, device: Address, options: Any) -> list[Arrival]:
    """The dates in the newest raw frames, decoded now: published positions may predate a change of `time_zone`."""
    query = Query(f"raw.{device.protocol}", FRAMES, device.key, most_scanned=MOST_SCANNED)
    latest: dict[int, int] = {}
    for message in gateway.history.read(query).messages:
        _, frame, received_at, origin = read_raw(message)
        if origin.kind != Kind.FRAME or origin.transport == "sms":
            continue
        with suppress(FrameError):
            context = Context(device.device_id, received_at, origin.transport, options)
            for position in PROTOCOLS[device.protocol].decode(frame, context).positions:
                if (time := position["time"]) is not None and not position["stored"]:
                    latest[received_at] = max(time, latest.get(received_at, time))
    return sorted(map(Arrival._make, latest.items()), reverse=True)


def judge(arrivals: Sequence[Arrival], zone: str | None) -> Json | None:
    """What is wrong with a device's clock, or None.

    `arrivals` are newest first. `zone` is the one that the dates were read in, if the device sends local time.
    """
    if not arrivals or -BEHIND_MS <= (newest := arrivals[0]).offset <= AHEAD_MS:
        return None
    true_zone = _zone_that_explains(newest, zone) if zone else None
    if newest.time < EARLIEST_PLAUSIBLE_MS:
        cause = "unset"
    elif newest.offset > 0 or _keeps_pace(arrivals, true_zone):
        cause = "time_zone" if true_zone else "wrong"
    else:
        return None
    return {
        "offset_s": round(newest.offset / 1000),
        "cause": cause,
        "time_zone": true_zone,
        "device_time": iso_time(newest.time),
        "received_at": iso_time(newest.received_at),
        "advice": _ADVICE[cause].format(zone=true_zone),
    }


def _keeps_pace(arrivals: Sequence[Arrival], true_zone: str | None) -> bool:
    """Whether the offset is steady, as a clock's is.

    Less proof is needed if a zone explains it, least if that is UTC.
    """
    newest = arrivals[0]
    steady = list(takewhile(lambda each: abs(each.offset - newest.offset) <= STEADY_MS, arrivals))
    if newest.received_at - steady[-1].received_at >= STEADY_FOR_MS:
        return True
    before = arrivals[len(steady) :]
    if before and (newest.received_at - before[0].received_at < STEADY_FOR_MS or before[0].time == newest.time):
        return False  # a backlog, or the repeated time of a last fix, passes this offset on its way
    return true_zone == "+00:00" or (true_zone is not None and len(steady) >= 3)


def _zone_that_explains(arrival: Arrival, zone: str) -> str | None:
    shift = round(arrival.offset / ZONE_STEP_MS) * ZONE_STEP_MS
    assumed = datetime.fromtimestamp(arrival.received_at / 1000, UTC).astimezone(parse_zone(zone)).utcoffset()
    minutes = (assumed or timedelta()) // timedelta(minutes=1) + shift // _MINUTE_MS
    if abs(arrival.offset - shift) > ZONE_SLACK_MS or not -12 * 60 <= minutes <= 14 * 60:
        return None
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
