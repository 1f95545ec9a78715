"""The Floquet multipliers of a periodic orbit."""

import numpy as np

from epicompose.arrays import Complexes, Floats
from epicompose.bifurcation.cycles.orbits import Orbits

#: added to a matrix's size, so that one which has decayed to nothing does not divide by 0
_LEAST_SIZE = 1e-300
#: A larger multiplier is reported as about e to this power, since a float ends at e^709.
_MOST_LOG_SIZE = 690.0


def multipliers(orbits: Orbits, z: Floats) -> Complexes:
    """The eigenvalues of the monodromy matrix but the trivial one, the largest first.

    That matrix is the product of the transfers, which take a perturbation from each interval's start to its end. They
    take the velocity to the velocity, so in frames whose first axis is the velocity they are block triangular. Leaving
    that axis out removes the trivial multiplier 1 (Fairgrieve and Jepson 1991). Each conservation law gives a
    multiplier 0, which is left out too.
    """
    n = orbits.n
    field = orbits.field(z)
    equations = orbits.linearised(z, field)
    transfers = np.linalg.solve(equations.blocks, equations.entering)[:, -n:]

    velocity_at_ends = field.velocity[:, -1, :, None]
    end_frames = np.linalg.qr(velocity_at_ends, mode="complete").Q
    start_frames = end_frames[orbits.mesh.previous]
    in_frames = end_frames.transpose(0, 2, 1) @ transfers @ start_frames

    # The product is kept at size 1, since it can overflow.
    monodromy = np.eye(n - 1)
    log_size = 0.0
    for transfer in in_frames[:, 1:, 1:]:
        monodromy = transfer @ monodromy
        size = np.abs(monodromy).max() + _LEAST_SIZE
        monodromy /= size
        log_size += np.log(size)

    values = np.linalg.eigvals(monodromy).astype(complex)
    values *= np.exp(min(log_size, _MOST_LOG_SIZE))
    largest_first = values[np.argsort(-np.abs(values))]
    return largest_first[: n - 1 - len(orbits.totals)]
