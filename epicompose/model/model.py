"""The model: an immutable value, from which everything else is derived."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType, UnionType
from typing import Any, TypeAlias

import networkx as nx
from attrs import evolve, field, frozen

from epicompose.errors import ModelError, UnknownName, listing, suggestion
from epicompose.expressions.expression import TIME, Expression, name_of, names_in, valid_name
from epicompose.expressions.schedule import Keyed, Schedule, Value, number_or_expression
from epicompose.model.assembly import assemble
from epicompose.model.compartments import Compartment, Population
from epicompose.model.demography import Demography
from epicompose.model.flat.checks import check_network
from epicompose.model.flat.network import Formula, Network, Refinement
from epicompose.model.flat.readings import Reading, warn_of_doubts
from epicompose.model.flat.values import ValueChecks, starting_numbers, starting_values
from epicompose.model.flows import AnyFlow
from epicompose.model.full_form import FullForm
from epicompose.model.restoring import full_form_of, restored
from epicompose.model.shares import warn_unless_shares_sum_to_one

#: what a user may give for a parameter
ValueLike: TypeAlias = Value | str
_NAMES_SHOWN = 10


@frozen(init=False, repr=False, eq=False, getstate_setstate=False)
class Model:
    """Populations, the flows between their compartments, parameter values and a starting state.

    A model never changes: each `with_` method returns another. Models compare, hash and pickle. Transforms such as
    `stratify` keep `populations` and `flows` as they were composed, and show in `compartments`, `initial` and `graph`.

    Parameters
    ----------
    name : str
        The title of figures and reports.
    populations : list of Population
        The compartments, and the demography of each group of them.
    flows : list of Transition, Death, Infection, Inflow, Flow or Pulse
        Everything that moves individuals, besides the demography.
    parameters : mapping, optional
        For each name a number, an expression or a `Schedule`. An expression may use other parameters, the state and t.
    initial : mapping, optional
        For each compartment a number or an expression in the parameters. Those left out start empty.
    refinements, readings : tuple
        Internal: the transforms that were applied, and what a reader took the file to mean.
    stands_for : optional
        Internal: the full model, where typed equations leave a compartment out.

    Examples
    --------
    >>> import epicompose as ec
    >>> S, I = ec.Compartment("S"), ec.Compartment("I", infected=True)
    >>> sis = ec.Model(
    ...     name="SIS",
    ...     populations=[ec.Population("N", [S, I])],
    ...     flows=[ec.Infection(S, I, ec.FrequencyDependent("beta", I)), ec.Transition(I, S, "gamma")],
    ...     parameters={"beta": 0.3, "gamma": 0.1},
    ...     initial={"S": 990, "I": 10},
    ... )
    >>> round(ec.r0(sis), 6), round(ec.r0(sis.with_parameters(gamma=0.2)), 6)
    (3.0, 1.5)
    """

    name: str
    populations: tuple[Population, ...]
    flows: tuple[AnyFlow, ...]
    parameters: Mapping[str, Any]  # each is a Value; which kind, a caller usually knows and a type checker cannot
    initial: Mapping[str, float | Expression]
    refinements: tuple[Refinement, ...]
    readings: tuple[Reading, ...]
    stands_for: FullForm | None
    _checks: ValueChecks = field(init=False)

    def __init__(
        self,
        name: str = "model",
        populations: Iterable[Population] = (),
        flows: Iterable[AnyFlow] = (),
        parameters: Keyed | None = None,
        initial: Keyed | None = None,
        *,
        refinements: Iterable[Refinement] = (),
        readings: Iterable[Reading] = (),
        stands_for: FullForm | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise ModelError("A model's first argument is its name. Write Model(name=..., populations=..., flows=...).")
        populations = _tuple_of(Population, populations, "populations")
        flows = _tuple_of(AnyFlow, flows, "flows")
        if not populations:
            raise ModelError("A model needs at least one population: populations=[Population('N', [S, I, R])].")
        values = {valid_name(key, "parameter"): _value(key, value) for key, value in _by_name(parameters).items()}
        network = assemble(populations, flows, values)
        refinements = tuple(refinements)
        for refinement in refinements:
            network = refinement.refine(network)
        check_network(network, stands_for.typed_totals if stands_for else ())
        start = dict.fromkeys(network.states, 0.0) | starting_values(network, _by_name(initial))
        self._set_structure(name, populations, flows, refinements, ValueChecks.of(network))
        object.__setattr__(self, "readings", tuple(readings))
        object.__setattr__(self, "stands_for", stands_for)
        self._set_numbers(values, start)

    @property
    def network(self) -> Network:
        """The flat structure that the compiler reads. Internal: use `graph`."""
        return self._checks.network

    @property
    def graph(self) -> nx.MultiDiGraph:
        """The frozen flow graph. Arrivals come from the node "(source)" and departures go to "(sink)"."""
        return self.network.graph

    @property
    def compartments(self) -> tuple[Compartment, ...]:
        """Every compartment, in the order of the state vector."""
        return tuple(Compartment(node.name, node.infected) for node in self.network.nodes)

    def with_parameters(self, mapping: Keyed | None = None, /, **values: ValueLike) -> "Model":
        """The model with other parameter values. A new name is accepted only where a new expression uses it.

        Parameters
        ----------
        mapping : mapping, optional
            Values by name, for names such as "gamma[old]" that cannot be keywords.
        **values
            Each a number, an expression or a `Schedule`. Changing numbers alone compiles nothing.
        """
        changes = {key: _value(key, value) for key, value in _merged(mapping, values).items()}
        parameters = self.parameters.copy() | changes  # type: ignore[attr-defined]  # a MappingProxyType has copy
        if all(type(value) is float and type(self.parameters.get(key)) is float for key, value in changes.items()):
            return self._with_numbers(parameters, self.initial)
        needed = {name for value in changes.values() for name in _names_used(value)}
        for key in changes:
            if key not in self.parameters and key not in needed:
                raise UnknownName(f"{key!r} is not a parameter of {self.name}.{suggestion(key, self.parameters)}")
        return warned(evolve(self, parameters=parameters), self)

    def with_initial(self, mapping: Keyed | None = None, /, **values: float | str | Expression) -> "Model":
        """The model with other starting values; compartments left out keep theirs.

        Parameters
        ----------
        mapping : mapping or State, optional
            Values by compartment, or a whole state such as `run.final`.
        **values
            Each a number or an expression in the parameters.
        """
        changes = starting_values(self.network, _merged(mapping, values))
        model = self._with_numbers(self.parameters, {**self.initial, **changes})
        if changes:
            warn_unless_shares_sum_to_one(model, before=self)
        return model

    def with_flows(self, *flows: AnyFlow | Iterable[AnyFlow], parameters: Keyed | None = None) -> "Model":
        """The model with these flows added. A named flow replaces its namesake.

        Parameters
        ----------
        *flows
            Flows, or lists of them.
        parameters : mapping, optional
            Values for the names that the flows need.
        """
        listed: list[AnyFlow] = []
        for item in flows:
            listed += item if isinstance(item, Iterable) else [item]
        added = _tuple_of(AnyFlow, listed, "flows")
        form = full_form_of(self)
        if form is not None and any(map(form.has_left_out, added)):
            return restored(self).with_flows(added, parameters=parameters)
        replaced = {flow.name for flow in added} - {None}
        kept = [flow for flow in self.flows if flow.name not in replaced]
        return warned(evolve(self, flows=(*kept, *added), parameters={**self.parameters, **_by_name(parameters)}), self)

    def with_demography(
        self, population: Population | str, plugin: Demography | None, parameters: Keyed | None = None
    ) -> "Model":
        """The model with one population's demography swapped.

        Parameters
        ----------
        population : Population or str
            Whose demography.
        plugin : Demography or None
            The new one. None closes the population.
        parameters : mapping, optional
            Values for the names that the plugin needs.
        """
        form = full_form_of(self)
        if form is not None:
            meant = form.population_for(name_of(population), self.populations)
            if meant is not None:
                return restored(self).with_demography(meant, plugin, parameters)
        chosen = self.population(population)
        populations = [evolve(old, demography=plugin) if old is chosen else old for old in self.populations]
        values = {**self.parameters, **_by_name(parameters)}
        return warned(evolve(self, populations=populations, parameters=values), self)

    def with_name(self, name: str) -> "Model":
        """The model under another name.

        Parameters
        ----------
        name : str
            The title of figures and reports.
        """
        return evolve(self, name=name)

    def population(self, name: Population | str) -> Population:
        """One of the model's populations.

        Parameters
        ----------
        name : str or Population
            Its name, or a population with that name.
        """
        known = {population.name: population for population in self.populations}
        if name_of(name) not in known:
            raise UnknownName(f"{name_of(name)!r} is not a population of {self.name}.{suggestion(name, known)}")
        return known[name_of(name)]

    def _set_structure(
        self,
        name: str,
        populations: tuple[Population, ...],
        flows: tuple[AnyFlow, ...],
        refinements: tuple[Refinement, ...],
        checks: ValueChecks,
    ) -> None:
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "populations", populations)
        object.__setattr__(self, "flows", flows)
        object.__setattr__(self, "refinements", refinements)
        object.__setattr__(self, "_checks", checks)

    def _set_numbers(self, parameters: Mapping[str, Value], initial: Mapping[str, float | Expression]) -> None:
        """Set and check them."""
        object.__setattr__(self, "parameters", _read_only(parameters))
        object.__setattr__(self, "initial", _read_only(initial))
        self._checks.run(parameters)
        starting_numbers(self._checks.network, parameters, initial)

    def _with_numbers(self, parameters: Mapping[str, Value], initial: Mapping[str, float | Expression]) -> "Model":
        """A model that shares this one's network, and so its machine code."""
        model = object.__new__(Model)
        model._set_structure(self.name, self.populations, self.flows, self.refinements, self._checks)
        object.__setattr__(model, "readings", self.readings)
        object.__setattr__(model, "stands_for", self.stands_for)
        model._set_numbers(parameters, initial)
        return model

    def _identity(self) -> tuple[object, ...]:
        return self.name, self.populations, self.flows, dict(self.parameters), dict(self.initial), self.refinements

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self.parameters.items()), frozenset(self.initial.items())))

    def __reduce__(self) -> tuple[object, ...]:
        return _restore, (*self._identity(), self.readings, self.stands_for)

    def __repr__(self) -> str:
        compartments = listing(self.network.states, _NAMES_SHOWN)
        parameters = listing(self.parameters, _NAMES_SHOWN) or "none"
        return (
            f"<Model {self.name!r}: compartments {compartments}; {len(self.network.edges)} flows with births "
            f"and deaths; parameters {parameters}>"
        )


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        hint = " Call it to get the model." if callable(model) else ""
        raise ModelError(f"Expected a Model, not {model!r:.60}.{hint}")
    return model


def warned(model: Model, before: Model) -> Model:
    """The model, after one warning of the doubtful readings that its transforms have made since `before`."""
    warn_of_doubts(model.network.readings, known=before.network.readings)
    return model


def starting_state(model: Model) -> list[float]:
    """The starting values as numbers, in the order of the state vector."""
    return starting_numbers(model.network, model.parameters, model.initial)


def observing(model: Model, values: Mapping[str, Expression]) -> tuple[Model, tuple[str, ...]]:
    """The model with a helper for each value, and the helpers' names. The keys name the values in errors."""
    network = checked_model(model).network
    known = {TIME, *network.states, *network.constants, *network.definitions}
    for label, value in values.items():
        for name in names_in(value):
            if name not in known:
                raise UnknownName(f"{label} uses {name!r}, which is not in the model.{suggestion(name, sorted(known))}")
    names = tuple(f"observed[{place}]" for place in range(len(values)))
    helpers = Observation(tuple(zip(names, values.values(), strict=True)))
    return evolve(model, refinements=(*model.refinements, helpers)), names


@frozen
class Observation:
    """Helpers added after every transform, so that they can name single strata."""

    helpers: tuple[tuple[str, Expression], ...]

    def refine(self, network: Network) -> Network:
        added = {name: Formula.of(value) for name, value in self.helpers}
        return evolve(network, definitions={**network.definitions, **added})


def _restore(
    name: str,
    populations: tuple[Population, ...],
    flows: tuple[AnyFlow, ...],
    parameters: Keyed,
    initial: Keyed,
    refinements: tuple[Refinement, ...],
    readings: tuple[Reading, ...],
    stands_for: FullForm | None = None,
) -> Model:
    parts = (name, populations, flows, parameters, initial)
    return Model(*parts, refinements=refinements, readings=readings, stands_for=stands_for)


def _read_only(values: Mapping[str, Value]) -> Mapping[str, Value]:
    return MappingProxyType(values) if type(values) is dict else values


def _tuple_of(kind: type | UnionType, items: object, what: str) -> tuple[Any, ...]:
    """A list of things of one kind, or one alone."""
    members = tuple(items) if isinstance(items, Iterable) and not isinstance(items, str) else (items,)
    for member in members:
        if not isinstance(member, kind):
            raise ModelError(f"{what}= takes a list of {what}, but holds {member!r:.60}.")
    return members


def _by_name(mapping: Keyed | None) -> dict[str, object]:
    if mapping is None:
        return {}
    if not isinstance(mapping, dict | Keyed):  # the test for a dict is many times quicker
        raise ModelError(f"Expected a mapping of names to values, not {mapping!r:.60}.")
    return {name_of(key): value for key, value in mapping.items()}


def _merged(mapping: Keyed | None, keywords: dict[str, ValueLike]) -> Mapping[str, object]:
    """The arguments of a `with_` method as one mapping. A parameter may itself be called "mapping"."""
    if mapping is None and isinstance(keywords.get("mapping"), Mapping):
        return _by_name(keywords.pop("mapping")) | keywords  # type: ignore[arg-type]  # just shown to be a mapping
    return keywords if mapping is None else _by_name(mapping) | keywords


def _value(name: str, value: object) -> Value:
    if isinstance(value, Schedule):
        return value
    return number_or_expression(value, f"The value of parameter {name}", name)


def _names_used(value: Value) -> tuple[str, ...]:
    if isinstance(value, float):
        return ()
    return value.arguments if isinstance(value, Schedule) else names_in(value)
