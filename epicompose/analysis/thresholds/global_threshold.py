"""The threshold below which the disease dies out from every start (Kamgang and Sallet 2008)."""

import numpy as np

from epicompose.analysis.reproduction.numbers import r0
from epicompose.analysis.structure.roles import require_infected
from epicompose.analysis.thresholds.region import Region
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import DoesNotExist
from epicompose.model.model import Model

_QUANTITY = "The global threshold"
_NEGLIGIBLE_GAP_TO_R0 = 1e-12  # relative; R0 and its bound come by different routes, and so differ by rounding
_NEGLIGIBLE_NEGATIVE_ENTRY = 1e-12  # of the largest: what rounding leaves of a slope that is 0


def global_threshold(model: Model) -> float:
    """ξ: when R0 is below it, the disease dies out from every start.

    Write the infected as x' = (F(x) - V(x))·x, and take each entry of F and -V at its largest over the region that the
    populations are bounded in. With R̄ the spectral radius of that bound's F·V⁻¹, ξ = R0/R̄ (Kamgang and Sallet 2008).

    Parameters
    ----------
    model : Model
        A model whose rates do not depend on time, of at most 80 compartments.

    Returns
    -------
    float
        At most 1. It is 1 if no state of the region suits the disease better than the disease-free one.

    Raises
    ------
    DoesNotExist
        If a hypothesis of the theorem fails, which the message names. The disease may still always die out.
    CouldNotCompute
        If the region could not be bounded, or the search for the largest entries failed.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import chitnis_malaria
    >>> round(ec.global_threshold(chitnis_malaria("set2")), 4)
    0.4124
    """
    number = r0(model)
    worst = worst_reproduction(Evaluator(model))
    if worst == 0:
        raise DoesNotExist("nothing is transmitted anywhere, so R0 and its bound are both 0", quantity=_QUANTITY)
    if abs(number - worst) <= _NEGLIGIBLE_GAP_TO_R0 * worst:
        return 1.0
    return number / worst


def worst_reproduction(evaluator: Evaluator) -> float:
    """R̄. Below 1, the disease dies out from every start. It raises as `global_threshold` does."""
    require_infected(evaluator, _QUANTITY)
    region = Region(evaluator, _QUANTITY)
    region.raise_to_suprema()
    _check_cooperative(region.lowest)
    F, minus_V = region.highest
    if np.linalg.eigvals(minus_V).real.max() >= 0:
        reason = "it needs infection to end everywhere in the region, but at its slowest rates it does not"
        raise DoesNotExist(reason, quantity=_QUANTITY)
    K_transposed = np.linalg.solve(-minus_V.T, F.T)
    return float(np.abs(np.linalg.eigvals(K_transposed)).max())


def _check_cooperative(lowest: Floats) -> None:
    """The comparison with the bound holds only if no infected compartment lessens another."""
    F, minus_V = lowest
    off_diagonal = ~np.eye(len(F), dtype=bool)
    least = min(F.min(), minus_V[off_diagonal].min(initial=0.0))
    if least < -_NEGLIGIBLE_NEGATIVE_ENTRY * np.abs(lowest).max():
        reason = "it needs x' = A(x)·x to be cooperative, but a flow into the infected can be negative"
        raise DoesNotExist(reason, quantity=_QUANTITY)
