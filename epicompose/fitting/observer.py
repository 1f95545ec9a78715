"""Turns a run, and its sensitivities, into the values and slopes of observed expressions.

A run comes as `blocks[row, block, column]`. At each output time, block 0 holds the compartments and then the tallies.
Each further block holds their sensitivities to one unknown: the derivatives by it, times its scale.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator, wiring_of
from epicompose.compiler.kernels import (
    KernelModel,
    differentiate,
    evaluate,
    lean_kernel,
    set_direction,
    set_value,
    slope_in,
    value_in,
)
from epicompose.compiler.wiring import NO_SLOT
from epicompose.errors import UnknownName, suggestion
from epicompose.expressions.expression import TIME, Expression, names_in
from epicompose.fitting.observations import CUMULATIVE_PREFIX, RISE_PREFIX, flow_names
from epicompose.model.flat.network import base_name, is_total
from epicompose.model.model import Model, observing
from epicompose.results.state import read


class Observer:
    """Reads expressions from runs of models that differ from `model` only in their numbers.

    Compartments, totals and flows are linear in the run, so their slopes are read from the sensitivities just as their
    values are from the state. Other expressions are compiled. The keys of `observed` name them in errors.
    """

    def __init__(self, model: Model, observed: Mapping[str, Expression]) -> None:
        network = model.network
        self._model = model
        self._observed = list(observed.values())
        self._flows = flow_names(model)
        known = {TIME, *network.states, *network.constants, *network.definitions}
        used = {name for value in self._observed for name in names_in(value)}
        #: the names that the model's code does not have: flows, rises, and sums over strata
        self._from_run = sorted(used - known)
        for name in self._from_run:
            self._check_readable(name, observed, known)

        self._linear = [self._is_linear(value) for value in self._observed]
        formulas = {label: value for label, value in observed.items() if not self._is_linear(value)}
        self._compiled = _CompiledFormulas(model, formulas, self._from_run) if formulas else None

    def __call__(
        self, model: Model, times: Floats, blocks: Floats, names: Sequence[str] = (), scales: Floats | None = None
    ) -> list[Floats]:
        """For each expression, a row for each time: the value, then its slope by each of `names` times its scale."""
        compiled = []
        if self._compiled is not None:
            from_run = [self._read(name, blocks) for name in self._from_run]
            compiled = list(self._compiled(model, times, blocks, from_run, names, scales))
        columns = []
        for value, is_linear in zip(self._observed, self._linear, strict=True):
            columns.append(self._read(value.name, blocks) if is_linear else compiled.pop(0))
        return columns

    def _check_readable(self, name: str, observed: Mapping[str, Expression], known: set[str]) -> None:
        wiring = wiring_of(self._model)
        empty_run = np.zeros((1, 1, wiring.n + len(wiring.tallies)))
        try:
            self._read(name, empty_run)
        except UnknownName:
            label = next(label for label, value in observed.items() if name in names_in(value))
            nearest = suggestion(name, [*known, *self._flows])
            raise UnknownName(
                f"{label} uses {name!r}, which is not in the model.{nearest} "
                f"To fit a new parameter, give its first guess: parameters={{{name!r}: ...}}."
            ) from None

    def _is_linear(self, value: Expression) -> bool:
        return bool(value.is_Symbol) and self._is_linear_name(value.name)

    def _is_linear_name(self, name: str) -> bool:
        if name in self._from_run or name in self._model.initial:
            return True
        definition = self._model.network.definitions.get(name)
        if definition is None or not is_total(definition):
            return False
        return all(map(self._is_linear_name, definition.arguments))

    def _read(self, name: str, blocks: Floats) -> Floats:
        """A linear name, by row and block."""
        if name.startswith(RISE_PREFIX):
            counts = self._read(name.removeprefix(RISE_PREFIX), blocks)
            return np.diff(counts, axis=0, prepend=counts[:1])
        row_count, block_count, width = blocks.shape
        table = blocks.reshape(-1, width)
        any_times = np.zeros(len(table))  # nothing that is linear in the run depends on them
        values = read(self._model, any_times, table, name.removeprefix(CUMULATIVE_PREFIX))
        values = values.reshape(row_count, block_count)
        if base_name(name) in self._flows:
            return np.diff(values, axis=0, prepend=0.0)
        return values


class _SlotValues(NamedTuple):
    """A number for each of some input slots."""

    slots: Indices
    values: Floats


class _ObservedInputs(NamedTuple):
    #: those of time, the compartments, and the names that are read from the run
    slots: Indices
    #: by row, block and slot
    table: Floats


class _CompiledFormulas:
    """Expressions as helpers of a wider model, in which each name that is read from the run is one more input."""

    def __init__(self, model: Model, formulas: Mapping[str, Expression], from_run: Sequence[str]) -> None:
        input_names = [f"observed_input[{place}]" for place in range(len(from_run))]
        renaming = {sympy.Symbol(old): sympy.Symbol(new) for old, new in zip(from_run, input_names, strict=True)}
        renamed = {label: value.xreplace(renaming) for label, value in formulas.items()}
        wider = with_constants(model, dict.fromkeys(input_names, 0.0))
        wider, helpers = observing(wider, renamed)
        # Each call works on a copy of its numbers.
        self._evaluator = Evaluator(wider, helpers)
        wiring = self._evaluator.wiring
        self._input_slots = np.append(wiring.time_and_state_slots, wiring.slots_of(input_names))
        self._result_slots = wiring.slots_of(helpers)

    def __call__(
        self,
        model: Model,
        times: Floats,
        blocks: Floats,
        from_run: Sequence[Floats],
        names: Sequence[str],
        scales: Floats | None,
    ) -> Floats:
        """By formula, row and block."""
        wiring = self._evaluator.wiring
        row_count, block_count, _ = blocks.shape
        clock = np.zeros((row_count, block_count))  # time has no sensitivity
        clock[:, 0] = times
        table = np.dstack([clock, blocks[:, :, : wiring.n], *from_run])
        inputs = _ObservedInputs(self._input_slots, np.ascontiguousarray(table))

        constant_names = model.network.constants
        constant_values = [model.parameters[name] for name in constant_names]
        constants = _SlotValues(wiring.slots_of(constant_names), np.array(constant_values, dtype=float))
        seed_slots = [wiring.slots[name] if name in constant_names else NO_SLOT for name in names]
        seeds = _SlotValues(np.array(seed_slots, dtype=np.int64), np.empty(0) if scales is None else scales)

        out = np.empty((len(self._result_slots), row_count, block_count))
        code = self._evaluator.for_kernel(derivatives=True, copy=True)
        _observe(code, constants, inputs, seeds, self._result_slots, out)
        return out


def with_constants(model: Model, values: Mapping[str, float]) -> Model:
    """The model with parameters that no flow uses."""
    return model.with_flows(parameters=values) if values else model


@lean_kernel
def _observe(
    model: KernelModel,
    constants: _SlotValues,
    inputs: _ObservedInputs,
    seeds: _SlotValues,
    results: Indices,
    out: Floats,
) -> None:
    """Each result g(x, p) in block 0, and in block k + 1 its scaled slope by unknown k: ∂g/∂x·s + ∂g/∂p·scale.

    Here s is the sensitivity of the inputs x. A seed is the slot and the scale of p; a starting value has no slot.
    """
    for j in range(len(constants.slots)):
        set_value(model, constants.slots[j], constants.values[j])
    for row in range(len(inputs.table)):
        for j in range(len(inputs.slots)):
            set_value(model, inputs.slots[j], inputs.table[row, 0, j])
        evaluate(model)
        for i in range(len(results)):
            out[i, row, 0] = value_in(model, results[i])

        for k in range(len(seeds.slots)):
            for j in range(len(inputs.slots)):
                set_direction(model, inputs.slots[j], inputs.table[row, k + 1, j])
            seed = seeds.slots[k]
            if seed != NO_SLOT:
                set_direction(model, seed, seeds.values[k])
            differentiate(model)
            for i in range(len(results)):
                out[i, row, k + 1] = slope_in(model, results[i])
            if seed != NO_SLOT:
                set_direction(model, seed, 0.0)
