"""A local SMS gateway that notes what it is asked to send."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from tests.support import wait_until


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        is_json = "json" in self.headers.get("Content-Type", "")
        fields = json.loads(body) if is_json else dict(parse_qsl(body or urlsplit(self.path).query))
        self.server.paths.append(self.path)
        self.server.requests.append((self.command, self.headers.get("Authorization"), fields))
        if self.server.status:
            self.send_response(self.server.status)
            self.end_headers()

    do_GET = do_POST

    def version_string(self):
        return self.server.software

    def log_message(self, *_):
        pass


class SmsGateway(ThreadingHTTPServer):
    def __init__(self, port=0):
        super().__init__(("127.0.0.1", port), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/send"
        self.requests = []
        self.paths = []
        self.software = "stand-in"
        self.status = 202
        """None hangs up without an answer."""
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def sent_to(self, phone, count=0):
        def found():
            return [fields for _, _, fields in self.requests if fields["to"] == phone]

        wait_until(lambda: len(found()) >= count, f"{count} SMS to {phone}")
        return found()
