"""The doctor's checks of the stores, its time limit and its discretion. Kafka is in pipeline/test_managed_kafka.py."""

import socket
import subprocess
import threading

import pytest

from fleetwire.tools.doctor import examination
from fleetwire.tools.doctor.findings import Finding
from fleetwire.tools.doctor.stores import check_archive, check_media, check_registry
from runtime.settings import Settings
from tests.pipeline.test_setup import registry as registry
from tests.support.stack import FLEETWIRE, environment


def verdicts(check, role, **values):
    return [finding.verdict for finding in check(Settings(kafka="127.0.0.1:1", **values), role, 30)]


def test_a_store_is_tried_only_for_the_roles_that_use_it(tmp_path):
    (tmp_path / "file").touch()
    broken = {"media_url": str(tmp_path / "file/media"), "archive_url": str(tmp_path / "file/archive")}
    assert verdicts(check_media, "streams", **broken) == verdicts(check_archive, "archive", **broken) == ["wrong"]
    assert verdicts(check_media, "worker", **broken) == verdicts(check_archive, "worker", **broken) == []
    assert verdicts(check_media, "streams", media_url=str(tmp_path / "media")) == ["ok"]
    assert verdicts(check_archive, "archive") == ["wrong"]
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["file"]


def test_an_empty_archive_is_fine(archive_settings):
    for role in ("archive", "api", "replay"):
        assert verdicts(check_archive, role, **archive_settings) == ["ok"]


def test_a_missing_bucket_is_wrong(s3_server):
    assert verdicts(check_archive, "archive", **s3_server.new_archive() | {"archive_url": "s3://none/a"}) == ["wrong"]


def test_a_registry_that_takes_the_schemas_is_fine(registry):
    assert verdicts(check_registry, "worker", schema_registry=registry[0]) == ["ok"]
    assert "fleetwire.positions-value" in registry[1]


def test_a_check_that_hangs_is_reported(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(examination, "CHECKS", {"stuck": lambda *_: released.wait() and []})
    (finding,) = examination.examine(Settings(), "worker", 0.1)
    released.set()
    assert finding[:2] == ("wrong", "stuck")


def test_silent_servers_end_in_an_error_without_secrets():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        settings = {"kafka": address, "schema_registry": f"http://me:hunter2@{address}"}
        command = [*FLEETWIRE, "doctor", "worker", "--timeout=3"]
        result = subprocess.run(command, env=environment(settings), capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stderr) == (1, "")
    assert sorted(line.split()[1] for line in result.stdout.splitlines() if line.startswith("wrong")) == [
        "Kafka",
        "schema",
    ]
    assert "hunter2" not in result.stdout


@pytest.mark.parametrize(
    "values",
    [
        {"kafka_password": "hunter2"},
        {"media_url": "ftp://me:hunter2/rest@host/media"},
        {"archive_url": "az://box/archive?sig=hunter2"},
        {"archive_options": {"AWS_SECRET_ACCESS_KEY": "hunter2"}},
        {"kafka_options": {"ssl.key.password": "hunter2"}},
    ],
)
def test_a_secret_that_a_library_quotes_is_hidden(values):
    assert Finding("wrong", "store", "bad\n'hunter2'").line(Settings(**values)).endswith("bad '***'")
