"""The faces of the non-negative orthant on which an equilibrium can lie.

A face is a set of compartments that hold someone while the rest stay empty: no infection, one strain of two, hosts
without vectors. Searching each face for positive states alone makes boundary states as easy to find as any other.
"""

from functools import cached_property

import numpy as np

from epicompose.analysis.structure.conservation import (
    ConservationLaws,
    Ranges,
    conservation_laws,
    naive_start,
    sample_fluxes,
    uniform,
)
from epicompose.analysis.structure.face_list import MAX_FACES, face_list
from epicompose.analysis.structure.filling import Filling, edges_that_may_turn
from epicompose.analysis.structure.roles import require_autonomous, roles_of
from epicompose.arrays import Floats, Indices, Mask
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.compiler.wiring import NO_SLOT
from epicompose.errors import LimitExceeded, warn
from epicompose.model.flat.network import Strata

MAX_COMPARTMENTS = 1500  # equilibria are found with dense algebra

_ROUNDING_IN_A_TOTAL = 1e-12  # relative; a total this near to the one wanted needs no correction
_MISS_AFTER_CORRECTION = 1e-9  # relative; least squares leaves more only if the face cannot have the totals

# Multiples of 1/ρ and 1/ρ², with ρ³ = ρ + 1, taken modulo 1, cover the unit square evenly however many are taken.
_PREVALENCE_STRIDE = 0.7548776662
_SIZE_STRIDE = 0.5698402910
# The spread of the starts is empirical. All of it is in decades, from each population's typical size.
_FIRST_PREVALENCE = 0.1  # where the first start lies in its unit interval
_PREVALENCE_DECADES = 7
_NEAR_SIZE_DECADES = 2.5  # downwards, as disease shrinks a population
_FAR_SIZE_DECADES = 10
_LOWEST_FAR_DECADE = -6
_STARTS_TO_A_FAR_ONE = 4
_MOST_SCATTER_DECADES = 2  # of each compartment by itself
_STARTS_TO_A_DECADE_OF_SCATTER = 8


class Orthant:
    """One model's state space, whose faces are boolean masks. Like its evaluator, it is not for several threads.

    `what` names the quantity that needs it, for errors. The parameters in `ranges` are free to vary. The state `near`,
    by default the start, sets the typical sizes.
    """

    def __init__(
        self, evaluator: Evaluator, what: str, ranges: Ranges | None = None, near: Floats | None = None
    ) -> None:
        require_autonomous(evaluator.model, what)
        self.evaluator = evaluator
        self.wiring = evaluator.wiring
        self.roles = roles_of(evaluator)
        self.ranges = dict(ranges or {})
        #: the largest face
        self.non_counters = ~self.roles.counters
        self.naive_start = naive_start(evaluator)
        #: a typical size for each compartment: that of its population and stratum
        self.sizes = self._typical_sizes(evaluator.start if near is None else near)
        self._samples: dict[bytes, tuple[Floats, Floats]] = {}
        self._laws: dict[bytes, ConservationLaws] = {}

    def check_size(self, what: str) -> None:
        if self.wiring.n > MAX_COMPARTMENTS:
            raise LimitExceeded(
                f"{what} is limited to {MAX_COMPARTMENTS:,} compartments, and this model has {self.wiring.n:,}. "
                "Use fewer strata, or simulate until the state settles."
            )

    def _typical_sizes(self, state: Floats) -> Floats:
        subpopulations = _subpopulations(self.evaluator)
        totals = np.bincount(subpopulations, np.where(self.non_counters, state, 0.0))
        sizes = totals[subpopulations]
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    @cached_property
    def fastest(self) -> float:
        """The largest per-head rate without disease: the scale against which a slope is rounding."""
        slots = self.wiring.edges.per_head_slots
        rates = self.evaluator.over(self.wiring.state_slots, self.naive_start[None], slots[slots != NO_SLOT])
        return float(np.abs(rates[np.isfinite(rates)]).max(initial=0.0))

    @property
    def may_turn(self) -> Mask:
        """The edges whose flux may change sign within a face."""
        return edges_that_may_turn(self.evaluator)

    def samples(self, face: Mask) -> tuple[Floats, Floats]:
        """Scattered values of the face's compartments, a row each, and every edge's flux there."""
        key = face.tobytes()
        if key not in self._samples:
            self._samples[key] = sample_fluxes(self.evaluator, np.flatnonzero(face), self.sizes, self.ranges)
        return self._samples[key]

    def laws(self, face: Mask) -> ConservationLaws:
        """The conservation laws that hold on the face, with a column for each of its compartments."""
        key = face.tobytes()
        if key not in self._laws:
            _, flux = self.samples(face)
            self._laws[key] = conservation_laws(self.evaluator, np.flatnonzero(face), flux)
        return self._laws[key]

    def law_weights(self, face: Mask) -> Floats:
        """The rows of the face's laws, with a column for every compartment of the model."""
        laws = self.laws(face)
        weights = np.zeros((len(laws), self.wiring.n))
        weights[:, face] = laws.rows
        return weights

    def anchor(self, face: Mask, start: Floats | None = None) -> Floats | None:
        """A point of the face with the totals that an equilibrium on it must have; None if it cannot have them."""
        if start is None:
            start = self.evaluator.start
        point = np.where(face, self.roles.naive_start(start), 0.0)
        laws = self.laws(self.non_counters)
        if not len(laws):
            return point
        wanted = laws.rows @ start[self.non_counters]
        weights = laws.rows[:, face[self.non_counters]]

        shortfall = wanted - weights @ point[face]
        if np.all(np.abs(shortfall) <= _ROUNDING_IN_A_TOTAL * np.abs(wanted)):
            return point
        point[face] += np.linalg.lstsq(weights, shortfall)[0]

        shortfall = wanted - weights @ point[face]
        allowed = _MISS_AFTER_CORRECTION * np.abs(wanted) + _ROUNDING_IN_A_TOTAL * np.abs(wanted).max()
        return point if np.all(np.abs(shortfall) <= allowed) else None

    @cached_property
    def _filling(self) -> Filling:
        return Filling(self.evaluator, self.sizes, self.ranges)

    def closure(self, face: Mask) -> Mask:
        """The face and all that it fills."""
        return self._filling.closure(face)

    @cached_property
    def faces(self) -> list[Mask]:
        """Every face that can hold an equilibrium, smallest first. The masks are shared: never write into them."""
        naive = np.zeros(self.wiring.n, dtype=bool)
        naive[self.roles.naive] = True
        # Disease-free states with a conserved total form a family, of which only the starting total is wanted. So a
        # conserved compartment is in every face if it starts with anyone, and otherwise founds none.
        conserved = self.law_weights(naive).any(axis=0)
        base = conserved & (self.naive_start > 0)
        found = face_list(
            self.evaluator,
            self._filling,
            naive=base | (naive & ~conserved),
            base=base,
            infected=self.wiring.infected & self.non_counters,
        )
        if not found.complete:
            warn(
                f"The model has over {MAX_FACES} combinations of present and absent groups. Only the first, the "
                "disease-free one and the one with all present were searched for equilibria."
            )
        return list(found.faces)

    def starts(self, face: Mask, count: int) -> Floats:
        """Logarithms of states spread over the two things that matter most: population sizes and prevalence.

        Squaring a number from the unit interval puts more starts near the typical size, and at a high prevalence.
        """
        members = np.flatnonzero(face)
        index = np.arange(count)[:, None]
        size = (index * _SIZE_STRIDE) % 1
        rarity = (_FIRST_PREVALENCE + index * _PREVALENCE_STRIDE) % 1

        is_far = (index + 1) % _STARTS_TO_A_FAR_ONE == 0
        far = _LOWEST_FAR_DECADE + _FAR_SIZE_DECADES * size
        near = -_NEAR_SIZE_DECADES * size**2
        fewer_infected = np.where(self.wiring.infected[members], _PREVALENCE_DECADES * rarity**2, 0.0)
        scatter = np.minimum(index / _STARTS_TO_A_DECADE_OF_SCATTER, _MOST_SCATTER_DECADES)
        decades = np.where(is_far, far, near) - fewer_infected - scatter * uniform(count, len(members))
        return np.log(self.sizes[members]) + np.log(10) * decades


@per_structure
def _subpopulations(evaluator: Evaluator) -> Indices:
    """A number for each compartment, shared by those of one population and stratum. Stages are not told apart."""
    numbers: dict[tuple[str, Strata], int] = {}
    found = []
    for node in evaluator.model.network.nodes:
        strata = tuple((axis, label) for axis, label in node.strata if axis != "stage")
        found.append(numbers.setdefault((node.population, strata), len(numbers)))
    return np.array(found)
