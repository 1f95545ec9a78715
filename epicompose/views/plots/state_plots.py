"""Plots of runs, phase planes and other results for one parameter set."""

from typing import Any

import numpy as np

from epicompose.analysis.equilibria.equilibrium import Equilibria
from epicompose.analysis.equilibria.phase_plane import OTHER, PhasePlane
from epicompose.analysis.reproduction.numbers import NextGeneration
from epicompose.analysis.thresholds.bounds import Bounds
from epicompose.analysis.thresholds.sensitivity import Elasticities
from epicompose.analysis.thresholds.threshold import Threshold
from epicompose.errors import ModelError
from epicompose.expressions.expression import name_of
from epicompose.results.state import State
from epicompose.results.trajectory import Trajectory
from epicompose.views.math.mathtext import symbol_mathtext
from epicompose.views.plots.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    KIND_COLOURS,
    PURPLE,
    RED,
    axes_or_new,
    legend,
    plain,
)

_MOST_BARS = 25
_DASHES = ("-", "--", ":", "-.")


def _composed(model: Any) -> list[str]:
    return list(dict.fromkeys(node.base for node in model.network.nodes))


def plot_trajectory(run: Trajectory, ax: Any, names: Any = None, x: Any = None, y: Any = None) -> Any:
    """Compartments in time, summed over strata; or, given `x` and `y`, one against the other."""
    if (x is None) != (y is None):
        raise ModelError("A phase plot needs both x= and y=. To choose the lines in time, pass names=.")
    if x is not None:
        xs, ys, ax = run[x], run[y], axes_or_new(ax)
        ax.plot(xs, ys, color=BLUE)
        ax.plot(xs[0], ys[0], "o", color=BLUE, label="start")
        ax.set(xlabel=symbol_mathtext(name_of(x)), ylabel=symbol_mathtext(name_of(y)))
    else:
        chosen = _composed(run.model) if names is None else names if isinstance(names, list | tuple) else [names]
        series, ax = {name_of(name): run[name] for name in chosen}, axes_or_new(ax)
        for k, (name, values) in enumerate(series.items()):
            dashes = _DASHES[k // len(COLOURS) % len(_DASHES)]
            ax.plot(run.t, values, dashes, color=COLOURS[k % len(COLOURS)], label=symbol_mathtext(name))
        ax.set(xlabel="time", ylabel="size")
        ax.margins(x=0)
    legend(ax)
    return ax


def plot_bounds(bounds: Bounds, ax: Any) -> Any:
    """Each population's total between its bounding solutions; without a run, the long-run ranges."""
    ax, run = axes_or_new(ax), bounds.trajectory
    if run is None:
        for row, pair in enumerate(bounds.values()):
            ax.plot(pair, [row, row], "|-", color=BLUE, lw=3, ms=14, mew=2)
        ax.set_yticks(range(len(bounds)), [symbol_mathtext(name) for name in bounds])
        ax.set(xlabel="size in the long run", xlim=(0, None), ylim=(len(bounds) - 0.5, -0.5))
        return ax
    for k, (name, (low, high)) in enumerate(bounds.envelopes.items()):
        colour, label = COLOURS[k % len(COLOURS)], " + ".join(map(symbol_mathtext, name.split(" + ")))
        ax.plot(run.t, sum(run[part] for part in name.split(" + ")), color=colour, label=label)
        ax.fill_between(run.t, low, high, color=colour, alpha=0.18, lw=0, label=f"bounds of {label}")
    ax.set(xlabel="time", ylabel="size", ylim=(0, None))
    ax.margins(x=0)
    legend(ax)
    return ax


def plot_elasticities(found: Elasticities, ax: Any) -> Any:
    pairs = [pair for pair in found.ranked() if np.isfinite(pair[1])]
    shown = pairs[:_MOST_BARS]
    ax, values = axes_or_new(ax, (6.4, 1.0 + 0.25 * len(shown))), [value for _, value in shown]
    bars = ax.barh(range(len(shown)), values, color=[RED if value > 0 else BLUE for value in values])
    ax.bar_label(
        bars,
        [f"{value:+.2g}".replace("-", "−") if abs(value) > 1e-12 else "0" for value in values],
        padding=3,
        fontsize="small",
    )
    ax.set_yticks(range(len(shown)), [symbol_mathtext(name) for name, _ in shown])
    ax.axvline(0, color="black", lw=0.8)
    reach = max(map(abs, values), default=1.0) or 1.0
    of = "$R_0$" if found.of == "R0" else plain(found.of)
    more = f" (largest {len(shown)} of {len(pairs)})" if len(pairs) > len(shown) else ""
    ax.set(xlabel=f"elasticity of {of}{more}", ylim=(len(shown) - 0.4, -0.6))
    ax.set_xlim(min(0, *values, 0) - 0.25 * reach, max(0, *values, 0) + 0.25 * reach)
    return ax


def plot_states(states: State | Equilibria | Threshold, ax: Any) -> Any:
    """The compartments of one or several states, as bars."""
    listed: Any = (
        states if isinstance(states, Equilibria) else [states.state if isinstance(states, Threshold) else states]
    )
    names = _composed(listed[0].model) if listed else []
    ax = axes_or_new(ax, (7.2, 1.2 + 0.14 * len(names) * (len(listed) + 1)))
    for k, state in enumerate(listed):
        label = f"{state.kind}, {state.stability}" + " " * k if hasattr(state, "kind") else None
        sizes = np.nan_to_num([state[name] for name in names], posinf=0.0)
        rows = np.arange(len(names)) + 0.8 * ((k + 0.5) / len(listed) - 0.5)
        ax.barh(rows, sizes, 0.8 / len(listed), color=COLOURS[k % len(COLOURS)], label=label)
    ax.set_yticks(range(len(names)), [symbol_mathtext(name) for name in names])
    ax.set(xlabel="size", ylim=(len(names) - 0.5, -0.6))
    legend(ax)
    return ax


def plot_next_generation(found: NextGeneration, ax: Any) -> Any:
    ax, count = axes_or_new(ax, (5.2, 4.2)), len(found.compartments)
    ax.figure.colorbar(ax.imshow(found.K, cmap="Blues"), ax=ax, label="new infections")
    if count <= _MOST_BARS:
        labels = [symbol_mathtext(name) for name in found.compartments]
        ax.set_xticks(range(count), labels, rotation=90 if count > 8 else 0)
        ax.set_yticks(range(count), labels)
    ax.set(xlabel="caused by one newcomer to", ylabel="entering", title=f"$R_0$ = {found.r0:.4g}")
    return ax


def plot_phase_plane(plane: PhasePlane, ax: Any) -> Any:
    from matplotlib.colors import ListedColormap

    ax, names = axes_or_new(ax, (7.2, 4.6)), (symbol_mathtext(plane.x), symbol_mathtext(plane.y))
    if plane.labels is not None:
        repeated = len({state.kind for state in plane.attractors}) < len(plane.attractors)
        colours = [
            COLOURS[k % len(COLOURS)] if repeated else KIND_COLOURS[s.kind] for k, s in enumerate(plane.attractors)
        ]
        shades = ListedColormap(["white", "#bbbbbb", *colours])
        ax.pcolormesh(
            plane.xs,
            plane.ys,
            plane.labels,
            cmap=shades,
            vmin=-2.5,
            vmax=len(colours) - 0.5,
            alpha=0.22,
            rasterized=True,
        )
        for k, (state, colour) in enumerate(zip(plane.attractors, colours, strict=True)):
            ax.fill([], [], color=colour, alpha=0.22, label=f"ends {state.kind}" + f" ({k + 1})" * repeated)
        if (plane.labels == OTHER).any():
            ax.fill([], [], color="#bbbbbb", alpha=0.4, label="ends elsewhere")
    spans = np.array([np.ptp(plane.xs), np.ptp(plane.ys)])
    for run in plane.runs:
        ax.plot(*run.T, color=GREY, lw=0.7, alpha=0.8, label="runs")
        travelled = np.cumsum(np.linalg.norm(np.diff(run, axis=0) / spans, axis=1))
        if len(travelled) and travelled[-1] > 0.05:
            k = int(np.searchsorted(travelled, min(0.1, travelled[-1] / 2)))
            ax.annotate(
                "",
                run[k + 1],
                run[k],
                arrowprops={"arrowstyle": "-|>", "color": GREY, "lw": 0.7, "shrinkA": 0, "shrinkB": 0},
            )
    for rate, name, colour in zip(
        () if plane.velocity is None else plane.velocity, names, (GREEN, PURPLE), strict=False
    ):
        inner = rate[1:, 1:]  # an axis is often a nullcline itself, which would only add noise
        if np.nanmin(inner) < 0 < np.nanmax(inner):
            ax.contour(plane.xs[1:], plane.ys[1:], inner, [0], colors=[colour], linewidths=1.6)
            ax.plot([], [], color=colour, label=f"{name} nullcline")
    for state in plane.equilibria:
        x, y, face = state[plane.x], state[plane.y], {True: "black", False: "white", None: "#aaaaaa"}[state.stable]
        if plane.xs[0] <= x <= plane.xs[-1] and plane.ys[0] <= y <= plane.ys[-1]:
            ax.plot(
                x, y, "o", mfc=face, mec="black", ms=7, zorder=5, clip_on=False, label=f"{state.stability} equilibrium"
            )
    ax.set(xlabel=names[0], ylabel=names[1], xlim=plane.xs[[0, -1]], ylim=plane.ys[[0, -1]])
    legend(ax)
    return ax
