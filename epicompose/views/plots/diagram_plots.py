"""Plots of bifurcation diagrams, atlases and two-parameter curves. Stable is solid and unstable dashed."""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from epicompose.analysis.reproduction.numbers import r0_or_nan
from epicompose.analysis.structure.roles import roles_of
from epicompose.arrays import Floats, Mask
from epicompose.bifurcation.atlas import Atlas
from epicompose.bifurcation.curves import Curve
from epicompose.bifurcation.results import Branch, Cycles, Diagram, read_along
from epicompose.bifurcation.zones import DIES_OUT, INVADES, MAY_PERSIST, PERSISTS, UNDETERMINED, Zone
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import CouldNotCompute, ModelError
from epicompose.expressions.expression import name_of
from epicompose.views.plots.mathtext import quantity_mathtext, symbol_mathtext
from epicompose.views.plots.plot import register_plot
from epicompose.views.plots.state_plots import Quantity
from epicompose.views.plots.style import (
    BLUE,
    GREEN,
    GREY,
    KIND_COLOURS,
    ORANGE,
    PURPLE,
    RED,
    AxesArray,
    Panels,
    axes_or_new,
    flattened,
    legend,
    legend_entries,
    makes_room,
    nth_colour,
    panel_columns,
    plain,
    shortened,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ZONE_OPACITY = 0.12
_ZONE_STYLES: dict[str, dict[str, Any]] = {
    DIES_OUT: {"color": GREEN, "alpha": _ZONE_OPACITY},
    MAY_PERSIST: {"color": ORANGE, "alpha": _ZONE_OPACITY},
    PERSISTS: {"color": PURPLE, "alpha": _ZONE_OPACITY},
    INVADES: {"color": BLUE, "alpha": _ZONE_OPACITY},
    # Hatched, so that it cannot pass for a verdict, in colour or in grey.
    UNDETERMINED: {"facecolor": "none", "edgecolor": GREY, "hatch": "///", "alpha": 0.3},
}
_CURVE_COLOURS = {"transcritical": BLUE, "fold": RED, "hopf": GREEN}
_MARKERS = {
    "transcritical": "s",
    "fold": "o",
    "hopf": "D",
    "branch": "^",
    "cusp": "v",
    "bogdanov-takens": "P",
    "bautin": "X",
    "direction-change": "o",
}
_PROPER_NAMES = {"hopf": "Hopf", "bogdanov-takens": "Bogdanov–Takens", "bautin": "Bautin"}
_BRANCH_WIDTH = 2.0
_CYCLES_WIDTH = 1.2
_PLAIN_TICK_EXPONENTS = (-3, 5)  # outside these, ticks share a power of ten
_MOST_NAMES_IN_A_LABEL = 4
_MOST_LEGEND_COLUMNS = 4


def _in_words(kind: str) -> str:
    return _PROPER_NAMES.get(kind, kind.replace("-", " "))


def _mark(ax: "Axes", x: float, y: float, kind: str) -> None:
    ax.plot(x, y, _MARKERS[kind], mfc="white", mec="black", ms=6, zorder=5, label=_in_words(kind), clip_on=False)


class _Height:
    """What is plotted upwards: a named quantity, or the infected of the first population that has any."""

    def __init__(self, diagram: Diagram, y: Quantity | None) -> None:
        self._diagram = diagram
        self._name = None if y is None else name_of(y)
        nodes = diagram.model.network.nodes
        infected = list(roles_of(Evaluator(diagram.model)).infected) or [0]  # or else the first compartment
        population = nodes[infected[0]].population
        self._columns = [place for place in infected if nodes[place].population == population]

        names = list(dict.fromkeys(nodes[place].base for place in self._columns))
        if self._name:
            self.label = quantity_mathtext(diagram.model, self._name)
        elif len(names) <= _MOST_NAMES_IN_A_LABEL:
            self.label = " + ".join(quantity_mathtext(diagram.model, name) for name in names)
        else:
            self.label = f"infected in {quantity_mathtext(diagram.model, population)}"

    def of(self, states: Floats, values: Floats | float) -> Floats:
        """The height of each state, at these values of the parameter."""
        if self._name is None:
            return states[:, self._columns].sum(axis=1)
        varied = {self._diagram.parameter: np.broadcast_to(values, len(states))}
        return read_along(self._diagram.model, varied, states, self._name)


class _Drawing:
    """One diagram on one axes. With a `colour` and a `label`, all its lines share those."""

    def __init__(
        self, diagram: Diagram, ax: "Axes", y: Quantity | None, against: str, colour: str = "", label: str = ""
    ) -> None:
        if against not in ("parameter", "r0", diagram.parameter):
            raise ModelError(f"against= is 'parameter' or 'r0', not {against!r}.")
        self._diagram = diagram
        self._ax = axes_or_new(ax)
        self._height = _Height(diagram, y)
        self._by_r0 = against == "r0"
        self._colour = colour
        self._label = label

    def draw(self) -> None:
        for branch in self._diagram.branches:
            self._draw_branch(branch)
        for cycles in self._diagram.cycles:
            self._draw_cycles(cycles)
        for point in self._diagram.points:
            (height,) = self._height.of(point.state.values[np.newaxis], point.value)
            _mark(self._ax, point.r0 if self._by_r0 else point.value, height, point.kind)
        self._label_axes()

    def shade(self, zones: Iterable[Zone]) -> None:
        for zone in zones:
            limits = self._ax.get_xlim()  # shading must not widen the axis
            left = self._across(zone.low)
            right = self._across(zone.high)
            self._ax.axvspan(left, right, lw=0, zorder=0, label=zone.name, **_ZONE_STYLES[zone.name])
            self._ax.set_xlim(limits)

    def say_if_empty(self) -> None:
        if not self._diagram.branches:
            text = "no disease-free or endemic\nequilibrium was found"
        elif self._by_r0 and not _has_r0(self._diagram):
            text = "no $R_0$ to plot against"
        else:
            return
        self._ax.text(0.5, 0.5, text, transform=self._ax.transAxes, ha="center", va="center", color=GREY)

    def _across(self, value: float) -> float:
        """Where a value of the parameter lies on the x axis."""
        if self._by_r0:
            return r0_or_nan(self._diagram.model, {self._diagram.parameter: value})
        return value

    def _draw_branch(self, branch: Branch) -> None:
        xs = branch.r0 if self._by_r0 else branch.values
        ys = self._height.of(branch.states, branch.values)
        # A special point is neither stable nor unstable, so the stretch beside it goes by its other end.
        unstable = np.array(branch.stability) == "unstable"
        has_stable_end = branch.stable[:-1] | branch.stable[1:]
        has_unstable_end = unstable[:-1] | unstable[1:]
        stable = has_stable_end & ~has_unstable_end
        style = {"color": self._colour or KIND_COLOURS[branch.kind], "lw": _BRANCH_WIDTH}
        self._draw_line(xs, ys, stable, self._label or branch.kind, style)
        if branch.stopped:
            self._ax.plot(xs[-1], ys[-1], "x", color="black", label="continuation stalled")

    def _draw_cycles(self, cycles: Cycles) -> None:
        """The lowest and the highest point of each orbit."""
        xs = cycles.r0 if self._by_r0 else cycles.values
        orbits = [self._height.of(orbit, value) for orbit, value in zip(cycles.orbits, cycles.values, strict=True)]
        stable = cycles.stable[:-1] & cycles.stable[1:]
        label = f"{self._label} cycles".strip()
        style = {"color": self._colour or GREEN, "lw": _CYCLES_WIDTH}
        self._draw_line(xs, np.array([orbit.min() for orbit in orbits]), stable, label, style)
        self._draw_line(xs, np.array([orbit.max() for orbit in orbits]), stable, label, style)

    def _draw_line(self, xs: Floats, ys: Floats, stable: Mask, label: str, style: dict[str, Any]) -> None:
        """`stable` holds one flag for each stretch between two points."""
        first = 0
        for is_stable, stretches in groupby(stable.tolist()):
            last = first + len(list(stretches))
            points = slice(first, last + 1)
            if is_stable:
                self._ax.plot(xs[points], ys[points], "-", label=f"{label}, stable", **style)
            else:
                self._ax.plot(xs[points], ys[points], "--", label=f"{label}, unstable", **style)
            first = last

    def _label_axes(self) -> None:
        ax = self._ax
        ax.set_ylabel(self._height.label)
        ax.locator_params(axis="x", nbins=6)
        ax.ticklabel_format(axis="x", style="sci", scilimits=_PLAIN_TICK_EXPONENTS, useMathText=True)
        if self._by_r0:
            ax.set_xlabel("$R_0$")
        else:
            ax.set_xlabel(symbol_mathtext(self._diagram.parameter))
            ax.set_xlim(self._diagram.bounds)


def _has_r0(diagram: Diagram) -> bool:
    return any(np.isfinite(branch.r0).any() for branch in diagram.branches)


@register_plot(Diagram)
def plot_diagram(
    diagram: Diagram, ax: "Axes", y: Quantity | None = None, against: str = "parameter", zones: bool = True
) -> "Axes":
    """`y` names what to plot, `against` may be "r0", and `zones` shades where the disease dies out or persists."""
    if against == "r0" and not _has_r0(diagram):
        # The diagram does not record whether R0 is absent or was merely not found.
        raise CouldNotCompute(f"This diagram has no R0 to plot against. {diagram.verdict}")
    return draw_diagram(diagram, ax, diagram.zones() if zones else (), y, against)


def draw_diagram(
    diagram: Diagram, ax: "Axes", zones: Iterable[Zone], y: Quantity | None = None, against: str = "parameter"
) -> "Axes":
    """As `plot_diagram`, for a caller that has the zones already: they are slow to find."""
    drawing = _Drawing(diagram, ax, y, against)
    drawing.draw()
    drawing.shade(zones)
    drawing.say_if_empty()
    ax.set_title(f"{shortened(diagram.model.name, 50)}: {diagram.regime}")
    legend(ax)
    return ax


def atlas_axes(figure: "Figure", count: int) -> AxesArray:
    """Size a figure for the pages of an atlas, and give it axes for each."""
    columns = panel_columns(count)
    rows = math.ceil(count / columns)
    figure.set_size_inches(1.0 + 3.2 * columns, 0.9 + 2.7 * rows)
    axes = figure.subplots(rows, columns, squeeze=False, sharey=True, gridspec_kw={"wspace": 0.08}).ravel()
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


@register_plot(Atlas, makes_axes=True)
def plot_atlas(atlas: Atlas, ax: Panels | None, y: Quantity | None = None, against: str = "parameter") -> Panels:
    """A panel for each page, in new axes or in a list of them; on a single given axes, all pages together."""
    from matplotlib.axes import Axes

    if isinstance(ax, Axes):
        for number, (label, page) in enumerate(atlas.items()):
            _Drawing(page, ax, y, against, nth_colour(number), plain(label)).draw()
        legend(ax)
        return ax
    if ax is None:
        import matplotlib.pyplot as plt

        ax = atlas_axes(plt.figure(layout="constrained"), len(atlas))
    axes = flattened(ax)
    if len(axes) < len(atlas):
        raise ModelError(f"The atlas has {len(atlas)} pages, but ax= holds {len(axes)} axes.")
    for panel, (label, page) in zip(axes, atlas.items(), strict=False):
        drawing = _Drawing(page, panel, y, against)
        drawing.draw()
        drawing.say_if_empty()
        panel.set_title(f"{shortened(label, 36)}\n{page.regime}", fontsize="medium")
        cell = panel.get_subplotspec()
        if cell is not None and not cell.is_first_col():
            panel.set_ylabel("")
    _legend_below(axes, most_columns=2 if len(atlas) == 1 else _MOST_LEGEND_COLUMNS)
    return axes


def _legend_below(axes: AxesArray, most_columns: int) -> None:
    entries = legend_entries(*axes)
    if entries:
        axes[0].figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center" if makes_room(axes[0]) else "lower center",
            ncols=min(len(entries), most_columns),
            frameon=False,
            fontsize="small",
        )


@register_plot(Curve)
def plot_curve(curve: Curve, ax: "Axes") -> "Axes":
    """The curve in the plane of its two parameters. Pass the same `ax` to show several."""
    ax = axes_or_new(ax)
    label = f"{_in_words(curve.kind)} curve"
    ax.plot(curve.first_values, curve.values, color=_CURVE_COLOURS[curve.kind], lw=_BRANCH_WIDTH, label=label)
    for point in curve.points:
        _mark(ax, point.state[curve.first], point.value, point.kind)
    ax.set(xlabel=symbol_mathtext(curve.first), ylabel=symbol_mathtext(curve.parameter))
    ax.ticklabel_format(style="sci", scilimits=_PLAIN_TICK_EXPONENTS, useMathText=True)
    legend(ax)
    return ax
