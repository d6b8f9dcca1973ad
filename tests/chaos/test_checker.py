"""The checker passes a true history, with its duplicates, and names each way in which one can be false."""

import ast
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.chaos import checker, topics
from tests.chaos.checker import Checker, Ledger, Order, Point

KEY = "jt808:1"
POINTS = [Point(second * 1000, 32_000_000 + second, 118_000_000) for second in range(4)]


def record(event_id, second=0, **fields):
    place = {"time": second * 1000, "latitude": 32 + second / 1e6, "longitude": 118.0}
    return {"event_id": event_id, "protocol": "jt808", "device_id": "1"} | place | fields


def edge(event_id, second, state, alarm="sos", raised_id=None):
    return record(event_id, second, alarm=alarm, state=state, raised_id=raised_id, late=False)


def result(step, status):
    return record(f"{step}{status}", command_id="c", step=step, status=status)


@pytest.fixture
def ledger():
    return Ledger({KEY: POINTS}, {KEY: {POINTS[1]}}, {"c": Order(KEY, repeatable=False)}, Counter({(KEY, "c"): 1}))


@pytest.fixture
def history():
    return {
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
            judge.take(topic, key, dict(each))
    return {finding.kind for finding in judge.findings()}


def test_a_true_history_passes_with_redeliveries(ledger, history):
    assert verdict(ledger, history) == set()
    assert verdict(ledger, {topic: each[:3] + each[1:] + each[:1] for topic, each in history.items()}) == set()


def test_a_teltonika_alarm_has_no_end():
    key = "teltonika:1"
    ledger = Ledger({key: POINTS[:2]}, {key: {POINTS[0]}})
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


@pytest.mark.parametrize("module", [checker, topics])
def test_the_checker_shares_no_code_with_the_gateway(module):
    nodes = list(ast.walk(ast.parse(Path(module.__file__).read_text())))
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [each.name for node in nodes if isinstance(node, ast.Import) for each in node.names]
    assert {name.partition(".")[0] for name in names} - sys.stdlib_module_names <= {"confluent_kafka", "fastavro"}


def test_a_command_for_another_device_is_named(ledger, history):
    ledger.executions["jt808:2", "c"] += 1
    assert verdict(ledger, history) == {"command given to another device"}


@pytest.mark.parametrize(("codec", "kinds"), [(b"\x0c", set()), (b"\x08", {"record rejected"})])
def test_only_a_response_may_be_orphaned(ledger, history, codec, kinds):
    history["rejected"] = [{"cause": "names no device", "transport": "udp", "data": bytes(8) + codec + b"\x01\x06"}]
    assert verdict(ledger, history) == kinds
