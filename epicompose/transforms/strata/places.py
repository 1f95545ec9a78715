"""Mixing by time spent: the residents of stratum k spend the part P_kj of their time in place j."""

from collections.abc import Iterable, Iterator

from attrs import evolve

from epicompose.model.flat.network import Edge, Formula, Network, WeightedSum
from epicompose.model.flat.roles import Role
from epicompose.transforms.rewriting import IDENTITY, roles_of, times
from epicompose.transforms.strata.perspectives import Perspectives, View
from epicompose.transforms.strata.plan import Row, StrataPlan


class Places(Perspectives):
    """What travellers catch, and what they shed, in the places that they visit."""

    def __init__(self, network: Network, plan: StrataPlan) -> None:
        super().__init__(network, plan)
        self._forces_in_place: dict[tuple[Formula, View], str] = {}

    def time_spent_by(self, compartment: str, k: int) -> Row:
        """Where a compartment's members from stratum k spend their time: at home, if no matrix is theirs."""
        stay = self.stay_of(compartment)
        if stay is None or self.plan.time_spent is None:
            return (k,), (1.0,)
        return self.plan.time_spent[stay].rows[k]

    def mean_force(self, rate: Formula, view: View, compartment: str) -> Formula:
        """Σ_j P_kj·λ_j: the force in each place j, weighted by the time that stratum k spends there."""
        k = view.k
        places, weights = self.time_spent_by(compartment, k)
        forces = []
        for j in places:
            visiting = view._replace(k=j, visited=True)
            forces.append(self.force_in_place(rate, visiting, compartment))
        total = WeightedSum(self.shared(tuple(forces)), weights)
        owner = self.nodes[compartment].base
        mean = self.define(owner, f"{self.plan.labels[k]} mean force", total)
        return Formula(IDENTITY, (mean,), (Role.FORCE,))

    def force_in_place(self, rate: Formula, view: View, compartment: str) -> str:
        """A helper for the force in the place view.k. Unless it uses own(), it is the same for all who go there."""
        if Role.OWN not in rate.roles:
            view = view._replace(home=view.k)
        if (rate, view) not in self._forces_in_place:
            roles = tuple(role or Role.DENSITY for role in roles_of(rate))
            force = evolve(self.seen(rate, view), roles=roles)
            owner = self.nodes[compartment].base
            label = f"{self.plan.labels[view.k]} force"
            self._forces_in_place[rate, view] = self.define(owner, label, force)
        return self._forces_in_place[rate, view]

    def is_shed_where_they_are(self, outflow: Edge) -> bool:
        """Whether the infected travel, and add to a reservoir that does not."""
        ends = {str(outflow.source), str(outflow.target)}
        if self.plan.time_spent is None or not (ends.issubset(self.chosen) and ends <= self.network.infected):
            return False
        is_apart = len(set(map(self.population_of, ends))) == 2
        travels = self.stay_of(str(outflow.source)) is not None
        return is_apart and travels and self.stay_of(str(outflow.target)) is None

    def in_places(self, parts: Iterable[Edge], outflow: Edge) -> Iterator[Edge]:
        """What stratum k sheds enters each place j in proportion to the time P_kj that it spends there."""
        for part in parts:
            _, home = part.strata[-1]
            places, weights = self.time_spent_by(str(outflow.source), self.plan.labels.index(home))
            for j, weight in zip(places, weights, strict=True):
                yield evolve(part, target=self.own(str(outflow.target), j), rate=times(part.rate, weight))
