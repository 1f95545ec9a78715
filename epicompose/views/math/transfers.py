"""Ageing and movement between strata, which the equations show as tables of rates and not flow by flow."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import sympy

from epicompose.expressions.expression import Expression
from epicompose.model.flat.network import Edge, Network
from epicompose.views.math.indexing import Axis, Scope, labelled, previous
from epicompose.views.math.reading import AGEING, MOVEMENT, Reader, TableKind
from epicompose.views.math.typesetting import SUM

_KINDS = {"ageing": AGEING, "movement": MOVEMENT}

#: rates by their places along an axis: the origin's for ageing, and for movement the destination's too
_Rates: TypeAlias = dict[tuple[int, ...], Expression]


class _Step(NamedTuple):
    """A flow between two strata of one compartment, by their places along an axis."""

    axis: Axis
    origin: int
    destination: int


class _Route(NamedTuple):
    """One kind of transfer along one axis."""

    kind: TableKind
    axis: Axis


class Transfers:
    """The tables of one network. `places` holds the places of the edges that went into them."""

    def __init__(self, network: Network, reader: Reader) -> None:
        self.places: set[int] = set()
        self._reader = reader
        self._nodes = {node.name: node for node in network.nodes}
        self._axes = {axis.name: axis for axis in reader.axes}
        #: for each compartment, the letter of its table on each route
        self._letters: dict[str, dict[_Route, str]] = defaultdict(dict)

        for (route, compartment), rates in self._gather(network).items():
            entries = frozenset(rates.items())  # compartments with the same rates share a letter
            letter = reader.table_letter(route.kind, route.axis, rates.items(), variant=entries)
            for label in route.axis.labels:
                stratum = compartment.replace(route.axis.index, label)
                self._letters[stratum][route] = letter

    def terms(self, name: str, scope: Scope) -> Iterator[Expression]:
        """What transfers add to the derivative of a compartment X.

        Ageing gives a_{i−1} X_{i−1} − a_i X_i, and movement gives Σ_j (m_ji X_j − m_ij X_i).
        """

        def x(axis: Axis, index: str) -> Expression:
            return sympy.Symbol(self._reader.indexed_along(name, scope, axis, index))

        for (kind, axis), letter in self._letters[name].items():
            i = axis.index
            j = axis.other
            if kind is AGEING:
                yield _entry(letter, previous(i)) * x(axis, previous(i))
                yield -_entry(letter, i) * x(axis, i)
            else:
                inward = _entry(letter, j, i) * x(axis, j)
                outward = _entry(letter, i, j) * x(axis, i)
                yield SUM(sympy.Symbol(j), inward - outward)

    def _gather(self, network: Network) -> dict[tuple[_Route, str], _Rates]:
        """The rates on each route, for each compartment. Its name has the route's index in place of a label."""
        tables: dict[tuple[_Route, str], _Rates] = defaultdict(dict)
        for place, edge in enumerate(network.edges):
            step = self._step(edge)
            if step is None:
                continue
            self.places.add(place)
            route = _Route(_KINDS[edge.kind], step.axis)
            compartment = self._with_index(str(edge.source), step.axis)
            rates = tables[route, compartment]

            cell = (step.origin,) if route.kind is AGEING else (step.origin, step.destination)
            rate = self._reader.definition(edge.rate)
            if cell in rates:
                rate = rates[cell] + rate
            rates[cell] = rate
        return tables

    def _step(self, edge: Edge) -> _Step | None:
        """The step that an edge makes, if it is ageing or movement at a rate per head along one indexed axis."""
        if edge.kind not in _KINDS or not edge.per_head:
            return None
        before = self._nodes[str(edge.source)].strata
        after = self._nodes[str(edge.target)].strata
        if len(before) != len(after):
            return None
        pairs = zip(before, after, strict=True)
        changes = [(old, new) for old, new in pairs if old != new]
        if len(changes) != 1:
            return None
        (axis_name, origin), (_, destination) = changes[0]
        if axis_name not in self._axes:
            return None
        axis = self._axes[axis_name]
        return _Step(axis, axis.labels[origin], axis.labels[destination])

    def _with_index(self, name: str, axis: Axis) -> str:
        """A compartment's name with the index of one axis in place of its label."""
        node = self._nodes[name]
        labels = []
        for axis_name, label in node.strata:
            labels.append(axis.index if axis_name == axis.name else label)
        return labelled(node.base, labels)


def _entry(letter: str, *indices: str) -> Expression:
    return sympy.Symbol(labelled(letter, indices))
