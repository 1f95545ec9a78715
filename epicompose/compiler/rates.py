"""Checks on the rates at a state, and the per-head form of the flows that positive schemes need."""

from typing import Any

import numpy as np
import scipy

from epicompose.compiler.kernels import lean_kernel
from epicompose.compiler.layout import FIRST_STATE, OUTSIDE, Floats, Indices
from epicompose.compiler.program import Program, Workspace
from epicompose.errors import LimitExceeded, ModelError

MAX_DENSE = 12_000  # a dense matrix of this order takes about a gigabyte
_EMPTY = 1e-100  # relative to the flux that drains a compartment; it caps the per-head rate short of overflow


def check_dense(order: int, what: str) -> None:
    if order > MAX_DENSE:
        raise LimitExceeded(f"{what} would be a dense {order:,} × {order:,} matrix; the limit is {MAX_DENSE:,}.")


def one_way_rates(workspace: Workspace) -> tuple[Indices, Indices]:
    """The edges that may not run backwards, and the slots of their rates."""
    program = workspace.program

    def find() -> tuple[Indices, Indices]:
        edges = np.flatnonzero(~reversible_edges(workspace))
        return edges, np.where(program.per_head == OUTSIDE, program.flux, program.per_head)[edges]

    return program.keep("one-way rates", find)


@lean_kernel
def _sound(work: Floats, one_way: Indices, fluxes: Indices) -> bool:
    sound = True
    for slot in one_way:
        sound &= work[slot] >= 0.0
    for slot in fluxes:
        sound &= abs(work[slot]) < np.inf
    return sound


def check_rates(workspace: Workspace, where: str) -> None:
    """Refuse a rate that is undefined, or negative on a one-way flow, at the workspace's last state."""
    edges, slots = one_way_rates(workspace)
    if _sound(workspace.work, slots, workspace.program.flux):
        return
    rates, flux = workspace.work[slots], workspace.work[workspace.program.flux]
    undefined = not np.isfinite(flux).all()
    edge = workspace.model.network.edges[np.argmin(np.isfinite(flux)) if undefined else edges[np.argmin(rates)]]
    fault = "not a finite number" if undefined else f"negative ({rates.min():g})"
    raise ModelError(f"The rate of the {edge}, {edge.rate}, is {fault} {where}. Check the values that it uses.")


def edge_table(program: Program) -> Indices:
    """For each edge: its source, its target, the slot of its flux, that of its per-head rate, and its tally."""
    columns = (program.source, program.target, program.flux, program.per_head, program.tally)
    return program.keep("edge table", lambda: np.column_stack(columns))


def reversible_edges(workspace: Workspace) -> Any:
    edges = workspace.model.network.edges
    return workspace.program.keep("reversible", lambda: np.array([edge.reversible for edge in edges], dtype=bool))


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
            held = work[FIRST_STATE + origin]
            rates[e, way] = abs(flux) / max(held, _EMPTY * abs(flux))
            if held < _EMPTY * abs(flux):
                drained[0] = e
    return True


def patankar_system(program: Program, rates: Floats, state: Floats, phi: float) -> tuple[Any, Floats]:
    """The sparse matrix I + φM and the vector x + φ·inflow, for the rates that `oriented_rates` gives."""
    n = program.n
    origins, ends = np.column_stack([program.source, program.target]), np.column_stack([program.target, program.source])
    moving = rates != 0
    origin, end, weight = origins[moving], ends[moving], phi * rates[moving]
    arriving = origin == OUTSIDE
    inner = ~arriving & (end != OUTSIDE)
    diagonal = 1.0 + np.bincount(origin[~arriving], weight[~arriving], n)
    places = np.append(np.arange(n), end[inner]), np.append(np.arange(n), origin[inner])
    matrix = scipy.sparse.csc_array((np.append(diagonal, -weight[inner]), places), shape=(n, n))
    return matrix, state + np.bincount(end[arriving], weight[arriving], n)


def nsfd_rate(workspace: Workspace) -> float:
    """The largest q that a demography asks for, at the workspace's last state."""
    return float(workspace.work[workspace.program.nsfd_rates].max(initial=0.0))


def denominator(rate: float, dt: float) -> float:
    """φ(dt) = (1 - exp(-q dt))/q, which is dt for q = 0."""
    return float(-np.expm1(-rate * dt) / rate) if rate > 0 else dt
