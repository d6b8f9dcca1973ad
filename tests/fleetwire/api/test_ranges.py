"""Ranges that are refused, and ranges from Kafka alone."""

import json
from contextlib import closing

import pytest
from confluent_kafka import TopicPartition

from fleetwire.history import tail
from fleetwire.history.errors import OutOfReach
from fleetwire.history.ranges import Records
from runtime.admin import Admin
from runtime.clock import now_ms
from schemas.topics import DAY_MS
from tests.fleetwire.api.samples import NOON, alarm, all_pages, position, url

CAR = "jt808:7100"
POSITIONS = url(CAR, "/positions")
DAY = "since=2026-06-09&until=2026-06-10"


@pytest.fixture(scope="module")
def track(stack):
    for number in (2, 0, 1, 1, 3):
        stack.produce("positions", CAR, position(CAR, number))
    stack.produce("positions", CAR, b"not Avro")
    stack.produce("positions", CAR, position(CAR, 1) | {"event_id": "no clock", "time_valid": False})


def test_without_an_archive_a_range_comes_from_kafka(api, track):
    pages = all_pages(api, f"{POSITIONS}?{DAY}&limit=3")
    assert [[item["event_id"][-1] for item in page] for page in pages] == [["0", "1", "2"], ["3"]]
    assert pages[1][0] in api.get(POSITIONS).json()
    status = api.get("/api/status").json()
    assert (status["archive"], "archive" in status["lag"]) == (False, False)


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        (f"{POSITIONS}?since=2026-06-10&until=2026-06-09", "reversed"),
        (f"{POSITIONS}?since=yesterday", "since: 'yesterday' is not"),
        (f"{POSITIONS}?since=", "since: '' is not"),
        (f"{POSITIONS}?since=2020-01-01", "too large"),
        (f"{POSITIONS}?until=2026-06-09", "until needs since"),
        (f"{POSITIONS}?{DAY}&since=2026-06-08", "more than once"),
        (f"{POSITIONS}?{DAY}&time_zone=Mars", "not a time zone"),
        (f"{POSITIONS}?{DAY}&after=3.5", "cursor"),
        (f"{POSITIONS}?{DAY}&before=3", "before does not go"),
        (f"{POSITIONS}?{DAY}&format=kml", "format"),
        (f"{POSITIONS}?{DAY}&device=1", "no parameter 'device'"),
        (f"{POSITIONS}?from=2026-06-09&to=2026-06-10", "no parameter 'from'"),
        (f"{POSITIONS}?startTime=2026-06-09", "no parameter 'startTime'"),
        (f"{POSITIONS}?sinse=2026-06-09", "no parameter 'sinse'"),
        (f"{POSITIONS}?format=csv", "needs a range"),
        (f"{POSITIONS}?limit=1001", "1000"),
        (url(CAR, f"/signals?{DAY}&format=gpx"), "no coordinates"),
        (url(CAR, "/signals?names=,"), "names"),
        (url(CAR, f"/frames?{DAY}"), "cannot honour 'since'"),
        (url(CAR, f"/commands?{DAY}"), "command-results"),
        ("/api/rejected?end=2026-06-09", "cannot honour 'end'"),
        ("/api/devices?format=csv", "cannot honour 'format'"),
    ],
)
def test_a_range_is_never_ignored(api, address, cause):
    answer = api.get(address)
    assert answer.status_code == 422
    assert cause in answer.json()["detail"]


@pytest.mark.parametrize("address", [f"{POSITIONS}?_=1", "/api/devices?format=json", "/api/geofences?format=geojson"])
def test_other_unknown_parameters_still_pass(api, address):
    assert api.get(address).status_code == 200


def test_openapi_has_the_ranges_parameters(api):
    paths = api.get("/openapi.json").json()["paths"]
    for path in ("/api/alarms", "/api/command-results", "/api/devices/{protocol}/{device_id}/signals"):
        assert {each["name"] for each in paths[path]["get"]["parameters"]} >= {"since", "until", "format", "limit"}


def test_a_finished_download_frees_its_turn(api, track):
    assert {api.get(f"{POSITIONS}?{DAY}&format=csv").text.count(CAR) for _ in range(10)} == {4}


@pytest.mark.parametrize("limits", [tail.Limits(records=3), tail.Limits(kept_bytes=100)])
def test_too_much_for_kafka_alone_is_refused(stack, track, limits):
    with closing(Records(None, tail.Tail(stack.settings, limits))) as records, pytest.raises(OutOfReach, match="large"):
        records.read("positions", NOON, NOON + DAY_MS, [CAR])


def test_tail_takes_a_range(cli, track):
    done = cli("tail", "--device", CAR, "--since", NOON + 1000, "--until", "2026-06-09T12:00:03Z")
    assert [json.loads(line)["event_id"][-1] for line in done.stdout.splitlines()] == ["2", "1", "1"]
    assert "do not apply to devices" in cli("tail", "devices", "--since", "2026-06-09").stderr


def test_a_range_must_not_reach_records_that_kafka_has_deleted(durable_kafka, fresh_stack, monkeypatch):
    monkeypatch.setattr(tail, "BATCH_RECORDS", 1)  # so that old records are skipped by their time
    stack, now = fresh_stack, now_ms()
    for days in (9, 6, 3, 2):
        times = {"time": now - days * DAY_MS, "received_at": now - days * DAY_MS}
        stack.produce("positions", CAR, position(CAR, days) | times, timestamp=times["time"])
    backlog = position(CAR, 4) | {"time": now - 4 * DAY_MS, "received_at": now}
    stack.produce("positions", CAR, backlog)
    for name in ("expired", "kept"):
        stack.produce("alarms", CAR, alarm(CAR, name) | {"time": now, "received_at": now})
    admin, partition = Admin(stack.settings).client, stack.messages("alarms")[0].partition()
    firsts = [TopicPartition(stack.topic(topic), partition, 1) for topic in ("positions", "alarms")]
    assert [done.result().low_watermark for done in admin.delete_records(firsts).values()] == [1, 1]

    with closing(Records(None, tail.Tail(stack.settings, tail.Limits(records=3)))) as records:

        def since(table, days):
            tables = records.read(table, now - days * DAY_MS, now + 1, [CAR])
            return [name.removeprefix(f"{CAR}-") for rows in tables for name in rows["event_id"].to_pylist()]

        assert since("positions", 5) == ["4", "3", "2"]
        assert since("alarms", 80) == ["kept"]  # retention cannot have taken anything so young
        for table, days in (("positions", 10), ("alarms", 100)):
            with pytest.raises(OutOfReach, match="Kafka has deleted"):
                since(table, days)
    with closing(Records(None, tail.Tail(stack.settings, tail.Limits(records=0)))) as records:
        assert list(records.read("positions", now + DAY_MS, now + 2 * DAY_MS, [CAR])) == []  # as for a quiet fleet
    assert "Kafka has deleted" in stack.run("tail", "--since", now - 10 * DAY_MS, "--no-follow").stderr
