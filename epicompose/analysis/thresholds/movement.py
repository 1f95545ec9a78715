"""How an equilibrium moves with a parameter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epicompose.analysis.equilibria.family import ON_A_FAMILY
from epicompose.analysis.reproduction.batch import moves_start
from epicompose.analysis.reproduction.settling import disease_free_state, gross_rates
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.structure.roles import used_without_disease
from epicompose.arrays import Floats, Mask
from epicompose.compiler.evaluator import Evaluator, check_dense
from epicompose.errors import CouldNotCompute, DiseaseFreeStateAbsent, ModelError

_NEGLIGIBLE_SINGULAR_VALUE = 1e-14  # of the largest: some tens of roundings
# Equations have no solution if least squares misses them by more than the sum of these two.
_MISS_PER_TERM = 1e-9  # of the largest terms that were summed; empirical
_MISS_PER_ROW = 1e-11  # of a row's gross size; it allows for a threshold located to about this accuracy
_LEAST_ROW_SCALE = 1e-300  # so that a row of zeros stays one
_START_DIFFERENCE_STEP = 1e-5  # relative; starting values are nearly always linear in a parameter, and then it is exact
_UNIT_OF_A_ZERO_PARAMETER = 1e-6  # 0 has no scale, so its change is judged as that of a small rate; empirical
# Differences of runs, which are good to about 1e-9 of a compartment. All three are empirical.
_RUN_DIFFERENCE_STEP = 1e-4  # relative
_RUN_NOISE = 1e-8  # of the largest compartment
_MOST_BEND = 0.01  # of a difference: if those to either side differ by more, the state has a corner or a jump there


class LinearSolution(NamedTuple):
    #: a column for each right-hand side, of NaN where that has no exact solution
    columns: Floats
    is_unique: bool


def solve_if_consistent(matrix: Floats, right: Floats, gross: Floats) -> LinearSolution:
    """Solve matrix·x = right by least squares, where equations may repeat or contradict each other.

    The unknowns should be relative changes. `gross` is the size of what may have cancelled in each row.
    """
    largest_entries = np.abs(matrix).max(axis=1, initial=_LEAST_ROW_SCALE)
    row_scales = np.maximum(largest_entries, gross)[:, None]
    matrix = matrix / row_scales
    right = right / row_scales
    unknowns = matrix.shape[1]
    if not np.isfinite(matrix).all():
        return LinearSolution(np.full((unknowns, right.shape[1]), np.nan), is_unique=False)

    finite_right = np.where(np.isfinite(right), right, 0.0)
    columns, _, rank, _ = np.linalg.lstsq(matrix, finite_right, rcond=_NEGLIGIBLE_SINGULAR_VALUE)
    terms = (np.abs(matrix) @ np.abs(columns)).max(axis=0, initial=0.0)
    misses = np.abs(matrix @ columns - right).max(axis=0, initial=0.0)
    consistent = misses <= _MISS_PER_TERM * terms + _MISS_PER_ROW
    columns[:, ~consistent] = np.nan
    return LinearSolution(columns, is_unique=bool(rank == unknowns))


def movement(orthant: Orthant, evaluator: Evaluator, face: Mask, parameters: Sequence[str]) -> Floats:
    """dx/dp of the equilibrium in the evaluator, a column for each parameter p; NaN where there is no derivative.

    The state stays steady, f(x, p) = 0, and keeps the conserved totals of the start, L·x = c(p). So

        f_x·dx/dp = -f_p    and    L·dx/dp = dc/dp.
    """
    wiring = evaluator.wiring
    members = np.flatnonzero(face)
    laws = orthant.laws(face)
    check_dense(2 * len(members), "The system for the equilibrium's derivatives")
    parameter_slots = wiring.slots_of(parameters)
    f_x = evaluator.jacobian(wiring.change_slots[members], wiring.state_slots[members])
    f_p = evaluator.jacobian(wiring.change_slots[members], parameter_slots)
    matrix = np.vstack([f_x, laws.rows])
    right = np.vstack([-f_p, _slopes_of_totals(orthant, evaluator, face, parameters)])

    sizes = np.where(evaluator.state > 0, evaluator.state, orthant.sizes)[members]
    units = np.abs(evaluator.read(parameter_slots))
    units[units == 0] = _UNIT_OF_A_ZERO_PARAMETER
    gross = np.append(gross_rates(evaluator)[members], np.zeros(len(laws)))
    relative = solve_if_consistent(matrix * sizes, right * units, gross)

    slopes = np.zeros((wiring.n, len(parameters)))
    if relative.is_unique:
        slopes[members] = relative.columns * sizes[:, None] / units
    else:  # one of a family of equilibria: only a parameter that disturbs nothing has a known effect
        slopes[members] = np.where(right.any(axis=0), np.nan, 0.0)
    return slopes


def movement_along_family(evaluator: Evaluator, state: Floats, parameters: Sequence[str]) -> Floats:
    """dx/dp of a disease-free `state` that the path chose: (x(p + h) - x(p - h))/2h, from two more runs for each p.

    It is NaN where the slightest change leaves no such state, and for a parameter that is 0, which has no two sides.
    """
    model = evaluator.model
    used = used_without_disease(model)
    slopes = np.zeros((len(state), len(parameters)))
    for column, name in enumerate(parameters):
        if name not in used:
            continue
        p = evaluator.value(name)
        h = _RUN_DIFFERENCE_STEP * p
        slopes[:, column] = np.nan
        if p == 0:
            continue
        try:
            forwards = disease_free_state(Evaluator(model.with_parameters({name: p + h}))) - state
            backwards = state - disease_free_state(Evaluator(model.with_parameters({name: p - h})))
        except DiseaseFreeStateAbsent:
            continue
        except ModelError:
            raise _no_slope(name, "cannot be varied to both sides") from None
        allowance = _MOST_BEND * np.abs(forwards + backwards).max() + _RUN_NOISE * state.max()
        if np.abs(forwards - backwards).max() > allowance:
            raise _no_slope(name, "moves it unequally to the two sides")
        slopes[:, column] = (forwards + backwards) / (2 * h)
    return slopes


def _no_slope(name: str, fault: str) -> CouldNotCompute:
    return CouldNotCompute(f"{ON_A_FAMILY}, and {name} {fault}", quantity=f"The derivative by {name}")


def _slopes_of_totals(orthant: Orthant, evaluator: Evaluator, face: Mask, parameters: Sequence[str]) -> Floats:
    """dc/dp for each law and parameter: (4·c(p + h) - 3·c(p) - c(p + 2h))/2h, one-sided as p may be 0."""
    laws = orthant.laws(face)
    slopes = np.zeros((len(laws), len(parameters)))
    if not len(laws):
        return slopes

    def anchor(name: str, value: float) -> Floats | None:
        model = evaluator.model.with_parameters({name: value})
        return orthant.anchor(face, Evaluator(model).start)

    for column, name in enumerate(parameters):
        if not moves_start(evaluator, [name]):
            continue
        p = evaluator.value(name)
        h = _START_DIFFERENCE_STEP * (abs(p) or 1.0)
        here = anchor(name, p)
        near = anchor(name, p + h)
        far = anchor(name, p + 2 * h)
        if here is not None and near is not None and far is not None:
            slopes[:, column] = laws.rows @ (4 * near - 3 * here - far)[face] / (2 * h)
    return slopes
