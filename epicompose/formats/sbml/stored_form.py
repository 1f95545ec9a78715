"""A model as plain JSON data, and back. docs/sbml.md specifies the form; a file can name only what is tabled here."""

from collections.abc import Callable, Mapping
from typing import Any

import sympy
from attrs import evolve, frozen

from epicompose.errors import FormatError
from epicompose.expressions.expression import Expression, expression
from epicompose.expressions.substitution import build
from epicompose.model import demography, flows, infection_laws
from epicompose.model.by_formula import FormulaDemography, FormulaLaw
from epicompose.model.compartments import Compartment, Population
from epicompose.model.model import Model
from epicompose.model.schedule import Schedule
from epicompose.transforms.proportions import Proportions
from epicompose.transforms.splitting import Move, Stratification
from epicompose.transforms.stages import MAX_STAGES, Staging

_OPERATORS = {
    "+": sympy.Add, "*": sympy.Mul, "^": sympy.Pow, "mod": sympy.Mod, "min": sympy.Min, "max": sympy.Max,
    "abs": sympy.Abs, "sign": sympy.sign, "exp": sympy.exp, "log": sympy.log, "floor": sympy.floor,
    "ceil": sympy.ceiling, "sin": sympy.sin, "cos": sympy.cos, "tan": sympy.tan, "asin": sympy.asin,
    "acos": sympy.acos, "atan": sympy.atan, "sinh": sympy.sinh, "cosh": sympy.cosh, "tanh": sympy.tanh,
    "piecewise": sympy.Piecewise, "case": sympy.functions.elementary.piecewise.ExprCondPair,
    "<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge, "==": sympy.Eq, "!=": sympy.Ne,
    "not": sympy.Not, "and": sympy.And, "or": sympy.Or, "xor": sympy.Xor, "if": sympy.ITE,
}  # fmt: skip
_CONSTANTS = {"pi": sympy.pi, "e": sympy.E, "true": sympy.true, "false": sympy.false}
_WORDS = {meaning: word for word, meaning in (*_OPERATORS.items(), *_CONSTANTS.items())}
_AS_WRITTEN = ("+", "*", "log", "piecewise")  # SymPy might rearrange these, and the model would not compare equal


def _write_formula(value: Any) -> Any:
    if value.is_Symbol:
        return value.name
    if value.args:
        return [_WORDS[value.func], *map(_write_formula, value.args)]
    if value.is_Rational:
        return int(value) if value.is_Integer else ["ratio", value.p, value.q]
    return [_WORDS[value]] if not value.is_Float and value in _WORDS else float(value)


def _read_formula(data: Any) -> Any:
    if isinstance(data, str):
        return sympy.Symbol(data)
    if not isinstance(data, list):
        return sympy.Integer(data) if isinstance(data, int) else sympy.Float(float(data))
    word, *arguments = data
    if word == "ratio":
        return sympy.Rational(*map(int, arguments))
    if word in _CONSTANTS:
        return _CONSTANTS[word]
    parts = [_read_formula(argument) for argument in arguments]
    return _OPERATORS[word](*parts, evaluate=False) if word in _AS_WRITTEN else build(_OPERATORS[word], parts)


@frozen
class _Codec:
    """How one kind of field is written and read. None is null in every field."""

    to_data: Callable[[Any], Any]
    from_data: Callable[[Any], Any]

    def write(self, value: Any) -> Any:
        return None if value is None else self.to_data(value)

    def read(self, data: Any) -> Any:
        return None if data is None else self.from_data(data)


def _list(item: _Codec) -> _Codec:
    return _Codec(lambda values: [item.write(v) for v in values], lambda data: tuple(map(item.read, data)))


def _pair(first: _Codec, second: _Codec) -> _Codec:
    return _Codec(lambda p: [first.write(p[0]), second.write(p[1])], lambda p: (first.read(p[0]), second.read(p[1])))


def _write_value(value: Any) -> Any:
    if isinstance(value, Schedule):
        return {"times": value.times, "values": _list(_VALUE).write(value.values), "interpolate": value.interpolate}
    return value if isinstance(value, float) else _write_formula(value)


def _read_value(data: Any) -> Any:
    if isinstance(data, dict):
        return Schedule(dict(zip(data["times"], map(_read_value, data["values"]), strict=True)), data["interpolate"])
    return data if isinstance(data, float) else expression(_read_formula(data))


def _write_object(value: Any) -> dict[str, Any]:
    word, fields = _KIND_OF[type(value)]
    parts = {key: codec.write(getattr(value, _ATTRIBUTES.get((word, key), key))) for key, codec in fields.items()}
    return {"kind": word} | {key: part for key, part in parts.items() if part is not None}


def _read_object(data: dict[str, Any]) -> Any:
    word = data["kind"]
    kind, fields = _KINDS[word]
    return kind(**{_ATTRIBUTES.get((word, key), key): codec.read(data.get(key)) for key, codec in fields.items()})


_TEXT, _FLAG, _COUNT, _NUMBER = (_Codec(kind, kind) for kind in (str, bool, int, float))
_FORMULA = _Codec(_write_formula, lambda data: expression(_read_formula(data)))
_VALUE = _Codec(_write_value, _read_value)
_OBJECT = _Codec(_write_object, _read_object)
_NAMES, _OBJECTS, _WEIGHTS, _VALUES = (
    _list(_TEXT),
    _list(_OBJECT),
    _list(_pair(_TEXT, _FORMULA)),
    _list(_pair(_TEXT, _VALUE)),
)


def _formulas(*keys: str) -> dict[str, _Codec]:
    return dict.fromkeys(keys, _FORMULA)


_ENDS = {"source": _TEXT, "target": _TEXT, "name": _TEXT}
_MOVEMENT = {**_ENDS, "rate": _FORMULA, "new_infection": _FLAG}
_TRANSMISSION = {"transmission": _FORMULA, "infectious": _WEIGHTS}

#: Version 1 of the stored form: each kind's class, and its keys. The words and keys must never change. Where an
#: attribute of a class is renamed, add the key and the new name to _ATTRIBUTES.
_KINDS: Mapping[str, tuple[Any, dict[str, _Codec]]] = {
    "compartment": (Compartment, {"name": _TEXT, "infected": _FLAG}),
    "population": (Population, {"name": _TEXT, "compartments": _OBJECTS, "demography": _OBJECT, "newborns": _WEIGHTS}),
    "malthusian": (demography.Malthusian, _formulas("birth", "death", "immigration")),
    "simplified-logistic": (demography.SimplifiedLogistic, _formulas("recruitment", "death", "immigration")),
    "birth-logistic": (demography.BirthLogistic, _formulas("birth", "capacity", "death", "immigration")),
    "death-logistic": (demography.DeathLogistic, _formulas("birth", "death", "crowding", "immigration")),
    "demography": (FormulaDemography, {"size": _TEXT, **_formulas("births", "death", "nsfd_rate", "immigration")}),
    "transition": (flows.Transition, _MOVEMENT),
    "flow": (flows.Flow, _MOVEMENT),
    "death": (flows.Death, {"source": _TEXT, "rate": _FORMULA, "name": _TEXT}),
    "inflow": (flows.Inflow, {"target": _TEXT, "rate": _FORMULA, "name": _TEXT, "new_infection": _FLAG}),
    "infection": (flows.Infection, {**_ENDS, "law": _OBJECT, "new_infection": _FLAG}),
    "pulse": (flows.Pulse, {**_ENDS, "at": _list(_FORMULA), **_formulas("share", "amount", "every", "until")}),
    "mass-action": (infection_laws.MassAction, _TRANSMISSION),
    "frequency-dependent": (infection_laws.FrequencyDependent, {**_TRANSMISSION, "population": _TEXT}),
    "saturating": (infection_laws.Saturating, {**_TRANSMISSION, "saturation": _FORMULA}),
    "power-law": (infection_laws.PowerLaw, {**_TRANSMISSION, **_formulas("exponent", "susceptible_exponent")}),
    "vector-borne": (infection_laws.VectorBorne, {**_TRANSMISSION, "biting": _OBJECT, "vectors": _TEXT}),
    "ross-macdonald-biting": (infection_laws.RossMacdonaldBiting, _formulas("rate")),
    "chitnis-biting": (infection_laws.ChitnisBiting, _formulas("vector_demand", "host_tolerance")),
    "sum": (infection_laws.SumOfLaws, {"first": _OBJECT, "second": _OBJECT}),
    "scaled": (infection_laws.ScaledLaw, {"factor": _FORMULA, "law": _OBJECT}),
    "law": (FormulaLaw, _formulas("force")),
    "stages": (Staging, {"compartment": _TEXT, "count": _COUNT}),
    "proportions": (Proportions, {"sized": _NAMES}),
    "move": (Move, {"type": _TEXT, "origin": _COUNT, "destination": _COUNT, "rate": _VALUE, "movers": _NAMES}),
    "strata": (
        Stratification,
        {
            "axis": _TEXT,
            "labels": _NAMES,
            "shares": _list(_NUMBER),
            "contacts": _list(_pair(_list(_COUNT), _list(_NUMBER))),
            "varying": _NAMES,
            "moves": _OBJECTS,
            "only": _NAMES,
            "strains": _FLAG,
            "whole": _FLAG,
        },
    ),
}
_ATTRIBUTES = {
    ("demography", "births"): "total_births",
    ("demography", "nsfd_rate"): "step_rate",
    ("law", "force"): "rate",
    ("move", "type"): "kind",
}
_KIND_OF = {kind: (word, fields) for word, (kind, fields) in _KINDS.items()}


def to_data(model: Model) -> dict[str, Any]:
    """The model's stored form. A user's own plugin, law or flow is stored by its formulas."""
    membership = {c.name: population.name for population in model.populations for c in population.compartments}
    for refinement in model.refinements:
        if type(refinement) not in _KIND_OF:
            raise FormatError(f"Cannot store the transform {type(refinement).__name__}. Use to_equations for it.")
    return {
        "name": model.name,
        "populations": _OBJECTS.write(map(_storable_population, model.populations)),
        "flows": _OBJECTS.write(_storable_flow(flow, membership) for flow in model.flows),
        "parameters": _VALUES.write(model.parameters.items()),
        "initial": _VALUES.write(model.initial.items()),
        "transforms": _OBJECTS.write(model.refinements),
    }


def from_data(data: Mapping[str, Any]) -> Model:
    populations, movements, refinements = (_OBJECTS.read(data[key]) for key in ("populations", "flows", "transforms"))
    if any(isinstance(step, Staging) and not 0 < step.count <= MAX_STAGES for step in refinements):
        raise ValueError("the number of stages is out of range")
    values, initial = (dict(_VALUES.read(data[key])) for key in ("parameters", "initial"))
    return Model(data["name"], populations, movements, values, initial, refinements=refinements)


def _storable_population(population: Population) -> Population:
    plugin, size = population.demography, sympy.Symbol(population.name)
    if plugin is not None and type(plugin) not in _KIND_OF:
        formulas = plugin.births(size), plugin.death_rate(size), plugin.nsfd_rate()
        plugin = FormulaDemography(population.name, *formulas, immigration=getattr(plugin, "immigration", 0))
    compartments = [Compartment(member.name, member.infected) for member in population.compartments]
    return Population(population.name, compartments, plugin, population.newborns)


def _storable_flow(flow: Any, membership: Mapping[str, str]) -> Any:
    if type(flow) not in _KIND_OF:
        raise FormatError(f"Cannot store a flow of the class {type(flow).__name__}. Use the built-in flows.")
    if isinstance(flow, flows.Infection):
        return evolve(flow, law=_storable_law(flow.law, infection_laws.Exposure(flow.source, membership)))
    return flow


def _storable_law(law: Any, exposure: infection_laws.Exposure) -> infection_laws.ForceOfInfection:
    if type(law) is infection_laws.SumOfLaws:
        return infection_laws.SumOfLaws(_storable_law(law.first, exposure), _storable_law(law.second, exposure))
    if type(law) is infection_laws.ScaledLaw:
        return infection_laws.ScaledLaw(law.factor, _storable_law(law.law, exposure))
    force: Expression = law.force(exposure)
    return law if type(law) in _KIND_OF and type(getattr(law, "biting", law)) in _KIND_OF else FormulaLaw(force)
