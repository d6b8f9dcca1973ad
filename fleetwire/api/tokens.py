"""Routes of named tokens."""

from fastapi import APIRouter

from fleetwire.api.access import needs
from fleetwire.api.callers import Calling
from fleetwire.api.gateway import Json

router = APIRouter(tags=["access"])


@router.get("/me")
@needs("viewer")
async def me(caller: Calling) -> Json:
    """The `name`, `role` and `groups` of the token that asks. With no groups, it reaches the whole fleet."""
    return caller._asdict()
