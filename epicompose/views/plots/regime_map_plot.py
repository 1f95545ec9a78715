"""The plot of a regime map: the regimes as colours over one or two parameters."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from epicompose.arrays import Floats
from epicompose.bifurcation.regime import REGIMES
from epicompose.errors import ModelError
from epicompose.studies.regime_map import RegimeMap
from epicompose.views.plots.mathtext import symbol_mathtext
from epicompose.views.plots.plot import register_plot
from epicompose.views.plots.style import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Panels,
    Size,
    axes_or_new,
    beside,
    panel_columns,
    panels,
    shortened,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REGIME_COLOURS = dict(zip(REGIMES, (SKY, RED, GREEN, ORANGE, PURPLE, "#DDDDDD", BLUE, "#222222"), strict=True))
_STRIP_HEIGHT = 1.3  # of a map over one parameter
_PLANE_HEIGHT = 2.9
_FEWEST_VALUES_ON_A_LOG_AXIS = 3  # two are as even by ratio as by difference
_LEAST_RATIO_ON_A_LOG_AXIS = 10


@register_plot(RegimeMap, makes_axes=True)
def plot_regime_map(regime_map: RegimeMap, ax: Panels | None = None) -> Panels:
    """One map, or a panel for each demography."""
    varied = _varied(regime_map)
    height = _STRIP_HEIGHT if len(varied) == 1 else _PLANE_HEIGHT
    key = _legend_arguments(regime_map)
    labels = regime_map.demographies
    if not labels:
        only = axes_or_new(cast("Axes | None", ax), Size(6.6, height + 1.4))
        _draw_map(only, varied, regime_map.regimes.ravel())
        place = beside(only)
        only.legend(frameon=not place, **key, **place)  # on top of the map, it needs a frame
        return only

    axes = panels(ax, len(labels), Size(3.3, height), panel_columns(len(labels)), share_y=True)
    for label, panel, regimes in zip(labels, axes, regime_map.regimes, strict=True):
        _draw_map(panel, varied, regimes.ravel())
        panel.set_title(shortened(label, 32), fontsize="medium")
    if ax is None:
        axes[0].figure.legend(frameon=False, loc="outside right upper", **key)
    else:
        axes[-1].legend(frameon=True, fontsize="small", **key)
    return axes


def _varied(regime_map: RegimeMap) -> dict[str, Floats]:
    """The value at each point of the one or two parameters that vary; or of the first, if none does."""
    columns = regime_map.points.reshape(-1, len(regime_map.names)).T
    varied = {}
    for name, values in zip(regime_map.names, columns, strict=True):
        if len(np.unique(values)) > 1:
            varied[name] = values
    if len(varied) > 2:
        raise ModelError(f"This map varies {len(varied)} parameters, and a plot shows two. Use to_dataframe().")
    return varied or {regime_map.names[0]: columns[0]}


def _legend_arguments(regime_map: RegimeMap) -> dict[str, Any]:
    from matplotlib.patches import Patch

    present = [regime for regime in REGIMES if regime in regime_map.regimes]
    return {
        "handles": [Patch(color=_REGIME_COLOURS[regime], label=regime) for regime in present],
        "title": f"along {symbol_mathtext(regime_map.parameter)}",
    }


def _draw_map(ax: "Axes", varied: Mapping[str, Floats], regimes: Iterable[str]) -> None:
    names = list(varied)
    x = varied[names[0]]
    y = varied[names[1]] if len(names) == 2 else np.zeros(len(x))
    _colour_points(ax, x, y, regimes)
    ax.set_xlabel(symbol_mathtext(names[0]))
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=5)
        ax.ticklabel_format(axis="x", scilimits=(-2, 4), useMathText=True)
    if len(names) == 2:
        ax.set_ylabel(symbol_mathtext(names[1]))
    else:
        ax.set_yticks([])


def _colour_points(ax: "Axes", x: Floats, y: Floats, regimes: Iterable[str]) -> None:
    """Cells where the points fill a grid, and dots otherwise."""
    from matplotlib.colors import to_rgba

    rgba = {regime: to_rgba(colour) for regime, colour in _REGIME_COLOURS.items()}
    colours = np.array([rgba[regime] for regime in regimes])
    x_values, columns = np.unique(x, return_inverse=True)
    y_values, rows = np.unique(y, return_inverse=True)
    ax.set_xscale("log" if _is_geometric(x_values) else "linear")
    ax.set_yscale("log" if _is_geometric(y_values) else "linear")
    if len(x_values) * len(y_values) <= len(colours):
        image = np.zeros((len(y_values), len(x_values), len("RGBA")))
        image[rows, columns] = colours
        ax.pcolormesh(_cell_edges(x_values), _cell_edges(y_values), image, rasterized=True)
    else:
        ax.scatter(x, y, c=colours, s=16, linewidths=0)


def _is_geometric(values: Floats) -> bool:
    """Whether sorted values span a decade, and are spread more evenly by ratio than by difference."""
    least = values[0]
    most = values[-1]
    if len(values) < _FEWEST_VALUES_ON_A_LOG_AXIS or least <= 0 or most < _LEAST_RATIO_ON_A_LOG_AXIS * least:
        return False
    median = np.median(values)
    off_geometric = abs(math.log(median**2 / (least * most)))
    off_arithmetic = abs(math.log(2 * median / (least + most)))
    return off_geometric < off_arithmetic


def _cell_edges(values: Floats) -> Floats:
    if len(values) == 1:
        width = abs(values[0]) or 1.0
        return values + width * np.array([-0.5, 0.5])
    if _is_geometric(values):
        return np.exp(_midpoints_and_ends(np.log(values)))
    return _midpoints_and_ends(values)


def _midpoints_and_ends(values: Floats) -> Floats:
    """The midpoints between values, and ends that put the first and the last in the middle of their cells."""
    midpoints = (values[:-1] + values[1:]) / 2
    start = 2 * values[0] - midpoints[0]
    end = 2 * values[-1] - midpoints[-1]
    return np.concatenate([[start], midpoints, [end]])
