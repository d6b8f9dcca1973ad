"""Settings of a decoder worker."""

from pydantic import Field

from runtime.settings import Settings


class WorkerSettings(Settings):
    batch_size: int = Field(5000, ge=1, le=100_000, description="Most raw records a worker takes at once.")
    worker_gather_ms: int = Field(
        600, ge=0, le=5000, description="Under a lasting load, how long frames gather before they are decoded."
    )
    worker_session_timeout: float = Field(10, gt=0, description="Seconds until a dead worker's partitions move.")
