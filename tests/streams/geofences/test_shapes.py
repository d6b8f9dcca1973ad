import pytest

from streams.geofences import Geofence
from streams.geofences.geodesy import degree_m, distance_m
from tests.streams.geofences.support import HOME, box, circle, covers, fence, travel

FLINDERS_PEAK = (144 + 25 / 60 + 29.5244 / 3600, -(37 + 57 / 60 + 3.7203 / 3600))
BUNINYONG = (143 + 55 / 60 + 35.3839 / 3600, -(37 + 39 / 60 + 10.1561 / 3600))
CENTRES = [HOME, (0, 0), (179.9999, -17), (-180, 65), (-70.6, -33.4), (15, 78), (40, 89.9995), (0, -89.99)]


def test_distances_match_known_geodesics():
    assert distance_m(*FLINDERS_PEAK, *BUNINYONG) == pytest.approx(54_972.271, abs=0.01)
    assert distance_m(179.5, 0, -179.5, 0) == pytest.approx(111_319.491, abs=0.02)
    assert distance_m(0, 0, 0, 1) == pytest.approx(110_574.389, abs=0.02)
    assert degree_m(45) == pytest.approx((78_847, 111_132), abs=1)


def test_the_reference_formula_matches_a_known_geodesic():
    assert travel(FLINDERS_PEAK, 306 + 52 / 60 + 5.37 / 3600, 54_972.271) == pytest.approx(BUNINYONG, abs=1e-7)


@pytest.mark.parametrize("centre", CENTRES)
@pytest.mark.parametrize(("radius", "error"), [(5, 0.001), (800, 0.001), (100_000, 0.02), (2_000_000, 100)])
def test_a_circle_is_round_anywhere_on_the_globe(centre, radius, error):
    area, bearings = circle(radius, centre), range(0, 360, 15)
    assert all(covers(area, *(travel(centre, bearing, radius - error) for bearing in bearings)))
    assert not any(covers(area, *(travel(centre, bearing, radius + error) for bearing in bearings)))


@pytest.mark.parametrize("winding", [1, -1])
def test_a_hole_is_outside_and_a_border_inside(winding):
    area = fence("Polygon", [box(0, 0, 4, 4)[::winding], box(1, 1, 2, 2)])
    assert covers(area, (3, 3), (1.5, 1.5), (5, 3), (4, 3), (1, 1.5)) == [True, False, False, True, True]
    assert area.kind == "polygon"


def test_the_parts_of_a_multipolygon_may_overlap():
    area = fence("MultiPolygon", [[box(0, 0, 2, 2)], [box(1, 1, 3, 3)], [box(50, 50, 51, 51)]])
    assert covers(area, (1.5, 1.5), (50.5, 50.5), (2.5, 0.5), (20, 20)) == [True, True, False, False]


@pytest.mark.parametrize(
    "geometry",
    [
        {"geometry": {"type": "Polygon", "coordinates": [box(170, -20, -170, -10)]}},
        {"geometry": {"type": "Polygon", "coordinates": [box(-170, -20, 170, -10)]}},
        {"geometry": {"type": "Polygon", "coordinates": [box(170, -20, 190, -10)]}},
        {"geometry": {"type": "Polygon", "coordinates": [box(-190, -20, -170, -10)]}},
        {"geometry": {"type": "MultiPolygon", "coordinates": [[box(170, -20, 180, -10)], [box(-180, -20, -170, -10)]]}},
        {"geometry": None, "bbox": [170, -20, -170, -10]},
    ],
)
def test_every_way_of_writing_an_area_across_the_antimeridian(geometry):
    area = Geofence.from_feature("fiji", {"type": "Feature"} | geometry)
    assert all(covers(area, (171, -15), (180, -15), (-180, -15), (-171, -15)))
    assert not any(covers(area, (169, -15), (-169, -15), (0, -15), (180, -21)))


def test_a_hole_beyond_the_antimeridian():
    area = fence("Polygon", [box(170, 0, -170, 10), box(-178, 4, -176, 6), box(-179, 1, 179, 2)])
    assert covers(area, (-177, 5), (-175, 5), (180, 1.5), (180, 3)) == [False, True, False, True]


def test_the_whole_world_and_a_polar_cap():
    assert all(covers(fence("Polygon", [box(-180, -90, 180, 90)]), (0, 0), (180, 90), (-180, -90), (-77, 12)))
    cap = fence("Polygon", [[[-180, -70], [-60, -65], [60, -65], [180, -70], [180, -90], [-180, -90], [-180, -70]]])
    assert covers(cap, (0, -66), (179, -80), (0, -64)) == [True, True, False]


def test_a_bbox_may_be_wider_than_half_the_world():
    area = Geofence.from_feature("f", {"type": "Feature", "bbox": [-120, 0, 120, 10]})
    assert covers(area, (0, 5), (150, 5)) == [True, False]
    assert area.kind == "rectangle"


@pytest.mark.parametrize("start", [HOME, (179.99, 60), (-58, -34)])
@pytest.mark.parametrize("bearing", [0, 50, 90])
def test_a_corridor_is_half_its_width_to_each_side_with_round_ends(start, bearing):
    end = travel(start, bearing, 2000)
    route = fence("LineString", [list(start), end], width_m=100)
    middle = travel(start, bearing, 1000)
    edges = [(middle, bearing + 90), (middle, bearing - 90), (end, bearing + 30), (start, bearing + 180)]
    assert all(covers(route, *(travel(point, way, 49.7) for point, way in edges)))
    assert not any(covers(route, *(travel(point, way, 50.3) for point, way in edges)))


@pytest.mark.parametrize(
    ("area", "border", "outwards"),
    [
        (circle(100), travel(HOME, 70, 100), 70),
        (fence("Polygon", [box(10, 60, 11, 61)]), (11, 60.5), 90),
        (fence("Polygon", [box(10, 60, 11, 61)]), (10, 60), 215),
        (fence("Polygon", [box(0, 0, 4, 4), box(1, 1, 2, 2)]), (1.5, 1), 0),
        (fence("Polygon", [box(179, 60, 180, 61)]), (180, 60.5), 90),
        (fence("LineString", [[179, 60], [180, 60], [180, 61]], width_m=40), travel((180, 60.5), 90, 20), 90),
    ],
)
def test_a_margin_is_in_metres(area, border, outwards):
    assert area.shape.reaches(*travel(border, outwards, 199.8), 200)
    assert not area.shape.reaches(*travel(border, outwards, 200.2), 200)
