"""The linear solve of one NSFD step: straight-line machine code for small models, SciPy's sparse LU for large ones.

Both work on one buffer: φ, the state before, the state after, and the two oriented rates of each edge.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import scipy

from epicompose.arrays import Floats, Indices
from epicompose.compiler.emit import Function
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.compiler.kernels import lean_kernel
from epicompose.compiler.machine import MachineCode, machine_code
from epicompose.compiler.wiring import FIRST_STATE_SLOT, OUTSIDE, Wiring

_MOST_LINES = 6000  # past this, compiling takes longer than SciPy needs for a typical run
_EMPTY = 1e-100  # relative to the flux that drains a compartment; it caps the per-head rate short of overflow


@per_structure
def patankar_code(evaluator: Evaluator) -> MachineCode | None:
    """Elimination after Grassmann, Taksar and Heyman (1985), or None if the model is too large.

    A pivot is rebuilt as the sum of what leaves its column, so nothing is ever subtracted: the result is
    non-negative and conserves people to rounding, however large the step.
    """
    wiring = evaluator.wiring
    reversible = wiring.edges.reversible.tolist()
    n, code = wiring.n, Function(0)
    if 8 * (n + len(wiring.edges.flux_slots)) > _MOST_LINES:
        return None

    def add(a: str | None, b: str) -> str:
        return b if a is None else code.value(f"fadd double {a}, {b}")

    def times(a: str, b: str) -> str:
        return code.value(f"fmul double {a}, {b}")

    right, slack = [code.load(1 + i) for i in range(n)], ["1.0"] * n
    into: dict[int, dict[int, str]] = defaultdict(dict)  # into[j][i]: φ × the per-head rate from j to i
    ends = zip(wiring.edges.source.tolist(), wiring.edges.target.tolist(), reversible, strict=True)
    for edge, (source, target, both_ways) in enumerate(ends):
        for way, (origin, end) in enumerate([(source, target), (target, source)][: 1 + both_ways]):
            weight = times(code.load(0), code.load(1 + 2 * n + 2 * edge + way))
            if origin == OUTSIDE:
                right[end] = add(right[end], weight)
            elif end == OUTSIDE:
                slack[origin] = add(slack[origin], weight)
            else:
                into[origin][end] = add(into[origin].get(end), weight)

    sources: list[dict[int, str]] = [{} for _ in range(n)]
    for k in range(n):
        inverse = code.value(f"fdiv double 1.0, {reduce(add, into[k].values(), slack[k])}")
        right[k] = times(right[k], inverse)
        for i, weight in into[k].items():
            right[i] = add(right[i], times(weight, right[k]))
        for j in (j for j in range(k + 1, n) if k in into[j]):
            sources[k][j] = share = times(into[j].pop(k), inverse)
            slack[j] = add(slack[j], times(slack[k], share))
            for i, weight in into[k].items():
                if i != j:
                    into[j][i] = add(into[j].get(i), times(weight, share))
        if len(code.lines) > _MOST_LINES:
            return None
    for k in reversed(range(n)):
        right[k] = reduce(add, (times(share, right[j]) for j, share in sources[k].items()), right[k])
        code.store(right[k], 1 + n + k)
    return machine_code(code.text(), optimise=True)


def patankar_solver(wiring: Wiring) -> Callable[[Floats], None]:
    from scipy.sparse.linalg import splu

    n = wiring.n

    def solve(buffer: Floats) -> None:
        matrix, vector = patankar_system(wiring, buffer[1 + 2 * n :].reshape(-1, 2), buffer[1 : 1 + n], buffer[0])
        # Pivoting on the diagonal keeps the factors M-matrices, and so the solution non-negative.
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        buffer[1 + n : 1 + 2 * n] = factors.solve(vector)

    return solve


def edge_table(wiring: Wiring) -> Indices:
    edges = wiring.edges
    return np.column_stack((edges.source, edges.target, edges.flux_slots, edges.per_head_slots, edges.tally))


@lean_kernel
def oriented_rates(work: Floats, edges: Indices, reversible: Any, rates: Floats, drained: Indices) -> bool:
    """Write each flow as a non-negative rate: forwards in rates[e, 0], or backwards in rates[e, 1].

    The rate is per head of the compartment that the flow leaves, or a total where it comes from outside. An edge that
    would drain an empty compartment is noted in drained[0]. False if a rate is undefined, or a one-way rate negative.
    """
    for e in range(len(edges)):
        per_head = edges[e, 3]
        rate = work[np.uint64(edges[e, 2] if per_head == OUTSIDE else per_head)]
        rates[e, 0], rates[e, 1] = rate, 0.0
        if 0.0 <= rate < np.inf and (per_head != OUTSIDE or edges[e, 0] == OUTSIDE):
            continue
        if not (reversible[e] and abs(rate) < np.inf):
            return False
        flux, rates[e, 0] = work[edges[e, 2]], 0.0
        way = 1 if flux < 0.0 else 0
        origin = edges[e, way]
        if origin == OUTSIDE:
            rates[e, way] = abs(flux)
        elif flux != 0.0:
            held = work[FIRST_STATE_SLOT + origin]
            rates[e, way] = abs(flux) / max(held, _EMPTY * abs(flux))
            if held < _EMPTY * abs(flux):
                drained[0] = e
    return True


def patankar_system(wiring: Wiring, rates: Floats, state: Floats, phi: float) -> tuple[Any, Floats]:
    """The sparse matrix I + φM and the vector x + φ·inflow, for the rates that `oriented_rates` gives."""
    n = wiring.n
    origins, ends = (
        np.column_stack([wiring.edges.source, wiring.edges.target]),
        np.column_stack([wiring.edges.target, wiring.edges.source]),
    )
    moving = rates != 0
    origin, end, weight = origins[moving], ends[moving], phi * rates[moving]
    arriving = origin == OUTSIDE
    inner = ~arriving & (end != OUTSIDE)
    diagonal = 1.0 + np.bincount(origin[~arriving], weight[~arriving], n)
    places = np.append(np.arange(n), end[inner]), np.append(np.arange(n), origin[inner])
    matrix = scipy.sparse.csc_array((np.append(diagonal, -weight[inner]), places), shape=(n, n))
    return matrix, state + np.bincount(end[arriving], weight[arriving], n)


def nsfd_rate(evaluator: Evaluator) -> float:
    """The largest q that a demography asks for, at the evaluator's last state."""
    return float(evaluator.read(evaluator.wiring.nsfd_rate_slots).max(initial=0.0))


def denominator(rate: float, dt: float) -> float:
    """φ(dt) = (1 - exp(-q dt))/q, which is dt for q = 0."""
    return float(-np.expm1(-rate * dt) / rate) if rate > 0 else dt
