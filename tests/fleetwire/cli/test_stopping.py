"""A role that is still starting ends on SIGTERM by its own handler, as a container's first process has to."""

import socket
import subprocess
import sys

import pytest

from tests.support import free_port
from tests.support.stack import FLEETWIRE, environment
from tests.support.waiting import PATIENCE

pytestmark = pytest.mark.servers

each_role = pytest.mark.parametrize("role", ["ingest", "worker", "streams", "archive", "notify", "api"])

SIGNAL_AT_IMPORT = """
import os, signal, sys

class Finder:
    def find_spec(self, name, *_):
        if name == "fleetwire.cli." + sys.argv[1]:
            os.kill(os.getpid(), signal.SIGTERM)

sys.meta_path.insert(0, Finder())
from fleetwire.cli import main
main([sys.argv[1], "--no-such-flag"])
"""


@each_role
def test_while_it_imports_its_modules(role):
    assert subprocess.run([sys.executable, "-c", SIGNAL_AT_IMPORT, role], timeout=PATIENCE).returncode == 0


@each_role
def test_while_it_waits_for_kafka(role, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute_broker:
        mute_broker.settimeout(PATIENCE)
        port = free_port()
        settings = {"kafka": f"127.0.0.1:{mute_broker.getsockname()[1]}", "health_port": port, "api_port": port}
        settings |= {"token": "secret", "data_dir": tmp_path, "archive_url": tmp_path / "archive"}
        process = subprocess.Popen([*FLEETWIRE, role], env=environment(settings))
        try:
            with mute_broker.accept()[0]:
                process.terminate()
                assert process.wait(PATIENCE) == 0
        finally:
            process.kill()
