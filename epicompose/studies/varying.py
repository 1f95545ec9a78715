"""Varying a model by name, where a name is a parameter or stands for a compartment's starting value."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from epicompose.errors import ModelError, UnknownName, suggestion
from epicompose.expressions.expression import HasName
from epicompose.model.model import Model

#: a name, or what has one: a compartment, a population or a symbol
Name: TypeAlias = str | HasName


def is_start(model: Model, name: str) -> bool:
    """Whether a name is that of a compartment, or of one that is split into strata or stages."""
    if name in model.parameters:
        return False
    return name in model.initial or name in model.network.splits


def check_names(model: Model, names: Sequence[str], hint: str = "") -> None:
    """Refuse a name that cannot be varied, with the `hint` after the message, and a name that is given twice."""
    for place, name in enumerate(names):
        if name not in model.parameters and not is_start(model, name):
            nearest = suggestion(name, [*model.parameters, *model.initial])
            raise UnknownName(f"{name!r} is not a parameter or a compartment of {model.name}.{nearest}{hint}")
        if name in names[:place]:
            raise ModelError(f"{name} is named twice. Keep one.", name=name)


def model_at(model: Model, values: Mapping[str, object]) -> Model:
    """The model with these parameter values and starting values."""
    parameters = {}
    starts = {}
    for name, value in values.items():
        if is_start(model, name):
            starts[name] = value
        else:
            parameters[name] = value
    if parameters:
        model = model.with_parameters(parameters)
    if starts:
        model = model.with_initial(starts)
    return model
