"""Schema ids: from a schema registry where one is configured, else the bundled ones."""

import json
from http import HTTPStatus
from typing import Any

from runtime.errors import SetupError
from runtime.kafka import topic_name
from runtime.settings import Settings
from schemas import catalog, wire
from schemas.catalog import Schema
from schemas.compiler import Writer
from schemas.topics import schema_of

TIMEOUT_SECONDS = 15


class Registry:
    """Hands out the writer and the reader of a topic, named without its prefix."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def writer(self, topic: str) -> Writer:
        name = schema_of(topic)
        schema = catalog.latest(name)
        if not self._settings.schema_registry:
            return wire.writer(schema, catalog.latest_id(name))
        subject = f"{topic_name(self._settings, topic)}-value"
        registered = self._call("POST", f"/subjects/{subject}/versions", {"schema": json.dumps(schema)})
        return wire.writer(schema, registered["id"])

    def reader(self, topic: str) -> wire.Reader:
        schema_by_id = self._fetch if self._settings.schema_registry else catalog.by_id
        return wire.Reader(catalog.latest(schema_of(topic)), schema_by_id)

    def _fetch(self, schema_id: int) -> Schema:
        return json.loads(self._call("GET", f"/schemas/ids/{schema_id}")["schema"])

    def _call(self, method: str, path: str, body: Any = None) -> Any:
        import httpx  # slow to import, and unused without a registry

        url = httpx.URL(f"{self._settings.schema_registry}".rstrip("/") + path)
        shown = url.copy_with(userinfo=b"")
        try:
            response = httpx.request(method, url, json=body, timeout=TIMEOUT_SECONDS)
        except httpx.HTTPError as error:
            raise SetupError(f"cannot reach the schema registry at {shown}: {error}") from error
        if method == "GET" and response.status_code == HTTPStatus.NOT_FOUND:
            raise KeyError(path)
        if response.is_error:
            raise SetupError(f"the schema registry refused {shown}: {response.status_code} {response.text:.300}")
        return response.json()
