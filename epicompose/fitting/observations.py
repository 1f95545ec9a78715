"""The cells of data that a fit must match, and what each column measures."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from attrs import evolve, field, frozen

from epicompose.arrays import Floats, Indices, Mask
from epicompose.compiler.evaluator import wiring_of
from epicompose.errors import ModelError, UnknownName, listing, suggestion, warn
from epicompose.expressions.expression import Expression, expression, finite, names_in
from epicompose.expressions.parser import NAME
from epicompose.fitting.data import TimedTable
from epicompose.model.flat.network import base_name
from epicompose.model.model import Model
from epicompose.results.state import SAME_ARRAY, read_only
from epicompose.studies.varying import Name

#: what a column may be said to measure
Observable: TypeAlias = Name | Expression | Mapping[Name, float]

#: in an expression, before a flow's name: its running total
CUMULATIVE_PREFIX = "cumulative__"
#: in an expression, before the name of a compartment that counts: its rise over each interval
RISE_PREFIX = "rise__"

_WRAPPED_NAME = re.compile(rf"\b(?P<wrapper>cumulative|incidence)\s*\(\s*(?P<name>{NAME})\s*\)")
# A first row this many usual intervals after the start still counts one interval: months differ by this much.
_LONGEST_FIRST_INTERVAL = 1.15
# Values that come at a fixed stride of rows look like a coarser series, such as weekly counts in a daily table.
# Empirical: fewer or shorter gaps are often chance.
_FEWEST_REGULAR_GAPS = 3
_SHORTEST_REGULAR_GAP = 3


@frozen
class Series:
    """One column of data. `rows` gives each value's place among the table's distinct times."""

    column: str
    observed: Expression
    #: whether a value counts what happened since the row before
    per_interval: bool
    rows: Indices = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    values: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    weight: float = 1.0


def flow_names(model: Model) -> list[str]:
    """The names of the flows and pulses, without their strata."""
    return list(dict.fromkeys(map(base_name, wiring_of(model).tallies)))


def observed_expression(model: Model, value: Observable) -> Expression:
    """An expression in which a flow's name is its incidence. `cumulative(flow)` and `incidence(C)` become names."""
    if isinstance(value, str):
        value = _WRAPPED_NAME.sub(lambda match: _unwrapped(model, match["wrapper"], match["name"]), value)
    return expression(value)


def _unwrapped(model: Model, wrapper: str, name: str) -> str:
    is_compartment = name in model.network.states or name in model.network.splits
    if wrapper == "incidence" and is_compartment:
        return RISE_PREFIX + name
    flows = flow_names(model)
    if base_name(name) not in flows:
        raise UnknownName(
            f"{name!r} is not a named flow.{suggestion(name, flows)} Give the flow name=, or count it in a "
            "compartment C and observe incidence(C)."
        )
    return CUMULATIVE_PREFIX + name if wrapper == "cumulative" else name


def observations_of(
    model: Model, columns: Sequence[str], observe: Mapping[str, Observable] | None
) -> dict[str, Expression]:
    """What each fitted column measures. `observe` is as for `fit`."""
    if observe is None:
        observe = {name: name for name in _default_columns(model, columns)}
    elif not isinstance(observe, Mapping) or not observe:
        raise ModelError(f"observe= maps columns to what they measure, as in {{'in_bed': 'I'}}, not {observe!r:.60}.")
    for column in observe:
        if column not in columns:
            nearest = suggestion(column, map(str, columns))
            raise UnknownName(f"The data have no column {column!r}; the keys of observe= are columns.{nearest}")
    return {column: observed_expression(model, value) for column, value in observe.items()}


def _default_columns(model: Model, columns: Sequence[str]) -> list[str]:
    """Columns named after compartments, and after populations whose compartments are not all there."""
    network = model.network
    found = [name for name in columns if name in model.initial or name in network.splits]
    for population in model.populations:
        is_covered = all(part.name in found for part in population.compartments)
        if population.name in columns and population.name not in found and not is_covered:
            found.append(population.name)
    if not found:
        example = {columns[0] if columns else "cases": network.states[-1]}
        raise ModelError(
            f"No column of the data ({listing(map(str, columns))}) is named after a compartment "
            f"({listing(network.states)}). Say what each measures, as in observe={example}."
        )
    return found


def series_in(model: Model, table: TimedTable, observed: Mapping[str, Expression]) -> tuple[Floats, list[Series]]:
    """The table's distinct times, as far as the last that has a value to fit, and a series for each column."""
    times, rows = np.unique(table.times, return_inverse=True)
    series = []
    for column, value in observed.items():
        series.append(series_of(model, column, value, times, rows, table.numbers(column)))
    last_row = max(one.rows.max() for one in series)
    return times[: last_row + 1], series


def series_of(model: Model, column: str, observed: Expression, times: Floats, rows: Indices, values: Floats) -> Series:
    """The usable cells of a column; `rows` places each among the distinct `times`."""
    if np.isinf(values).any():
        raise ModelError(f"The column {column!r} holds an infinite value. Correct it, or leave the cell empty.")
    flows = flow_names(model)
    uses_a_flow = any(base_name(name) in flows for name in names_in(observed))
    uses_a_rise = any(name.startswith(RISE_PREFIX) for name in names_in(observed))
    per_interval = uses_a_flow or uses_a_rise

    usable: Mask = ~np.isnan(values)
    if per_interval:
        if uses_a_rise or not _begins_one_interval_after_zero(times):  # a rise needs a row to rise from
            if values[usable & (rows == 0)].any():
                _warn_of_first_value(column, origin_would_help=not uses_a_rise)
            usable &= rows > 0
        _warn_of_regular_gaps(column, rows[usable])
    if not usable.any():
        raise ModelError(f"The column {column!r} has no values to fit. Fill it, or leave it out of observe=.")
    return Series(column, observed, per_interval, rows[usable], values[usable])


def _begins_one_interval_after_zero(times: Floats) -> bool:
    usual_interval = np.median(np.diff(times)) if len(times) > 1 else np.inf
    return bool(0 < times[0] <= _LONGEST_FIRST_INTERVAL * usual_interval)


def _warn_of_first_value(column: str, origin_would_help: bool) -> None:
    other_cure = ", or set origin= to one interval before it" if origin_would_help else ""
    warn(
        f"The first value of {column!r} is left out: it counts an interval, and it is not known when that "
        f"began. Add an earlier row with an empty cell{other_cure}."
    )


def _warn_of_regular_gaps(column: str, rows: Indices) -> None:
    gaps = np.diff(np.unique(rows))
    if len(gaps) >= _FEWEST_REGULAR_GAPS and gaps.min() == gaps.max() >= _SHORTEST_REGULAR_GAP:
        warn(
            f"{column!r} has a value in every {gaps[0]} rows, and each is taken to count only the time since the "
            "row before. If it counts the whole gap, fit its running total to cumulative(flow)."
        )


def weighted(series: list[Series], weights: Mapping[str, float] | None) -> list[Series]:
    """The series with their weights, which are as for `fit`."""
    if weights is None:
        return series
    if not isinstance(weights, Mapping):
        raise ModelError(f"weights= maps columns to numbers, not {weights!r:.60}.")
    columns = [one.column for one in series]
    for column, weight in weights.items():
        if column not in columns:
            raise UnknownName(f"weights= names {column!r}, which is not fitted.{suggestion(column, map(str, columns))}")
        if finite(weight, f"The weight of {column}") <= 0:
            raise ModelError(f"The weight of {column} must be positive, not {weight}.")
    return [evolve(one, weight=float(weights.get(one.column, 1.0))) for one in series]
