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
    """How a flow's parts see the counts that set densities and those that are met, and which parts there are."""

    density: Perspective
    contact: Perspective = Perspective.WHOLE
    parts: Parts = Parts.EACH


class Rules:
    """Chooses the rule for each flow and pulse, from which of its ends are split and what its rate uses."""

    def __init__(self, counts: Perspectives) -> None:
        self.counts = counts
        self.plan = counts.plan
        self.network = counts.network
        self.density = Perspective.WHOLE if self.plan.whole else Perspective.OWN
        is_split = counts.is_split
        #: the degree in every count that is split
        self.in_counts = Degrees(counts, lambda count, role: is_split(count) and role is not Role.TOTAL)
        self._in_infected = Degrees(counts, lambda count, _: self._is_split_infected(count))
        self._in_infectious = Degrees(counts, self._is_infectious)
        # A force that is a function of prevalences alone. own(N) may stand for N, and own(I) may be in a media term.
        self._in_met = [
            Degrees(counts, lambda count, role: is_split(count) and role in _MET),
            Degrees(counts, lambda count, role: is_split(count) and (role in _MET or self._is_own_size(count, role))),
            Degrees(counts, lambda count, role: is_split(count) and (role in _MET or role is Role.OWN)),
        ]

    def _is_split_infected(self, count: str) -> bool:
        return self.counts.is_split(count) and self.counts.is_infected(count)

    def _is_infectious(self, count: str, role: Role) -> bool:
        """Whether a count, used in this role, stands for infectious that are split."""
        if role is Role.CONTACT:
            return self.counts.is_split(count)
        return role is Role.FORCE and self._is_split_infected(count)

    def _is_own_size(self, count: str, role: Role) -> bool:
        return role is Role.OWN and not self.counts.is_infected(count)

    def has_split_infectious(self, rate: Formula) -> bool:
        """Whether the rate changes with infectious that are split."""
        if _MET.isdisjoint(rate.roles):
            return False
        uses = self.counts.counts_with_roles(rate)
        return any(self._is_infectious(count, role) for count, role in uses)

    def is_arrival(self, edge: Edge) -> bool:
        """Whether the edge is a birth, or brings the uninfected in from outside."""
        if edge.source is not None:
            return False
        return edge.kind == "birth" or edge.target not in self.network.infected

    def of_edge(self, edge: Edge) -> Rule | None:
        """None if the edge stays as it is."""
        from_split = edge.source in self.counts.chosen
        into_split = edge.target in self.counts.chosen
        if not from_split and not into_split:
            return self._of_unsplit(edge)
        if self.plan.strains and self._takes_infectors_strain(edge):
            parts = Parts.EACH_PAIR if from_split else Parts.EACH
            return Rule(self.density, Perspective.STRAIN, parts)
        if from_split and edge.per_head:
            return Rule(self.density, self.contact_perspective(edge.rate))
        if edge.source is not None and not from_split:
            return _from_unsplit_source(edge.rate)
        if self.plan.strains and self.network.is_new_infection(edge) and self._has_split_infected(edge.rate):
            return Rule(Perspective.STRAIN)  # infected births, of their mothers' strain
        return self._of_total(edge.rate, is_arrival=self.is_arrival(edge))

    def _takes_infectors_strain(self, edge: Edge) -> bool:
        if not self.has_split_infectious(edge.rate):
            return False
        return edge.source in self.counts.chosen or edge.target in self.network.infected

    def _has_split_infected(self, rate: Formula) -> bool:
        counts = self.counts.counts_in(rate)
        return any(self._is_split_infected(count) for count in counts)

    def contact_perspective(self, rate: Formula) -> Perspective:
        """How a stratum sees the counts that it meets in this rate."""
        if not self.plan.mixes or _MET.isdisjoint(rate.roles):
            return Perspective.WHOLE
        if not self.plan.whole:
            return Perspective.MET
        if any(degrees.of(rate) == 0 for degrees in self._in_met):
            return Perspective.MET  # the force depends on prevalences alone
        return Perspective.MET_IN_WHOLE  # the force responds to density

    def _of_total(self, total: Formula, is_arrival: bool) -> Rule:
        """For a total rather than a rate per head: each stratum has its own, or a share of the whole's."""
        contact = self.contact_perspective(total)
        if Role.OWN in total.roles or not self.plan.whole:
            return Rule(Perspective.OWN, contact)
        density = Perspective.WHOLE if is_arrival else Perspective.SCALED
        return Rule(density, contact, Parts.BY_SHARE)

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
        """For a pulse of which at least one end is split."""
        if jump.source is not None and jump.source not in self.counts.chosen:
            return _from_unsplit_source(jump.size)
        if jump.is_share:
            return Rule(self.density, self.contact_perspective(jump.size))
        return self._of_total(jump.size, is_arrival=False)


def _from_unsplit_source(rate: Formula) -> Rule:
    """Those who leave an unsplit compartment divide by the shares, unless own() gives each stratum its rate."""
    parts = Parts.EACH if Role.OWN in rate.roles else Parts.BY_SHARE
    return Rule(Perspective.WHOLE, parts=parts)
