"""The console's files and what a browser may load beside them."""

from pathlib import Path

import orjson
from fastapi import FastAPI
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from xstatic.pkg import leaflet

FOLDER = Path(__file__).parent.parent / "console"
OPENSTREETMAP_URL = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"


def content_policy(tile_url: str | None, offer_openstreetmap: bool = False) -> str:
    """Leaflet cancels a tile's download by giving it an empty `data:` image."""
    urls = filter(None, (tile_url, OPENSTREETMAP_URL if offer_openstreetmap else None))
    hosts = "".join(" " + "/".join(url.split("/")[:3]).replace("{s}", "*") for url in urls)
    return (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        f"img-src 'self' blob: data:{hosts}; "
        "media-src blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )


def chinese() -> dict[str, str]:
    """Every file of `zh/` as one table, so that a browser needs one request."""
    files = sorted((FOLDER / "zh").glob("*.json"))
    return {key: text for file in files for key, text in orjson.loads(file.read_bytes()).items()}


def mount(app: FastAPI) -> None:
    @app.get("/console/zh.json", include_in_schema=False)
    def chinese_texts() -> JSONResponse:
        return JSONResponse(chinese())

    app.mount("/console", StaticFiles(directory=FOLDER))
    app.mount("/leaflet", StaticFiles(directory=leaflet.BASE_DIR, follow_symlink=True))

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(FOLDER / "index.html")
