"""The demo's check of yesterday's drive notices a wrong answer."""

from types import SimpleNamespace

import pytest

from fleetwire.simulator.demo.yesterday import WorkingDay
from fleetwire.simulator.devices import KINDS
from fleetwire.simulator.plan import Plan, Tally
from schemas.jsonform import iso_time

DAY = WorkingDay.of(KINDS["jt808"](0, ("127.0.0.1", 0), False, Plan(), Tally()))
FAULTS = {
    "a lost position": ("positions", lambda items: items.pop()),
    "a repeated position": ("positions", lambda items: items.append(items[-1])),
    "a wrong signal": ("signals", lambda items: items[9]["flags"].clear()),
    "a trip that is too long": ("trips", lambda items: items[1].update(distance_m=items[1]["distance_m"] * 1.1)),
}


def right_answers():
    fixes = [(iso_time(fix.time), fix) for fix in DAY.fixes]
    return {
        "positions": [{"time": time, "latitude": fix.latitude, "longitude": fix.longitude} for time, fix in fixes],
        "signals": [
            {"time": time, "flags": {"ignition": fix.ignition}, "numbers": {"odometer_m": fix.odometer_m}}
            for time, fix in fixes
        ],
        "trips": [
            {"start": iso_time(start.time), "end": iso_time(end.time), "distance_m": end.odometer_m - start.odometer_m}
            for start, end in DAY.trips
        ],
    }


@pytest.mark.parametrize(("kind", "spoil"), FAULTS.values(), ids=FAULTS)
def test_only_the_wrong_list_disagrees(kind, spoil):
    answers = right_answers()
    spoil(answers[kind])
    api = SimpleNamespace(pages=lambda url, **_: [answers[url.rpartition("/")[2]]])
    assert [what for what, sent, found in DAY.check(api) if sent != found] == [f"yesterday's {kind}"]
