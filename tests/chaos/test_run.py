"""Short forms of the fault run: one that must pass, two sabotaged ones that must fail, and one that stands still."""

import threading

import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake

from tests.chaos import faults
from tests.chaos.archived import TOPICS_OF, Archived
from tests.chaos.report import report
from tests.chaos.rig import Rig, make_cluster
from tests.chaos.run import Run, Scenario
from tests.support import brokers, wait_until

# Teltonika's commands are left to the full run: one that is lost takes a minute to fail.
SHORT = {"positions": 1, "faults": 1, "rate": 800, "rest_seconds": 2, "rounds": 1, "commanded": ("jt808",)}

pytestmark = pytest.mark.timeout(600)  # other tests share the cores


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with brokers.running(make_cluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        yield cluster


def execute(rig, lanes, **changes):
    run = Run(Scenario(lanes=lanes, **SHORT | changes), rig.start()).execute()
    print(report(run))
    return run


def check_that_a_wrong_archive_is_caught(rig):
    """It spoils the tables of a run that has passed, which saves a run of its own."""
    for role in rig.roles:
        role.kill()
    folder = rig.settings.archive_url

    def first_row(name):
        return DeltaTable(f"{folder}/{name}").to_pyarrow_dataset().head(1)

    def add_copies(name, count, **changes):
        row = first_row(name)
        rows = pa.Table.from_pylist([row.to_pylist()[0] | changes] * count, row.schema)
        write_deltalake(f"{folder}/{name}", rows, mode="append")

    add_copies("raw", 1)
    add_copies("raw", 1, value=b"other bytes")
    add_copies("alarms", 1, event_id="unheard of")
    add_copies("media", 20)  # more often than faults have made Kafka hold it
    DeltaTable(f"{folder}/positions").delete(f"event_id = '{first_row('positions')['event_id'][0]}'")
    findings = Archived(rig.settings.kafka, rig.settings.prefix, rig.partitions, folder).findings()
    assert sorted((finding.key, finding.kind.split()[-1]) for finding in findings) == [
        ("alarms", "invented"),
        ("media", "repeated"),
        ("positions", "lost"),
        ("raw", "invented"),
        ("raw", "repeated"),
    ]


def test_the_promises_hold_while_processes_links_and_services_fail(cluster, tmp_path):
    lanes = {
        "broker": (*faults.OF_A_DISK, faults.pause_with_a_front_end_killed),
        "ingest": (faults.long_stall, faults.kill_while_cut_off),
        "worker": (faults.long_pause, faults.long_deaf, faults.rolling_restart),
        "streams": (faults.stall_until_replaced, faults.kill),
        "api": (faults.long_cut, faults.short_mute),
        "archive": (faults.kill, faults.pause_until_replaced, faults.long_cut),
        "media": (faults.store_away,),
        "registry": (faults.refusal,),
    }
    with Rig(cluster, tmp_path) as rig:
        run = execute(rig, lanes)
        compacted = cluster.compacted_partitions()  # before the rig deletes its topics
        assert not run.findings
        assert all(run.audit.archive.rows[table] for table in TOPICS_OF)
        check_that_a_wrong_archive_is_caught(rig)
    checker = run.audit.checker
    assert run.audit.fleet.total("resent") and all(map(checker.events, ("alarms", "geofence-events", "media")))
    assert "acknowledged" in {result["status"] for result in checker.events("command-results")}
    assert f"{rig.topic('streams-state-changelog')} 0" in compacted


@pytest.mark.long
def test_a_front_end_that_acknowledges_before_the_write_is_caught(cluster, tmp_path):
    with Rig(cluster, tmp_path, sabotaged=True, archived=False) as rig:
        run = execute(rig, {"ingest": (faults.kill_while_cut_off,)}, grace_seconds=0)
    assert "position lost" in {finding.kind for finding in run.findings}


@pytest.mark.long
def test_stream_processors_that_do_not_fence_each_other_are_caught(cluster, tmp_path):
    """The fault is repeated until a stall catches a checkpoint under way."""
    with Rig(cluster, tmp_path, unfenced=True, archived=False) as rig:
        lanes = {"streams": (faults.stall_until_replaced,)}
        run = execute(rig, lanes, faults=10, rounds=None, fail_fast=True, grace_seconds=0)
    assert "state went backwards" in {finding.kind for finding in run.findings}


@pytest.mark.long
def test_a_run_that_stands_still_dumps_every_stack(cluster, tmp_path):
    released = threading.Event()

    def hang(lane):
        lane.rig["worker"].pause()
        released.wait()

    with Rig(cluster, tmp_path, archived=False) as rig:
        with pytest.raises(AssertionError, match=r"stands still.* the worker lane's hang"):
            execute(rig, {"worker": (hang,)}, still_seconds=10)
        assert " in hang\n" in (tmp_path / "stacks.txt").read_text()
        marks = dict.fromkeys([*(role.log for role in rig.roles), *tmp_path.glob("devices-*.log")], "most recent call")
        marks |= {node.log: "Full thread dump" for node in cluster.nodes}
        for log, mark in marks.items():
            wait_until(lambda log=log, mark=mark: mark in log.read_text(), f"the stacks in {log}")
        released.set()
