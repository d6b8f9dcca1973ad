"""Values that a message dates without a position."""

from typing import Any

from decoders.events import plausible


class Measured(dict[str, Any]):
    """The values of a sample that has no position, but may have a time of its own."""

    def __init__(self, values: dict[str, Any], time: int | None, received_at: int) -> None:
        super().__init__(values)
        self.time = time if plausible(time, received_at) else None
