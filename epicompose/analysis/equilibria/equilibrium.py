"""An equilibrium, with its kind and its stability."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import field, frozen

from epicompose.analysis.equilibria.stability import spectra
from epicompose.analysis.reproduction.settling import gross_rates
from epicompose.analysis.structure.faces import MAX_COMPARTMENTS, Orthant
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import LimitExceeded
from epicompose.results.state import State, read_only

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("extinction", "disease-free", "endemic")


def stability_word(sign: float) -> str:
    return "undetermined" if math.isnan(sign) else ("stable", "marginal", "unstable")[int(sign) + 1]


@frozen(repr=False)
class Equilibrium(State):
    """A steady state. `kind` is "extinction" (no infection, and a population is gone), "disease-free" or "endemic".

    A compartment that only counts, such as cumulative cases, is infinite where it grows for ever.
    """

    kind: str
    _eigenvalues: Any = field(eq=False)
    _sign: float = field(eq=False)

    @property
    def eigenvalues(self) -> Any:
        """Largest real part first. The zeros that conserved totals and counters bring are left out."""
        if self._eigenvalues is None:
            raise LimitExceeded(f"Eigenvalues are limited to {MAX_COMPARTMENTS:,} compartments. Use .stable or r0.")
        return self._eigenvalues

    @property
    def stability(self) -> str:
        """ "stable", "unstable", "marginal" (an eigenvalue is zero) or "undetermined" (a slope is infinite)."""
        return stability_word(self._sign)

    @property
    def stable(self) -> bool | None:
        """None where the eigenvalues do not decide."""
        return {"stable": True, "unstable": False}.get(self.stability)

    def __repr__(self) -> str:
        return f"<Equilibrium ({self.kind}, {self.stability}): {self.describe()}>"


class Equilibria(tuple[Equilibrium, ...]):
    """Equilibria in the order extinction, disease-free, endemic; and within a kind, by the number infected."""

    __slots__ = ()

    def to_dataframe(self) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame([dict(state.items()) for state in self])
        frame.insert(0, "stability", [state.stability for state in self], allow_duplicates=True)
        frame.insert(0, "kind", [state.kind for state in self], allow_duplicates=True)
        return frame

    def __repr__(self) -> str:
        return "\n".join(map(repr, self)) or "<no equilibria>"


def kind_of(orthant: Orthant, face: Any) -> str:
    roles = orthant.roles
    if face[roles.infected].any():
        return "endemic"
    hosts = (members for name, members in roles.populations.items() if name in roles.hosts)
    inhabited = (members for members in hosts if orthant.naive_start[members].any())
    nodes = orthant.evaluator.model.network.nodes
    present = {nodes[i].population for i in np.flatnonzero(face)}
    return "disease-free" if all(nodes[members[0]].population in present for members in inhabited) else "extinction"


def with_counters(orthant: Orthant, evaluator: Evaluator, state: Floats) -> Floats:
    """The state with each counter as it is without disease, or infinite if it moves. The evaluator is left there."""
    counters = orthant.roles.counters
    change = evaluator.at(state).change
    if not counters.any():
        return state
    moving = np.abs(change) > 1e-9 * gross_rates(evaluator)
    return np.where(counters, np.where(moving, np.copysign(np.inf, change), orthant.naive_start), state)


def equilibrium_at(orthant: Orthant, state: Floats) -> Equilibrium:
    evaluator = orthant.evaluator
    face = orthant.everything & (state > 0)
    kind, values = kind_of(orthant, face), with_counters(orthant, evaluator, state)
    if orthant.wiring.n > MAX_COMPARTMENTS:
        return Equilibrium(evaluator.model, values, kind, None, math.nan)
    found = spectra(orthant, face, evaluator.jacobian()[None], extinct=kind == "extinction")
    return Equilibrium(
        evaluator.model,
        values,
        kind,
        read_only(found.values[0] if found.values.imag.any() else found.values[0].real),
        float(found.signs[0]),
    )
