"""The search for the best fit from one start, and an independent check that it arrived."""

import math
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen

from epicompose.arrays import Floats, Mask
from epicompose.errors import EpicomposeError
from epicompose.fitting.likelihoods import Likelihood
from epicompose.fitting.prediction import Predictor

# The values in this file are empirical.

_MOST_ROUNDS = 30  # of fitting the model and the dispersion in turn
_LEAST_GAIN_OF_A_ROUND = 1e-6  # in log-likelihood; after a round that gains less, the dispersion has settled
_SOLVER_ERROR_IN_A_CELL = 3e-8  # relative: a smaller residual is the error of the run, and no misfit
# Data that hardly vary are given a squared spread of this share of their squared size, so that it can divide.
_LEAST_RELATIVE_SPREAD = 1e-6
_SMALLEST_DIVISOR = 1e-300  # added to what may be exactly 0

# The descent
_LEAST_RELATIVE_PROGRESS = 1e-11  # in the cost and in the step: past the solver's error, so that SciPy goes all the way
_LEAST_GRADIENT = 1e-15  # SciPy's test of the gradient stops too early on a plateau, so it is as good as off
_PULL_TO_START = 1e-7  # the weight of a residual that is felt only along directions that the data leave free
_LARGEST_LOG_COORDINATE = 12.0  # eleven e-folds above the start: a value that runs off like this is on a plateau

# A value has no finite optimum if it is this many times its size, and changing it by as much again would change the
# prediction by less than this share.
_MOST_TIMES_THE_SIZE = 1e4
_LEAST_EFFECT_OF_A_FAR_VALUE = 1e-3

# The check
_TRUSTED_RELATIVE_STEP = 0.1  # how far the linear model is believed
_LEAST_SCALE_OF_A_STEP = 1e-3  # as a share of the size, so that a value near 0 is seen to be able to leave it
_MOST_FALL_IN_VARIANCES = 1e-4  # the cost may still fall by so many variances: a hundredth of a standard error
_FURTHEST_HOLDING_BOUND = 1e-2  # in trusted steps
_BOUNDED_STEP_TOLERANCE = 1e-13  # SciPy's test of optimality, for a problem that is scaled to length 1


@frozen(eq=False)
class Optimum:
    """Where a search ended, with the predicted cells there and their slopes by the values."""

    values: Floats
    mean: Floats
    slopes: Floats
    likelihood: Likelihood
    converged: bool
    #: the values that a bound keeps from going further
    held: Mask

    @property
    def log_likelihood(self) -> float:
        return self.likelihood.log_likelihood(self.mean)

    @property
    def solver_noise(self) -> float:
        """A cost that is indistinguishable from none."""
        precisions = self.likelihood.precisions(self.mean)
        return float(np.square(_SOLVER_ERROR_IN_A_CELL * precisions * self.mean).sum())

    @property
    def is_exact(self) -> bool:
        """Whether the model passes through the data."""
        return self.likelihood.cost(self.mean) <= self.solver_noise

    @property
    def unexplained(self) -> float:
        """The squared misfit, as a share of the data's squared spread about their mean: 1 - R²."""
        data = self.likelihood.data
        weights = self.likelihood.weights
        misfit = weights @ np.square(self.mean - data)
        spread = weights @ np.square(data - np.average(data, weights=weights))
        least_spread = _LEAST_RELATIVE_SPREAD * (weights @ np.square(data)) + _SMALLEST_DIVISOR
        return float(misfit / (spread + least_spread))


class _Coordinates(NamedTuple):
    """The optimiser's x for each value v: 1 + log(v/start) where `logged`, and elsewhere 1 + (v - start)/scale.

    So x starts at 1, which matters since SciPy takes its first trust radius from the length of x.
    """

    start: Floats
    scales: Floats
    logged: Mask

    def of(self, values: Floats) -> Floats:
        return 1 + np.where(self.logged, np.log(values / self.scales), (values - self.start) / self.scales)

    def values_at(self, x: Floats) -> Floats:
        return np.where(self.logged, self.start * np.exp(x - 1), self.start + self.scales * (x - 1))

    def slopes_at(self, values: Floats) -> Floats:
        """dv/dx."""
        return np.where(self.logged, values, self.scales)


class Search:
    """SciPy's trust-region least squares: on logarithms, which cross decades quickly, then if need be on the values.

    It keeps its last prediction, so it serves one thread.
    """

    def __init__(self, predictor: Predictor, likelihood: Likelihood, max_evaluations: int) -> None:
        self.predictor = predictor
        self.unknowns = predictor.unknowns
        self.likelihood = likelihood
        self._max_evaluations = max_evaluations
        self._last_values = b""
        self._last_prediction: tuple[Floats, Floats]

    def from_start(self, values: Floats) -> Optimum:
        """Fit the values and the likelihood's own unknowns in turn, until those settle."""
        likelihood = self.likelihood
        for _ in range(_MOST_ROUNDS):
            found = self._minimum(values, likelihood)
            if self._ran_off(found):
                break
            tuned = likelihood.tuned(found.mean)
            if tuned is likelihood:
                return found
            gain = tuned.log_likelihood(found.mean) - found.log_likelihood
            if gain < _LEAST_GAIN_OF_A_ROUND:
                return evolve(found, likelihood=tuned)
            values = found.values
            likelihood = tuned
        return evolve(found, converged=False)

    def cost_at(self, values: Floats) -> float:
        """Infinite where the model cannot be run."""
        try:
            return self.likelihood.cost(self.predictor.values(self.unknowns.at(values)))
        except EpicomposeError:
            return math.inf

    def _predicted(self, values: Floats) -> tuple[Floats, Floats]:
        """The mean and its slopes. SciPy asks for residuals and then for their Jacobian, and one run gives both."""
        if values.tobytes() != self._last_values:
            self._last_prediction = self.predictor.with_slopes(values)
            self._last_values = values.tobytes()
        return self._last_prediction

    def _minimum(self, start: Floats, likelihood: Likelihood) -> Optimum:
        """A logarithm cannot reach 0 or come back from near it, so a doubtful end is tried again on the values."""
        found = self._checked(self._descend(start, likelihood, logarithms=True), likelihood)
        is_doubtful = not found.converged or found.held.any()
        if is_doubtful and not self._ran_off(found):
            return self._checked(self._descend(found.values, likelihood, logarithms=False), likelihood)
        return found

    def _ran_off(self, found: Optimum) -> bool:
        """Whether some value has grown huge, and no longer matters."""
        precisions = found.likelihood.precisions(found.mean)
        effects = np.linalg.norm(precisions[:, np.newaxis] * found.slopes * found.values, axis=0)
        is_idle = effects < _LEAST_EFFECT_OF_A_FAR_VALUE * np.linalg.norm(precisions * found.mean)
        is_far = np.abs(found.values) > _MOST_TIMES_THE_SIZE * self.unknowns.sizes
        return bool((is_idle & is_far & ~found.held).any())

    def _coordinates(self, start: Floats, logarithms: bool) -> _Coordinates:
        logged = (self.unknowns.lower >= 0) & (start > 0) & logarithms
        scales = np.where(logged, start, np.maximum(np.abs(start), self.unknowns.sizes))
        return _Coordinates(start, scales, logged)

    def _descend(self, start: Floats, likelihood: Likelihood, logarithms: bool) -> Floats:
        """The values at which SciPy stops, whatever its reason."""
        from scipy.optimize import least_squares

        self._predicted(start)  # a start that cannot be run gives its own reason
        lower = self.unknowns.lower
        upper = self.unknowns.upper
        coordinates = self._coordinates(start, logarithms)
        unit = _size_of_data(likelihood)  # SciPy's tolerance on the gradient is absolute, so residuals lose their unit
        pull = _PULL_TO_START if logarithms else 0.0
        pull_slopes = pull * np.eye(len(start))

        def values_at(x: Floats) -> Floats:
            return np.clip(coordinates.values_at(x), lower, upper)

        def refusal() -> Floats:  # the optimiser answers with a shorter step
            return np.full(len(likelihood.data) + len(start), np.inf)

        def residuals(x: Floats) -> Floats:
            if (x[coordinates.logged] > _LARGEST_LOG_COORDINATE).any():
                return refusal()
            try:
                mean, _ = self._predicted(values_at(x))
            except EpicomposeError:
                return refusal()
            return np.append(likelihood.residuals(mean).values / unit, pull * (x - 1))

        def jacobian(x: Floats) -> Floats:
            values = values_at(x)
            mean, slopes = self._predicted(values)
            by_mean = likelihood.residuals(mean).slopes / unit
            by_x = by_mean[:, np.newaxis] * slopes * coordinates.slopes_at(values)
            return np.vstack([by_x, pull_slopes])

        with np.errstate(all="ignore"):
            try:
                found = least_squares(
                    residuals,
                    np.ones(len(start)),
                    jacobian,
                    bounds=(coordinates.of(lower), coordinates.of(upper)),
                    ftol=_LEAST_RELATIVE_PROGRESS,
                    xtol=_LEAST_RELATIVE_PROGRESS,
                    gtol=_LEAST_GRADIENT,
                    max_nfev=self._max_evaluations,
                )
            except (ValueError, np.linalg.LinAlgError):  # overflow far from the data; the check will refuse this
                return start
            return values_at(found.x)

    def _checked(self, values: Floats, likelihood: Likelihood) -> Optimum:
        """Converged means that no short Gauss-Newton step within the bounds would lower the cost noticeably.

        For residuals r with Jacobian J, the step d makes |r + J·d| least, and the cost falls by |r|² - |r + J·d|².
        Here d is measured in trusted steps, and r is scaled to length 1.
        """
        unknowns = self.unknowns
        mean, slopes = self._predicted(values)
        found = Optimum(values, mean, slopes, likelihood, converged=False, held=np.zeros(len(values), dtype=bool))

        residuals = likelihood.residuals(mean)
        length = float(np.linalg.norm(residuals.values)) or 1.0
        scales = np.maximum(unknowns.scales(values), _LEAST_SCALE_OF_A_STEP * unknowns.sizes)
        trusted = _TRUSTED_RELATIVE_STEP * scales
        r = residuals.values / length
        jacobian = residuals.slopes[:, np.newaxis] * slopes * trusted / length
        if not (np.isfinite(jacobian).all() and math.isfinite(length)):
            return found

        to_lower = (unknowns.lower - values) / trusted
        to_upper = (unknowns.upper - values) / trusted
        step = _bounded_step(jacobian, r, np.maximum(to_lower, -1), np.minimum(to_upper, 1))
        fall = length**2 * (r @ r - np.square(r + jacobian @ step).sum())
        variance = length**2 / max(1, len(mean) - len(values))
        converged = fall <= _MOST_FALL_IN_VARIANCES * variance + found.solver_noise

        held_below = (step <= to_lower) & (to_lower > -_FURTHEST_HOLDING_BOUND)
        held_above = (step >= to_upper) & (to_upper < _FURTHEST_HOLDING_BOUND)
        has_effect = jacobian.any(axis=0)
        return evolve(found, converged=bool(converged), held=(held_below | held_above) & has_effect)


def _size_of_data(likelihood: Likelihood) -> float:
    """The length of the data, in the unit of the residuals."""
    precisions = likelihood.precisions(likelihood.data)
    return float(np.linalg.norm(precisions * likelihood.data)) or 1.0


def _bounded_step(jacobian: Floats, residuals: Floats, least: Floats, most: Floats) -> Floats:
    """The step d between `least` and `most` that makes |residuals + jacobian·d| least."""
    from scipy.optimize import lsq_linear

    step = np.linalg.lstsq(jacobian, -residuals)[0]
    if ((step < least) | (step > most)).any():
        return lsq_linear(jacobian, -residuals, (least, most), "bvls", tol=_BOUNDED_STEP_TOLERANCE).x
    return np.asarray(step, dtype=float)
