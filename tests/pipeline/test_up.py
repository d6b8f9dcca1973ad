"""`fleetwire up` and `fleetwire demo` as a user runs them."""

import json
import os
import signal
import socket
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

import click
import httpx
import psutil
import pytest

from fleetwire.cli.demo import judge
from fleetwire.local.embedded import KafkaUnavailable
from fleetwire.local.embedded.jars import class_path
from fleetwire.local.processes import Child, tail
from fleetwire.simulator.demo.script import Count
from schemas import native
from tests.support import FLEETWIRE, Stack, free_offset, free_port, wait_until

pytestmark = pytest.mark.servers

CHECKOUT = Path(__file__).parents[2]


class Up(Child):
    def __init__(self, folder, *flags):
        self.data, self.offset = folder / "data", free_offset()
        where = ["--data-dir", str(self.data), "--port-offset", str(self.offset), "--partitions", "2"]
        super().__init__("up", [*FLEETWIRE, "up", *where, *flags], log=folder / "up.log")

    def __enter__(self):
        self.log.write_text("")
        self.launch()
        wait_until(lambda: not self.running or "Fleetwire is ready" in self.log.read_text(), "up", timeout=180)
        assert self.running, tail(self.log)
        self.endpoints = json.loads((self.data / "endpoints.json").read_text())
        return self

    def __exit__(self, *_):
        self.kill()
        print(tail(self.log, 60))

    def processes(self):
        return psutil.Process(self.pid).children(recursive=True)

    def pid_of(self, word):
        for process in self.processes():
            with suppress(psutil.Error):
                if word in process.cmdline():
                    return process.pid
        return None

    def reader(self):
        return Stack(self.endpoints["kafka"], self.data, prefix="fleetwire")


def alive(processes):
    def lives(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return [process for process in processes if lives(process)]


def run(*arguments, **options):
    return subprocess.run([*FLEETWIRE, *map(str, arguments)], capture_output=True, text=True, timeout=180, **options)


def simulate(*flags):
    """It is told nothing of where the gateway is."""
    result = run(
        "simulate", "-p", "jt808", "-p", "teltonika", "--interval=0.05", "--reports=4", "--patience=90", *flags
    )
    assert result.returncode == 0, result.stderr


@pytest.fixture
def real_kafka():
    try:
        class_path()
    except KafkaUnavailable as error:
        pytest.skip(str(error))


def test_up_restarts_what_dies_keeps_its_data_and_leaves_nothing_behind(tmp_path, real_kafka):
    up = Up(tmp_path)
    with up:
        first = up.endpoints
        assert (up.data / "endpoints.json").stat().st_mode & 0o777 == 0o600
        assert first["kafka"] == f"127.0.0.1:{9092 + up.offset}"
        assert first["api"] == first["schema_registry"] == f"http://127.0.0.1:{8080 + up.offset}"
        assert first["ports"]["jt808"] == 5015 + up.offset
        assert first["ports"]["jt808-attachments"] == 5016 + up.offset
        secret = (up.data / "attachment-secret").read_text()
        assert f"{first['api']}/#token={first['token']}" in up.log.read_text()
        assert "log.flush.interval.messages=1" in (up.data / "kafka/node-1/server.properties").read_text()

        second = run("up", "--data-dir", up.data, "--port-offset", free_offset())
        assert second.returncode == 1
        assert f"(process {up.pid}) is using" in second.stderr
        assert (up.data / "endpoints.json").exists()

        killed = {word: up.pid_of(word) for word in ("ingest", "kafka.Kafka")}
        for pid in killed.values():
            os.kill(pid, signal.SIGKILL)
        simulate("--devices=6", "--dashcams=1", "--alarm-every=0")
        assert all(up.pid_of(word) not in (None, pid) for word, pid in killed.items())

        processes = up.processes()
        assert len(processes) >= 5
        up.kill()
        wait_until(lambda: not alive(processes), "the children to follow")

    with up:
        assert up.endpoints["token"] == first["token"]
        assert (up.data / "attachment-secret").read_text() == secret
        with up.reader() as topics:
            topics.read("positions", until=lambda found: len({it["event_id"] for it in found}) == (2 * 6 + 1) * 4)
            assert all(each["alarm_id"] for each in topics.read("media", 2))
        processes = up.processes()
        assert up.stop() == 0
        wait_until(lambda: not alive(processes), "the children to end")
        assert not (up.data / "endpoints.json").exists()


def test_the_memory_broker_serves_the_whole_pipeline_and_says_it_keeps_nothing(tmp_path):
    with Up(tmp_path, "--broker", "memory") as up:
        assert "keeps nothing" in up.log.read_text()
        assert up.pid_of("kafka.Kafka") is None
        simulate("--devices=1")
        headers = {"Authorization": f"Bearer {up.endpoints['token']}"}
        with httpx.Client(base_url=up.endpoints["api"], headers=headers, trust_env=False, timeout=60) as api:
            wait_until(
                lambda: api.get("/api/devices/teltonika/350000000000000").json().get("state"), "the device's state"
            )

            radios = run("simulate", "-p", "coastradio", "--seconds=0", "--patience=90", "--json")
            assert json.loads(radios.stdout)["coastradio"]["alarms"] == 1, radios.stderr
            assert api.get("/api/devices?protocol=coastradio&registered=true").json() == []

            real = {"options": {"kind": "vhf", "host": "127.0.0.1", "port": str(free_port())}}
            api.put("/api/devices/coastradio/9002", json=real).raise_for_status()
            assert "radio 9002 is in the registry already" in run("simulate", "-p", "coastradio", "--seconds=0").stderr
            assert api.get("/api/devices/coastradio/9002").json()["options"] == real["options"]
        up.send(signal.SIGINT)
        assert up.wait() == 0


@pytest.mark.parametrize(
    ("port", "kind", "purpose"),
    [(5027, socket.SOCK_DGRAM, "teltonika"), (9092, socket.SOCK_STREAM, "the embedded Kafka")],
)
def test_a_taken_port_is_named_before_anything_starts(tmp_path, port, kind, purpose):
    offset = free_offset()
    with socket.socket(type=kind) as holder:
        holder.bind(("127.0.0.1", port + offset))
        result = run("up", "--data-dir", tmp_path, "--port-offset", offset)
    assert result.returncode == 1
    assert f"port {port + offset}, for {purpose}, is already in use" in result.stderr
    assert not (tmp_path / "kafka").exists()


def test_without_kafka_up_refuses_and_names_the_choices(tmp_path):
    (tmp_path / "cache").touch()
    no_cache = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    result = run("up", "--data-dir", tmp_path, "--port-offset", free_offset(), env=no_cache)
    assert result.returncode == 1
    assert "--kafka SERVERS" in result.stderr
    assert "--broker memory" in result.stderr


def test_the_demo_fails_when_counts_disagree(tmp_path):
    with pytest.raises(click.ClickException, match="jt808 positions: 10 sent, 9 found"):
        judge([Count("alarms", "jt808", 1, 1), Count("positions", "jt808", 10, 9)], 0, tmp_path)


def wheel(folder):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=CHECKOUT, check=True)
    return next(folder.glob("*.whl"))


def repository(folder):
    if not (CHECKOUT / ".git").exists():
        pytest.skip("needs a git checkout")
    return f"git+{CHECKOUT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, pytest.param(repository, marks=pytest.mark.long)])
def test_an_installation_outside_the_checkout_runs_the_demo(tmp_path, source):
    """Only its dependencies are borrowed from this environment: a borrowed folder's own .pth files are not read.

    pip is given no compiler, so from the repository it installs plain Python.
    """
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    (packages,) = tmp_path.glob("venv/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    flags = ["--no-deps", "--no-index", "--no-compile", "--no-build-isolation", "--ignore-installed"]
    pip = [tmp_path / "venv/bin/python", "-m", "pip", "install", *flags, source(tmp_path)]
    subprocess.run(pip, env=os.environ | {"CC": "no-such-compiler"}, check=True)
    assert any(packages.glob("schemas/_native/*/*")) == (source is wheel and native.build_folder().is_dir())

    command = [tmp_path / "venv/bin/fleetwire", "demo", "--seconds=3", f"--port-offset={free_offset()}"]
    elsewhere = os.environ | {"FLEETWIRE_KAFKA": "127.0.0.1:1", "PYTHONPATH": ""}
    result = subprocess.run(command, cwd=tmp_path, env=elsewhere, capture_output=True, text=True, timeout=280)
    assert result.returncode == 0, result.stdout + result.stderr
    for expected in ("enter Loading bay", "text acknowledged", "firetruck:", "coastradio:", "The counts agree."):
        assert expected in result.stdout
