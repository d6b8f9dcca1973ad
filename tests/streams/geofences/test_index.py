import random
import threading

import pytest

from streams.geofences import FenceIndex, GeofenceError
from streams.geofences import index as index_module
from streams.geofences.shapes import Circle
from tests.streams.geofences.support import HOME, at, box, circle, fence, position


def found(index, point):
    return set(index.lookup([position(point)])[0])


def test_put_replace_and_remove():
    index = FenceIndex([circle(id="a"), circle(5000, id="b")])
    assert found(index, HOME) == {"a", "b"}
    index.set_record("a", circle(centre=at(2000), id="ignored").to_record())
    assert (found(index, HOME), found(index, at(2000))) == ({"b"}, {"a", "b"})
    index.set_record("b", None)
    index.remove("unknown")
    assert (found(index, HOME), found(index, at(2000)), len(index)) == (set(), {"a"}, 1)
    assert index.lookup([]) == []


def test_boxes_of_every_size_equal_a_scan_while_they_change():
    rng = random.Random(4)
    index, boxes = FenceIndex(), {}
    for step in range(900):
        id, size = str(rng.randrange(300)), 10 ** rng.uniform(-4, 2.2)
        west, south = rng.uniform(-180, 180), rng.uniform(-90, 90 - size)
        if step % 7:
            boxes[id] = (west, south, west + size * rng.uniform(0.1, 1), south + size * rng.uniform(0.1, 1))
            index.put(fence("Polygon", [box(*boxes[id])], id=id))
        else:
            boxes.pop(id, None)
            index.remove(id)
    points = [
        ((west + (east - west) * x + 180) % 360 - 180, south + (north - south) * y)
        for west, south, east, north in boxes.values()
        for x, y in [(0.001, 0.001), (0.999, 0.001), (0.001, 0.999), (0.999, 0.999), (1.001, 0.5)]
    ]
    expected = [
        {id for id, (w, s, e, n) in boxes.items() if s <= lat <= n and (lon - w) % 360 <= e - w} for lon, lat in points
    ]
    assert [set(hits) for hits in index.lookup([position(point) for point in points])] == expected
    for id in boxes:
        index.remove(id)
    assert not index._grids


def test_work_does_not_grow_with_the_fences_elsewhere(monkeypatch):
    index = FenceIndex(circle(300, (100 + n % 70 / 20, 30 + n // 70 / 20), id=str(n)) for n in range(4900))
    assert max(len(entries) for cells in index._grids.values() for entries in cells.values()) == 1
    touched = []
    for method in ("covers", "pieces"):
        real = getattr(Circle, method)
        monkeypatch.setattr(Circle, method, lambda self, *args, real=real: touched.append(self) or real(self, *args))
    old, new = index.fences["71"], circle(400, (100.05, 30.05), id="71")
    index.put(new)
    assert found(index, (100.05, 30.05)) == {"71"}
    assert set(touched) == {old.shape, new.shape}


def test_a_fence_being_replaced_is_never_missing():
    versions = [circle(100), fence("Polygon", [box(116, 39, 117, 40)])]
    index = FenceIndex(versions)
    writer = threading.Thread(target=lambda: [index.put(versions[n % 2]) for n in range(6000)])
    writer.start()
    while writer.is_alive():
        assert found(index, HOME) == {"f"}
    assert found(index, at(5000)) == {"f"}


def test_limits_refuse_new_fences_and_keep_the_old(monkeypatch):
    index = FenceIndex([circle()], limit=1)
    index.put(circle(200))
    with pytest.raises(GeofenceError, match="already 1 fences"):
        index.put(circle(id="more"))
    monkeypatch.setattr(index_module, "MAX_TOTAL_VERTICES", 4)
    with pytest.raises(GeofenceError, match="4 vertices"):
        index.put(fence("Polygon", [box(0, 0, 1, 1)]))
    assert found(index, at(150)) == {"f"}
