"""What each name in a rate means to one stratum, by its role.

| Role              | A count X becomes                                         | A value by stratum is |
|-------------------|-----------------------------------------------------------|-----------------------|
| DENSITY           | the total, or with density="stratum" X_k                  | the stratum's         |
| CONTACT           | N·Σ_j C_kj·X_j/N_j; the total, without a matrix           | the stratum's         |
| LOCAL             | N·X_k/N_k; the total, without a matrix                    | the stratum's         |
| TOTAL             | the total                                                 | the stratum's         |
| OWN               | X_k                                                       | the stratum's         |

N is the stratum's own N_k, unless the force responds to density and that acts on the whole. Among strains, CONTACT and
SATURATING are the infector's strain alone, whose values are then used but for OWN. With time spent, all but OWN are
those of the place.
"""

from enum import IntEnum, auto
from typing import NamedTuple

from epicompose.model.flat.network import Formula, Network, WeightedSum, with_label
from epicompose.model.flat.roles import Role
from epicompose.transforms.rewriting import RATIO, roles_of
from epicompose.transforms.strata.counts import StratumCounts
from epicompose.transforms.strata.plan import StrataPlan


class Perspective(IntEnum):
    """What a count X becomes for stratum k."""

    #: X, summed over strata
    WHOLE = auto()
    #: X_k
    OWN = auto()
    #: X_k/share_k: the whole, if all were like stratum k
    SCALED = auto()
    #: X_k for the infectious, and otherwise X
    STRAIN = auto()
    #: as it is met, at the size of the stratum
    MET = auto()
    #: as it is met, at the size of the whole
    MET_IN_WHOLE = auto()


class View(NamedTuple):
    """How one part of a flow reads its rate."""

    #: the stratum of the flow's source; for a flow from outside, that of its target
    home: int
    #: the stratum in which it happens: that of the infector's strain, or the place visited, or else `home`
    k: int
    density: Perspective
    contact: Perspective = Perspective.WHOLE
    #: the population at risk, where the contact is MET or MET_IN_WHOLE
    at_risk: str | None = None
    #: whether k is a place, with visitors
    visited: bool = False


class _Lens(NamedTuple):
    """All of a view that matters to a name in one role."""

    perspective: Perspective
    k: int
    role: Role = Role.DENSITY
    at_risk: str | None = None
    visited: bool = False


def _lens(view: View, role: Role) -> _Lens:
    if role in (Role.OWN, Role.HEAD, Role.EXIT):
        return _Lens(Perspective.OWN, view.home)
    if role is Role.TOTAL:
        return _Lens(Perspective.WHOLE, view.k)
    if role is Role.SATURATING and view.contact is Perspective.STRAIN:
        return _Lens(Perspective.OWN, view.k)
    if role not in (Role.CONTACT, Role.LOCAL, Role.FORCE):
        return _Lens(view.density, view.k, visited=view.visited and view.density is Perspective.OWN)
    if view.contact is Perspective.WHOLE:
        return _Lens(Perspective.WHOLE, view.k)
    return _Lens(view.contact, view.k, role, view.at_risk, view.visited)


class Perspectives(StratumCounts):
    """Rewrites formulas for each stratum, copying the helpers that they use to match."""

    def __init__(self, network: Network, plan: StrataPlan) -> None:
        super().__init__(network, plan)
        self._affected = network.state_dependent | self.per_stratum
        formulas = ((name, value) for name, value in network.definitions.items() if isinstance(value, Formula))
        self._with_roles = network.dependents(name for name, formula in formulas if formula.roles)
        self._names: dict[tuple[str, _Lens | View, Role | None], str] = {}
        self._lenses: dict[tuple[View, Role], _Lens] = {}

    def for_stratum(self, formula: Formula, k: int) -> Formula:
        return self.seen(formula, View(k, k, Perspective.OWN))

    def seen(self, formula: Formula, view: View, inherited: Role = Role.DENSITY) -> Formula:
        """The formula in a view. It keeps its roles, for the next axis."""
        if not formula.roles and self._affected.isdisjoint(formula.operands):
            return formula
        parts = zip(formula.operands, roles_of(formula), strict=True)
        operands = tuple([self._operand_seen(operand, view, role or inherited) for operand, role in parts])
        return Formula(formula.template, operands, formula.roles)

    def _operand_seen(self, operand: str | float, view: View, role: Role) -> str | float:
        if role is Role.CONTACTS_PER_HEAD and view.at_risk is not None and not view.visited:
            return self.contacts_per_head(operand, view.k, view.at_risk)
        if not isinstance(operand, str) or operand not in self._affected:
            return operand
        return self._name_seen(operand, view, role)

    def _name_seen(self, name: str, view: View, role: Role) -> str:
        if (view, role) not in self._lenses:
            self._lenses[view, role] = _lens(view, role)
        lens = self._lenses[view, role]
        key = (name, view, role) if name in self._with_roles else (name, lens, None)
        if key not in self._names:
            self._names[key] = self._new_name(name, view, role, lens)
        return self._names[key]

    def _new_name(self, name: str, view: View, role: Role, lens: _Lens) -> str:
        label = self.plan.labels[lens.k]
        if name in self.plan.varying:
            return with_label(name, label)
        if self.is_count(name):
            return self._count_seen(name, lens) if self.is_split(name) else name
        old = self.network.definitions[name]
        new: Formula | WeightedSum
        if isinstance(old, Formula):
            new = self.seen(old, view, role)
        else:
            assert isinstance(old, WeightedSum)  # a schedule of numbers depends on no stratum
            new = WeightedSum(
                self.shared(tuple([self._argument(part, view, role) for part in old.arguments])), old.weights
            )
        if new == old:
            return name
        copy = self.define(name, label, new)
        if name in self.loads:
            self.loads[copy] = self.loads[name]
        return copy

    def _argument(self, name: str, view: View, role: Role) -> str:
        return self._name_seen(name, view, role) if name in self._affected else name

    def _count_seen(self, count: str, lens: _Lens) -> str:
        perspective, k, role, at_risk, visited = lens
        is_infectious = role is Role.CONTACT or (role in (Role.FORCE, Role.DENSITY) and self.is_infected(count))
        if perspective is Perspective.WHOLE or (perspective is Perspective.STRAIN and not is_infectious):
            return count
        if perspective is Perspective.SCALED and self.plan.shares[k]:
            scaled = Formula(RATIO, (self.own(count, k), self.plan.shares[k]))
            return self.define(count, f"{self.plan.labels[k]} scaled", scaled)
        if at_risk is not None:
            in_whole = perspective is Perspective.MET_IN_WHOLE
            return self.met(count, k, at_risk, mixed=is_infectious, in_whole=in_whole, visited=visited)
        return self.present(count, k) if visited else self.own(count, k)
