"""The demography atlas: one bifurcation diagram for each way that a population can regulate itself."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
from attrs import frozen

from epicompose.analysis.equilibria.disease_free import disease_free_or_none
from epicompose.analysis.structure.roles import require_autonomous
from epicompose.analysis.thresholds.threshold import constant_parameter
from epicompose.bifurcation.diagram import bifurcation_diagram
from epicompose.bifurcation.results import Diagram
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import AnalysisError, ModelError
from epicompose.expressions.expression import evaluate, expression, finite, names_in
from epicompose.model.compartments import Population
from epicompose.model.demography import BirthLogistic, DeathLogistic, Demography, Malthusian, SimplifiedLogistic
from epicompose.model.model import Model, checked_model, observing
from epicompose.results.named import Named
from epicompose.results.state import State

if TYPE_CHECKING:
    import pandas as pd


@frozen(repr=False, eq=False)
class Atlas(Named[Diagram]):
    """Diagrams by label. Each diagram's `model` has that page's demography for `population`."""

    parameter: str
    population: str
    _by_name: dict[str, Diagram]

    _KEYS = "a page of the atlas"

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each page: its regime, its first threshold and fold, and its verdict."""
        import pandas as pd

        def first(page: Diagram, kind: str) -> float:
            return next((point.value for point in page.points if point.kind == kind), math.nan)

        rows = [(label, p.regime, first(p, "transcritical"), first(p, "fold"), p.verdict) for label, p in self.items()]
        return pd.DataFrame(rows, columns=["demography", "regime", "threshold", "fold", "verdict"])

    def __repr__(self) -> str:
        pages = (f"{label}: {page.verdict}" for label, page in self.items())
        return "\n  ".join([f"<Atlas of {self.population} along {self.parameter}>", *pages])


def atlas(
    model: Model,
    parameter: str,
    bounds: tuple[float, float],
    population: Population | str | None = None,
    demographies: Any = None,
    *,
    growth: float | None = None,
    cycles: bool = True,
) -> Atlas:
    """One bifurcation diagram for each demography of `population`, by default the first.

    `demographies` is a list of plugins or a mapping of labels to them. By default the four plugins are matched to the
    model's disease-free size and death rate, so that R0 is the same and only the feedback differs; `growth` is then
    their growth rate at low density, by default half the death rate. The model's own gets a page if it differs.
    """
    name = constant_parameter(model, parameter)
    require_autonomous(model, "An atlas")
    chosen, models = swapped_models(model, population, demographies, growth, varied=(name,))
    return Atlas(
        name, chosen, {label: bifurcation_diagram(m, name, bounds, cycles=cycles) for label, m in models.items()}
    )


def swapped_models(
    model: Model, population: Any, demographies: Any, growth: float | None, varied: tuple[str, ...]
) -> tuple[str, dict[str, Model]]:
    """The population's name, and the model under each demography by label."""
    chosen = checked_model(model).populations[0] if population is None else model.population(population)
    if demographies is None:
        models = _matched(model, chosen, growth)
        for name in varied:
            if name in model.network.used and any(name not in page.network.used for page in models.values()):
                raise ModelError(
                    f"{name} belongs to the demography that is swapped out, so the other pages would not depend on "
                    "it. Vary another parameter, or pass demographies= that use it."
                )
        return chosen.name, models
    if growth is not None:
        raise ModelError("growth= tunes the default demographies, so it cannot be given with demographies=.")
    if isinstance(demographies, Mapping):
        plugins = {str(label): plugin for label, plugin in demographies.items()}
    else:
        plugins = {}
        for plugin in [demographies] if isinstance(demographies, Demography | str) else demographies:
            label = "Closed" if plugin is None else type(plugin).__name__
            repeats = sum(known.partition(" ")[0] == label for known in plugins)
            plugins[f"{label} {repeats + 1}" if repeats else label] = plugin
    if not plugins:
        raise ModelError("demographies= is empty. Give at least one plugin, or leave it out for the default four.")
    return chosen.name, {label: model.with_demography(chosen, plugin) for label, plugin in plugins.items()}


def _matched(model: Model, population: Population, growth: float | None) -> dict[str, Model]:
    own, symbol = population.demography, sympy.Symbol(population.name)
    rate = sympy.Integer(0) if own is None else expression(own.death_rate(symbol))
    state = disease_free_or_none(Evaluator(model))
    if state is None:
        state = Evaluator(model).start  # a population that grows or shrinks is matched as it starts
    if any(
        getattr(refinement, "whole", True) is False or hasattr(refinement, "sized") for refinement in model.refinements
    ):
        raise AnalysisError(
            "The default atlas cannot match a model in proportions or with density='stratum'. Pass demographies=."
        )
    if not set(names_in(rate)) <= {*model.network.constants, *model.network.definitions, *model.network.states}:
        raise AnalysisError(f"The default atlas needs one death rate for all of {population.name}. Pass demographies=.")
    observed, (name,) = observing(model, {"The death rate": rate})
    size, death = State(model, state)[population.name], State(observed, state)[name]
    if not (death > 0 and size > 0):
        lack = "is empty" if death > 0 else "has no natural deaths"
        raise AnalysisError(
            f"{population.name} {lack}, so there is nothing to match the four demographies to. Give it a demography, "
            "name another population=, or pass demographies=[SimplifiedLogistic(...), ...]."
        )
    g = death / 2 if growth is None else finite(growth, "growth=")
    if not 0 < g <= death:
        raise ModelError(f"growth= must lie above 0 and at most at the death rate, {death:g}.")
    plugins = [
        Malthusian(death + g, death),
        SimplifiedLogistic(death * size, death),
        BirthLogistic(death + g, size * (death + g) / g, death),
        DeathLogistic(death, death - g, g / size),
    ]
    pages = {type(plugin).__name__: model.with_demography(population, plugin) for plugin in plugins}
    twin = next((type(plugin).__name__ for plugin in plugins if _alike(model, own, plugin, size, state)), None)
    pages[twin or f"{type(own).__name__} (own)"] = model
    return pages


def _alike(model: Model, first: Any, second: Demography, size: float, state: Any) -> bool:
    """Whether two demographies give the same births and deaths at several sizes."""
    sizes = [expression(size * factor) for factor in (0.3, 1.0, 1.7)]
    values = [
        expression(value)
        for plugin in (first, second)
        for value in (getattr(plugin, "immigration", 0), *map(plugin.births, sizes), *map(plugin.death_rate, sizes))
    ]
    at = State(model, state)
    known = {
        name: at[name]
        for value in values
        for name in names_in(value)
        if name in {*model.parameters, *model.network.states, *model.network.definitions}
    }
    if any(name not in known for value in values for name in names_in(value)):
        return False
    numbers = np.array([evaluate(value, known) for value in values]).reshape(2, -1)
    return bool(np.allclose(numbers[0], numbers[1], rtol=1e-9, atol=0))
