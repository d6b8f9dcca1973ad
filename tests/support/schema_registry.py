"""The routes of a schema registry that the gateway uses, with ids unlike the bundled ones, and ways to fail."""

import json
import re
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
        if self._fail():
            return
        if re.search(r': *"\{}"', text):  # as Apicurio does
            self._answer(422, b'{"error_code": 422, "message": "Invalid default"}')
        else:
            self._answer(200, json.dumps({"id": self.server.add(text, self.path.split("/")[2])}).encode())

    def do_GET(self):
        _, kind, *path = self.path.partition("?")[0].split("/")
        if kind == "subjects":
            ids = self.server.subjects[path[0]]
            answer = {"id": ids[int(path[2]) - 1]} if path[2:] else list(range(1, len(ids) + 1))
            if not self._fail():
                self._answer(200, json.dumps(answer).encode())
            return
        schema_id = int(path[-1])
        self.server.fetched.append(schema_id)
        if self._fail():
            return
        if schema_id - self.server.first_id in range(len(self.server.schemas)):
            self._answer(200, json.dumps({"schema": self.server.schemas[schema_id - self.server.first_id]}).encode())
        else:
            self._answer(404, b'{"error_code": 40403, "message": "Schema not found"}')

    def _fail(self):
        if self.server.login not in (None, given := self.headers["Authorization"]):
            self._answer(401, f"<html>Not signed in with {given}</html>".encode())
            return True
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


class RegistryServer(ThreadingHTTPServer):
    request_queue_size = socket.SOMAXCONN

    def __init__(self, first_id=FIRST_ID, login=None, tls=None):
        """`login` is the Authorization header that it demands, and `tls` a server's SSL context."""
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.first_id = first_id
        self.login = login
        self.subjects = {}
        self.schemas = []
        self.fetched = []
        self.fault = None
        self.changed = threading.Condition()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.fail(None)
        self.shutdown()
        self.server_close()

    def add(self, text, subject=None):
        with self.changed:
            if text not in self.schemas:
                self.schemas.append(text)
            schema_id = self.first_id + self.schemas.index(text)
            if schema_id not in self.subjects.setdefault(subject, []):
                self.subjects[subject].append(schema_id)
            return schema_id

    def fail(self, fault):
        """One of FAULTS, or None to work again."""
        with self.changed:
            self.fault = fault
            self.changed.notify_all()
