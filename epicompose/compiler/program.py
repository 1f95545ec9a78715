"""A network's machine code, and a workspace in which to run it."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from epicompose.compiler.emit import emit
from epicompose.compiler.kernels import dense_jacobian, evaluate, evaluate_rows
from epicompose.compiler.layout import FIRST_STATE, Floats, Indices, Layout
from epicompose.compiler.machine import MachineCode, machine_code
from epicompose.model.model import Model, checked_model, starting_state
from epicompose.model.network import Network

T = TypeVar("T")

_PROGRAMS: WeakKeyDictionary[Network, "Program"] = WeakKeyDictionary()


class Program(Layout):
    """A layout with its code, each piece compiled when first needed. It holds no parameter's value."""

    def __init__(self, network: Network, extra: tuple[str, ...]) -> None:
        super().__init__(network, extra)
        self.n = len(self.states)
        self.state_slots = np.arange(FIRST_STATE, FIRST_STATE + self.n)
        self.change_slots = self.state_slots + self.n
        self.infected = np.array([node.infected for node in network.nodes])
        self._kept: dict[Any, Any] = {}

    def keep(self, key: Any, build: Callable[[], T]) -> T:
        """What `build` gives, kept as long as the network lives. It must not refer to the network or a model."""
        if key not in self._kept:
            self._kept[key] = build()
        return self._kept[key]

    def code(self, order: int) -> MachineCode:
        """Fills the planes whose highest direction is the `order`-th: values, or derivatives up to the third."""
        planes = range(1 << order >> 1, 1 << order)
        return self.keep(order, lambda: machine_code(emit(self.stages, planes, self.size), optimise=order < 2))

    @cached_property
    def values(self) -> int:
        return self.code(0).address

    @cached_property
    def tangent(self) -> int:
        return self.code(1).address


def program_of(model: Model, extra: tuple[str, ...] = ()) -> Program:
    """The model's program. It computes the helpers that the flows need, and the `extra` ones."""
    network = checked_model(model).network
    program = _PROGRAMS.get(network)
    if program is None:
        program = _PROGRAMS[network] = Program(network, ())
    if extra and any(name not in program.slots for name in extra):
        return program.keep(extra, lambda: Program(network, extra))
    return program


class Workspace:
    """One model's numbers, laid out for its program. Cheap to make; not to be shared between threads.

    `work` holds a plane of values and a plane of tangents, whose input slots are zero between calls.
    """

    def __init__(self, model: Model, extra: tuple[str, ...] = ()) -> None:
        self.program = program = program_of(model, extra)
        self.model = model
        self._start: Floats | None = None
        self.work = work = np.zeros(2 * program.size)
        work[: program.size] = program.blank
        constants = model.network.constants
        first = program.first_constant
        work[first : first + len(constants)] = list(map(model.parameters.__getitem__, constants))
        self.state = work[FIRST_STATE : program.first_change]
        self.change = work[program.first_change : program.first_change + program.n]

    @property
    def start(self) -> Floats:
        if self._start is None:
            self._start = np.array(starting_state(self.model))
        return self._start

    def at(self, state: Any, t: float = 0.0) -> "Workspace":
        """Evaluate every slot at a state."""
        self.state[:] = state
        evaluate(self.program.values, self.work, float(t))
        return self

    def slots(self, names: Iterable[str]) -> Indices:
        return np.array([self.program.slots[name] for name in names], dtype=np.int64)

    def jacobian(self, rows: Indices | None = None, columns: Indices | None = None) -> Floats:
        """The derivatives of slots `rows` by input slots `columns` at the last state; by default, the Jacobian."""
        program = self.program
        rows = program.change_slots if rows is None else rows
        columns = program.state_slots if columns is None else columns
        out = np.empty((len(rows), len(columns)))
        dense_jacobian(program.tangent, self.work, program.size, rows, columns, out)
        return out

    def along(self, inputs: Indices, *directions: Floats) -> Floats:
        """Every slot's mixed derivative along one to three directions in the space of `inputs`, at the last state."""
        program = self.program
        planes = np.zeros((1 << len(directions), program.size))
        planes[0] = self.work[: program.size]
        address = planes.ctypes.data
        for order, direction in enumerate(directions):
            planes[1 << order, inputs] = direction
            program.code(order + 1).call(address)
        return planes[-1]

    def over(self, inputs: Indices, table: Floats, slots: Indices) -> Floats:
        """The values of `slots` for each row of `table`, which gives the `inputs`."""
        out = np.empty((len(table), len(slots)))
        table = np.array(table, dtype=float, order="C")
        evaluate_rows(self.program.values, self.work.copy(), inputs, table, slots, out)
        return out
