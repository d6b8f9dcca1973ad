"""A fence file in any format, told by its content."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from fleetwire.files import MAX_FILE_BYTES, TOO_LARGE, gcj02, traccar_fences
from fleetwire.files.features import Notice
from fleetwire.files.wkt import SHAPE, Axes, read_wkt
from fleetwire.files.zips import Zip, is_zip
from runtime.text import marked_encoding, open_text
from streams.geofences import Geofence
from streams.geofences.geojson import read_features
from streams.geofences.importing import Feature, FenceImport

Datum = Literal["wgs84", "gcj02", "bd09"]

_FORMATS = "GeoJSON, KML, KMZ, GPX, a zipped shapefile, WKT and Traccar's JSON"
_SHIFTS = {"gcj02": ("GCJ-02", gcj02.to_wgs84), "bd09": ("BD-09", gcj02.bd09_to_wgs84)}
_NEVER_SHIFTED = re.compile(r'<gpx\b|"datum"\s*:\s*"wgs84"')
"""GPX comes from a receiver, and the other mark from our own export."""
_PACKED = (".shp", ".kml", ".gpx", ".geojson", ".json")
_SHAPEFILE_MARK = b"\0\0\x27\x0a"
_START_BYTES = 16_384


@dataclass(frozen=True)
class FenceFile:
    data: bytes
    encoding: str | None = None
    axes: Axes | None = None

    def fences(self, importing: FenceImport, datum: Datum | None = None, usual: Datum = "wgs84") -> Iterator[Geofence]:
        """`usual` is the datum of a file for which none is named, unless it is surely in WGS 84."""
        if len(self.data) > MAX_FILE_BYTES:
            raise ValueError(TOO_LARGE)
        datum = datum or ("wgs84" if _NEVER_SHIFTED.search(_start(self.data)) else usual)
        if datum in _SHIFTS:
            name, importing.to_wgs84 = _SHIFTS[datum]
            importing.notice(f"the coordinates are read as {name}, and stored as WGS 84")
        read = self._unpacked if is_zip(self.data) else lambda notice: self._features(self.data, notice)
        return importing.fences(lambda: read(importing.notice))

    def _unpacked(self, notice: Notice) -> Iterator[Feature]:
        from fleetwire.files.shapefiles import COMPANIONS, read_shapefile

        archive = Zip(self.data)
        archive.check_size([name for name in archive.names if name.endswith(_PACKED + COMPANIONS)], MAX_FILE_BYTES)
        names = [name for name in archive.names if name.endswith(_PACKED)]
        names = [name for name in names if not name.endswith(".json")] or names  # beside others, .json is metadata
        if not names:
            raise ValueError(f"the zip file holds no file that ends in {', '.join(_PACKED)}")
        for name in names:
            try:
                if name.endswith(".shp"):
                    yield from read_shapefile(archive, name.removesuffix(".shp"), self.encoding, notice)
                else:
                    yield from self._features(archive.read(name), notice)
            except ValueError as error:
                raise ValueError(f"{name!r:.80}: {error}") from None

    def _features(self, data: bytes, notice: Notice) -> Iterator[Feature]:
        if data.startswith(_SHAPEFILE_MARK):
            raise ValueError("this is one part of a shapefile; put it in a zip file with its .dbf and .prj")
        start = _start(data)
        if start.startswith("<"):
            from fleetwire.files.xml_fences import read_xml

            return read_xml(data, self.encoding, notice)
        if SHAPE.match(start):
            return read_wkt(open_text(data, self.encoding, notice).read().lstrip("\ufeff \t\r\n"), self.axes)
        if start and not start.startswith(("{", "[")):
            raise ValueError(f"this is not JSON, nor another format of fences; those are {_FORMATS}")
        text = open_text(data, self.encoding, notice)
        return traccar_fences.read(text, notice) if traccar_fences.recognises(start) else read_features(text)


def _start(data: bytes) -> str:
    text = data[:_START_BYTES].decode(marked_encoding(data) or "utf-8", errors="replace")
    return text.lstrip("\ufeff\x1e \t\r\n")
