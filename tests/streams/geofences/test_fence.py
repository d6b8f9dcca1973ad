import io
import math

import fastavro
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas import catalog, wire
from streams.geofences import Geofence, GeofenceError, Rules
from tests.streams.geofences.support import box, circle, feature, fence

SQUARE = [box(0, 0, 1, 1)]
LINE = [[0.0, 0.0], [0.1, 0.0], [0.2, 0.1]]


def through_avro(geofence):
    schema = catalog.latest("geofence")
    data = wire.writer(schema, catalog.latest_id("geofence"))(geofence.to_record())
    return fastavro.schemaless_reader(io.BytesIO(data[5:]), schema)


def test_every_property_survives_the_topic():
    given = feature(
        "LineString",
        LINE,
        name="机场线",
        width_m=60,
        groups=["buses"],
        devices=["jt808:13912345678"],
        windows=[
            {"start": "2026-03-01T00:00:00+08:00", "daily_from": "22:00:00", "daily_to": "06:00:00", "days": ["fri"]}
        ],
        time_zone="Asia/Shanghai",
        margin_m=15,
        min_time_s=5,
        dwell_s=600,
        speed_limit_kmh=80,
        overspeed_s=10,
        deviation_s=0,
        segments=[{"from_vertex": 1, "to_vertex": 2, "min_s": 60, "max_s": 900, "speed_limit_kmh": 50, "width_m": 30}],
        stroke="#555555",
        survey={"by": None, "years": [2024, 2025]},
    )
    record = through_avro(Geofence.from_feature("r1", given))
    assert record["coordinates"] == [[[0, 0, 0.1, 0, 0.2, 0.1]]]
    assert record["segments"][0]["max_s"] == 900
    assert Geofence.from_record(record).to_feature() == given | {"id": "r1"}


@pytest.mark.parametrize(
    ("given", "kind"),
    [
        (feature("Point", [1.5, 2.5], radius_m=30), "circle"),
        (feature("Polygon", SQUARE), "rectangle"),
        (feature("Polygon", [box(170, 0, -170, 9), box(175, 1, 176, 2)]), "polygon"),
        (feature("MultiPolygon", [SQUARE, [box(2, 2, 3, 3)]]), "polygon"),
    ],
)
def test_geometry_comes_back_as_it_was_written(given, kind):
    stored = Geofence.from_record(through_avro(Geofence.from_feature("f", given)))
    assert (stored.to_feature(), stored.kind) == (given | {"id": "f"}, kind)


@pytest.mark.parametrize("properties", [{}, None, []])
def test_a_bare_polygon_applies_to_every_device(properties):
    bare = Geofence.from_feature("f", feature("Polygon", SQUARE) | {"properties": properties})
    assert bare.rules == Rules()
    assert bare.watches("teltonika:1", ())


def test_cells_of_an_attribute_table():
    table = {"NAME": 7, "RADIUS_M": " 250.5", "dwellS": "60", "margin_m": None, "speed_limit_kmh": ""}
    table |= {"groups": "north, south;", "devices": 13912345678.0, "Time Zone": "+08:00"}
    table |= {"windows": '[{"daily_from": "8:30", "daily_to": "24:00", "days": "Monday,TUE"}]'}
    assert fence("Point", ["1.5", "2.5", "40"], **table).to_feature()["properties"] == {
        "name": "7",
        "radius_m": 250.5,
        "dwell_s": 60,
        "groups": ["north", "south"],
        "devices": ["13912345678"],
        "time_zone": "+08:00",
        "windows": [{"daily_from": "08:30:00", "daily_to": "00:00:00", "days": ["mon", "tue"]}],
    }


def test_foreign_properties_are_kept_and_ignored():
    names = "OBJECTID Shape_Area stroke-width fill-opacity description name_1 names services dwellings elevation"
    names += " group_id maxspeed radius radius_m width segments timezone begin end 名称"
    foreign = dict.fromkeys(names.split(), "x")
    area = fence("Polygon", SQUARE, **foreign)
    assert area.rules == Rules()
    assert area.to_feature()["properties"] == foreign


@pytest.mark.parametrize(
    ("typo", "meant"),
    [
        ("radius", "radius_m"),
        ("radius_km", "radius_m"),
        ("raduis_m", "radius_m"),
        ("group", "groups"),
        ("gruops", "groups"),
        ("device", "devices"),
        ("device_ids", "devices"),
        ("window", "windows"),
        ("dwell_minutes", "dwell_s"),
        ("margin", "margin_m"),
        ("speed_limit", "speed_limit_kmh"),
        ("speed_limit_mph", "speed_limit_kmh"),
        ("SPEED_LIMI", "speed_limit_kmh"),
    ],
)
def test_a_near_miss_is_refused(typo, meant):
    with pytest.raises(GeofenceError, match=f"'{typo}' is unknown; did you mean {meant}"):
        fence("Point", [0, 0], **{typo: 5})


def test_a_near_miss_is_foreign_beside_the_real_name_also_after_export():
    area = circle(group="Retail", groups=None, margin=0.2, margin_m=0)
    again = Geofence.from_feature("f", area.to_feature())
    assert again.rules == Rules(radius_m=100)
    assert again.to_feature()["properties"]["group"] == "Retail"


def ring(count):
    points = [[math.cos(n * math.tau / (count - 1)), math.sin(n * math.tau / (count - 1))] for n in range(count - 1)]
    return [*points, points[0]]


def windowed(time_zone="UTC", **window):
    return feature("Polygon", SQUARE, windows=[window], time_zone=time_zone)


def segmented(*segments):
    return feature(
        "LineString",
        LINE,
        width_m=9,
        segments=[dict(zip(("from_vertex", "to_vertex", "min_s", "max_s"), each, strict=False)) for each in segments],
    )


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (feature("Polygon", [[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]]), r"self-intersection at \[1 1\]"),
        (feature("Polygon", [[[0, 0], [1, 1], [2, 2], [0, 0]]]), "invalid"),
        (feature("Polygon", [*SQUARE, box(5, 5, 6, 6)]), "hole lies outside"),
        (feature("Polygon", [SQUARE[0][:4]]), "not closed"),
        (feature("Polygon", [[[0, 0], [1, 1], [0, 0]]]), "at least 4"),
        (feature("Polygon", [[[0, 80], [120, 80], [-120, 80], [0, 80]]]), "round a pole"),
        (feature("Polygon", SQUARE[0]), "nesting"),
        (feature("Polygon", []), "nesting"),
        (feature("Polygon", [box(39, 116, 40, 117)]), "longitude first"),
        (feature("Polygon", [box(500_000, 4_400_000, 500_100, 4_400_100)]), "projected.*EPSG:4326"),
        (feature("Point", [math.nan, 0], radius_m=5), "not a longitude"),
        (feature("Point", [True, 0], radius_m=5), "not a position"),
        (feature("Point", ["1,5", "2,5"], radius_m=5), "not a position"),
        (feature("Point", [0, 0]), "needs the property radius_m"),
        (feature("Point", [0, 0], radius_m=0), "radius_m: .*greater than 0"),
        (feature("Point", [0, 0], radius_m=True), "radius_m: a number"),
        (feature("Point", [0, 0], radius_m="1,500"), "radius_m: .*number"),
        (feature("Point", [0, 0], RADIUS_M=1, radiusM=2), "twice"),
        (feature("MultiPoint", LINE, radius_m=5), "several points"),
        (feature("Circle", [0, 0]), "type is 'Circle'"),
        (feature("LineString", LINE), "needs the property width_m"),
        (feature("LineString", [[1, 1], [1, 1]], width_m=9), "2 different"),
        (feature("MultiLineString", [LINE, LINE], width_m=9), "does not start where"),
        (feature("Polygon", SQUARE, deviation_s=5), "for a route"),
        (feature("Polygon", SQUARE, overspeed_s=5), "needs speed_limit_kmh"),
        (feature("Polygon", SQUARE, devices=["jt88:1"]), "names no protocol"),
        (feature("Polygon", SQUARE, devices=["京A12345"]), "not a device's id"),
        (feature("Polygon", SQUARE, devices=["teltonika:3.5E+14"]), "not a device's id"),
        (feature("Polygon", SQUARE, name="x" * 257), "name is longer"),
        (feature("Polygon", SQUARE, note="\ud800"), "Unicode"),
        (feature("Polygon", SQUARE, note="x" * 1_000_000), "limit is 990,000"),
        (feature("Polygon", SQUARE) | {"devices": ["1"]}, "inside the feature's properties"),
        (segmented((0, 3)), "numbered 0 to 2"),
        (segmented((1, 1)), "must come after"),
        (segmented((0, 2), (1, 2)), "overlap"),
        (segmented((0, 2, 9, 8)), "min_s is more"),
        (windowed(None, daily_from="08:00", daily_to="09:00"), "need time_zone"),
        (windowed(None, start="2026-01-01"), "need time_zone"),
        (windowed("Mars/Olympus", days=["mon"]), "not a time zone"),
        (windowed(daily_from="08:00"), "go together"),
        (windowed(daily_from="25:00", daily_to="09:00"), "daily_from: hour"),
        (windowed(start="08:00"), "daily_from takes a time of day"),
        (windowed(start="2026-02-01", end="2026-01-01"), "end must come after"),
        (windowed(begin="2026-02-01"), "windows.0.begin"),
        (windowed(), "a window needs"),
        ({"type": "Feature", "geometry": None}, "no geometry"),
        ({"type": "Feature", "bbox": [0, 5, 1, 4]}, "south below north"),
        ({"type": "FeatureCollection", "features": []}, "one Feature"),
        ([], "expected a GeoJSON Feature"),
    ],
)
def test_refusals_name_their_cause(given, cause):
    with pytest.raises(GeofenceError, match=cause):
        Geofence.from_feature("f", given)


def test_the_vertex_limits():
    assert Geofence.from_record(through_avro(fence("Polygon", [ring(50_000)]))).vertices == 50_000
    with pytest.raises(GeofenceError, match="50,001 vertices and the limit is 50,000"):
        fence("Polygon", [ring(50_001)])
    with pytest.raises(GeofenceError, match="limit is 10,000"):
        fence("LineString", ring(10_001), width_m=9)


@pytest.mark.parametrize("id", ["", "a/b", " a", "a\n", "..", "x" * 129])
def test_bad_ids(id):
    with pytest.raises(GeofenceError, match="not a fence id"):
        circle(id=id)


@pytest.mark.parametrize(
    "fault",
    [
        {"coordinates": []},
        {"coordinates": [[[]]]},
        {"coordinates": [[[1.0]]]},
        {"coordinates": [[[1.0, 95.0]]]},
        {"coordinates": [[[1.0, 2.0, 3.0, 4.0]]]},
        {"geometry_type": "Blob"},
        {"radius_m": -1.0},
        {"margin_m": math.nan},
        {"other_properties": "[]"},
    ],
)
def test_records_of_other_producers_are_checked(fault):
    with pytest.raises(GeofenceError):
        Geofence.from_record(circle().to_record() | fault)


KEYS = ["type", "coordinates", "geometries", "name", "start", "days", "daily_from", "from_vertex", *Rules.model_fields]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6) | st.sampled_from(["[", "{}", "UTC"]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3),
    max_leaves=8,
)


@given(
    st.sampled_from(["Point", "LineString", "MultiLineString", "Polygon", "MultiPolygon"]), st.sampled_from(KEYS), JSON
)
def test_any_json_is_a_storable_fence_or_a_refusal(kind, key, value):
    for given_feature in (
        feature(kind, value),
        feature("LineString", LINE) | {"properties": {"width_m": 9, key: value}},
    ):
        try:
            accepted = Geofence.from_feature("f", given_feature)
        except GeofenceError:
            continue
        assert Geofence.from_record(through_avro(accepted)).to_feature() == accepted.to_feature()
