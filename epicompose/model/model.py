"""The model: an immutable value, from which everything else is derived."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import networkx as nx
from attrs import evolve, field, frozen

from epicompose.errors import ModelError, UnknownName, listing, suggestion, warn
from epicompose.expressions.expression import Expression, name_of, names_in, valid_name
from epicompose.model.assembly import assemble
from epicompose.model.checks import ConstantValues, ValueChecks, check_network
from epicompose.model.compartments import Compartment, Population
from epicompose.model.demography import Demography
from epicompose.model.flows import AnyFlow
from epicompose.model.network import Formula, Network, Refinement
from epicompose.model.schedule import Schedule, number_or_expression

Value = float | Expression | Schedule


@frozen(init=False, repr=False, eq=False, getstate_setstate=False)
class Model:
    """Populations, the flows between their compartments, parameter values and a starting state.

    A parameter's value is a number, an expression or a `Schedule`. A starting value is a number or an expression in
    the parameters; compartments left out start empty. Transforms such as `stratify` keep `populations` and `flows` as
    they were composed, and show in `compartments`, `initial` and `graph`.
    """

    name: str
    populations: tuple[Population, ...]
    flows: tuple[AnyFlow, ...]
    parameters: Mapping[str, Any]  # each a float, an expression or a Schedule
    initial: Mapping[str, float | Expression]
    refinements: tuple[Refinement, ...]
    _checks: ValueChecks = field(init=False)

    def __init__(
        self,
        name: str = "model",
        populations: Iterable[Population] = (),
        flows: Iterable[AnyFlow] = (),
        parameters: Mapping[str, Any] | None = None,
        initial: Mapping[Any, Any] | None = None,
        *,
        refinements: Iterable[Refinement] = (),
    ) -> None:
        if not isinstance(name, str):
            raise ModelError("A model's first argument is its name. Write Model(name=..., populations=..., flows=...).")
        populations, flows = _all(populations, Population, "populations"), _all(flows, AnyFlow, "flows")
        if not populations:
            raise ModelError("A model needs at least one population: populations=[Population('N', [S, I, R])].")
        values = {valid_name(key, "parameter"): _value(key, value) for key, value in _named(parameters, {}).items()}
        network, refinements = assemble(populations, flows, values), tuple(refinements)
        for refinement in refinements:
            network = refinement.refine(network)
        check_network(network)
        start = dict.fromkeys(network.states, 0.0) | _starting_values(network, _named(initial, {}))
        _fill(self, name, populations, flows, values, start, refinements, ValueChecks.of(network))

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

    def with_parameters(self, mapping: Mapping[str, Any] | None = None, /, **values: Any) -> "Model":
        """The model with other parameter values. A new name is accepted only where a new expression uses it."""
        if mapping is None and isinstance(values.get("mapping"), Mapping):
            mapping = values.pop("mapping")
        changes = {key: _value(key, value) for key, value in _named(mapping, values).items()}
        parameters = self.parameters.copy() | changes  # type: ignore[attr-defined]
        if all(type(value) is float and type(self.parameters.get(key)) is float for key, value in changes.items()):
            return self._with_numbers(parameters, self.initial)
        needed = {name for value in changes.values() for name in _names_used(value)}
        for key in changes:
            if key not in self.parameters and key not in needed:
                raise UnknownName(f"{key!r} is not a parameter of {self.name}.{suggestion(key, self.parameters)}")
        return evolve(self, parameters=parameters)

    def with_initial(self, mapping: Mapping[Any, Any] | None = None, /, **values: Any) -> "Model":
        """The model with other starting values; compartments left out keep theirs. A state may be passed whole."""
        if mapping is None and isinstance(values.get("mapping"), Mapping):
            mapping = values.pop("mapping")
        changes = _starting_values(self.network, _named(mapping, values))
        model = self._with_numbers(self.parameters, {**self.initial, **changes})
        for population in self.network.in_shares if changes else ():
            pairs = zip(self.network.nodes, starting_state(model), strict=True)
            if abs((total := sum(value for node, value in pairs if node.population == population)) - 1) > 1e-6:
                warn(f"The starting shares of {population} sum to {total:g}, not 1. Set all that change in one call.")
        return model

    def with_flows(self, *flows: AnyFlow | Iterable[AnyFlow], parameters: Mapping[str, Any] | None = None) -> "Model":
        """The model with these flows added, and the `parameters` that they need. A named flow replaces its namesake."""
        listed = [one for item in flows for one in (item if isinstance(item, Iterable) else [item])]
        added = _all(listed, AnyFlow, "flows")
        replaced = {flow.name for flow in added} - {None}
        kept = [flow for flow in self.flows if flow.name not in replaced]
        return evolve(self, flows=(*kept, *added), parameters={**self.parameters, **_named(parameters, {})})

    def with_demography(
        self, population: Population | str, plugin: Demography | None, parameters: Mapping[str, Any] | None = None
    ) -> "Model":
        """The model with one population's demography swapped, and the `parameters` that the new plugin needs."""
        chosen = self.population(population)
        populations = [evolve(p, demography=plugin) if p is chosen else p for p in self.populations]
        return evolve(self, populations=populations, parameters={**self.parameters, **_named(parameters, {})})

    def with_name(self, name: str) -> "Model":
        """The model under another name."""
        return evolve(self, name=name)

    def population(self, name: Population | str) -> Population:
        """The population of that name."""
        known = {population.name: population for population in self.populations}
        if name_of(name) not in known:
            raise UnknownName(f"{name_of(name)!r} is not a population of {self.name}.{suggestion(name, known)}")
        return known[name_of(name)]

    def _with_numbers(self, parameters: Mapping[str, Value], initial: Mapping[str, float | Expression]) -> "Model":
        """A model that shares this one's network, and so its machine code."""
        model = object.__new__(Model)
        _fill(model, self.name, self.populations, self.flows, parameters, initial, self.refinements, self._checks)
        return model

    def _identity(self) -> tuple[Any, ...]:
        return self.name, self.populations, self.flows, dict(self.parameters), dict(self.initial), self.refinements

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self.parameters.items()), frozenset(self.initial.items())))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, self._identity()

    def __repr__(self) -> str:
        network = self.network
        return (
            f"<Model {self.name!r}: compartments {listing(network.states, 10)}; {len(network.edges)} flows with births "
            f"and deaths; parameters {listing(self.parameters, 10) or 'none'}>"
        )


def checked_model(model: Any) -> Model:
    if not isinstance(model, Model):
        hint = " Call it to get the model." if callable(model) else ""
        raise ModelError(f"Expected a Model, not {model!r:.60}.{hint}")
    return model


def observing(model: Model, values: Mapping[str, Expression]) -> tuple[Model, tuple[str, ...]]:
    """The model with a helper for each value, and the helpers' names. The keys name the values in errors."""
    network = checked_model(model).network
    known = {"t", *network.states, *network.constants, *network.definitions}
    for label, value in values.items():
        for name in set(names_in(value)) - known:
            raise UnknownName(f"{label} uses {name!r}, which is not in the model.{suggestion(name, sorted(known))}")
    names = tuple(f"observed[{place}]" for place in range(len(values)))
    helpers = Observation(tuple(zip(names, values.values(), strict=True)))
    return evolve(model, refinements=(*model.refinements, helpers)), names


@frozen
class Observation:
    """Helpers added after every transform, so that they can name single strata."""

    helpers: tuple[tuple[str, Expression], ...]

    def refine(self, network: Network) -> Network:
        return evolve(network, definitions={**network.definitions, **{n: Formula.of(v) for n, v in self.helpers}})


def _restore(*parts: Any) -> Model:
    return Model(*parts[:-1], refinements=parts[-1])


def _fill(model: Model, *parts: Any) -> None:
    names = ("name", "populations", "flows", "parameters", "initial", "refinements", "_checks")
    for name, part in zip(names, parts, strict=True):
        object.__setattr__(model, name, MappingProxyType(part) if type(part) is dict else part)
    model._checks.run(model.parameters)
    starting_state(model)


def starting_state(model: Model) -> list[float]:
    """The starting values as numbers, in the order of the state vector."""
    start: list[Any] = list(model.initial.values())
    if set(map(type, start)) != {float}:
        constants = ConstantValues(model.network, model.parameters)
        start = [value if type(value) is float else constants.of(value) for value in start]
    if not (min(start) >= 0 and sum(start) < float("inf")):
        name, value = next(pair for pair in zip(model.initial, start, strict=True) if not 0 <= pair[1] < 1e300)
        fault = "negative" if value < 0 else "not a usable number"
        raise ModelError(
            f"The starting value of {name} is {fault} ({value:g}). Give a number that is at least 0.", name=name
        )
    return start


def _all(items: Any, kind: Any, what: str) -> tuple[Any, ...]:
    items = tuple(items) if isinstance(items, Iterable) and not isinstance(items, str) else (items,)
    for item in items:
        if not isinstance(item, kind):
            raise ModelError(f"{what}= takes a list of {what}, but holds {item!r:.60}.")
    return items


def _named(mapping: Any, values: dict[str, Any]) -> dict[str, Any]:
    if mapping is None:
        return values
    if not hasattr(mapping, "items"):
        raise ModelError(f"Expected a mapping of names to values, not {mapping!r:.60}.")
    return {name_of(key): value for key, value in mapping.items()} | values


def _value(name: str, value: Any) -> Value:
    return value if isinstance(value, Schedule) else number_or_expression(value, f"The value of parameter {name}", name)


def _names_used(value: Value) -> tuple[str, ...]:
    if isinstance(value, float):
        return ()
    return value.arguments if isinstance(value, Schedule) else names_in(value)


def _starting_values(network: Network, given: Mapping[str, Any]) -> dict[str, float | Expression]:
    """Values by compartment. One given for a whole is shared among its parts, unless a part has its own."""
    states, start = set(network.states), {}
    pending = {
        name: number_or_expression(value, f"The starting value of {name}", name) for name, value in given.items()
    }
    while pending:
        parts: dict[str, Any] = {}
        for name, value in pending.items():
            for used in () if isinstance(value, float) else names_in(value):
                known = used in network.constants or used in network.definitions
                if not known or used in network.state_dependent or used in network.time_dependent:
                    raise UnknownName(
                        f"The starting value of {name} uses {used!r}, which is not a constant parameter."
                        + suggestion(used, network.constants),
                        name=name,
                    )
            if name in states:
                start[name] = value
            elif name in network.splits:
                parts |= {part: value * share if share else 0.0 for part, share in network.splits[name]}
            else:
                raise UnknownName(
                    f"A starting value is given for {name!r}, which is not a compartment."
                    + suggestion(name, network.states)
                )
        pending = {part: value for part, value in parts.items() if part not in given}
    return start
