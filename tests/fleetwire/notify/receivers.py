"""Local servers that stand for targets, and events to send them."""

import email
import email.policy
import json
import secrets
import threading
from collections import defaultdict
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer
from typing import NamedTuple

from runtime.clock import now_ms
from tests.support.waiting import wait_until


class Request(NamedTuple):
    headers: dict
    body: bytes
    status: object

    @property
    def json(self):
        return json.loads(self.body)


class Hooks(ThreadingHTTPServer):
    """`answers` has each path's status, by default 200. `trickle` begins an answer and never ends it."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Hook)
        self.host = f"127.0.0.1:{self.server_port}"
        self.answers = {}
        self.requests = defaultdict(list)
        self.closing = threading.Event()

    def url(self, path):
        return f"http://{self.host}{path}"

    def taken(self, path, count=0):
        def found():
            return [each for each in self.requests[path] if each.status == 200]

        wait_until(lambda: len(found()) >= count, f"{count} requests to {path}")
        return found()

    def server_close(self):
        self.closing.set()
        super().server_close()


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = (
            self.rfile.read(int(self.headers.get("Content-Length", 0))),
            self.server.answers.get(self.path, 200),
        )
        self.server.requests[self.path].append(Request(dict(self.headers), body, status))
        with suppress(OSError):
            while status == "trickle" and not self.server.closing.wait(0.05):
                self.wfile.write(b"H")
            if status != "trickle":
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

    def do_GET(self):
        self.do_POST()

    def log_message(self, *_):
        pass


class Mailbox(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Smtp)
        self.url = f"mailto://127.0.0.1:{self.server_address[1]}?from=gateway@example.org&to=desk@example.org"
        self.mails = []


class _Smtp(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                text = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.mails.append(email.message_from_bytes(text, policy=email.policy.default))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


@contextmanager
def serving(server):
    with server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


def _event(device_id):
    times = dict.fromkeys(("time", "received_at"), now_ms())
    place = {"latitude": 31.2304, "longitude": 121.4737, "speed_kmh": 42.0, "position_id": "p"}
    return (
        {"event_id": secrets.token_hex(16), "protocol": "jt808", "device_id": device_id, "late": False} | times | place
    )


def alarm(device_id="13900000001", name="sos", **fields):
    return _event(device_id) | {"alarm": name, "state": "raised", "momentary": False} | fields


def crossing(device_id, fence, kind):
    return _event(device_id) | {"geofence_id": fence, "geofence_name": "Depot", "kind": kind, "since": now_ms()}
