import json

import pytest

from streams.geofences import GeofenceError, geojson, parse_geojson
from tests.streams.geofences.support import box, covers, feature

SQUARE = [box(10, 50, 11, 51)]


def square(**properties):
    return feature("Polygon", SQUARE, **properties)


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", **members, "features": features}, indent=1)


def named_crs(name):
    return {"type": "name", "properties": {"name": name}}


def ids(text, **options):
    return [fence.id for fence in parse_geojson(text, **options)]


EXPORTS = {
    "qgis": collection(
        feature("MultiPolygon", [[[[*point, 0.0] for point in SQUARE[0]]]], fid=1, id=None, name="yard", dwell_s=None),
        name="layer",
        crs=named_crs("urn:ogc:def:crs:OGC:1.3:CRS84"),
    ),
    "arcgis": collection(
        feature("Polygon", [SQUARE[0][::-1]], OBJECTID=1, Shape_Area=1.0) | {"id": "yard"}, crs=named_crs("EPSG:4326")
    ),
    "geojson.io": collection(square(name="yard", stroke="#555555", **{"stroke-width": 2})),
    "gdal nan": collection(square(name="yard", height=float("nan")), crs=named_crs("urn:ogc:def:crs:EPSG::4326")),
    "2008 crs": collection(square(Name="yard"), crs={"type": "EPSG", "properties": {"code": 4326}}),
    "feature": "\ufeff" + json.dumps(square(ID="yard")) + "\r\n",
    "array": json.dumps([square(name="yard")]),
    "strings": collection(feature("Polygon", [[[str(x), str(y), None] for x, y in SQUARE[0]]], name="yard"), crs=None),
    "geometries": json.dumps({"type": "GeometryCollection", "id": "yard", "geometries": [square()["geometry"]] * 2}),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports_of_gis_tools(name):
    (fence,) = parse_geojson(EXPORTS[name])
    assert fence.id == "yard"
    assert covers(fence, (10.5, 50.5), (11.5, 50.5)) == [True, False]


@pytest.mark.parametrize("start", ["", "\x1e"])
def test_a_sequence(start):
    assert ids("".join(f"{start}{json.dumps(square(fid=n))}\n" for n in (0, 1))) == ["0", "1"]


def test_routes_and_points_in_multi_geometries():
    route, point = parse_geojson(
        collection(
            feature("MultiLineString", [[[179, 0], [180, 0]], [[-180, 0], [-179, 0]]], width_m=100),
            feature("MultiPoint", [[5, 5]], radius_m=100),
        )
    )
    assert covers(route, (179.5, 0), (-179.5, 0), (0, 0)) == [True, True, False]
    assert covers(point, (5, 5), (5, 5.01)) == [True, False]


def test_ids_come_from_the_first_source_that_is_not_repeated():
    text = collection(
        square(id=9) | {"id": 0},
        square(id=7.0, name="a"),
        square(id=1, name=" Gate\u200d 3/4\n", fid=3),
        square(id=1, name="Depot", fid=4),
        square(name="Depot", OBJECTID=5),
    )
    assert ids(text) == ["0", "7", "Gate 3-4", "4", "5"]


def test_without_an_id_the_same_shape_gets_the_same_one():
    bare = square()["geometry"]
    assert ids(json.dumps(bare)) == ids(collection(square()))
    assert ids(json.dumps(bare)) != ids(json.dumps(bare | {"coordinates": [box(0, 0, 1, 1)]}))


def test_options():
    text = collection(feature("Point", [1, 2], Code="A", RADIUS_M=None), feature("Point", [1, 2], Code="B", RADIUS_M=5))
    fences = parse_geojson(text, id_property="code", id_prefix="shop-", defaults={"radius_m": 80})
    assert [(fence.id, fence.rules.radius_m) for fence in fences] == [("shop-A", 80), ("shop-B", 5)]
    with pytest.raises(GeofenceError, match="feature 1 has no property 'ref'"):
        parse_geojson(text, id_property="ref")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (collection(square(), crs=named_crs("urn:ogc:def:crs:EPSG::3857")), "EPSG::3857.*WGS 84"),
        (collection(square(), crs=named_crs("EPSG:43260")), "EPSG:43260"),
        (collection(square() | {"crs": named_crs("EPSG:4214")}), "feature 1 .*EPSG:4214"),
        (json.dumps(square()["geometry"] | {"crs": named_crs("EPSG:27700")}), "EPSG:27700"),
        (collection(square() | {"id": 1}, square() | {"id": "1"}), "features 1 and 2 have the same id"),
        (collection(square(name="a"), feature("Point", [0, 0], name="b")), r"^feature 2 \('b'\): a Point needs"),
        (collection(square(), None), "feature 2: expected"),
        (collection(square())[:-9], r"line \d+, column \d+: not JSON"),
        (collection(), "no features"),
        (" \n", "no features"),
        ('{"type": "FeatureCollection"}', "no list of features"),
        ('{"type": "Topology", "objects": {}}', "TopoJSON"),
        ('{"spatialReference": {"wkid": 4326}, "features": []}', "Esri JSON"),
        ('<?xml version="1.0"?><kml/>', "KML"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(GeofenceError, match=cause):
        parse_geojson(text)


def test_the_first_few_faults_are_listed_together():
    with pytest.raises(GeofenceError) as refusal:
        parse_geojson(collection(*(feature("Point", [n, 0]) for n in range(9))))
    assert [line.split()[1] for line in str(refusal.value).splitlines()] == ["1", "2", "3", "4", "5"]


@pytest.mark.parametrize(("limit", "cause"), [("MAX_FENCES", "2 features"), ("MAX_IMPORT_CHARACTERS", "larger than")])
def test_limits(monkeypatch, limit, cause):
    monkeypatch.setattr(geojson, limit, 1)
    with pytest.raises(GeofenceError, match=cause):
        parse_geojson(collection(square(id=1), square(id=2)))
