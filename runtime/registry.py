"""Schema ids: from a schema registry where one is configured, else the bundled ones; and the kept ids of former ones.

An answer of the registry never changes, so the process keeps it for good. Each open question has a thread that repeats
it until it is answered, and so a caller chooses how long to wait, however the registry fails.
"""

import json
import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from typing import Any

import fastavro
from prometheus_client import Gauge

from runtime.errors import SetupError
from runtime.kafka import topic_name
from runtime.kept_ids import kept_ids
from runtime.registry_http import LOGIN_REFUSED, TIMEOUT_SECONDS, RegistryAway, RegistryConnection
from runtime.settings import Settings
from schemas import catalog, wire
from schemas.catalog import Schema
from schemas.compiler import Writer
from schemas.topics import schema_of

log = logging.getLogger(__name__)

SLOW_SECONDS = 2
RETRY_SECONDS = 1
WAIT_SECONDS = 0.2
UNWANTED_SECONDS = 60
"""A question that nobody has asked for this long is given up."""
DENIAL_SECONDS = 10
"""A denial is kept only for the caller that waits for it, since the id may be given out later."""
MAX_QUESTIONS = 64
_BUSY = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_NO_SUCH_ID = (HTTPStatus.BAD_REQUEST, HTTPStatus.NOT_FOUND, HTTPStatus.UNPROCESSABLE_ENTITY)

_answers: dict[str, Any] = {}
"""By URL: a subject's id, or an id's schema."""
_questions: dict[str, "_Question"] = {}
_lock = threading.Lock()


def failing() -> str | None:
    """Why something in this process waits for the registry, if anything does."""
    return next(filter(None, (question.trouble() for question in list(_questions.values()))), None)


FAILING = Gauge("fleetwire_schema_registry_failing", "1 while something waits for a schema registry that is away.")
FAILING.set_function(lambda: failing() is not None)


class SchemaRegistry:
    """Hands out the writer and the reader of a topic, named without its prefix.

    With `waiting`, which is called meanwhile and may raise, they wait for as long as the registry is away. Without it
    they raise RegistryAway once an attempt has failed, or the question is `patience` seconds old.
    """

    def __init__(
        self, settings: Settings, waiting: Callable[[], None] | None = None, patience: float = TIMEOUT_SECONDS
    ) -> None:
        self._settings = settings
        self._waiting = waiting
        self._patience = patience
        self._url = f"{settings.schema_registry}".rstrip("/")

    def writer(self, topic: str) -> Writer:
        return wire.writer(catalog.latest(schema_of(topic)), self.schema_id(topic))

    def reader(self, topic: str) -> wire.Reader:
        return wire.Reader(catalog.latest(schema_of(topic)), partial(self.meaning, topic))

    def schema_id(self, topic: str) -> int:
        """Registers the topic's current schema."""
        name = schema_of(topic)
        if not self._settings.schema_registry:
            return catalog.latest_id(name)
        schema = catalog.latest(name)
        schema_id: int = self._ask(self._versions_url(topic), schema)
        _answers[f"{self._url}/schemas/ids/{schema_id}"] = schema
        return schema_id

    def own_id(self, topic: str) -> int | None:
        """The id under which this process writes the topic, if it has learnt it."""
        return _answers.get(self._versions_url(topic)) if self._settings.schema_registry else self.schema_id(topic)

    def meaning(self, topic: str, schema_id: int) -> Schema:
        """The schema of the topic's records with that id, which may be a former registry's. Raises KeyError."""
        if schema_id == self.own_id(topic):
            return catalog.latest(schema_of(topic))
        return kept_ids(self._settings, self._waiting).get((topic, schema_id)) or self.given(schema_id)

    def given(self, schema_id: int) -> Schema:
        """The schema that has the id in the present registry, or among the bundled ones. Raises KeyError."""
        if not self._settings.schema_registry:
            return catalog.by_id(schema_id)
        return self._ask(f"{self._url}/schemas/ids/{schema_id}")

    def subject_ids(self, topic: str) -> list[int]:
        """The id of every version of the topic's schema, deleted ones too. It does not wait for the registry."""
        if not self._settings.schema_registry:
            return list(catalog.versions(schema_of(topic)).values())
        connection, url = RegistryConnection(self._settings), self._versions_url(topic)
        response = connection.request(f"{url}?deleted=true")
        try:
            if not isinstance(versions := response.json, list):
                raise ValueError("no list")
            ids = []
            for version in versions:
                response = connection.request(f"{url}/{int(version)}?deleted=true")
                ids.append(_id_in({**response.json}))
        except (ValueError, TypeError):
            raise RegistryAway(f"the schema registry gave no usable answer to {response.said}") from None
        return ids

    def _versions_url(self, topic: str) -> str:
        return f"{self._url}/subjects/{topic_name(self._settings, topic)}-value/versions"

    def _ask(self, url: str, schema: Schema | None = None) -> Any:
        while url not in _answers:
            try:
                _Question.about(self._settings, url, schema).wait(WAIT_SECONDS if self._waiting else self._patience)
            except RegistryAway:
                if self._waiting is None:
                    raise
                self._waiting()
                time.sleep(WAIT_SECONDS)
        return _answers[url]


class _Question:
    """Registers `schema` at the URL, or without one fetches the schema that is there."""

    def __init__(self, settings: Settings, url: str, schema: Schema | None) -> None:
        self._connection = RegistryConnection(settings)
        self._url = url
        self._schema = schema
        self._began = self._wanted_at = time.monotonic()
        self._tried = threading.Event()
        self._ended_at: float | None = None
        self._fault: str | None = None
        self._denial: Exception | None = None
        threading.Thread(target=self._run, name="schema-registry", daemon=True).start()

    @classmethod
    def about(cls, settings: Settings, url: str, schema: Schema | None) -> "_Question":
        with _lock:
            for stale in [each for each, question in _questions.items() if question._is_stale()]:
                del _questions[stale]
            if url not in _questions:
                if len(_questions) >= MAX_QUESTIONS:
                    raise RegistryAway(failing() or "the schema registry has too many questions to answer")
                _questions[url] = cls(settings, url, schema)
            return _questions[url]

    def trouble(self) -> str | None:
        slow = time.monotonic() - self._began > SLOW_SECONDS
        return self._cause() if self._ended_at is None and (self._fault or slow) else None

    def wait(self, patience: float) -> None:
        self._wanted_at = time.monotonic()
        self._tried.wait(self._began + patience - self._wanted_at)
        if self._ended_at is None:
            raise RegistryAway(self._cause())
        with _lock:
            if _questions.get(self._url) is self:
                del _questions[self._url]
        if self._denial:
            raise self._denial

    def _is_stale(self) -> bool:
        return self._ended_at is not None and time.monotonic() - self._ended_at > DENIAL_SECONDS

    def _cause(self) -> str:
        return self._fault or f"the schema registry at {self._url} does not answer"

    def _run(self) -> None:
        while time.monotonic() < self._wanted_at + UNWANTED_SECONDS:
            try:
                _answers[self._url] = self._attempt()
                break
            except RegistryAway as error:
                if self._fault is None:
                    log.warning("waiting for the schema registry", extra={"cause": str(error)})
                self._fault = str(error)
            except (KeyError, SetupError) as denial:
                self._denial = denial
                break
            self._tried.set()
            time.sleep(RETRY_SECONDS)
        self._ended_at = time.monotonic()
        self._tried.set()

    def _attempt(self) -> Any:
        body = None if self._schema is None else {"schema": _text_of(self._schema)}
        status, content, said = self._connection.request(self._url, body)
        try:
            answer = {**content}  # what is no JSON object comes from a proxy, and says nothing of the schema
            if 200 <= status < 300:
                return _schema_in(answer) if body is None else _id_in(answer)
        except (ValueError, TypeError, RecursionError):
            if status not in LOGIN_REFUSED:
                raise RegistryAway(f"the schema registry gave no usable answer to {said}") from None
        if body is None and status in _NO_SUCH_ID:
            raise KeyError(self._url)
        final = body is not None and 400 <= status < 500 and status not in _BUSY
        raise (SetupError if final else RegistryAway)(f"the schema registry refused {said}")


def _text_of(schema: Schema) -> str:
    """A schema as JSON, with a default of "{}" escaped: Apicurio would take its quotes off, and then refuse it."""
    return json.dumps(schema).replace(': "{}"', r': "\u007b}"')


def _id_in(answer: dict[str, Any]) -> int:
    schema_id = answer.get("id")
    if type(schema_id) is not int or not 0 <= schema_id < 2**32:
        raise ValueError("no id")
    return schema_id


def _schema_in(answer: dict[str, Any]) -> Schema:
    if answer.get("schemaType", "AVRO") != "AVRO" or answer.get("references"):
        raise KeyError("the id is that of another application's schema")
    schema = json.loads(answer.get("schema", ""))
    try:
        fastavro.parse_schema(schema)
    except Exception as error:  # fastavro raises whatever a damaged schema leads it to
        raise ValueError("no Avro schema") from error
    return schema
