"""Settings of the notify role."""

from pydantic import Field

from decoders.alarms import URGENT
from runtime.settings import Settings


class UrgencySettings(Settings):
    """The API and `notify` share these."""

    urgent_alarms: list[str] = Field(
        sorted(URGENT),
        description="Alarms that stay open until they are acknowledged, and are notified first. The API reads it too.",
    )


class NotifySettings(UrgencySettings):
    notify_burst: int = Field(
        5, ge=1, le=100_000, description="Repeats of one device's alarm that are sent before they are summed up."
    )
    notify_pause: float = Field(
        60, gt=0, le=3600, description="Seconds until the first summary of repeats; later ones come more rarely."
    )
    notify_timeout: float = Field(15, gt=0, le=30, description="Seconds that a target has for one attempt.")
    notify_retry_hours: float = Field(72, gt=0, le=720, description="Hours for which a notification is tried again.")
