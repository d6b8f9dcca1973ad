"""An S3 server on loopback."""

import os
import secrets
import subprocess
import sys
from contextlib import contextmanager

import httpx

from tests.support.ports import free_port
from tests.support.waiting import wait_until

SERVE = """
import logging, sys, threading
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import run_simple

logging.getLogger("werkzeug").setLevel(logging.ERROR)
app, lock = DomainDispatcherApplication(create_backend_app), threading.Lock()

def one_at_a_time(environ, respond):  # moto's conditional write is not atomic, and that of S3 is
    with lock:
        return list(app(environ, respond))

run_simple("127.0.0.1", int(sys.argv[1]), one_at_a_time, threaded=True)
"""


class S3:
    def __init__(self, port, process):
        self.port = port
        self.process = process
        self.url = f"http://127.0.0.1:{port}"

    def options(self, url=None):
        """With keys given, no client asks a metadata service for any. Were one to, it would ask this server."""
        return {
            "AWS_ENDPOINT_URL": url or self.url,
            "AWS_METADATA_ENDPOINT": self.url,
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_REGION": "us-east-1",
            "AWS_ALLOW_HTTP": "true",
        }

    def new_archive(self):
        bucket = f"test-{secrets.token_hex(4)}"
        httpx.put(f"{self.url}/{bucket}", trust_env=False, timeout=60).raise_for_status()
        return {"archive_url": f"s3://{bucket}/history", "archive_options": self.options()}

    def answers(self):
        try:
            return httpx.get(f"{self.url}/moto-api/", trust_env=False).is_success
        except httpx.TransportError:
            return False


@contextmanager
def server():
    port = free_port()
    environment = os.environ | {"AWS_EC2_METADATA_DISABLED": "true"}
    with subprocess.Popen([sys.executable, "-c", SERVE, str(port)], env=environment) as process:
        try:
            s3 = S3(port, process)
            wait_until(s3.answers, "the S3 server")
            yield s3
        finally:
            process.kill()
