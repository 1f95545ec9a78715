"""Reproduction numbers: basic, effective, seasonal, and of an invading strain."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import field, frozen

from epicompose.analysis.reproduction.batch import solve_rows
from epicompose.analysis.reproduction.matrices import Transmission
from epicompose.analysis.reproduction.settling import check_stays_disease_free, disease_free_state
from epicompose.analysis.structure.roles import names, require_autonomous, require_infected
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator, check_dense
from epicompose.errors import AnalysisError, EpicomposeError, ModelError, UnknownName, listing, suggestion
from epicompose.expressions.expression import name_of
from epicompose.model.model import Model
from epicompose.results.state import SAME_ARRAY, State, state_vector
from epicompose.results.trajectory import Trajectory

if TYPE_CHECKING:
    import pandas as pd


def r0(model: Model, at: Any = None, period: float | None = None) -> float:
    """The basic reproduction number: the spectral radius of F·V⁻¹ at the disease-free equilibrium.

    For a vector-borne model this is the square root of the host-to-host number. `at`, a state or a mapping in which
    compartments left out are empty, gives the effective number there. `period` gives the R0 of a seasonal model.
    """
    evaluator = Evaluator(model)
    require_infected(evaluator, "R0")
    if period is not None:
        from epicompose.analysis.reproduction.seasonal import seasonal_r0

        if at is not None:
            raise ModelError("Give at= for the number at one state, or period= for the seasonal R0, not both.")
        return seasonal_r0(evaluator, period)
    if at is None and model.network.autonomous:
        quick = float(solve_rows(evaluator).r0[0])
        if not math.isnan(quick):
            return quick
    return transmission(evaluator, at).dominant()[0]


def transmission(evaluator: Evaluator, at: Any = None) -> Transmission:
    if at is None:
        return Transmission(evaluator, disease_free_state(evaluator))
    if not isinstance(at, State):  # a state from a run knows its time
        require_autonomous(evaluator.model, "The reproduction number at a state with no time")
    state, t = (
        np.maximum(state_vector(evaluator.model, at), 0.0),
        getattr(at, "t", 0.0) if isinstance(at, State) else 0.0,
    )
    evaluator.at(state, t).check_rates("at that state")
    roles = require_infected(evaluator, "R0")
    check_stays_disease_free(evaluator.at(roles.returned(state, everyone=False), t), roles)
    return Transmission(evaluator, state, t)


def r0_along(evaluator: Evaluator, parameters: Sequence[str], table: Floats) -> Floats:
    """R0 for each row of values of the constants named; NaN where it does not exist."""
    try:
        values = solve_rows(evaluator, parameters, table).r0
    except AnalysisError:
        values = np.full(len(table), np.nan)
    for row in np.flatnonzero(np.isnan(values)):
        values[row] = r0_or_nan(evaluator.model, dict(zip(parameters, table[row].tolist(), strict=True)))
    return values


def r0_or_nan(model: Model, values: dict[str, float]) -> float:
    try:
        return r0(model.with_parameters(values))
    except EpicomposeError:
        return math.nan


def effective_r(trajectory: Trajectory) -> Floats:
    """The effective reproduction number at each time of a run, with the rates frozen at that moment."""
    if not isinstance(trajectory, Trajectory):
        raise ModelError("effective_r takes the result of simulate. For one state use r0(model, at=state).")
    evaluator = Evaluator(trajectory.model)
    roles = require_infected(evaluator, "The effective reproduction number")
    states = np.maximum(trajectory.values, 0.0)
    check_stays_disease_free(evaluator.at(roles.returned(states[0], everyone=False), trajectory.t[0]), roles)
    return np.array([Transmission(evaluator, x, t).dominant()[0] for t, x in zip(trajectory.t, states, strict=True)])


def invasion_number(model: Model, strain: Any, at: Any) -> float:
    """The reproduction number of a strain that is absent at the equilibrium `at`. Above 1, it invades.

    `strain` names the infected compartments that carry it, or gives its label in a model stratified by strain.
    """
    evaluator = Evaluator(model)
    require_autonomous(model, "An invasion number")
    wiring, roles = evaluator.wiring, require_infected(evaluator, "An invasion number")
    nodes, chosen = model.network.nodes, set()
    for item in strain if isinstance(strain, Iterable) and not isinstance(strain, str) else [strain]:
        name = name_of(item)
        found = {i for i in roles.infected if name in (nodes[i].name, nodes[i].base, *dict(nodes[i].strata).values())}
        if not found:
            known = [wiring.states[i] for i in roles.infected]
            raise UnknownName(f"{name!r} is not an infected compartment or a strain's label.{suggestion(name, known)}")
        chosen |= found
    members, state = np.array(sorted(chosen), dtype=np.int64), state_vector(model, at)
    if state[members].any():
        raise AnalysisError(f"{names(wiring, members[state[members] > 0])} is not empty there, so nothing invades.")
    absent = np.setdiff1d(roles.infected[state[roles.infected] == 0], members)
    jacobian = evaluator.at(state).jacobian(wiring.change_slots[absent], wiring.state_slots[members])
    if (fed := absent[(jacobian != 0).any(axis=1)]).size:
        raise ModelError(f"The strain also passes into {names(wiring, fed)}. Name all of its infected compartments.")
    return Transmission(evaluator, state, infected=members).dominant()[0]


@frozen(repr=False)
class NextGeneration:
    """New infections F and transitions V over the infected `compartments`: arrays, or sparse arrays past 150 states.

    `eigenvector` is how new infections are shared among the compartments in the long run; it sums to 1.
    """

    compartments: tuple[str, ...]
    F: Any = field(eq=False)
    V: Any = field(eq=False)
    r0: float
    eigenvector: Floats = field(eq=SAME_ARRAY, hash=False)

    @property
    def K(self) -> Floats:
        """F·V⁻¹: K[i, j] is the number of new infections in i that one newcomer to j causes."""
        check_dense(len(self.compartments), "K")
        f, v = (matrix if isinstance(matrix, np.ndarray) else matrix.toarray() for matrix in (self.F, self.V))
        return np.linalg.solve(v.T, f.T).T

    def to_dataframe(self) -> "pd.DataFrame":
        """K, labelled."""
        import pandas as pd

        return pd.DataFrame(self.K, index=list(self.compartments), columns=list(self.compartments))

    def __repr__(self) -> str:
        return f"<NextGeneration over {listing(self.compartments, 10)}: R0 = {self.r0:.6g}>"


def next_generation(model: Model, at: Any = None) -> NextGeneration:
    """The next-generation matrices at the disease-free equilibrium, or at the state `at`."""
    evaluator = Evaluator(model)
    require_infected(evaluator, "The next-generation matrix")
    found = transmission(evaluator, at)
    radius, vectors = found.dominant()
    shares = np.abs(vectors).sum(axis=1)
    compartments = tuple(evaluator.wiring.states[i] for i in found.infected)
    return NextGeneration(compartments, found.F, found.V, radius, shares / (shares.sum() or 1.0))
