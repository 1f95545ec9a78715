"""Gives every quantity of a network a slot in one flat workspace, and orders the work into stages.

The workspace starts with time, the state and its rates of change. A stage is one shape looped over a table of slots,
a matrix product, or a look-up in a schedule.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from epicompose.compiler.shapes import divides, shape_of, sum_shape
from epicompose.compiler.terms import Term, operand
from epicompose.expressions.expression import TIME
from epicompose.model.network import Definition, Formula, Network, WeightedSum
from epicompose.model.schedule import Schedule
from epicompose.model.vanishing import Empty

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]

FIRST_STATE = 1  # slot 0 is time
OUTSIDE = -1  # the index of an edge's end that is not a compartment, and of a slot that does not exist
TILE = 16  # rows of a dense block that one vector instruction stream computes together
_LONGEST_SHAPE_SUM = 12  # longer sums are rows of a matrix product


@frozen(eq=False)
class Map:
    """One shape for each row of `table`, which lists the result's slot and then the operands' slots."""

    shape: Term
    table: NDArray[np.int32]


@frozen(eq=False)
class Product:
    """Rows of a matrix product, `width` at a time.

    A row of `tiles` holds the first result's slot, the start and the end in `columns`, and the start in `weights`.
    """

    width: int
    tiles: NDArray[np.int32]
    columns: NDArray[np.int32]
    weights: Floats


@frozen(eq=False)
class Lookup:
    """Copy the (time, value, slope) of the current piece of a schedule, stored from slot `pieces`, to slot `result`."""

    result: int
    pieces: int
    count: int


Stage: TypeAlias = Map | Product | Lookup


class Layout:
    """The slots and stages of one network."""

    def __init__(self, network: Network, extra: tuple[str, ...]) -> None:
        self.states = network.states
        self.index = {name: place for place, name in enumerate(self.states)}
        edges = network.edges
        #: named flows and pulses; their running totals follow the compartments in a solver's state
        self.tallies = tuple({link.name: 0 for link in network.links if link.name is not None})
        self.first_change = FIRST_STATE + len(self.states)
        self.first_constant = self.first_change + len(self.states) + len(self.tallies)
        self.slots = {TIME: 0} | {name: FIRST_STATE + place for name, place in self.index.items()}
        self.slots |= {name: self.first_constant + place for place, name in enumerate(network.constants)}

        others = [*(jump.size for jump in network.jumps), *network.nsfd_rates]
        needed = network.used | network.dependencies([*extra, *(name for other in others for name in other.arguments)])
        builder = _Builder(network, needed, self.slots, self.first_constant + len(network.constants))
        for name in network.order:
            if name in needed:
                self.slots[name] = builder.define(network.definitions[name])
        rates = [builder.formula(edge.rate) for edge in edges]
        fluxes = [
            builder.apply(_PRODUCT, (rate, self.slots[str(edge.source)])) if edge.per_head else rate
            for rate, edge in zip(rates, edges, strict=True)
        ]
        self.flux = _indices(fluxes)
        self.per_head = _indices([rate if edge.per_head else OUTSIDE for rate, edge in zip(rates, edges, strict=True)])
        self.source = _indices([self.index.get(edge.source or "", OUTSIDE) for edge in edges])
        self.target = _indices([self.index.get(edge.target or "", OUTSIDE) for edge in edges])
        tally_index = {name: len(self.states) + place for place, name in enumerate(self.tallies)}
        self.tally = _indices([tally_index.get(edge.name or "", OUTSIDE) for edge in edges])
        self.jump_size = _indices([builder.formula(jump.size) for jump in network.jumps])
        self.nsfd_rates = _indices([builder.formula(rate) for rate in network.nsfd_rates])
        self._balance(builder, fluxes)

        self.size = len(builder.levels)
        self.stages = builder.stages()
        self.blank = np.zeros(self.size)
        self.blank[list(builder.fixed)] = list(builder.fixed.values())

    def _balance(self, builder: "_Builder", fluxes: list[int]) -> None:
        rows = len(self.states) + len(self.tallies)
        gains: list[list[int]] = [[] for _ in range(rows + 1)]  # the spare last row takes what is OUTSIDE
        losses: list[list[int]] = [[] for _ in range(rows + 1)]
        ends = zip(self.source.tolist(), self.target.tolist(), self.tally.tolist(), strict=True)
        for flux, (source, target, tally) in zip(fluxes, ends, strict=True):
            losses[source].append(flux)
            gains[target].append(flux)
            gains[tally].append(flux)
        for row in range(rows):
            builder.total(gains[row], losses[row], into=self.first_change + row)


def _indices(values: Sequence[int]) -> Indices:
    return np.array(values, dtype=np.int64)


_PRODUCT = operand(0) * operand(1)
_LINE = operand(1) + operand(2) * (operand(3) - operand(0))


class _Builder:
    """Hands out slots. A slot's level is one more than that of any slot that it needs, and equal work is done once."""

    def __init__(self, network: Network, needed: frozenset[str], slots: dict[str, int], inputs: int) -> None:
        self.slots = slots
        self.levels = [0] * inputs
        self.fixed: dict[int, float] = {}
        self.is_size = Empty(network, network.states)
        self.known: dict[Any, int] = {}
        self.maps: dict[tuple[int, Term], list[tuple[int, ...]]] = defaultdict(list)
        self.rows: dict[tuple[int, int], list[tuple[int, Sequence[int], Any]]] = defaultdict(list)
        self.lookups: list[Lookup] = []
        self.blocks: dict[tuple[str, ...], dict[WeightedSum, None]] = defaultdict(dict)
        for name, definition in network.definitions.items():
            if name in needed and isinstance(definition, WeightedSum) and definition.weights is not None:
                self.blocks[definition.arguments][definition] = None

    def allot(self, needs: Sequence[int], count: int = 1, into: int | None = None) -> int:
        level = 1 + max(map(self.levels.__getitem__, needs), default=0)
        if into is None:
            into = len(self.levels)
            self.levels += [level] * count
        self.levels[into] = level
        return into

    def literals(self, values: Sequence[float]) -> int:
        first = len(self.levels)
        self.levels += [0] * len(values)
        self.fixed.update(enumerate(values, first))
        return first

    def slot(self, source: str | float) -> int:
        if isinstance(source, str):
            return self.slots[source]
        if source not in self.known:
            self.known[source] = self.literals([source])
        return self.known[source]

    def apply(self, shape: Term, operands: tuple[int, ...], into: int | None = None) -> int:
        if into is None and shape.operation == "input":
            return operands[0]
        if into is None and (shape, operands) in self.known:
            return self.known[shape, operands]
        result = self.known[shape, operands] = self.allot(operands, into=into)
        self.maps[self.levels[result], shape].append((result, *operands))
        return result

    def define(self, definition: Definition) -> int:
        if isinstance(definition, Formula):
            return self.formula(definition)
        if isinstance(definition, Schedule):
            return self.schedule(definition)
        if definition.weights is None:
            return self.total([self.slots[name] for name in definition.arguments], [])
        if definition not in self.known:
            self.block(list(self.blocks[definition.arguments]))
        return self.known[definition]

    def formula(self, formula: Formula) -> int:
        operands = formula.operands
        if formula.template.is_Symbol:
            return self.slot(operands[0])
        sizes = tuple(isinstance(o, str) and self.is_size[o] for o in operands) if divides(formula.template) else ()
        shape, sources = shape_of(formula.template, sizes)
        return self.apply(shape, tuple(self.slot(operands[s] if isinstance(s, int) else s) for s in sources))

    def total(self, gains: list[int], losses: list[int], into: int | None = None) -> int:
        if len(gains) + len(losses) <= _LONGEST_SHAPE_SUM:
            return self.apply(sum_shape(len(gains), len(losses)), (*gains, *losses), into)
        result = self.allot(gains + losses, into=into)
        self.rows[self.levels[result], 1].append((result, gains + losses, [1.0] * len(gains) + [-1.0] * len(losses)))
        return result

    def block(self, rows: list[WeightedSum]) -> None:
        """Weighted sums over the same names: one dense matrix, padded with zero rows to whole tiles."""
        columns = [self.slots[name] for name in rows[0].arguments]
        width = TILE if len(rows) >= TILE // 4 else 1
        matrix = np.zeros((-(-len(rows) // width) * width, len(columns)))
        matrix[: len(rows)] = [row.weights for row in rows]
        first = self.allot(columns, len(matrix))
        self.known.update((row, first + place) for place, row in enumerate(rows))
        for top in range(0, len(matrix), width):
            self.rows[self.levels[first], width].append((first + top, columns, matrix[top : top + width].T.ravel()))

    def schedule(self, schedule: Schedule) -> int:
        times, values = np.array(schedule.times), np.array(schedule.values, dtype=float)
        slopes = np.append(np.diff(values) / np.diff(times) * schedule.interpolate, 0.0)
        pieces = self.literals(np.column_stack([times, values, slopes]).ravel().tolist())
        piece = self.literals([0.0] * 3)  # level 0: look-ups run before all else
        self.lookups.append(Lookup(piece, pieces, len(times)))
        return self.apply(_LINE, (piece, piece + 1, piece + 2, self.slots[TIME]))

    def stages(self) -> tuple[Stage, ...]:
        levelled: list[tuple[int, Stage]] = [(0, lookup) for lookup in self.lookups]
        levelled += [(level, Map(shape, np.array(rows, np.int32))) for (level, shape), rows in self.maps.items()]
        for (level, width), rows in self.rows.items():
            results, columns, weights = zip(*rows, strict=True)
            ends = np.cumsum([len(row) for row in columns])
            starts = np.append(0, ends[:-1])
            tiles = np.column_stack([results, starts, ends, starts * width]).astype(np.int32)
            product = Product(width, tiles, np.concatenate(columns).astype(np.int32), np.concatenate(weights))
            levelled.append((level, product))
        return tuple(stage for _, stage in sorted(levelled, key=lambda pair: pair[0]))
