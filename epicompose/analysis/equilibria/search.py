"""Every non-negative equilibrium."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from epicompose.analysis.equilibria.disease_free import disease_free_or_none
from epicompose.analysis.equilibria.equilibrium import KINDS, Equilibria, equilibrium_at
from epicompose.analysis.equilibria.steady_state import SteadyState, steady_state_of
from epicompose.analysis.reproduction.settling import gross_rates
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.structure.roles import names
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import warn
from epicompose.model.model import Model

_STARTS, _FEWEST_STARTS = 120, 3
_BUDGET = 3e7  # starts × compartments³ on one face: large faces get fewer starts
_STEADY = 1e-7  # net beside gross rates, for accepting a root; Newton's method leaves about 1e-16


def equilibria(model: Model) -> Equilibria:
    """The non-negative equilibria, each with its kind, stability and eigenvalues.

    Each combination of present and absent groups is searched by deflated Newton iterations from spread-out starts.
    That is thorough but no proof; docs/equilibria.md says when it is exhaustive.
    """
    evaluator = Evaluator(model)
    disease_free = disease_free_or_none(evaluator)
    orthant = Orthant(evaluator, "An equilibrium", near=disease_free)
    orthant.check_size("The search for equilibria")
    evaluator.at(evaluator.start).check_rates("at the start")
    states = [] if disease_free is None else [disease_free * orthant.everything]
    for face in orthant.faces:
        states += [state for state in _on_face(orthant, face) if not any(_same(orthant, state, old) for old in states)]
    found = [equilibrium_at(orthant, state) for state in states]
    infected = orthant.roles.infected
    return Equilibria(
        sorted(found, key=lambda e: (KINDS.index(e.kind), e.values[infected].sum(), e.values[orthant.everything].sum()))
    )


def start_count(face: Any, most: int) -> int:
    return int(np.clip(_BUDGET / face.sum() ** 3, _FEWEST_STARTS, most))


def is_steady(evaluator: Evaluator, state: Floats, members: Any) -> bool:
    """Whether the chosen compartments, which are empty at this state, stay so."""
    change = evaluator.at(state).change
    return bool(np.all(np.abs(change[members]) <= _STEADY * gross_rates(evaluator)[members]))


def _on_face(orthant: Orthant, face: Any) -> Iterator[Floats]:
    if not face.any():
        states = np.zeros((int(orthant.anchor(face) is not None), len(face)))
    elif balance := steady_state_of(orthant, face):
        roots = balance.roots(orthant.starts(face, start_count(face, _STARTS)), deflate=True)
        if len(roots):
            roots = balance.roots(np.vstack([roots, *map(partial(_twins, balance), roots)]), deflate=False)
        degenerate = [row for row, root in enumerate(roots) if balance.is_degenerate(root)]
        if len(degenerate) > 3 and np.ptp(roots[degenerate], axis=0).max() > 0.01:
            warn(
                f"The equilibria on {names(orthant.wiring, balance.members)} form a continuous family, "
                "as they do for two strains with the same R0. One of them is reported."
            )
        states = balance.states(np.delete(roots, degenerate[1:], axis=0))
    else:
        return
    yield from (state for state in states if is_steady(orthant.evaluator, state, orthant.everything & ~face))


def _twins(balance: SteadyState, root: Floats) -> Floats:
    """Starts for a root's partner across a fold, which lies along the direction that the equations pin least."""
    loosest = np.linalg.svd(np.nan_to_num(balance.linearised(root)[1]))[2][-1]
    return root + np.outer([-1, -0.1, -3e-3, 3e-3, 0.1, 1], loosest)


def _same(orthant: Orthant, state: Floats, other: Floats) -> bool:
    return bool(np.all(np.abs(state - other) <= 1e-7 * np.maximum(state, other) + 1e-13 * orthant.sizes))
