"""Plots of bifurcation diagrams, atlases and two-parameter curves. Stable is solid and unstable dashed."""

import textwrap
from itertools import groupby
from typing import Any

import numpy as np

from epicompose.analysis.reproduction.numbers import r0_or_nan
from epicompose.analysis.structure.roles import roles_of
from epicompose.arrays import Floats
from epicompose.bifurcation.atlas import Atlas
from epicompose.bifurcation.curves import Curve
from epicompose.bifurcation.results import Diagram, read_along
from epicompose.bifurcation.zones import ZONES
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import AnalysisError, ModelError
from epicompose.expressions.expression import name_of
from epicompose.views.math.mathtext import symbol_mathtext
from epicompose.views.plots.style import (
    BLUE,
    COLOURS,
    GREEN,
    KIND_COLOURS,
    ORANGE,
    PURPLE,
    RED,
    axes_or_new,
    entries,
    legend,
    mark,
    plain,
)

_ZONE_COLOURS = dict(zip(ZONES, (GREEN, ORANGE, PURPLE, BLUE), strict=True))


class _Height:
    """What is plotted upwards: a named quantity, or the infected of the first population that has any."""

    def __init__(self, diagram: Diagram, y: Any) -> None:
        self.diagram, self.name, nodes = diagram, None if y is None else name_of(y), diagram.model.network.nodes
        infected = [nodes[i] for i in roles_of(Evaluator(diagram.model)).infected] or list(nodes[:1])
        self.columns = [nodes.index(node) for node in infected if node.population == infected[0].population]
        names = [self.name] if self.name else list(dict.fromkeys(nodes[i].base for i in self.columns))
        total = f"infected in {symbol_mathtext(infected[0].population)}"
        self.label = " + ".join(map(symbol_mathtext, names)) if len(names) <= 4 else total

    def __call__(self, values: Any, states: Floats) -> Floats:
        if self.name is None:
            return states[:, self.columns].sum(axis=1)
        varied = {self.diagram.parameter: np.broadcast_to(values, len(states))}
        return read_along(self.diagram.model, varied, states, self.name)


def _line(ax: Any, xs: Floats, ys: Floats, unstable: Any, colour: str, label: str, width: float = 2.0) -> None:
    """`unstable` holds one flag for each stretch between two points."""
    first = 0
    for dashed, stretches in groupby(unstable.tolist()):
        last = first + len(list(stretches))
        words = f"{label}, {'unstable' if dashed else 'stable'}"
        ax.plot(
            xs[first : last + 1], ys[first : last + 1], "--" if dashed else "-", color=colour, lw=width, label=words
        )
        first = last


def _draw(diagram: Diagram, ax: Any, y: Any, against: str, colour: str | None = None, label: str = "") -> None:
    if against not in ("parameter", "r0", diagram.parameter):
        raise ModelError(f"against= is 'parameter' or 'r0', not {against!r}.")
    height, by_r0 = _Height(diagram, y), against == "r0"
    for branch in diagram.branches:
        words = np.array(branch.stability)
        stable = (branch.stable[1:] | branch.stable[:-1]) & (words[1:] != "unstable") & (words[:-1] != "unstable")
        xs, ys = branch.r0 if by_r0 else branch.values, height(branch.values, branch.states)
        _line(ax, xs, ys, ~stable, colour or KIND_COLOURS[branch.kind], label or branch.kind)
        if branch.stopped:
            ax.plot(xs[-1], ys[-1], "x", color="black", label="continuation stalled")
    for cycles in diagram.cycles:
        heights = [height(value, orbit) for value, orbit in zip(cycles.values, cycles.orbits, strict=True)]
        for edge in (np.min, np.max):
            xs, ys = cycles.r0 if by_r0 else cycles.values, np.array([edge(values) for values in heights])
            _line(
                ax, xs, ys, ~(cycles.stable[1:] & cycles.stable[:-1]), colour or GREEN, f"{label} cycles".strip(), 1.2
            )
    for point in diagram.points:
        mark(ax, point.r0 if by_r0 else point.value, height(point.value, point.state.values[None])[0], point.kind)
    ax.set(xlabel="$R_0$" if by_r0 else symbol_mathtext(diagram.parameter), ylabel=height.label)
    ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(axis="x", style="sci", scilimits=(-3, 5), useMathText=True)
    if not by_r0:
        ax.set_xlim(diagram.bounds)


def _has_r0(diagram: Diagram) -> bool:
    return any(np.isfinite(branch.r0).any() for branch in diagram.branches)


def _say_if_empty(diagram: Diagram, ax: Any, against: str) -> None:
    if not diagram.branches or (against == "r0" and not _has_r0(diagram)):
        text = "$R_0$ is not defined" if diagram.branches else "no disease-free or\nendemic equilibrium"
        ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="#555555")


def plot_diagram(diagram: Diagram, ax: Any, y: Any = None, against: str = "parameter", zones: bool = True) -> Any:
    """`y` names what to plot, `against` may be "r0", and `zones` shades where the disease dies out or persists."""
    if against == "r0" and not _has_r0(diagram):
        raise AnalysisError(f"This diagram has no R0 to plot against. {diagram.verdict}")
    ax = axes_or_new(ax)
    _draw(diagram, ax, y, against)
    limits = ax.get_xlim()
    for zone, *ends in diagram.zones() if zones else ():
        ends = [r0_or_nan(diagram.model, {diagram.parameter: end}) for end in ends] if against == "r0" else ends
        ax.axvspan(*ends, color=_ZONE_COLOURS[zone], alpha=0.12, lw=0, zorder=0, label=zone)
    _say_if_empty(diagram, ax, against)
    ax.set(xlim=limits, title=plain(textwrap.shorten(diagram.model.name, 50)) + f": {diagram.regime}")
    legend(ax)
    return ax


def atlas_axes(figure: Any, count: int) -> Any:
    columns = min(count, 2 if count == 4 else 3)
    rows = -(-count // columns)
    figure.set_size_inches(1.0 + 3.2 * columns, 0.9 + 2.7 * rows)
    axes = figure.subplots(rows, columns, squeeze=False, sharey=True, gridspec_kw={"wspace": 0.08}).ravel()
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def plot_atlas(atlas: Atlas, ax: Any, y: Any = None, against: str = "parameter") -> Any:
    """A panel for each page, in new axes or in a list of them; on a single given axes, all pages together."""
    if hasattr(ax, "plot"):
        for k, (label, page) in enumerate(atlas.items()):
            _draw(page, axes_or_new(ax), y, against, COLOURS[k % len(COLOURS)], plain(label))
        legend(ax)
        return ax
    if ax is None:
        import matplotlib.pyplot as plt

        ax = atlas_axes(plt.figure(layout="constrained"), len(atlas))
    axes = np.ravel(ax)
    if len(axes) < len(atlas):
        raise ModelError(f"The atlas has {len(atlas)} pages, but ax= holds {len(axes)} axes.")
    for panel, (label, page) in zip(axes, atlas.items(), strict=False):
        _draw(page, axes_or_new(panel), y, against)
        _say_if_empty(page, panel, against)
        panel.set_title(f"{plain(textwrap.shorten(label, 36))}\n{page.regime}", fontsize="medium")
        if panel.get_subplotspec() is not None and not panel.get_subplotspec().is_first_col():
            panel.set_ylabel("")
    if found := entries(*axes):
        place = "outside lower center" if axes[0].figure.get_constrained_layout() else "lower center"
        columns = min(len(found), 2 if len(atlas) == 1 else 4)
        axes[0].figure.legend(found.values(), found.keys(), loc=place, ncols=columns, frameon=False, fontsize="small")
    return axes


def plot_curve(curve: Curve, ax: Any) -> Any:
    """The curve in the plane of its two parameters. Pass the same `ax` to show several."""
    ax, colour = axes_or_new(ax), {"transcritical": BLUE, "fold": RED, "hopf": GREEN}[curve.kind]
    ax.plot(curve.first_values, curve.values, color=colour, lw=2, label=f"{curve.kind.replace('hopf', 'Hopf')} curve")
    for point in curve.points:
        mark(ax, point.state[curve.first], point.value, point.kind)
    ax.set(xlabel=symbol_mathtext(curve.first), ylabel=symbol_mathtext(curve.parameter))
    ax.ticklabel_format(style="sci", scilimits=(-3, 5), useMathText=True)
    legend(ax)
    return ax
