"""Fences in a shapefile: the shapes in .shp, their attributes in .dbf, the datum in .prj and the code page in .cpg."""

import io
import re
import struct
import warnings
from collections.abc import Iterator
from itertools import repeat
from typing import Any

import shapefile

from fleetwire.files.features import Notice, features_of
from fleetwire.files.zips import Zip
from runtime.json_stream import MAX_ITEM_CHARS, Oversized
from runtime.text import text_encoding
from streams.geofences.datums import check_crs_text
from streams.geofences.importing import Feature
from streams.geofences.properties import uncut_name

COMPANIONS = (".dbf", ".prj", ".cpg")
_HEADER_BYTES = 100
_FILE_WORDS = slice(24, 28)
_NULL_SHAPE = struct.pack(">II", 2, shapefile.NULL)
"""A record after its number: its length in words, and its type."""
_LANGUAGE_BYTE = 29
_LANGUAGES = {0x4D: "gb18030", 0x7A: "gb18030", 0x4F: "big5", 0x13: "cp932", 0x4E: "cp949", 0xC8: "cp1250"}
_LANGUAGES |= {0xC9: "cp1251", 0x03: "cp1252", 0x57: "cp1252"}
_DAMAGE = (shapefile.ShapefileException, shapefile.GeoJSON_Error, struct.error, LookupError, ValueError, TypeError)

shapefile.VERBOSE = False
warnings.filterwarnings("ignore", module="shapefile")


def read_shapefile(archive: Zip, stem: str, encoding: str | None, notice: Notice) -> Iterator[Feature]:
    if projection := archive.read(f"{stem}.prj")[:10_000].decode(errors="replace").strip():
        check_crs_text(projection)
    else:
        notice(f"{stem!r:.80} has no .prj file, so its coordinates are taken for WGS 84")
    shapes, table = archive.read(f"{stem}.shp"), archive.read(f"{stem}.dbf")
    shapes, oversized = _without_oversized(shapes)
    if not table:
        notice(f"{stem!r:.80} has no .dbf file, so its fences have no names")
    encoding = text_encoding(b"", encoding or _encoding(archive.read(f"{stem}.cpg"), table, notice))
    try:
        rows = _rows(table, encoding, notice) if table else repeat(dict[str, Any]())
        read = shapefile.Reader(shp=io.BytesIO(shapes)).iterShapes()
        for (number, shape), row in zip(enumerate(read), rows, strict=bool(table)):
            if row is not None and number in oversized:
                yield Oversized(f"one shape takes {oversized[number]:,} bytes; simplify or split it")
            elif row is not None and shape is not None:
                yield from _features(shape, row, notice)
    except _DAMAGE as error:
        raise ValueError(f"the shapefile is damaged or cut short: {error}") from None


def _without_oversized(shapes: bytes) -> tuple[bytes, dict[int, int]]:
    """A shape takes seven times its bytes once it is read, so large ones are emptied. Their sizes come by index."""
    kept, oversized = bytearray(), {}
    at, number, copied = _HEADER_BYTES, 0, 0
    while at + 8 <= len(shapes):
        length = 2 * int.from_bytes(shapes[at + 4 : at + 8])
        end = at + 8 + length
        if length > MAX_ITEM_CHARS:
            if end > len(shapes):
                raise ValueError("the shapefile is damaged or cut short")
            kept += shapes[copied : at + 4] + _NULL_SHAPE
            oversized[number], copied = length, end
        at, number = end, number + 1
    if not oversized:
        return shapes, {}
    kept += shapes[copied:]
    kept[_FILE_WORDS] = (len(kept) // 2).to_bytes(4)
    return bytes(kept), oversized


def _encoding(named: bytes, table: bytes, notice: Notice) -> str:
    """The code page that .cpg names; else UTF-8 or GBK, if the text is; else the one that the table's header names."""
    if name := named[:40].decode("ascii", errors="ignore").strip().lower():
        name = re.sub(r"^(ansi |oem )?(?=\d{3,5}$)", "cp", re.sub(r"^8859-?", "iso8859-", name))
        return {"gb2312": "gb18030", "gbk": "gb18030", "cp936": "gb18030"}.get(name, name)
    records = table[int.from_bytes(table[8:10], "little") :][: 2**20].replace(b"\0", b" ")
    sample = records.decode(errors="replace")
    if 4 * sample.count("\ufffd") <= len(sample) - len(sample.encode("ascii", errors="ignore")):
        return "utf-8"  # the width of a column may have cut a character in two
    try:
        return text_encoding(records[: records.rfind(b" ") + 1] or records, None, notice)
    except ValueError:
        if language := _LANGUAGES.get(int.from_bytes(table[_LANGUAGE_BYTE : _LANGUAGE_BYTE + 1])):
            return language
        raise ValueError("the attributes are neither UTF-8 nor GBK; name their code page with --encoding") from None


def _rows(table: bytes, encoding: str, notice: Notice) -> Iterator[dict[str, Any] | None]:
    """The rows of the attribute table, with None for a row that was deleted."""
    reader = shapefile.Reader(dbf=io.BytesIO(table), encoding=encoding, encodingErrors="replace")
    names = [uncut_name(column[0]) for column in reader.fields[1:]]
    for column, name in zip(reader.fields[1:], names, strict=True):
        if name.lower() != column[0].lower():
            notice(f"the column {column[0]} is read as {name}")
    for record in reader.iterRecords(deleted_as_None=True):
        yield None if record is None else dict(zip(names, map(_plain, record), strict=True))


def _plain(cell: Any) -> Any:
    return cell if cell is None or isinstance(cell, int | float) else str(cell).rstrip("\ufffd")


def _features(shape: Any, row: dict[str, Any], notice: Notice) -> Iterator[Feature]:
    if shape.shapeType == shapefile.NULL or not shape.points:
        notice("rows without a shape are left out")
        return
    if "名称" in row:
        row.setdefault("name", row["名称"])
    geometry = shape.__geo_interface__
    kind = geometry["type"].removeprefix("Multi")
    members = geometry["coordinates"] if kind != geometry["type"] else [geometry["coordinates"]]
    yield from features_of(row, **{{"Polygon": "polygons", "LineString": "lines", "Point": "points"}[kind]: members})
