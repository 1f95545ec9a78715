"""The plot of a phase plane: basins, runs, nullclines and equilibria, from the back to the front."""

from typing import TYPE_CHECKING

import numpy as np

from epicompose.analysis.equilibria.phase_plane import IMPOSSIBLE, OTHER, PhasePlane
from epicompose.arrays import Floats, Indices
from epicompose.views.plots.mathtext import quantity_mathtext
from epicompose.views.plots.plot import register_plot
from epicompose.views.plots.style import GREEN, GREY, KIND_COLOURS, PURPLE, Size, axes_or_new, legend, nth_colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BASIN_OPACITY = 0.22
_NO_BASIN_COLOUR = "#bbbbbb"
_FILL_BY_STABILITY = {True: "black", False: "white", None: "#aaaaaa"}
# Lengths along a run, as shares of the plot's side.
_SHORTEST_RUN_WITH_ARROW = 0.05
_ARROW_FROM_START = 0.1
_ARROW_STYLE = {"arrowstyle": "-|>", "color": GREY, "lw": 0.7, "shrinkA": 0, "shrinkB": 0}


@register_plot(PhasePlane, makes_axes=True)
def plot_phase_plane(plane: PhasePlane, ax: "Axes | None" = None) -> "Axes":
    ax = axes_or_new(ax, Size(7.2, 4.6))
    if plane.labels is not None:
        _draw_basins(plane, plane.labels, ax)
    for run in plane.runs:
        _draw_run(plane, run, ax)
    if plane.velocity is not None:
        x_rate, y_rate = plane.velocity
        _draw_nullcline(plane, x_rate, plane.x, GREEN, ax)
        _draw_nullcline(plane, y_rate, plane.y, PURPLE, ax)
    _draw_equilibria(plane, ax)
    ax.set_xlabel(quantity_mathtext(plane.model, plane.x))
    ax.set_ylabel(quantity_mathtext(plane.model, plane.y))
    ax.set_xlim(plane.xs[0], plane.xs[-1])
    ax.set_ylim(plane.ys[0], plane.ys[-1])
    legend(ax)
    return ax


def _draw_basins(plane: PhasePlane, labels: Indices, ax: "Axes") -> None:
    """Each basin has the colour of its attractor's kind; or if two are of one kind, a colour and a number."""
    from matplotlib.colors import ListedColormap

    kinds = [state.kind for state in plane.attractors]
    kinds_repeat = len(set(kinds)) < len(kinds)
    colours = {IMPOSSIBLE: "white", OTHER: _NO_BASIN_COLOUR}
    for number, kind in enumerate(kinds):
        colours[number] = nth_colour(number) if kinds_repeat else KIND_COLOURS[kind]
    ax.pcolormesh(
        plane.xs,
        plane.ys,
        labels,
        cmap=ListedColormap([colours[label] for label in sorted(colours)]),
        vmin=min(colours) - 0.5,
        vmax=max(colours) + 0.5,
        alpha=_BASIN_OPACITY,
        rasterized=True,
    )
    # Empty patches, for the legend.
    for number, kind in enumerate(kinds):
        words = f"ends {kind} ({number + 1})" if kinds_repeat else f"ends {kind}"
        ax.fill([], [], color=colours[number], alpha=_BASIN_OPACITY, label=words)
    if (labels == OTHER).any():  # which is also the label of a start whose run failed
        ax.fill([], [], color=_NO_BASIN_COLOUR, alpha=0.4, label="ends elsewhere, or unknown")


def _draw_run(plane: PhasePlane, run: Floats, ax: "Axes") -> None:
    """A curve, with an arrowhead near its start."""
    xs, ys = run.T
    ax.plot(xs, ys, color=GREY, lw=0.7, alpha=0.8, label="runs")
    sides = np.array([np.ptp(plane.xs), np.ptp(plane.ys)])
    steps = np.linalg.norm(np.diff(run, axis=0) / sides, axis=1)
    travelled = np.cumsum(steps)
    if len(travelled) and travelled[-1] > _SHORTEST_RUN_WITH_ARROW:
        step = int(np.searchsorted(travelled, min(_ARROW_FROM_START, travelled[-1] / 2)))
        ax.annotate("", run[step + 1], run[step], arrowprops=_ARROW_STYLE)


def _draw_nullcline(plane: PhasePlane, rate: Floats, name: str, colour: str, ax: "Axes") -> None:
    inner = rate[1:, 1:]  # an axis is often a nullcline itself, which would only add noise
    if np.nanmin(inner) < 0 < np.nanmax(inner):
        ax.contour(plane.xs[1:], plane.ys[1:], inner, [0], colors=[colour], linewidths=1.6)
        ax.plot([], [], color=colour, label=f"{quantity_mathtext(plane.model, name)} nullcline")


def _is_within(value: float, grid: Floats) -> bool:
    return bool(grid[0] <= value <= grid[-1])


def _draw_equilibria(plane: PhasePlane, ax: "Axes") -> None:
    for state in plane.equilibria:
        x = state[plane.x]
        y = state[plane.y]
        if _is_within(x, plane.xs) and _is_within(y, plane.ys):
            fill = _FILL_BY_STABILITY[state.stable]
            label = f"{state.stability} equilibrium"
            ax.plot(x, y, "o", mfc=fill, mec="black", ms=7, zorder=5, clip_on=False, label=label)
