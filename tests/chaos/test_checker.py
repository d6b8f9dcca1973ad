"""The checker passes a true history, with its duplicates, and names each way in which one can be false."""

import ast
import hashlib
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.chaos.checker import Checker
from tests.chaos.ledger import CRASHED, DROWSY, Fence, Ledger, Order, Track

KEY = "jt808:1"
GATE = Fence("gate", 32_000_000.5, 32_000_001.5, 117_000_000, 119_000_000)
YARD = Fence("yard", 32_000_001.5, 32_000_009.5, 117_000_000, 119_000_000)
PHOTO = b"a photo"
SHA256 = hashlib.sha256(PHOTO).hexdigest()
CHECKING = ("checker", "disorder", "ledger", "model", "outcomes", "topics")


def track(seconds, pressed):
    """A microdegree further north each second."""
    rows = ((second * 1000, 32_000_000 + second, 118_000_000, second in pressed) for second in range(seconds))
    return Track(number for row in rows for number in row)


def record(event_id, second=0, **fields):
    place = {"time": second * 1000, "latitude": 32 + second / 1e6, "longitude": 118.0}
    return {"event_id": event_id, "protocol": "jt808", "device_id": "1"} | place | fields


def edge(event_id, second, state, alarm="sos", raised_id=None):
    return record(event_id, second, alarm=alarm, state=state, raised_id=raised_id, late=False)


def result(step, status):
    return record(f"{step}{status}", command_id="c", step=step, status=status)


def crossing(event_id, second, kind, fence):
    return record(event_id, second, kind=kind, geofence_id=fence, late=False)


def state(revision, second, **fields):
    known = {"position": record("p", second), "alarms": [], "geofences": ["yard"], "online": True}
    return record(None, revision=revision, last_report_time=second * 1000) | known | fields


@pytest.fixture
def ledger():
    commands = {"commands": {"c": Order(KEY, repeatable=False)}, "executions": Counter({(KEY, "c"): 1})}
    return Ledger((GATE, YARD), {KEY: track(4, {1})}, {KEY: [SHA256]}, {KEY: True}, **commands)


@pytest.fixture
def history(tmp_path):
    (tmp_path / "a photo.jpg").write_bytes(PHOTO)
    return {
        "device-state": [state(10, 1), state(20, 2), state(20, 2), state(30, 3)],
        "geofence-events": [
            crossing("f", 1, "enter", "gate"),
            crossing("g", 2, "exit", "gate"),
            crossing("h", 2, "enter", "yard"),
        ],
        "media": [record("m", sha256=SHA256, uri=(tmp_path / "a photo.jpg").as_uri())],
        "positions": [record(f"p{second}", second) for second in range(4)],
        "alarms": [
            edge("a", 1, "raised"),
            edge("b", 2, "cleared", raised_id="a"),
            edge("off", 3, "raised", "offline"),
            edge("on", 4, "cleared", "offline", "off"),
        ],
        "command-results": [result(1, "queued"), result(2, "sent"), result(3, "acknowledged")],
        "rejected": [],
    }


def verdict(ledger, history, key=KEY):
    judge = Checker(ledger)
    for topic, records in history.items():
        for each in records:
            judge.take(topic, key, each and dict(each))
    return {finding.kind for finding in judge.findings()}


def test_a_dashcams_files_must_name_their_alarm(ledger, history):
    ledger.acknowledged[KEY].numbers[3] = DROWSY
    ledger.uploads[KEY] *= 2
    history["alarms"].append(edge("drowsy", 0, "raised", "driver_drowsy"))
    file = history["media"][0] | record("m", 0, name="a.jpg", alarm_id="drowsy", received_at=1)
    history["media"] = [file, file | {"received_at": 2}, file | {"event_id": "n"}]
    assert verdict(ledger, history) == set()
    history["media"][2]["alarm_id"] = "a"
    assert verdict(ledger, history) == {"file of an alarm lost"}
    del history["alarms"][-1]
    assert verdict(ledger, history) == {"file of an alarm lost", "alarm edge lost"}


def test_a_true_history_passes_with_redeliveries(ledger, history):
    assert verdict(ledger, history) == set()
    repeated = {topic: each[:3] + each[1:] + each[:1] for topic, each in history.items() if topic != "device-state"}
    assert verdict(ledger, history | repeated) == set()


def test_a_teltonika_alarm_has_no_end():
    key = "teltonika:1"
    ledger = Ledger(acknowledged={key: track(2, {0})})
    history = {"positions": [record("p0", 0), record("p1", 1)], "alarms": [edge("a", 0, "raised")]}
    history = {topic: [each | {"protocol": "teltonika"} for each in records] for topic, records in history.items()}
    assert verdict(ledger, history, key) == set()


def drop(place):
    return lambda records: records.pop(place)


def add(one):
    return lambda records: records.append(one)


def change(place, **fields):
    return lambda records: records[place].update(fields)


def swap(records):
    records[:2] = records[1::-1]


@pytest.mark.parametrize(
    ("topic", "damage", "kinds"),
    [
        ("positions", drop(0), {"position lost"}),
        ("positions", drop(-1), {"position lost"}),
        ("positions", list.clear, {"position lost"}),
        ("positions", swap, {"position out of order"}),
        ("positions", add(record("p9", 9)), {"position invented"}),
        ("positions", add(record("second id", 3)), {"position invented"}),
        ("positions", add(record("p3", 9)), {"one id for two events"}),
        ("positions", change(2, latitude=None), {"position lost", "position invented"}),
        ("positions", change(2, device_id="2"), {"wrong key"}),
        ("alarms", drop(0), {"alarm edge lost"}),
        ("alarms", drop(1), {"alarm edge lost"}),
        ("alarms", swap, {"alarm edge out of order"}),
        ("alarms", add(edge("c", 3, "raised")), {"alarm edge invented"}),
        ("alarms", add(edge("c", 3, "raised", "towing")), {"alarm edge invented"}),
        ("alarms", add(edge("second id", 2, "cleared")), {"alarm edge invented"}),
        ("alarms", change(0, late=True), {"alarm edge lost", "alarm edge invented"}),
        ("alarms", drop(2), {"offline edge out of turn"}),
        ("alarms", change(3, state="raised", raised_id=None), {"offline edge out of turn"}),
        ("command-results", drop(2), {"command unfinished"}),
        ("command-results", list.clear, {"command unfinished"}),
        ("command-results", drop(1), {"command step missing or doubled"}),
        ("command-results", add(result(3, "failed")), {"command went on after its final status"}),
        ("command-results", add(result(4, "sent")), {"command went on after its final status"}),
        ("command-results", add(result(1, "failed") | {"command_id": "other"}), {"command invented"}),
        ("command-results", change(0, time=1), {"command went back in time"}),
        ("geofence-events", drop(1), {"fence event lost"}),
        ("geofence-events", change(0, late=True), {"fence event late"}),
        ("alarms", change(1, raised_id="other"), {"alarm edge out of order"}),
        ("geofence-events", swap, {"fence event out of order"}),
        ("geofence-events", add(crossing("second id", 2, "enter", "yard")), {"fence event invented"}),
        ("geofence-events", add(crossing("i", 3, "enter", "unknown")), {"fence event invented"}),
        ("geofence-events", add(crossing("h", 3, "exit", "yard")), {"one id for two events"}),
        ("device-state", change(2, revision=19), {"state went backwards"}),
        ("device-state", change(2, revision=25, last_report_time=1000), {"state went backwards"}),
        ("device-state", change(2, last_report_time=None), {"state went backwards"}),
        ("device-state", add(state(20, 2)), {"state went backwards", "final state has wrong position"}),
        ("device-state", add(None), {"state deleted"}),
        ("device-state", drop(-1), {"final state has wrong position"}),
        ("device-state", change(-1, position=None), {"final state has wrong position"}),
        ("device-state", change(-1, alarms=["sos"]), {"final state has wrong alarms"}),
        ("device-state", change(-1, geofences=["gate", "yard"]), {"final state has wrong fences"}),
        ("device-state", change(-1, online=False), {"final state has wrong online"}),
        (
            "device-state",
            list.clear,
            {f"final state has wrong {it}" for it in ("position", "alarms", "fences", "online")},
        ),
        ("media", drop(0), {"media event lost"}),
        ("media", lambda records: records.append(records[0] | {"event_id": "n"}), {"media event invented"}),
        ("media", change(0, uri="file:///no/such/photo.jpg"), {"media file missing or wrong"}),
        ("media", change(0, uri=Path(__file__).as_uri()), {"media file missing or wrong"}),
        ("rejected", add({"cause": "wrong checksum"}), {"record rejected"}),
    ],
)
def test_a_false_history_is_named(ledger, history, topic, damage, kinds):
    damage(history[topic])
    assert verdict(ledger, history) == kinds


@pytest.mark.parametrize(
    ("executions", "kind"), [(0, "command acknowledged but never received"), (2, "command executed twice")]
)
def test_results_must_fit_what_the_device_was_given(ledger, history, executions, kind):
    ledger.executions[KEY, "c"] = executions
    assert verdict(ledger, history) == {kind}


def test_a_command_may_expire_unless_it_had_to_arrive(ledger, history):
    history["command-results"] = [result(1, "queued"), result(2, "expired")]
    ledger.executions.clear()
    assert verdict(ledger, history) == set()
    ledger.commands["c"] = Order(KEY, repeatable=True, must_arrive=True)
    assert verdict(ledger, history) == {"command never reached a connected device"}


def test_an_alarm_of_the_last_report_must_hold():
    ledger = Ledger(acknowledged={KEY: track(1, {0})}, online={KEY: False})
    history = {"positions": [record("p0")], "alarms": [edge("a", 0, "raised")]}
    for alarms, kinds in ((["sos"], set()), ([], {"final state has wrong alarms"})):
        history["device-state"] = [state(1, 0, alarms=alarms, geofences=[], online=False)]
        assert verdict(ledger, history) == kinds


@pytest.mark.parametrize("module", CHECKING)
def test_the_checker_shares_no_code_with_the_gateway(module):
    nodes = list(ast.walk(ast.parse(Path(__file__).with_name(f"{module}.py").read_text())))
    names = [f"{node.module}.{each.name}" for node in nodes if isinstance(node, ast.ImportFrom) for each in node.names]
    names += [each.name for node in nodes if isinstance(node, ast.Import) for each in node.names]
    outside = [name for name in names if not name.startswith(tuple(f"tests.chaos.{own}" for own in CHECKING))]
    assert {name.partition(".")[0] for name in outside} - sys.stdlib_module_names <= {"confluent_kafka", "fastavro"}


def test_a_command_for_another_device_is_named(ledger, history):
    ledger.executions["jt808:2", "c"] += 1
    assert verdict(ledger, history) == {"command given to another device"}


@pytest.mark.parametrize(("codec", "kinds"), [(b"\x0c", set()), (b"\x08", {"record rejected"})])
def test_only_a_response_may_be_orphaned(ledger, history, codec, kinds):
    history["rejected"] = [{"cause": "names no device", "transport": "udp", "data": bytes(8) + codec + b"\x01\x06"}]
    assert verdict(ledger, history) == kinds


def test_only_a_device_that_floods_may_leave_half_a_frame(ledger, history):
    history["rejected"] = [{"cause": "the frame is truncated: no closing 0x7e"}]
    assert verdict(ledger, history) == {"record rejected"}
    ledger.flooders.add(KEY)
    assert verdict(ledger, history) == set()
    history["rejected"] = [{"cause": "wrong checksum"}]
    assert verdict(ledger, history) == {"record rejected"}


@pytest.mark.parametrize(("ends", "kinds"), [("ac", set()), ("ca", {"wrong alarm cleared"})])
def test_an_sos_may_be_raised_before_the_last_is_cleared(ends, kinds):
    cleared = [edge("b", 1, "cleared", raised_id=ends[0]), edge("d", 3, "cleared", raised_id=ends[1])]
    history = {
        "positions": [record(f"p{second}", second) for second in range(4)],
        "alarms": [edge("a", 0, "raised"), edge("c", 2, "raised"), *cleared],
    }
    assert verdict(Ledger(acknowledged={KEY: track(4, {0, 2})}), history) == kinds


@pytest.mark.parametrize(
    ("topic", "damage", "kinds"),
    [
        ("positions", list.reverse, set()),
        ("alarms", change(1, time=3000, late=True), set()),
        ("geofence-events", change(2, time=3000, late=True), set()),
        ("positions", drop(0), {"position lost"}),
        ("alarms", drop(1), {"alarm edge lost"}),
        ("alarms", add(edge("c", 1, "raised")), {"alarm edge invented"}),
        ("alarms", change(0, **record("a", 0)), {"alarm without a cause"}),
        ("alarms", change(1, raised_id="other"), {"alarm edge out of order"}),
        ("geofence-events", drop(1), {"fence event lost"}),
        ("geofence-events", add(crossing("i", 3, "enter", "yard")), {"fence event invented"}),
        ("geofence-events", change(2, time=0), {"fence entered from outside it"}),
        ("device-state", change(-1, alarms=["sos"]), {"final state has wrong alarms"}),
    ],
)
def test_a_disorderly_device_must_have_the_same_episodes_and_visits(ledger, history, topic, damage, kinds):
    ledger.disorderly.add(KEY)
    damage(history[topic])
    assert verdict(ledger, history) == kinds


@pytest.mark.parametrize(
    ("seconds", "kinds"), [([1], set()), ([], {"alarm edge lost"}), ([0, 1], {"alarm edge invented"})]
)
def test_a_crash_with_its_trace_is_one_alarm(seconds, kinds):
    crash = track(2, ())
    crash.numbers[3] = crash.numbers[7] = CRASHED
    history = {
        "positions": [record("p0", 0), record("p1", 1)],
        "alarms": [edge(f"a{second}", second, "raised", "crash") for second in seconds],
    }
    assert verdict(Ledger(acknowledged={KEY: crash}, disorderly={KEY}), history) == kinds
