"""The cells of data that a fit must match, and how each follows from a run."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from attrs import field, frozen

from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator, wiring_of
from epicompose.compiler.kernels import call, kernel
from epicompose.compiler.wiring import OUTSIDE
from epicompose.errors import ModelError, UnknownName, listing, suggestion, warn
from epicompose.expressions.expression import TIME, Expression, expression, names_in
from epicompose.expressions.parser import NAME
from epicompose.model.model import Model, observing
from epicompose.model.network import base_name, is_total
from epicompose.results.state import SAME_ARRAY, read, read_only

_CUMULATIVE = "cumulative__"  # before a flow's name, in an expression
_RISE = "rise__"  # before the name of a compartment that counts, for its rise over each interval
_WRAPPED_FLOW = re.compile(rf"\b(cumulative|incidence)\s*\(\s*({NAME})\s*\)")
_LONGEST_FIRST_INTERVAL = 1.15  # in usual intervals: months differ by this much


@frozen
class Series:
    """One column of data. `rows` gives each value's place among the table's distinct times."""

    column: str
    observed: Expression
    per_interval: bool
    rows: Indices = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    values: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    weight: float = 1.0


def observed_expression(model: Model, value: Any) -> Expression:
    """An expression in which a flow's name is its incidence, and `cumulative(flow)` its running total."""

    def unwrap(match: re.Match[str]) -> str:
        if match[1] == "incidence" and match[2] in (*model.network.states, *model.network.splits):
            return _RISE + match[2]
        if base_name(match[2]) not in (flows := flow_names(model)):
            raise UnknownName(
                f"{match[2]!r} is not a named flow.{suggestion(match[2], flows)} Give the flow name=, or count it in a "
                "compartment C and observe incidence(C)."
            )
        return _CUMULATIVE + match[2] if match[1] == "cumulative" else match[2]

    return expression(_WRAPPED_FLOW.sub(unwrap, value) if isinstance(value, str) else value)


def flow_names(model: Model) -> list[str]:
    return list(dict.fromkeys(map(base_name, wiring_of(model).tallies)))


def default_observations(model: Model, columns: list[Any]) -> dict[str, str]:
    """Columns named after compartments, and after populations whose compartments are not all there."""
    network = model.network
    found = {name: name for name in columns if name in model.initial or name in network.splits}
    for population in model.populations:
        if population.name in columns and not all(part.name in found for part in population.compartments):
            found[population.name] = population.name
    if not found:
        raise ModelError(
            f"No column of the data ({listing(map(str, columns))}) is named after a compartment "
            f"({listing(network.states)}). Say what each measures, as in observe={{{(columns or ['cases'])[0]!r}: "
            f"{network.states[-1]!r}}}."
        )
    return found


def series_of(model: Model, column: str, observed: Expression, times: Floats, rows: Indices, values: Floats) -> Series:
    """The usable cells of a column; `rows` places each among the distinct `times`."""
    if np.isinf(values).any():
        raise ModelError(f"The column {column!r} holds an infinite value. Correct it, or leave the cell empty.")
    flows, present = flow_names(model), ~np.isnan(values)
    per_interval = any(base_name(name) in flows or name.startswith(_RISE) for name in names_in(observed))
    if per_interval:
        usual = np.median(np.diff(times)) if len(times) > 1 else np.inf
        rises = any(name.startswith(_RISE) for name in names_in(observed))  # these need a row to rise from
        if rises or not 0 < times[0] <= _LONGEST_FIRST_INTERVAL * usual:
            if values[present & (rows == 0)].any():
                warn(
                    f"The first value of {column!r} is left out: it counts an interval, and it is not known when that "
                    "began. Add an earlier row with an empty cell"
                    + ("." if rises else ", or set origin= to one interval before it.")
                )
            present &= rows > 0
        if len(steps := np.diff(np.unique(rows[present]))) > 2 and steps.min() == steps.max() > 2:
            warn(
                f"{column!r} has a value in every {steps[0]} rows, and each is taken to count only the time since the "
                "row before. If it counts the whole gap, fit its running total to cumulative(flow)."
            )
    if not present.any():
        raise ModelError(f"The column {column!r} has no values to fit. Fill it, or leave it out of observe=.")
    return Series(column, observed, per_interval, rows[present], values[present])


class Observer:
    """Turns a run, and its sensitivities, into the values of expressions.

    Compartments, totals and flows are linear in the run. Other expressions are compiled, with those flows as inputs.
    """

    def __init__(self, model: Model, observed: Mapping[str, Expression]) -> None:
        network, self.model, self.observed = model.network, model, list(observed.values())
        self.flows, known = flow_names(model), {TIME, *network.states, *network.constants, *network.definitions}
        self.inputs = sorted({name for value in self.observed for name in names_in(value)} - known)
        for name in self.inputs:
            try:
                self.linear(name, np.zeros((1, 1, len(network.states) + len(wiring_of(model).tallies))))
            except UnknownName:
                label = next(label for label, value in observed.items() if name in names_in(value))
                raise UnknownName(
                    f"{label} uses {name!r}, which is not in the model.{suggestion(name, [*known, *self.flows])} "
                    f"To fit a new parameter, give its first guess: parameters={{{name!r}: ...}}."
                ) from None
        formulas = {label: value for label, value in observed.items() if not self.is_linear(value)}
        if formulas:
            stand_ins = {name: f"observed_input[{place}]" for place, name in enumerate(self.inputs)}
            swap = {sympy.Symbol(name): sympy.Symbol(other) for name, other in stand_ins.items()}
            wider = with_constants(model, dict.fromkeys(stand_ins.values(), 0.0))
            wider, helpers = observing(wider, {label: value.xreplace(swap) for label, value in formulas.items()})
            self.evaluator = evaluator = Evaluator(wider, helpers)
            self.results = evaluator.wiring.slots_of(helpers)
            self.slots = np.append(np.arange(evaluator.wiring.n + 1), evaluator.wiring.slots_of(stand_ins.values()))

    def is_linear(self, value: Expression) -> bool:
        if not value.is_Symbol:
            return False
        definition = self.model.network.definitions.get(value.name)
        is_state = value.name in self.inputs or value.name in self.model.initial
        return is_state or (is_total(definition) and self.sums(definition))

    def sums(self, total: Any) -> bool:
        return all(self.is_linear(sympy.Symbol(part)) for part in total.arguments)

    def linear(self, name: str, blocks: Floats) -> Floats:
        if name.startswith(_RISE):
            counts = self.linear(name.removeprefix(_RISE), blocks)
            return np.diff(counts, axis=0, prepend=counts[:1])
        rows = blocks.reshape(-1, blocks.shape[2])
        values = read(self.model, np.zeros(len(rows)), rows, name.removeprefix(_CUMULATIVE)).reshape(blocks.shape[:2])
        return np.diff(values, axis=0, prepend=0.0) if base_name(name) in self.flows else values

    def __call__(
        self, model: Model, times: Floats, blocks: Floats, names: tuple[str, ...] = (), scales: Any = ()
    ) -> list[Floats]:
        """For each expression, a row for each time: the value, then its slope by each of `names` times its scale.

        `blocks[row]` holds the state and then its sensitivities, scaled alike.
        """
        compiled: Any = iter(())
        if not all(map(self.is_linear, self.observed)):
            evaluator, constants = self.evaluator, model.network.constants
            wiring, work = evaluator.wiring, evaluator.for_kernel().work.copy()
            work[evaluator.wiring.slots_of(constants)] = np.array([model.parameters[name] for name in constants])
            clock = np.zeros((*blocks.shape[:2], 1))
            clock[:, 0, 0] = times
            parts = [clock, blocks[:, :, : wiring.n], *(self.linear(name, blocks)[:, :, None] for name in self.inputs)]
            seeds = np.array([wiring.slots[name] if name in constants else OUTSIDE for name in names], dtype=np.int64)
            out, code = (
                np.empty((len(self.results), *blocks.shape[:2])),
                (*evaluator.for_kernel(derivatives=True)[:3],),
            )
            table = np.ascontiguousarray(np.concatenate(parts, axis=2))
            _observe(code, work, self.slots, table, seeds, np.array(scales, dtype=float), self.results, out)
            compiled = iter(out)
        return [self.linear(value.name, blocks) if self.is_linear(value) else next(compiled) for value in self.observed]


def with_constants(model: Model, values: Mapping[str, float]) -> Model:
    """The model with parameters that no flow uses."""
    return model.with_flows(parameters=values) if values else model


@kernel
def _observe(
    code: tuple[int, int, int],
    work: Floats,
    inputs: Indices,
    table: Floats,
    seeds: Indices,
    scales: Floats,
    results: Indices,
    out: Floats,
) -> None:
    """table[row, 0] holds the values of `inputs`, and each later block their tangents, with which a seed moves too."""
    values, tangent, size = code
    for row in range(len(table)):
        for block in range(len(seeds) + 1):
            plane = size if block else 0
            for j in range(len(inputs)):
                work[plane + inputs[j]] = table[row, block, j]
            seeded = block > 0 and seeds[block - 1] != OUTSIDE
            if seeded:
                work[size + seeds[block - 1]] = scales[block - 1]
            call(tangent if block else values, work)
            for j in range(len(results)):
                out[j, row, block] = work[plane + results[j]]
            if seeded:
                work[size + seeds[block - 1]] = 0.0
