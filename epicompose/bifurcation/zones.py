"""Where along a parameter the disease dies out always, may persist, or persists."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from epicompose.analysis.reproduction.numbers import r0_or_nan
from epicompose.analysis.thresholds.global_threshold import worst_reproduction
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import EpicomposeError
from epicompose.model.model import Model

ZONES = ("dies out always", "may persist", "persists", "invades")
MOST_QUICK = 20  # compartments; past this the global bound is slow, and is not tried again once it has failed
_SAMPLES = 5  # of the global bound, on each stretch where R0 < 1


def zones(
    model: Model,
    name: str,
    bounds: tuple[float, float],
    thresholds: list[float],
    endemic: Sequence[tuple[float, float]] = (),
) -> list[tuple[str, float, float]]:
    """`endemic` holds the ranges of the endemic branches. Stretches without an R0 are left out.

    Where the global threshold does not apply, nothing "dies out always".
    """
    from scipy.optimize import brentq

    failures: list[float] = []

    @cache
    def excess(value: float) -> float:
        try:
            if failures and len(model.network.nodes) > MOST_QUICK:
                return 1.0
            return worst_reproduction(Evaluator(model.with_parameters({name: value}))) - 1
        except EpicomposeError:
            failures.append(value)
            return 1.0

    found: list[tuple[str, float, float]] = []
    for low, high in pairwise(sorted({*bounds, *thresholds})):
        r0 = r0_or_nan(model, {name: (low + high) / 2})
        if math.isnan(r0):
            continue
        cuts, slack = [low, high], 1e-7 * (high - low)
        for a, b in pairwise(np.linspace(low + slack, high - slack, _SAMPLES).tolist() if r0 < 1 else ()):
            if excess(a) * excess(b) < 0:
                cuts.insert(-1, float(brentq(excess, a, b, xtol=slack * 1e-2)))
        for a, b in pairwise(cuts):
            middle = (a + b) / 2
            lasting = any(first <= middle <= last for first, last in endemic)
            zone = ZONES[(2 if lasting else 3) if r0 > 1 else excess(middle) >= 0]
            joins = found and found[-1][0] == zone and found[-1][2] == a
            found.append((zone, found.pop()[1] if joins else a, b))
    return found
