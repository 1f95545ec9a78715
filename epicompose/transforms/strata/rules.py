"""By which rule each flow splits along one axis. docs/strata.md gives the rules in words."""

from enum import Enum, auto
from typing import NamedTuple

from epicompose.errors import ModelError, listing
from epicompose.model.flat.network import Edge, Formula, Jump
from epicompose.model.flat.roles import Role
from epicompose.transforms.rewriting import Degrees
from epicompose.transforms.strata.perspectives import Perspective, Perspectives

_MET = frozenset([Role.CONTACT, Role.FORCE, Role.LOCAL])


class Parts(Enum):
    """Into which parts a flow splits."""

    #: one for each stratum
    EACH = auto()
    #: one for each stratum, times its share
    BY_SHARE = auto()
    #: one for each strain of its source and each strain that infects them
    EACH_PAIR = auto()


class Rule(NamedTuple):
    density: Perspective
    contact: Perspective = Perspective.WHOLE
    parts: Parts = Parts.EACH


class Rules:
    def __init__(self, counts: Perspectives) -> None:
        self.counts = counts
        self.plan = counts.plan
        self.network = counts.network
        self.density = Perspective.WHOLE if self.plan.whole else Perspective.OWN
        is_split = counts.is_split
        #: the degree in every count that is split
        self.in_counts = Degrees(counts, lambda count, role: is_split(count) and role is not Role.TOTAL)
        self._in_infected = Degrees(counts, lambda count, _: is_split(count) and counts.is_infected(count))
        self._in_infectious = Degrees(counts, self._is_infectious)
        # A force that is a function of prevalences alone. own(N) may stand for N, and own(I) may be in a media term.
        self._in_met = [
            Degrees(counts, lambda count, role: is_split(count) and role in _MET),
            Degrees(counts, lambda count, role: is_split(count) and (role in _MET or self._is_own_size(count, role))),
            Degrees(counts, lambda count, role: is_split(count) and (role in _MET or role is Role.OWN)),
        ]

    def _is_infectious(self, count: str, role: Role) -> bool:
        is_infectious = role is Role.CONTACT or (role is Role.FORCE and self.counts.is_infected(count))
        return is_infectious and self.counts.is_split(count)

    def _is_own_size(self, count: str, role: Role) -> bool:
        return role is Role.OWN and not self.counts.is_infected(count)

    def has_split_infectious(self, rate: Formula) -> bool:
        """Whether the rate changes with infectious that are split."""
        if _MET.isdisjoint(rate.roles):
            return False
        return any(self._is_infectious(count, role) for count, role in self.counts.counts_with_roles(rate))

    def is_arrival(self, edge: Edge) -> bool:
        return edge.source is None and (edge.kind == "birth" or edge.target not in self.network.infected)

    def of_edge(self, edge: Edge) -> Rule | None:
        """None if the edge stays as it is."""
        from_split = edge.source in self.counts.chosen
        into_split = edge.target in self.counts.chosen
        if self.plan.strains and (from_split or into_split) and self._takes_infectors_strain(edge):
            return Rule(self.density, Perspective.STRAIN, Parts.EACH_PAIR if from_split else Parts.EACH)
        if from_split and edge.per_head:
            return Rule(self.density, self.contact_perspective(edge.rate))
        if not from_split and not into_split:
            return self._of_unsplit(edge)
        if edge.source is not None and not from_split:
            return Rule(Perspective.WHOLE, parts=Parts.EACH if Role.OWN in edge.rate.roles else Parts.BY_SHARE)
        if self.plan.strains and self.network.is_new_infection(edge) and self._has_split_infected(edge.rate):
            return Rule(Perspective.STRAIN)  # infected births, of their mothers' strain
        return self._of_total(edge.rate, is_arrival=self.is_arrival(edge))

    def _takes_infectors_strain(self, edge: Edge) -> bool:
        if not self.has_split_infectious(edge.rate):
            return False
        return edge.source in self.counts.chosen or edge.target in self.network.infected

    def _has_split_infected(self, rate: Formula) -> bool:
        counts = self.counts
        return any(counts.is_split(count) and counts.is_infected(count) for count in counts.counts_in(rate))

    def contact_perspective(self, rate: Formula) -> Perspective:
        if not self.plan.mixes or _MET.isdisjoint(rate.roles):
            return Perspective.WHOLE
        if not self.plan.whole or any(degrees.of(rate) == 0 for degrees in self._in_met):
            return Perspective.MET
        return Perspective.MET_IN_WHOLE  # the force responds to density

    def _of_total(self, total: Formula, is_arrival: bool) -> Rule:
        contact = self.contact_perspective(total)
        if Role.OWN in total.roles or not self.plan.whole:
            return Rule(Perspective.OWN, contact)
        return Rule(Perspective.WHOLE if is_arrival else Perspective.SCALED, contact, Parts.BY_SHARE)

    def _of_unsplit(self, edge: Edge) -> Rule | None:
        """For an edge of which neither end is split."""
        varying = self.counts.per_stratum.intersection(edge.rate.arguments)
        if self.plan.strains and self.has_split_infectious(edge.rate) and self._in_infectious.of(edge.rate) != 1:
            return Rule(self.density, Perspective.STRAIN)  # a multiple of the force, which is a sum over strains
        if not varying:
            return None
        # Hosts that differ in how they infect vectors: the rate is a sum over their strata.
        if self._in_infectious.of(edge.rate) == 1:
            return Rule(Perspective.WHOLE, Perspective.STRAIN)
        if self._in_infected.of(edge.rate) == 1:
            return Rule(Perspective.STRAIN)
        raise ModelError(
            f"The {edge} is not stratified, but uses {listing(sorted(varying))}, which varies by stratum. "
            "Stratify its compartments too, or give it a parameter of its own."
        )

    def of_jump(self, jump: Jump) -> Rule:
        if jump.source is not None and jump.source not in self.counts.chosen:
            return Rule(Perspective.WHOLE, parts=Parts.EACH if Role.OWN in jump.size.roles else Parts.BY_SHARE)
        if jump.is_share:
            return Rule(self.density, self.contact_perspective(jump.size))
        return self._of_total(jump.size, is_arrival=False)
