"""The model in shares of each population.

For the shares x_i = X_i/N, the quotient rule gives x_i' = X_i'/N - x_i·N'/N. So an arrival dilutes every other share
and a departure raises them. Both are written as transfers, so the shares sum to 1 by the graph's structure, in every
solver.
"""

from collections import defaultdict
from collections.abc import Iterator

from attrs import evolve, frozen

from epicompose.errors import ModelError
from epicompose.model.flat.checks import check_size
from epicompose.model.flat.network import Edge, Formula, Network, Node, WeightedSum
from epicompose.model.flat.wording import called
from epicompose.model.model import Model, checked_model, starting_state
from epicompose.transforms.rewriting import PRODUCT, Rewriter, Substitution, times


def proportions(model: Model) -> Model:
    """The model in which each compartment, under its old name, is a share of its population, whose total is then 1.

    This gives a growing population a threshold. Where some rate depends on a population's size, as under crowding or
    mass action, that size stays in the model as one more compartment: `N_size` for `N`.

    Parameters
    ----------
    model : Model
        In numbers, with any strata and stages already applied. No population may start empty.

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
    network = in_counts(model, "proportions").network
    start = dict(zip(network.states, starting_state(model), strict=True))
    sizes = {}
    for population in dict.fromkeys(node.population for node in network.nodes):
        members = [node.name for node in network.nodes if node.population == population]
        if not any(start[name] for name in members):
            raise ModelError(
                f"{called(network, population)} starts empty, so it has no shares. Give it starting values."
            )
        sizes[population] = sum(model.initial[name] for name in members)  # an expression, where a start is tied
    sized = _Divider(network, ()).needing_sizes()
    initial = {node.name: model.initial[node.name] / sizes[node.population] for node in network.nodes}
    initial |= {_size(population): sizes[population] for population in sized}
    return evolve(model, initial=initial, refinements=(*model.refinements, Proportions(sized)))


def in_counts(model: Model, transform: str) -> Model:
    """In proportions, births and deaths have become transfers, which no later transform could tell from the rest."""
    if any(isinstance(refinement, Proportions) for refinement in checked_model(model).refinements):
        raise ModelError(
            f"{model.name} is already in proportions. Apply {transform} first, and proportions last, once."
        )
    return model


def _size(population: str) -> str:
    return f"{population}_size"


@frozen
class Proportions:
    """One call of `proportions`. `sized` names the populations whose size is kept as a compartment."""

    sized: tuple[str, ...]

    def refine(self, network: Network) -> Network:
        return _Divider(network, self.sized).result()


class _Divider(Rewriter):
    def __init__(self, network: Network, sized: tuple[str, ...]) -> None:
        super().__init__(network)
        self.sized = sized
        self.populations = {node.population: self.members(node.population) for node in network.nodes}
        self.uniform_deaths = self.find_uniform_deaths()
        self.in_numbers = Substitution(self, "number", self.number, network.state_dependent)

    def home(self, end: str | None) -> str | None:
        """The population of an edge's end."""
        return None if end is None else self.population_of(end)

    def find_uniform_deaths(self) -> set[Edge]:
        """Deaths at one rate for a whole population, which leave its shares alone."""
        deaths: dict[tuple[str, Formula], list[Edge]] = defaultdict(list)
        for edge in self.network.edges:
            if edge.per_head and edge.target is None:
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
        needed = set(homes) if len(homes) > 1 else set()
        counts = self.counts_in(edge.rate)
        for population in self.populations.keys() - kept - needed:
            own_counts = [count for count in counts if self.population_of(count) == population]
            # A total is divided by its population's size, which cancels if the total is in proportion to it.
            degree = 1 if population in homes and not edge.per_head else 0
            if (own_counts or degree) and not self.has_degree(edge.rate, own_counts, degree):
                needed.add(population)
        return needed

    def result(self) -> Network:
        network = self.network
        self.check()
        edges = [part for edge in network.edges for part in self.divided(edge)]
        sizes = [Node(name, False, f"{name}_total", name) for name in map(_size, self.sized)]
        self.definitions |= {node.population: WeightedSum((node.name,)) for node in sizes}
        return evolve(
            network,
            nodes=(*network.nodes, *sizes),
            edges=tuple(edges),
            definitions=self.definitions,
            in_shares=tuple(self.populations),
            unnamed={**network.unnamed, **{node.population: (node.name,) for node in sizes}},
        )

    def check(self) -> None:
        network = self.network
        for population in self.needing_sizes():
            if population not in self.sized:
                raise ModelError(
                    f"The rates now depend on the size of {called(network, population)}. "
                    "Make this change before proportions()."
                )
        for name in map(_size, self.sized):
            if name in self.taken:
                raise ModelError(f"proportions() needs the name {name!r}. Rename what has it.")
        for jump in network.jumps:
            is_inside = self.home(jump.source) == self.home(jump.target)
            if not jump.is_share or not is_inside or self.counts_in(jump.size):
                raise ModelError(
                    f"In proportions a pulse must move a fixed share within a population; the {jump} does not."
                )
        crossing = [edge for edge in network.edges if self.home(edge.source) != self.home(edge.target)]
        diluting = [edge for edge in crossing if edge not in self.uniform_deaths]
        largest = max(map(len, self.populations.values()))
        check_size(len(network.nodes), len(diluting) * largest)

    def number(self, count: str) -> str:
        """A count in individuals: its share times the size, where that is kept, and otherwise the size cancels."""
        population = self.population_of(count)
        if population not in self.sized:
            return count
        return self.define(count, "number", Formula(PRODUCT, (count, _size(population))))

    def divided(self, edge: Edge) -> Iterator[Edge]:
        origin = self.home(edge.source)
        destination = self.home(edge.target)
        owner = str(origin or destination)
        rate = self.in_numbers(edge.rate)
        if not edge.per_head and owner in self.sized:
            rate = times(rate, _size(owner), -1)
        if origin == destination:
            yield evolve(edge, rate=rate)
            return
        flux = times(rate, str(edge.source)) if edge.per_head else rate  # in shares of the owner
        if origin is not None:
            yield from self.departure(edge, origin, rate, flux)
        if origin is not None and destination is not None:
            flux = times(times(flux, _size(origin)), _size(destination), -1)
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
            yield Edge(_size(population), None, flux, per_head=True, kind="flow")

    def arrival(self, edge: Edge, population: str, flux: Formula) -> Iterator[Edge]:
        """A flux f into x_i comes from each other share x_j as f·x_j."""
        is_new = self.network.is_new_infection(edge)
        rate = times(flux, population, -1)
        for other in self.populations[population]:
            if other != edge.target:
                yield Edge(other, edge.target, rate, per_head=True, kind="flow", new_infection=is_new)
        if population in self.sized:
            yield Edge(None, _size(population), times(flux, _size(population)), per_head=False, kind="flow")
