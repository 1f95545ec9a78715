"""`plot`, which draws any result, and `register_plot`, which says how."""

import importlib
import inspect
import threading
from collections.abc import Callable, Mapping
from functools import singledispatch
from typing import Any, NoReturn, TypeVar

from attrs import frozen

from epicompose.errors import ModelError
from epicompose.views.plots.style import SIZE, Panels, axes_or_new

#: A function of (result, ax, **options) that draws. What it takes and returns is its author's choice.
Draw = TypeVar("Draw", bound=Callable[..., Any])

# The modules that register the plots of each room's results. Each loads its room, so none loads before it is needed.
_BUILT_IN_PLOTS = {
    "results": ("state_plots",),
    "analysis": ("analysis_plots", "phase_plane_plot"),
    "bifurcation": ("diagram_plots",),
    "studies": ("study_plots", "regime_map_plot"),
    "fitting": ("fit_plot",),
}


@frozen
class _Plot:
    """A registered function, and whether it makes its own axes when it is given none."""

    draw: Callable[..., Any]
    makes_axes: bool

    def __call__(self, result: object, ax: Panels | None, options: Mapping[str, object]) -> Any:
        self._check_options(type(result), options)
        if ax is None and not self.makes_axes:
            return self._on_new_axes(result, options)
        drawn = self.draw(result, ax, **options)
        return ax if drawn is None else drawn

    def _on_new_axes(self, result: object, options: Mapping[str, object]) -> Any:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=SIZE, layout="constrained")
        ax = axes_or_new(figure.add_subplot())
        try:
            return self(result, ax, options)
        except BaseException:
            plt.close(figure)  # a notebook would show it, empty, under the error
            raise

    def _check_options(self, kind: type, options: Mapping[str, object]) -> None:
        signature = inspect.signature(self.draw)
        result_and_axes = signature.bind_partial(None, None).arguments
        others = [each for each in signature.parameters.values() if each.name not in result_and_axes]
        named = [each for each in others if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
        takes_any = any(each.kind is each.VAR_KEYWORD for each in others)

        allowed = [each.name for each in named]
        unknown = sorted(options.keys() - allowed)
        if unknown and not takes_any:
            listed = ", ".join(allowed) or "none"
            raise ModelError(f"The plot of a {kind.__name__} has no option {unknown[0]!r}. It takes: {listed}.")
        for each in named:
            if each.default is each.empty and each.name not in options:
                raise ModelError(f"The plot of a {kind.__name__} needs the option {each.name}=.")


@singledispatch
def _plots(result: object, ax: Panels | None, options: Mapping[str, object]) -> NoReturn:
    """The plots by class. This one is for a class that has none."""
    from epicompose.model.model import Model

    advice = "Pass the result of an analysis, or give the class a plot with register_plot."
    if isinstance(result, Model):
        advice = "For a model, use flow_diagram(model)."
    raise ModelError(f"plot cannot draw a {type(result).__name__}. {advice}")


# singledispatch reads its table while it looks a class up, so no other thread may write to it then.
_PLOTS_LOCK = threading.Lock()


def _load_built_in_plots(kind: type) -> None:
    """Register whatever plots epicompose has for a class and its bases."""
    for base in kind.__mro__:
        package, _, path = base.__module__.partition(".")
        room = path.partition(".")[0]
        if package == "epicompose":
            for module in _BUILT_IN_PLOTS.get(room, ()):
                importlib.import_module(f"epicompose.views.plots.{module}")


def register_plot(kind: type, *, makes_axes: bool = False) -> Callable[[Draw], Draw]:
    """A decorator that makes a function the plot of a class, for `plot` to call.

    The function is called as `function(result, ax, **options)`, and its further parameters are the plot's options.
    `plot` returns what it returns; or the axes, if that is None. As with `functools.singledispatch`, a subclass
    inherits the plot unless it has its own, and a later registration replaces an earlier one. Yours always replaces
    epicompose's own.

    Parameters
    ----------
    kind : type
        The class of the results that the function draws.
    makes_axes : bool, default False
        Whether the function makes its own axes, to choose their size or number. It then gets `ax=None` when the
        caller gave none. By default it gets new axes.

    Returns
    -------
    callable
        The decorator. It returns the function unchanged, so several may be stacked.

    Raises
    ------
    ModelError
        If `kind` is not a class, or the function cannot take a result and axes.

    Examples
    --------
    >>> import epicompose as ec
    >>> class Costs(dict):
    ...     pass
    >>> @ec.register_plot(Costs)
    ... def plot_costs(costs, ax, unit="EUR"):
    ...     ax.bar(list(costs), list(costs.values()))
    ...     ax.set_ylabel(unit)
    >>> ec.plot(Costs(nets=3, spraying=5), unit="KES").get_ylabel()
    'KES'
    """
    if not isinstance(kind, type):
        raise ModelError(f"register_plot takes a class, as in @register_plot(MyResult), not {kind!r:.60}.")

    def register(draw: Draw) -> Draw:
        try:
            inspect.signature(draw).bind_partial(None, None)
        except (TypeError, ValueError):
            raise ModelError(f"The plot of a {kind.__name__} must be a function of (result, ax).") from None
        # Loaded any later, epicompose's own plot would replace this one.
        _load_built_in_plots(kind)
        with _PLOTS_LOCK:
            _plots.register(kind, _Plot(draw, makes_axes))
        return draw

    return register


def plot(result: object, ax: Panels | None = None, **options: object) -> Any:
    """Draw a result with Matplotlib.

    Parameters
    ----------
    result : object
        The result of a run, an analysis or a study; or of any class that was given a plot with `register_plot`.
    ax : Axes or sequence of Axes, optional
        Where to draw. A result with panels also takes axes for each. By default there is a new figure.
    **options
        For a trajectory, `names=` chooses the lines, and `x=` with `y=` gives a phase plot. For an ensemble, `names=`.
        For a diagram or an atlas, `y=` names what is plotted upwards, and `against="r0"` puts R0 across. For a
        diagram, `zones=False` leaves out the shading.

    Returns
    -------
    Axes or array of Axes
        An array where there are panels.

    Raises
    ------
    ModelError
        If the result's class has no plot, or its plot has no such option.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> ax = ec.plot(ec.simulate(sir(), 100), names=["S", "I"])
    >>> [line.get_label() for line in ax.lines]
    ['$S$', '$I$']
    """
    _load_built_in_plots(type(result))
    with _PLOTS_LOCK:
        chosen = _plots.dispatch(type(result))
    return chosen(result, ax, options)
