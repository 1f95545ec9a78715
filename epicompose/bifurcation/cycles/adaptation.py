"""A mesh that suits an orbit."""

import numpy as np

from epicompose.arrays import Floats
from epicompose.bifurcation.continuation import Spot, settle
from epicompose.bifurcation.cycles.mesh import POWERS, STAGES, Mesh
from epicompose.bifurcation.cycles.orbits import LOG_PERIOD, PARAMETER, Orbits

#: the relative error allowed in a compartment between the nodes. The period is far better
_MOST_ERROR = 1e-4
#: e-folds of growth in one interval, which the rule still gets right to half a per cent
_MOST_GROWTH = 3.0
#: A new mesh aims at half of that, so that it also suits the next orbits.
_AIMED_GROWTH = _MOST_GROWTH / 2
#: Growth is judged at this node, which is the nearest to an interval's middle.
_MIDDLE_NODE = 1
#: This share of the mean density of intervals is added everywhere, so that no quiet stretch goes bare. Empirical.
_EVEN_SHARE = 0.15
#: added too, so that an orbit without any highest derivative gets an even mesh
_LEAST_DENSITY = 1e-9


def is_resolved(orbits: Orbits, z: Floats) -> bool:
    """Whether the mesh is fine enough for this orbit."""
    return bool(_error(orbits, z) <= _MOST_ERROR and _growth(orbits, z).max() <= _MOST_GROWTH)


def _error(orbits: Orbits, z: Floats) -> float:
    """An estimate of the largest error in a logarithm, from the kinks where the polynomials meet.

    The slope at an interval's end is the true velocity, so the kink is the error of the next interval's first slope.
    A polynomial of degree s and size E on a width h has slopes of up to 2·s²·E/h (Markov's inequality).
    """
    mesh = orbits.mesh
    per_time = mesh.polynomials(orbits.logs(z)) / mesh.widths[:, None, None]
    first_slopes = per_time[:, 1]
    last_slopes = POWERS @ per_time
    kinks = np.abs(first_slopes - last_slopes[mesh.previous])
    return (kinks * mesh.widths[:, None]).max() / (2 * STAGES**2)


def _growth(orbits: Orbits, z: Floats) -> Floats:
    """How many e-folds a perturbation can grow in each interval. Radau's rule would damp one that grows by many."""
    values = np.linalg.eigvals(orbits.field(z).by_logs[:, _MIDDLE_NODE])
    rates = np.where(values.real > 0, np.abs(values), 0.0).max(axis=1)
    return rates * orbits.mesh.widths * np.exp(z[LOG_PERIOD])


def _even_mesh(orbits: Orbits, z: Floats, count: int) -> Mesh:
    """A mesh of `count` intervals that spreads the highest derivative, and growth, evenly.

    The density of intervals is |y⁽ˢ⁾|^(1/s), for s stages, smoothed over neighbours.
    """
    mesh = orbits.mesh
    highest = mesh.polynomials(orbits.logs(z))[:, STAGES]
    density = np.abs(highest).max(axis=1) ** (1 / STAGES) / mesh.widths
    density = (density[mesh.previous] + 2 * density + density[mesh.following]) / 4
    mean_density = density @ mesh.widths
    shares = (density + _EVEN_SHARE * mean_density + _LEAST_DENSITY) * mesh.widths

    # How many new intervals each old one calls for.
    for_shape = count * shares / shares.sum()
    for_growth = _growth(orbits, z) / _AIMED_GROWTH
    wanted = np.maximum(for_shape, for_growth)
    cumulative = np.append(0, np.cumsum(wanted))
    levels = np.linspace(0, cumulative[-1], count + 1)
    return Mesh(np.interp(levels, cumulative, mesh.borders))


def remeshed(orbits: Orbits, spot: Spot, count: int) -> tuple[Orbits, Spot] | None:
    """The same orbit on a new mesh of `count` intervals; None if it cannot be corrected there."""
    new = Orbits(orbits.balance, orbits.totals, _even_mesh(orbits, spot.z, count))
    times = new.mesh.times()

    def carried_over(vector: Floats) -> Floats:
        logs = orbits.mesh.sampled(orbits.logs(vector), times)
        return new.packed(logs, vector[LOG_PERIOD], vector[PARAMETER])

    moved = settle(new, carried_over(spot.z), carried_over(spot.tangent))
    if moved is None:
        return None
    return new, moved
