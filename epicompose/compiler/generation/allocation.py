"""Hands out a slot for each quantity, and records the stage that computes it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.generation.shapes import divides, shape_of, sum_shape
from epicompose.compiler.generation.stages import PIECE_SLOTS, Lookup, Map, Product, Stage
from epicompose.compiler.generation.terms import Term, operand
from epicompose.compiler.wiring import TIME_SLOT
from epicompose.expressions.schedule import Schedule
from epicompose.model.flat.network import Definition, Formula, Network, WeightedSum
from epicompose.model.flat.vanishing import Empty

_TILE_WIDTH = 16  # rows of a dense block that one stream of vector instructions computes together
_FEWEST_TILED_ROWS = 4  # with fewer, padding to a whole tile wastes more than the vector instructions gain
_LONGEST_SHAPE_SUM = 12  # longer sums are rows of a matrix product, so that each length needs no shape of its own

#: value + slope·(t - start), for the operands (start, value, slope, t)
_LINE = operand(1) + operand(2) * (operand(3) - operand(0))


class _Tile(NamedTuple):
    """Rows of a matrix that use the same columns. `weights` runs through the rows fastest."""

    first_result: int
    columns: Sequence[int]
    weights: Sequence[float] | Floats


class Allocator:
    """A slot's level is one more than that of any slot that it needs, so stages can run level by level.

    Equal work is done once. `slots` names the slots so far, of which the first `inputs` are filled from outside.
    """

    def __init__(self, network: Network, needed: frozenset[str], slots: dict[str, int], inputs: int) -> None:
        self.slots = slots
        self.levels = [0] * inputs
        #: the slots that hold a number for good
        self.literals: dict[int, float] = {}
        self._is_size = Empty(network, network.states)
        self._number_slots: dict[float, int] = {}
        self._shape_slots: dict[tuple[Term, tuple[int, ...]], int] = {}
        self._row_slots: dict[WeightedSum, int] = {}
        self._maps: dict[tuple[int, Term], list[tuple[int, ...]]] = defaultdict(list)  # by level and shape
        self._tiles: dict[tuple[int, int], list[_Tile]] = defaultdict(list)  # by level and width
        self._lookups: list[Lookup] = []
        self._blocks: dict[tuple[str, ...], dict[WeightedSum, None]] = defaultdict(dict)  # ordered sets of rows
        for name, definition in network.definitions.items():
            if name in needed and isinstance(definition, WeightedSum) and definition.weights is not None:
                self._blocks[definition.arguments][definition] = None

    def define(self, definition: Definition) -> int:
        """The slot of a helper."""
        if isinstance(definition, Formula):
            return self.formula(definition)
        if isinstance(definition, Schedule):
            return self._schedule(definition)
        if definition.weights is None:
            parts = [self.slots[name] for name in definition.arguments]
            return self.total(parts, [])
        if definition not in self._row_slots:
            rows = self._blocks[definition.arguments]
            self._block(list(rows))
        return self._row_slots[definition]

    def formula(self, formula: Formula) -> int:
        """The slot of a formula, whose names must have slots already."""
        operands = formula.operands
        if formula.template.is_Symbol:
            return self._slot(operands[0])
        sizes: tuple[bool, ...] = ()
        if divides(formula.template):
            sizes = tuple(isinstance(name, str) and self._is_size[name] for name in operands)
        shape, sources = shape_of(formula.template, sizes)
        slots = []
        for source in sources:
            name_or_number = operands[source] if isinstance(source, int) else source  # a float is a literal
            slots.append(self._slot(name_or_number))
        return self.apply(shape, tuple(slots))

    def apply(self, shape: Term, operands: tuple[int, ...], into: int | None = None) -> int:
        """The slot of a shape of these operands: `into`, or else a new or an equal one."""
        if into is None:
            if shape.operation == "input":
                return operands[0]
            if (shape, operands) in self._shape_slots:
                return self._shape_slots[shape, operands]
        result = self._allot(operands, into=into)
        self._shape_slots[shape, operands] = result
        level = self.levels[result]
        self._maps[level, shape].append((result, *operands))
        return result

    def total(self, gains: list[int], losses: list[int], into: int | None = None) -> int:
        """The slot of the sum of the gains less the sum of the losses."""
        parts = gains + losses
        if len(parts) <= _LONGEST_SHAPE_SUM:
            shape = sum_shape(len(gains), len(losses))
            return self.apply(shape, tuple(parts), into)
        result = self._allot(parts, into=into)
        level = self.levels[result]
        signs = [1.0] * len(gains) + [-1.0] * len(losses)
        self._tiles[level, 1].append(_Tile(result, parts, signs))
        return result

    def stages(self) -> tuple[Stage, ...]:
        """All the work, in an order in which it can be done."""
        levelled: list[tuple[int, Stage]] = [(0, lookup) for lookup in self._lookups]
        for (level, shape), rows in self._maps.items():
            levelled.append((level, Map(shape, np.array(rows, np.int32))))
        for (level, width), tiles in self._tiles.items():
            levelled.append((level, _product(width, tiles)))
        levelled.sort(key=lambda pair: pair[0])
        return tuple(stage for _, stage in levelled)

    def _allot(self, needs: Sequence[int], count: int = 1, into: int | None = None) -> int:
        """The first of `count` new slots, or else `into`, at the level after all that it needs."""
        level = 1 + max(map(self.levels.__getitem__, needs), default=0)
        if into is None:
            into = len(self.levels)
            self.levels += [level] * count
        self.levels[into] = level
        return into

    def _store(self, values: Sequence[float]) -> int:
        """The first of as many new slots as there are `values`, which they hold."""
        first = len(self.levels)
        self.levels += [0] * len(values)
        self.literals.update(enumerate(values, first))
        return first

    def _slot(self, name_or_number: str | float) -> int:
        if isinstance(name_or_number, str):
            return self.slots[name_or_number]
        if name_or_number not in self._number_slots:
            self._number_slots[name_or_number] = self._store([name_or_number])
        return self._number_slots[name_or_number]

    def _block(self, rows: list[WeightedSum]) -> None:
        """Weighted sums over the same names: one dense matrix, padded with zero rows to whole tiles."""
        columns = [self.slots[name] for name in rows[0].arguments]
        width = _TILE_WIDTH if len(rows) >= _FEWEST_TILED_ROWS else 1
        height = math.ceil(len(rows) / width) * width
        matrix = np.zeros((height, len(columns)))
        matrix[: len(rows)] = [row.weights for row in rows]
        first = self._allot(columns, height)
        level = self.levels[first]
        for place, row in enumerate(rows):
            self._row_slots[row] = first + place
        for top in range(0, height, width):
            weights = matrix[top : top + width].T.ravel()
            tile = _Tile(first + top, columns, weights)
            self._tiles[level, width].append(tile)

    def _schedule(self, schedule: Schedule) -> int:
        """The slot of a schedule: a look-up finds the current piece, and a straight line gives the value in it."""
        times = np.array(schedule.times)
        values = np.array(schedule.values, dtype=float)
        slopes = np.zeros(len(times))
        if schedule.interpolate:
            slopes[:-1] = np.diff(values) / np.diff(times)
        table = np.column_stack([times, values, slopes])
        pieces = self._store(table.ravel().tolist())
        current = self._store([0.0] * PIECE_SLOTS)  # at level 0, since look-ups run before all else
        self._lookups.append(Lookup(current, pieces, len(times)))
        start_value_slope = range(current, current + PIECE_SLOTS)
        return self.apply(_LINE, (*start_value_slope, TIME_SLOT))


def _product(width: int, tiles: list[_Tile]) -> Product:
    """Tiles of one width, laid end to end as one stage."""
    stops = np.cumsum([len(tile.columns) for tile in tiles])
    starts = np.append(0, stops[:-1])
    results = [tile.first_result for tile in tiles]
    first_weights = starts * width
    table = np.column_stack([results, starts, stops, first_weights])
    columns = np.concatenate([tile.columns for tile in tiles])
    weights = np.concatenate([tile.weights for tile in tiles])
    return Product(width, tiles=table.astype(np.int32), columns=columns.astype(np.int32), weights=weights)
