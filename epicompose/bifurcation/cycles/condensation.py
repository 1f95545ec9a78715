"""The linear solver for the collocation equations: condensation, as in AUTO.

The unknowns are the changes u_c at the nodes of each interval c, and the changes g of two *globals*, the period and the
parameter. With e_c the part of u_c at the interval's last node, the equations of an interval are

    blocks_c · u_c − entering · e_(c−1) + by_globals_c · g = residual_c.

So each u_c follows from e_(c−1) and g by a small dense solve. What is left is a sparse system in the e_c and g alone.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from epicompose.arrays import Floats
from epicompose.bifurcation.continuation.corrector import BorderedSolution
from epicompose.bifurcation.cycles.mesh import Mesh

#: the period and the parameter. Two conditions on all the unknowns make up for them
GLOBALS = 2
#: Scales the conditions' dense rows down, so that pivoting takes them last and the factors stay sparse.
_CONDITION_SCALE = 1e-6


class Collocation(NamedTuple):
    """The linearised equations above. A row is one compartment at one node of an interval."""

    #: by interval and row
    residual: Floats
    #: by interval, row and unknown of that interval
    blocks: Floats
    #: by row and compartment: the same in every interval
    entering: Floats
    #: by interval, row and global
    by_globals: Floats


class Condensation:
    """Solves the equations of n compartments on one mesh."""

    def __init__(self, mesh: Mesh, n: int) -> None:
        self.mesh = mesh
        self.n = n
        # The places of the sparse matrix's entries, in the order in which `_solve_for_ends` lists them.
        everything = np.arange(mesh.count * n + GLOBALS)
        ends = everything[:-GLOBALS]
        last = everything[-GLOBALS:]
        by_interval = ends.reshape(mesh.count, n)
        places = [
            (ends, ends),
            (by_interval[:, :, None], by_interval[mesh.previous, None, :]),
            (ends[:, None], last),
            (last[:, None], everything),
        ]
        rows = []
        columns = []
        for row, column in places:
            row, column = np.broadcast_arrays(row, column)
            rows.append(row.ravel())
            columns.append(column.ravel())
        self._rows = np.concatenate(rows)
        self._columns = np.concatenate(columns)

    def solve(self, equations: Collocation, conditions: Floats) -> BorderedSolution | None:
        """Newton's step and the tangent, each as (u, g); None if the equations are singular.

        Both rows of `conditions` give 0 with the step. The tangent solves the equations without their residual, and
        gives 0 with the first row and 1 with the second.
        """
        count = self.mesh.count
        entering = np.broadcast_to(equations.entering, (count, *equations.entering.shape))
        causes = np.concatenate([entering, -equations.by_globals, equations.residual[..., None]], axis=2)
        try:
            # u_c = responses_c · (e_(c−1), g, r), where r is 1 for the step and 0 for the tangent.
            responses = np.linalg.solve(equations.blocks, causes)
            solved = self._solve_for_ends(responses, conditions)
        except (np.linalg.LinAlgError, RuntimeError):  # how NumPy and SuperLU report a singular matrix
            return None

        # From here on, the last index is 0 for the step and 1 for the tangent.
        ends = solved[:-GLOBALS].reshape(count, self.n, 2)
        globals_ = solved[-GLOBALS:]
        known = np.empty((count, self.n + GLOBALS + 1, 2))
        known[:, : self.n] = ends[self.mesh.previous]
        known[:, self.n : -1] = globals_
        known[:, -1] = (1.0, 0.0)
        at_nodes = (responses @ known).reshape(-1, 2)
        step, tangent = np.vstack([at_nodes, globals_]).T
        return BorderedSolution(step, tangent)

    def _solve_for_ends(self, responses: Floats, conditions: Floats) -> Floats:
        """All the e_c and then g, with a column for the step and one for the tangent."""
        count = self.mesh.count
        to_entry = slice(0, self.n)
        to_globals = slice(self.n, -1)
        to_residual = -1

        # The rows of each interval's last node: e_c − at_end_c · (e_(c−1), g, r) = 0.
        at_end = responses[:, -self.n :]

        # The conditions, with each u_c put in. e_c enters through the interval that follows it.
        on_nodes = conditions[:, :-GLOBALS].reshape(GLOBALS, count, -1)
        weighed = np.einsum("kcr,crj->kcj", on_nodes, responses)
        on_ends = weighed[:, self.mesh.following, to_entry].reshape(GLOBALS, -1)
        on_globals = weighed[:, :, to_globals].sum(axis=1) + conditions[:, -GLOBALS:]

        entries = np.concatenate(
            [
                np.ones(count * self.n),
                -at_end[:, :, to_entry].ravel(),
                -at_end[:, :, to_globals].ravel(),
                _CONDITION_SCALE * np.hstack([on_ends, on_globals]).ravel(),
            ]
        )
        matrix = scipy.sparse.csc_array((entries, (self._rows, self._columns)))

        right = np.zeros((count * self.n + GLOBALS, 2))
        right[:-GLOBALS, 0] = at_end[:, :, to_residual].ravel()
        right[-GLOBALS:, 0] = -weighed[:, :, to_residual].sum(axis=1)
        right[-1, 1] = 1.0
        right[-GLOBALS:] *= _CONDITION_SCALE
        return splu(matrix, "NATURAL").solve(right)
