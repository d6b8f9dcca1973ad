"""The short form of the fault run."""

import pytest

from tests.chaos.faults import kill, outlast, scale, strand
from tests.chaos.report import report
from tests.chaos.rig import Rig, make_cluster
from tests.chaos.run import Run, Scenario
from tests.support import brokers

# Teltonika's commands are left to the full run: one that is lost takes a minute to fail.
SHORT = {
    "devices": 200,
    "upload_seconds": 1,
    "reply_seconds": 3,
    "rest_seconds": 1,
    "rounds": 1,
    "commanded": ("jt808",),
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with brokers.running(make_cluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        yield cluster


def test_the_promises_hold_while_every_kind_of_process_is_killed_and_paused(cluster, tmp_path):
    lanes = {
        "broker": (kill, strand),
        "ingest": (outlast,),
        "worker": (kill, outlast, scale),
        "streams": (kill, outlast),
    }
    with Rig(cluster, tmp_path) as rig:
        run = Run(Scenario(positions=5000, faults=9, lanes=lanes, **SHORT), rig.start()).execute()
    print(report(run))
    assert not run.findings
    assert run.fleet.total("resent") and run.checker.edges()["sos"] and run.checker.statuses()["acknowledged"]


def test_a_front_end_that_acknowledges_before_the_write_is_caught(cluster, tmp_path):
    lanes = {"broker": (strand,), "ingest": ()}
    with Rig(cluster, tmp_path, sabotaged=True) as rig:
        run = Run(Scenario(positions=1, faults=1, lanes=lanes, **SHORT), rig.start()).execute()
    print(report(run))
    assert "position lost" in {finding.kind for finding in run.findings}
