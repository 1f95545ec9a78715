"""The jobs of a sweep: any measure, row by row, and R0 in batches."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

import numpy as np
from attrs import frozen

from epicompose.analysis.reproduction.batch import MOST_DENSE, solve_rows
from epicompose.analysis.reproduction.numbers import r0
from epicompose.analysis.structure.roles import require_infected
from epicompose.arrays import Floats, Mask
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import EpicomposeError
from epicompose.expressions.expression import evaluate, names_in
from epicompose.model.flat.network import Definition, Formula
from epicompose.model.model import Model
from epicompose.parallel.jobs import Job, describe_error
from epicompose.studies.cells import cells_of
from epicompose.studies.points import Values
from epicompose.studies.varying import model_at

Measure: TypeAlias = Callable[[Model], object]
#: the cells by column, or the reason why there are none
Row: TypeAlias = dict[str, object] | str
#: consecutive rows; as a vector where each is one number
Batch: TypeAlias = list[Row] | Floats

# Empirical: a batch is long beside the cost of a call, and its matrices take at most two megabytes.
_MOST_ROWS_IN_A_BATCH = 4096
_MOST_NUMBERS_IN_A_BATCH = 2**18
# A slower batch has many rows that went through Python one by one, which threads do not speed up. Empirical.
_MOST_SECONDS_FOR_A_KERNEL_BATCH = 0.05


def column_name(measure: Measure) -> str:
    """The title of a single result: the function's name, if it has one."""
    function = getattr(measure, "func", measure)  # what a functools.partial wraps
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else "result"


def job_for(model: Model, names: tuple[str, ...], measure: Measure, numeric: bool) -> Job[Values, Batch]:
    """The job for rows of values of `names`, which are all numbers if `numeric`."""
    each_row = _EachRow(model, names, measure, column_name(measure))
    if measure is r0 and numeric and _kernel_covers(model, names):
        return _BatchedR0(each_row)
    return each_row


@frozen(eq=False)
class _EachRow:
    """Calls the measure on the model at each row."""

    model: Model
    names: tuple[str, ...]
    measure: Measure
    column: str
    smallest_chunk: int = 1

    def suits_threads(self, seconds_each: float) -> bool:
        return False

    def __call__(self, table: Values) -> Iterator[Batch]:
        for values in table.tolist():
            yield [self.row(values)]

    def row(self, values: list[object]) -> Row:
        try:
            model = model_at(self.model, dict(zip(self.names, values, strict=True)))
            return dict(cells_of(self.measure(model), self.column))
        except Exception as error:  # whatever the user's function raises costs one row
            return describe_error(error)


def _kernel_covers(model: Model, names: tuple[str, ...]) -> bool:
    network = model.network
    if not network.autonomous or len(network.states) > MOST_DENSE:
        return False
    if not set(names) <= set(network.constants):
        return False
    try:
        evaluator = Evaluator(model)
        require_infected(evaluator, "R0")
        solve_rows(evaluator)
    except EpicomposeError:  # `r0` itself will say so, in each row
        return False
    return True


@frozen(eq=False)
class _BatchedR0:
    """R0 from the kernel, as vectors. A row for which the kernel cannot vouch goes through `r0` itself."""

    each_row: _EachRow

    @property
    def smallest_chunk(self) -> int:
        compartments = len(self.each_row.model.network.states)
        return min(_MOST_ROWS_IN_A_BATCH, _MOST_NUMBERS_IN_A_BATCH // compartments**2)

    def suits_threads(self, seconds_each: float) -> bool:
        return seconds_each * self.smallest_chunk < _MOST_SECONDS_FOR_A_KERNEL_BATCH

    def __call__(self, table: Values) -> Iterator[Batch]:
        evaluator = Evaluator(self.each_row.model)
        size = self.smallest_chunk
        for first in range(0, len(table), size):
            rows = np.asarray(table[first : first + size], dtype=float)
            yield from self._batches(evaluator, rows)

    def _batches(self, evaluator: Evaluator, rows: Floats) -> Iterator[Batch]:
        names = self.each_row.names
        with np.errstate(all="ignore"):
            accepted = _acceptable_rows(evaluator.model, names, rows)
            values = np.where(accepted, solve_rows(evaluator, names, rows).r0, np.nan)
        given = 0
        for doubtful in np.flatnonzero(np.isnan(values)).tolist():
            if given < doubtful:
                yield values[given:doubtful]
            yield [self.each_row.row(rows[doubtful].tolist())]
            given = doubtful + 1
        if given < len(values):
            yield values[given:]


def _acceptable_rows(model: Model, names: tuple[str, ...], table: Floats) -> Mask:
    """Which rows `with_parameters` would accept: the conditions of `ValueChecks`, on whole columns.

    Each value and each tie must be finite, and the constant factor of each rate must be finite and at least 0.
    """
    checks = model._checks
    values = dict(model.parameters)
    values.update(zip(names, table.T, strict=True))
    accepted = np.asarray(np.isfinite(table).all(axis=1))
    for name in checks.ties:
        values[name] = _value_of(model.network.definitions[name], values)
        accepted &= np.isfinite(values[name])
    factors = [values[name] for name in checks.plain]
    factors += [_value_of(formula, values) for formula in checks.compound]
    for factor in factors:
        accepted &= (factor >= 0) & (factor < np.inf)
    return accepted


def _value_of(definition: Definition, values: Mapping[str, float | Floats]) -> float | Floats:
    if not isinstance(definition, Formula):
        return evaluate(definition.expression, values)
    operands = [values[operand] if isinstance(operand, str) else operand for operand in definition.operands]
    by_symbol = dict(zip(names_in(definition.template), operands, strict=True))
    return evaluate(definition.template, by_symbol)
