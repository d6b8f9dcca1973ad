from schemas import work
from streams.cadence import Cadence
from tests.streams.rig import KEY, START, Rig


def hear(rig):
    rig.deliver([{"key": KEY, "at": START, "connection": "c"}])


def ticks_with_a_checkpoint(step, behind_ms, ticks=20, interval=0):
    rig = Rig()
    cadence, found = Cadence(rig.processor, interval), []
    for tick in range(1, ticks + 1):
        step(rig)
        if cadence.due(START + behind_ms(tick)):
            cadence.saved = rig.processor.checkpoint().revision
            found.append(tick)
    return found


def test_a_busy_partition_is_saved_at_every_tick():
    assert ticks_with_a_checkpoint(hear, lambda _: 1000, ticks=3) == [1, 2, 3]


def test_one_that_stays_busy_only_once_an_interval():
    def hear_in_time(rig):
        rig.wait(1)
        hear(rig)

    found = ticks_with_a_checkpoint(hear_in_time, lambda tick: tick * 1000, ticks=25, interval=4)
    assert found == [*range(1, 14), 17, 21, 25]


def test_an_idle_one_at_every_sixtieth_record():
    def tick(rig):
        rig.append(work.pack_tick(START))

    assert ticks_with_a_checkpoint(tick, lambda _: 1000, ticks=120) == [60, 120]


def test_a_backlog_at_every_fifth_and_as_soon_as_it_ends():
    assert ticks_with_a_checkpoint(hear, lambda tick: 60_000 if tick < 13 else 1000, ticks=14) == [5, 10, 13, 14]


def test_one_unsaved_tick_is_pending():
    rig = Rig()
    cadence = Cadence(rig.processor)
    assert not cadence.pending
    rig.append(work.pack_tick(START))
    assert cadence.pending
