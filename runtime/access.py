"""The roles of people and programs, which the API and the coast radio ports share."""

from typing import Literal, get_args

AccessRole = Literal["viewer", "operator", "admin"]
"""Each role may do all that the roles before it may."""


def includes(held: str, needed: AccessRole) -> bool:
    """Whether a role allows what another does. An unknown one, such as of a later version, allows nothing."""
    ranks = get_args(AccessRole)
    return held in ranks[ranks.index(needed) :]
