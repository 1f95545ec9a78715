"""The plot of a fit: the data, and the fitted curve with its confidence band."""

import textwrap
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

from epicompose.fitting.result import Fit
from epicompose.views.plots.plot import register_plot
from epicompose.views.plots.style import (
    BLUE,
    Panels,
    Size,
    axes_or_new,
    flattened,
    legend,
    nth_colour,
    panels,
    plain,
    shortened,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_WIDE_PANEL = Size(6.0, 2.2)
_NARROW_PANEL = Size(3.6, 2.2)
_MOST_PANELS_IN_ONE_COLUMN = 3
_MOST_PANELS_IN_TWO_COLUMNS = 8
_FEWEST_SMALL_DOTS = 100  # so many large ones would hide the curve
_Y_LABEL_WIDTH = 28  # characters


class _Series(NamedTuple):
    """The rows of a fit's residuals and curves for one column of the data."""

    name: str
    data: "pd.DataFrame"
    curve: "pd.DataFrame"


@register_plot(Fit, makes_axes=True)
def plot_fit(fit: Fit, ax: Panels | None = None) -> Panels:
    """Each column of the data gets a panel, unless there is one given axes for them all."""
    all_series = _series_of(fit)
    given = [] if ax is None else list(flattened(ax))
    if len(all_series) == 1 or len(given) == 1:
        only = axes_or_new(given[0] if given else None)
        _draw_together(fit, all_series, only)
        return only

    columns = _columns_of_panels(len(all_series))
    axes = panels(ax, len(all_series), _WIDE_PANEL if columns == 1 else _NARROW_PANEL, columns)
    for place, (series, panel) in enumerate(zip(all_series, axes, strict=True)):
        _draw_alone(fit, series, axes_or_new(panel))
        _label_times(fit, panel, is_lowest=place >= len(all_series) - columns)
    axes[0].set_title(_title(fit))
    legend(axes[columns - 1])
    return axes


def _series_of(fit: Fit) -> list[_Series]:
    residuals = fit.residuals()
    curves = fit.curves()
    all_series = []
    for column in dict.fromkeys(residuals["column"]):
        data = residuals[residuals["column"] == column]
        curve = curves[curves["column"] == column]
        all_series.append(_Series(plain(str(column)), data, curve))
    return all_series


def _columns_of_panels(count: int) -> int:
    if count <= _MOST_PANELS_IN_ONE_COLUMN:
        return 1
    if count <= _MOST_PANELS_IN_TWO_COLUMNS:
        return 2
    return 4


def _title(fit: Fit) -> str:
    return shortened(f"{fit.model.name}: {fit.likelihood} fit", 60)


def _draw_together(fit: Fit, all_series: list[_Series], ax: "Axes") -> None:
    if len(all_series) == 1:
        _draw_alone(fit, all_series[0], ax)
    else:
        for number, series in enumerate(all_series):
            _draw_data(fit, series, ax, nth_colour(number), label=series.name)
            _draw_curve(fit, series, ax, nth_colour(number), is_labelled=False)
        ax.set_ylabel("")
    _label_times(fit, ax, is_lowest=True)
    ax.set_title(_title(fit))
    legend(ax)


def _draw_alone(fit: Fit, series: _Series, ax: "Axes") -> None:
    _draw_data(fit, series, ax, "black", label="data")
    _draw_curve(fit, series, ax, BLUE, is_labelled=True)
    ax.set_ylabel(textwrap.fill(series.name, _Y_LABEL_WIDTH))


def _draw_data(fit: Fit, series: _Series, ax: "Axes", colour: str, label: str) -> None:
    dot_size = 4 if len(series.data) < _FEWEST_SMALL_DOTS else 2
    moments = _moments(fit, series.data["t"])
    ax.plot(moments, series.data["observed"], "o", color=colour, ms=dot_size, zorder=3, label=label)


def _draw_curve(fit: Fit, series: _Series, ax: "Axes", colour: str, is_labelled: bool) -> None:
    curve = series.curve
    moments = _moments(fit, curve["t"])
    (line,) = ax.plot(moments, curve["fitted"], color=colour)
    band = ax.fill_between(moments, curve["low"], curve["high"], color=colour, alpha=0.2, lw=0)
    if is_labelled:
        line.set_label("fit")
        band.set_label(f"{100 * fit.level:g}% confidence")


def _has_dates(fit: Fit) -> bool:
    return not isinstance(fit.origin, Real)


def _moments(fit: Fit, times: "pd.Series") -> "pd.Series":
    """Model times in the data's own terms."""
    import pandas as pd

    if _has_dates(fit):
        return fit.origin + pd.to_timedelta(times, unit="D")
    return fit.origin + times


def _label_times(fit: Fit, ax: "Axes", is_lowest: bool) -> None:
    from matplotlib import dates

    if _has_dates(fit):
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif is_lowest:
        ax.set_xlabel("time")
