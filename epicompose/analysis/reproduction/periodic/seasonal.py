"""R0 in a periodic environment (Bacaër and Guernaoui 2006; Wang and Zhao 2008).

About the periodic disease-free orbit, a few infected obey x' = (F(t) - V(t))·x. R0 is the number by which F must be
divided for them to return to their size after one period.

That equation, x' = A(t)·x, is stepped by a commutator-free Magnus method of order 4 (Blanes and Moan 2006). With A₁
and A₂ at the two Gauss points of a cell of width h, and with p, q = 1/4 ± √3/6,

    x ← exp(h·(q·A₁ + p·A₂))·exp(h·(p·A₁ + q·A₂))·x
"""

import math

import numpy as np

from epicompose.analysis.reproduction.absence import check_stays_disease_free
from epicompose.analysis.reproduction.matrices import Transmission, as_dense
from epicompose.analysis.reproduction.periodic.period_map import Stretch, neutral_r0
from epicompose.analysis.reproduction.periodic.periodic_orbit import disease_free_orbit
from epicompose.analysis.reproduction.periodic.season import Season
from epicompose.analysis.structure.roles import roles_of
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import CouldNotCompute, LimitExceeded, ModelError
from epicompose.expressions.expression import finite
from epicompose.solvers.timeline import Segment

MAX_INFECTED = 300  # the period map is dense

_FIRST_CELLS = 24  # in a period (empirical)
_MOST_CELLS = 20_000  # a smooth rate needs far fewer, so this only ends a failure
_GRID_AGREEMENT = 3e-8  # relative, between R0 on one grid and on one twice as fine; the error left is 15 times smaller
_RICHARDSON_DIVISOR = 2**4 - 1  # for a method of order 4
_TRACE_OF_INFECTION = 1e-9  # beside the largest compartment: enough for a force of infection to show its sign

_GAUSS_OFFSET = math.sqrt(3) / 6
_GAUSS_POINTS = np.array([0.5 - _GAUSS_OFFSET, 0.5 + _GAUSS_OFFSET])
_P = 0.25 + _GAUSS_OFFSET
_Q = 0.25 - _GAUSS_OFFSET


def seasonal_r0(evaluator: Evaluator, period: float) -> float:
    """R0 on finer and finer grids until two agree, and then extrapolated from those two."""
    if finite(period, "period=") <= 0:
        raise ModelError(f"period= must be positive, not {period}.")
    if len(roles_of(evaluator).infected) > MAX_INFECTED:
        raise LimitExceeded(f"The seasonal R0 is limited to {MAX_INFECTED} infected compartments. Use fewer strata.")
    season = Season(evaluator, float(period))
    start = disease_free_orbit(season)

    coarse = math.nan
    refinement = 1
    while refinement * _FIRST_CELLS <= _MOST_CELLS:
        fine = neutral_r0(_stretches(season, start, refinement), guess=coarse)
        if abs(fine - coarse) <= _GRID_AGREEMENT * fine:
            return fine + (fine - coarse) / _RICHARDSON_DIVISOR
        coarse = fine
        refinement *= 2
    raise CouldNotCompute(
        "it did not converge, since some rate changes too sharply",
        quantity="The seasonal R0",
        advice="Write jumps as piecewise cases.",
    )


def _stretches(season: Season, start: Floats, refinement: int) -> list[Stretch]:
    """The factors of the period map, on the first grid with each cell cut into `refinement`."""
    evaluator = season.evaluator
    infected = roles_of(evaluator).infected
    grids = [_grid(segment, season.period, refinement) for segment in season.segments]
    _, passages = season.run(start, grids)

    stretches = []
    for segment, times, passage in zip(season.segments, grids, passages, strict=True):
        f = []
        v = []
        for t, state in zip(times, np.maximum(passage.states, 0), strict=True):
            if refinement == 1:
                _check_rates(season, state, t)
            matrices = Transmission(evaluator, state, t)
            f.append(as_dense(matrices.F))
            v.append(as_dense(matrices.V))
        cell_count = len(times) // len(_GAUSS_POINTS)
        width = (segment.end - segment.start) / cell_count
        pulses = season.pulse_matrix(segment, passage.before_pulses, infected)
        stretches.append(Stretch(pulses, _exponents(np.array(f), width), _exponents(np.array(v), width)))
    return stretches


def _grid(segment: Segment, period: float, refinement: int) -> Floats:
    """The Gauss points of a segment's cells, in order of time."""
    length = segment.end - segment.start
    cell_count = math.ceil(_FIRST_CELLS * length / period) * refinement
    in_cells = np.arange(cell_count)[:, None] + _GAUSS_POINTS
    return segment.start + length / cell_count * in_cells.ravel()


def _exponents(matrices: Floats, width: float) -> Floats:
    """From a matrix at each Gauss point, the two exponents of each cell, in the order in which they act."""
    first = matrices[0::2]
    second = matrices[1::2]
    exponents = np.empty(matrices.shape)
    exponents[0::2] = width * (_P * first + _Q * second)
    exponents[1::2] = width * (_Q * first + _P * second)
    return exponents


def _check_rates(season: Season, state: Floats, t: float) -> None:
    """At one point of the orbit, no rate is negative, and no infection arrives."""
    evaluator = season.evaluator
    few = _TRACE_OF_INFECTION * (state.max() or 1.0)
    with_trace = np.where(evaluator.wiring.infected, state + few, state)
    evaluator.at(with_trace, t).check_rates(f"at t = {t - season.period:g}")
    check_stays_disease_free(evaluator.at(state, t), roles_of(evaluator))
