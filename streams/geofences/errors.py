"""The one error of this package."""


class GeofenceError(ValueError):
    """A fence or a file of fences is refused. The message names the cause and is fit to show to its author."""
