"""Which compartments fill, and which drain, while only those of a face hold anyone."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from epicompose.analysis.structure.conservation import Ranges, fluxes_at, sample_points
from epicompose.analysis.structure.roles import roles_of
from epicompose.arrays import Floats, Indices, Mask
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.expressions.expression import Expression, names_in
from epicompose.model.flat.network import Definition, Edge, Formula

_SAMPLES_ON_A_FACE = 3  # one shows whether a smooth rate vanishes; the others are for rates with cases


class Tendency(NamedTuple):
    """What happens to each compartment on a face, or with a row for each of several faces."""

    #: something flows in
    fills: Mask
    #: something flows out, and nothing in
    drains: Mask


class Filling:
    """The tendencies on any face of one model, from the signs of its fluxes at a few sampled points."""

    def __init__(self, evaluator: Evaluator, sizes: Floats, ranges: Ranges) -> None:
        self._evaluator = evaluator
        self._ranges = ranges
        self._points = sample_points(sizes, ranges, _SAMPLES_ON_A_FACE)
        self._non_counters = ~roles_of(evaluator).counters
        #: every face that `tendency` was asked about, by its bytes, with the answer
        self.asked: dict[bytes, Tendency] = {}

    def tendencies(self, faces: Mask) -> Tendency:
        """The tendencies on each row of `faces`."""
        wiring = self._evaluator.wiring
        points = np.repeat(self._points[None], len(faces), axis=0)
        points[:, :, : wiring.n] *= faces[:, None, :]
        flux = fluxes_at(self._evaluator, self._ranges, points.reshape(-1, points.shape[-1]))
        flux = flux.reshape(len(faces), _SAMPLES_ON_A_FACE, len(wiring.edges.source))

        forwards = flux.max(axis=1) > 0
        backwards = flux.min(axis=1) < 0
        both_ways = (forwards | backwards) & edges_that_may_turn(self._evaluator)
        ends = np.concatenate([wiring.edges.target, wiring.edges.source])
        into_ends = np.concatenate([forwards | both_ways, backwards | both_ways], axis=1)
        out_of_ends = np.concatenate([backwards, forwards], axis=1)
        fills = _compartments_at(ends, into_ends, wiring.n) & self._non_counters
        loses = _compartments_at(ends, out_of_ends, wiring.n)
        return Tendency(fills, loses & ~fills)

    def tendency(self, face: Mask) -> Tendency:
        key = face.tobytes()
        if key not in self.asked:
            found = self.tendencies(face[None])
            self.asked[key] = Tendency(found.fills[0], found.drains[0])
        return self.asked[key]

    def closure(self, face: Mask) -> Mask:
        """The face and all that it fills.

        This is no search of the graph: a flow may need several compartments at once, as infection needs S and I.
        """
        while True:
            fills = self.tendency(face).fills
            if not (fills & ~face).any():
                return face
            face = face | fills

    def sustained(self, face: Mask) -> Mask:
        """The closure, less the compartments that only ever lose."""
        face = self.closure(face)
        while True:
            drains = self.tendency(face).drains
            if not (drains & face).any():
                return face
            face = face & ~drains


def _compartments_at(ends: Indices, chosen: Mask, n: int) -> Mask:
    """For each row of `chosen`, which picks among the edges' `ends`, the compartments at those ends."""
    rows, columns = chosen.nonzero()
    found = np.zeros((len(chosen), n + 1), dtype=bool)  # the last column takes the ends that are OUTSIDE
    found[rows, ends[columns]] = True
    return found[:, :-1]


@per_structure
def edges_that_may_turn(evaluator: Evaluator) -> Mask:
    """Reversible edges whose rate holds a difference of states, so that samples of one sign prove nothing."""
    network = evaluator.model.network
    moving = network.state_dependent
    turning_helpers = network.dependents(
        name for name, definition in network.definitions.items() if _may_change_sign(definition, moving)
    )

    def may_turn(edge: Edge) -> bool:
        return _may_change_sign(edge.rate, moving) or not turning_helpers.isdisjoint(edge.rate.arguments)

    return np.array([edge.reversible and may_turn(edge) for edge in network.edges], dtype=bool)


def _may_change_sign(definition: Definition, moving: frozenset[str]) -> bool:
    if not isinstance(definition, Formula):
        return False
    return _holds_difference(definition.template, tuple(operand in moving for operand in definition.operands))


@lru_cache(maxsize=1024)
def _holds_difference(template: Expression, moving: tuple[bool, ...]) -> bool:
    """Whether a symbol that is `moving` lies within a difference, a logarithm, a sine or a cosine."""
    symbols = {sympy.Symbol(name) for name, moves in zip(names_in(template), moving, strict=True) if moves}
    differences = [
        total for total in template.atoms(sympy.Add) if any(term.could_extract_minus_sign() for term in total.args)
    ]
    signed_functions = template.atoms(sympy.log, sympy.sin, sympy.cos)
    return any(part.free_symbols & symbols for part in [*differences, *signed_functions])
