"""`resolution=`: the one factor by which a user makes a search for equilibria or bifurcations finer."""

import math

from epicompose.errors import ModelError
from epicompose.expressions.expression import finite

#: The cost of a search grows at least in proportion to its resolution, and a slip of the keyboard must not hang it.
FINEST_RESOLUTION = 100


def checked_resolution(resolution: object) -> float:
    """The user's `resolution=` as a float from 1 to `FINEST_RESOLUTION`, or a ModelError."""
    factor = finite(resolution, "resolution=")
    if not 1 <= factor <= FINEST_RESOLUTION:
        raise ModelError(
            f"resolution= must lie between 1 (the usual search) and {FINEST_RESOLUTION} (the finest), not {factor!r}."
        )
    return factor


def scaled(count: int, resolution: float) -> int:
    """A number of starts or samples, or a cap, at a resolution. It never falls as the resolution rises."""
    return math.ceil(count * resolution)
