"""Why a range is refused."""

from runtime.errors import SetupError


class OutOfReach(SetupError):
    """The range cannot be given whole, and asking again will not help. The message says what to ask for instead."""
