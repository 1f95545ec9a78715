"""Plots of fits, ensembles, regime maps and rank correlations."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from epicompose.bifurcation.regime import REGIMES
from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.expression import name_of
from epicompose.fitting.result import Fit
from epicompose.studies.correlation import Correlations
from epicompose.studies.ensemble import Ensemble
from epicompose.studies.regime_map import RegimeMap
from epicompose.views.math.mathtext import symbol_mathtext
from epicompose.views.plots.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SIZE,
    SKY,
    axes_or_new,
    legend,
    plain,
)

_REGIME_COLOURS = dict(zip(REGIMES, (SKY, RED, GREEN, ORANGE, PURPLE, "#DDDDDD", BLUE, "#222222"), strict=True))
_MOST_PANELS = 24
_MOST_BARS = 30


def _panels(ax: Any, count: int, size: tuple[float, float], columns: int, **shared: Any) -> Any:
    """A vector of `count` axes: new ones, the caller's, or the caller's one divided."""
    import matplotlib.pyplot as plt

    if count > _MOST_PANELS:
        raise LimitExceeded(f"That would be {count} panels, and the limit is {_MOST_PANELS}. Plot a few at a time.")
    rows = math.ceil(count / columns)
    if ax is None:
        figure = plt.figure(figsize=(size[0] * columns + 1.2, size[1] * rows + 0.6), layout="constrained")
        axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
    elif np.size(ax) >= count:
        return np.ravel(ax)[:count]
    elif np.size(ax) == 1 and (whole := np.ravel(ax)[0]).get_subplotspec() is not None:
        axes = whole.get_subplotspec().subgridspec(rows, columns).subplots(squeeze=False, **shared).ravel()
        whole.remove()
    else:
        raise ModelError(f"This plot has {count} panels. Pass that many axes as ax=, or none.")
    for place in range(count, len(axes)):
        axes[place].remove()
        axes[place - columns].tick_params(labelbottom=True)
    return axes[:count]


def _title(text: str) -> str:
    return plain(textwrap.shorten(text, 60))


def plot_fit(result: Fit, ax: Any = None) -> Any:
    """The data, and the fitted curve with its confidence band. Each column gets a panel, unless given one axes."""
    cells, curves = result.residuals(), result.curves()
    columns = list(dict.fromkeys(cells["column"]))
    together = len(columns) == 1 or (ax is not None and np.size(ax) == 1)
    across = 1 if len(columns) <= 3 else 2 if len(columns) <= 8 else 4
    if together:
        axes = [axes_or_new(None if ax is None else np.ravel(ax)[0])] * len(columns)
    else:
        axes = _panels(ax, len(columns), (SIZE[0] - 1.2 if across == 1 else 3.6, 2.2), across, sharex=True)
    for place, (column, panel) in enumerate(zip(columns, axes, strict=True)):
        data, curve = cells[cells["column"] == column], curves[curves["column"] == column]
        several, name = together and len(columns) > 1, plain(str(column))
        colour, band = COLOURS[place % len(COLOURS)] if several else BLUE, f"{100 * result.level:g}% confidence"
        axes_or_new(panel)
        dots = {"color": colour if several else "black", "ms": 4 if len(data) < 100 else 2, "zorder": 3}
        panel.plot(_moments(result, data["t"]), data["observed"], "o", label=name if several else "data", **dots)
        x = _moments(result, curve["t"])
        panel.plot(x, curve["fitted"], color=colour, label=None if several else "fit")
        panel.fill_between(
            x, curve["low"], curve["high"], color=colour, alpha=0.2, lw=0, label=None if several else band
        )
        panel.set_ylabel("" if several else textwrap.fill(name, 28))
        if not isinstance(result.origin, Real):
            _label_dates(panel)
        elif together or place >= len(columns) - across:
            panel.set_xlabel("time")
    axes[0].set_title(_title(f"{result.model.name}: {result.likelihood} fit"))
    legend(axes[0 if together else across - 1])
    return axes[0] if together else axes


def _moments(result: Fit, times: Any) -> Any:
    """Model times in the data's own terms."""
    import pandas as pd

    return result.origin + (times if isinstance(result.origin, Real) else pd.to_timedelta(times, unit="D"))


def _label_dates(ax: Any) -> None:
    from matplotlib import dates

    ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=8))
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def plot_ensemble(result: Ensemble, ax: Any = None, names: Any = None) -> Any:
    """The median over runs, with the central 50% and 95% of them. By default strata are summed."""
    if names is None:
        nodes = result.model.network.nodes
        names = list(dict.fromkeys(node.base for node in nodes))
        if len(names) > len(COLOURS):
            names = (list(dict.fromkeys(node.base for node in nodes if node.infected)) or names)[: len(COLOURS)]
    names = [
        name_of(name) for name in (names if isinstance(names, Iterable) and not isinstance(names, str) else [names])
    ]
    bands = [result.quantile(name, [0.025, 0.25, 0.5, 0.75, 0.975]) for name in names]
    ax = axes_or_new(ax)
    for place, (name, (lowest, low, median, high, highest)) in enumerate(zip(names, bands, strict=True)):
        colour = COLOURS[place % len(COLOURS)]
        ax.fill_between(result.t, lowest, highest, color=colour, alpha=0.13, lw=0)
        ax.fill_between(result.t, low, high, color=colour, alpha=0.25, lw=0)
        ax.plot(result.t, median, color=colour, label=symbol_mathtext(name))
    ax.fill_between([], [], color=GREY, alpha=0.35, lw=0, label="50% of runs")
    ax.fill_between([], [], color=GREY, alpha=0.13, lw=0, label="95% of runs")
    ax.set(xlabel="time", ylabel="individuals", title=_title(f"{result.model.name}: median of {len(result):,} runs"))
    ax.margins(x=0)
    legend(ax)
    return ax


def plot_correlations(result: Correlations, ax: Any = None) -> Any:
    """The strongest correlations as bars, with their intervals."""
    ranked = result.ranked()[:_MOST_BARS]
    values = np.array([value for _, value in ranked])
    limits = np.array([result.intervals[name] for name, _ in ranked]).T
    ax, places = axes_or_new(ax, (SIZE[0], 1.3 + 0.3 * len(ranked))), np.arange(len(ranked))
    colours = [RED if value > 0 else BLUE for value in values]
    ax.barh(places, values, 0.7, color=colours, xerr=np.abs(limits - values), error_kw={"lw": 1, "capsize": 2})
    ax.axvline(0, color="black", lw=0.8)
    ax.set_yticks(places, [symbol_mathtext(name) for name, _ in ranked])
    of = "$R_0$" if result.of == "r0" else symbol_mathtext(result.of)
    ax.set(xlim=(-1.02, 1.02), ylim=(len(ranked) - 0.4, -0.6))
    ax.set_xlabel(f"partial rank correlation with {of}, and its {100 * result.level:g}% interval")
    if len(ranked) < len(result):
        ax.set_title(f"The strongest {len(ranked)} of {len(result)} parameters")
    return ax


def plot_regime_map(result: RegimeMap, ax: Any = None) -> Any:
    """The regimes as colours over one or two parameters, with a panel for each demography."""
    from matplotlib.patches import Patch

    rows = result.points.reshape(-1, len(result.names))
    varied = [place for place, column in enumerate(rows.T) if len(np.unique(column)) > 1] or [0]
    if len(varied) > 2:
        raise ModelError(f"This map varies {len(varied)} parameters, and a plot shows two. Use to_dataframe().")
    names, labels, height = [result.names[place] for place in varied], result.demographies, (1.3, 2.9)[len(varied) - 1]
    present = [name for name in REGIMES if name in result.regimes]
    handles = [Patch(color=_REGIME_COLOURS[name], label=name) for name in present]
    key: dict[str, Any] = {"handles": handles, "title": f"along {symbol_mathtext(result.parameter)}", "frameon": False}
    if not labels:
        ax = axes_or_new(ax, (6.6, height + 1.4))
        _colour_points(ax, names, rows[:, varied], result.regimes.ravel())
        beside: Any = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)} if ax.figure.get_constrained_layout() else {}
        ax.legend(**key | (beside or {"frameon": True}))
        return ax
    across = 2 if len(labels) == 4 else min(len(labels), 3)
    axes = _panels(ax, len(labels), (3.3, height), across, sharex=True, sharey=True)
    for label, panel, regimes in zip(labels, axes, result.regimes, strict=True):
        _colour_points(panel, names, rows[:, varied], regimes.ravel())
        panel.set_title(plain(textwrap.shorten(label, 32)), fontsize="medium")
    if ax is None:
        axes[0].figure.legend(**key, loc="outside right upper")
    else:
        axes[-1].legend(**key | {"frameon": True}, fontsize="small")
    return axes


def _colour_points(ax: Any, names: Sequence[str], points: Any, regimes: Any) -> None:
    """Cells where the points fill a grid, and dots otherwise."""
    from matplotlib.colors import to_rgba_array

    colours = to_rgba_array([_REGIME_COLOURS[name] for name in REGIMES])[[REGIMES.index(name) for name in regimes]]
    x, y = points[:, 0], points[:, 1] if len(names) == 2 else np.zeros(len(points))
    (across, column), (up, row) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    ax.set(xscale="log" if _is_geometric(across) else "linear", yscale="log" if _is_geometric(up) else "linear")
    if len(across) * len(up) <= len(points):
        image = np.zeros((len(up), len(across), 4))
        image[row, column] = colours
        ax.pcolormesh(_edges(across), _edges(up), image, rasterized=True)
    else:
        ax.scatter(x, y, c=colours, s=16, linewidths=0)
    ax.set_xlabel(symbol_mathtext(names[0]))
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=5)
        ax.ticklabel_format(axis="x", scilimits=(-2, 4), useMathText=True)
    if len(names) == 2:
        ax.set_ylabel(symbol_mathtext(names[1]))
    else:
        ax.set_yticks([])


def _is_geometric(values: Any) -> bool:
    """Whether sorted values span a decade, and are spread more evenly by ratio than by difference."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return False
    middle = np.median(values)
    return bool(
        abs(math.log(middle**2 / (values[0] * values[-1]))) < abs(math.log(2 * middle / (values[0] + values[-1])))
    )


def _edges(values: Any) -> Any:
    if _is_geometric(values):
        return np.exp(_edges_between(np.log(values)))
    return _edges_between(values) if len(values) > 1 else values + np.array([-0.5, 0.5]) * (abs(values[0]) or 1.0)


def _edges_between(values: Any) -> Any:
    middles = (values[1:] + values[:-1]) / 2
    return np.concatenate([[2 * values[0] - middles[0]], middles, [2 * values[-1] - middles[-1]]])
