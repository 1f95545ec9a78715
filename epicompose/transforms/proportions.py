"""The model in shares of each population."""

from collections.abc import Callable, Iterator

from attrs import evolve, frozen

from epicompose.errors import ModelError
from epicompose.model.checks import check_size
from epicompose.model.model import Model, checked_model, starting_state
from epicompose.model.network import Edge, Formula, Network, Node, WeightedSum
from epicompose.transforms.rewriting import A, B, Rewriter, times


def proportions(model: Model) -> Model:
    """The model in which each compartment, under its old name, is a share of its population, whose total is then 1.

    This gives a growing population a threshold. Where some rate depends on a population's size, as under crowding or
    mass action, that size stays in the model as one more compartment: `N_size` for `N`.
    """
    network = in_counts(model, "proportions").network
    start, sizes = dict(zip(network.states, starting_state(model), strict=True)), {}
    for population in dict.fromkeys(node.population for node in network.nodes):
        members = [node.name for node in network.nodes if node.population == population]
        if not any(start[name] for name in members):
            raise ModelError(f"{population} starts empty, so it has no shares. Give it starting values.")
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
    """`sized` names the populations whose size is kept as a compartment."""

    sized: tuple[str, ...]

    def refine(self, network: Network) -> Network:
        return _Divider(network, self.sized).result()


class _Divider(Rewriter):
    """For shares s = X/N, an arrival dilutes every other share and a departure raises them.

    Both are written as transfers, so the shares sum to 1 by the graph's structure, in every solver.
    """

    def __init__(self, network: Network, sized: tuple[str, ...]) -> None:
        super().__init__(network)
        self.sized = sized
        self.populations = {node.population: self.members(node.population) for node in network.nodes}

    def population(self, compartment: str | None) -> str | None:
        return None if compartment is None else self.nodes[compartment].population

    def cancelling(self) -> set[Edge]:
        """Deaths at one rate for a whole population, which leave its shares alone."""
        groups: dict[tuple[str | None, Formula], list[Edge]] = {}
        for edge in self.network.edges:
            if edge.per_head and edge.target is None:
                groups.setdefault((self.population(edge.source), edge.rate), []).append(edge)
        return {
            edge
            for (population, _), edges in groups.items()
            if sorted(str(edge.source) for edge in edges) == sorted(self.populations[str(population)])
            for edge in edges
        }

    def needing_sizes(self) -> tuple[str, ...]:
        """The populations whose size matters to the shares, or to another size that does."""
        needed: set[str] = set()
        cancelling, before = self.cancelling(), -1
        while len(needed) > before:
            before = len(needed)
            for edge in self.network.edges:
                ends = {self.population(edge.source), self.population(edge.target)} - {None}
                if edge in cancelling and ends.isdisjoint(needed):
                    continue
                needed |= {str(end) for end in ends if len(ends) > 1}
                counts = self.counts_in(edge.rate)
                for population in self.populations.keys() - needed:
                    own = [count for count in counts if self.population(self.members(count)[0]) == population]
                    degree = int(population in ends and not edge.per_head)
                    if (own or degree) and not self.has_degree(edge.rate, own, degree):
                        needed.add(population)
        return tuple(population for population in self.populations if population in needed)

    def result(self) -> Network:
        network = self.network
        for population in set(self.needing_sizes()) - set(self.sized):
            raise ModelError(
                f"The rates now depend on the size of {population}. Make this change before proportions()."
            )
        for name in self.taken.intersection(map(_size, self.sized)):
            raise ModelError(f"proportions() needs the name {name!r}. Rename what has it.")
        for jump in network.jumps:
            inside = self.population(jump.source) == self.population(jump.target)
            if not (jump.is_share and inside and not self.counts_in(jump.size)):
                raise ModelError(
                    f"In proportions a pulse must move a fixed share within a population; the {jump} does not."
                )
        cancelling = self.cancelling()
        crossing = sum(
            e not in cancelling and self.population(e.source) != self.population(e.target) for e in network.edges
        )
        check_size(len(network.nodes), crossing * max(map(len, self.populations.values())))
        in_numbers = self.substitution("number", self.number, network.state_dependent)
        edges = [part for edge in network.edges for part in self.divided(edge, in_numbers, edge in cancelling)]
        sizes = [Node(name, False, f"{name}_total", name) for name in map(_size, self.sized)]
        self.definitions |= {node.population: WeightedSum((node.name,)) for node in sizes}
        return evolve(
            network,
            nodes=(*network.nodes, *sizes),
            edges=tuple(edges),
            definitions=self.definitions,
            in_shares=tuple(self.populations),
        )

    def number(self, count: str) -> str:
        population = str(self.population(self.members(count)[0]))
        return (
            self.define(count, "number", Formula(A * B, (count, _size(population))))
            if population in self.sized
            else count
        )

    def divided(self, edge: Edge, in_numbers: Callable[[Formula], Formula], cancels: bool) -> Iterator[Edge]:
        origin, destination = self.population(edge.source), self.population(edge.target)
        rate = in_numbers(edge.rate)
        owner = str(origin or destination)
        if not edge.per_head and owner in self.sized:
            rate = times(rate, _size(owner), -1)
        if origin == destination:
            yield evolve(edge, rate=rate)
            return
        flux = times(rate, str(edge.source)) if edge.per_head else rate  # in shares of the owner
        if origin is not None:
            for other in () if cancels else self.populations[origin]:
                if other != edge.source:
                    share = times(times(rate, other), origin, -1)
                    yield Edge(edge.source, other, share, edge.per_head, "flow", new_infection=False)
            if origin in self.sized:
                yield Edge(_size(origin), None, flux, True, "flow")
        if destination is not None:
            if origin is not None:
                flux = times(times(flux, _size(origin)), _size(destination), -1)
            new = self.network.is_new_infection(edge)
            for other in self.populations[destination]:
                if other != edge.target:
                    yield Edge(other, edge.target, times(flux, destination, -1), True, "flow", new_infection=new)
            if destination in self.sized:
                yield Edge(None, _size(destination), times(flux, _size(destination)), False, "flow")
