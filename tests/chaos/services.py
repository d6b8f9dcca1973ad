"""Stand-ins for the services beside Kafka: a schema registry and a media store that a run can take away."""

import json
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.relay import LOOPBACK

FIRST_SCHEMA_ID = 100
"""Above the bundled ids, so that a role cannot do without the registry."""


class SchemaRegistry(ThreadingHTTPServer):
    """Registers schemas and gives them back by id. A relay in front of it makes it refuse or stall."""

    def __init__(self):
        super().__init__((LOOPBACK, 0), _RegistryHandler)
        self.ids = {}
        self.lock = threading.Lock()
        threading.Thread(target=self.serve_forever, name="registry", daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """Callers that are killed or cut off leave broken connections."""


class _RegistryHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        schema = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["schema"]
        with self.server.lock:
            schema_id = self.server.ids.setdefault(schema, FIRST_SCHEMA_ID + len(self.server.ids))
        self._answer(HTTPStatus.OK, {"id": schema_id})

    def do_GET(self):
        with self.server.lock:
            schemas = {f"/schemas/ids/{schema_id}": schema for schema, schema_id in self.server.ids.items()}
        if self.path in schemas:
            self._answer(HTTPStatus.OK, {"schema": schemas[self.path]})
        else:
            self._answer(HTTPStatus.NOT_FOUND, {"error_code": 40403, "message": "Schema not found"})

    def _answer(self, status, body):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        """Requests would drown the run's own output."""


class MediaVolume:
    """The store's path is a link to a folder. While it is away, the link leads to a file, where no one can write."""

    def __init__(self, folder):
        self.path = folder / "media"
        self._files, self._obstacle = folder / "media-files", folder / "media-away"
        self._files.mkdir()
        self._obstacle.touch()
        self.mount()

    def mount(self):
        self._point_at(self._files)

    def unmount(self):
        self._point_at(self._obstacle)

    def _point_at(self, target):
        draft = self.path.with_suffix(".new")
        draft.symlink_to(target)
        draft.replace(self.path)
