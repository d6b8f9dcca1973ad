import io
import json
import tracemalloc

import numpy as np
import pytest
import shapefile

from fleetwire.files import gcj02, shapefiles, wkt, xml_stream
from fleetwire.files.fences import FenceFile
from runtime import json_stream
from streams.geofences.importing import FaultyFeatures, FenceImport
from tests.fleetwire.files.samples import CGCS2000, DEPOT, POND, YARD, kml, kml_ring, layer, zipped
from tests.streams.geofences.support import covers, feature

BOW_TIE = [[0, 0], [2, 2], [2, 0], [0, 1], [0, 0]]
IN_POND_OUT = [(10.2, 50.2), (10.5, 50.5), (12, 50.5)]


def load(data, axes=None, datum=None, usual="wgs84", **options):
    importing = FenceImport(**options)
    file = FenceFile(data.encode() if isinstance(data, str) else data, axes=axes)
    return list(file.fences(importing, datum, usual)), "\n".join(importing.notices)


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", **members, "features": features})


@pytest.mark.parametrize(
    "data",
    [
        kml(f"<Document><name>All</name><Folder><Folder>{DEPOT}</Folder></Folder></Document>"),
        "\n " + kml(f'<Document xsi:schemaLocation="undeclared prefix">{DEPOT}</Document>'),
        kml(DEPOT).replace("UTF-8", "GB2312").encode("gbk"),
        kml(DEPOT).encode("utf-16"),
        kml(DEPOT.replace(",120", ", 120").replace("10,5", "10, 5")),
        kml(
            DEPOT.replace("<Polygon>", "<MultiGeometry><Point><coordinates>1,2</coordinates></Point><Polygon>").replace(
                "</Polygon>", "</Polygon></MultiGeometry>"
            )
        ),
        zipped({"doc.kml": kml(DEPOT), "files/icon.png": b"\x89PNG", "__MACOSX/._doc.kml": b"\0\5"}),
        zipped(layer(name="仓库")),
        zipped(layer("地图/A", "仓库", "gbk") | {"__MACOSX/地图/._A.shp": b"\0\5", "about.json": "{}"}),
        zipped(layer(name="仓库", encoding="gb18030") | {"layer.CPG": "936"}),
    ],
    ids=range(10),
)
def test_a_yard_with_a_pond_in_kml_and_shapefiles(data):
    (fence,), _ = load(data)
    assert (fence.id, fence.name) == ("仓库", "仓库")
    assert covers(fence, *IN_POND_OUT) == [True, False, False]


def test_a_shapefile_tells_what_it_assumed():
    (fence,), notices = load(zipped(layer(prj="")))
    assert (fence.rules.speed_limit_kmh, fence.to_feature()["properties"]["SURVEYED"]) == (30, "2025-03-01")
    assert [part in notices for part in ("no .prj", "SPEED_LIMI is read as", "without a shape")] == [True] * 3


def test_kml_data_lines_and_what_is_left_out():
    lines = "".join(f"<LineString><coordinates>{x},0 {x + 1},0</coordinates></LineString>" for x in (0, 1, 5))
    data = '<ExtendedData><Data name="width_m"><value>80</value></Data></ExtendedData>'
    fences, notices = load(
        kml(
            f"<Placemark>{data}<MultiGeometry>{lines}</MultiGeometry></Placemark>"
            f"<Placemark><name>Ring</name>{kml_ring(POND)}</Placemark><Placemark><name>Note</name></Placemark>"
            "<NetworkLink><name>Live</name></NetworkLink>"
        )
    )
    assert [(fence.kind, fence.vertices) for fence in fences] == [("route", 3), ("route", 2), ("rectangle", 5)]
    assert "'Note' has no shape" in notices and "'Live' is not followed" in notices


def test_gpx_waypoints_routes_and_tracks():
    gpx = """<gpx xmlns="http://www.topografix.com/GPX/1/0"><metadata><name>Day</name></metadata>
        <wpt lat="50" lon="10"><ele>3</ele><name>Gate</name></wpt>
        <rte><name>Plan</name><rtept lat="50" lon="10"><name>A</name></rtept><rtept lat="51" lon="10"/></rte>
        <trk><name>Drive</name><trkseg><trkpt lat="50" lon="10"/><trkpt lat="50" lon="10"/></trkseg>
        <trkseg><trkpt lat="50" lon="11"/></trkseg></trk></gpx>"""
    fences, _ = load(gpx, defaults={"width_m": 100, "radius_m": 50}, usual="gcj02")
    assert [(fence.id, fence.kind) for fence in fences] == [("Gate", "circle"), ("Plan", "route"), ("Drive", "route")]
    assert covers(fences[2], (10.5, 50), (50, 10.5)) == [True, False]


def test_traccar_puts_the_latitude_first_and_speeds_in_knots():
    areas = ["POLYGON((50 10, 51 10, 51 11, 50 11))", "CIRCLE (50.5 10.5, 300.0)", "LINESTRING (50 10, 50 11)"]
    items = [{"id": n, "attributes": {}, "calendarId": 0, "name": "N", "area": area} for n, area in enumerate(areas)]
    items[0] |= {"attributes": {"speedLimit": 26.99784}, "calendarId": 3}
    items.append(items[2] | {"id": 9, "attributes": {"polylineDistance": 40}})
    (yard, school, road, wide), notices = load(json.dumps(items))
    assert (yard.id, yard.rules.speed_limit_kmh, covers(yard, (10.2, 50.2))) == ("traccar-0", 50, [True])
    assert (school.shape.lon, school.shape.lat, school.rules.radius_m) == (10.5, 50.5, 300)
    assert (road.rules.width_m, wide.rules.width_m, covers(road, (10.5, 50))) == (50, 80, [True])
    assert "calendar" in notices


@pytest.mark.parametrize(("axes", "inside"), [("lon-lat", (10.9, 50.1)), ("lat-lon", (50.1, 10.9))])
def test_wkt_with_the_order_of_its_axes(axes, inside):
    text = "SRID=4326;POLYGON Z ((10 50 0,\n 11 50 0, 11 51 0, 10 50 0))\nMULTIPOLYGON(((1 1, 2 1, 2 2, 1 1)))\n"
    (first, _), _ = load(text, axes)
    assert covers(first, inside) == [True]


@pytest.mark.parametrize(
    "rings",
    [
        [[[10, 50], [11, 50], [11, 51], [10.5, 51], [10.6, 50.4], [10.4, 50.4], [10.5, 51], [10, 51], [10, 50]]],
        [[[10, 50], [11, 50], [11, 51.00001], [11.00001, 51], [10, 51], [10, 50]], POND],
        [[[10, 50], [11, 50], [13, 50], [11, 50], [11, 51], [10, 51], [10, 50]], POND],
        [YARD[:-1], POND, [[10.1, 50.1], [10.1, 50.1]]],
    ],
    ids=["touches itself", "tiny loop", "spike", "open, with a collapsed hole"],
)
def test_small_faults_are_repaired_with_a_notice(rings):
    (fence,), notices = load(collection(feature("Polygon", rings, name="a")))
    assert covers(fence, *IN_POND_OUT) == [True, False, False]
    assert notices.startswith("repaired feature 1 ('a')")


def test_what_cannot_be_repaired_can_be_skipped():
    flat = [[0, 0], [1, 1], [2, 2], [0, 0]]
    text = collection(*(feature("Polygon", [ring], name=n) for n, ring in enumerate([BOW_TIE, YARD, flat])), None)
    with pytest.raises(FaultyFeatures, match=r"feature 1 .*self-intersection"):
        load(text)
    fences, notices = load(text, skip_invalid=True)
    assert ([fence.id for fence in fences], notices.count("skipped feature")) == (["1"], 3)
    with pytest.raises(ValueError, match="self-intersection"):
        load(collection(feature("Polygon", [BOW_TIE])), skip_invalid=True)


def test_a_repeated_id_loses_no_fence():
    fences, notices = load(collection(*(feature("Polygon", [YARD]) | {"id": id} for id in (-99, -99, "-99-2", -99))))
    assert [fence.id for fence in fences] == ["-99", "-99-3", "-99-2", "-99-4"]
    assert "feature 1 has the same id" in notices


def test_a_rule_that_is_not_finite_is_never_dropped_silently():
    (fence,), notices = load(collection(feature("Polygon", [YARD], speed_limit_kmh=np.nan, depth=[np.inf], id=np.nan)))
    assert "speed_limit_kmh is NaN" in notices and fence.id.startswith("fence-")
    with pytest.raises(ValueError, match="speed_limit_kmh"):
        load(collection(feature("Polygon", [YARD], speed_limit_kmh=np.inf)))


@pytest.mark.parametrize(
    "name", ["urn:ogc:def:crs:EPSG::4490", "EPSG:4258", "urn:ogc:def:crs:OGC:1.3:CRS83", "GDA2020"]
)
def test_datums_that_equal_wgs84(name):
    (fence,), _ = load(collection(feature("Polygon", [YARD]), crs={"type": "name", "properties": {"name": name}}))
    assert fence.to_feature()["geometry"]["coordinates"] == [YARD]


def test_the_shift_of_chinese_maps():
    """The figures are those that the coordtransform library gives."""
    assert gcj02.from_wgs84(np.array([[116.404, 39.915]]))[0] == pytest.approx([116.4102445, 39.9164043], abs=1e-7)
    baidu = gcj02.bd09_to_wgs84(np.array([[116.4103695, 39.9213370]]))
    assert gcj02.from_wgs84(baidu)[0] == pytest.approx([116.404, 39.915], abs=1e-7)
    assert gcj02.to_wgs84(np.array([[10.0, 50.0]])).tolist() == [[10, 50]]


@pytest.mark.parametrize(
    ("mark", "options", "moved"),
    [
        ({}, {"datum": "gcj02"}, True),
        ({}, {"usual": "gcj02"}, True),
        ({}, {"usual": "gcj02", "datum": "wgs84"}, False),
        ({"datum": "wgs84"}, {"usual": "gcj02"}, False),
    ],
)
def test_a_file_in_gcj02_lines_up(mark, options, moved):
    text = collection(feature("Point", [116.4102445, 39.9164043], radius_m=1), **mark)
    (fence,), notices = load(text, **options)
    assert (covers(fence, (116.404, 39.915)), "GCJ-02" in notices) == ([moved], moved)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("POLYGON ((1 1, 2 1, 2 2, 1 1))", "WKT.*order of its axes"),
        ("name,lat,lon\n", "nor another format"),
        ("<osm/>", "neither KML nor GPX"),
        (kml(DEPOT)[:-9], "line 5.*cut short"),
        ('<!DOCTYPE kml [<!ENTITY a "aa">]><kml>&a;</kml>', "entities"),
        ("<kml>" + "<Folder>" * 1000, "nested too deeply"),
        (kml("<Placemark>" + "<a/>" * 220_000 + "</Placemark>"), "too large"),
        (zipped(layer(prj=f'PROJCS["Zone_39",{CGCS2000}]')), "Zone_39.*projected"),
        (zipped(layer(prj=CGCS2000.replace("D_China_2000", "D_Beijing_1954"))), "datum is not known"),
        (zipped(layer() | {"layer.shp": layer()["layer.shp"][:200]}), "damaged"),
        (layer()["layer.shp"], "zip file"),
        (zipped({"a.txt": ""}), "holds no file"),
        (zipped({"doc.kml": kml(DEPOT)})[:-30], "damaged"),
        (zipped({"doc.kml": bytes(65 * 2**20)}), "once unpacked"),
    ],
    ids=range(14),
)
def test_refusals_name_their_cause(data, cause):
    with pytest.raises(ValueError, match=cause):
        load(data)


@pytest.mark.parametrize("chunk", [1, 3, 7, 64])
def test_json_is_read_alike_wherever_its_pieces_end(monkeypatch, chunk):
    monkeypatch.setattr(json_stream, "_CHUNK_CHARS", chunk)
    items = [12.5e-3, -np.inf, 'a\\"é' * 9, {"b": [None, True]}, 1234567]
    text = json.dumps({"a": 10, "features": items, "z": -1.25}, indent=1)
    expected = [*(("features", item) for item in items), (None, {"a": 10, "features": [], "z": -1.25})]
    assert list(json_stream.JsonStream(io.StringIO(text)).items(["features"])) == expected
    with pytest.raises(ValueError, match="line 10, column 5: not JSON"):
        list(json_stream.JsonStream(io.StringIO(text.replace("true", "oops"))).items(["features"]))


def test_one_huge_feature_is_refused_before_it_is_read(monkeypatch):
    monkeypatch.setattr(json_stream, "MAX_ITEM_CHARS", 100_000)
    data = collection(feature("Polygon", [YARD * 100_000])).encode()
    tracemalloc.start()
    with pytest.raises(ValueError, match="one item is longer"):
        load(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(data)


def shapes_of(rings):
    shp, dbf = io.BytesIO(), io.BytesIO()
    with shapefile.Writer(shp=shp, dbf=dbf) as writer:
        writer.field("name")
        for name, ring in zip("abc", rings, strict=True):
            writer.poly([ring])
            writer.record(name)
    return zipped({"a.shp": shp.getvalue(), "a.dbf": dbf.getvalue()})


def features_of(rings):
    return [
        feature("Polygon", [ring], note='\\"]} \\' * len(ring), name=name)
        for name, ring in zip("abc", rings, strict=True)
    ]


def as_wkt(ring):
    return f"POLYGON (({', '.join(f'{x} {y}' for x, y in ring)}))"


def placemark(ring):
    return f"<Placemark><Polygon><outerBoundaryIs>{kml_ring(ring)}</outerBoundaryIs></Polygon></Placemark>"


@pytest.mark.parametrize(
    "write",
    [
        lambda rings: collection(*features_of(rings)),
        lambda rings: "\n".join(map(json.dumps, features_of(rings))),
        lambda rings: json.dumps([{"id": number, "area": as_wkt(ring)} for number, ring in enumerate(rings)]),
        lambda rings: "\n".join(map(as_wkt, rings)),
        lambda rings: kml("".join(map(placemark, rings))),
        shapes_of,
    ],
    ids=["geojson", "sequence", "traccar", "wkt", "kml", "shapefile"],
)
def test_an_oversized_feature_is_skipped_like_any_faulty_one(monkeypatch, write):
    for module in (json_stream, shapefiles, wkt, xml_stream):
        monkeypatch.setattr(module, "MAX_ITEM_CHARS", 70_000)
    monkeypatch.setattr(json_stream, "_CHUNK_CHARS", 61)
    data = write([YARD, YARD * 8000, POND])
    with pytest.raises(FaultyFeatures, match=r"feature 2: .*simplify or split it"):
        load(data, "lon-lat")
    fences, notices = load(data, "lon-lat", skip_invalid=True)
    assert (len(fences), notices.count("skipped"), "skipped feature 2" in notices) == (2, 1, True)


def test_a_feature_without_the_id_property_can_be_skipped():
    text = collection(feature("Polygon", [YARD], name="Yard"), feature("Polygon", [POND], ref="P"))
    fences, notices = load(text, id_property="ref", skip_invalid=True)
    assert ([fence.id for fence in fences], notices) == (["P"], "skipped feature 1: it has no property 'ref'")
