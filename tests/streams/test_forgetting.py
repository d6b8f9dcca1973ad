import pytest

from fleetwire.simulator.frames import jt808
from schemas import work
from streams.forgetting import BLANK_KEPT_SECONDS
from streams.processor import Processor
from tests.streams.rig import KEY, OVERSPEED, START, Rig
from tests.streams.terminal import MEDIA_UPLOAD, photo, split, upload
from tests.streams.test_processor import SETTINGS


@pytest.fixture
def rig():
    """A terminal that went offline while it was too fast."""
    rig = Rig(max_devices=1)
    rig.open()
    rig.report(10, OVERSPEED)
    rig.close()
    return rig


def published(processor):
    return [state for states in processor.checkpoint().states.values() for state in states]


def test_its_state_is_deleted_and_a_restart_does_not_bring_it_back(rig):
    table = {}
    rig.processor.save(table)
    rig.append(work.pack_forget(KEY))
    checkpoint = rig.processor.checkpoint()
    assert list(checkpoint.states.values()) == [[(KEY, None)]]
    checkpoint.write_to(table)
    assert b"latitude" not in table[f"device/{KEY}"]
    restarted = Processor(rig.services())
    restarted.restore(table)
    assert published(restarted) == [(KEY, None)]


def test_what_is_unfinished_ends(rig):
    rig.frame(split(MEDIA_UPLOAD, upload(photo(2500), START))[1])
    rig.command("first")
    rig.command("second")
    rig.append(work.pack_forget(KEY))
    assert [(each["command_id"], each["status"], each["cause"]) for each in rig.read("command-results")[2:]] == [
        ("first", "failed", "the device was deleted"),
        ("second", "failed", "the device was deleted"),
    ]
    assert [each["cause"] for each in rig.read("rejected")] == [
        "1 of 3 parts arrived (missing: 2, 3), and the device was deleted"
    ]


def test_one_that_comes_back_is_new_and_stays(rig):
    rig.append(work.pack_forget(KEY))
    rig.open("a2")
    rig.report(5, OVERSPEED)
    rig.wait(BLANK_KEPT_SECONDS + 1)
    assert rig.edges() == [("overspeed", "raised", 10), ("overspeed", "raised", 5)]
    assert rig.edges("offline") == [("offline", "raised", 0)]
    assert rig.state()["position"]["time"] == START + 5000


def test_its_place_is_free_after_an_hour(rig):
    table = {}
    rig.append(work.pack_forget(KEY))
    rig.wait(BLANK_KEPT_SECONDS - 1)
    rig.processor.save(table)
    assert sorted(table) == [f"device/{KEY}", "progress"]
    rig.processor = Processor(rig.services())
    rig.processor.restore(table)
    rig.wait(1)
    rig.processor.save(table)
    assert list(table) == ["progress"]
    rig.message(jt808.HEARTBEAT, phone="2")
    assert (rig.read("rejected"), list(rig.processor.devices)) == ([], ["jt808:2"])


@pytest.mark.parametrize("returns", [False, True])
def test_nothing_old_survives_when_the_hour_passes_within_one_checkpoint(rig, returns):
    table = {}
    rig.processor.save(table)
    rig.append(work.pack_forget(KEY))
    rig.wait(BLANK_KEPT_SECONDS)
    if returns:
        rig.message(jt808.HEARTBEAT, connection="")
    checkpoint = rig.processor.checkpoint()
    checkpoint.write_to(table)
    [[(key, state)]] = checkpoint.states.values()
    assert (key, state is not None, f"device/{KEY}" in table) == (KEY, returns, returns)
    assert b"overspeed" not in b"".join(table.values())


@pytest.mark.parametrize(("reports_after_s", "forgotten"), [(10, True), (11, False)])
def test_an_online_device_is_forgotten_when_it_leaves_unless_it_reported_on(rig, reports_after_s, forgotten):
    rig.open("a2")
    rig.append(work.pack_forget(KEY))
    assert rig.state()["alarms"] == ["overspeed"]
    rig.wait(reports_after_s)
    rig.report(20)
    rig.close("a2")
    assert (published(rig.processor) == [(KEY, None)]) == forgotten


def test_a_fence_crossed_in_its_last_batch_does_not_bring_it_back():
    source, rig = Rig(), Rig(**SETTINGS)
    source.open()
    source.report(0, latitude=32.5)
    source.close()
    rig.deliver(source.items[:1])
    rig.append(work.pack_forget(KEY))
    rig.deliver(source.items[1:])
    assert (len(rig.read("geofence-events")), published(rig.processor)) == (1, [(KEY, None)])


def test_deleting_an_unknown_device_does_nothing():
    rig = Rig()
    rig.append(work.pack_forget(KEY))
    assert (rig.records, rig.processor.devices) == ([], {})


@pytest.mark.parametrize("loss", ["its front-end dies", "work expires"])
def test_an_online_device_is_forgotten_even_if_its_close_record_never_comes(rig, loss):
    rig.open("a2")
    rig.append(work.pack_forget(KEY))
    rig.frontends.clear() if loss == "its front-end dies" else rig.log.append(b"")
    rig.wait(30)
    assert published(rig.processor) == [(KEY, None)]
