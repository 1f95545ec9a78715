"""The program that draws a flow diagram: DOT on standard input, the picture on standard output.

Graphviz lays out the compartments and their flows. It would thread the dashed arrows through the same ranks, bending
the flows and crossing their labels, so these are added afterwards, each as the clearest of many simple arcs.
"""

import json
import sys
from typing import Any

import numpy as np

# Lengths are in points; costs are in points of extra length.
_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)
_REACHES = np.array([18.0, 32.0, 55.0, 90.0, 150.0])  # of an arc's handles
_SAMPLES = np.linspace(0, 1, 61)
_HEAD = 6.0
_CLEARANCE = 7.0  # from other lines and from boxes
_COST_OF_TEXT, _COST_OF_CROWDING, _COST_OF_TURNING = 200.0, 1.5, 14.0  # per point inside, per point near, per radian
_ATTEMPTS = 4
_SECOND_OUTLINE = 8 / 72  # inches
_PNG_DPI, _MAX_PIXELS = 200, 6000


def picture(source: str, kind: str) -> bytes:
    import pygraphviz

    graph = pygraphviz.AGraph(string=source)
    dashed = [(str(edge[0]), str(edge[1]), dict(edge.attr)) for edge in graph.edges() if edge.attr["style"] == "dashed"]
    for tail, head, _ in dashed:
        graph.delete_edge(tail, head, "infects")
    for _ in range(_ATTEMPTS):
        laid_out = pygraphviz.AGraph(string=graph.draw(format="dot", prog="dot").decode())
        if not _release_strays(graph, laid_out):
            break
    graph = laid_out
    for node in graph.nodes():
        if node.attr["peripheries"] == "2":  # the size already includes the second outline, which would be added again
            node.attr.update({side: float(node.attr[side]) - _SECOND_OUTLINE for side in ("width", "height")})
    if dashed:
        page = _Page(json.loads(graph.draw(format="json", prog="nop2"), strict=False))
        for tail, head, style in sorted(dashed, key=lambda edge: abs(page.nodes[edge[0]][0] - page.nodes[edge[1]][0])):
            graph.add_edge(tail, head, "infects", **style | {"pos": page.route(tail, head)})
    graph.graph_attr["margin"] = 0  # a PDF would get half an inch
    if kind == "png":
        graph.graph_attr.update(dpi=_PNG_DPI, size=_MAX_PIXELS // _PNG_DPI)
    return bytes(graph.draw(format=kind, prog="nop2"))


def _release_strays(graph: Any, laid_out: Any) -> bool:
    """A death is drawn in its compartment's column. Where another node came between them, let it go sideways."""
    places = {str(node): tuple(map(float, node.attr["pos"].split(","))) for node in laid_out.nodes()}
    released = False
    for column in [column for cluster in graph.subgraphs() for column in cluster.subgraphs()]:
        ends = sorted((places[str(node)][1], str(node)) for node in column.nodes())
        if len(ends) == 2:
            (low, name), (high, _) = ends
            if any(abs(x - places[name][0]) < 1 and low < y < high for x, y in places.values()):
                column.graph_attr["rank"], released = "", True
                for edge in graph.edges([name for _, name in ends]):
                    if {*edge} == {name for _, name in ends} and edge.attr["dir"] == "back":
                        tail, head = map(str, edge)
                        graph.delete_edge(edge)
                        graph.add_edge(head, tail)
    return released


def _curve(points: Any, at: Any) -> Any:
    """Cubic Bézier curves, whose four control points are complex numbers along the last axis."""
    return points @ np.array([(1 - at) ** 3, 3 * at * (1 - at) ** 2, 3 * at**2 * (1 - at), at**3])


class _Page:
    """What is drawn so far, as a map of the cost of passing through each square point."""

    def __init__(self, layout: dict[str, Any]) -> None:
        _, _, right, top = map(float, layout["bb"].split(","))
        self.scale = max(1.0, (right * top / 4e6) ** 0.5)  # coarser squares for a very large page
        self.costs = np.zeros((int(right / self.scale) + 3, int(top / self.scale) + 3))
        self.nodes: dict[str, tuple[complex, complex]] = {}  # centre and half size
        for item in [layout, *layout.get("objects", ()), *layout.get("edges", ())]:
            if "width" in item and "pos" in item:
                centre = complex(*map(float, item["pos"].split(",")))
                half = 36 * complex(float(item["width"]), float(item["height"]))
                self.nodes[item["name"]] = centre, half
                self._block(centre - half, centre + half, _COST_OF_TEXT)
                self._block(
                    centre - half - _CLEARANCE * (1 + 1j), centre + half + _CLEARANCE * (1 + 1j), _COST_OF_CROWDING
                )
            self._texts(item.get("_ldraw_", ()))
            for step in item.get("_draw_", ()) if "tail" in item else ():
                points = np.array([complex(*point) for point in step.get("points", ())])
                for start in range(0, len(points) - 3, 3):
                    self._line(points[start : start + 4])
        self.costs[[0, -1], :] = self.costs[:, [0, -1]] = _COST_OF_TEXT  # whatever is off the page counts here

    def _texts(self, steps: Any) -> None:
        size = 14.0
        for step in steps:
            size = step.get("size", size)
            if step["op"] == "T":
                corner = complex(*step["pt"]) - step["width"] * {"l": 0, "c": 0.5, "r": 1}[step["align"]]
                self._block(corner - complex(3, 0.5 * size), corner + complex(step["width"] + 3, size), _COST_OF_TEXT)

    def _block(self, low: complex, high: complex, cost: float) -> None:
        (left, right), (bottom, top) = self._squares(np.array([low, high]))
        area = self.costs[left : right + 1, bottom : top + 1]
        np.maximum(area, cost, out=area)

    def _line(self, controls: Any) -> None:
        count = int(np.abs(np.diff(controls)).sum() / _CLEARANCE) + 2
        for point in _curve(controls, np.linspace(0, 1, count)):
            self._block(point - _CLEARANCE * (1 + 1j), point + _CLEARANCE * (1 + 1j), _COST_OF_CROWDING)

    def _squares(self, points: Any) -> tuple[Any, Any]:
        columns, rows = self.costs.shape
        return (
            np.clip(points.real / self.scale + 1, 0, columns - 1).astype(int),
            np.clip(points.imag / self.scale + 1, 0, rows - 1).astype(int),
        )

    def _rim(self, name: str, directions: Any) -> Any:
        """Where rays from the centre of a node leave its box."""
        centre, half = self.nodes[name]
        inside = 1 / np.maximum(np.abs(directions.real) / half.real, np.abs(directions.imag) / half.imag)
        return centre + directions * (inside + 1)

    def route(self, tail: str, head: str) -> str:
        """The cheapest arc from one node to another, as a Graphviz spline. Later arcs keep clear of it."""
        out, back, first, second = (a.ravel() for a in np.meshgrid(_DIRECTIONS, _DIRECTIONS, _REACHES, _REACHES))
        start, tip = self._rim(tail, out), self._rim(head, back)
        end = tip + _HEAD * back
        stretch = max(1.0, abs(self.nodes[tail][0] - self.nodes[head][0]) / 300)
        controls = np.stack([start, start + stretch * first * out, end + stretch * second * back, end], axis=1)
        points = _curve(controls, _SAMPLES)
        steps = np.diff(points, axis=1)
        turns = np.abs(np.angle(steps[:, 1:] * steps[:, :-1].conj()))
        passing = self.costs[self._squares(points[:, 1:])]
        costs = (np.abs(steps) * (1 + passing)).sum(axis=1) + _COST_OF_TURNING * (turns + 4 * turns**2).sum(axis=1)
        best = int(costs.argmin())
        self._line(controls[best])
        return "e," + " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in (tip[best], *controls[best]))


if __name__ == "__main__":
    sys.stdout.buffer.write(picture(sys.stdin.buffer.read().decode(), sys.argv[1]))
