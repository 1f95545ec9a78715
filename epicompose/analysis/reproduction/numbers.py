"""Reproduction numbers: basic, effective, seasonal, and of an invading strain."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from attrs import field, frozen

from epicompose.analysis.reproduction.absence import check_stays_disease_free
from epicompose.analysis.reproduction.batch import solve_rows
from epicompose.analysis.reproduction.matrices import Transmission, as_dense
from epicompose.analysis.reproduction.settling import disease_free_state
from epicompose.analysis.reproduction.spectrum import Matrix
from epicompose.analysis.structure.roles import Roles, compartment_listing, require_autonomous, require_infected
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator, check_dense
from epicompose.errors import (
    AnalysisError,
    CouldNotCompute,
    DoesNotExist,
    EpicomposeError,
    LimitExceeded,
    ModelError,
    UnknownName,
    listing,
    suggestion,
)
from epicompose.expressions.expression import ExpressionLike, NameLike, name_of
from epicompose.model.flat.network import Node
from epicompose.model.model import Model
from epicompose.results.state import SAME_ARRAY, State, state_vector
from epicompose.results.trajectory import Trajectory

if TYPE_CHECKING:
    import pandas as pd

#: a result, a vector, or a mapping in which compartments left out are empty
StateLike: TypeAlias = State | Mapping[str, ExpressionLike] | Mapping[NameLike, float] | Sequence[float] | Floats
#: infected compartments, or the label of a stratum
Strain: TypeAlias = NameLike | Iterable[NameLike]

_MOST_NAMES_SHOWN = 10


def r0(model: Model, at: StateLike | None = None, period: float | None = None) -> float:
    """The basic reproduction number: the spectral radius of F·V⁻¹ at the disease-free equilibrium.

    Over the infected compartments, F is the Jacobian of new infections and V that of all other flows (van den
    Driessche and Watmough 2002). For a vector-borne model this is the square root of the host-to-host number.

    Parameters
    ----------
    model : Model
        A model with at least one infected compartment.
    at : State, mapping or vector, optional
        Gives the effective number at this state instead. In a mapping, compartments left out are empty.
    period : float, optional
        Gives the R0 of a seasonal model that repeats with this period.

    Returns
    -------
    float

    Raises
    ------
    NoDiseaseFreeEquilibrium
        If without disease the population grows for ever, dies out or imports cases, or is not found to settle.
    DoesNotExist
        If infection never ends, or the model depends on time and no `period` is given.
    CouldNotCompute
        If F or V has signs that the method does not allow, or an iteration fails.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> round(ec.r0(sir()), 6)
    3.0
    >>> round(ec.r0(sir(), at={"S": 400, "R": 600}), 6)
    1.2
    """
    evaluator = Evaluator(model)
    require_infected(evaluator, "R0")
    if period is not None:
        from epicompose.analysis.reproduction.periodic.seasonal import seasonal_r0  # which imports the solvers

        if at is not None:
            raise ModelError("Give at= for the number at one state, or period= for the seasonal R0, not both.")
        return seasonal_r0(evaluator, period)
    if at is None and model.network.autonomous:
        from_kernel = float(solve_rows(evaluator).r0[0])
        if not math.isnan(from_kernel):
            return from_kernel
    radius, _ = _transmission(evaluator, at).dominant()
    return radius


def _transmission(evaluator: Evaluator, at: StateLike | None) -> Transmission:
    """F and V at the state `at`, or else at the disease-free one."""
    if at is None:
        return Transmission(evaluator, disease_free_state(evaluator))
    if isinstance(at, State):
        t = at.t
    else:
        require_autonomous(evaluator.model, "The reproduction number at a state with no time")
        t = 0.0
    state = np.maximum(state_vector(evaluator.model, at), 0.0)
    evaluator.at(state, t).check_rates("at that state")
    _check_no_imports(evaluator, require_infected(evaluator, "R0"), state, t)
    return Transmission(evaluator, state, t)


def _check_no_imports(evaluator: Evaluator, roles: Roles, state: Floats, t: float) -> None:
    """With the infected of this state back among the susceptible, nobody would become infected."""
    cleared = roles.returned(state, everyone=False)
    check_stays_disease_free(evaluator.at(cleared, t), roles)


def r0_along(evaluator: Evaluator, parameters: Sequence[str], table: Floats) -> Floats:
    """`r0_or_nan` for each row of values of the constants named."""
    numbers, _ = r0_with_failures(evaluator, parameters, table)
    return numbers


def r0_with_failures(evaluator: Evaluator, parameters: Sequence[str], table: Floats) -> tuple[Floats, dict[int, str]]:
    """`r0_along`, and by row the reason for each NaN that is a failure of the method and no fact about the model."""
    try:
        numbers = solve_rows(evaluator, parameters, table).r0
    except AnalysisError:  # the model starts empty at its own values, but need not at these
        numbers = np.full(len(table), np.nan)
    failures = {}
    for row in np.flatnonzero(np.isnan(numbers)).tolist():
        values = dict(zip(parameters, table[row].tolist(), strict=True))
        try:
            numbers[row] = r0(evaluator.model.with_parameters(values))
        except CouldNotCompute as failure:
            failures[row] = failure.reason
        except LimitExceeded as failure:
            failures[row] = str(failure)
        except EpicomposeError:
            pass  # R0 is not defined there, or the values are not valid
    return numbers, failures


def r0_or_nan(model: Model, values: dict[str, float]) -> float:
    """R0 at other values, or NaN where `r0` raises. NaN does not show that there is no R0: ask `r0` for the cause."""
    try:
        return r0(model.with_parameters(values))
    except EpicomposeError:
        return math.nan


def effective_r(trajectory: Trajectory) -> Floats:
    """The effective reproduction number at each time of a run, with the rates frozen at that moment.

    Parameters
    ----------
    trajectory : Trajectory
        The result of `simulate`.

    Returns
    -------
    numpy.ndarray
        One number for each of `trajectory.t`. For SIR it is R0·S/N.

    Raises
    ------
    DoesNotExist
        If cases are imported, or infection is not proportional to the infected when they are few.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> run = ec.simulate(sir(), [0, 200])
    >>> ec.effective_r(run).round(1).tolist()
    [3.0, 0.2]
    """
    if not isinstance(trajectory, Trajectory):
        raise ModelError("effective_r takes the result of simulate. For one state use r0(model, at=state).")
    evaluator = Evaluator(trajectory.model)
    roles = require_infected(evaluator, "The effective reproduction number")
    states = np.maximum(trajectory.values, 0.0)
    _check_no_imports(evaluator, roles, states[0], trajectory.t[0])
    numbers = np.empty(len(states))
    for row, t in enumerate(trajectory.t):
        numbers[row], _ = Transmission(evaluator, states[row], t).dominant()
    return numbers


def invasion_number(model: Model, strain: Strain, at: StateLike) -> float:
    """The reproduction number of a strain that is absent at an equilibrium. Above 1, it invades.

    Parameters
    ----------
    model : Model
        A model with several strains.
    strain : str, Compartment, or several of them
        All the infected compartments that carry the strain, or its label in a model stratified by strain.
    at : State, mapping or vector
        The equilibrium to be invaded.

    Returns
    -------
    float
        The spectral radius of F·V⁻¹ over the strain's compartments. Infections of other strains' hosts count as new.

    Raises
    ------
    DoesNotExist
        If the strain is already present there.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import two_strains
    >>> resident = ec.equilibria(two_strains())[-1]
    >>> round(ec.invasion_number(two_strains(), "I_2", resident), 4)
    1.1667
    """
    evaluator = Evaluator(model)
    require_autonomous(model, "An invasion number")
    roles = require_infected(evaluator, "An invasion number")
    members = _compartments_of(strain, model, roles)
    state = state_vector(model, at)
    if state[members].any():
        present = compartment_listing(evaluator.wiring, members[state[members] > 0])
        raise DoesNotExist(f"{present} is not empty there, so nothing invades", quantity="An invasion number")
    _check_strain_is_whole(evaluator.at(state), roles, members)
    radius, _ = Transmission(evaluator, state, infected=members).dominant()
    return radius


def _compartments_of(strain: Strain, model: Model, roles: Roles) -> Indices:
    nodes = model.network.nodes
    items = [strain] if isinstance(strain, str) or not isinstance(strain, Iterable) else strain
    members: set[int] = set()
    for item in items:
        name = name_of(item)
        found = {i for i in roles.infected.tolist() if _answers_to(nodes[i], name)}
        if not found:
            known = [nodes[i].name for i in roles.infected]
            raise UnknownName(
                f"{name!r} is not an infected compartment or a strain's label.{suggestion(name, known)}", name=name
            )
        members |= found
    return np.array(sorted(members), dtype=np.int64)


def _answers_to(node: Node, name: str) -> bool:
    labels = [label for _, label in node.strata]
    return name in (node.name, node.base, *labels)


def _check_strain_is_whole(evaluator: Evaluator, roles: Roles, members: Indices) -> None:
    """The strain's compartments feed no other infected compartment that is empty at the evaluator's state."""
    wiring = evaluator.wiring
    empty = roles.infected[evaluator.state[roles.infected] == 0]
    others = np.setdiff1d(empty, members)
    jacobian = evaluator.jacobian(wiring.change_slots[others], wiring.state_slots[members])
    fed = others[(jacobian != 0).any(axis=1)]
    if len(fed):
        raise ModelError(
            f"The strain also passes into {compartment_listing(wiring, fed)}. Name all of its infected compartments."
        )


@frozen(repr=False)
class NextGeneration:
    """The next-generation matrices, from `next_generation`. The infected obey x' = (F - V)·x.

    Attributes
    ----------
    compartments : tuple of str
        The infected compartments, in the order of the rows and columns.
    F : numpy.ndarray, or a SciPy sparse array past 150 compartments
        F[i, j] is the rate of new infections in i, per member of j.
    V : numpy.ndarray, or a SciPy sparse array past 150 compartments
        V[i, j] is the net rate of loss from i by all other flows, per member of j.
    r0 : float
        The spectral radius of `K`.
    eigenvector : numpy.ndarray
        How new infections are shared among the compartments in the long run. It sums to 1.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import seir
    >>> found = ec.next_generation(seir())
    >>> found.compartments
    ('E', 'I')
    >>> found.K.round(6).tolist()
    [[3.0, 3.0], [0.0, 0.0]]
    """

    compartments: tuple[str, ...]
    F: Matrix = field(eq=False)
    V: Matrix = field(eq=False)
    r0: float
    eigenvector: Floats = field(eq=SAME_ARRAY, hash=False)

    @property
    def K(self) -> Floats:
        """F·V⁻¹: K[i, j] is the number of new infections in i that one newcomer to j causes."""
        check_dense(len(self.compartments), "K")
        transposed = np.linalg.solve(as_dense(self.V).T, as_dense(self.F).T)
        return np.asarray(transposed.T, dtype=float)

    def to_dataframe(self) -> "pd.DataFrame":
        """K, with the compartments as the labels of its rows and columns."""
        import pandas as pd

        labels = list(self.compartments)
        return pd.DataFrame(self.K, index=labels, columns=labels)

    def __repr__(self) -> str:
        return f"<NextGeneration over {listing(self.compartments, _MOST_NAMES_SHOWN)}: R0 = {self.r0:.6g}>"


def next_generation(model: Model, at: StateLike | None = None) -> NextGeneration:
    """The next-generation matrices at the disease-free equilibrium, or at another state.

    Parameters
    ----------
    model : Model
        A model with at least one infected compartment.
    at : State, mapping or vector, optional
        The state at which to take them. In a mapping, compartments left out are empty.

    Returns
    -------
    NextGeneration

    Raises
    ------
    AnalysisError
        Wherever `r0` does.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> found = ec.next_generation(sir())
    >>> found.F.round(6).tolist(), found.V.round(6).tolist()
    ([[0.3]], [[0.1]])
    """
    evaluator = Evaluator(model)
    require_infected(evaluator, "The next-generation matrix")
    matrices = _transmission(evaluator, at)
    radius, vectors = matrices.dominant()
    weights = np.abs(vectors).sum(axis=1)
    shares = weights / (weights.sum() or 1.0)
    compartments = tuple(evaluator.wiring.states[i] for i in matrices.infected)
    return NextGeneration(compartments, matrices.F, matrices.V, radius, shares)
