"""The flow diagram of a model, fit for a paper."""

import os
import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import networkx as nx
from attrs import field, frozen

from epicompose.errors import FormatError
from epicompose.formats.text.files import write_atomically
from epicompose.model.model import Model, checked_model
from epicompose.views.flow_diagram.labels import broken, html, text_html
from epicompose.views.flow_diagram.rendering import rendered
from epicompose.views.flow_diagram.scheme import Arrow, Scheme, scheme_of
from epicompose.views.math.notation import Atom, Box

_FONT = "Times New Roman,Liberation Serif,serif"  # the first two have the same widths
_NODE_SIZE, _LABEL_SIZE, _LEGEND_SIZE = 20, 16, 15
_INK, _GREY, _RED, _BLUE = "#222222", "#666666", "#b2352b", "#1f5fa0"
_LEGEND_WIDTH, _NAME_WIDTH = 85, 14  # characters
_MOST_LEGEND_LINES = 12  # for one rate
_STYLES: dict[str, dict[str, str]] = {
    "flow": {},
    "infection": {},
    "transfer": {"color": _GREY, "fontcolor": _GREY},
    "pulse": {"color": _BLUE, "fontcolor": _BLUE, "style": "dotted", "penwidth": "1.8"},
}


@frozen
class FlowDiagram:
    """A flow diagram. `source` is its DOT text; in a notebook it shows as a picture."""

    name: str
    source: str = field(repr=False)

    def svg(self) -> str:
        """The picture as an `<svg>` element, to embed in HTML."""
        document = rendered(self.source, "svg").decode()
        return document[document.index("<svg") :]

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write SVG, PNG, PDF or DOT, by the suffix of `path`. A failure leaves an earlier file as it was."""
        kind = Path(path).suffix.lower().removeprefix(".") if isinstance(path, str | os.PathLike) else ""
        if kind not in ("svg", "png", "pdf", "dot", "gv"):
            raise FormatError(f"Cannot write {path}: end its name with .svg, .png, .pdf or .dot.")
        return write_atomically(path, self.source if kind in ("dot", "gv") else rendered(self.source, kind))

    def _repr_svg_(self) -> str:
        return self.svg()


def flow_diagram(model: Model, *, demography: bool = True, expand: bool = False, title: bool = True) -> FlowDiagram:
    """Compartments in their populations, with each flow's total rate, and dashed arrows for who infects whom.

    - `demography=False` leaves out the births, immigration and deaths of the demography plugins.
    - `expand=True` draws every stratum and stage. By default they are collapsed, and a note says along which axes.
    - `title=False` leaves out the model's name.
    """
    scheme = scheme_of(checked_model(model), demography, expand)
    return FlowDiagram(model.name, _Drawing(scheme, model.name if title else "").source())


class _Drawing:
    """Flows run from left to right. An arrow from or to the outside has its label at its free end."""

    def __init__(self, scheme: Scheme, title: str) -> None:
        self.scheme, self.title = scheme, title
        self.populations = {node.name: node.population for node in scheme.nodes}
        self.ids = {
            node.name: node.name if re.fullmatch(r"\w+", node.name) else f"compartment {place}"
            for place, node in enumerate(scheme.nodes)
        }
        self.rows = {name: place for place, name in enumerate(dict.fromkeys(self.populations.values()))}
        # Graphviz keeps a group in a straight line: here, one stratum of one population.
        strata = {n.name: (n.population, *(pair for pair in n.strata if pair[0] != "stage")) for n in scheme.nodes}
        self.groups = {name: f"row {list(strata.values()).index(stratum)}" for name, stratum in strata.items()}
        self.order = self._order()

    def source(self) -> str:
        import graphviz

        graph = graphviz.Digraph(
            "flows",
            graph_attr={
                "rankdir": "LR", "newrank": "true", "nodesep": "0.28", "ranksep": "0.4", "pad": "0.1",
                "fontname": _FONT, "fontsize": str(_LEGEND_SIZE), "fontcolor": _INK, "labeljust": "l",
                "label": _stacked(list(self._caption_lines()), "LEFT"),
            },
            node_attr={"fontname": _FONT, "fontsize": str(_NODE_SIZE), "fontcolor": _INK, "color": _INK},
            edge_attr={
                "fontname": _FONT, "fontsize": str(_LABEL_SIZE), "fontcolor": _INK, "color": _INK, "arrowsize": "0.75",
            },
        )  # fmt: skip
        arrows = list(enumerate(self.scheme.arrows))
        for population, place in reversed(self.rows.items()):  # Graphviz stacks them from the bottom
            with graph.subgraph(name=f"cluster_{place}") as cluster:
                symbol = self.scheme.symbols.get(population)
                cluster.attr(
                    label="" if symbol is None else f"<{html(symbol, _LABEL_SIZE + 1)}>",
                    style="invis" if symbol is None else "rounded,filled", margin="4" if symbol is None else "18",
                    fontsize=str(_LABEL_SIZE + 1), labelloc="t", color="#c4c4c4", fillcolor="#f7f7f7",
                )  # fmt: skip
                self._compartments(cluster, population)
                for number, arrow in arrows:
                    if self.populations[str(arrow.source or arrow.target)] == population:
                        self._waypoint(cluster, f"flow {number}", arrow)
        for number, arrow in arrows:
            self._arrow(graph, f"flow {number}", arrow)
        return str(graph.source)

    def _order(self) -> dict[str, int]:
        """Places from left to right: along the flows where they have no cycle, and as composed within a cycle."""
        places = {name: place for place, name in enumerate(self.ids)}
        graph = nx.DiGraph()
        graph.add_nodes_from(places)
        graph.add_edges_from((a.source, a.target) for a in self.scheme.arrows if a.source and a.target)
        infected_from = {arrow.source for arrow in self.scheme.arrows if arrow.kind == "infection"}
        order: list[str] = []
        cycles = nx.condensation(graph)
        for cycle in nx.topological_sort(cycles):
            members = sorted(cycles.nodes[cycle]["members"], key=places.__getitem__)
            inner = nx.DiGraph()
            inner.add_nodes_from(members)
            inner.add_edges_from((a, b) for a in members for b in reversed(list(graph[a])) if b in inner)
            start = next((name for name in members if name in infected_from), members[0])
            order += reversed(list(nx.dfs_postorder_nodes(inner, start)))
        return {name: place for place, name in enumerate(order)}

    def _compartments(self, cluster: Any, population: str) -> None:
        for node in reversed(self.scheme.nodes):
            if node.population == population:
                cluster.node(
                    self.ids[node.name],
                    _name_label(self.scheme.symbols[node.name]),
                    shape="box", style="rounded,filled", width="0.65", height="0.5", margin="0.12,0.05",
                    color=_RED if node.infected else _INK, fillcolor="#fadbd7" if node.infected else "white",
                    penwidth="1.8" if node.infected else "1",
                    peripheries="2" if node.name in self.scheme.split else "1",
                    group=self.groups[node.name],
                )  # fmt: skip

    def _label(self, arrow: Arrow) -> str:
        return _stacked([html(line, _LABEL_SIZE) for line in arrow.label], "CENTER")

    def _waypoint(self, cluster: Any, name: str, arrow: Arrow) -> None:
        """The free end of an arrow, or the point on it that dashed arrows reach."""
        if arrow.source is None or arrow.target is None:
            colour = _STYLES[arrow.kind].get("fontcolor", _INK)
            cluster.node(name, self._label(arrow), shape="plain", fontsize=str(_LABEL_SIZE), fontcolor=colour)
            if arrow.target is None and arrow.kind != "pulse":
                with cluster.subgraph() as column:
                    column.attr(rank="same")
                    column.node(self.ids[str(arrow.source)])
                    column.node(name)
        elif arrow.infectors:
            cluster.node(name, "", shape="point", width="0.06", color=_RED, group=self.groups[arrow.source])

    def _returns(self, arrow: Arrow) -> bool:
        return bool(arrow.source and arrow.target and self.order[arrow.source] > self.order[arrow.target])

    def _dies_down(self, arrow: Arrow) -> bool:
        """Deaths point down; but up from the first population, if others or its returning flows need the room below."""
        if self.rows[self.populations[str(arrow.source)]] > 0:
            return True
        return len(self.rows) == 1 and not any(map(self._returns, self.scheme.arrows))

    def _arrow(self, graph: Any, name: str, arrow: Arrow) -> None:
        style = _STYLES[arrow.kind]
        source, target = (name if end is None else self.ids[end] for end in (arrow.source, arrow.target))
        if arrow.source is None or arrow.target is None:
            down = arrow.target is None and arrow.kind != "pulse" and self._dies_down(arrow)
            graph.edge(*((target, source) if down else (source, target)), dir="back" if down else "forward", **style)
        else:
            forward = not self._returns(arrow)
            stops = [source, name, target] if arrow.infectors else [source, target]
            for tail, head in pairwise(stops):
                options = style | {"label": self._label(arrow) if tail == source else "\u2003"}
                options |= {"dir": "none" if head == name else "forward" if forward else "back"}
                options |= {"weight": "8" if forward and arrow.kind in ("flow", "infection") else "1"}
                graph.edge(*((tail, head) if forward else (head, tail)), **options)
        for infector in arrow.infectors:
            graph.edge(
                self.ids[infector], name,
                key="infects", style="dashed", color=_RED, arrowhead="vee", arrowsize="0.6", constraint="false",
            )  # fmt: skip

    def _caption_lines(self) -> Iterator[str]:
        title = textwrap.wrap(self.title[:5000], _LEGEND_WIDTH, break_on_hyphens=False, max_lines=3, placeholder=" …")
        yield from (f"<B>{text_html(line)}</B>" for line in title)
        for symbol, value in self.scheme.legend:
            lines = [html(line, _LEGEND_SIZE) for line in broken(value, _LEGEND_WIDTH)]
            if len(lines) > _MOST_LEGEND_LINES:
                lines[_MOST_LEGEND_LINES - 1 :] = ["… (see the equations for the rest)"]
            yield f"{html(symbol, _LEGEND_SIZE)} = {lines[0]}"
            yield from ("\u2003\u2003" + line for line in lines[1:])
        yield from (html(line, _LEGEND_SIZE) for note in self.scheme.notes for line in broken(note, _LEGEND_WIDTH))


def _name_label(symbol: Box) -> str:
    """A compartment's name; a long one takes several lines, broken at its underscores."""
    if isinstance(symbol, Atom) and len(symbol.text) > _NAME_WIDTH:
        lines = textwrap.wrap(symbol.text.replace("_", " "), _NAME_WIDTH, break_long_words=False)
        return "<" + "<BR/>".join(map(text_html, lines or [symbol.text])) + ">"
    return f"<{html(symbol, _NODE_SIZE)}>"


def _stacked(lines: list[str], align: str) -> str:
    cells = "".join(f'<TR><TD ALIGN="{align}">{line}</TD></TR>' for line in lines)
    return f'<<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="3">{cells}</TABLE>>' if cells else ""
