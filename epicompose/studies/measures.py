"""A measure taken at many parameter sets, and its results as columns."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from numbers import Number
from typing import Any

import attrs
import numpy as np
from attrs import frozen

from epicompose.analysis.equilibria.equilibrium import Equilibrium
from epicompose.analysis.reproduction.batch import MOST_DENSE, solve_rows
from epicompose.analysis.reproduction.numbers import r0
from epicompose.analysis.structure.roles import require_infected
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import EpicomposeError, LimitExceeded
from epicompose.expressions.expression import evaluate, names_in
from epicompose.model.model import Model
from epicompose.model.network import Formula
from epicompose.parallel.workers import reason
from epicompose.results.state import State
from epicompose.studies.points import model_at

_LONGEST_SPREAD = 100  # a longer list stays whole, in one cell
_BATCH_NUMBERS = 2**18  # in the matrices of one batch
_LARGEST_BATCH = 4096

Row = dict[str, Any] | str  # the columns, or the reason why there are none


@frozen(eq=False)
class EachRow:
    """Calls the measure on the model at each row."""

    model: Model
    names: tuple[str, ...]
    measure: Callable[[Model], Any]
    column: str
    block: int = 1

    def suits_threads(self, seconds_each: float) -> bool:
        return False

    def __call__(self, table: Any) -> Iterator[list[Row]]:
        return ([self.row(values)] for values in table.tolist())

    def row(self, values: list[Any]) -> Row:
        try:
            result = self.measure(model_at(self.model, dict(zip(self.names, values, strict=True))))
            return dict(columns_of(result, self.column, ""))
        except Exception as error:  # whatever the user's function raises costs one row
            return reason(error)


@frozen(eq=False)
class BatchedR0:
    """R0 from the kernel, as vectors. A row for which the kernel cannot vouch goes through `r0` itself."""

    single: EachRow

    @classmethod
    def suits(cls, model: Model, names: tuple[str, ...]) -> bool:
        network = model.network
        if not (network.autonomous and len(network.states) <= MOST_DENSE and set(names) <= set(network.constants)):
            return False
        try:
            require_infected(evaluator := Evaluator(model), "R0")
            solve_rows(evaluator)
        except EpicomposeError:
            return False
        return True

    @property
    def block(self) -> int:
        return min(_LARGEST_BATCH, _BATCH_NUMBERS // len(self.single.model.network.states) ** 2)

    def suits_threads(self, seconds_each: float) -> bool:
        return seconds_each * self.block < 0.05

    def __call__(self, table: Floats) -> Iterator[Floats | list[Row]]:
        model, names = self.single.model, self.single.names
        evaluator = Evaluator(model)
        for first in range(0, len(table), self.block):
            rows = table[first : first + self.block]
            with np.errstate(all="ignore"):
                values = np.where(_acceptable(model, names, rows), solve_rows(evaluator, names, rows).r0, np.nan)
            begin = 0
            for doubtful in np.flatnonzero(np.isnan(values)).tolist():
                if begin < doubtful:
                    yield values[begin:doubtful]
                yield [self.single.row(rows[doubtful].tolist())]
                begin = doubtful + 1
            if begin < len(values):
                yield values[begin:]


def job_for(
    model: Model, names: tuple[str, ...], measure: Callable[[Model], Any], numeric: bool
) -> EachRow | BatchedR0:
    name = getattr(getattr(measure, "func", measure), "__name__", "")  # a functools.partial has its function's name
    single = EachRow(model, names, measure, name if name.isidentifier() else "result")
    return BatchedR0(single) if measure is r0 and numeric and BatchedR0.suits(model, names) else single


def _acceptable(model: Model, names: tuple[str, ...], table: Floats) -> Any:
    """Which rows `with_parameters` would accept: its checks, on whole columns."""
    checks, values = model._checks, {**model.parameters, **dict(zip(names, table.T, strict=True))}

    def value_of(formula: Any) -> Any:
        if not isinstance(formula, Formula):
            return evaluate(formula.expression, values)
        operands = (values[operand] if isinstance(operand, str) else operand for operand in formula.operands)
        return evaluate(formula.template, dict(zip(names_in(formula.template), operands, strict=True)))

    good = np.isfinite(table).all(axis=1)
    for name in checks.ties:
        values[name] = value_of(model.network.definitions[name])
        good &= np.isfinite(values[name])
    for factor in (*(values[name] for name in checks.plain), *map(value_of, checks.compound)):
        good &= (factor >= 0) & (factor < np.inf)
    return good


def columns_of(value: Any, name: str, prefix: str) -> Iterator[tuple[str, Any]]:
    """A result as cells. A single value is called `name`, and the parts of any other get `prefix` before theirs."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    parts = None if _is_plain(value) else _named_parts(value)
    if parts:
        for key, part in parts.items():
            yield from columns_of(part, f"{prefix}{key}", f"{prefix}{key}_")
    elif _is_short_list(value):
        for place, part in enumerate(value):
            yield from columns_of(part, f"{name}_{place}", f"{name}_{place}_")
    elif value is not None and parts != {}:
        yield name, value


def _is_plain(value: Any) -> bool:
    return value is None or isinstance(value, Number | str | np.generic)


def _is_short_list(value: Any) -> bool:
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
    return is_list and len(value) <= _LONGEST_SPREAD


def _named_parts(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, State):
        totals = {population.name: value[population.name] for population in value.model.populations}
        head = {"kind": value.kind, "stable": _stable(value)} if isinstance(value, Equilibrium) else {}
        return head | dict(value.items()) | totals
    if isinstance(value, Mapping) or (hasattr(value, "items") and getattr(value, "ndim", None) == 1):
        return dict(value.items())
    if hasattr(value, "_asdict"):
        return value._asdict()
    if attrs.has(type(value)) or dataclasses.is_dataclass(value):
        fields = attrs.fields(type(value)) if attrs.has(type(value)) else dataclasses.fields(value)
        public = {field.name: getattr(value, field.name) for field in fields if not field.name.startswith("_")}
        if not isinstance(value, Model):
            return {
                key: part for key, part in public.items() if _is_plain(part) or isinstance(part, State | dict)
            } or None
    return None


def _stable(state: Equilibrium) -> bool | None:
    try:
        return state.stable
    except LimitExceeded:
        return None
