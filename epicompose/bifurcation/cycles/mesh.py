"""Radau's rule, and the periodic piecewise polynomials that it gives.

Time is counted in periods, so it runs from 0 to 1. *Values* are indexed by the interval, the node and the compartment.
An interval's last node is its end, and so is also where the next interval starts.
"""

import numpy as np

from epicompose.arrays import Floats

#: the nodes in an interval, which is also the degree of its polynomial. The order is 2·STAGES − 1 at its ends
STAGES = 4


def _radau_nodes() -> Floats:
    """The zeros of P_s − P_(s−1), with P Legendre's polynomials, moved from [−1, 1] to [0, 1]. The last is 1."""
    coefficients = np.zeros(STAGES + 1)
    coefficients[STAGES] = 1
    coefficients[STAGES - 1] = -1
    zeros = np.polynomial.legendre.legroots(coefficients).real
    return (np.sort(zeros) + 1) / 2


def _radau_weights(nodes: Floats) -> Floats:
    """The a with Σ_j a[i, j]·f(nodes[j]) = ∫ f from 0 to nodes[i], for f = 1, τ, ..., τ^(s−1)."""
    powers = np.arange(1, STAGES + 1)
    integrals = nodes[:, None] ** powers / powers
    integrands = nodes[:, None] ** (powers - 1)
    return integrals @ np.linalg.inv(integrands)


NODES = _radau_nodes()
WEIGHTS = _radau_weights(NODES)
#: the powers of an interval's own time τ in its polynomial
POWERS = np.arange(STAGES + 1)
#: takes the values at an interval's start and at its nodes to the coefficients of those powers
_TO_COEFFICIENTS = np.linalg.inv(np.vander(np.append(0, NODES), increasing=True))


class Mesh:
    """Intervals that cover one period, between `borders` that run from 0 to 1."""

    def __init__(self, borders: Floats) -> None:
        self.borders = borders
        self.widths = np.diff(borders)
        self.count = len(self.widths)
        #: for each interval, the one before it and the one after it, round the cycle
        self.previous = (np.arange(self.count) - 1) % self.count
        self.following = (np.arange(self.count) + 1) % self.count

    def times(self, nodes: Floats = NODES) -> Floats:
        """The times of all the nodes in order, or of other places within each interval."""
        starts = self.borders[:-1, None]
        return (starts + self.widths[:, None] * nodes).ravel()

    def at_starts(self, values: Floats) -> Floats:
        """The values at the start of each interval, as if that were its only node."""
        return values[self.previous, -1:]

    def polynomials(self, values: Floats) -> Floats:
        """The coefficients of the polynomials through the values, by interval, power of τ and compartment."""
        return _TO_COEFFICIENTS @ np.concatenate([self.at_starts(values), values], axis=1)

    def sampled(self, values: Floats, times: Floats) -> Floats:
        """The polynomials through the values, with a row for each of the times."""
        intervals = np.searchsorted(self.borders, times) - 1
        intervals = np.clip(intervals, 0, self.count - 1)
        own_times = (times - self.borders[intervals]) / self.widths[intervals]
        powers = own_times[:, None] ** POWERS
        return np.einsum("tp,tpn->tn", powers, self.polynomials(values)[intervals])
