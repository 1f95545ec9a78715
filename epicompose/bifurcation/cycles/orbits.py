"""The collocation equations of periodic orbits, as a curve to follow.

With y the logarithms of the compartments, v(y) = (dx/dt)/x their velocity and T the period, node i of an interval of
width h has the equation

    y_i − y_start − T·h·Σ_j WEIGHTS[i, j]·v(y_j) = 0.

A conservation law replaces the equation of its pivot at every node.
"""

from typing import NamedTuple

import numpy as np

from epicompose.analysis.equilibria.stability import slopes_at
from epicompose.analysis.equilibria.steady_state import SteadyState
from epicompose.arrays import Floats
from epicompose.bifurcation.continuation.corrector import BorderedSolution, StoppingRule, correct, euclidean_norm
from epicompose.bifurcation.cycles.condensation import GLOBALS, Collocation, Condensation
from epicompose.bifurcation.cycles.mesh import STAGES, WEIGHTS, Mesh

# The places of the globals in z.
LOG_PERIOD = -2
PARAMETER = -1

# Each step costs a sparse factorisation, so the limits give up early on a poor guess. They are empirical.
_STOPPING = StoppingRule(
    norm=euclidean_norm,
    most_iterations=10,
    last_step=1e-6,  # what is left is about its square, far below the error of the mesh
    longest_step=10.0,  # e-folds, as a root mean square: no orbit nearby
    most_growth=1.0,
    free_iterations=3,  # a sharp peak may first have to slide into place
)


class Field(NamedTuple):
    """The velocity v of the logarithms and its derivatives, by interval, node and compartment."""

    velocity: Floats
    #: by each logarithm, which is a fourth index
    by_logs: Floats
    #: by the parameter's coordinate
    by_parameter: Floats


class Orbits:
    """The periodic orbits on one face and one mesh, which have the conserved `totals`.

    z holds the logarithms at the nodes, then the logarithm of the period, then the parameter's coordinate. The first
    are divided by `scale`, so that their length is a root mean square, whatever the mesh.
    """

    def __init__(self, balance: SteadyState, totals: Floats, mesh: Mesh) -> None:
        self.balance = balance
        self.totals = totals
        self.mesh = mesh
        self.n = len(balance.members)
        self.shape = (mesh.count, STAGES, self.n)
        self.scale = np.sqrt(mesh.count * STAGES)
        self.condensation = Condensation(mesh, self.n)
        # 1 for a compartment with a differential equation, and 0 for a law's pivot.
        self._differential = np.ones(self.n)
        self._differential[balance.laws.pivots] = 0.0
        self._entering = np.tile(np.diag(self._differential), (STAGES, 1))

    def logs(self, z: Floats) -> Floats:
        """y, by interval, node and compartment."""
        return z[:-GLOBALS].reshape(self.shape) * self.scale

    def packed(self, logs: Floats, log_period: float, parameter: float) -> Floats:
        """The z that holds these."""
        return np.append(logs.ravel() / self.scale, [log_period, parameter])

    def swing(self, z: Floats) -> Floats:
        """y less its mean over the nodes, scaled as in z. Its length is the orbit's amplitude."""
        logs = self.logs(z)
        return (logs - logs.mean(axis=(0, 1))).ravel() / self.scale

    def field(self, z: Floats) -> Field:
        """With f = dx/dt: v_i = f_i/x_i, and dv_i/dy_j = (df_i/dx_j)·x_j/x_i, less v_i where i = j."""
        balance = self.balance
        logs = self.logs(z).reshape(-1, self.n)
        points = np.column_stack([logs, np.full(len(logs), z[PARAMETER])])
        changes, slopes = slopes_at(
            balance.orthant.evaluator,
            balance.parameter_slots,
            balance.states(points),
            balance.parameters(points),
            balance.orthant.wiring.change_slots[balance.members],
            balance.unknown_slots,
        )
        x = np.exp(logs)
        velocity = changes / x
        by_logs = slopes[:, :, : self.n] * x[:, None, :] / x[:, :, None]
        by_logs -= velocity[:, :, None] * np.eye(self.n)
        (unit,) = balance.units
        by_parameter = slopes[:, :, self.n] / x * unit * np.cosh(z[PARAMETER])
        return Field(
            velocity.reshape(self.shape),
            by_logs.reshape(*self.shape, self.n),
            by_parameter.reshape(self.shape),
        )

    def linearised(self, z: Floats, field: Field) -> Collocation:
        """The equations at z, which has this field. They are divided by `scale`, like the logarithms in z."""
        logs = self.logs(z)
        durations = np.exp(z[LOG_PERIOD]) * self.mesh.widths
        weights = durations[:, None, None] * WEIGHTS
        travel = weights @ field.velocity
        residual = logs - self.mesh.at_starts(logs) - travel

        # blocks[c, i, a, j, b] is the derivative of the equation of node i and compartment a by y at j and b.
        by_logs = field.by_logs.transpose(0, 2, 1, 3)
        blocks = -weights[:, :, None, :, None] * by_logs[:, None]
        rows = STAGES * self.n
        blocks += np.eye(rows).reshape(STAGES, self.n, STAGES, self.n)
        self._impose_laws(logs, residual, blocks)

        by_globals = np.stack([-travel, -weights @ field.by_parameter], axis=-1)
        by_globals *= self._differential[:, None]
        return Collocation(
            residual=residual.reshape(-1, rows) / self.scale,
            blocks=blocks.reshape(-1, rows, rows),
            entering=self._entering,
            by_globals=by_globals.reshape(-1, rows, GLOBALS) / self.scale,
        )

    def _impose_laws(self, logs: Floats, residual: Floats, blocks: Floats) -> None:
        """Overwrite each pivot's equations with (Σ law·x − total) / Σ |law·x| = 0, the divisor being held fixed."""
        laws = self.balance.laws
        same_node = np.eye(STAGES)[:, :, None]
        for law, pivot, total in zip(laws.rows, laws.pivots, self.totals, strict=True):
            terms = law * np.exp(logs)
            gross = np.abs(terms).sum(axis=2)
            residual[:, :, pivot] = (terms.sum(axis=2) - total) / gross
            shares = terms / gross[..., None]
            blocks[:, :, pivot] = same_node * shares[:, :, None, :]

    def correct(self, z: Floats, direction: Floats, tangent: Floats) -> int:
        return correct(_PhaseFixed(self, z), z, direction, tangent)


class _PhaseFixed:
    """The collocation equations, and one more that stops a correction from sliding along the orbit.

    An orbit shifted in time is an orbit too. So each step must be at right angles to the guess's own motion, taken as
    the difference between each node's two neighbours.
    """

    stopping = _STOPPING

    def __init__(self, orbits: Orbits, guess: Floats) -> None:
        self.orbits = orbits
        logs = orbits.logs(guess).reshape(-1, orbits.n)
        motion = np.roll(logs, -1, axis=0) - np.roll(logs, 1, axis=0)
        phase = np.append(motion, np.zeros(GLOBALS))
        self.phase = phase / np.linalg.norm(phase)

    def solve_bordered(self, z: Floats, direction: Floats) -> BorderedSolution | None:
        orbits = self.orbits
        with np.errstate(all="ignore"):  # a poor guess overflows, and the corrector then reports divergence
            equations = orbits.linearised(z, orbits.field(z))
            return orbits.condensation.solve(equations, np.array([self.phase, direction]))

    def is_admissible(self, z: Floats) -> bool:
        """The signs of the rates are not checked along an orbit."""
        return True
