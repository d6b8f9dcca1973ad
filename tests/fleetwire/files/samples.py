"""Files of each kind, made by the libraries that write them."""

import io
import zipfile

import openpyxl
import shapefile

CGCS2000 = (
    'GEOGCS["GCS_China_Geodetic_Coordinate_System_2000",DATUM["D_China_2000",'
    'SPHEROID["CGCS2000",6378137.0,298.257222101]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]'
)
YARD = [[10, 50], [10, 51], [11, 51], [11, 50], [10, 50]]
POND = [[10.4, 50.4], [10.6, 50.4], [10.6, 50.6], [10.4, 50.6], [10.4, 50.4]]


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def layer(stem="layer", name="Yard", encoding="utf-8", prj=CGCS2000):
    """The files of a shapefile: one polygon with heights and a hole, and a row without a shape."""
    parts = {extension: io.BytesIO() for extension in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts, encoding=encoding, shapeType=shapefile.POLYGONZ) as writer:
        writer.field("NAME", "C", 40)
        writer.field("SPEED_LIMI", "N", 5)
        writer.field("SURVEYED", "D")
        writer.polyz([[[*point, 7] for point in ring] for ring in (YARD, POND)])
        writer.record(name, 30, "20250301")
        writer.null()
        writer.record("planned", None, None)
    return {f"{stem}.{extension}": part.getvalue() for extension, part in parts.items()} | {f"{stem}.prj": prj}


def workbook(sheets, change=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def kml(body):
    return f'<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2">{body}</kml>'


def kml_ring(ring):
    return f"<LinearRing><coordinates>\n\t{' '.join(f'{x},{y},120' for x, y in ring)}\n</coordinates></LinearRing>"


DEPOT = (
    f"<Placemark><name>仓库</name><Polygon><outerBoundaryIs>{kml_ring(YARD[:-1])}</outerBoundaryIs>"
    f"<innerBoundaryIs>{kml_ring(POND)}</innerBoundaryIs></Polygon></Placemark>"
)
