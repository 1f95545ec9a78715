"""Plots of runs and states."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from epicompose.errors import ModelError
from epicompose.expressions.expression import HasName, name_of
from epicompose.model.model import Model
from epicompose.results.state import State
from epicompose.results.trajectory import Trajectory
from epicompose.views.plots.mathtext import quantity_mathtext
from epicompose.views.plots.plot import register_plot
from epicompose.views.plots.style import BLUE, COLOURS, SIZE, Size, axes_or_new, legend, nth_colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: whatever a result can be asked for
Quantity: TypeAlias = str | HasName

_DASHES = ("-", "--", ":", "-.")  # the next is taken each time the colours run out
_BARS_THICKNESS = 0.8  # of all the bars in one row, whose rows are 1 apart


def composed_names(model: Model) -> list[str]:
    """The compartments as they were composed, before any strata or stages."""
    return list(dict.fromkeys(node.base for node in model.network.nodes))


@register_plot(Trajectory)
def plot_trajectory(
    run: Trajectory,
    ax: "Axes",
    names: Quantity | Sequence[Quantity] | None = None,
    x: Quantity | None = None,
    y: Quantity | None = None,
) -> "Axes":
    """Compartments in time, summed over strata; or, given `x` and `y`, one against the other."""
    if x is not None and y is not None:
        _draw_path(run, axes_or_new(ax), x, y)
    elif x is not None or y is not None:
        raise ModelError("A phase plot needs both x= and y=. To choose the lines in time, pass names=.")
    elif names is None:
        _draw_in_time(run, axes_or_new(ax), composed_names(run.model))
    elif isinstance(names, Sequence) and not isinstance(names, str):
        _draw_in_time(run, axes_or_new(ax), names)
    else:
        _draw_in_time(run, axes_or_new(ax), [names])
    legend(ax)
    return ax


def _draw_path(run: Trajectory, ax: "Axes", x: Quantity, y: Quantity) -> None:
    xs = run[x]
    ys = run[y]
    ax.plot(xs, ys, color=BLUE)
    ax.plot(xs[0], ys[0], "o", color=BLUE, label="start")
    ax.set_xlabel(quantity_mathtext(run.model, name_of(x)))
    ax.set_ylabel(quantity_mathtext(run.model, name_of(y)))


def _draw_in_time(run: Trajectory, ax: "Axes", names: Sequence[Quantity]) -> None:
    series = {name_of(name): run[name] for name in names}
    for number, (name, values) in enumerate(series.items()):
        dashes = _DASHES[number // len(COLOURS) % len(_DASHES)]
        ax.plot(run.t, values, dashes, color=nth_colour(number), label=quantity_mathtext(run.model, name))
    ax.set(xlabel="time", ylabel="size")
    ax.margins(x=0)


@register_plot(State, makes_axes=True)
def plot_state(state: State, ax: "Axes | None" = None) -> "Axes":
    """The compartments as bars."""
    return state_bars([state], [None], ax)


def state_bars(states: Sequence[State], labels: Sequence[str | None], ax: "Axes | None") -> "Axes":
    """A row for each compartment, with a bar for each state. A counter that grows for ever gets no bar."""
    names = composed_names(states[0].model) if states else []
    height = 1.2 + 0.14 * len(names) * (len(states) + 1)
    ax = axes_or_new(ax, Size(SIZE.width, height))
    rows = np.arange(len(names))
    for number, (state, label) in enumerate(zip(states, labels, strict=True)):
        sizes = np.nan_to_num([state[name] for name in names], posinf=0.0)
        offset = _BARS_THICKNESS * ((number + 0.5) / len(states) - 0.5)
        ax.barh(rows + offset, sizes, _BARS_THICKNESS / len(states), color=nth_colour(number), label=label)
    ax.set_yticks(rows, [quantity_mathtext(states[0].model, name) for name in names])
    ax.set(xlabel="size", ylim=(len(names) - 0.5, -0.6))
    legend(ax)
    return ax
