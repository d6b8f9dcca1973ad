"""The coordinate systems whose degrees can be taken as those of WGS 84.

All are tied to the same terrestrial frame, and differ from it by about 2 m at most: less than a tracker's error.
"""

import re

from streams.geofences.errors import GeofenceError

REPROJECT = "export it as WGS 84 (EPSG:4326), for example with `ogr2ogr -t_srs EPSG:4326 out.geojson in.geojson`"

_EPSG_CODES = {
    "WGS 84": (4326, 4979),
    "ITRF": (8997, 8998, 8999, 9000, 9990),
    "CGCS2000": (4490, 4480),
    "ETRS89": (4258, 4937),
    "RGF93": (4171,),
    "SWEREF99": (4619,),
    "LKS94": (4669,),
    "NAD83": (4269, 4152, 4617, 4759, 6318),
    "SIRGAS": (4674, 4170),
    "GDA94": (4283,),
    "GDA2020": (7844,),
    "NZGD2000": (4167,),
    "JGD2000": (4612,),
    "JGD2011": (6668,),
    "Korea 2000": (4737,),
    "TWD97": (3824,),
    "Hartebeesthoek94": (4148,),
}
_CODE = re.compile(r"(.*[:/])?CRS:?8[34]H?|.*EPSG\b.*\b(?P<epsg>\d+)", re.IGNORECASE)
_DATUM = re.compile(
    r"wgs(19)?84|worldgeodeticsystem1984|itrf|internationalterrestrial|cgcs2000|china(geodetic\w*)?2000"
    r"|etr[sf](19)?89|europeanterrestrial|rgf(19)?93|reseaugeodesiquefrancais1993|sweref99|lks94|lithuania1994"
    r"|nad(19)?83|northamerican(datum)?1983|sirgas|sistemadereferenciageocentrico"
    r"|gda(1994|94|2020)|geocentricdatumofaustralia|nzgd2000|newzealandgeodeticdatum2000"
    r"|(jgd|japanesegeodeticdatum)20(00|11)|korea2000|geocentricdatumofkorea|twd(19)?97|taiwandatum1997"
    r"|hartebeesthoek(19)?94"
)
"""The same datums by name, as EPSG and Esri spell them, in lower case and without separators."""


def check_crs_name(name: str) -> None:
    """A code such as EPSG:4490, in any of its URN and URL forms, or a datum's name."""
    name = name.strip()[:120]
    if code := _CODE.fullmatch(name):
        known = not code["epsg"] or any(int(code["epsg"]) in codes for codes in _EPSG_CODES.values())
    else:
        known = bool(_DATUM.fullmatch(_plain(name)))
    if not known:
        raise GeofenceError(f"the coordinate system is {name!r}; {REPROJECT}")


def check_crs_text(wkt: str) -> None:
    """A coordinate system in well-known text, as in a shapefile's .prj."""
    name = re.search(r'"([^"]*)"', wkt)
    datum = re.search(r'\b(?:DATUM|ENSEMBLE)\s*\[\s*"(?:D_)?([^"]*)"', wkt, re.IGNORECASE)
    title = f"{name[1] if name else wkt!r:.120}"
    if re.search(r"\bPROJ(CS|CRS)\b", wkt, re.IGNORECASE):
        raise GeofenceError(f"the coordinate system is {title}, which is projected; {REPROJECT}")
    if not (datum and _DATUM.match(_plain(datum[1]))):
        raise GeofenceError(f"the coordinate system is {title}, whose datum is not known to equal WGS 84; {REPROJECT}")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()
