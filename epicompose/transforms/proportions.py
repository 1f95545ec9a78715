"""The model in shares of each population.

For the shares x_i = X_i/N, the quotient rule gives x_i' = X_i'/N - x_i·N'/N. So an arrival dilutes every other share
and a departure raises them. Both are written as transfers, so the shares sum to 1 by the graph's structure, in every
solver.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import cast

from attrs import evolve, frozen

from epicompose.errors import ModelError
from epicompose.expressions.expression import Expression
from epicompose.model.flat.checks import check_size
from epicompose.model.flat.network import Edge, Formula, Network, Node, WeightedSum
from epicompose.model.flat.roles import Role
from epicompose.model.flat.wording import called
from epicompose.model.model import Model, checked_model, starting_state
from epicompose.model.restoring import restored
from epicompose.transforms.reservoirs import number_names, size_name, with_reservoir_in_numbers
from epicompose.transforms.rewriting import PRODUCT, Degrees, Rewriter, times


def proportions(model: Model) -> Model:
    """The model in which each compartment, under its old name, is a share of its population, whose total is then 1.

    This gives a growing population a threshold. Where some rate depends on a population's size, as under crowding or
    mass action, that size stays in the model as one more compartment: `N_size` for `N`. A population that is all
    infected, such as a pathogen in water, is followed in numbers, since it has no shares when the disease is gone.
    Counters that start empty stay in numbers too.

    Parameters
    ----------
    model : Model
        In numbers, with any strata and stages already applied. No other population may start empty.

    Returns
    -------
    Model

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> growing = sir().with_demography("N", ec.Malthusian(birth=0.05, death=0.01))
    >>> round(ec.r0(ec.proportions(growing)), 6)  # beta/(gamma + birth)
    2.0
    """
    model = restored(in_counts(model, "proportions"))
    network = model.network
    start = dict(zip(network.states, starting_state(model), strict=True))
    initial: dict[str, float | Expression] = {}
    sizes = {}
    in_numbers = []
    for population in dict.fromkeys(node.population for node in network.nodes):
        members = [node.name for node in network.nodes if node.population == population]
        is_empty = not any(start[name] for name in members)
        if network.infected.issuperset(members) or (is_empty and network.used.isdisjoint(members)):
            in_numbers.append(population)
            numbers = number_names(network, population)
            initial |= {numbers.get(name, name): model.initial[name] for name in members}
            if len(numbers) == 1:
                initial[members[0]] = 1.0
        elif is_empty:
            raise ModelError(
                f"{called(network, population)} starts empty, so it has no shares. Give it starting values."
            )
        else:
            sizes[population] = sum(model.initial[name] for name in members)  # an expression, where a start is tied
            initial |= {name: model.initial[name] / sizes[population] for name in members}
    if not sizes and not network.infected:
        raise ModelError(
            f"Every population of {model.name} starts empty, so it has no shares. Give it starting values."
        )
    sized = _Divider(network, Proportions((), tuple(in_numbers))).needing_sizes()
    initial |= {size_name(population): sizes[population] for population in sized}
    plan = Proportions(sized, tuple(in_numbers) or None)
    return evolve(model, initial=initial, refinements=(*model.refinements, plan))


def in_counts(model: Model, transform: str) -> Model:
    """In proportions, births and deaths have become transfers, which no later transform could tell from the rest."""
    if any(isinstance(refinement, Proportions) for refinement in checked_model(model).refinements):
        raise ModelError(
            f"{model.name} is already in proportions. Apply {transform} first, and proportions last, once."
        )
    return model


@frozen
class Proportions:
    """One call of `proportions`."""

    #: the populations whose size is kept as a compartment
    sized: tuple[str, ...]
    #: the populations that are followed in numbers
    in_numbers: tuple[str, ...] | None = None

    def refine(self, network: Network) -> Network:
        return _Divider(network, self).result()


class _Divider(Rewriter):
    def __init__(self, network: Network, plan: Proportions) -> None:
        super().__init__(network)
        self._across_populations = {
            name
            for name, members in self._members.items()
            if len({self.nodes[member].population for member in members}) > 1
        }
        self.sized = plan.sized
        self.unscaled = plan.in_numbers or ()
        names = dict.fromkeys(node.population for node in network.nodes)
        #: the populations that are put into shares, and their compartments
        self.populations = {name: self.members(name) for name in names if name not in self.unscaled}
        self.degrees = {name: Degrees(self, partial(self.is_of, name)) for name in self.populations}
        self._number_names: dict[str, str] = {}
        for population in self.unscaled:
            self._number_names |= number_names(network, population)
        self.uniform_deaths = self.find_uniform_deaths()

    def home(self, end: str | None) -> str | None:
        """The population of an edge's end, if that is put into shares."""
        population = None if end is None else self.population_of(end)
        return population if population in self.populations else None

    def is_of(self, population: str, count: str, role: Role) -> bool:
        return self.population_of(count) == population

    def is_count(self, name: str) -> bool:
        """A sum over two populations is no count here, since its parts have different sizes."""
        return name in self._members and name not in self._across_populations

    def find_uniform_deaths(self) -> set[Edge]:
        """Deaths at one rate for a whole population, which leave its shares alone."""
        deaths: dict[tuple[str, Formula], list[Edge]] = defaultdict(list)
        for edge in self.network.edges:
            if edge.per_head and edge.target is None and self.home(edge.source):
                deaths[self.population_of(str(edge.source)), edge.rate].append(edge)
        uniform = set()
        for (population, _), edges in deaths.items():
            if sorted(str(edge.source) for edge in edges) == sorted(self.populations[population]):
                uniform.update(edges)
        return uniform

    def needing_sizes(self) -> tuple[str, ...]:
        """The populations whose size matters to the shares, or to another size that does."""
        needed: set[str] = set()
        while True:
            before = len(needed)
            for edge in self.network.edges:
                needed |= self.sizes_needed_by(edge, needed)
            if len(needed) == before:
                return tuple(population for population in self.populations if population in needed)

    def sizes_needed_by(self, edge: Edge, kept: set[str]) -> set[str]:
        """The populations whose size an edge needs, beyond those already `kept`."""
        homes = {self.population_of(end) for end in (edge.source, edge.target) if end is not None}
        if edge in self.uniform_deaths and homes.isdisjoint(kept):
            return set()
        needed = homes & self.populations.keys() if len(homes) > 1 else set()
        for population in self.populations.keys() - kept - needed:
            # A total is divided by its population's size, which cancels if the total is in proportion to it.
            degree = 1 if population in homes and not edge.per_head else 0
            if self.degrees[population].of(edge.rate) != degree:
                needed.add(population)
        return needed

    def result(self) -> Network:
        network = self.network
        self.check()
        edges = [part for edge in network.edges for part in self.divided(edge)]
        sizes = [Node(name, False, f"{name}_total", name) for name in map(size_name, self.sized)]
        self.definitions |= {node.population: WeightedSum((node.name,)) for node in sizes}
        divided = evolve(
            network,
            nodes=(*network.nodes, *sizes),
            edges=tuple(edges),
            definitions=self.definitions,
            in_shares=tuple(self.populations),
            unnamed={**network.unnamed, **{node.population: (node.name,) for node in sizes}},
        )
        for population in self.unscaled:
            divided = with_reservoir_in_numbers(divided, population, number_names(network, population))
        return divided

    def check(self) -> None:
        network = self.network
        for population in self.needing_sizes():
            if population not in self.sized:
                raise ModelError(
                    f"The rates now depend on the size of {called(network, population)}. "
                    "Make this change before proportions()."
                )
        for name in (*map(size_name, self.sized), *self._number_names.values()):
            if name in self.taken:
                raise ModelError(f"proportions() needs the name {name!r}. Rename what has it.")
        for jump in network.jumps:
            is_inside = self.home(jump.source) == self.home(jump.target)
            is_unscaled = is_inside and self.home(jump.source) is None
            if not (jump.is_share or is_unscaled) or not is_inside or self.counts_in(jump.size):
                raise ModelError(
                    f"In proportions a pulse must move a fixed share within a population; the {jump} does not."
                )
        crossing = [edge for edge in network.edges if self.home(edge.source) != self.home(edge.target)]
        diluting = [edge for edge in crossing if edge not in self.uniform_deaths]
        largest = max(map(len, self.populations.values()))
        check_size(len(network.nodes), len(diluting) * largest)

    def in_numbers(self, formula: Formula) -> Formula:
        """The formula with each count in individuals, and its helpers copied to match."""
        return formula.renamed({name: self.name_in_numbers(name) for name in formula.arguments})

    def name_in_numbers(self, name: str) -> str:
        if name not in self.network.state_dependent:
            return name
        if name not in self._number_names:
            self._number_names[name] = self.number(name) if self.is_count(name) else self.helper_in_numbers(name)
        return self._number_names[name]

    def helper_in_numbers(self, name: str) -> str:
        old = self.network.definitions[name]
        new: Formula | WeightedSum
        if isinstance(old, WeightedSum):
            new = WeightedSum(self.shared(tuple(map(self.name_in_numbers, old.arguments))), old.weights)
        else:
            new = self.in_numbers(cast(Formula, old))  # a schedule of numbers does not depend on the state
        return name if new == old else self.define(name, "number", new)

    def number(self, count: str) -> str:
        """A count in individuals: its share times the size, where that is kept, and otherwise the size cancels."""
        population = self.population_of(count)
        if population in self.unscaled and count not in self.nodes:
            return self.helper_in_numbers(count)
        if population not in self.sized:
            return count
        return self.define(count, "number", Formula(PRODUCT, (count, size_name(population))))

    def divided(self, edge: Edge) -> Iterator[Edge]:
        origin = self.home(edge.source)
        destination = self.home(edge.target)
        if edge.source is not None and origin is None and destination is not None:  # from a population in numbers
            yield evolve(edge, target=None, rate=self.in_numbers(edge.rate), new_infection=None)
            total = times(edge.rate, edge.source) if edge.per_head else edge.rate
            is_new = self.network.is_new_infection(edge)
            yield from self.divided(evolve(edge, source=None, rate=total, per_head=False, new_infection=is_new))
            return
        owner = str(origin or destination)
        rate = self.in_numbers(edge.rate)
        if not edge.per_head and owner in self.sized:
            rate = times(rate, size_name(owner), -1)
        if origin == destination:
            yield evolve(edge, rate=rate)
            return
        flux = times(rate, str(edge.source)) if edge.per_head else rate  # in shares of the owner
        if origin is not None:
            yield from self.departure(edge, origin, rate, flux)
        if origin is not None and destination is None and edge.target is not None:  # into a population in numbers
            is_new = self.network.is_new_infection(edge)
            yield Edge(None, edge.target, times(flux, size_name(origin)), False, "flow", new_infection=is_new)
        if origin is not None and destination is not None:
            flux = times(times(flux, size_name(origin)), size_name(destination), -1)
        if destination is not None:
            yield from self.arrival(edge, destination, flux)

    def departure(self, edge: Edge, population: str, rate: Formula, flux: Formula) -> Iterator[Edge]:
        """A flux f out of x_i goes to each other share x_j as f·x_j."""
        if edge not in self.uniform_deaths:
            for other in self.populations[population]:
                if other != edge.source:
                    part = times(times(rate, other), population, -1)  # the population's total is 1, but for rounding
                    yield Edge(edge.source, other, part, edge.per_head, kind="flow", new_infection=False)
        if population in self.sized:
            yield Edge(size_name(population), None, flux, per_head=True, kind="flow")

    def arrival(self, edge: Edge, population: str, flux: Formula) -> Iterator[Edge]:
        """A flux f into x_i comes from each other share x_j as f·x_j."""
        is_new = self.network.is_new_infection(edge)
        rate = times(flux, population, -1)
        for other in self.populations[population]:
            if other != edge.target:
                yield Edge(other, edge.target, rate, per_head=True, kind="flow", new_infection=is_new)
        if population in self.sized:
            yield Edge(None, size_name(population), times(flux, size_name(population)), per_head=False, kind="flow")
