"""Whose rights and stores a role needs."""

from decoders.registry import PROTOCOLS
from fleetwire.tools.rights import USERS
from ingest.settings import IngestSettings
from runtime.settings import Settings

EVERY_ROLE = "the gateway"
"""In place of a role: one login serves them all. A replay is not among them."""


def users_of(settings: Settings, role: str) -> list[str]:
    """Names in `USERS`. A front-end needs the rights of `radio` if it serves coast radios, as it does by default."""
    if role == EVERY_ROLE:
        return [name for name in USERS if name != "replay"]
    if role == "ingest" and isinstance(settings, IngestSettings):
        return sorted({"radio" if name == "coastradio" else "ingest" for name in PROTOCOLS if settings.serves(name)})
    return [role]
