"""A scheme as DOT, the language of Graphviz.

Flows run from left to right. An arrow from or to the outside has its label at its free end.
"""

import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import networkx as nx

from epicompose.model.flat.network import Node
from epicompose.views.flow_diagram.arrows import Arrow, ArrowKind
from epicompose.views.flow_diagram.labels import broken, html, stacked, text_html
from epicompose.views.flow_diagram.scheme import Scheme
from epicompose.views.math.boxes import Atom, Box

if TYPE_CHECKING:
    from graphviz import Digraph

_FONT = "Times New Roman,Liberation Serif,serif"  # the first two have the same widths
_COMPARTMENT_POINTS = 20
_POPULATION_POINTS = 17
_LABEL_POINTS = 16
_CAPTION_POINTS = 15
_INK = "#222222"
_GREY = "#666666"
_RED = "#b2352b"
_BLUE = "#1f5fa0"

_CAPTION_WIDTH = 85  # characters
_NAME_WIDTH = 14  # characters
_MOST_TITLE_LINES = 3
_MOST_TITLE_CHARACTERS = 5000  # that are read, since wrapping a huge name is slow
_MOST_LINES_OF_A_RATE = 12
_QUAD = "\N{EM SPACE}"

_GRAPH_STYLE = {
    "rankdir": "LR",
    "newrank": "true",
    "nodesep": "0.28",
    "ranksep": "0.4",
    "pad": "0.1",
    "fontname": _FONT,
    "fontsize": str(_CAPTION_POINTS),
    "fontcolor": _INK,
    "labeljust": "l",
}
_INKED = {"fontname": _FONT, "fontcolor": _INK, "color": _INK}
_NODE_STYLE = _INKED | {"fontsize": str(_COMPARTMENT_POINTS)}
_EDGE_STYLE = _INKED | {"fontsize": str(_LABEL_POINTS), "arrowsize": "0.75"}
_POPULATION_STYLE = {"fontsize": str(_POPULATION_POINTS), "labelloc": "t", "color": "#c4c4c4", "fillcolor": "#f7f7f7"}
_BOX_STYLE = {"shape": "box", "style": "rounded,filled", "width": "0.65", "height": "0.5", "margin": "0.12,0.05"}
_INFECTED_STYLE = {"color": _RED, "fillcolor": "#fadbd7", "penwidth": "1.8"}
_UNINFECTED_STYLE = {"color": _INK, "fillcolor": "white", "penwidth": "1"}
_ARROW_STYLES: dict[ArrowKind, dict[str, str]] = {
    "flow": {},
    "infection": {},
    "transfer": {"color": _GREY, "fontcolor": _GREY},
    "pulse": {"color": _BLUE, "fontcolor": _BLUE, "style": "dotted", "penwidth": "1.8"},
}
# routing.py finds these arrows by their style and their key.
_INFECTS_STYLE = {
    "key": "infects",
    "style": "dashed",
    "color": _RED,
    "arrowhead": "vee",
    "arrowsize": "0.6",
    "constraint": "false",
}
_STRAIGHT_WEIGHT = "8"  # Graphviz keeps a heavier edge shorter and straighter
_FREE_WEIGHT = "1"


def dot_source(scheme: Scheme, title: str) -> str:
    return _Drawing(scheme).source(title)


class _Drawing:
    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        self._population_of = {node.name: node.population for node in scheme.nodes}
        self._populations = list(dict.fromkeys(self._population_of.values()))
        self._ids = {node.name: _node_id(node, place) for place, node in enumerate(scheme.nodes)}
        # A browser shows an id when the pointer rests on its node.
        self._ids |= {name: f"size {number}" for number, name in enumerate(sorted(scheme.unnamed))}
        self._groups = _groups(scheme)
        self._columns = _left_to_right(scheme)
        # An arrow may need a node of its own: its free end, or the point on it that dashed arrows reach.
        self._waypoints = {f"flow {number}": arrow for number, arrow in enumerate(scheme.arrows)}

    def source(self, title: str) -> str:
        import graphviz

        caption = stacked(list(_caption_lines(self._scheme, title)), "LEFT")
        graph = graphviz.Digraph(
            "flows",
            graph_attr=_GRAPH_STYLE | {"label": caption},
            node_attr=_NODE_STYLE,
            edge_attr=_EDGE_STYLE,
        )
        for number in reversed(range(len(self._populations))):  # Graphviz stacks them from the bottom
            with graph.subgraph(name=f"cluster_{number}") as cluster:
                self._add_population(cluster, self._populations[number])
        for waypoint, arrow in self._waypoints.items():
            if arrow.source is None or arrow.target is None:
                self._add_outer_arrow(graph, waypoint, arrow)
            else:
                self._add_inner_arrow(graph, waypoint, arrow)
            for infector in arrow.infectors:
                graph.edge(self._ids[infector], waypoint, **_INFECTS_STYLE)
        return str(graph.source)

    def _add_population(self, cluster: "Digraph", population: str) -> None:
        symbol = self._scheme.symbols.get(population)
        if symbol is None:
            cluster.attr(label="", style="invis", margin="4", **_POPULATION_STYLE)
        else:
            text = html(symbol, _POPULATION_POINTS)
            label = f"<{text}>" if text else ""
            cluster.attr(label=label, style="rounded,filled", margin="18", **_POPULATION_STYLE)
        for node in reversed(self._scheme.nodes):
            if node.population == population:
                self._add_compartment(cluster, node)
        for waypoint, arrow in self._waypoints.items():
            if self._population_of[str(arrow.source or arrow.target)] == population:
                self._add_waypoint(cluster, waypoint, arrow)

    def _add_compartment(self, cluster: "Digraph", node: Node) -> None:
        colours = _INFECTED_STYLE if node.infected else _UNINFECTED_STYLE
        cluster.node(
            self._ids[node.name],
            _name_label(self._scheme.symbols[node.name]),
            peripheries="2" if node.name in self._scheme.split else "1",
            group=self._groups[node.name],
            **_BOX_STYLE,
            **colours,
        )

    def _add_waypoint(self, cluster: "Digraph", waypoint: str, arrow: Arrow) -> None:
        if arrow.source is not None and arrow.target is not None:
            if arrow.infectors:
                cluster.node(waypoint, "", shape="point", width="0.06", color=_RED, group=self._groups[arrow.source])
            return
        colour = _ARROW_STYLES[arrow.kind].get("fontcolor", _INK)
        cluster.node(waypoint, _arrow_label(arrow), shape="plain", fontsize=str(_LABEL_POINTS), fontcolor=colour)
        if _is_death(arrow):  # it stays in the column of its compartment
            with cluster.subgraph() as column:
                column.attr(rank="same")
                column.node(self._ids[str(arrow.source)])
                column.node(waypoint)

    def _add_outer_arrow(self, graph: "Digraph", waypoint: str, arrow: Arrow) -> None:
        """An arrow from or to the outside. Within a column, Graphviz puts the tail of an edge below its head."""
        source = waypoint if arrow.source is None else self._ids[arrow.source]
        target = waypoint if arrow.target is None else self._ids[arrow.target]
        if _is_death(arrow) and self._points_down(arrow):
            graph.edge(target, source, dir="back", **_ARROW_STYLES[arrow.kind])
        else:
            graph.edge(source, target, dir="forward", **_ARROW_STYLES[arrow.kind])

    def _add_inner_arrow(self, graph: "Digraph", waypoint: str, arrow: Arrow) -> None:
        """An arrow between compartments. One that returns is written from left to right, with its head at the back."""
        source = self._ids[str(arrow.source)]
        target = self._ids[str(arrow.target)]
        stops = [source, waypoint, target] if arrow.infectors else [source, target]
        returns = self._returns(arrow)
        is_main_line = not returns and arrow.kind in ("flow", "infection")
        for tail, head in pairwise(stops):
            style = dict(_ARROW_STYLES[arrow.kind])
            style["label"] = _arrow_label(arrow) if tail == source else _QUAD
            style["weight"] = _STRAIGHT_WEIGHT if is_main_line else _FREE_WEIGHT
            style["dir"] = "back" if returns else "forward"
            if head == waypoint:
                style["dir"] = "none"
            if returns:
                graph.edge(head, tail, **style)
            else:
                graph.edge(tail, head, **style)

    def _returns(self, arrow: Arrow) -> bool:
        """Whether an arrow runs from right to left."""
        if arrow.source is None or arrow.target is None:
            return False
        return self._columns[arrow.source] > self._columns[arrow.target]

    def _points_down(self, death: Arrow) -> bool:
        """Deaths point down; but up from the first population, if others or its returning flows need the room below."""
        if self._population_of[str(death.source)] != self._populations[0]:
            return True
        if len(self._populations) > 1:
            return False
        return not any(map(self._returns, self._scheme.arrows))


def _is_death(arrow: Arrow) -> bool:
    return arrow.target is None and arrow.kind != "pulse"


def _node_id(node: Node, place: int) -> str:
    if re.fullmatch(r"\w+", node.name):
        return node.name
    return f"compartment {place}"


def _groups(scheme: Scheme) -> dict[str, str]:
    """The group of each compartment. Graphviz keeps a group in a straight line: here, one stratum of one population."""
    first_place: dict[object, int] = {}
    groups = {}
    for place, node in enumerate(scheme.nodes):
        stratum = tuple((axis, label) for axis, label in node.strata if axis != "stage")
        number = first_place.setdefault((node.population, stratum), place)
        groups[node.name] = f"row {number}"
    return groups


def _left_to_right(scheme: Scheme) -> dict[str, int]:
    """The place of each compartment: along the flows where they have no cycle, and from infection on within a cycle."""
    as_composed = {node.name: place for place, node in enumerate(scheme.nodes)}
    susceptible = {arrow.source for arrow in scheme.arrows if arrow.kind == "infection"}
    flows = nx.DiGraph()
    flows.add_nodes_from(as_composed)
    for arrow in scheme.arrows:
        if arrow.source is not None and arrow.target is not None:
            flows.add_edge(arrow.source, arrow.target)

    order: list[str] = []
    cycles = nx.condensation(flows)
    for cycle in nx.topological_sort(cycles):
        members = sorted(cycles.nodes[cycle]["members"], key=as_composed.__getitem__)
        start = next((name for name in members if name in susceptible), members[0])
        order += _round_a_cycle(flows, members, start)
    return {name: place for place, name in enumerate(order)}


def _round_a_cycle(flows: nx.DiGraph, members: list[str], start: str) -> list[str]:
    """The members in reverse depth-first postorder, in which only the flows that close a cycle run backwards."""
    within = nx.DiGraph()
    within.add_nodes_from(members)
    for source in members:
        # Reversed here, so that branches come out in the order in which they were composed.
        targets = reversed(list(flows.successors(source)))
        within.add_edges_from((source, target) for target in targets if target in within)
    postorder = list(nx.dfs_postorder_nodes(within, start))
    return postorder[::-1]


def _arrow_label(arrow: Arrow) -> str:
    return stacked([html(line, _LABEL_POINTS) for line in arrow.label], "CENTER")


def _name_label(symbol: Box) -> str:
    """A compartment's name. A long one takes several lines, broken at its underscores."""
    if isinstance(symbol, Atom) and len(symbol.text) > _NAME_WIDTH:
        lines = textwrap.wrap(symbol.text.replace("_", " "), _NAME_WIDTH, break_long_words=False)
        return "<" + "<BR/>".join(map(text_html, lines or [symbol.text])) + ">"
    return f"<{html(symbol, _COMPARTMENT_POINTS)}>"


def _caption_lines(scheme: Scheme, title: str) -> Iterator[str]:
    title_lines = textwrap.wrap(
        title[:_MOST_TITLE_CHARACTERS],
        _CAPTION_WIDTH,
        break_on_hyphens=False,
        max_lines=_MOST_TITLE_LINES,
        placeholder=" …",
    )
    for line in title_lines:
        yield f"<B>{text_html(line)}</B>"
    for symbol, meaning in scheme.legend:
        lines = _caption_html(meaning)
        if len(lines) > _MOST_LINES_OF_A_RATE:
            lines = [*lines[: _MOST_LINES_OF_A_RATE - 1], "… (see the equations for the rest)"]
        first, *rest = lines
        yield f"{html(symbol, _CAPTION_POINTS)} = {first}"
        for line in rest:
            yield _QUAD + _QUAD + line
    for note in scheme.notes:
        yield from _caption_html(note)


def _caption_html(box: Box) -> list[str]:
    return [html(line, _CAPTION_POINTS) for line in broken(box, _CAPTION_WIDTH)]
