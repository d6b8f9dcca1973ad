"""Routes of geofences, which are GeoJSON Features."""

from bisect import bisect_right
from contextlib import suppress
from http import HTTPStatus
from typing import Annotated

import orjson
from fastapi import APIRouter, Body, Depends, Query, Request, Response

from fleetwire.api import audit
from fleetwire.api.access import needs
from fleetwire.api.callers import OWNER, Caller, Calling
from fleetwire.api.errors import Conflict, Invalid, NotFound
from fleetwire.api.fence_access import is_foreign, require_own, shown
from fleetwire.api.gateway import Connected, Gateway, Json
from fleetwire.api.listing import link, listing
from runtime.text import decode_text
from streams.geofences import Geofence, GeofenceError, parse_geojson
from streams.geofences.index import MAX_TOTAL_VERTICES

MAX_PAGE = 10_000
MAX_PAGE_VERTICES = 500_000
VERTEX_BYTES = 16

router = APIRouter(prefix="/geofences", tags=["geofences"])
_FILE_BODY = {"requestBody": {"required": True, "content": {"application/geo+json": {"schema": {"type": "object"}}}}}


async def _file(request: Request) -> bytes:
    return await request.body()


@router.get("")
@needs("viewer")
def list_geofences(
    gateway: Connected,
    request: Request,
    after: str = "",
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 1000,
    caller: Calling = OWNER,
) -> Response:
    """A FeatureCollection, by id. `X-Total-Count` counts all fences."""
    gateway.mirror.catch_up("geofences")
    ids = sorted(it for it in gateway.geofences.names() if not is_foreign(gateway, caller, it))
    place, features, vertices = bisect_right(ids, after), list[Json](), 0
    while place < len(ids) and len(features) < limit and vertices < MAX_PAGE_VERTICES:
        with suppress(NotFound):
            fence = _stored(gateway, ids[place])
            features.append(shown(gateway, caller, fence))
            vertices += fence.vertices
        place += 1
    return listing(
        {"type": "FeatureCollection", "features": features},
        link(request, "next", after=ids[place - 1]) if place < len(ids) else None,
        headers={"X-Total-Count": str(len(ids))},
    )


@router.post("", openapi_extra=_FILE_BODY)
@needs("operator")
def import_geofences(
    gateway: Connected,
    file: Annotated[bytes, Depends(_file)],
    id_property: Annotated[str | None, Query(description="The property that holds each fence's id.")] = None,
    id_prefix: str = "",
    defaults: Annotated[str, Query(description="JSON: properties for the features that lack them.")] = "{}",
    dry_run: bool = False,
    caller: Calling = OWNER,
) -> Json:
    """Add or replace the fences of a GeoJSON file. If one is wrong, none is written."""
    try:
        fences = parse_geojson(
            decode_text(file), id_property=id_property, id_prefix=id_prefix, defaults=_json_object(defaults)
        )
    except ValueError as error:
        raise Invalid(str(error)) from None
    added = _store(gateway, caller, fences, dry_run)
    return {"added": added, "replaced": len(fences) - added}


@router.get("/{geofence_id}")
@needs("viewer")
def get_geofence(gateway: Connected, geofence_id: str, caller: Calling = OWNER) -> Response:
    return listing(shown(gateway, caller, find(gateway, geofence_id, caller)))


@router.put("/{geofence_id}")
@needs("operator")
def put_geofence(
    gateway: Connected, geofence_id: str, feature: Annotated[Json, Body()], caller: Calling = OWNER
) -> Response:
    """Add or replace a fence. It applies to every device unless its properties narrow it."""
    try:
        fence = Geofence.from_feature(geofence_id, feature)
    except GeofenceError as error:
        raise Invalid(str(error)) from None
    _store(gateway, caller, [fence])
    return listing(fence.to_feature())


@router.delete("/{geofence_id}", status_code=HTTPStatus.NO_CONTENT)
@needs("operator")
def delete_geofence(gateway: Connected, geofence_id: str, caller: Calling = OWNER) -> None:
    gateway.mirror.catch_up("geofences")
    if geofence_id not in gateway.geofences or is_foreign(gateway, caller, geofence_id):
        raise _missing(geofence_id)
    require_own(gateway, caller, geofence_id)
    gateway.publisher.write([("geofences", geofence_id, None)])


def find(gateway: Gateway, geofence_id: str, caller: Caller = OWNER) -> Geofence:
    gateway.mirror.catch_up("geofences")
    if is_foreign(gateway, caller, geofence_id):
        raise _missing(geofence_id)
    return _stored(gateway, geofence_id)


def _missing(geofence_id: str) -> NotFound:
    return NotFound(f"there is no geofence {geofence_id!r:.140}")


def _stored(gateway: Gateway, geofence_id: str) -> Geofence:
    if (record := gateway.geofences.get(geofence_id)) is None:
        raise _missing(geofence_id)
    try:
        return Geofence.from_record(record)
    except GeofenceError as error:  # another program wrote it, and the stream processors skip it too
        raise NotFound(f"the geofence {geofence_id!r:.140} is not in force: {error}") from None


def _store(gateway: Gateway, caller: Caller, fences: list[Geofence], dry_run: bool = False) -> int:
    """Returns how many are new."""
    gateway.mirror.catch_up("geofences")
    for fence in fences:
        require_own(gateway, caller, fence.id, fence)
    audit.describe(f"{len(fences)} fences", ", ".join(fence.id for fence in fences[:100]))
    gateway.geofences.check_room([fence.id for fence in fences])
    _check_vertices(gateway, fences)
    added = sum(fence.id not in gateway.geofences for fence in fences)
    if not dry_run:
        gateway.publisher.write(("geofences", fence.id, fence.to_record()) for fence in fences)
    return added


def _check_vertices(gateway: Gateway, fences: list[Geofence]) -> None:
    total = sum(fence.vertices for fence in fences)
    if total + gateway.geofences.size // VERTEX_BYTES <= MAX_TOTAL_VERTICES:
        return  # so far from the limit that there is no need to count
    for geofence_id in set(gateway.geofences.names()) - {fence.id for fence in fences}:
        if record := gateway.geofences.get(geofence_id):
            total += sum(len(line) // 2 for part in record["coordinates"] for line in part)
    if total > MAX_TOTAL_VERTICES:
        raise Conflict(f"all fences together would have {total:,} vertices, and the limit is {MAX_TOTAL_VERTICES:,}")


def _json_object(text: str) -> Json:
    with suppress(orjson.JSONDecodeError):
        if isinstance(value := orjson.loads(text), dict):
            return value
    raise Invalid('defaults must be a JSON object, such as {"radius_m": 100}')
