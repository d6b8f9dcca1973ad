"""However a drive is delivered, it gives the episodes and visits of a model that sorts all of it by time."""

from random import Random

import pytest

from fleetwire.tools.replay.state import Rebuilder
from tests.streams.drives import BANDS, FLAGS, Step, band, delivered, frames, model, published, send
from tests.streams.rig import START, Rig
from tests.streams.test_processor import run_with_crashes

ORDERS = ["oldest", "newest", "shuffled"]
SEEDS = range(60)


def assert_same_sos(found, expected):
    """An SOS is raised before its backlog is whole, so it is dated by the first of its reports that arrived."""
    assert len(found) == len(expected)
    for (start, end), (true_start, true_end) in zip(found, expected, strict=True):
        assert true_start <= start and (true_end is None or start < true_end)
        assert (end is None) == (true_end is None) and (end is None or end >= true_end)


def assert_state(rig, steps):
    state, spans = rig.state(), model(steps)
    lasting = {name for name, found in spans.items() if found and found[-1][1] is None}
    assert (set(state["alarms"]), set(state["geofences"])) == (lasting & FLAGS.keys(), lasting & BANDS.keys())
    assert (state["position"]["time"], state["position"]["latitude"]) == (
        START + steps[-1].second * 1000,
        steps[-1].latitude,
    )


@pytest.mark.thorough
@pytest.mark.parametrize("order", ORDERS)
def test_any_order_batching_and_repetition_give_the_model_s_episodes_and_visits(order):
    for seed in SEEDS:
        rig, steps = delivered(seed, order)
        found, expected = published(rig), model(steps)
        assert_same_sos(found.pop("sos"), expected.pop("sos"))
        assert found == expected, seed
        assert not any(
            each["late"]
            for topic in ("alarms", "geofence-events")
            for each in rig.read(topic)
            if each.get("alarm") != "sos"
        ), seed
        assert_state(rig, steps)


@pytest.mark.thorough
@pytest.mark.parametrize("order", ORDERS)
def test_a_backlog_that_comes_too_late_to_be_sorted_in_gives_as_many_and_closes_each(order):
    for seed in SEEDS:
        rig, steps = delivered(seed, order, pause_s=20)
        found, expected = published(rig), model(steps)
        for name, spans in expected.items():
            assert [end is None for _, end in found[name]] == [end is None for _, end in spans], (seed, name)
        assert_state(rig, steps)


@pytest.mark.thorough
@pytest.mark.parametrize("order", ORDERS)
def test_sending_a_whole_drive_again_yields_nothing(order):
    for seed in SEEDS[:20]:
        rig, steps = delivered(seed, order)
        before = list(rig.records)
        for frame in frames(Random(seed), steps, order):
            send(rig, frame, "a2")
        rig.wait(10)
        assert rig.records == before, seed


@pytest.mark.thorough
@pytest.mark.parametrize("pause_s", [0, 20])
@pytest.mark.parametrize("order", ORDERS)
def test_restarts_change_nothing_and_a_replay_agrees(order, pause_s):
    for seed in SEEDS[:8]:
        rig, _ = delivered(seed, order, pause_s)
        records, states = run_with_crashes(rig, Random(seed), crash_rate=0.7)
        assert (records, states) == (set(rig.records), [rig.state() | {"revision": 0}]), seed

        replayed, saved = [], None
        for start in range(0, len(rig.items), 7):
            replay = Rebuilder(rig.services(), None, saved)
            replayed += replay.apply(rig.items[start : start + 7]).records
            saved = replay.snapshot()
        replayed += replay.finish(rig.items[-1]["at"]).records
        assert set(replayed) == set(rig.records), seed


@pytest.mark.parametrize("order", ORDERS)
def test_rules_that_need_the_whole_visit_hold_in_any_order(order):
    steps = [Step(10 * n - 600, frozenset(), 30.5 if 10 <= n < 40 or n == 50 else 29.5) for n in range(60)]
    rig = Rig(fences=[band("south", min_time_s=20, dwell_s=120)])
    for frame in frames(Random(3), steps, order):
        send(rig, frame, "a1")
    rig.wait(6)
    assert [(each["kind"], (each["time"] - START) // 1000) for each in rig.read("geofence-events")] == [
        ("enter", -480),
        ("dwell", -380),
        ("exit", -180),
    ]
