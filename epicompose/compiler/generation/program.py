"""A network's layout and machine code, which all models with that network share.

Threads share a program without a lock. Two may build the same thing at once, but each store is filled by
`dict.setdefault`, which is atomic: the first result is kept and is the only one ever used. Nothing is replaced, so no
thread can free code that another is running.
"""

from collections.abc import Hashable
from weakref import WeakKeyDictionary

from epicompose.compiler.generation.emit import emit
from epicompose.compiler.generation.layout import lay_out
from epicompose.compiler.generation.machine import MachineCode, machine_code
from epicompose.model.flat.network import Network
from epicompose.model.model import Model, checked_model

# Second and third derivatives are called a few times in an analysis: optimising them costs more than it saves.
_HIGHEST_OPTIMISED_ORDER = 1

_PROGRAMS: WeakKeyDictionary[Network, "Program"] = WeakKeyDictionary()


class Program:
    """A layout with its code, each piece compiled when first needed. It holds no parameter's value."""

    def __init__(self, network: Network, extra: tuple[str, ...]) -> None:
        self.layout = lay_out(network, extra)
        #: the store behind `per_structure`
        self.derived: dict[Hashable, object] = {}
        #: programs of the same network that compute further helpers
        self.extended: dict[tuple[str, ...], Program] = {}
        self._codes: dict[int, MachineCode] = {}

    def code(self, order: int) -> MachineCode:
        """The code for values (order 0), or for the planes whose highest direction is the first, second or third."""
        if order not in self._codes:
            planes = range(2 ** (order - 1), 2**order) if order else [0]
            source = emit(self.layout.stages, planes, self.layout.wiring.slot_count)
            self._codes.setdefault(order, machine_code(source, optimise=order <= _HIGHEST_OPTIMISED_ORDER))
        return self._codes[order]


def program_of(model: Model, extra: tuple[str, ...] = ()) -> Program:
    """The model's program. It computes the helpers that the flows need, and the `extra` ones."""
    network = checked_model(model).network
    program = _PROGRAMS.get(network) or _PROGRAMS.setdefault(network, Program(network, ()))
    if extra and any(name not in program.layout.wiring.slots for name in extra):
        return program.extended.get(extra) or program.extended.setdefault(extra, Program(network, extra))
    return program
