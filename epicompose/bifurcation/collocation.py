"""Periodic orbits by Radau collocation in the logarithms of the compartments.

Logarithms keep the digits of deep troughs. Radau's rule is L-stable, so fast decaying modes get multipliers near 0.
"""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from epicompose.analysis.equilibria.stability import slopes_at
from epicompose.analysis.equilibria.steady_state import SteadyState
from epicompose.analysis.equilibria.steady_state_kernel import CONVERGED, DIVERGED
from epicompose.arrays import Floats
from epicompose.bifurcation.continuation import Spot, settle

_STAGES = 4  # order 7
_NODES = (np.sort(np.polynomial.legendre.legroots([0] * (_STAGES - 1) + [-1, 1]).real) + 1) / 2
_POWERS = np.arange(1, _STAGES + 1)
_RADAU = (_NODES[:, None] ** _POWERS / _POWERS) @ np.linalg.inv(_NODES[:, None] ** (_POWERS - 1))
_MONOMIALS = np.linalg.inv(np.vander(np.append(0, _NODES), increasing=True))
_ACCURACY = 1e-4  # relative, of an orbit between its nodes; the period is far better
_MOST_GROWTH = 3.0  # e-folds in one interval, which the rule still gets right to half a per cent
_LAST = 1e-6  # scales the two dense rows down, so that pivoting takes them last and the factors stay sparse
_DWELL = 3e-4  # of the mean speed; closer to a homoclinic orbit than this, the multipliers lose their digits


class Orbits:
    """Orbits on one mesh. z holds the logarithms at the nodes (scaled to a mean square), log period and parameter."""

    def __init__(self, balance: SteadyState, totals: Floats, mesh: Floats) -> None:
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

    def field(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """At each node: the velocity of the logarithms, and its derivatives by them and by the parameter."""
        balance, n, logs = self.balance, self.n, self.logs(z).reshape(-1, self.n)
        x, points = np.exp(logs), np.column_stack([logs, np.full(len(logs), z[-1])])
        at = balance.parameter_slots, balance.states(points), balance.parameters(points)
        changes = balance.orthant.wiring.change_slots[balance.members]
        rates, slopes = slopes_at(balance.orthant.evaluator, *at, changes, balance.system[2])
        local = slopes[:, :, :n] * x[:, None, :] / x[:, :, None] - (rates / x)[:, :, None] * np.eye(n)
        drift = slopes[:, :, n] / x * balance.units[0] * np.cosh(z[-1])
        return (rates / x).reshape(self.shape), local.reshape(*self.shape, n), drift.reshape(self.shape)

    def growth(self, z: Floats) -> Floats:
        """How many e-folds a perturbation can grow in each interval. Radau's rule would damp one that grows by many."""
        values = np.linalg.eigvals(self.field(z)[1][:, 1])
        return np.where(values.real > 0, np.abs(values), 0.0).max(axis=1) * self.widths * np.exp(z[-2])

    def linearised(self, z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The residual, its blocks by interval, its columns for the period and the parameter, and the velocity."""
        balance, n, logs = self.balance, self.n, self.logs(z)
        velocity, local, drift = self.field(z)
        weights = np.exp(z[-2]) * self.widths[:, None, None] * _RADAU
        travel = weights @ velocity
        residual = logs - np.roll(logs[:, -1:], 1, axis=0) - travel
        blocks = -weights[:, :, None, :, None] * local.transpose(0, 2, 1, 3)[:, None]
        blocks += np.eye(_STAGES * n).reshape(_STAGES, n, _STAGES, n)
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
        monodromy, log_size = np.eye(self.n - 1), 0.0
        for transfer in turned[:, 1:, 1:]:
            monodromy = transfer @ monodromy
            size = np.abs(monodromy).max() + 1e-300
            monodromy, log_size = monodromy / size, log_size + np.log(size)
        values = np.linalg.eigvals(monodromy).astype(complex) * np.exp(min(log_size, 690.0))
        return values[np.argsort(-np.abs(values))][: self.n - 1 - len(self.totals)]

    def is_resolved(self, z: Floats) -> bool:
        """Whether the polynomials' slopes nearly match where they meet, and no interval hides much growth."""
        polynomials = self.polynomials(z) / self.widths[:, None, None]
        kinks = polynomials[:, 1] - np.roll(np.arange(_STAGES + 1) @ polynomials, 1, axis=0)
        error = (np.abs(kinks) * self.widths[:, None]).max() / _STAGES**2 / 2
        return bool(error <= _ACCURACY and self.growth(z).max() <= _MOST_GROWTH)

    def polynomials(self, z: Floats) -> Floats:
        logs = self.logs(z)
        return _MONOMIALS @ np.concatenate([np.roll(logs[:, -1:], 1, axis=0), logs], axis=1)

    def sampled(self, z: Floats, times: Floats) -> Floats:
        cells = np.clip(np.searchsorted(self.mesh, times) - 1, 0, len(self.widths) - 1)
        powers = ((times - self.mesh[cells]) / self.widths[cells])[:, None] ** np.arange(_STAGES + 1)
        return np.einsum("tp,tpn->tn", powers, self.polynomials(z)[cells])

    def times(self, nodes: Floats = _NODES) -> Floats:
        return (self.mesh[:-1, None] + self.widths[:, None] * nodes).ravel()

    def remeshed(self, spot: Spot, count: int) -> tuple["Orbits", Spot | None]:
        """The same orbit on a mesh that spreads the highest derivative, and growth, evenly."""
        density = np.abs(self.polynomials(spot.z)[:, -1]).max(axis=1) ** (1 / _STAGES) / self.widths
        density = (np.roll(density, 1) + 2 * density + np.roll(density, -1)) / 4
        shares = (density + 0.15 * density @ self.widths + 1e-9) * self.widths
        mass = np.append(
            0, np.cumsum(np.maximum(count * shares / shares.sum(), 2 * self.growth(spot.z) / _MOST_GROWTH))
        )
        new = Orbits(self.balance, self.totals, np.interp(np.linspace(0, mass[-1], count + 1), mass, self.mesh))
        z, tangent = (new.packed(self.sampled(vector, new.times()), *vector[-2:]) for vector in (spot.z, spot.tangent))
        return new, settle(new, z, tangent)

    def dwells(self, z: Floats) -> bool:
        """Whether the orbit all but stops somewhere, as it does beside a saddle."""
        speeds = np.linalg.norm(self.polynomials(z)[:, 1:].sum(axis=1), axis=1) / self.widths
        return bool(speeds.min() < _DWELL * (speeds @ self.widths))

    def swing(self, z: Floats) -> Floats:
        logs = self.logs(z)
        return (logs - logs.mean(axis=(0, 1))).ravel() / self.scale
