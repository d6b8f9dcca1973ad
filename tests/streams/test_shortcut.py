"""An SOS is published from the front-end's copy while the workers are behind, and is the event that they would give."""

import pytest

from decoders.jt808.framing import RSA, Frame
from decoders.registry import PROTOCOLS
from fleetwire.simulator.frames import jt808, teltonika
from fleetwire.simulator.route import Fix
from schemas import work
from streams.processor import Processor
from tests.decoders.teltonika import frames as teltonika_frames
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
    "an SOS that began in a long backlog": ([batch(*range(-40, 0), alarm=True), report(2, SOS)], KEY, 0),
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


@pytest.mark.parametrize("restart_after", [1, 2, 3, 4])
def test_a_restart_does_not_make_a_second_sos_of_one_that_holds(restart_after):
    rig, table = Rig(), {}
    rig.open()
    frames = {second: report(second, SOS) for second in range(1, 7)}
    for second, frame in frames.items():
        rig.wait(1)
        rig.append(work.pack_copy(work.Copy(KEY, rig.now, frame, "tcp")))
        if second == restart_after:
            rig.processor.save(table)
            rig.processor = Processor(rig.services())
            rig.processor.restore(table)
    rig.wait(3)
    for second, frame in frames.items():
        rig.frame(frame, at=START + second * 1000)
    rig.report(9)
    assert rig.edges() == [("sos", "raised", 1), ("sos", "cleared", 9)]


@pytest.mark.parametrize("seconds_between", [0, 5])
def test_an_urgent_record_that_is_no_sos_does_not_hold_up_a_press(seconds_between):
    ignition = teltonika_frames.record(time=START + 500, priority=1)
    idle = [teltonika.tcp_frame([Fix(START + 600 + it)]) for it in range(seconds_between)]
    frames = [teltonika_frames.tcp(teltonika_frames.array(ignition)), *idle, PANIC]
    assert may_hold_sos(TRACKER, frames[0])
    early, whole = run(frames, TRACKER)
    assert [each["alarm"] for each in early] == ["sos"]
    assert whole == run(frames, TRACKER, copies=False)[1]


def test_an_encrypted_body_is_not_taken_for_its_bits():
    frame = Frame(PHONE, jt808.LOCATION, RSA | 128, bytes(6), 1, b"\xff" * 128)
    assert not PROTOCOLS["jt808"].may_hold_sos(frame)


def test_a_compressed_frame_and_a_piece_of_a_batch_are_noted_without_being_read():
    protocol = PROTOCOLS["jt808"]
    frames = [jt808.frame(PHONE, 0x0901, 1, b"gzip"), jt808.frame(PHONE, jt808.BATCH, 1, b"\0" * 40, packet=(2, 2))]
    envelopes = [protocol.inspect(frame, "tcp", protocol.options()) for frame in (*frames, report(1, SOS))]
    found = [(protocol.may_hold_sos(each), protocol.hides_reports(each)) for each in envelopes]
    assert found == [(True, True), (True, True), (True, False)]


@pytest.mark.parametrize(("key", "frame"), [(KEY, report(1, SOS)), (TRACKER, PANIC)], ids=["jt808", "teltonika"])
def test_after_a_frame_too_long_to_be_copied_an_sos_waits_its_turn(key, frame):
    rig = Rig()
    for copied in (b"", frame):
        rig.append(work.pack_copy(work.Copy(key, rig.now, copied, "tcp")))
        rig.wait(1)
    rig.wait(5)
    assert rig.records == []
