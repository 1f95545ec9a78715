"""The map that takes a few infected through one period, and the R0 at which it neither grows nor shrinks."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from epicompose.arrays import Floats
from epicompose.errors import DoesNotExist

# A matrix scaled to a norm of 1/4 has an exponential whose Taylor series is exact to rounding after 12 terms.
_TAYLOR_NORM = 0.25
_TAYLOR_TERMS = 12
_LARGEST_UNSHIFTED_ENTRY = 50  # of a matrix to be exponentiated; e⁵⁰ is still far from overflow
_LEAST_SIZE = 1e-300  # added to a norm, so that a matrix of zeros has a logarithm

# The bracket around log R0. Its first half-widths and its growth are empirical.
_REACH_FROM_LAST_GRID = 1e-3
_REACH_FROM_AVERAGE = 0.3
_REACH_GROWTH = 3
_MOST_REACH = 30  # e⁻³⁰ of the first estimate is rounding, so R0 is 0
_LOG_R0_ACCURACY = 1e-13  # far below the error of the grid


@frozen(eq=False)
class Stretch:
    """A part of the period: the matrix of the pulses at its start, and then the steps exp(f[k]/R0 - v[k]) in order."""

    pulses: Floats
    f: Floats
    v: Floats


def neutral_r0(stretches: Sequence[Stretch], guess: float) -> float:
    """The R0 at which the period map's spectral radius is 1. `guess` is NaN where there is none yet."""
    from scipy.optimize import brentq

    def growth(log_r0: float) -> float:
        return _log_spectral_radius(stretches, log_r0)

    if guess > 0:
        centre = np.log(guess)
        reach = _REACH_FROM_LAST_GRID
    else:
        if growth(np.inf) >= 0:  # even with no new infections
            raise DoesNotExist(
                "infection never ends, even with no new infections", quantity="R0", advice="Add recovery or death."
            )
        centre = np.log(_r0_of_averages(stretches) or 1.0)
        reach = _REACH_FROM_AVERAGE

    while growth(centre - reach) <= 0 or growth(centre + reach) >= 0:
        reach *= _REACH_GROWTH
        if reach > _MOST_REACH:
            return 0.0  # however much infection is multiplied, no chain of it closes
    log_r0 = brentq(growth, centre - reach, centre + reach, xtol=_LOG_R0_ACCURACY)
    return float(np.exp(log_r0))


def _r0_of_averages(stretches: Sequence[Stretch]) -> float:
    f = np.concatenate([stretch.f for stretch in stretches]).sum(axis=0)
    v = np.concatenate([stretch.v for stretch in stretches]).sum(axis=0)
    return _spectral_radius(f @ np.linalg.pinv(v))


def _spectral_radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _log_spectral_radius(stretches: Sequence[Stretch], log_r0: float) -> float:
    """Of the period map, with every new infection divided by R0."""
    factors = []
    log_scale = 0.0
    for stretch in stretches:
        exponents = stretch.f * np.exp(-log_r0) - stretch.v
        if np.abs(exponents).max() > _LARGEST_UNSHIFTED_ENTRY:
            # exp(A) = eˢ·exp(A - s·I) takes out each step's growth, which could overflow.
            shifts = np.linalg.eigvals(exponents).real.max(axis=1)
            exponents -= shifts[:, None, None] * np.eye(len(stretch.pulses))
            log_scale += shifts.sum()
        factors.append(stretch.pulses[None])
        factors.append(_exponentials(exponents))
    product, log_size = _scaled_product(np.concatenate(factors))
    return float(log_scale + log_size + np.log(_spectral_radius(product) + _LEAST_SIZE))


def _scaled_product(factors: Floats) -> tuple[Floats, float]:
    """P and s such that eˢ·P is the product of a stack, its first matrix acting first. Neighbours are paired."""
    log_size = 0.0
    while len(factors) > 1:
        earlier = factors[:-1:2]
        later = factors[1::2]
        unpaired = factors[2 * len(later) :]
        factors = np.concatenate([later @ earlier, unpaired])
        sizes = np.abs(factors).max(axis=(1, 2), keepdims=True) + _LEAST_SIZE
        factors /= sizes
        log_size += np.log(sizes).sum()
    return factors[0], log_size


def _exponentials(matrices: Floats) -> Floats:
    """exp(A) = exp(A/2ˢ) squared s times, for a whole stack at once: SciPy's expm loops over it in Python.

    It works on E = exp - I, which keeps the digits of slow rates beside fast ones. Then (I + E)² = I + 2·E + E².
    """
    norm = np.abs(matrices).sum(axis=1).max()
    squarings = max(0, int(np.ceil(np.log2(norm / _TAYLOR_NORM + _LEAST_SIZE))))
    small = matrices / 2.0**squarings
    identity = np.eye(matrices.shape[-1])
    excess = small / _TAYLOR_TERMS
    for term in range(_TAYLOR_TERMS - 1, 0, -1):  # Horner's rule
        excess = small @ (identity + excess) / term
    for _ in range(squarings):
        excess = 2 * excess + excess @ excess
    return identity + excess
