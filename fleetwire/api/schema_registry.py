"""The read side of Confluent's schema registry API, answered from the bundled schemas."""

import json
from functools import cache
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, Request
from fastapi.responses import JSONResponse
from fastavro.schema import to_parsing_canonical_form

from decoders.registry import PROTOCOLS
from runtime.settings import Settings
from schemas import catalog
from schemas.topics import topic_table

SUBJECT_NOT_FOUND = 40401
VERSION_NOT_FOUND = 40402
SCHEMA_NOT_FOUND = 40403
INVALID_SCHEMA = 42201
NOT_PERMITTED = 42205


class RegistryResponse(JSONResponse):
    media_type = "application/vnd.schemaregistry.v1+json"


class RegistryError(Exception):
    def __init__(self, code: int, message: str) -> None:
        self.response = RegistryResponse({"error_code": code, "message": message}, HTTPStatus(code // 100))


def _prefix(request: Request) -> str:
    settings: Settings = request.app.state.settings
    if settings.schema_registry:
        raise RegistryError(SCHEMA_NOT_FOUND, "this gateway takes its schema ids from an outside registry: ask that")
    return settings.prefix


Prefix = Annotated[str, Depends(_prefix)]
SchemaText = Annotated[str, Body(embed=True, alias="schema")]
router = APIRouter(tags=["schema registry"], dependencies=[Depends(_prefix)], default_response_class=RegistryResponse)


@cache
def _schema_names() -> dict[str, str]:
    """The end of a subject to the name of its schema."""
    return {f".{topic.name}-value": topic.schema for topic in topic_table(PROTOCOLS) if topic.schema}


def _versions(subject: str) -> dict[int, int]:
    """A subject's versions, to their ids. Any prefix is answered, as a replay writes the same schemas under another."""
    for ending, name in _schema_names().items():
        if subject.endswith(ending):
            return catalog.versions(name)
    raise RegistryError(SUBJECT_NOT_FOUND, f"Subject '{subject}' not found.")


def _schema(schema_id: int) -> catalog.Schema:
    if schema_id not in catalog.BUNDLED:
        raise RegistryError(SCHEMA_NOT_FOUND, f"Schema {schema_id} not found")
    return catalog.by_id(schema_id)


def _describe(subject: str, version: int, schema_id: int) -> dict[str, Any]:
    return {"subject": subject, "version": version, "id": schema_id, "schema": json.dumps(_schema(schema_id))}


def _find(subject: str, text: str) -> dict[str, Any] | None:
    versions = _versions(subject)
    try:
        wanted = to_parsing_canonical_form(json.loads(text))
    except Exception as error:  # fastavro raises whatever the malformed schema leads it to
        raise RegistryError(INVALID_SCHEMA, f"Invalid schema: {error!r:.200}") from None
    for version in sorted(versions, reverse=True):
        if to_parsing_canonical_form(_schema(versions[version])) == wanted:
            return _describe(subject, version, versions[version])
    return None


@router.get("/schemas/types")
def schema_types() -> list[str]:
    return ["AVRO"]


@router.get("/schemas/ids/{schema_id}")
def schema_by_id(schema_id: int) -> dict[str, Any]:
    return {"schema": json.dumps(_schema(schema_id))}


@router.get("/schemas/ids/{schema_id}/schema")
def bare_schema_by_id(schema_id: int) -> Any:
    return _schema(schema_id)


@router.get("/schemas/ids/{schema_id}/versions")
def versions_of_id(schema_id: int, prefix: Prefix) -> list[dict[str, Any]]:
    _schema(schema_id)
    name, version = catalog.BUNDLED[schema_id]
    return [{"subject": prefix + end, "version": version} for end, known in _schema_names().items() if known == name]


@router.get("/schemas/ids/{schema_id}/subjects")
def subjects_of_id(schema_id: int, prefix: Prefix) -> list[str]:
    return [use["subject"] for use in versions_of_id(schema_id, prefix)]


@router.get("/subjects")
def subjects(prefix: Prefix) -> list[str]:
    return sorted(prefix + ending for ending in _schema_names())


@router.get("/subjects/{subject}/versions")
def versions_of_subject(subject: str) -> list[int]:
    return sorted(_versions(subject))


@router.get("/subjects/{subject}/versions/{version}")
def subject_version(subject: str, version: str) -> dict[str, Any]:
    versions = _versions(subject)
    numbers = {str(number): number for number in versions} | dict.fromkeys(("latest", "-1"), max(versions))
    if version not in numbers:
        raise RegistryError(VERSION_NOT_FOUND, f"Version {version} not found.")
    return _describe(subject, numbers[version], versions[numbers[version]])


@router.get("/subjects/{subject}/versions/{version}/schema")
def bare_subject_version(subject: str, version: str) -> Any:
    return _schema(subject_version(subject, version)["id"])


@router.post("/subjects/{subject}")
def look_up(subject: str, text: SchemaText) -> dict[str, Any]:
    if found := _find(subject, text):
        return found
    raise RegistryError(SCHEMA_NOT_FOUND, "Schema not found")


@router.post("/subjects/{subject}/versions")
def register(subject: str, text: SchemaText) -> dict[str, Any]:
    """Serializers register their schema by default. A bundled one gets its id; no other can be added."""
    if found := _find(subject, text):
        return found
    raise RegistryError(NOT_PERMITTED, f"This registry is read-only: use /subjects/{subject}/versions/latest")


@router.get("/config")
@router.get("/config/{subject}")
def compatibility() -> dict[str, str]:
    return {"compatibilityLevel": "BACKWARD_TRANSITIVE"}
