"""The program that draws a flow diagram: DOT on standard input, the picture on standard output.

Graphviz lays out the compartments and their flows. It would thread the dashed arrows through the same ranks, bending
the flows and crossing their labels, so these are added afterwards, each as the clearest of many simple arcs.

This file runs on its own, and imports nothing of epicompose. A place on the page is a complex number, x + iy.
"""

import json
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np

if TYPE_CHECKING:
    from pygraphviz import AGraph

    from epicompose.arrays import Complexes, Floats, Indices

# Lengths are in points, and costs in points of extra length. All are empirical: they were chosen by eye.
_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)  # in which an arc may leave or reach a node
_HANDLE_LENGTHS = np.array([18.0, 32.0, 55.0, 90.0, 150.0])
_LONGEST_PLAIN_ARC = 300  # between nodes further apart, the handles grow in proportion
_SAMPLES_OF_AN_ARC = np.linspace(0, 1, 61)
_ARROWHEAD_LENGTH = 6.0
_GAP_AT_A_NODE = 1
_CLEARANCE = 7.0  # from other lines and from boxes
_TEXT_MARGIN = 3
_COST_OF_TEXT = 200.0  # for each point of length inside a text or a box
_COST_OF_CROWDING = 1.5  # for each point of length within the clearance
_COST_OF_TURNING = 14.0  # for each radian
_WEIGHT_OF_SHARP_TURNS = 4  # of the square of each turn, beside the turn itself

_MOST_LAYOUTS = 4  # releasing one death may put another astray
_COLUMN_HALF_WIDTH = 1  # nodes whose centres are this near in x share a column
_MOST_SQUARES = 4e6  # of the map of costs; a very large page gets coarser squares
_POINTS_PER_INCH = 72
_SECOND_OUTLINE_INCHES = 8 / _POINTS_PER_INCH  # Graphviz leaves 4 points on each side
_DEFAULT_FONT_POINTS = 14.0  # Graphviz's own
_SHARE_LEFT_OF_ANCHOR = {"l": 0, "c": 0.5, "r": 1}  # of a text, by its alignment
_CONTROL_POINTS = 4  # of a cubic Bézier curve
_PNG_DPI = 200
_MOST_PNG_PIXELS = 6000  # along a side


class _Step(TypedDict, total=False):
    """One drawing instruction in Graphviz's JSON."""

    op: str
    size: float
    pt: list[float]
    width: float
    align: str
    points: list[list[float]]


class _Item(TypedDict, total=False):
    """The graph, a cluster, a node or an edge in Graphviz's JSON."""

    name: str
    bb: str
    pos: str
    width: str
    height: str
    tail: int
    objects: list["_Item"]
    edges: list["_Item"]
    _draw_: list[_Step]
    _ldraw_: list[_Step]


class _DashedArrow(NamedTuple):
    tail: str
    head: str
    style: dict[str, str]


class _Rectangle(NamedTuple):
    centre: complex
    half_size: complex


def picture(source: str, kind: str) -> bytes:
    """A diagram in any format that Graphviz writes. Its program nop2 draws a graph that is already laid out."""
    import pygraphviz

    graph = pygraphviz.AGraph(string=source)
    dashed = _take_out_dashed_arrows(graph)
    for _ in range(_MOST_LAYOUTS):
        laid_out = pygraphviz.AGraph(string=graph.draw(format="dot", prog="dot").decode())
        if not _release_stray_deaths(graph, laid_out):
            break
    _shrink_double_outlines(laid_out)
    if dashed:
        _add_dashed_arrows(laid_out, dashed)
    laid_out.graph_attr["margin"] = 0  # a PDF would get half an inch
    if kind == "png":
        laid_out.graph_attr.update(dpi=_PNG_DPI, size=_MOST_PNG_PIXELS // _PNG_DPI)
    return bytes(laid_out.draw(format=kind, prog="nop2"))


def _place(text: str) -> complex:
    x, y = map(float, text.split(","))
    return complex(x, y)


def _spline(tip: complex, controls: "Complexes") -> str:
    """Graphviz's text for a curve with an arrowhead: "e," and its tip, then the control points."""
    points = [f"{point.real:.1f},{point.imag:.1f}" for point in (tip, *controls)]
    return "e," + " ".join(points)


def _take_out_dashed_arrows(graph: "AGraph") -> list[_DashedArrow]:
    dashed = []
    for edge in graph.edges():
        if edge.attr["style"] == "dashed":
            tail, head = map(str, edge)
            dashed.append(_DashedArrow(tail, head, dict(edge.attr)))
    for arrow in dashed:
        graph.delete_edge(arrow.tail, arrow.head, "infects")
    return dashed


def _add_dashed_arrows(laid_out: "AGraph", dashed: list[_DashedArrow]) -> None:
    """The shortest first, since they have the fewest good ways to go."""
    page = _Page(json.loads(laid_out.draw(format="json", prog="nop2"), strict=False))
    for tail, head, style in sorted(dashed, key=lambda arrow: page.distance(arrow.tail, arrow.head)):
        placed = style | {"pos": page.route(tail, head)}
        laid_out.add_edge(tail, head, "infects", **placed)


def _shrink_double_outlines(laid_out: "AGraph") -> None:
    """The size of such a node already includes its second outline, which drawing would add again."""
    for node in laid_out.nodes():
        if node.attr["peripheries"] == "2":
            for side in ("width", "height"):
                node.attr[side] = float(node.attr[side]) - _SECOND_OUTLINE_INCHES


def _release_stray_deaths(graph: "AGraph", laid_out: "AGraph") -> bool:
    """A death is drawn in its compartment's column. Where another node came between them, let it go sideways.

    Returns whether any was released.
    """
    places = {str(node): _place(node.attr["pos"]) for node in laid_out.nodes()}
    columns = [column for cluster in graph.subgraphs() for column in cluster.subgraphs()]
    released = False
    for column in columns:
        ends = sorted(map(str, column.nodes()), key=lambda name: (places[name].imag, name))
        if len(ends) != 2:
            continue
        lower, upper = ends
        if any(_is_between(place, places[lower], places[upper]) for place in places.values()):
            column.graph_attr["rank"] = ""
            _point_forward(graph, ends)
            released = True
    return released


def _is_between(place: complex, lower: complex, upper: complex) -> bool:
    is_in_column = abs(place.real - lower.real) < _COLUMN_HALF_WIDTH
    return is_in_column and lower.imag < place.imag < upper.imag


def _point_forward(graph: "AGraph", ends: list[str]) -> None:
    """Turn round the edge between two nodes, if it was written backwards to point down."""
    for edge in graph.edges(ends):
        if set(edge) == set(ends) and edge.attr["dir"] == "back":
            tail, head = map(str, edge)
            graph.delete_edge(edge)
            graph.add_edge(head, tail)


def _bezier(controls: "Complexes", s: "Floats") -> "Complexes":
    """Points on cubic Bézier curves, (1−s)³ P₀ + 3s(1−s)² P₁ + 3s²(1−s) P₂ + s³ P₃, with P along the last axis."""
    weights = np.array(
        [
            (1 - s) ** 3,
            3 * s * (1 - s) ** 2,
            3 * s**2 * (1 - s),
            s**3,
        ]
    )
    return controls @ weights


class _Page:
    """What is drawn so far, as a map of the cost of passing through each square. A border of squares lies round it."""

    def __init__(self, layout: _Item) -> None:
        _, _, right, top = map(float, layout["bb"].split(","))
        self._square_size = max(1.0, (right * top / _MOST_SQUARES) ** 0.5)
        columns = int(right / self._square_size) + 1
        rows = int(top / self._square_size) + 1
        self._costs = np.zeros((columns + 2, rows + 2))
        self._nodes: dict[str, _Rectangle] = {}

        for item in [layout, *layout.get("objects", ()), *layout.get("edges", ())]:
            if "width" in item and "pos" in item:
                self._add_node(item)
            self._add_texts(item.get("_ldraw_", ()))
            if "tail" in item:
                self._add_edge(item.get("_draw_", ()))
        # Whatever is off the page counts as being on the border.
        self._costs[[0, -1], :] = _COST_OF_TEXT
        self._costs[:, [0, -1]] = _COST_OF_TEXT

    def distance(self, tail: str, head: str) -> float:
        return abs(self._nodes[tail].centre - self._nodes[head].centre)

    def route(self, tail: str, head: str) -> str:
        """The cheapest arc from one node to another, as a Graphviz spline. Later arcs keep clear of it."""
        choices = np.meshgrid(_DIRECTIONS, _DIRECTIONS, _HANDLE_LENGTHS, _HANDLE_LENGTHS)
        from_tail, from_head, tail_handle, head_handle = (choice.ravel() for choice in choices)
        stretch = max(1.0, self.distance(tail, head) / _LONGEST_PLAIN_ARC)
        starts = self._rim(tail, from_tail)
        tips = self._rim(head, from_head)
        ends = tips + _ARROWHEAD_LENGTH * from_head
        after_starts = starts + stretch * tail_handle * from_tail
        before_ends = ends + stretch * head_handle * from_head
        arcs = np.stack([starts, after_starts, before_ends, ends], axis=1)

        best = int(self._costs_of(arcs).argmin())
        self._add_curve(arcs[best])
        return _spline(tips[best], arcs[best])

    def _costs_of(self, arcs: "Complexes") -> "Floats":
        """The length of each arc, weighted by what it passes through, plus a cost for turning."""
        points = _bezier(arcs, _SAMPLES_OF_AN_ARC)
        steps = np.diff(points, axis=1)
        passing = self._costs[self._squares(points[:, 1:])]
        weighted_length = (np.abs(steps) * (1 + passing)).sum(axis=1)
        earlier = steps[:, :-1]
        later = steps[:, 1:]
        turns = np.abs(np.angle(later * earlier.conj()))
        turning = (turns + _WEIGHT_OF_SHARP_TURNS * turns**2).sum(axis=1)
        return weighted_length + _COST_OF_TURNING * turning

    def _rim(self, name: str, directions: "Complexes") -> "Complexes":
        """Where rays from the centre of a node have just left its box."""
        centre, half_size = self._nodes[name]
        across = np.abs(directions.real) / half_size.real
        up = np.abs(directions.imag) / half_size.imag
        length_inside = 1 / np.maximum(across, up)
        return centre + directions * (length_inside + _GAP_AT_A_NODE)

    def _add_node(self, node: _Item) -> None:
        centre = _place(node["pos"])
        inches = complex(float(node["width"]), float(node["height"]))
        half_size = _POINTS_PER_INCH / 2 * inches
        self._nodes[node["name"]] = _Rectangle(centre, half_size)
        self._raise_cost(centre - half_size, centre + half_size, _COST_OF_TEXT)
        self._keep_clear(centre - half_size, centre + half_size)

    def _add_texts(self, steps: Iterable[_Step]) -> None:
        font_size = _DEFAULT_FONT_POINTS
        for step in steps:
            font_size = step.get("size", font_size)
            if step["op"] == "T":
                x, y = step["pt"]
                start = complex(x, y) - step["width"] * _SHARE_LEFT_OF_ANCHOR[step["align"]]
                lower_left = start - complex(_TEXT_MARGIN, font_size / 2)
                upper_right = start + complex(step["width"] + _TEXT_MARGIN, font_size)
                self._raise_cost(lower_left, upper_right, _COST_OF_TEXT)

    def _add_edge(self, steps: Iterable[_Step]) -> None:
        """A spline is a chain of curves, each of which starts at the last control point of the one before."""
        for step in steps:
            points = np.array([complex(x, y) for x, y in step.get("points", ())])
            for start in range(0, len(points) - _CONTROL_POINTS + 1, _CONTROL_POINTS - 1):
                self._add_curve(points[start : start + _CONTROL_POINTS])

    def _add_curve(self, controls: "Complexes") -> None:
        length_bound = np.abs(np.diff(controls)).sum()
        samples = np.linspace(0, 1, int(length_bound / _CLEARANCE) + 2)
        for point in _bezier(controls, samples):
            self._keep_clear(point, point)

    def _keep_clear(self, lower_left: complex, upper_right: complex) -> None:
        margin = complex(_CLEARANCE, _CLEARANCE)
        self._raise_cost(lower_left - margin, upper_right + margin, _COST_OF_CROWDING)

    def _raise_cost(self, lower_left: complex, upper_right: complex, cost: float) -> None:
        (left, right), (bottom, top) = self._squares(np.array([lower_left, upper_right]))
        area = self._costs[left : right + 1, bottom : top + 1]
        np.maximum(area, cost, out=area)

    def _squares(self, points: "Complexes") -> tuple["Indices", "Indices"]:
        """The column and the row of the square in which each point lies."""
        columns, rows = self._costs.shape
        column = np.clip(points.real / self._square_size + 1, 0, columns - 1)
        row = np.clip(points.imag / self._square_size + 1, 0, rows - 1)
        return column.astype(int), row.astype(int)


if __name__ == "__main__":
    dot = sys.stdin.buffer.read().decode()
    sys.stdout.buffer.write(picture(dot, kind=sys.argv[1]))
