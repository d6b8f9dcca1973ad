"""Short ways to name a run of bits or codes."""

from decoders.layout import U8, Code


def bits(*names: str) -> dict[int, str]:
    """Names for bits 0, 1 and so on."""
    return dict(enumerate(names))


def codes(*names: str, start: int = 0) -> Code:
    """A byte whose names follow one another."""
    return Code(U8, dict(enumerate(names, start)))
