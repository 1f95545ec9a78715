"""Plots of what is found for one parameter set: equilibria, bounds, elasticities and the next generation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from epicompose.analysis.equilibria.equilibrium import Equilibria, Equilibrium
from epicompose.analysis.reproduction.numbers import NextGeneration
from epicompose.analysis.thresholds.bounds import Bounds
from epicompose.analysis.thresholds.sensitivity import Elasticities
from epicompose.analysis.thresholds.threshold import Threshold
from epicompose.results.trajectory import Trajectory
from epicompose.views.plots.mathtext import symbol_mathtext
from epicompose.views.plots.plot import plot, register_plot
from epicompose.views.plots.state_plots import state_bars
from epicompose.views.plots.style import BLUE, Size, axes_or_new, colour_of_sign, legend, nth_colour, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 25
_MOST_MATRIX_LABELS = 25
_MOST_LEVEL_LABELS = 8  # under a matrix; more are turned upright
_LARGEST_ELASTICITY_SHOWN_AS_ZERO = 1e-12  # below this it is the rounding of terms that cancel
_ROOM_FOR_NUMBERS = 0.25  # beyond the bars, as a share of the longest


@register_plot(Equilibria, makes_axes=True)
def plot_equilibria(equilibria: Sequence[Equilibrium], ax: "Axes | None" = None) -> "Axes":
    """The compartments of each equilibrium as bars."""
    labels = []
    for number, state in enumerate(equilibria):
        unseen_difference = " " * number  # the legend would merge equal labels
        labels.append(f"{state.kind}, {state.stability}{unseen_difference}")
    return state_bars(equilibria, labels, ax)


@register_plot(Equilibrium, makes_axes=True)
def plot_equilibrium(equilibrium: Equilibrium, ax: "Axes | None" = None) -> "Axes":
    return plot_equilibria([equilibrium], ax)


@register_plot(Threshold, makes_axes=True)
def plot_threshold(threshold: Threshold, ax: "Axes | None" = None) -> "Axes":
    """The disease-free state at the threshold."""
    return plot(threshold.state, ax)


@register_plot(Bounds)
def plot_bounds(bounds: Bounds, ax: "Axes") -> "Axes":
    """Each population's total between its bounding solutions; without a run, the long-run ranges."""
    if bounds.trajectory is None:
        _draw_ranges(bounds, axes_or_new(ax))
    else:
        _draw_envelopes(bounds, bounds.trajectory, axes_or_new(ax))
    return ax


def _label_of_bound(bounds: Bounds, name: str) -> str:
    return " + ".join(map(symbol_mathtext, bounds.labels[name].split(" + ")))


def _draw_ranges(bounds: Bounds, ax: "Axes") -> None:
    for row, least_and_most in enumerate(bounds.values()):
        ax.plot(least_and_most, [row, row], "|-", color=BLUE, lw=3, ms=14, mew=2)
    ax.set_yticks(range(len(bounds)), [_label_of_bound(bounds, name) for name in bounds])
    ax.set(xlabel="size in the long run", xlim=(0, None), ylim=(len(bounds) - 0.5, -0.5))


def _draw_envelopes(bounds: Bounds, run: Trajectory, ax: "Axes") -> None:
    for number, (name, (low, high)) in enumerate(bounds.envelopes.items()):
        populations = name.split(" + ")
        total = sum(run[population] for population in populations)
        label = _label_of_bound(bounds, name)
        colour = nth_colour(number)
        ax.plot(run.t, total, color=colour, label=label)
        ax.fill_between(run.t, low, high, color=colour, alpha=0.18, lw=0, label=f"bounds of {label}")
    ax.set(xlabel="time", ylabel="size", ylim=(0, None))
    ax.margins(x=0)
    legend(ax)


def elasticities_size(count: int) -> Size:
    """The size of a figure for so many elasticities."""
    return Size(6.4, 1.0 + 0.25 * min(count, _MOST_BARS))


@register_plot(Elasticities, makes_axes=True)
def plot_elasticities(elasticities: Elasticities, ax: "Axes | None" = None) -> "Axes":
    """The largest elasticities as bars."""
    finite = [(name, value) for name, value in elasticities.ranked() if np.isfinite(value)]
    shown = dict(finite[:_MOST_BARS])
    values = list(shown.values())
    rows = range(len(shown))

    ax = axes_or_new(ax, elasticities_size(len(shown)))
    bars = ax.barh(rows, values, color=[colour_of_sign(value) for value in values])
    ax.bar_label(bars, [_signed(value) for value in values], padding=3, fontsize="small")
    ax.set_yticks(rows, [symbol_mathtext(name) for name in shown])
    ax.axvline(0, color="black", lw=0.8)

    quantity = "$R_0$" if elasticities.of == "R0" else plain(elasticities.label)
    label = f"elasticity of {quantity}"
    if len(shown) < len(finite):
        label += f" (largest {len(shown)} of {len(finite)})"
    ax.set(xlabel=label, ylim=(len(shown) - 0.4, -0.6))
    longest = max(map(abs, values), default=0.0) or 1.0
    room = _ROOM_FOR_NUMBERS * longest
    bar_ends = [0, *values]
    ax.set_xlim(min(bar_ends) - room, max(bar_ends) + room)
    return ax


def _signed(elasticity: float) -> str:
    if abs(elasticity) <= _LARGEST_ELASTICITY_SHOWN_AS_ZERO:
        return "0"
    return f"{elasticity:+.2g}".replace("-", "−")


@register_plot(NextGeneration, makes_axes=True)
def plot_next_generation(generation: NextGeneration, ax: "Axes | None" = None) -> "Axes":
    """The matrix K as shades."""
    ax = axes_or_new(ax, Size(5.2, 4.2))
    image = ax.imshow(generation.K, cmap="Blues")
    ax.figure.colorbar(image, ax=ax, label="new infections")
    count = len(generation.compartments)
    if count <= _MOST_MATRIX_LABELS:
        labels = [symbol_mathtext(name) for name in generation.compartments]
        ax.set_xticks(range(count), labels, rotation=90 if count > _MOST_LEVEL_LABELS else 0)
        ax.set_yticks(range(count), labels)
    ax.set(xlabel="caused by one newcomer to", ylabel="entering", title=f"$R_0$ = {generation.r0:.4g}")
    return ax
