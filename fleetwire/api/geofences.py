"""Routes of geofences, which are GeoJSON Features."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from contextlib import suppress
from http import HTTPStatus
from typing import Annotated

import orjson
from fastapi import APIRouter, Body, Query, Request, Response

from fleetwire.api import audit
from fleetwire.api.access import needs
from fleetwire.api.callers import OWNER, Caller, Calling
from fleetwire.api.conditional import unless_unchanged
from fleetwire.api.errors import Conflict, Invalid, NotFound
from fleetwire.api.fence_access import is_foreign, require_own, shown
from fleetwire.api.gateway import Connected, Gateway, Json
from fleetwire.api.listing import link, listing
from fleetwire.api.publisher import BATCH_RECORDS
from fleetwire.api.uploads import FILE_BODY, Encoding, File
from fleetwire.files.fences import Datum, FenceFile
from fleetwire.files.wkt import Axes
from streams.geofences import Geofence, GeofenceError
from streams.geofences.importing import FaultyFeatures, FenceImport
from streams.geofences.index import MAX_TOTAL_VERTICES

MAX_PAGE = 10_000
MAX_PAGE_VERTICES = 500_000
VERTEX_BYTES = 16

router = APIRouter(prefix="/geofences", tags=["geofences"])


@router.get("")
@needs("viewer")
def list_geofences(
    gateway: Connected,
    request: Request,
    after: str = "",
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 1000,
    caller: Calling = OWNER,
) -> Response:
    """A FeatureCollection, by id. `X-Total-Count` counts all fences. With `If-None-Match`, 304 if nothing changed."""
    gateway.mirror.catch_up("geofences")
    ids = sorted(it for it in gateway.geofences.names() if not is_foreign(gateway, caller, it))
    place, features, vertices = bisect_right(ids, after), list[Json](), 0
    while place < len(ids) and len(features) < limit and vertices < MAX_PAGE_VERTICES:
        with suppress(NotFound):
            fence = _stored(gateway, ids[place])
            features.append(shown(gateway, caller, fence))
            vertices += fence.vertices
        place += 1
    page = listing(
        {"type": "FeatureCollection", "features": features},
        link(request, "next", after=ids[place - 1]) if place < len(ids) else None,
        headers={"X-Total-Count": str(len(ids))},
    )
    return unless_unchanged(request, page)


@router.post("", openapi_extra=FILE_BODY)
@needs("operator")
def import_geofences(
    gateway: Connected,
    file: File,
    id_property: Annotated[str | None, Query(description="The property that holds each fence's id.")] = None,
    id_prefix: str = "",
    defaults: Annotated[str, Query(description="JSON: properties for the features that lack them.")] = "{}",
    dry_run: bool = False,
    skip_invalid: Annotated[bool, Query(description="Leave out the features that cannot be fences.")] = False,
    datum: Annotated[Datum | None, Query(description="By default the setting fence_datum.")] = None,
    axes: Annotated[Axes | None, Query(description="The order of the coordinates in a WKT file.")] = None,
    encoding: Encoding = None,
    caller: Calling = OWNER,
) -> Json:
    """Add or replace the fences of a file: GeoJSON, KML, KMZ, GPX, a zipped shapefile, WKT or Traccar's JSON.

    Small faults of polygons are repaired. If a feature is still wrong, none is written.
    """
    importing = FenceImport(id_property, id_prefix, _json_object(defaults), skip_invalid=skip_invalid)
    try:
        fences = FenceFile(file, encoding, axes).fences(importing, datum, gateway.settings.fence_datum)
        counts = _store(gateway, caller, fences, dry_run)
    except FaultyFeatures as error:
        raise Invalid(f"{error}\nTo import the other features, add --skip-invalid (skip_invalid in the API)") from None
    except ValueError as error:
        raise Invalid(str(error)) from None
    return counts | {name: told for name in ("skipped", "notices") if (told := getattr(importing, name))}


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


def _store(gateway: Gateway, caller: Caller, fences: Iterable[Geofence], dry_run: bool = False) -> Json:
    """Check and write fences. Each is encoded as it comes, since its record takes a fraction of its memory."""
    gateway.mirror.catch_up("geofences")
    records, vertices = dict[str, bytes | None](), 0
    for fence in fences:
        require_own(gateway, caller, fence.id, fence)
        records[fence.id] = gateway.publisher.encode("geofences", fence.id, fence.to_record())
        vertices += fence.vertices
    gateway.mirror.catch_up("geofences")
    ids = list(records)
    audit.describe(f"{len(ids)} fences" if len(ids) > 1 else None, ", ".join(ids[:100]))
    gateway.geofences.check_room(ids)
    _check_vertices(gateway, records, vertices)
    added = sum(id not in gateway.geofences for id in ids)
    if not dry_run:
        for start in range(0, len(ids), BATCH_RECORDS):  # the mirror's copy of a batch takes the room that it frees
            gateway.publisher.write([("geofences", id, records.pop(id)) for id in ids[start : start + BATCH_RECORDS]])
    return {"added": added, "replaced": len(ids) - added}


def _check_vertices(gateway: Gateway, written: Mapping[str, object], total: int) -> None:
    if total + gateway.geofences.size // VERTEX_BYTES <= MAX_TOTAL_VERTICES:
        return  # so far from the limit that there is no need to count
    for geofence_id in set(gateway.geofences.names()) - written.keys():
        if record := gateway.geofences.get(geofence_id):
            total += sum(len(line) // 2 for part in record["coordinates"] for line in part)
    if total > MAX_TOTAL_VERTICES:
        raise Conflict(f"all fences together would have {total:,} vertices, and the limit is {MAX_TOTAL_VERTICES:,}")


def _json_object(text: str) -> Json:
    with suppress(orjson.JSONDecodeError):
        if isinstance(value := orjson.loads(text), dict):
            return value
    raise Invalid('defaults must be a JSON object, such as {"radius_m": 100}')
