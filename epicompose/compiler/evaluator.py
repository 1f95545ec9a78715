"""The door to the compiler: a model's rates and their exact derivatives, at any state."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Concatenate, ParamSpec, Self, TypeVar, cast

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.generation.program import program_of
from epicompose.compiler.kernels import KernelModel, dense_jacobian, evaluate_rows, evaluate_when, rates_are_sound
from epicompose.compiler.sparse import Partials, SparseDerivatives
from epicompose.compiler.wiring import FIRST_STATE_SLOT, TIME_SLOT, Wiring
from epicompose.errors import LimitExceeded, ModelError
from epicompose.model.model import Model, starting_state

T = TypeVar("T")
P = ParamSpec("P")

MAX_DENSE = 12_000  # a dense matrix of this order takes about a gigabyte


class Evaluator:
    """One model's numbers, in its compiled code. Cheap to make; not to be shared between threads.

    `at` sets the state and computes everything; the other methods read or differentiate at that state. The helpers
    that the flows need are computed, and the `extra` ones.
    """

    def __init__(self, model: Model, extra: tuple[str, ...] = ()) -> None:
        self.model = model
        self._program = program_of(model, extra)
        layout = self._program.layout
        self.wiring: Wiring = layout.wiring
        self._start: Floats | None = None
        # A plane of values, then a plane of first derivatives whose input slots are zero between calls.
        self._work = np.zeros(2 * self.wiring.slot_count)
        self._work[: self.wiring.slot_count] = layout.blank
        parameters = model.parameters
        self._work[layout.constants] = [parameters[name] for name in model.network.constants]
        #: the compartments at the last evaluation: a view, which the next one overwrites
        self.state = self._work[FIRST_STATE_SLOT : FIRST_STATE_SLOT + self.wiring.n]

    @property
    def start(self) -> Floats:
        """The model's starting state."""
        if self._start is None:
            self._start = np.array(starting_state(self.model))
        return self._start

    def at(self, state: Floats | Sequence[float], t: float = 0.0) -> Self:
        """Evaluate every slot at a state."""
        self.state[:] = state
        evaluate_when(self._program.code(0).address, self._work, float(t))
        return self

    @property
    def t(self) -> float:
        """The time of the last evaluation."""
        return float(self._work[TIME_SLOT])

    @property
    def change(self) -> Floats:
        """dx/dt."""
        return self._work[self.wiring.change_slots]

    @property
    def flux(self) -> Floats:
        """The total per unit time along each edge."""
        return self._work[self.wiring.edges.flux_slots]

    def read(self, slots: Indices) -> Floats:
        """A copy of the values in `slots`."""
        return self._work[slots]

    def value(self, name: str) -> float:
        """A compartment, a parameter or a computed helper."""
        return float(self._work[self.wiring.slots[name]])

    def over(self, inputs: Indices, table: Floats, slots: Indices) -> Floats:
        """The values of `slots` for each row of `table`, which gives the `inputs`. The last state is kept."""
        out = np.empty((len(table), len(slots)))
        evaluate_rows(self.for_kernel(copy=True), inputs, np.array(table, dtype=float, order="C"), slots, out)
        return out

    def jacobian(self, rows: Indices | None = None, columns: Indices | None = None) -> Floats:
        """The derivatives of the slots `rows` by the input slots `columns`; by default, of dx/dt by x."""
        rows = self.wiring.change_slots if rows is None else rows
        columns = self.wiring.state_slots if columns is None else columns
        out = np.empty((len(rows), len(columns)))
        dense_jacobian(self.for_kernel(derivatives=True), rows, columns, out)
        return out

    def sparse_derivatives(self) -> SparseDerivatives:
        """The derivatives of all slots by the state, for models too large for `jacobian`."""
        return SparseDerivatives(_partials(self), self._work[: self.wiring.slot_count])

    def along(self, inputs: Indices, *directions: Floats) -> Floats:
        """Every slot's mixed derivative along one to three directions in the space of the slots `inputs`.

        Plane k holds the derivative along those directions whose bits are set in k, so the last plane has them all.
        """
        planes = np.zeros((2 ** len(directions), self.wiring.slot_count))
        planes[0] = self._work[: self.wiring.slot_count]
        address = planes.ctypes.data
        for bit, direction in enumerate(directions):
            planes[2**bit, inputs] = direction
            self._program.code(bit + 1).call(address)
        return planes[-1]

    def for_kernel(self, *, derivatives: bool = False, copy: bool = False) -> KernelModel:
        """The model as a kernel takes it. Keep this evaluator, or its model, for as long as the result is in use.

        The kernel may call `differentiate` only if `derivatives` were asked for. Unless it works on a `copy`, the state
        at which it stops is this evaluator's last state.
        """
        return KernelModel(
            self._program.code(0).address,
            self._program.code(1).address if derivatives else 0,
            self.wiring.slot_count,
            self.wiring.n,
            self._work.copy() if copy else self._work,
        )

    def check_rates(self, where: str) -> None:
        """Refuse a rate that is undefined, or negative on a one-way flow."""
        wiring = self.wiring
        if rates_are_sound(self._work, wiring.one_way_slots, wiring.edges.flux_slots):
            return
        defined = np.isfinite(self.flux)
        if defined.all():
            rates = self.read(wiring.one_way_slots)
            culprit = wiring.one_way_edges[np.argmin(rates)]
            fault = f"negative ({rates.min():g})"
        else:
            culprit = np.argmin(defined)
            fault = "not a finite number"
        edge = self.model.network.edges[culprit]
        raise ModelError(f"The rate of the {edge}, {edge.rate}, is {fault} {where}. Check the values that it uses.")


def wiring_of(model: Model) -> Wiring:
    """The wiring alone, where nothing is to be evaluated."""
    return program_of(model).layout.wiring


def per_structure(build: Callable[Concatenate[Evaluator, P], T]) -> Callable[Concatenate[Evaluator, P], T]:
    """Keep a function's result for all models that differ only in their numbers, and for all threads.

    The function takes an evaluator, and then hashable arguments by position, which are part of the key. Its result
    must not depend on any other value of the model, must not be changed afterwards, and must not refer to the
    evaluator, the model or its network, which could then never be freed.
    """

    @wraps(build)
    def kept(evaluator: Evaluator, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        store = evaluator._program.derived
        key = (build, arguments, *keywords.items())
        if key not in store:
            store.setdefault(key, build(evaluator, *arguments, **keywords))
        return cast(T, store[key])

    return kept


@per_structure
def _partials(evaluator: Evaluator) -> Partials:
    return Partials(evaluator._program.layout)


def check_dense(order: int, what: str) -> None:
    if order > MAX_DENSE:
        raise LimitExceeded(f"{what} would be a dense {order:,} × {order:,} matrix; the limit is {MAX_DENSE:,}.")
