"""Settings of the archive role."""

from typing import Annotated, Literal

from pydantic import Field

from runtime.settings import Settings

GROUP = "archive"
TableName = Literal["positions", "signals", "alarms", "geofence_events", "media", "command_results", "raw"]


class ArchiveSettings(Settings):
    archive_interval: float = Field(
        60, gt=0, le=3600, description="Seconds between the archive's commits; 10 under `up`."
    )
    archive_days: dict[TableName, Annotated[int, Field(ge=1, le=36_500)]] = Field(
        {}, description='Days that each table keeps, such as {"raw": 90}. The others keep everything.'
    )
    archive_session_timeout: float = Field(10, gt=0, description="Seconds until a dead archive's partitions move.")
