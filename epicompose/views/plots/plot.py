"""`plot`: one call that draws any result."""

import importlib
import inspect
from typing import Any

from epicompose.errors import ModelError

# By the name of a result's class: the module and the function that draw it. Modules load only when needed.
_PLOTS = {
    "Trajectory": ("state_plots", "plot_trajectory"),
    "Bounds": ("state_plots", "plot_bounds"),
    "Elasticities": ("state_plots", "plot_elasticities"),
    "State": ("state_plots", "plot_states"),
    "Equilibrium": ("state_plots", "plot_states"),
    "Equilibria": ("state_plots", "plot_states"),
    "Threshold": ("state_plots", "plot_states"),
    "NextGeneration": ("state_plots", "plot_next_generation"),
    "PhasePlane": ("state_plots", "plot_phase_plane"),
    "Diagram": ("diagram_plots", "plot_diagram"),
    "Atlas": ("diagram_plots", "plot_atlas"),
    "Curve": ("diagram_plots", "plot_curve"),
    "Fit": ("study_plots", "plot_fit"),
    "Ensemble": ("study_plots", "plot_ensemble"),
    "RegimeMap": ("study_plots", "plot_regime_map"),
    "Correlations": ("study_plots", "plot_correlations"),
}


def plot(result: Any, ax: Any = None, **options: Any) -> Any:
    """Draw a result, and return the Matplotlib axes: an array of them where there are panels.

    Options: for a trajectory, `names=` to choose the lines, or `x=` and `y=` for a phase plot; for a diagram or an
    atlas, `y=` and `against="r0"`; for a diagram, `zones=False`.
    """
    kind = type(result)
    if not kind.__module__.startswith("epicompose.") or kind.__name__ not in _PLOTS:
        hint = (
            "For a model, use flow_diagram(model)." if kind.__name__ == "Model" else "Pass the result of an analysis."
        )
        raise ModelError(f"plot cannot draw a {kind.__name__}. {hint}")
    module, name = _PLOTS[kind.__name__]
    draw = getattr(importlib.import_module(f"epicompose.views.plots.{module}"), name)
    allowed = list(inspect.signature(draw).parameters)[2:]
    for option in sorted(options.keys() - allowed):
        raise ModelError(
            f"The plot of a {kind.__name__} has no option {option!r}. It takes: {', '.join(allowed) or 'none'}."
        )
    return draw(result, ax, **options)
