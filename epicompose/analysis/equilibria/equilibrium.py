"""An equilibrium, with its kind and its stability."""

import math
from typing import TYPE_CHECKING

import numpy as np
from attrs import field, frozen

from epicompose.analysis.equilibria.stability import spectra
from epicompose.analysis.reproduction.settling import gross_rates
from epicompose.analysis.structure.faces import MAX_COMPARTMENTS, Orthant
from epicompose.arrays import Complexes, Floats, Mask
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import LimitExceeded
from epicompose.results.state import State, read_only

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("extinction", "disease-free", "endemic")
_NEGLIGIBLE_COUNTER_RATE = 1e-9  # of all that enters and leaves it; empirical, and well above an equilibrium's error


def stability_word(sign: float) -> str:
    """The word for the sign of the leading eigenvalue's real part, which is NaN where there is no Jacobian."""
    if math.isnan(sign):
        return "undetermined"
    if sign == 0:
        return "marginal"
    return "stable" if sign < 0 else "unstable"


@frozen(repr=False)
class Equilibrium(State):
    """A steady state, with its stability. Read a compartment, a total or a helper as `state["I"]`.

    Attributes
    ----------
    model : Model
        The model whose equilibrium it is.
    values : ndarray
        The compartments, in the model's order. One that only counts, such as cumulative cases, is infinite if it
        grows for ever.
    kind : str
        "endemic" if anyone is infected; else "extinction" if a host or vector population is gone; else "disease-free".
    t : float
        Always 0, as nothing depends on time.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> state = ec.equilibria(hantavirus())[-1]
    >>> state.kind, state.stability, round(state["M_I"], 6)
    ('endemic', 'stable', 18.0)
    >>> state.eigenvalues.round(6).tolist()
    [-0.45, -3.6]
    """

    kind: str
    _eigenvalues: Floats | Complexes | None = field(eq=False)
    _sign: float = field(eq=False)

    @property
    def eigenvalues(self) -> Floats | Complexes:
        """The Jacobian's eigenvalues, largest real part first. The array is real if all of them are.

        The zeros that conserved totals and counters bring are left out. Raises `LimitExceeded` past 1,500 compartments.
        """
        if self._eigenvalues is None:
            raise LimitExceeded(f"Eigenvalues are limited to {MAX_COMPARTMENTS:,} compartments. Use .stable or r0.")
        return self._eigenvalues

    @property
    def stability(self) -> str:
        """One of "stable", "unstable", "marginal" (the leading real part is 0) and "undetermined" (no finite slope)."""
        return stability_word(self._sign)

    @property
    def stable(self) -> bool | None:
        """Whether small disturbances die away; None where the eigenvalues do not decide."""
        return {"stable": True, "unstable": False}.get(self.stability)

    def __repr__(self) -> str:
        return f"<Equilibrium ({self.kind}, {self.stability}): {self.describe()}>"


class Equilibria(tuple[Equilibrium, ...]):
    """A tuple of equilibria: extinction, then disease-free, then endemic; and within a kind, by the number infected.

    Parameters
    ----------
    iterable : iterable of Equilibrium
        The members, as for any tuple.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> [state.kind for state in ec.equilibria(hantavirus())]
    ['extinction', 'disease-free', 'endemic']
    """

    __slots__ = ()

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each equilibrium: its `kind`, its `stability`, and a column for each compartment."""
        import pandas as pd

        frame = pd.DataFrame([dict(state.items()) for state in self])
        frame.insert(0, "stability", [state.stability for state in self], allow_duplicates=True)
        frame.insert(0, "kind", [state.kind for state in self], allow_duplicates=True)
        return frame

    def __repr__(self) -> str:
        return "\n".join(map(repr, self)) or "<no equilibria>"


def kind_of(orthant: Orthant, face: Mask) -> str:
    """Which of `KINDS` the equilibria on a face are. A host that was never there is not extinct."""
    roles = orthant.roles
    if face[roles.infected].any():
        return "endemic"
    nodes = orthant.evaluator.model.network.nodes
    present = {nodes[i].population for i in np.flatnonzero(face)}
    for population in roles.hosts - present:
        members = roles.populations.get(population, [])
        if orthant.naive_start[members].any():
            return "extinction"
    return "disease-free"


def with_counters(orthant: Orthant, evaluator: Evaluator, state: Floats) -> Floats:
    """The state with each counter as it is without disease, or infinite if it moves. The evaluator is left there."""
    counters = orthant.roles.counters
    change = evaluator.at(state).change
    if not counters.any():
        return state
    moving = np.abs(change) > _NEGLIGIBLE_COUNTER_RATE * gross_rates(evaluator)
    counts = np.where(moving, np.copysign(np.inf, change), orthant.naive_start)
    return np.where(counters, counts, state)


def equilibrium_at(orthant: Orthant, state: Floats) -> Equilibrium:
    """The result for a state that is known to be steady. Past MAX_COMPARTMENTS its stability is left undetermined."""
    evaluator = orthant.evaluator
    face = orthant.non_counters & (state > 0)
    kind = kind_of(orthant, face)
    values = with_counters(orthant, evaluator, state)
    if orthant.wiring.n > MAX_COMPARTMENTS:
        return Equilibrium(evaluator.model, values, kind, eigenvalues=None, sign=math.nan)

    found = spectra(orthant, face, evaluator.jacobian()[None], extinct=kind == "extinction")
    (eigenvalues,) = found.values
    (sign,) = found.signs
    if not eigenvalues.imag.any():
        eigenvalues = eigenvalues.real
    return Equilibrium(evaluator.model, values, kind, eigenvalues=read_only(eigenvalues), sign=float(sign))
