"""The error an operator can act on."""


class SetupError(Exception):
    """Settings or surroundings are wrong. The message names the cause and the remedy, and needs no traceback."""
