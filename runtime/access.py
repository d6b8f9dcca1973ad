"""The roles of people and programs, which the API and the coast radio ports share."""

from typing import Literal, get_args

AccessRole = Literal["viewer", "operator", "admin"]
"""Each may do all that those before it may."""


def includes(held: str, needed: AccessRole) -> bool:
    """An unknown role, such as one of a later version, includes none."""
    ranks = get_args(AccessRole)
    return held in ranks[ranks.index(needed) :]
