"""Settings of the API role."""

from typing import Literal

from pydantic import Field

from fleetwire.notify.settings import UrgencySettings
from runtime.settings import API_PORT


class ApiSettings(UrgencySettings):
    api_port: int | None = Field(None, ge=1, le=65535, description=f"Port of the API; by default {API_PORT}.")
    fence_datum: Literal["wgs84", "gcj02", "bd09"] = Field(
        "wgs84", description="The coordinates of imported fence files, where the import names none."
    )
    tile_url: str | None = Field(
        None,
        pattern=r"^https?://(\{s\}\.)?[A-Za-z0-9.-]+(:\d+)?/\S+$",
        description="Map tiles for the console, such as https://tiles.example.com/{z}/{x}/{y}.png.",
    )
    tile_attribution: str = Field("", description="The credit that the tiles' licence asks for, as plain text.")
    tile_datum: Literal["wgs84", "gcj02"] = Field(
        "wgs84", description="The coordinates of the tiles at `tile_url`: gcj02 for Amap and Tencent."
    )
    offer_openstreetmap: bool = Field(True, description="Whether the console's maps have a button for OpenStreetMap.")
