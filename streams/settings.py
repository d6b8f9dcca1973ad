"""Settings of the stream processors."""

from pydantic import Field

from runtime.settings import Settings


class StreamsSettings(Settings):
    streams_instance: str | None = Field(
        None,
        pattern=r"^[A-Za-z0-9._-]{1,200}$",
        description="A name of this process alone, kept over restarts, so it gets its partitions back at once.",
    )
    streams_session_timeout: float = Field(
        10, ge=2, le=60, description="Seconds before the partitions of a silent streams process move to another."
    )
    state_interval: float = Field(
        4, ge=1, le=60, description="Under a lasting load, seconds between the updates of `device-state`."
    )
    frontend_timeout: float = Field(
        20, ge=6, description="Seconds without a beat after which a front-end's devices are offline."
    )
    command_ttl: float = Field(86_400, gt=0, description="Seconds that a command without expires_at may wait.")
    backlog_wait: float = Field(
        5, ge=0, le=600, description="Seconds without a further old report after which a backlog is sorted and applied."
    )
    backlog_max_wait: float = Field(120, ge=0, le=3600, description="Seconds that a backlog may be held in all.")
    part_wait: float = Field(10, gt=0, description="Seconds of silence before missing sub-packets are requested.")
    part_requests: int = Field(3, ge=0, description="Fruitless requests for missing sub-packets before giving up.")
    upload_max_age: float = Field(3600, gt=0, description="Seconds that a split message may take in all.")
    upload_device_mb: float = Field(80, gt=0, description="Megabytes of unfinished split messages, per device.")
    media_wait_mb: float = Field(
        1000, gt=0, description="Megabytes of files that may wait in Kafka for the media store, per partition."
    )
    upload_total_mb: float = Field(256, gt=0, description="Megabytes of unfinished split messages, per process.")
