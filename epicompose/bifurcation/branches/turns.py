"""Where a branch turns back in the parameter, and whether that is a fold.

At a fold two equilibria meet and vanish, and an eigenvalue crosses 0. The two arms of a pitchfork also form one curve
that turns, at its vertex. But there the eigenvalue only touches 0, and the equilibria join another branch.
"""

from itertools import pairwise

import numpy as np

from epicompose.analysis.equilibria.stability import eigenvalues, jacobians
from epicompose.arrays import Floats
from epicompose.bifurcation.branches.paths import End, Path, lean
from epicompose.bifurcation.continuation import LEVEL, Spot, Stalled, SteadyCurve, between

# The two sides of a turn are compared this share of a step away from it. Empirical: another crossing seldom lies
# nearer, and at a vertex the eigenvalue, which goes as the square of the distance, is still well clear of rounding.
_BESIDE_TURN_SHARE = 0.01


def path_along(curve: SteadyCurve, spots: list[Spot], ends: tuple[End, End]) -> Path:
    """The path through these spots, with its turns sorted into folds and vertices."""
    folds = []
    vertices = []
    for place in _turns(spots):
        if _is_fold(curve, spots, place):
            folds.append(spots[place])
        else:
            vertices.append(spots[place])
    return Path(curve, spots, ends, folds, vertices)


def beside(curve: SteadyCurve, spots: list[Spot], place: int, share: float) -> tuple[Spot, Spot]:
    """Spots just before and just after an inner one, at a share of the distance between its neighbours.

    The neighbour itself stands in for one that would lie beyond it, or that the corrector cannot find.
    """
    before, here, after = spots[place - 1 : place + 2]
    distance = share * np.linalg.norm(after.z - before.z)
    back = distance / max(np.linalg.norm(here.z - before.z), distance)
    ahead = distance / max(np.linalg.norm(after.z - here.z), distance)
    try:
        return between(curve, before, here, float(1 - back)), between(curve, here, after, float(ahead))
    except Stalled:
        return before, after


def _turns(spots: list[Spot]) -> list[int]:
    """The places at which a branch turns: `follow` has put a spot between any two that lean opposite ways."""
    leans = [lean(spot) for spot in spots]
    leaning = [place for place, value in enumerate(leans) if abs(value) > LEVEL]
    turns = []
    for before, after in pairwise(leaning):
        if leans[before] * leans[after] < 0:
            turns.append(min(range(before, after + 1), key=lambda place: abs(leans[place])))
    return turns


def _is_fold(curve: SteadyCurve, spots: list[Spot], place: int) -> bool:
    """Whether eigenvalues cross 0 at a turn."""
    if place in (0, len(spots) - 1):  # only one side can be seen
        return True
    sides = np.array([spot.z for spot in beside(curve, spots, place, _BESIDE_TURN_SHARE)])
    before, after = curve.balance.determinants(sides)
    if before * after < 0:
        return True
    # The determinant also keeps its sign where two uncoupled, equal groups fold together.
    unstable_before, unstable_after = _unstable_counts(curve, sides)
    return unstable_before != unstable_after


def _unstable_counts(curve: SteadyCurve, z: Floats) -> list[int]:
    """How many eigenvalues within the face have a positive real part, at each row of z."""
    balance = curve.balance
    members = balance.members
    stack = jacobians(balance.orthant.evaluator, balance.parameter_slots, balance.states(z), balance.parameters(z))
    values = eigenvalues(balance.laws.reduced(stack[:, members[:, None], members]))
    return np.count_nonzero(values.real > 0, axis=1).tolist()
