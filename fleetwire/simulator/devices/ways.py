"""The named ways in which devices misbehave. A device has one, chosen by its number and the seed."""

from collections.abc import Collection
from functools import cache

from fleetwire.simulator.devices import KINDS, Device, backlogs, incidents, stubborn
from fleetwire.simulator.plan import Plan

_JT808, _TELTONIKA, _TRUCK = ("jt808",), ("teltonika",), ("firetruck",)

WAYS: dict[str, tuple[type[Device], tuple[str, ...]]] = {
    "newest-first": (backlogs.NewestFirst, _JT808 + _TELTONIKA),
    "shuffled": (backlogs.Shuffled, _JT808 + _TELTONIKA),
    "sent-twice": (backlogs.SentTwice, _JT808 + _TELTONIKA),
    "mixed-with-live": (backlogs.MixedWithLive, _JT808 + _TELTONIKA),
    "stored-can": (backlogs.StoredCan, _TRUCK),
    "future-reading": (incidents.FutureReading, _JT808 + _TELTONIKA + _TRUCK),
    "frozen-clock": (incidents.FrozenClock, _JT808),
    "unset-clock": (incidents.UnsetClock, _JT808 + _TELTONIKA),
    "week-rollover": (incidents.WeekRollover, _JT808 + _TELTONIKA + _TRUCK),
    "parked-without-fix": (incidents.ParkedWithoutFix, _JT808 + _TELTONIKA),
    "crash": (incidents.Crash, _TELTONIKA),
    "area-crossings": (incidents.AreaCrossings, _JT808 + _TELTONIKA),
    "stuck-door": (stubborn.StuckDoor, _JT808),
    "stale-key": (stubborn.StaleKey, _JT808),
    "deaf-while-sending": (stubborn.DeafWhileSending, _TELTONIKA),
}


def ways_of(protocol: str, names: Collection[str]) -> list[str]:
    return [name for name, (_, protocols) in WAYS.items() if name in names and protocol in protocols]


def kind_of(protocol: str, number: int, plan: Plan) -> type[Device]:
    ways = ways_of(protocol, plan.misbehave)
    return _misbehaving(protocol, ways[(number + plan.seed) % len(ways)]) if ways else KINDS[protocol]


@cache
def _misbehaving(protocol: str, name: str) -> type[Device]:
    way, kind = WAYS[name][0], KINDS[protocol]
    return type(way.__name__, (way, kind), {"way": name})
