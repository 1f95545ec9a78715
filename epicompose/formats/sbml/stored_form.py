"""A model as plain JSON data, and back. docs/sbml.md specifies the form; a file can name only what is tabled here."""

from collections.abc import Callable, Iterable, Mapping
from typing import Generic, TypeVar

import sympy
from attrs import evolve, frozen

from epicompose.errors import FormatError
from epicompose.expressions.markers import MARKERS, Marker
from epicompose.formats.sbml.stored_values import (
    MARKER_WORDS,
    Data,
    read_formula,
    read_value,
    write_formula,
    write_value,
)
from epicompose.model import demography, flows, infection_laws, vector_borne
from epicompose.model.by_formula import FormulaDemography, FormulaLaw
from epicompose.model.compartments import Compartment, Population
from epicompose.model.full_form import FullForm, Remainder
from epicompose.model.model import Model
from epicompose.model.pulse import Pulse
from epicompose.transforms.proportions import Proportions
from epicompose.transforms.stages import MAX_STAGES, Staging
from epicompose.transforms.strata.plan import Move, Stay, VaryingContact
from epicompose.transforms.strata.splitting import Stratification

T = TypeVar("T")


@frozen
class _Codec(Generic[T]):
    """How one kind of field is written and read. None is null in every field."""

    to_data: Callable[[T], Data]
    from_data: Callable[[Data], T]

    def write(self, value: T | None) -> Data:
        return None if value is None else self.to_data(value)

    def read(self, data: Data) -> T | None:
        return None if data is None else self.from_data(data)


def _list(item: _Codec) -> _Codec:
    """A list in the data, and a tuple in the model."""

    def write(values: Iterable[object]) -> Data:
        return [item.write(value) for value in values]

    def read(data: Data) -> tuple[object, ...]:
        return tuple(map(item.read, data))

    return _Codec(write, read)


def _pair(first: _Codec, second: _Codec) -> _Codec:
    def write(pair: tuple[object, object]) -> Data:
        return [first.write(pair[0]), second.write(pair[1])]

    def read(data: Data) -> tuple[object, object]:
        return first.read(data[0]), second.read(data[1])

    return _Codec(write, read)


def _write_object(value: object) -> Data:
    word = _WORD_OF_CLASS[type(value)]
    _, fields = _KINDS[word]
    data = {"kind": word}
    for key, codec in fields.items():
        part = codec.write(getattr(value, _attribute(word, key)))
        if part is not None:
            data[key] = part
    return data


def _read_object(data: Data) -> object:
    word = data["kind"]
    kind, fields = _KINDS[word]
    arguments = {_attribute(word, key): codec.read(data.get(key)) for key, codec in fields.items()}
    return kind(**arguments)


def _attribute(word: str, key: str) -> str:
    """The attribute, and the argument of the class, that a key of the stored form stands for."""
    return _ATTRIBUTES.get((word, key), key)


_TEXT = _Codec(str, str)
_FLAG = _Codec(bool, bool)
_FLAG_IF_SET: _Codec[bool] = _Codec(lambda flag: flag or None, bool)
_COUNT = _Codec(int, int)
_NUMBER = _Codec(float, float)
_FORMULA = _Codec(write_formula, read_formula)
_VALUE = _Codec(write_value, read_value)
_OBJECT = _Codec(_write_object, _read_object)
_NAMES = _list(_TEXT)
_OBJECTS = _list(_OBJECT)
_WEIGHTS = _list(_pair(_TEXT, _FORMULA))
_ROWS = _list(_pair(_list(_COUNT), _list(_NUMBER)))
_VALUES = _list(_pair(_TEXT, _VALUE))


def _formulas(*keys: str) -> dict[str, _Codec]:
    return dict.fromkeys(keys, _FORMULA)


_ENDS = {"source": _TEXT, "target": _TEXT, "name": _TEXT}
_MOVEMENT = {**_ENDS, "rate": _FORMULA, "new_infection": _FLAG, "event": _TEXT, "ends_wait": _FLAG}
_TRANSMISSION = {"transmission": _FORMULA, "infectious": _WEIGHTS}

#: The stored form: each kind's class, and its keys. The words and keys must never change, and a key that a file lacks
#: is None. Where an attribute of a class is renamed, add the key and the new name to _ATTRIBUTES.
_KINDS: Mapping[str, tuple[type, dict[str, _Codec]]] = {
    "compartment": (Compartment, {"name": _TEXT, "infected": _FLAG}),
    "population": (
        Population,
        {"name": _TEXT, "compartments": _OBJECTS, "demography": _OBJECT, "newborns": _WEIGHTS, "unnamed": _FLAG_IF_SET},
    ),
    "malthusian": (demography.Malthusian, _formulas("birth", "death", "immigration")),
    "simplified-logistic": (demography.SimplifiedLogistic, _formulas("recruitment", "death", "immigration")),
    "birth-logistic": (demography.BirthLogistic, _formulas("birth", "capacity", "death", "immigration")),
    "death-logistic": (demography.DeathLogistic, _formulas("birth", "death", "crowding", "immigration")),
    "demography": (FormulaDemography, {"size": _TEXT, **_formulas("births", "death", "nsfd_rate", "immigration")}),
    "transition": (flows.Transition, _MOVEMENT),
    "flow": (flows.Flow, _MOVEMENT),
    "death": (flows.Death, {"source": _TEXT, "rate": _FORMULA, "name": _TEXT, "event": _TEXT, "ends_wait": _FLAG}),
    "inflow": (
        flows.Inflow,
        {"target": _TEXT, "rate": _FORMULA, "name": _TEXT, "new_infection": _FLAG, "event": _TEXT},
    ),
    "infection": (flows.Infection, {**_ENDS, "law": _OBJECT, "new_infection": _FLAG, "event": _TEXT}),
    "pulse": (Pulse, {**_ENDS, "at": _list(_FORMULA), **_formulas("share", "amount", "every", "until")}),
    "mass-action": (infection_laws.MassAction, _TRANSMISSION),
    "frequency-dependent": (infection_laws.FrequencyDependent, {**_TRANSMISSION, "population": _TEXT}),
    "saturating": (infection_laws.Saturating, {**_TRANSMISSION, "saturation": _FORMULA}),
    "power-law": (infection_laws.PowerLaw, {**_TRANSMISSION, **_formulas("exponent", "susceptible_exponent")}),
    "vector-borne": (vector_borne.VectorBorne, {**_TRANSMISSION, "biting": _OBJECT, "vectors": _TEXT}),
    "ross-macdonald-biting": (vector_borne.RossMacdonaldBiting, _formulas("rate")),
    "chitnis-biting": (vector_borne.ChitnisBiting, _formulas("vector_demand", "host_tolerance")),
    "sum": (infection_laws.SumOfLaws, {"first": _OBJECT, "second": _OBJECT}),
    "scaled": (infection_laws.ScaledLaw, {"factor": _FORMULA, "law": _OBJECT}),
    "law": (FormulaLaw, _formulas("force")),
    "remainder": (Remainder, {"name": _TEXT, "whole": _FORMULA, "members": _NAMES, "total": _TEXT}),
    "full-form": (
        FullForm,
        {"remainders": _OBJECTS, "populations": _OBJECTS, "flows": _OBJECTS, "values": _VALUES, "flow_count": _COUNT},
    ),
    "stages": (Staging, {"compartment": _TEXT, "count": _COUNT}),
    "proportions": (Proportions, {"sized": _NAMES, "in_numbers": _NAMES}),
    "move": (Move, {"type": _TEXT, "origin": _COUNT, "destination": _COUNT, "rate": _VALUE, "movers": _NAMES}),
    "varying-contact": (VaryingContact, {"row": _COUNT, "column": _COUNT, "value": _FORMULA}),
    "stay": (Stay, {"rows": _ROWS, "movers": _NAMES}),
    "strata": (
        Stratification,
        {
            "axis": _TEXT,
            "labels": _NAMES,
            "shares": _list(_NUMBER),
            "contacts": _ROWS,
            "varying": _NAMES,
            "moves": _OBJECTS,
            "only": _NAMES,
            "strains": _FLAG,
            "whole": _FLAG,
            "varying_contacts": _OBJECTS,
            "time_spent": _OBJECTS,
        },
    ),
}
_ATTRIBUTES = {
    ("demography", "births"): "total_births",
    ("demography", "nsfd_rate"): "step_rate",
    ("law", "force"): "rate",
    ("move", "type"): "kind",
}
_VERSION_2_KEYS = {"event", "ends_wait", "unnamed", "stands_for", "in_numbers", "varying_contacts", "time_spent"}
_WORD_OF_CLASS = {kind: word for word, (kind, _) in _KINDS.items()}


def to_data(model: Model) -> dict[str, Data]:
    """The model's stored form. A user's own plugin or law is stored by its formulas."""
    for refinement in model.refinements:
        if not _is_tabled(refinement):
            raise FormatError(f"Cannot store the transform {type(refinement).__name__}. Use to_equations for it.")
    membership = {
        compartment.name: population.name for population in model.populations for compartment in population.compartments
    }
    data = {
        "name": model.name,
        "populations": _OBJECTS.write([_storable_population(population) for population in model.populations]),
        "flows": _OBJECTS.write([_storable_flow(flow, membership) for flow in model.flows]),
        "parameters": _VALUES.write(model.parameters.items()),
        "initial": _VALUES.write(model.initial.items()),
        "transforms": _OBJECTS.write(model.refinements),
    }
    if model.stands_for is not None:
        data["stands_for"] = _OBJECT.write(model.stands_for)
    return data


def version_of(data: Data) -> int:
    """The lowest version that can hold a stored form, so that older releases open all that they can open whole."""
    if isinstance(data, dict):
        return 2 if _VERSION_2_KEYS & data.keys() else max(map(version_of, data.values()), default=1)
    if not isinstance(data, list) or not data or isinstance(data[0], float):
        return 1
    # A parameter may be called "total" too. A version that is higher than it need be does no harm.
    return 2 if isinstance(data[0], str) and data[0] in MARKER_WORDS else max(map(version_of, data))


def from_data(data: Data) -> Model:
    """The model that a stored form describes."""
    refinements = _OBJECTS.from_data(data["transforms"])
    for refinement in refinements:
        if isinstance(refinement, Staging) and not 0 < refinement.count <= MAX_STAGES:
            raise ValueError("the number of stages is out of range")
    return Model(
        name=data["name"],
        populations=_OBJECTS.from_data(data["populations"]),
        flows=_OBJECTS.from_data(data["flows"]),
        parameters=dict(_VALUES.from_data(data["parameters"])),
        initial=dict(_VALUES.from_data(data["initial"])),
        refinements=refinements,
        stands_for=_read_full_form(data.get("stands_for")),
    )


def _read_full_form(data: Data) -> FullForm | None:
    form = _OBJECT.read(data)
    if form is not None and not isinstance(form, FullForm):
        raise TypeError("stands_for holds no full form")
    return form


def _is_tabled(part: object) -> bool:
    """Whether the stored form has a kind for this very class. A user's subclass may behave otherwise."""
    return type(part) in _WORD_OF_CLASS


def _storable_population(population: Population) -> Population:
    plugin = population.demography
    if plugin is not None and not _is_tabled(plugin):
        size = sympy.Symbol(population.name)
        plugin = FormulaDemography(
            population.name,
            plugin.births(size),
            plugin.death_rate(size),
            plugin.nsfd_rate(),
            immigration=getattr(plugin, "immigration", 0),  # a user's plugin need not call its base's __init__
        )
    compartments = [Compartment(member.name, member.infected) for member in population.compartments]
    return Population(population.name, compartments, plugin, population.newborns, unnamed=population.unnamed)


def _storable_flow(flow: flows.AnyFlow, membership: Mapping[str, str]) -> flows.AnyFlow:
    if not _is_tabled(flow):
        raise FormatError(f"Cannot store a flow of the class {type(flow).__name__}. Use the built-in flows.")
    if isinstance(flow, flows.Infection):
        exposure = infection_laws.Exposure(flow.source, membership)
        return evolve(flow, law=_storable_law(flow.law, exposure, membership))
    return flow


def _storable_law(
    law: infection_laws.ForceOfInfection, exposure: infection_laws.Exposure, membership: Mapping[str, str]
) -> infection_laws.ForceOfInfection:
    has_own_biting_rule = isinstance(law, vector_borne.VectorBorne) and not _is_tabled(law.biting)
    if not _is_tabled(law) or has_own_biting_rule:
        # The markers of a built-in law that it holds say whose its weights are.
        marked = infection_laws.marked_force(law, exposure.source, membership)
        is_storable = all(part.func in MARKERS for part in marked.atoms(Marker))
        return FormulaLaw(marked if is_storable else law.force(exposure))
    if isinstance(law, infection_laws.SumOfLaws):
        first = _storable_law(law.first, exposure, membership)
        second = _storable_law(law.second, exposure, membership)
        return infection_laws.SumOfLaws(first, second)
    if isinstance(law, infection_laws.ScaledLaw):
        return infection_laws.ScaledLaw(law.factor, _storable_law(law.law, exposure, membership))
    return law
