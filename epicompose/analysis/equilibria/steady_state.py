"""The steady-state equations of one face, in the form that `balance_kernel` solves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epicompose.analysis.equilibria.steady_state_kernel import determinants, linearise, search
from epicompose.analysis.reproduction.batch import moves_start
from epicompose.analysis.structure.conservation import incidence_matrix
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.structure.roles import components
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import AnalysisError

MOST_ROOTS = 40  # on one face, for one parameter set


class SteadyState:
    """Gains equal losses for each compartment of a face. `units` names the free parameters, each with its unit.

    A conservation law replaces its pivot's equation. In an open group, the balance of the whole replaces that of the
    first compartment, so that slow births and deaths are not lost in the rounding of fast transfers.
    """

    def __init__(self, orthant: Orthant, face: Any, anchor: Floats, units: Mapping[str, float] | None = None) -> None:
        evaluator, wiring = orthant.evaluator, orthant.wiring
        self.orthant, self.face, self.members = orthant, face, np.flatnonzero(face)
        self.laws = laws = orthant.laws(face)
        self.units = np.array(list((units or {}).values()), dtype=float)
        self.parameter_slots = evaluator.wiring.slots_of(units or ())
        states, flux = orthant.samples(face)
        running = flux.any(axis=0)
        on_flux = incidence_matrix(evaluator, self.members).T * running
        groups = components(wiring, self.members, running)
        lawful = np.bincount(groups, laws.rows.any(axis=0)) > 0
        for group in np.flatnonzero(~lawful & (np.bincount(groups) > 1)):
            on_flux[np.argmax(groups == group)] = on_flux[groups == group].sum(axis=0)
        on_flux[laws.pivots] = 0.0
        on_states, constants = np.zeros((len(self.members),) * 2), np.zeros(len(self.members))
        on_states[laws.pivots], constants[laws.pivots] = laws.rows, -laws.rows @ anchor[face]
        on_parameters = np.zeros((len(self.members), len(self.units)))
        for column, name in enumerate(units or ()):
            if len(laws) and moves_start(evaluator, [name]):
                on_parameters[laws.pivots, column] = -self._slope_of_totals(name)
        constants -= on_parameters @ evaluator.read(self.parameter_slots)

        # Where one term is both the gain and the loss, as r·N·(1 - N/K) is, add the same turnover to both sides.
        forwards, backwards = np.maximum(flux, 0), np.maximum(-flux, 0)
        plus, minus = np.maximum(on_flux, 0).T, np.maximum(-on_flux, 0).T
        gains, losses = forwards @ plus + backwards @ minus, forwards @ minus + backwards @ plus
        steady = np.where(orthant.may_turn, 0.0, forwards.min(axis=0))
        one_sided = (steady @ plus == 0) | (steady @ minus == 0)
        turnover = np.diag(np.where(one_sided, ((gains + losses) / states).min(axis=0), 0.0))

        weights = np.hstack([on_flux, on_states, turnover, -turnover, on_parameters])
        state_slots = wiring.state_slots[self.members]
        slots = np.concatenate([wiring.edges.flux_slots, state_slots, state_slots, state_slots, self.parameter_slots])
        rows, columns = np.nonzero(weights)
        work = evaluator.for_kernel().work.copy()
        work[wiring.state_slots] = np.where(orthant.roles.counters, evaluator.start, 0.0)
        self.system = (
            (*evaluator.for_kernel(derivatives=True)[:3],),
            work,
            np.append(state_slots, self.parameter_slots),
            self.units,
            rows.copy(),
            slots[columns],
            weights[rows, columns],
            constants,
            evaluator.wiring.one_way_slots,
            np.empty((len(constants), 2)),
            np.empty(len(rows)),
        )

    def _slope_of_totals(self, name: str) -> Floats:
        orthant, (low, high) = self.orthant, self.orthant.ranges[name]
        starts = (
            Evaluator(orthant.evaluator.model.with_parameters({name: p})).start for p in (low, (low + high) / 2, high)
        )
        anchors = [orthant.anchor(self.face, start) for start in starts]
        first, middle, last = (
            self.laws.rows @ anchor[self.face] if anchor is not None else np.nan for anchor in anchors
        )
        if not np.allclose(middle, (first + last) / 2, rtol=1e-12, atol=0):
            raise AnalysisError(
                f"A conserved total is not linear in {name}, which sets starting values. Vary the total itself."
            )
        return np.asarray(last - first) / (high - low)

    def states(self, points: Floats) -> Floats:
        """Whole state vectors for rows of unknowns; counters are left at 0."""
        states = np.zeros((*points.shape[:-1], len(self.face)))
        states[..., self.members] = np.exp(points[..., : len(self.members)])
        return states

    def parameters(self, points: Floats) -> Floats:
        return self.units * np.sinh(points[..., len(self.members) :])

    def linearised(self, z: Floats) -> tuple[Floats, Floats]:
        """The residual and its derivative, with NaN where they are undefined."""
        residual, matrix = np.empty(len(self.members)), np.empty((len(self.members), len(z)))
        if not linearise(self.system, z, residual, matrix, len(z)):
            residual[:], matrix[:] = np.nan, np.nan
        return residual, matrix

    def determinants(self, points: Floats) -> Floats:
        """Of the derivative by the compartments at each row of unknowns, up to one common positive factor."""
        values = np.empty(len(points))
        determinants(self.system, points, values)
        return values

    def roots(self, starts: Floats, deflate: bool) -> Floats:
        roots = np.empty((MOST_ROOTS if deflate else len(starts), starts.shape[1]))
        roots = roots[: search(self.system, np.ascontiguousarray(starts), roots, deflate)]
        # Far enough out the equations hold to rounding on the way to a boundary or to infinity; those are no roots.
        logs = roots[:, : len(self.members)] - np.log(self.orthant.sizes[self.members])
        doubtful = np.flatnonzero((np.abs(logs) > 18).any(axis=1))
        return np.delete(roots, [r for r in doubtful if self.is_degenerate(roots[r])], axis=0)

    def is_degenerate(self, z: Floats) -> bool:
        square = self.linearised(z)[1][:, : len(self.members)]
        return not (np.isfinite(square).all() and np.linalg.svd(square, compute_uv=False).min(initial=1.0) > 1e-11)


def steady_state_of(orthant: Orthant, face: Any, units: Mapping[str, float] | None = None) -> SteadyState | None:
    """The face's equations, or None where the conserved totals rule it out."""
    anchor = orthant.anchor(face)
    return None if anchor is None else SteadyState(orthant, face, anchor, units)
