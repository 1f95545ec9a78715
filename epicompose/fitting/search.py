"""The search for the best fit from one start, and an independent check that it arrived."""

import math
from typing import Any

import numpy as np
from attrs import evolve, frozen

from epicompose.arrays import Floats
from epicompose.errors import AnalysisError, EpicomposeError
from epicompose.fitting.likelihoods import LeastSquares
from epicompose.fitting.prediction import Predictor

_TOLERANCE = 1e-11  # on the relative fall in cost, and on the step
_SETTLED = 1e-4  # the cost may still fall by this many variances of a residual: a hundredth of a standard error
_TRUSTED_STEP = 0.1  # relative: how far the linear model is believed when convergence is checked
_NOISE = 3e-8  # relative to the data: residuals this small are the solver's error
_LEASH = 1e-7  # a pull towards the start, felt only along directions that the data leave free
_FURTHEST = 12.0  # in e-folds above its start: a value that runs off like this is on a plateau
_MOST_ROUNDS = 30  # of fitting the model and the dispersion in turn
_RAN_OFF = 1e4  # a value this many times its first guess, where it no longer matters, has no finite optimum
_CANDIDATES = 8  # tried for each further start


@frozen(eq=False)
class Optimum:
    """Where a search ended. `held` marks the values that a bound keeps from going further."""

    values: Floats
    mean: Floats
    slopes: Floats
    likelihood: LeastSquares
    converged: bool
    held: Any

    @property
    def score(self) -> float:
        return self.likelihood.log_likelihood(self.mean)

    @property
    def noise(self) -> float:
        """A cost that is indistinguishable from none."""
        return float(np.square(_NOISE * self.likelihood.precisions(self.mean) * self.mean).sum())

    @property
    def unexplained(self) -> float:
        """The squared misfit, as a share of the data's squared spread about their mean."""
        data, weights = self.likelihood.data, self.likelihood.weights
        spread = weights @ np.square(data - np.average(data, weights=weights))
        return float(weights @ np.square(self.mean - data) / (spread + 1e-6 * weights @ np.square(data) + 1e-300))


class Search:
    """SciPy's trust-region least squares: on logarithms, which cross decades quickly, then if need be on the values."""

    def __init__(self, predictor: Predictor, likelihood: LeastSquares, evaluations: int) -> None:
        self.predictor, self.unknowns, self.likelihood = predictor, predictor.unknowns, likelihood
        self.evaluations = evaluations
        self.last: tuple[bytes, Floats, Floats] = (b"", np.empty(0), np.empty(0))

    def predicted(self, values: Floats) -> tuple[Floats, Floats]:
        if values.tobytes() != self.last[0]:
            self.last = (values.tobytes(), *self.predictor.with_slopes(values))
        return self.last[1:]

    def from_start(self, values: Floats) -> Optimum:
        likelihood = self.likelihood
        for _ in range(_MOST_ROUNDS):
            found = self.checked(self.descend(values, likelihood, logarithms=True), likelihood)
            if not self.ran_off(found) and (not found.converged or found.held.any()):
                found = self.checked(self.descend(found.values, likelihood, logarithms=False), likelihood)
            if self.ran_off(found):
                return evolve(found, converged=False)
            values, likelihood = found.values, likelihood.tuned(found.mean)
            if likelihood is found.likelihood or likelihood.log_likelihood(found.mean) - found.score < _SETTLED / 100:
                return evolve(found, likelihood=likelihood)
        return evolve(found, converged=False)

    def ran_off(self, found: Optimum) -> bool:
        precisions, mean = found.likelihood.precisions(found.mean), found.mean
        effects = np.linalg.norm(precisions[:, None] * found.slopes * found.values, axis=0)
        far = (np.abs(found.values) > _RAN_OFF * self.unknowns.sizes) & ~found.held
        return bool((far & (effects < 1e-3 * np.linalg.norm(precisions * mean))).any())

    def descend(self, start: Floats, likelihood: LeastSquares, logarithms: bool) -> Floats:
        from scipy.optimize import least_squares

        unknowns = self.unknowns
        logged = (unknowns.lower >= 0) & (start > 0) & logarithms
        scales = np.where(logged, start, np.maximum(np.abs(start), unknowns.sizes))
        self.predicted(start)  # a start that cannot be run gives its own reason
        # SciPy's tolerance on the gradient is absolute, so residuals are made free of units.
        unit = float(np.linalg.norm(likelihood.precisions(likelihood.data + 1e-300) * likelihood.data)) or 1.0
        leash = _LEASH * logarithms * np.eye(len(start))

        def values_at(x: Floats) -> Floats:
            values = np.where(logged, start * np.exp(x - 1), start + scales * (x - 1))
            return np.clip(values, unknowns.lower, unknowns.upper)

        def place_of(values: Floats) -> Floats:
            return 1 + np.where(logged, np.log(values / scales), (values - start) / scales)

        def residuals(x: Floats) -> Floats:
            try:
                if (x[logged] > _FURTHEST).any():
                    raise AnalysisError
                return np.append(likelihood.residuals(self.predicted(values_at(x))[0])[0] / unit, leash @ (x - 1))
            except EpicomposeError:  # the optimiser answers with a shorter step
                return np.full(len(likelihood.data) + len(x), np.inf)

        def jacobian(x: Floats) -> Floats:
            mean, slopes = self.predicted(values := values_at(x))
            by_mean = likelihood.residuals(mean)[1] / unit
            return np.vstack([by_mean[:, None] * slopes * np.where(logged, values, scales), leash])

        with np.errstate(all="ignore"):
            bounds = place_of(unknowns.lower), place_of(unknowns.upper)
            tolerances = {"ftol": _TOLERANCE, "xtol": _TOLERANCE, "gtol": 1e-15, "max_nfev": self.evaluations}
            try:  # x starts at 1, since SciPy takes its first trust radius from the length of x
                return values_at(least_squares(residuals, np.ones(len(start)), jacobian, bounds, **tolerances).x)
            except (ValueError, np.linalg.LinAlgError):  # overflow far from the data; the check will refuse this
                return start

    def checked(self, values: Floats, likelihood: LeastSquares) -> Optimum:
        """Converged means that no short Gauss-Newton step within the bounds would lower the cost noticeably."""
        from scipy.optimize import lsq_linear

        unknowns, (mean, slopes) = self.unknowns, self.predicted(values)
        residuals, by_mean = likelihood.residuals(mean)
        reach = _TRUSTED_STEP * np.maximum(unknowns.scales(values), 1e-3 * unknowns.sizes)
        length = float(np.linalg.norm(residuals)) or 1.0
        matrix, target = by_mean[:, None] * slopes * reach / length, -residuals / length
        found = Optimum(values, mean, slopes, likelihood, False, np.zeros(len(values), dtype=bool))
        if not (np.isfinite(matrix).all() and math.isfinite(length)):
            return found
        down, up = (unknowns.lower - values) / reach, (unknowns.upper - values) / reach
        step = np.linalg.lstsq(matrix, target)[0]
        if ((step < np.maximum(down, -1)) | (step > np.minimum(up, 1))).any():
            step = lsq_linear(matrix, target, (np.maximum(down, -1), np.minimum(up, 1)), "bvls", tol=1e-13).x
        fall = length**2 * (target @ target - np.square(matrix @ step - target).sum())
        allowed = _SETTLED * length**2 / max(1, len(mean) - len(values)) + found.noise
        held = ((step <= down) & (down > -1e-2)) | ((step >= up) & (up < 1e-2))
        return evolve(found, converged=bool(fall <= allowed), held=held & matrix.any(axis=0))

    def other_starts(self, first: Floats, count: int, seed: int | None, decades: float) -> list[Floats]:
        """The most promising points of a Latin hypercube within `decades` of the first start, or between the bounds."""
        from scipy.stats import qmc

        lower, upper, sizes = self.unknowns.lower, self.unknowns.upper, self.unknowns.sizes
        shares = qmc.LatinHypercube(len(first), rng=seed).random(_CANDIDATES * count)
        boxed, positive = np.isfinite(lower) & np.isfinite(upper), lower >= 0
        low = np.where(positive, sizes / 10**decades, first - 3 * sizes)
        high = np.where(positive, sizes * 10**decades, first + 3 * sizes)
        low = np.where(boxed & (lower != 0), lower, np.clip(low, lower, upper))
        high = np.where(boxed, upper, np.clip(high, lower, upper))
        with np.errstate(all="ignore"):
            spread = np.where(positive, low * (high / low) ** shares, low + (high - low) * shares)
            spread[::2] = np.where(boxed, lower + (upper - lower) * shares, spread)[::2]
            costs = [self.cost_at(values) for values in spread]
        return [spread[row] for row in np.argsort(costs)[:count] if math.isfinite(costs[row])]

    def cost_at(self, values: Floats) -> float:
        try:
            return self.likelihood.cost(self.predictor.values(self.unknowns.at(values)))
        except EpicomposeError:
            return math.inf
