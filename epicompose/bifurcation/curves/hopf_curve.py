"""A curve of Hopf points: its Bautin points, and its end at a Bogdanov-Takens point."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats
from epicompose.bifurcation.continuation import Spot, locate
from epicompose.bifurcation.curves.critical import CriticalCurve, SpecialSpot
from epicompose.bifurcation.hopf import HopfPair

#: The pair's sum is 0 but for its error. The frequency counts as 0 too, unless its square is this many times the
#: square of that sum. Empirical.
_LEAST_SQUARED_FREQUENCY_RATIO = 1e6


class _Pair(NamedTuple):
    """Two eigenvalues λ₁ and λ₂ at each of some points. For ±iω, the total is 0 and the product is ω²."""

    total: Floats
    product: Floats


class HopfCurve(CriticalCurve):
    """Two eigenvalues sum to 0. Where their product turns negative they are real, and the curve ends."""

    def _pair(self, points: Floats) -> _Pair:
        """Of the pairs whose sum is real, the one whose sum is nearest to 0."""
        values = self.inner_eigenvalues(points)
        firsts, seconds = np.triu_indices(values.shape[1], 1)
        totals = values[:, firsts] + values[:, seconds]
        products = values[:, firsts] * values[:, seconds]
        distances = np.where(totals.imag == 0, np.abs(totals.real), np.inf)
        each = np.arange(len(points))
        best = distances.argmin(axis=1)
        return _Pair(totals[each, best].real, products[each, best].real)

    def condition(self, points: Floats) -> Floats:
        return self._pair(points).total

    def _squared_frequency(self, spot: Spot) -> float:
        return float(self._pair(spot.z[None]).product[0])

    def end_between(self, before: Spot, after: Spot) -> SpecialSpot | None:
        if not self._squared_frequency(after) <= 0:
            return None
        return SpecialSpot("bogdanov-takens", self, locate(self, before, after, self._squared_frequency))

    def special_points(self, spots: list[Spot]) -> Iterator[tuple[int, SpecialSpot]]:
        coefficients = np.array([self._lyapunov(spot) for spot in spots])
        for place, spot in self.zeros(spots, coefficients, self._lyapunov):
            yield place, SpecialSpot("bautin", self, spot)

    def _lyapunov(self, spot: Spot) -> float:
        """The first Lyapunov coefficient; NaN where the frequency is 0."""
        points = spot.z[None]
        pair = self._pair(points)
        if not pair.product[0] > _LEAST_SQUARED_FREQUENCY_RATIO * pair.total[0] ** 2:
            return np.nan
        if not self.inner_eigenvalues(points).imag.any():
            return np.nan
        return HopfPair(self.evaluator_at(spot.z), self.balance.members, self.balance.laws).lyapunov()
