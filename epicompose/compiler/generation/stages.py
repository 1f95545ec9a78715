"""The three kinds of step in which a model is evaluated. Each reads slots that earlier stages have filled."""

from typing import TypeAlias

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from epicompose.arrays import Floats
from epicompose.compiler.generation.terms import Term

#: Machine code reads these tables by address. Four bytes an entry keep a large model's tables in the processor's cache.
Table: TypeAlias = NDArray[np.int32]

#: the columns of `Product.tiles`
TILE_RESULT, TILE_START, TILE_STOP, TILE_WEIGHTS = range(4)
#: a piece of a schedule takes three slots: its starting time, its value then, and its slope
PIECE_SLOTS = 3


@frozen(eq=False)
class Map:
    """One shape for each row of `table`, which lists the result's slot and then the operands' slots."""

    shape: Term
    table: Table

    @property
    def results(self) -> Table:
        return self.table[:, 0]

    @property
    def operands(self) -> Table:
        return self.table[:, 1:]


@frozen(eq=False)
class Product:
    """Rows of a matrix product, `width` at a time.

    A row of `tiles` holds the first result's slot, the start and the stop in `columns`, and the start in `weights`.
    """

    width: int
    tiles: Table
    columns: Table
    weights: Floats


@frozen(eq=False)
class Lookup:
    """Copy the current one of `count` pieces of a schedule, stored from slot `pieces`, to slot `result`."""

    result: int
    pieces: int
    count: int


Stage: TypeAlias = Map | Product | Lookup
