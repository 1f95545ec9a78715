"""Periodic orbits from Hopf points, by Radau collocation in the logarithms of the compartments.

Logarithms keep the digits of deep troughs. Radau's rule is L-stable, so fast decaying modes get multipliers near 0.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from epicompose.analysis.balance import Balance
from epicompose.analysis.balance_kernel import CONVERGED, DIVERGED
from epicompose.analysis.equilibrium import with_counters
from epicompose.analysis.stability import slopes_at
from epicompose.bifurcation.continuation import Spot, Stalled, land, settle, steps
from epicompose.bifurcation.hopf import HopfPair
from epicompose.bifurcation.results import Cycles, Point
from epicompose.bifurcation.tracing import Tracer
from epicompose.compiler.layout import Floats
from epicompose.compiler.program import Workspace
from epicompose.errors import warn
from epicompose.model.model import Model

_STAGES = 4  # order 7
_NODES = (np.sort(np.polynomial.legendre.legroots([0] * (_STAGES - 1) + [-1, 1])) + 1) / 2
_POWERS = np.arange(1, _STAGES + 1)
_RADAU = (_NODES[:, None] ** _POWERS / _POWERS) @ np.linalg.inv(_NODES[:, None] ** (_POWERS - 1))
_MONOMIALS = np.linalg.inv(np.vander(np.append(0, _NODES), increasing=True))
_FIRST_INTERVALS, _MOST_INTERVALS = 24, 400
_FIRST_AMPLITUDE = 0.02  # root mean square, in logarithms
_ACCURACY = 1e-4  # relative, of an orbit between its nodes; the period is far better
_LAST = 1e-6  # scales the two dense rows down, so that pivoting takes them last and the factors stay sparse
_MOST_ORBITS = 400
_LONGEST_PERIOD = 300.0  # times that at the Hopf point: the orbit is nearly homoclinic
_MOST_COMPARTMENTS = 60


class _Orbits:
    """Orbits on one mesh. z holds the logarithms at the nodes (scaled to a mean square), log period and parameter."""

    def __init__(self, balance: Balance, totals: Floats, mesh: Floats) -> None:
        self.balance, self.totals, self.mesh, self.widths = balance, totals, mesh, np.diff(mesh)
        self.n = n = len(balance.members)
        self.shape = (len(self.widths), _STAGES, n)
        self.scale = np.sqrt(len(self.widths) * _STAGES)
        # The condensed system ties each interval's last node to the one before it, with two more rows and columns.
        size = len(self.widths) * n
        cells, ends = np.arange(size).reshape(-1, n), np.arange(size + 2)
        rows, columns = np.broadcast_arrays(cells[:, :, None], np.roll(cells, 1, axis=0)[:, None, :])
        self.rows = np.concatenate(
            [ends[:size], rows.ravel(), np.repeat(ends[:size], 2), np.repeat(ends[size:], size + 2)]
        )
        self.columns = np.concatenate([ends[:size], columns.ravel(), np.tile(ends[size:], size), ends, ends])
        self.differential = np.ones(n)
        self.differential[balance.laws.pivots] = 0.0

    def logs(self, z: Floats) -> Floats:
        return z[:-2].reshape(self.shape) * self.scale

    def packed(self, logs: Floats, *rest: float) -> Floats:
        return np.append(logs.ravel() / self.scale, rest)

    def linearised(self, z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The residual, its blocks by interval, its columns for the period and the parameter, and the velocity."""
        balance, n, logs = self.balance, self.n, self.logs(z)
        program, x = balance.orthant.program, np.exp(logs).reshape(-1, n)
        points = np.column_stack([logs.reshape(-1, n), np.full(len(x), z[-1])])
        rates, slopes = slopes_at(
            balance.orthant.workspace,
            balance.parameter_slots,
            balance.states(points),
            balance.parameters(points),
            program.change_slots[balance.members],
            balance.system[2],
        )
        velocity = (rates / x).reshape(self.shape)
        local = slopes[:, :, :n] * x[:, None, :] / x[:, :, None] - velocity.reshape(-1, n, 1) * np.eye(n)
        drift = (slopes[:, :, n] / x).reshape(self.shape) * balance.units[0] * np.cosh(z[-1])
        weights = np.exp(z[-2]) * self.widths[:, None, None] * _RADAU
        travel = weights @ velocity
        residual = logs - np.roll(logs[:, -1:], 1, axis=0) - travel
        blocks = np.einsum("isj,ijab->isajb", -weights, local.reshape(*self.shape, n)) + np.eye(_STAGES * n).reshape(
            _STAGES, n, _STAGES, n
        )
        border = np.stack([-travel, -weights @ drift]) * self.differential
        for law, pivot, total in zip(balance.laws.rows, balance.laws.pivots, self.totals, strict=True):
            terms = law * np.exp(logs)
            gross = np.abs(terms).sum(axis=2)
            residual[:, :, pivot] = (terms.sum(axis=2) - total) / gross
            blocks[:, :, pivot] = np.eye(_STAGES)[:, :, None] * (terms / gross[..., None])[:, :, None, :]
        return residual, blocks.reshape(len(self.widths), _STAGES * n, -1), border, velocity

    def newton(self, z: Floats, conditions: Floats) -> Floats:
        """Columns: Newton's step, which keeps both rows of `conditions`, and the tangent, which advances the last.

        Each interval's nodes are first eliminated in favour of the node before it (condensation, as in AUTO).
        """
        residual, blocks, border, _ = self.linearised(z)
        count, n = len(self.widths), self.n
        entering = np.broadcast_to(np.tile(np.diag(self.differential), (_STAGES, 1)), (count, _STAGES * n, n))
        others = np.stack([-border[0], -border[1], residual], axis=-1).reshape(count, -1, 3) / self.scale
        local = np.linalg.solve(blocks, np.concatenate([entering, others], axis=2))
        weighed = np.einsum("cir,irk->cik", conditions[:, :-2].reshape(2, count, -1), local)
        corner = weighed[:, :, n : n + 2].sum(axis=1) + conditions[:, -2:]
        last_rows = np.hstack([np.roll(weighed[:, :, :n], -1, axis=1).reshape(2, -1), corner])
        ends = local[:, -n:]
        entries = [
            np.ones(count * n),
            -ends[:, :, :n].ravel(),
            -ends[:, :, n : n + 2].ravel(),
            _LAST * last_rows.ravel(),
        ]
        right = np.zeros((count * n + 2, 2))
        right[:, 0], right[-1, 1] = np.append(ends[:, :, -1], -weighed[:, :, -1].sum(axis=1)), 1.0
        right[-2:] *= _LAST
        matrix = scipy.sparse.csc_array((np.concatenate(entries), (self.rows, self.columns)))
        solved = splu(matrix, "NATURAL").solve(right)
        shared = np.broadcast_to(np.vstack([solved[-2:], [1.0, 0.0]]), (count, 3, 2))
        known = np.concatenate([np.roll(solved[:-2].reshape(count, n, 2), 1, axis=0), shared], axis=1)
        return np.vstack([(local @ known).reshape(-1, 2), solved[-2:]])

    def correct(self, z: Floats, direction: Floats, tangent: Floats) -> int:
        logs = self.logs(z).reshape(-1, self.n)
        phase = np.append(np.roll(logs, -1, axis=0) - np.roll(logs, 1, axis=0), [0, 0])  # do not slide along the orbit
        conditions, previous = np.array([phase / np.linalg.norm(phase), direction]), np.inf
        for iteration in range(10):
            try:
                with np.errstate(all="ignore"):
                    step, along = self.newton(z, conditions).T
            except (RuntimeError, np.linalg.LinAlgError):
                break
            z -= step
            length = float(np.linalg.norm(step))
            if length < 1e-6:
                tangent[:] = along / np.linalg.norm(along)
                return CONVERGED
            if not length < (previous if iteration > 2 else 10.0):
                break
            previous = length
        return DIVERGED

    def multipliers(self, z: Floats) -> Any:
        """The Floquet multipliers but the trivial one, the largest first."""
        _, blocks, _, velocity = self.linearised(z)
        transfers = np.linalg.solve(blocks, np.tile(np.diag(self.differential), (_STAGES, 1)))[:, -self.n :]
        # In frames whose first axis is the velocity, the transfers are block triangular (Fairgrieve and Jepson 1991).
        frames = np.linalg.qr(velocity[:, -1, :, None], mode="complete")[0]
        turned = frames.transpose(0, 2, 1) @ transfers @ np.roll(frames, 1, axis=0)
        monodromy = np.eye(self.n - 1)
        for transfer in turned[:, 1:, 1:]:
            monodromy = transfer @ monodromy
        values = np.linalg.eigvals(np.nan_to_num(monodromy)).astype(complex)
        return values[np.argsort(-np.abs(values))][: self.n - 1 - len(self.totals)]

    def error(self, z: Floats) -> float:
        """The largest gap between an interval's polynomial and the flow, in logarithms, where they are not matched."""
        slopes = self.polynomials(z)[:, 1] / self.widths[:, None]
        arriving = np.einsum("p,ipn->in", np.arange(_STAGES + 1), self.polynomials(z)) / self.widths[:, None]
        return float((np.abs(slopes - np.roll(arriving, 1, axis=0)) * self.widths[:, None]).max() / _STAGES**2 / 2)

    def polynomials(self, z: Floats) -> Floats:
        logs = self.logs(z)
        return _MONOMIALS @ np.concatenate([np.roll(logs[:, -1:], 1, axis=0), logs], axis=1)

    def sampled(self, z: Floats, times: Floats) -> Floats:
        cells = np.clip(np.searchsorted(self.mesh, times) - 1, 0, len(self.widths) - 1)
        powers = ((times - self.mesh[cells]) / self.widths[cells])[:, None] ** np.arange(_STAGES + 1)
        return np.einsum("tp,tpn->tn", powers, self.polynomials(z)[cells])

    def times(self, nodes: Floats = _NODES) -> Floats:
        return (self.mesh[:-1, None] + self.widths[:, None] * nodes).ravel()

    def remeshed(self, spot: Spot, count: int) -> tuple["_Orbits", Spot | None]:
        """The same orbit on a mesh that spreads the highest derivative evenly."""
        density = np.abs(self.polynomials(spot.z)[:, -1]).max(axis=1) ** (1 / _STAGES) / self.widths
        density = (np.roll(density, 1) + 2 * density + np.roll(density, -1)) / 4
        mass = np.append(0, np.cumsum((density + 0.15 * density @ self.widths + 1e-9) * self.widths))
        new = _Orbits(self.balance, self.totals, np.interp(np.linspace(0, mass[-1], count + 1), mass, self.mesh))
        z, tangent = (new.packed(self.sampled(vector, new.times()), *vector[-2:]) for vector in (spot.z, spot.tangent))
        return new, settle(new, z, tangent)

    def swing(self, z: Floats) -> Floats:
        logs = self.logs(z)
        return (logs - logs.mean(axis=(0, 1))).ravel() / self.scale


def follow_cycles(
    model: Model, tracer: Tracer, points: Sequence[Point], r0: Callable[[Floats], Floats]
) -> tuple[Cycles, ...]:
    """A family from each Hopf point, unless an earlier family ends there."""
    pending, families = [point for point in points if point.kind == "hopf"], []
    while pending:
        family, shrunk = _family(model, tracer, pending.pop(0), r0)
        if family is not None:
            families.append(family)
            gaps = [
                abs(2 * np.pi / (p.frequency or 1) / family.period[-1] - 1) + abs(p.value / family.values[-1] - 1)
                for p in pending
            ]
            if shrunk and gaps and min(gaps) < 0.1:
                pending.pop(int(np.argmin(gaps)))
    return tuple(families)


def _family(model: Model, tracer: Tracer, hopf: Point, r0: Callable[[Floats], Floats]) -> tuple[Cycles | None, bool]:
    orthant, axis = tracer.orthant, tracer.axis
    state = np.where(orthant.everything, hopf.state.values, 0.0)
    curve = tracer.curve(state > 0)
    assert curve is not None  # the Hopf point was found on it
    balance, x = curve.balance, state[state > 0]
    if len(x) > _MOST_COMPARTMENTS:
        warn(
            f"Cycles are followed for up to {_MOST_COMPARTMENTS} compartments; simulate to see them, or pass cycles=False."
        )
        return None, False
    workspace = Workspace(hopf.state.model)
    counted = with_counters(orthant, workspace, state)
    pair = HopfPair(workspace, balance.members, balance.laws)
    orbits = _Orbits(balance, balance.laws.rows @ x, np.linspace(0, 1, _FIRST_INTERVALS + 1))
    wave = orbits.packed((np.exp(2j * np.pi * orbits.times())[:, None] * (pair.lift @ pair.q) / x).real, 0, 0)
    wave /= np.linalg.norm(wave)
    rest = orbits.packed(
        np.broadcast_to(np.log(x), orbits.shape), np.log(2 * np.pi / pair.frequency), axis.coordinate(hopf.value)
    )
    guesses = (settle(orbits, rest + _FIRST_AMPLITUDE / shrink * wave, wave) for shrink in (1, 10, 100))
    spot = next((guess for guess in guesses if guess and axis.window[0] <= guess.z[-1] <= axis.window[1]), None)
    if spot is None:
        warn(f"No cycle could be started within the bounds from the Hopf point at {axis.name} = {hopf.value:.8g}.")
        return None, False
    found, end = _continue(orbits, spot, axis.window, rest[-2])
    values = axis.value(np.array([z[-1] for _, z, _ in found]))
    stopped = None
    if end not in ("bound", "shrunk"):
        stopped = f"The cycles were followed to {axis.name} = {values[-1]:.8g}, where {end}."
    dense = (mesh.sampled(z, mesh.times(np.linspace(0, 1, 24, endpoint=False))) for mesh, z, _ in found)
    shapes = tuple(np.where(orthant.everything, balance.states(logs), counted) for logs in dense)
    periods, multipliers = np.exp([z[-2] for _, z, _ in found]), np.array([values for _, _, values in found])
    return Cycles(model, axis.name, values, r0(values), periods, multipliers, shapes, stopped), end == "shrunk"


def _continue(
    orbits: _Orbits, spot: Spot, window: tuple[float, float], first_log_period: float
) -> tuple[list[Any], str]:
    """Step, then adapt the mesh, until the family ends. Returns each orbit's mesh, z and multipliers, and the reason."""
    found, length = [(orbits, spot.z, orbits.multipliers(spot.z))], _FIRST_AMPLITUDE
    smallest = float(np.linalg.norm(orbits.swing(spot.z)))
    while len(found) < _MOST_ORBITS:
        swing = orbits.swing(spot.z)
        amplitude, shrinking = float(np.linalg.norm(swing)), swing @ spot.tangent[:-2] < 0
        if shrinking and amplitude < smallest:
            return found, "shrunk"
        length = min(
            length,
            amplitude / 2 if shrinking else amplitude,
            (window[1] - window[0]) / 20 / (abs(spot.tangent[-1]) + 1e-9),
        )
        try:
            after = next(steps(orbits, spot, length, careful=False))
            outside = not window[0] <= after.z[-1] <= window[1]
            after = land(orbits, spot, after, float(np.clip(after.z[-1], *window))) if outside else after
        except Stalled:
            return found, "Newton's method found no next orbit"
        length = 1.6 * float(np.linalg.norm(after.z - spot.z))
        count, error = len(orbits.widths), orbits.error(after.z) if len(found) % 2 else np.inf
        while error > _ACCURACY:
            if count > _MOST_INTERVALS:
                return found, f"the orbit became too sharp for {_MOST_INTERVALS} mesh intervals"
            finer, moved = orbits.remeshed(after, count)
            if moved is not None:
                orbits, after = finer, moved
                error = orbits.error(after.z)
            count = int(1.4 * count)
        spot = after
        found.append((orbits, spot.z, orbits.multipliers(spot.z)))
        if outside:
            return found, "bound"
        if spot.z[-2] - first_log_period > np.log(_LONGEST_PERIOD):
            return found, "the period grows without bound: the orbit is nearly homoclinic"
    return found, f"the limit of {_MOST_ORBITS} orbits was reached"
