"""One model under several demographies: those that the user gives, or four that are matched to the model."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import sympy

from epicompose.analysis.reproduction.settling import disease_free_state
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import CouldNotCompute, DoesNotExist, ModelError, warn
from epicompose.expressions.expression import Expression, evaluate, expression, finite, name_of, names_in
from epicompose.model.compartments import Population
from epicompose.model.demography import BirthLogistic, DeathLogistic, Demography, Malthusian, SimplifiedLogistic
from epicompose.model.flat.wording import called, spelt_out
from epicompose.model.model import Model, checked_model, observing
from epicompose.model.restoring import full_form_of, restored
from epicompose.results.state import State
from epicompose.transforms.proportions import Proportions
from epicompose.transforms.strata.splitting import Stratification

#: One plugin, several, or a mapping of labels to them. None among them stands for a closed population.
Demographies: TypeAlias = Demography | Iterable[Demography | None] | Mapping[str, Demography | None]

# Two demographies are compared at these multiples of the matched size. Three sizes tell apart any two of the shipped
# plugins, whose rates are at most quadratic.
_COMPARED_SIZES = (0.3, 1.0, 1.7)
# Rates that agree to this share are the same: the matched size carries the rounding of a disease-free state.
_SAME_RATE_SHARE = 1e-9


def swapped_models(
    model: Model,
    population: Population | str | None,
    demographies: Demographies | None,
    growth: float | None,
    varied: tuple[str, ...],
) -> tuple[str, dict[str, Model]]:
    """The population's name, and the model under each demography by label. `varied` names the parameters to vary."""
    form = full_form_of(checked_model(model))
    if form is not None:
        typed = model.populations[0].name if population is None else name_of(population)
        if meant := form.population_for(typed, model.populations):
            model = restored(model)
            population = meant
    chosen = model.populations[0] if population is None else model.population(population)
    if demographies is None:
        pages = _matched_pages(model, chosen, growth)
        for name in varied:
            _check_still_used(name, model, pages.values())
        return chosen.name, pages

    if growth is not None:
        raise ModelError("growth= tunes the default demographies, so it cannot be given with demographies=.")
    plugins = _labelled(demographies)
    if not plugins:
        raise ModelError("demographies= is empty. Give at least one plugin, or leave it out for the default four.")
    return chosen.name, {label: model.with_demography(chosen, plugin) for label, plugin in plugins.items()}


def _check_still_used(name: str, model: Model, pages: Iterable[Model]) -> None:
    if name in model.network.used and not all(name in page.network.used for page in pages):
        raise ModelError(
            f"{name} belongs to the demography that is swapped out, so the other pages would not depend on it. "
            "Vary another parameter, or pass demographies= that use it.",
            name=name,
        )


def _labelled(demographies: Demographies) -> dict[str, Demography | None]:
    """Plugins by label. Those without one are named after their class, and numbered if that repeats."""
    if isinstance(demographies, Mapping):
        return {str(label): plugin for label, plugin in demographies.items()}
    if isinstance(demographies, Demography | str):  # a text is refused later, whole and not letter by letter
        demographies = [demographies]
    plugins = {}
    counts: Counter[str] = Counter()
    for plugin in demographies:
        kind = "Closed" if plugin is None else type(plugin).__name__
        counts[kind] += 1
        label = kind if counts[kind] == 1 else f"{kind} {counts[kind]}"
        plugins[label] = plugin
    return plugins


def _matched_pages(model: Model, population: Population, growth: float | None) -> dict[str, Model]:
    """The model under the four matched plugins. It replaces the one that is like its own, or else is added."""
    _check_counts_heads(model)
    own = population.demography
    if own is None:
        _check_no_other_deaths(model, population)
        raise _nothing_to_match(model, population, "has no natural deaths")
    state = _state_to_match(model)
    size = state[population.name]
    death = _death_rate(own, population, state)
    if not death > 0:
        _check_no_other_deaths(model, population)
        _check_births_hide_no_deaths(model, own, population)
        raise _nothing_to_match(model, population, "has no natural deaths")
    if not size > 0:
        raise _nothing_to_match(model, population, "is empty")

    plugins = _matched_plugins(size, death, growth)
    pages = {label: model.with_demography(population, plugin) for label, plugin in plugins.items()}
    alike = (label for label, plugin in plugins.items() if _are_alike(own, plugin, size, state))
    own_label = next(alike, f"{type(own).__name__} (own)")
    pages[own_label] = model
    return pages


def _matched_plugins(size: float, death: float, growth: float | None) -> dict[str, Demography]:
    """The four plugins, by label, with the death rate d at the size N, and the growth rate g at low density.

    All but the Malthusian rest at N:

    - simplified logistic: recruitment d·N;
    - birth logistic: (d + g)·(1 - N/K) = d, so the capacity is K = N·(d + g)/g;
    - death logistic: births at d, and deaths at (d - g) + (g/N)·N.
    """
    g = death / 2 if growth is None else finite(growth, "growth=")
    if not 0 < g <= death:
        raise ModelError(f"growth= must lie above 0 and at most at the death rate, {death:g}.")
    plugins = [
        Malthusian(birth=death + g, death=death),
        SimplifiedLogistic(recruitment=death * size, death=death),
        BirthLogistic(birth=death + g, capacity=size * (death + g) / g, death=death),
        DeathLogistic(birth=death, death=death - g, crowding=g / size),
    ]
    return {type(plugin).__name__: plugin for plugin in plugins}


def _check_counts_heads(model: Model) -> None:
    """Matching needs a population's plugin to act on its whole number of heads."""
    for refinement in model.refinements:
        by_stratum = isinstance(refinement, Stratification) and not refinement.whole
        if by_stratum or isinstance(refinement, Proportions):
            raise CouldNotCompute(
                "The default atlas cannot match a model in proportions or with density='stratum'.",
                advice="Pass demographies=.",
            )


def _check_no_other_deaths(model: Model, population: Population) -> None:
    """The uninfected may die by flows of the model's own. It then has natural deaths, but none that can be swapped.

    Those can also lead to a count of the dead, or hide in a net arrival.
    """
    network = model.network
    uninfected = {node.name for node in network.nodes if node.population == population.name and not node.infected}
    elsewhere = {node.name for node in network.nodes if node.population != population.name and not node.infected}
    for edge in network.edges:
        is_own_flow = edge.kind in ("death", "inflow", "flow")
        dies = edge.source in uninfected and ((edge.target is None and is_own_flow) or edge.target in elsewhere)
        arrives = edge.source is None and edge.target in uninfected and is_own_flow
        may_be_net = arrives and (edge.kind == "flow" or edge.target in network.dependencies(edge.rate.arguments))
        if dies or may_be_net:
            raise CouldNotCompute(
                f"The default atlas matches a demography's deaths, but {called(network, population.name)} has none, "
                "and can gain or lose people by other flows.",
                advice="Write those as its demography, or pass demographies=.",
            )


def _check_births_hide_no_deaths(model: Model, own: Demography, population: Population) -> None:
    """Births such as n·(H - S) are net of deaths. Only a formula that cannot be negative is known to hold none."""
    births = expression(own.births(sympy.Symbol(population.name)))
    positives = {symbol: sympy.Dummy(positive=True) for symbol in births.free_symbols}
    if not births.xreplace(positives).is_nonnegative:
        raise CouldNotCompute(
            f"The default atlas needs a death rate, but any deaths of {called(model.network, population.name)} are "
            f"within its net births, {spelt_out(model.network, births)}.",
            advice="Write births and deaths as separate terms, or pass demographies=.",
        )


def _nothing_to_match(model: Model, population: Population, lack: str) -> DoesNotExist:
    """The default plugins are defined by a positive size and death rate, so without those there are none."""
    return DoesNotExist(
        f"{called(model.network, population.name)} {lack}, so there is nothing to match the four demographies to.",
        advice="Give it a demography, name another population=, or pass demographies=[SimplifiedLogistic(...), ...].",
    )


def _state_to_match(model: Model) -> State:
    """The disease-free state; or the start, for a model without one, such as a population that grows or shrinks."""
    evaluator = Evaluator(model)
    try:
        return State(model, disease_free_state(evaluator))
    except CouldNotCompute as failure:
        warn(
            f"The demographies are matched to the start, because no disease-free state was found "
            f"({failure.reason.rstrip('.')}). R0 on their pages need not be the model's own."
        )
    except (DoesNotExist, ModelError):
        pass
    return State(model, evaluator.start)


def _death_rate(own: Demography, population: Population, state: State) -> float:
    """The natural deaths per head at a state."""
    network = state.model.network
    rate = expression(own.death_rate(sympy.Symbol(population.name)))
    known = {*network.constants, *network.definitions, *network.states}
    if not known.issuperset(names_in(rate)):  # a name that now has a value for each stratum
        raise CouldNotCompute(
            f"The default atlas needs one death rate for all of {called(network, population.name)}.",
            advice="Pass demographies=.",
        )
    observed, (name,) = observing(state.model, {"The death rate": rate})
    return State(observed, state.values)[name]


def _are_alike(first: Demography, second: Demography, size: float, state: State) -> bool:
    """Whether two demographies give the same arrivals, births and deaths at several sizes."""
    first_rates = _rates(first, size)
    second_rates = _rates(second, size)
    model = state.model
    used = {name for rate in first_rates + second_rates for name in names_in(rate)}
    if not used <= {*model.parameters, *model.network.states, *model.network.definitions}:
        return False
    values = {name: state[name] for name in used}
    first_numbers = [evaluate(rate, values) for rate in first_rates]
    second_numbers = [evaluate(rate, values) for rate in second_rates]
    return np.allclose(first_numbers, second_numbers, rtol=_SAME_RATE_SHARE, atol=0)


def _rates(plugin: Demography, size: float) -> list[Expression]:
    # A user's plugin with a constructor of its own may not have set `immigration`.
    rates = [getattr(plugin, "immigration", 0)]
    for multiple in _COMPARED_SIZES:
        compared = expression(size * multiple)
        rates += [plugin.births(compared), plugin.death_rate(compared)]
    return [expression(rate) for rate in rates]
