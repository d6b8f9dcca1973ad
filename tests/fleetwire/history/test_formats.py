import csv
import io
import json
from xml.etree import ElementTree

import pyarrow as pa
import pytest

from fleetwire.history import export, formats, signals
from fleetwire.history.jsonrows import json_rows

GPX = {"": "http://www.topografix.com/GPX/1/1"}


def fix(minute, **fields):
    own = {
        "event_id": f"e{minute}",
        "protocol": "jt808",
        "device_id": "1",
        "time": f"2026-06-09T12:{minute:02}:00.000Z",
    }
    return own | {"latitude": -33.5, "longitude": 151.25, "fix_valid": True, "satellites": 9} | fields


def test_csv_guards_text_and_leaves_numbers():
    row = {"=name": "=1+1", "text": "-5", "number": -5.5, "nan": float("nan"), "flag": False, "list": ["@a", "b"]}
    text = b"".join(formats.as_csv(list(row), [row])).decode("utf-8-sig")
    assert list(csv.reader(io.StringIO(text))) == [
        ["'=name", "text", "number", "nan", "flag", "list"],
        ["'=1+1", "'-5", "-5.5", "", "false", "'@a, b"],
    ]


def test_a_long_file_comes_in_pieces_and_whole():
    rows = [fix(0, event_id=str(number)) for number in range(3000)]
    for pieces, mark in (formats.as_csv(list(rows[0]), rows), b"-33.5"), (formats.as_gpx(rows, True), b"<trkpt"):
        pieces = list(pieces)
        assert len(pieces) > 2
        assert b"".join(pieces).count(mark) == 3000


def test_gpx_has_real_fixes_and_no_line_across_a_gap():
    rows = [
        fix(0, altitude_m=12.0),
        fix(1, fix_valid=False),
        fix(2, latitude=None),
        fix(3, latitude=0.0, longitude=0.0),
        fix(10, latitude=1e-5, longitude=180.0, altitude_m=float("inf")),
        fix(21),
    ]
    root = ElementTree.fromstring(b"".join(formats.as_gpx([row | {"device": "<a&\0>"} for row in rows], True)))
    assert root.findtext("trk/name", namespaces=GPX) == "<a&\ufffd>"
    first, second = root.findall("trk/trkseg", GPX)
    assert [point.attrib for point in first] == [
        {"lat": "-33.5000000", "lon": "151.2500000"},
        {"lat": "0.0000100", "lon": "-180.0000000"},
    ]
    assert [[child.tag.rpartition("}")[2] for child in point] for point in first] == [
        ["ele", "time", "sat"],
        ["time", "sat"],
    ]
    assert [point.findtext("time", namespaces=GPX) for point in second] == ["2026-06-09T12:21:00.000Z"]


def test_geojson_leaves_out_stale_positions_and_keeps_events_without_a_place():
    rows = [fix(0, fix_valid=False), fix(1), {"event_id": "offline", "latitude": None, "longitude": None}]
    features = json.loads(b"".join(formats.as_geojson(rows)))["features"]
    assert [each["geometry"] for each in features] == [{"type": "Point", "coordinates": [151.25, -33.5]}, None]
    assert json.loads(b"".join(formats.as_geojson([]))) == {"type": "FeatureCollection", "features": []}


def test_a_file_name_holds_nothing_of_a_path_or_a_header():
    assert formats.file_name("positions", '../"x\r\n;京', extension="csv") == "positions_x.csv"


def test_a_signal_cannot_overwrite_a_field():
    row = signals.spread({"time": "noon", "numbers": {"time": 1.0}, "flags": {}, "texts": {}})
    assert (row["time"], row["signal.time"]) == ("noon", 1.0)


def test_values_that_json_cannot_hold():
    times = pa.array([1_000, None, 2**62], pa.timestamp("us", "UTC"))
    assert list(json_rows([pa.table({"time": times, "count": [2**60, None, 5]})])) == [
        {"time": "1970-01-01T00:00:00.001Z", "count": str(2**60)},
        {"time": None, "count": None},
        {"time": None, "count": 5},
    ]


def test_an_interrupted_export_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "day.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), export.whole_file(path, private=False) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {"day.csv": "old"}
