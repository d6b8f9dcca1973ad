"""Ranges, exports and queries of a history that is half in the archive and half only in Kafka."""

import csv
import io
import json
from contextlib import closing
from xml.etree import ElementTree

import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner
from confluent_kafka import TopicPartition

from fleetwire.archive.store import Archive
from fleetwire.archive.tables import TABLES
from fleetwire.cli import main
from fleetwire.history import ranges
from fleetwire.history.ranges import Records
from runtime.admin import Admin
from runtime.errors import SetupError
from schemas.jsonform import iso_time
from schemas.topics import DAY_MS
from tests.fleetwire.api.samples import NOON, alarm, all_pages, of, position, result, url
from tests.fleetwire.archive.samples import table_of
from tests.support import Stack
from tests.support.ports import free_port
from tests.support.relay import Relay
from tests.support.stack import environment
from tests.support.waiting import wait_until

CAR, VAN = "jt808:1", "teltonika:356307042441013"
DAYS = "since=2026-06-08&until=2026-06-12"
SECONDS = [-86_400, -5, 0, 1, 2, 3, 4, 5, 86_400]
"""Of the car's positions, after noon."""


def signals(key, number, **maps):
    times = {"time": NOON + number * 1000, "received_at": NOON}
    return of(key, event_id=f"s{number}", **times, numbers={}, flags={}, texts={}) | maps


def write(stack, topic, *records):
    for record in records:
        stack.produce(topic, f"{record['protocol']}:{record['device_id']}", record)


@pytest.fixture(scope="module")
def stack(kafka, archive_settings, tmp_path_factory):
    with Stack(kafka.servers, tmp_path_factory.mktemp("joined"), archive_interval=0.3, **archive_settings) as stack:
        tomorrow = position(CAR, 86_400) | {"received_at": NOON + DAY_MS}
        write(stack, "positions", *(position(CAR, n) for n in (4, 0, 2, -5, 2)), tomorrow, position(VAN, 1))
        untimed = position(CAR, 7) | {"time_valid": False}
        write(stack, "positions", untimed)
        write(stack, "signals", signals(CAR, 0, numbers={"fuel": -1.5}), signals(CAR, 1, flags={"door": True}))
        write(stack, "alarms", alarm(VAN, "a1"), alarm(CAR, "a3"), alarm(CAR, "a5", "offline"))
        write(stack, "command-results", result(CAR, "c", 1, "queued") | {"event_id": "z"})
        stack.produce("raw.jt808", CAR, b"\x01")
        stack.start("archive", "api")
        wait_until(lambda: not any(stack.api.get("/api/status").json()["lag"]["archive"].values()), "the archive")
        stack["archive"].stop()
        archive = Archive.from_settings(stack.settings)
        [copy] = archive.snapshot("positions").read(NOON, NOON + 1, [CAR])  # as if it had not been compacted yet
        archive.tables["positions"].commit(archive.tables["positions"].parts.write_by_day(copy))
        again = table_of(
            [signals(CAR, 1, flags={"door": True}) | {"time": NOON + 8000, "received_at": NOON + 8000}], "signals"
        )
        archive.tables["signals"].commit(archive.tables["signals"].parts.write_by_day(again))
        if kafka.durable:  # so that what is archived cannot come from Kafka
            delete_records(stack, "positions")

        write(stack, "positions", *(position(CAR, n) for n in (5, 3, 4, 1, 1, -86_400)), position(VAN, 2))
        write(stack, "positions", untimed, position(CAR, 8) | {"time": None, "time_valid": False})
        resent = signals(CAR, 0, numbers={"fuel": -1.5}) | {"time": NOON + 9000, "received_at": NOON + 9000}
        write(stack, "signals", signals(CAR, 2, numbers={"fuel": 7.0}, texts={"driver": "=王"}), resent)
        write(stack, "alarms", alarm(CAR, "a2"), alarm(VAN, "a4"), alarm(CAR, "a3"), alarm(CAR, "a", state="cleared"))
        write(stack, "alarms", alarm(VAN, "a9") | {"time": NOON - 1}, alarm(VAN, "a0") | {"received_at": NOON + 1})
        write(stack, "command-results", result(CAR, "c", 2, "acknowledged", response='{"password": "x"}'))
        stack.produce("raw.jt808", CAR, b"\x02")
        stack.api.put(url(VAN), json={"name": "Van", "groups": ["north"]}).raise_for_status()
        yield stack


def delete_records(stack, topic):
    admin = Admin(stack.settings).client
    for done in admin.delete_records([TopicPartition(stack.topic(topic), n, -1) for n in (0, 1)]).values():
        done.result()


@pytest.fixture
def cli(stack):
    def run(*arguments, **changes):
        variables = dict.fromkeys(f"FLEETWIRE_{name.upper()}" for name in changes) | environment(stack.values | changes)
        return CliRunner().invoke(main, list(map(str, arguments)), env=variables, catch_exceptions=False)

    return run


def listed(stack, address, field="event_id"):
    return [item[field] for page in all_pages(stack.api, address) for item in page]


def ids(key, seconds):
    return [f"{key}-{each}" for each in seconds]


def table_in(data):
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"))))


@pytest.mark.parametrize("limit", [2, 9, 10_000])
def test_a_range_is_whole_sorted_and_has_each_position_once(stack, limit):
    pages = all_pages(stack.api, url(CAR, f"/positions?{DAYS}&limit={limit}"))
    assert [item["event_id"] for page in pages for item in page] == ids(CAR, SECONDS)
    assert len(pages) == -(-len(SECONDS) // limit)


def test_since_is_included_and_until_is_not(stack):
    assert listed(stack, url(CAR, f"/positions?since=2026-06-09T20:00+08:00&until={NOON + 3000}")) == ids(CAR, range(3))
    local_day = "since=2026-06-09&until=2026-06-10&time_zone=-12:00"
    assert listed(stack, url(CAR, f"/positions?{local_day}")) == ids(CAR, range(6))


def test_events_are_paged_through_equal_times_and_raised_before_they_are_cleared(stack):
    assert listed(stack, f"/api/alarms?{DAYS}&limit=2") == ["a9", "a1", "a2", "a3", "a4", "a5", "a", "a0"]
    assert listed(stack, url(CAR, f"/alarms?{DAYS}&limit=1&presence=false")) == ["a2", "a3", "a"]
    assert listed(stack, f"/api/command-results?{DAYS}&limit=1", "response") == [None, '{"password":"********"}']


@pytest.mark.parametrize("address", ["/api/alarms", url(CAR, "/command-results"), url(CAR, "/signals")])
def test_a_range_has_the_form_of_the_plain_list(stack, address):
    def by_id(answer):
        return {item["event_id"]: item | {"confirmable": None} for item in answer.json() if item["event_id"] != "s0"}

    assert by_id(stack.api.get(f"{address}?{DAYS}")) == by_id(stack.api.get(address)) != {}


def test_a_resend_that_is_dated_by_its_arrival_shows_on_no_later_page(stack):
    assert listed(stack, url(CAR, f"/signals?{DAYS}&limit=1")) == ["s0", "s1", "s2"]


def test_signals_by_name_and_as_columns(stack):
    narrowed = stack.api.get(url(CAR, f"/signals?{DAYS}&names=fuel,other")).json()
    assert [(item["numbers"], item["texts"]) for item in narrowed] == [({"fuel": -1.5}, {}), ({"fuel": 7}, {})]
    assert listed(stack, url(CAR, "/signals?names=door")) == ["s1"]
    rows = table_in(stack.api.get(url(CAR, f"/signals?{DAYS}&format=csv")).content)
    assert [(row["fuel"], row["door"], row["driver"]) for row in rows] == [
        ("-1.5", "", ""),
        ("", "true", ""),
        ("7.0", "", "'=王"),
    ]


def test_a_file_holds_the_whole_range(stack):
    as_csv, gpx, geojson = (
        stack.api.get(url(CAR, f"/positions?{DAYS}&limit=2&format={name}")) for name in ("csv", "gpx", "geojson")
    )
    assert [row["event_id"] for row in table_in(as_csv.content)] == ids(CAR, SECONDS)
    assert [each["id"] for each in geojson.json()["features"]] == ids(CAR, SECONDS)
    assert [len(segment) for segment in ElementTree.fromstring(gpx.content).findall(".//{*}trkseg")] == [1, 7, 1]
    name = "positions_jt808_1_20260608T000000Z_20260612T000000Z.gpx"
    assert gpx.headers["Content-Disposition"] == f'attachment; filename="{name}"'
    alarms = table_in(stack.api.get(f"/api/alarms?{DAYS}&format=csv&presence=false").content)
    assert [row["device"] for row in alarms] == ["Van", "Van", "1", "1", "Van", "1", "Van"]


def test_the_status_has_the_archives_lag(stack):
    status = stack.api.get("/api/status").json()
    assert status["archive"] is True
    assert status["lag"]["archive"].keys() == {topic for table in TABLES.values() for topic in table.topics}
    assert status["lag"]["archive"]["positions"] == 9


def test_an_export_has_kafkas_tail(cli, tmp_path):
    assert cli("export", "--device", CAR, "-o", tmp_path / "car.parquet").exit_code == 0
    assert pq.read_table(tmp_path / "car.parquet")["event_id"].to_pylist() == ids(CAR, [*SECONDS, 7, 8])
    assert [each.name for each in tmp_path.iterdir()] == ["car.parquet"]
    assert [row["event_id"] for row in table_in(cli("export", "--group", "north").stdout_bytes)] == ids(VAN, (1, 2))
    day = cli("export", "--since", "2026-06-09", "--until", "2026-06-10", "--format", "gpx").stdout_bytes
    assert [len(track.findall(".//{*}trkpt")) for track in ElementTree.fromstring(day)] == [7, 2]
    assert [row["value"] for row in table_in(cli("export", "raw").stdout_bytes)] == ["01", "02"]
    assert [row["fuel"] for row in table_in(cli("export", "signals", "--names", "fuel").stdout_bytes)] == [
        "-1.5",
        "7.0",
    ]


def test_only_an_export_of_everything_has_the_positions_without_a_valid_time(cli):
    assert [row["time_valid"] for row in table_in(cli("export", "--device", CAR).stdout_bytes)][-3:] == [
        "true",
        "false",
        "false",
    ]
    ranged = cli("export", "--device", CAR, "--since", "2026-06-01")
    assert [row["event_id"] for row in table_in(ranged.stdout_bytes)] == ids(CAR, SECONDS)
    track = ElementTree.fromstring(cli("export", "--device", CAR, "--format", "gpx").stdout_bytes)
    assert len(track.findall(".//{*}trkpt")) == len(SECONDS)


def test_an_export_without_kafka_says_what_it_lacks(cli):
    done = cli("export", "--device", "1", kafka=None)
    assert [row["event_id"] for row in table_in(done.stdout_bytes)] == ids(CAR, [-5, 0, 2, 4, 86_400, 7])
    assert "Reading the archive alone" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["trips"], "is no table"),
        (["signals", "--format", "gpx"], "no coordinates"),
        (["--group", "south"], "no device is in the group 'south'"),
        (["--since", "2026-06-10", "--until", "2026-06-09"], "reversed"),
        (["-o", "day.xlsx"], "--format"),
        (["-o", "/no/such/folder/day.csv"], "cannot write"),
    ],
)
def test_a_wrong_export_is_refused(cli, arguments, cause):
    done = cli("export", *arguments)
    assert done.exit_code != 0
    assert cause in done.stderr


def test_a_query_sees_each_event_once(cli):
    def count(table):
        sql = f"SELECT count(*) AS n, min(time) AS first FROM {table} WHERE event_id = '{CAR}-0'"
        return json.loads(cli("query", sql, "--format", "json", kafka=None).stdout)

    assert count("positions") == {"n": 1, "first": iso_time(NOON)}
    assert count("positions_stored")["n"] == 2
    doors = "SELECT time FROM signals WHERE event_id = 's1'"
    assert cli("query", doors).stdout.split() == ["time", iso_time(NOON + 1000)]
    fuel = "-- fuel\nSELECT date, numbers['fuel'] AS fuel, time - time AS took FROM signals ORDER BY time LIMIT 1;"
    assert cli("query", fuel, "--format", "csv").stdout.split() == ["date,fuel,took", "2026-06-09,-1.5,0:00:00"]
    assert cli("query", "SELECT count(*) AS photos FROM media").stdout.split() == ["photos", "0"]
    joined = "SELECT a.event_id, b.event_id FROM alarms a, alarms b WHERE a.event_id = 'a1' AND b.event_id = 'a3'"
    assert json.loads(cli("query", joined, "--format", "json").stdout) == {"event_id": "a1", "event_id_": "a3"}


def test_the_stores_options_may_be_flags(stack, cli):
    flag = ["--archive-options", json.dumps(stack.settings.archive_options)]
    assert cli("query", "SELECT count(*) AS n FROM media", *flag).stdout.split() == ["n", "0"]
    assert len(table_in(cli("export", "alarms", "--archive-only", *flag).stdout_bytes)) == 3


def test_a_query_needs_only_the_tables_that_it_reads(cli, tmp_path):
    away = {"archive_raw_url": tmp_path / "locked"}
    assert cli("query", "SELECT count(*) AS raw FROM alarms", **away).stdout.split() == ["raw", "3"]
    assert "--archive-raw-url" in cli("query", "SELECT * FROM raw", **away).stderr


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("COPY (SELECT 1) TO '{}'", "only reads"),
        ("EXPLAIN ANALYZE COPY (SELECT 1) TO '{}'", "only reads"),
        ("/* /* */ SELECT */ COPY (SELECT 1) TO '{}'", "only reads"),
        ("SELECT 1; COPY (SELECT 1) TO '{}'", "single SQL statement"),
        ("DELETE FROM alarms", "only reads"),
        ("SELECT * FROM trips", "there are positions, signals"),
        ("SELECT speed FROM alarms", "No field named speed"),
        ("SELECT CAST(alarm AS INT) FROM alarms", "Cannot cast"),
    ],
)
def test_a_wrong_query_names_the_cause_and_writes_nothing(cli, tmp_path, sql, cause):
    done = cli("query", sql.format(tmp_path / "out.csv"))
    assert (done.exit_code, list(tmp_path.iterdir())) == (1, [])
    assert cause in done.stderr


def test_a_store_that_fails_or_hangs_is_an_error_until_it_is_back(stack, s3_server, monkeypatch):
    if not stack.settings.archive_options:
        pytest.skip("a folder has no network")
    monkeypatch.setattr(ranges, "SNAPSHOT_SECONDS", 1)
    with Relay({free_port(): s3_server.port}) as relay:
        options = s3_server.options(f"http://{relay.servers}")
        with closing(Records.from_settings(stack.settings.model_copy(update={"archive_options": options}))) as records:

            def cause():
                try:
                    assert sum(map(len, records.read("positions", 0, 2 * NOON, [CAR], ["time"]))) == len(SECONDS)
                except SetupError as error:
                    return str(error)

            for fail in (relay.cut, relay.stall):
                fail()
                assert "the archive's table s3://" in cause()
                relay.heal()
                wait_until(lambda: cause() is None, "the store to be used again")


def test_records_that_neither_has_make_a_range_fail(stack, durable_kafka):
    stack.produce("media", CAR, b"lost")
    delete_records(stack, "media")
    answer = stack.api.get(f"/api/media?{DAYS}")
    assert answer.status_code == 503
    assert "the archive lacks them" in answer.json()["detail"]
