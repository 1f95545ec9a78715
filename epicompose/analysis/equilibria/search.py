"""Every non-negative equilibrium, by Newton's method from many starts on each face."""

import math
from typing import NamedTuple

import numpy as np

from epicompose.analysis.equilibria.disease_free import disease_free_or_none
from epicompose.analysis.equilibria.equilibrium import KINDS, Equilibria, Equilibrium, equilibrium_at, kind_of
from epicompose.analysis.equilibria.family import is_one_of_a_family
from epicompose.analysis.equilibria.resolution import checked_resolution
from epicompose.analysis.equilibria.steady_state import MOST_ROOTS, SteadyState, steady_state_of
from epicompose.analysis.reproduction.settling import gross_rates
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.structure.roles import compartment_listing
from epicompose.arrays import Floats, Mask
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import warn
from epicompose.model.model import Model
from epicompose.model.restoring import has_negative_remainder

# Starts on one face, in one round. Empirical: they find every equilibrium of the tests' closed forms.
_STARTS = 120
# A Newton step costs compartments³, so a large face gets only as many starts as keep starts × compartments³ below this.
_MOST_WORK = 3e7
_FEWEST_STARTS = 3
# The largest net rate, as a share of the gross rates, at a steady state. Newton's method leaves about 1e-16.
_STEADY_NET_SHARE = 1e-7
# Where a root's twin is sought, in logarithms. Empirical: they span twins that are far apart and that nearly meet.
_TWIN_DISTANCES = (-1, -0.1, -3e-3, 3e-3, 0.1, 1)
# Two roots are one if their logarithms differ by less than the first distance, as Newton's method does no better beside
# a fold. Up to the second, they are one if a residual of this size, which is rounding, could account for the gap.
_SAME_ROOT_DISTANCE = 1e-6
_DISTINCT_ROOT_DISTANCE = 1e-4
_RESIDUAL_ROUNDING = 1e-15
# A round that returns this many roots may have met its cap, which also counts the false roots that it throws away.
_CROWDED_ROOTS = MOST_ROOTS // 2
# States of two faces are one if they differ by less than these shares of the compartment and of its population.
_SAME_STATE_SHARE = 1e-7
_SAME_STATE_FLOOR = 1e-13
# A fold gives a few singular roots in one place. This many, spread this far in logarithms, are a continuum. Empirical.
_FEWEST_IN_FAMILY = 4
_NARROWEST_FAMILY = 0.01


def equilibria(model: Model, *, resolution: float = 1) -> Equilibria:
    """The non-negative equilibria, each with its kind, stability and eigenvalues.

    Each combination of present and absent groups is searched by deflated Newton iterations from spread-out starts.
    That is thorough but no proof; docs/equilibria.md says when it is exhaustive.

    Parameters
    ----------
    model : Model
        A model whose rates do not depend on time.
    resolution : float, default 1
        From 1 to 100: how many times as many starts to try, rounded up. A finer search finds all that a coarser one
        does, and takes longer in proportion.

    Returns
    -------
    Equilibria
        In the order extinction, disease-free, endemic; and within a kind, by the number infected.

    Raises
    ------
    DoesNotExist
        If the model depends on time.
    LimitExceeded
        If it has too many compartments for dense algebra.

    Warns
    -----
    ModelWarning
        If equilibria form a continuous family, or are so many that the search was cut short.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> for state in ec.equilibria(hantavirus()):
    ...     print(state.kind, state.stability, round(state["M_I"], 6))
    extinction unstable 0.0
    disease-free unstable 0.0
    endemic stable 18.0
    >>> len(ec.equilibria(hantavirus(), resolution=10))
    3
    """
    rounds = math.ceil(checked_resolution(resolution))
    evaluator = Evaluator(model)
    # Only a head start: where this is not found, the disease-free faces are still searched like any other.
    disease_free = disease_free_or_none(evaluator)
    orthant = Orthant(evaluator, "An equilibrium", near=disease_free)
    orthant.check_size("The search for equilibria")
    evaluator.at(evaluator.start).check_rates("at the start")

    states = []
    faces = orthant.faces
    if disease_free is not None:
        states.append(np.where(orthant.non_counters, disease_free, 0.0))
        if is_one_of_a_family(evaluator, disease_free):
            warn("The disease-free states form a continuous family. The one that the start leads to is reported.")
            faces = [face for face in faces if kind_of(orthant, face) != "disease-free"]
    for face in faces:
        on_face = _states_on(orthant, face, rounds)
        states += [state for state in on_face if not _is_among(orthant, state, states)]

    def order(equilibrium: Equilibrium) -> tuple[int, float, float]:
        infected = equilibrium.values[orthant.roles.infected].sum()
        everyone = equilibrium.values[orthant.non_counters].sum()
        return KINDS.index(equilibrium.kind), infected, everyone

    found = [equilibrium_at(orthant, state) for state in states]
    return Equilibria(sorted(found, key=order))


def start_count(face: Mask, most: int) -> int:
    """How many starts a face gets at the usual resolution: `most`, or fewer if it is large."""
    affordable = _MOST_WORK / face.sum() ** 3
    return int(np.clip(affordable, _FEWEST_STARTS, most))


def is_steady(evaluator: Evaluator, state: Floats, members: Mask) -> bool:
    """Whether the chosen compartments do not change at this state."""
    net = np.abs(evaluator.at(state).change)
    gross = gross_rates(evaluator)
    return bool(np.all(net[members] <= _STEADY_NET_SHARE * gross[members]))


def _states_on(orthant: Orthant, face: Mask, rounds: int) -> list[Floats]:
    """The equilibria at which just the face's compartments hold anyone."""
    if face.any():
        equations = steady_state_of(orthant, face)
        if equations is None:
            return []
        states = equations.states(_roots(equations, rounds))
    elif orthant.anchor(face) is None:  # a conserved total rules out the empty state
        return []
    else:
        states = np.zeros((1, len(face)))
    absent = orthant.non_counters & ~face
    possible = [state for state in states if not has_negative_remainder(orthant.evaluator.model, state)]
    return [state for state in possible if is_steady(orthant.evaluator, state, absent)]


class FaceRoots(NamedTuple):
    #: the logarithms of the steady states, a row each
    roots: Floats
    #: whether some form a continuum, of which one is kept
    has_family: bool
    #: whether the last round was still finding new ones at its cap
    cut_short: bool


def search_face(equations: SteadyState, rounds: int) -> FaceRoots:
    """A face's positive steady states.

    Each round is a search of its own from fresh starts, with its own cap on roots. So a further round can only add.
    """
    orthant = equations.orthant
    count = start_count(equations.face, _STARTS)
    starts = orthant.starts(equations.face, rounds * count)
    roots = starts[:0]
    has_family = False
    cut_short = False
    for round_starts in np.split(starts, rounds):
        found = equations.roots(round_starts, deflate=True)
        count_before = len(roots)
        for root in _with_twins(equations, found):
            if _is_new(equations, root, roots):
                roots = np.vstack([roots, root])
        cut_short = len(found) >= _CROWDED_ROOTS and len(roots) > count_before

        singular = [row for row, root in enumerate(roots) if equations.is_degenerate(root)]
        has_family |= _is_family(roots[singular])
        roots = np.delete(roots, singular[1:], axis=0)
    return FaceRoots(roots, has_family, cut_short)


def _roots(equations: SteadyState, rounds: int) -> Floats:
    """The roots from `search_face`, with a warning if they are not all that there are."""
    roots, has_family, cut_short = search_face(equations, rounds)
    where = compartment_listing(equations.orthant.wiring, equations.members)
    if has_family:
        warn(
            f"The equilibria on {where} form a continuous family, "
            "as they do for two strains with the same R0. One of them is reported."
        )
    elif cut_short:
        warn(
            f"The search on {where} was still finding equilibria when it stopped "
            f"at {len(roots)}, so there may be more. Pass a higher resolution= to equilibria."
        )
    return roots


def _with_twins(equations: SteadyState, roots: Floats) -> Floats:
    """The roots, and each one's partner across a fold, which lies in the direction that the equations pin least."""
    if not len(roots):
        return roots
    starts = [roots]
    for root in roots:
        _, slopes = equations.linearised(root)
        _, _, directions = np.linalg.svd(np.nan_to_num(slopes))
        starts.append(root + np.outer(_TWIN_DISTANCES, directions[-1]))
    return equations.roots(np.vstack(starts), deflate=False)


def _is_new(equations: SteadyState, root: Floats, known: Floats) -> bool:
    """Whether a root lies further from all known ones than its own error, which is rounding over the least slope."""
    distance = np.abs(known - root).max(axis=1).min(initial=np.inf)
    if distance <= _SAME_ROOT_DISTANCE:
        return False
    if distance > _DISTINCT_ROOT_DISTANCE:
        return True
    _, slopes = equations.linearised(root)
    least_slope = np.linalg.svd(np.nan_to_num(slopes), compute_uv=False).min()
    return bool(distance * least_slope > _RESIDUAL_ROUNDING)


def _is_family(singular_roots: Floats) -> bool:
    if len(singular_roots) < _FEWEST_IN_FAMILY:
        return False
    return bool(np.ptp(singular_roots, axis=0).max() > _NARROWEST_FAMILY)


def _is_among(orthant: Orthant, state: Floats, others: list[Floats]) -> bool:
    if not others:
        return False
    table = np.array(others)
    allowed = _SAME_STATE_SHARE * np.maximum(state, table) + _SAME_STATE_FLOOR * orthant.sizes
    matches = np.abs(state - table) <= allowed
    return bool(matches.all(axis=1).any())
