"""What a flow diagram shows: compartments, arrows with their labels, who infects whom, a legend and notes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from attrs import evolve, frozen

from epicompose.errors import LimitExceeded
from epicompose.expressions.expression import Expression, expression, names_in
from epicompose.model.assembly import assemble
from epicompose.model.flat.network import Formula, Network, Node, Refinement, base_name
from epicompose.model.flat.wording import left_in_numbers, unnamed_sizes
from epicompose.model.flows import Infection
from epicompose.model.infection_laws import Exposure
from epicompose.model.model import Model
from epicompose.transforms.stages import Staging
from epicompose.transforms.strata.splitting import Stratification
from epicompose.views.flow_diagram.arrows import MAX_DASHED, Arrow, Labeller
from epicompose.views.math.boxes import TEXT_COMMA, Box, joined, prose, row
from epicompose.views.math.naming import sizes_explained
from epicompose.views.math.symbols import Symbols

# A larger diagram cannot be read, and takes Graphviz too long.
MAX_COMPARTMENTS = 100
MAX_FLOWS = 500
_MOST_LISTED = 6  # labels or names in a note


@frozen
class Scheme:
    """`split` names the compartments that stand for several. `legend` pairs symbols with their meanings.

    `symbols` holds those of the compartments, and of the populations that get a frame. An unnamed one's is empty.
    """

    nodes: tuple[Node, ...]
    symbols: Mapping[str, Box]
    split: frozenset[str]
    #: the compartments whose own names were invented
    unnamed: frozenset[str]
    arrows: tuple[Arrow, ...]
    legend: tuple[tuple[Box, Box], ...]
    notes: tuple[Box, ...]


def scheme_of(model: Model, demography: bool, expand: bool) -> Scheme:
    is_collapsed = bool(model.refinements) and not expand
    network = _composed(model) if is_collapsed else model.network
    _check_size(network, is_expanded=bool(model.refinements) and expand)
    labeller = Labeller(network)
    arrows = tuple(labeller.arrows(demography))

    notes: list[Box] = []
    if labeller.per_head:
        notes.append(prose("Rates out of a compartment are per head, unless marked total."))
    notes.extend(_note(plan, labeller.symbols) for plan in model.refinements)
    if model.network.in_shares:
        numbers = left_in_numbers(model.network, [population.name for population in model.populations])
        if numbers:
            notes.append(row(prose("Left in numbers: "), _listed(map(labeller.symbols, numbers)), prose(".")))
    notes.extend(row(size, prose(" is "), meaning, prose(".")) for size, meaning in sizes_explained(network))
    split: frozenset[str] = frozenset()
    if is_collapsed:
        split = frozenset(node.base for node in model.network.nodes if node.strata)
        notes.append(prose("Collapsed: flows are drawn as they were composed."))
    if sum(len(arrow.infectors) for arrow in arrows) > MAX_DASHED:
        arrows = tuple(evolve(arrow, infectors=()) for arrow in arrows)
        notes.append(prose(f"Who infects whom is not drawn, as it takes over {MAX_DASHED} arrows."))

    symbols = {name: labeller.symbols(name) for name in network.states}
    for population in _framed_populations(network):
        symbols[population] = row() if population in network.unnamed else labeller.symbols(population)
    return Scheme(
        nodes=network.nodes,
        symbols=symbols,
        split=split,
        unnamed=frozenset(unnamed_sizes(network)),
        arrows=arrows,
        legend=tuple(labeller.legend()),
        notes=tuple(notes),
    )


def _check_size(network: Network, is_expanded: bool) -> None:
    compartments = len(network.nodes)
    flows = len(network.edges) + len(network.jumps)
    if compartments > MAX_COMPARTMENTS or flows > MAX_FLOWS:
        advice = "Leave out expand=True." if is_expanded else "Draw a part of model.graph instead."
        raise LimitExceeded(
            f"A flow diagram may have {MAX_COMPARTMENTS} compartments and {MAX_FLOWS} flows, but this one would have "
            f"{compartments:,} and {flows:,}. {advice}"
        )


def _composed(model: Model) -> Network:
    """The network before any transform.

    A parameter that is given by stratum gets its plain name back, with the value that all strata share. Where they
    differ it gets a number, whose only effect is that the name is printed as a constant.
    """
    values_of = defaultdict(set)
    for name, value in model.parameters.items():
        values_of[base_name(name)].add(value)
    by_stratum = dict.fromkeys(base_name(name) for name in model.parameters if base_name(name) != name)
    plain = {}
    for name in by_stratum:
        values = values_of[name]
        plain[name] = values.pop() if len(values) == 1 else 1.0
    network = assemble(model.populations, model.flows, {**plain, **model.parameters})
    is_stratified = any(isinstance(plan, Stratification) for plan in model.refinements)
    return _with_markers(network, model) if is_stratified else network


def _with_markers(network: Network, model: Model) -> Network:
    """The network with the markers that the modeller wrote, without which total(I) and own(I) would look alike."""

    def keeping_markers(value: Expression) -> Formula:
        return Formula(value, names_in(value))

    membership = {node.name: node.population for node in network.nodes}
    laws = iter(flow.law for flow in model.flows if isinstance(flow, Infection))
    edges = []
    for edge in network.edges:
        if edge.kind == "infection":  # its own `marked` also holds the markers that a law implies
            force = expression(next(laws).force(Exposure(str(edge.source), membership)))
            edge = evolve(edge, rate=keeping_markers(force))
        elif edge.marked is not None:
            edge = evolve(edge, rate=keeping_markers(edge.marked()))
        edges.append(edge)
    helpers = {name: keeping_markers(value) for name, value in network.marked.items()}
    return evolve(network, edges=tuple(edges), definitions={**network.definitions, **helpers})


def _framed_populations(network: Network) -> list[str]:
    """All but those of one compartment that have no name of their own, or an unused one that only repeats its."""
    sizes = Counter(node.population for node in network.nodes)
    framed = []
    for node in network.nodes:
        if len(network.unnamed.get(node.population, ())) == 1:
            continue
        only_repeats = sizes[node.population] == 1 and node.population == f"{node.base}_total"
        if not only_repeats or node.population in network.used:
            framed.append(node.population)
    return framed


def _note(plan: Refinement, symbols: Symbols) -> Box:
    """A sentence on what a transform did."""
    if isinstance(plan, Stratification):
        return _stratification_note(plan, symbols)
    if isinstance(plan, Staging):
        stages = "stages" if plan.count > 1 else "stage"
        return row(symbols(plan.compartment), prose(f" has {plan.count:,} {stages}."))
    return prose("In proportions: each compartment is a share of its population.")


def _stratification_note(plan: Stratification, symbols: Symbols) -> Box:
    features: list[Box] = []
    if _mixes_strata(plan):
        features.append(prose("a contact matrix"))
    if plan.time_spent:
        features.append(prose("time spent in other strata"))
    kinds_of_move = dict.fromkeys(move.kind for move in plan.moves)
    features.extend(map(prose, kinds_of_move))
    if plan.varying:
        features.append(row(_listed(map(symbols, plan.varying)), prose(" by stratum")))

    opening = prose(f"Stratified by {plan.axis} ({len(plan.labels):,}: ")
    labels = _listed(map(prose, plan.labels))
    parts = [opening, labels, prose(")")]
    if plan.only:
        parts += [prose(" in "), _listed(map(symbols, plan.only))]
    if features:
        parts += [TEXT_COMMA, prose("with "), joined(features, prose(" and "))]
    return row(*parts, prose("."))


def _mixes_strata(plan: Stratification) -> bool:
    """Whether there is a contact matrix in which some stratum does not simply meet itself."""
    if plan.contacts is None:
        return False
    if plan.varying_contacts:
        return True
    return any(columns != (own,) for own, (columns, _) in enumerate(plan.contacts))


def _listed(items: Iterable[Box]) -> Box:
    boxes = list(items)
    if len(boxes) > _MOST_LISTED:
        boxes = [boxes[0], boxes[1], prose("…"), boxes[-1]]
    return joined(boxes, TEXT_COMMA)
