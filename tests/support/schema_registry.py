"""The two routes of a schema registry that the gateway uses, with ids unlike the bundled ones, and ways to fail."""

import json
import socket
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

FIRST_ID = 1000
ANSWERS = {
    "5xx": (503, b'{"error_code": 50001, "message": "the store is away"}'),
    "garbage": (200, b"<html>Sign in</html>"),
    "empty": (200, b"{}"),
    "proxy": (404, b"default backend - 404"),
}
FAULTS = ("hanging up", "stalling", *ANSWERS)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        text = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["schema"]
        if not self._fail():
            self._answer(200, json.dumps({"id": self.server.add(text)}).encode())

    def do_GET(self):
        schema_id = int(self.path.rpartition("/")[2])
        self.server.fetched.append(schema_id)
        if self._fail():
            return
        if schema_id - FIRST_ID in range(len(self.server.schemas)):
            self._answer(200, json.dumps({"schema": self.server.schemas[schema_id - FIRST_ID]}).encode())
        else:
            self._answer(404, b'{"error_code": 40403, "message": "Schema not found"}')

    def _fail(self):
        fault = self.server.fault
        if fault == "stalling":
            with self.server.changed:
                self.server.changed.wait_for(lambda: self.server.fault != "stalling")
        if fault in ANSWERS:
            self._answer(*ANSWERS[fault])
        return fault is not None

    def _answer(self, status, body):
        with suppress(OSError):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


class SchemaRegistry(ThreadingHTTPServer):
    request_queue_size = socket.SOMAXCONN

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.schemas = []
        self.fetched = []
        self.fault = None
        self.changed = threading.Condition()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.fail(None)
        self.shutdown()
        self.server_close()

    def add(self, text):
        with self.changed:
            if text not in self.schemas:
                self.schemas.append(text)
            return FIRST_ID + self.schemas.index(text)

    def fail(self, fault):
        """One of FAULTS, or None to work again."""
        with self.changed:
            self.fault = fault
            self.changed.notify_all()
