"""Apicurio Registry, fetched once with Maven (100 MB) and run with its store in memory."""

import shutil
import subprocess
import tarfile
from contextlib import contextmanager, suppress
from tempfile import TemporaryDirectory

import httpx

from fleetwire.local.embedded.jars import COPY_GOAL, cache_folder
from fleetwire.local.embedded.java import find_java
from fleetwire.local.processes import Child, tail
from tests.support import free_port, wait_until

VERSION = "2.3.1.Final"
NAME = f"apicurio-registry-app-{VERSION}"
START_SECONDS = 240


def _runner():
    folder = cache_folder().parent / NAME
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder.parent) as incoming:
            artifact = f"-Dartifact=io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all"
            fetch = ["mvn", "--batch-mode", "--quiet", COPY_GOAL, artifact, f"-DoutputDirectory={incoming}"]
            subprocess.run(fetch, cwd=incoming, check=True)
            with tarfile.open(f"{incoming}/{NAME}-all.tar.gz") as archive:
                archive.extractall(f"{incoming}/{NAME}", filter="data")
            shutil.move(f"{incoming}/{NAME}", folder)
    return folder / f"{NAME}-runner.jar"


@contextmanager
def apicurio(folder):
    """Gives the URL of its Confluent routes."""
    port = free_port()
    url, log = f"http://127.0.0.1:{port}/apis/ccompat/v6", folder / f"apicurio-{port}.log"
    options = ["-Xmx384m", "-XX:TieredStopAtLevel=1", "-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
    server = Child("apicurio", [find_java(), *options, "-jar", str(_runner())], None, log)

    def answers():
        assert server.running, tail(log)
        with suppress(httpx.TransportError):
            return httpx.get(f"{url}/subjects", trust_env=False).is_success

    server.launch()
    try:
        wait_until(answers, "Apicurio to start", timeout=START_SECONDS)
        yield url
    finally:
        server.kill()
