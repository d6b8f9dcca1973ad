"""The watch names a process that ends or fails its probe, unless the run is to blame."""

import sys
import time

import httpx
import pytest

from fleetwire.local.processes import Child
from tests.chaos.watch import Watch
from tests.support import free_port, wait_until


@pytest.fixture
def server(tmp_path):
    """It is healthy while its folder has a file `healthz`."""
    (tmp_path / "healthz").touch()
    port = free_port()
    command = [sys.executable, "-m", "http.server", "--bind", "127.0.0.1", str(port)]
    server = Child("server", command, log=tmp_path / "server.log", folder=tmp_path)
    server.url = f"http://127.0.0.1:{port}"
    server.launch()
    yield server
    server.kill()


@pytest.fixture
def watch(server):
    watch = Watch(lambda: [server])
    wait_until(lambda: watch.look() or watch.served_since(server, time.monotonic()), "the first answer")
    return watch


def kinds(watch):
    watch.look()
    return [finding.kind for finding in watch.findings]


def test_what_the_run_does_is_no_finding(server, watch):
    with watch.excusing(server):
        server.kill()
        assert kinds(watch) == []
        server.launch()
    assert kinds(watch) == []


def test_a_process_that_ends_is_named_and_started_again(server, watch):
    server.kill()
    assert kinds(watch) == ["process ended"]
    assert server.running


def test_an_ending_is_not_hidden_by_a_fault_that_follows_it(server, watch):
    server.kill()
    with watch.excusing(server):
        assert kinds(watch) == ["process ended"]


def test_a_failed_probe_is_named(server, watch, tmp_path):
    (tmp_path / "healthz").unlink()
    assert kinds(watch) == ["/healthz failed"]


def test_an_unanswered_probe_is_named(server, watch):
    watch.http.timeout = httpx.Timeout(0.2)
    server.pause()
    assert kinds(watch) == ["/healthz failed"]
