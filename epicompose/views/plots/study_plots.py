"""Plots of ensembles and rank correlations."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from epicompose.expressions.expression import name_of
from epicompose.model.model import Model
from epicompose.studies.correlation import Correlations
from epicompose.studies.ensemble import Ensemble
from epicompose.views.plots.mathtext import quantity_mathtext, symbol_mathtext
from epicompose.views.plots.plot import register_plot
from epicompose.views.plots.state_plots import Quantity, composed_names
from epicompose.views.plots.style import (
    COLOURS,
    GREY,
    SIZE,
    Size,
    axes_or_new,
    colour_of_sign,
    legend,
    nth_colour,
    shortened,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUANTILES = [0.025, 0.25, 0.5, 0.75, 0.975]
_OUTER_OPACITY = 0.13
_INNER_OPACITY = 0.25
_OPACITY_OF_BOTH = 0.35  # the inner band lies on the outer one
_MOST_BARS = 30


@register_plot(Ensemble)
def plot_ensemble(ensemble: Ensemble, ax: "Axes", names: Quantity | Iterable[Quantity] | None = None) -> "Axes":
    """The median over runs, with the central 50% and 95% of them. By default strata are summed."""
    if names is None:
        chosen = _default_names(ensemble.model)
    elif isinstance(names, Iterable) and not isinstance(names, str):
        chosen = [name_of(name) for name in names]
    else:
        chosen = [name_of(names)]

    ax = axes_or_new(ax)
    for number, name in enumerate(chosen):
        lowest, low, median, high, highest = ensemble.quantile(name, _QUANTILES)
        colour = nth_colour(number)
        ax.fill_between(ensemble.t, lowest, highest, color=colour, alpha=_OUTER_OPACITY, lw=0)
        ax.fill_between(ensemble.t, low, high, color=colour, alpha=_INNER_OPACITY, lw=0)
        ax.plot(ensemble.t, median, color=colour, label=quantity_mathtext(ensemble.model, name))
    # Empty bands, for the legend.
    ax.fill_between([], [], color=GREY, alpha=_OPACITY_OF_BOTH, lw=0, label="50% of runs")
    ax.fill_between([], [], color=GREY, alpha=_OUTER_OPACITY, lw=0, label="95% of runs")
    ax.set(xlabel="time", ylabel="individuals")
    ax.set_title(shortened(f"{ensemble.model.name}: median of {len(ensemble):,} runs", 60))
    ax.margins(x=0)
    legend(ax)
    return ax


def _default_names(model: Model) -> list[str]:
    """Every compartment if there are colours enough; else as many of the infected as there are colours."""
    names = composed_names(model)
    if len(names) <= len(COLOURS):
        return names
    infected = list(dict.fromkeys(node.base for node in model.network.nodes if node.infected))
    return (infected or names)[: len(COLOURS)]


@register_plot(Correlations, makes_axes=True)
def plot_correlations(correlations: Correlations, ax: "Axes | None" = None) -> "Axes":
    """The strongest correlations as bars, with their intervals."""
    shown = dict(correlations.ranked()[:_MOST_BARS])
    values = np.array(list(shown.values()))
    lows_and_highs = np.array([correlations.intervals[name] for name in shown]).T
    rows = np.arange(len(shown))

    ax = axes_or_new(ax, Size(SIZE.width, 1.3 + 0.3 * len(shown)))
    ax.barh(
        rows,
        values,
        height=0.7,
        color=[colour_of_sign(value) for value in values],
        xerr=np.abs(lows_and_highs - values),
        error_kw={"lw": 1, "capsize": 2},
    )
    ax.axvline(0, color="black", lw=0.8)
    ax.set_yticks(rows, [symbol_mathtext(name) for name in shown])
    ax.set(xlim=(-1.02, 1.02), ylim=(len(shown) - 0.4, -0.6))
    quantity = "$R_0$" if correlations.of == "r0" else symbol_mathtext(correlations.of)
    ax.set_xlabel(f"partial rank correlation with {quantity}, and its {100 * correlations.level:g}% interval")
    if len(shown) < len(correlations):
        ax.set_title(f"The strongest {len(shown)} of {len(correlations)} parameters")
    return ax
