"""The faces of the non-negative orthant on which an equilibrium can lie.

A face is a set of compartments that hold someone while the rest stay empty: no infection, one strain of two, hosts
without vectors. Searching each face for positive states alone makes boundary states as easy to find as any other.
"""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from epicompose.analysis.structure.conservation import (
    ConservationLaws,
    conservation_laws,
    naive_start,
    sample_count,
    sample_fluxes,
    uniform,
)
from epicompose.analysis.structure.roles import require_autonomous, roles_of
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.errors import LimitExceeded, warn
from epicompose.expressions.expression import Expression, names_in
from epicompose.model.network import Definition, Formula

MAX_COMPARTMENTS = 1500  # equilibria are found with dense algebra
MAX_FACES = 256


class Orthant:
    """One model's state space, with the parameters in `ranges` free to vary. A face is a boolean mask."""

    def __init__(
        self, evaluator: Evaluator, what: str, ranges: Mapping[str, tuple[float, float]] | None = None, near: Any = None
    ) -> None:
        require_autonomous(evaluator.model, what)
        self.evaluator, self.wiring, self.roles = evaluator, evaluator.wiring, roles_of(evaluator)
        self.ranges = dict(ranges or {})
        self.everything = ~self.roles.counters
        self.naive_start = naive_start(evaluator)
        self.sizes = self._sizes(evaluator.start if near is None else near)
        self._samples: dict[bytes, tuple[Floats, Floats]] = {}
        self._laws: dict[bytes, ConservationLaws] = {}

    def check_size(self, what: str) -> None:
        if self.wiring.n > MAX_COMPARTMENTS:
            raise LimitExceeded(
                f"{what} is limited to {MAX_COMPARTMENTS:,} compartments, and this model has {self.wiring.n:,}. "
                "Use fewer strata, or simulate until the state settles."
            )

    def _sizes(self, state: Floats) -> Floats:
        """A typical size for each compartment: that of its population and stratum."""
        nodes = self.evaluator.model.network.nodes

        def number() -> Indices:
            keys = [(node.population, tuple(pair for pair in node.strata if pair[0] != "stage")) for node in nodes]
            numbers: dict[Any, int] = {}
            return np.array([numbers.setdefault(key, len(numbers)) for key in keys])

        kin = _kept(self.evaluator, "kin", number)
        totals = np.bincount(kin, state * self.everything)[kin]
        return np.where(totals > 0, totals, totals.max() or 1.0)

    @cached_property
    def fastest(self) -> float:
        """The largest per-head rate without disease: the scale against which a slope is rounding."""
        evaluator, slots = self.evaluator, self.wiring.edges.per_head_slots
        rates = np.abs(evaluator.over(self.wiring.state_slots, self.naive_start[None], slots[slots >= 0]))
        return float(rates[np.isfinite(rates)].max(initial=0.0))

    def samples(self, face: Any) -> tuple[Floats, Floats]:
        key = face.tobytes()
        if key not in self._samples:
            members = np.flatnonzero(face)
            self._samples[key] = sample_fluxes(self.evaluator, members, self.sizes, self.ranges, sample_count(members))
        return self._samples[key]

    def laws(self, face: Any) -> ConservationLaws:
        key = face.tobytes()
        if key not in self._laws:
            self._laws[key] = conservation_laws(self.evaluator, np.flatnonzero(face), self.samples(face)[1])
        return self._laws[key]

    def anchor(self, face: Any, start: Floats | None = None) -> Floats | None:
        """A point of the face with the totals that an equilibrium on it must have; None if it cannot have them."""
        start = self.evaluator.start if start is None else start
        point = self.roles.naive_start(start) * face
        laws = self.laws(self.everything)
        if len(laws):
            wanted, rows = laws.rows @ start[self.everything], laws.rows[:, face[self.everything]]
            if not np.allclose(rows @ point[face], wanted, rtol=1e-12, atol=0):
                point[face] += np.linalg.lstsq(rows, wanted - rows @ point[face])[0]
                if not np.allclose(rows @ point[face], wanted, rtol=1e-9, atol=1e-12 * np.abs(wanted).max()):
                    return None
        return point

    def _ends(self, face: Any) -> tuple[Any, Any]:
        """Which compartments gain, and which lose, while only the face holds anyone."""
        wiring = self.wiring
        flux = sample_fluxes(self.evaluator, np.flatnonzero(face), self.sizes, self.ranges, 3)[1]
        forwards, backwards = (flux > 0).any(axis=0), (flux < 0).any(axis=0)
        either = (forwards | backwards) & self.may_turn
        gains, losses = np.zeros((2, wiring.n + 1), dtype=bool)
        gains[wiring.edges.target[forwards | either]] = gains[wiring.edges.source[backwards | either]] = True
        losses[wiring.edges.source[forwards]] = losses[wiring.edges.target[backwards]] = True
        return gains[:-1] & self.everything, losses[:-1]

    @cached_property
    def may_turn(self) -> Any:
        """Reversible edges whose rate holds a difference of states, so that samples of one sign prove nothing."""
        network = self.evaluator.model.network

        def find() -> Any:
            turning = {name for name, d in network.definitions.items() if _may_turn(d, network.state_dependent)}
            turning = set(network.dependents(turning))
            rates = (edge.rate if edge.reversible else None for edge in network.edges)
            found = [
                r is not None and (_may_turn(r, network.state_dependent) or bool(turning & set(r.arguments)))
                for r in rates
            ]
            return np.array(found, dtype=bool)

        return _kept(self.evaluator, "may turn", find)

    def closure(self, face: Any) -> Any:
        """The face and all that it fills."""
        while not np.array_equal(larger := face | self._ends(face)[0], face):
            face = larger
        return face

    def sustained(self, face: Any) -> Any:
        """The closure, less the compartments that only ever lose."""
        face = self.closure(face)
        while True:
            gains, losses = self._ends(face)
            if np.array_equal(smaller := face & (gains | ~losses), face):
                return face
            face = smaller

    @cached_property
    def faces(self) -> list[Any]:
        """Every face that can hold an equilibrium, smallest first."""
        naive = np.zeros(self.wiring.n, dtype=bool)
        naive[self.roles.naive] = True
        # Disease-free states with a conserved total form a family, of which only the starting total is wanted.
        base = np.zeros(self.wiring.n, dtype=bool)
        base[naive] = self.laws(naive).rows.any(axis=0) & (self.naive_start[naive] > 0)
        fixed = np.zeros(self.wiring.n, dtype=bool)
        fixed[naive] = self.laws(naive).rows.any(axis=0)
        running = self.samples(self.everything)[1].any(axis=0)
        key = ("faces", running.tobytes(), base.tobytes(), fixed.tobytes())
        faces, complete = _kept(self.evaluator, key, lambda: self._enumerate(naive & (base | ~fixed), base))
        if not complete:
            warn(
                f"The model has over {MAX_FACES} combinations of present and absent groups. Only the first, the "
                "disease-free one and the one with all present were searched for equilibria."
            )
        return faces

    def _enumerate(self, naive: Any, base: Any) -> tuple[list[Any], bool]:
        """Add one founder at a time to each face found."""
        infected, nobody = self.wiring.infected & self.everything, np.zeros(self.wiring.n, dtype=bool)
        founders, pending = np.flatnonzero(naive | infected), [self.sustained(base)]
        found = {pending[0].tobytes(): pending[0]}

        def founded(face: Any, founder: Any) -> Any:
            return self.sustained(face | (np.arange(self.wiring.n) == founder))

        while pending and len(found) < MAX_FACES:
            face = pending.pop(0)
            for larger in (founded(face, founder) for founder in founders if not face[founder]):
                if found.setdefault(larger.tobytes(), larger) is larger:
                    pending.append(larger)
        others = [self.sustained(face) for face in (nobody, naive, naive | infected)]
        others += [founded(nobody, founder) for founder in np.flatnonzero(infected)[:MAX_FACES] if base.any()]
        found |= {face.tobytes(): face for face in others}
        reachable = self.closure(naive)
        faces = [face for face in found.values() if (face & infected).any() or not (face & ~reachable).any()]
        nodes = self.evaluator.model.network.nodes
        home = np.array([node.population for node in nodes] + [""])  # the last is OUTSIDE
        leaking = set(home[self.wiring.edges.source[home[self.wiring.edges.source] != home[self.wiring.edges.target]]])
        sealed = [home[:-1] == name for name in set(home[:-1][base]) - leaking]  # these cannot vanish
        faces = [face for face in faces if all((face & members).any() for members in sealed)]
        return sorted(faces, key=np.sum)[: 2 * MAX_FACES], not pending

    def starts(self, face: Any, count: int) -> Floats:
        """Logarithms of states spread over the two things that matter most: population sizes and prevalence."""
        members = np.flatnonzero(face)
        index = np.arange(count)[:, None]
        prevalence, size = (0.1 + index * 0.7548776662) % 1, (index * 0.5698402910) % 1  # a low-discrepancy pair
        decades = np.where(index % 4 == 3, 10 * size - 6, -2.5 * size**2)
        decades = decades - self.wiring.infected[members] * 7 * prevalence**2
        return np.log(self.sizes[members]) + np.log(10) * (
            decades - np.minimum(index / 8, 2) * uniform(count, len(members))
        )


def _may_turn(definition: Definition, moving: frozenset[str]) -> bool:
    if not isinstance(definition, Formula):
        return False
    return _holds_difference(definition.template, tuple(operand in moving for operand in definition.operands))


@lru_cache(maxsize=1024)
def _holds_difference(template: Expression, moving: tuple[bool, ...]) -> bool:
    symbols = {sympy.Symbol(name) for name, moves in zip(names_in(template), moving, strict=True) if moves}
    return any(
        part.free_symbols & symbols and (part.is_Function or any(term.could_extract_minus_sign() for term in part.args))
        for part in template.atoms(sympy.Add, sympy.log, sympy.sin, sympy.cos)
    )


@per_structure
def _store(evaluator: Evaluator) -> dict[Any, Any]:
    return {}


def _kept(evaluator: Evaluator, key: Any, build: Any) -> Any:
    store = _store(evaluator)
    return store[key] if key in store else store.setdefault(key, build())
