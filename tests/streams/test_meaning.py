"""Crossings and crashes, from the frame to the alarm."""

import pytest

from tests.decoders.teltonika.frames import IMEI, array, record, tcp
from tests.streams.rig import KEY, START, Rig, location

AREA = 1 << 20
LEFT_9, ENTERED_10 = bytes.fromhex("1206 01 00000009 01"), bytes.fromhex("1206 01 0000000a 00")


def raised(rig):
    alarms = [each for each in rig.read("alarms") if each["state"] == "raised" and each["alarm"] != "offline"]
    return [(each["alarm"], each["detail"]) for each in alarms]


def drive(extras, order=1, **options):
    rig = Rig()
    rig.directory.set_device(KEY, {"options": options})
    rig.open()
    bodies = [location(n, 0 if extra is None else AREA) + (extra or b"") for n, extra in enumerate(extras)]
    if order == -1:
        rig.now += 3_600_000
    for body in bodies[::order]:
        rig.message(0x0200, body)
        rig.wait(1)
    rig.wait(15)
    assert not rig.state()["alarms"]
    return raised(rig)


TWO = [("area_crossed", "circle 9 exit"), ("area_crossed", "circle 10 enter")]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("latched", [True, False])
def test_each_crossing_is_one_event(latched, order):
    assert drive([LEFT_9, LEFT_9, ENTERED_10, ENTERED_10, None], order, latched_alarms=latched) == TWO


@pytest.mark.parametrize("order", [1, -1])
def test_a_latched_flag_that_outlasts_its_crossing_is_no_new_event(order):
    assert drive([LEFT_9, b"", b"", ENTERED_10, b"", None], order) == TWO


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("with_first", [True, False])
def test_a_crash_with_its_trace_is_one_alarm(with_first, order):
    rig, key = Rig(), f"teltonika:{IMEI}"
    rig.open(key=key)
    values = [(5 if second else 1, second) for second in range(-30, 31) if second or with_first]
    records = [record((247, 1, value), event=247, priority=2, time=START + (at - 40) * 1000) for value, at in values]
    for start in range(0, len(records), 10):
        rig.frame(tcp(array(*records[::order][start : start + 10])), key=key)
    rig.wait(15)
    assert raised(rig) == [("crash", None)]
