"""An SOS is published from the front-end's copy while the workers are behind, and is the event that they would give."""

import pytest

from decoders.registry import PROTOCOLS
from fleetwire.simulator.frames import jt808, teltonika
from fleetwire.simulator.route import Fix
from schemas import work
from tests.streams.rig import KEY, SOS, START, Rig, location
from tests.streams.terminal import PHONE

TRACKER = "teltonika:352093080000001"


def report(second, alarm=0):
    return jt808.frame(PHONE, jt808.LOCATION, second % 1000, location(second, alarm))


def batch(*seconds, alarm=False):
    return jt808.frame(PHONE, jt808.BATCH, 999, jt808.batch([Fix(START + it * 1000, alarm=alarm) for it in seconds]))


def may_hold_sos(key, frame):
    protocol = PROTOCOLS[key.partition(":")[0]]
    return protocol.may_hold_sos(protocol.inspect(frame, "tcp", protocol.options()))


def run(frames, key=KEY, lag=10, copies=True):
    """Frames come a second apart, and are decoded `lag` seconds after the last. Returns the events before and after."""
    rig, received = Rig(), []
    rig.open(key=key)
    for frame in frames:
        rig.wait(1)
        received.append((frame, rig.now))
        if copies and may_hold_sos(key, frame):
            rig.append(work.pack_copy(work.Copy(key, rig.now, frame, "tcp")))
    rig.wait(lag)
    early = rig.read("alarms")
    for frame, at in received:
        rig.frame(frame, key=key, at=at)
    rig.wait(10)
    return early, rig.read("alarms")


PANIC = teltonika.tcp_frame([Fix(START + 1000, alarm=True)])
CASES = {
    "a press": ([report(1), report(2, SOS), report(3)], KEY, 1),
    "a press that holds": ([report(1, SOS), report(2, SOS), report(3, SOS), report(4)], KEY, 1),
    "a press in the second of the report before": ([report(1), report(1, SOS), report(3)], KEY, 1),
    "a press behind the device's own backlog": ([batch(-900, -890), batch(-880, -870), report(3, SOS)], KEY, 1),
    "a second press, which waits its turn": ([report(1, SOS), report(2), report(3, SOS)], KEY, 1),
    "an SOS that began in the backlog": ([batch(-20, -10, alarm=True), report(2, SOS)], KEY, 0),
    "a stored press": ([report(-600, SOS), report(-590)], KEY, 0),
    "a tracker's panic": ([PANIC], TRACKER, 1),
}


@pytest.mark.parametrize(("frames", "key", "expected_early"), CASES.values(), ids=CASES)
def test_the_early_event_is_the_one_that_the_frame_gives_in_its_turn(frames, key, expected_early):
    early, whole = run(frames, key)
    _, ordinary = run(frames, key, copies=False)
    assert [(each["alarm"], each["state"]) for each in early] == [("sos", "raised")] * expected_early
    assert whole == ordinary != []


def test_while_the_workers_keep_up_a_copy_does_nothing():
    early, whole = run([report(1, SOS)], lag=1)
    assert (early, len(whole)) == ([], 1)


def test_an_sos_that_holds_already_is_not_raised_again():
    rig = Rig()
    rig.open()
    rig.report(0, SOS)
    rig.wait(1)
    rig.append(work.pack_copy(work.Copy(KEY, rig.now, report(1, SOS), "tcp")))
    rig.wait(5)
    assert rig.edges() == [("sos", "raised", 0)]


def test_a_copy_that_is_no_frame_is_left_to_the_workers():
    rig = Rig()
    for key in (KEY, "nonsense"):
        rig.append(work.pack_copy(work.Copy(key, rig.now, b"\x7e\x00\x7e", "tcp")))
    rig.wait(5)
    assert rig.records == []


def test_the_front_end_copies_only_frames_with_the_emergency_bit_or_a_high_priority():
    frames = [report(1), report(1, 2), report(1, SOS), batch(1, 2), batch(1, 2, alarm=True)]
    assert [may_hold_sos(KEY, frame) for frame in frames] == [False, False, True, False, True]
    assert [may_hold_sos(TRACKER, frame) for frame in (teltonika.tcp_frame([Fix(START)]), PANIC)] == [False, True]
    assert not may_hold_sos(KEY, jt808.frame(PHONE, jt808.BATCH, 1, b"\0\1\1\xff\xff\0"))
