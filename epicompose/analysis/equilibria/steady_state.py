"""The steady-state equations of one face, in the form that `steady_state_kernel` solves."""

from collections.abc import Callable, Mapping

import numpy as np

from epicompose.analysis.equilibria.steady_state_kernel import SteadySystem, admissible, determinants, linearise
from epicompose.analysis.equilibria.steady_state_roots import search
from epicompose.analysis.reproduction.batch import moves_start
from epicompose.analysis.structure.conservation import incidence_matrix
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.structure.roles import components
from epicompose.arrays import Floats, Mask
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.kernels import evaluate_at
from epicompose.errors import CouldNotCompute

#: A deflated search stops at this many roots of one face: on a continuous family it would never run out of them.
MOST_ROOTS = 40
#: A root this many e-folds (8 decades) from a compartment's typical size must also show that it is isolated.
_FAR_FROM_TYPICAL = 18
#: The derivative's entries are of order 1, so a singular value below this is 0 but for rounding. Empirical.
_LEAST_SINGULAR_VALUE = 1e-11
#: A total is linear in a parameter if its middle value is the mean of its ends to this relative error: rounding.
_LINEAR_TOTAL_ERROR = 1e-12


class SteadyState:
    """Gains equal losses for each compartment of a face. It holds scratch space, so it belongs to one thread.

    The equations are  A·flux + B·x + C·p + constants = 0,  in the compartments x and the free parameters p. Mostly a
    row is dx/dt, which A alone gives. A conservation law replaces its pivot's equation, and needs B and C. A *point*
    z holds log x, then asinh(p/unit).

    Parameters
    ----------
    orthant
        The model's state space.
    face
        The compartments that hold someone.
    anchor
        A state with the conserved totals that the steady state must have.
    units
        The free parameters, each with its unit.
    """

    def __init__(self, orthant: Orthant, face: Mask, anchor: Floats, units: Mapping[str, float] | None = None) -> None:
        units = units or {}
        self.orthant = orthant
        self.face = face
        self.members = np.flatnonzero(face)
        self.laws = orthant.laws(face)
        self.units = np.array(list(units.values()), dtype=float)
        self.parameter_slots = orthant.wiring.slots_of(units)
        #: the slots of x, then of p
        self.unknown_slots = np.append(orthant.wiring.state_slots[self.members], self.parameter_slots)
        self._anchor = anchor
        self._parameters = list(units)
        self.system = self._system(_typical_rate)

    def _system(self, choose_rate: Callable[[Floats], Floats]) -> SteadySystem:
        """The equations, with the turnovers that `choose_rate` picks from the sampled rates."""
        parameters = self._parameters
        orthant = self.orthant
        evaluator = orthant.evaluator
        wiring = orthant.wiring
        laws = self.laws
        count = len(self.members)

        sampled_states, sampled_flux = orthant.samples(self.face)
        on_flux = self._weights_on_flux(running=np.asarray(sampled_flux.any(axis=0)))
        turnover = np.diag(choose_rate(self._turnovers(on_flux, sampled_states, sampled_flux)))

        # A law reads: weights·x − total − (d total/dp)·(p − its present value) = 0.
        on_states = np.zeros((count, count))
        on_states[laws.pivots] = laws.rows
        on_parameters = np.zeros((count, len(parameters)))
        for column, name in enumerate(parameters):
            if len(laws) and moves_start(evaluator, [name]):
                on_parameters[laws.pivots, column] = -self._slope_of_totals(name)
        constants = np.zeros(count)
        constants[laws.pivots] = -laws.rows @ self._anchor[self.face]
        constants -= on_parameters @ evaluator.read(self.parameter_slots)

        state_slots = wiring.state_slots[self.members]
        weights = np.hstack([on_flux, on_states, turnover, -turnover, on_parameters])
        slots = np.concatenate([wiring.edges.flux_slots, state_slots, state_slots, state_slots, self.parameter_slots])
        rows, columns = np.nonzero(weights)

        # The kernels set the unknowns alone: the other compartments stay empty, and the counters as they start.
        model = evaluator.for_kernel(derivatives=True, copy=True)
        evaluate_at(model, 0.0, np.where(orthant.roles.counters, evaluator.start, 0.0))
        return SteadySystem(
            model=model,
            unknown_slots=self.unknown_slots,
            units=self.units,
            constants=constants,
            rows=np.ascontiguousarray(rows),
            slots=slots[columns],
            weights=weights[rows, columns],
            one_way_slots=wiring.one_way_slots,
            gains=np.empty(count),
            losses=np.empty(count),
            sensitivities=np.empty(len(rows)),
        )

    def _weights_on_flux(self, running: Mask) -> Floats:
        """A: the weight of each `running` edge's flux in each equation.

        In a connected group without a conservation law, the balance of the whole replaces that of the first
        compartment, so that slow births and deaths are not lost in the rounding of fast transfers.
        """
        weights = incidence_matrix(self.orthant.evaluator, self.members).T * running
        groups = components(self.orthant.wiring, self.members, running)
        in_a_law = self.laws.rows.any(axis=0)
        is_open = np.bincount(groups, in_a_law) == 0
        has_several = np.bincount(groups) > 1
        for group in np.flatnonzero(is_open & has_several):
            inside = groups == group
            first = np.argmax(inside)
            weights[first] = weights[inside].sum(axis=0)
        weights[self.laws.pivots] = 0.0
        return weights

    def _turnovers(self, on_flux: Floats, states: Floats, flux: Floats) -> Floats:
        """In each equation's column, rates per head to add to both its gains and its losses; 0 if it needs none.

        Where one term is both the gain and the loss, as r·N·(1 − N/K) is, log(gains/losses) would be undefined. The
        same turnover on both sides moves no root. The rates are the gross ones at the sampled `states`, which have
        the rows of `flux`.
        """
        forwards = np.maximum(flux, 0)
        backwards = np.maximum(-flux, 0)
        adding = np.maximum(on_flux, 0).T
        removing = np.maximum(-on_flux, 0).T
        gains = forwards @ adding + backwards @ removing
        losses = forwards @ removing + backwards @ adding
        rates = (gains + losses) / states

        certain_flux = np.where(self.orthant.may_turn, 0.0, forwards.min(axis=0))
        may_lack_gains = certain_flux @ adding == 0
        may_lack_losses = certain_flux @ removing == 0
        return np.where(may_lack_gains | may_lack_losses, rates, 0.0)

    def _slope_of_totals(self, name: str) -> Floats:
        """The derivative of the conserved totals by a parameter that sets starting values."""
        low, high = self.orthant.ranges[name]
        at_low = self._totals_at(name, low)
        at_middle = self._totals_at(name, (low + high) / 2)
        at_high = self._totals_at(name, high)
        if not np.allclose(at_middle, (at_low + at_high) / 2, rtol=_LINEAR_TOTAL_ERROR, atol=0):
            raise CouldNotCompute(
                f"A conserved total is not linear in {name}, which sets starting values.",
                advice="Vary the total itself.",
            )
        return (at_high - at_low) / (high - low)

    def _totals_at(self, name: str, value: float) -> Floats:
        """The conserved totals at another value of a parameter; NaN if the face cannot have them."""
        model = self.orthant.evaluator.model.with_parameters({name: value})
        anchor = self.orthant.anchor(self.face, Evaluator(model).start)
        if anchor is None:
            return np.full(len(self.laws), np.nan)
        return self.laws.rows @ anchor[self.face]

    def states(self, points: Floats) -> Floats:
        """The whole state vector of a point, or of each row of points. Counters are left at 0."""
        logs = points[..., : len(self.members)]
        states = np.zeros((*points.shape[:-1], len(self.face)))
        states[..., self.members] = np.exp(logs)
        return states

    def parameters(self, points: Floats) -> Floats:
        """The free parameters of a point, or of each row of points."""
        return self.units * np.sinh(points[..., len(self.members) :])

    def linearised(self, z: Floats) -> tuple[Floats, Floats]:
        """The residual and its derivative by z, all NaN where they are undefined."""
        count = len(self.members)
        residual = np.empty(count)
        derivative = np.empty((count, len(z)))
        if not linearise(self.system, z, residual, derivative):
            residual[:] = np.nan
            derivative[:] = np.nan
        return residual, derivative

    def was_admissible(self) -> bool:
        """Whether no one-way rate was negative at the point last linearised."""
        return admissible(self.system)

    def determinants(self, points: Floats) -> Floats:
        """The determinant of the derivative by log x at each row of points, up to one common positive factor."""
        values = np.empty(len(points))
        determinants(self.system, points, values)
        return values

    def roots(self, starts: Floats, deflate: bool) -> Floats:
        """The distinct roots that Newton's method reaches from the rows of `starts`, with their parameters held.

        With `deflate`, it tries again with the roots found repelling it, and stops at `MOST_ROOTS`.
        """
        roots = _search(self.system, starts, deflate)
        if deflate:
            # Another turnover gives the roots other basins, and neither choice reaches all that the other does.
            steeper = self._system(_least_rate)
            if not np.array_equal(steeper.weights, self.system.weights):
                both = np.vstack([roots, _search(steeper, starts, deflate=True)])
                roots = _search(self.system, both, deflate=False)

        # Far enough out the equations hold to rounding on the way to a boundary or to infinity; those are no roots.
        typical = np.log(self.orthant.sizes[self.members])
        is_far = np.abs(roots[:, : len(self.members)] - typical) > _FAR_FROM_TYPICAL
        is_root = np.ones(len(roots), dtype=bool)
        for row in np.flatnonzero(is_far.any(axis=1)):
            is_root[row] = not self.is_degenerate(roots[row])
        return roots[is_root]

    def is_degenerate(self, z: Floats) -> bool:
        """Whether the derivative by log x is singular or undefined, so that a root here need not be isolated."""
        _, derivative = self.linearised(z)
        square = derivative[:, : len(self.members)]
        if not np.isfinite(square).all():
            return True
        singular_values = np.linalg.svd(square, compute_uv=False)
        return bool(singular_values.min(initial=1.0) <= _LEAST_SINGULAR_VALUE)


def _typical_rate(rates: Floats) -> Floats:
    """The median of each column's positive rates, or 0 if it has none.

    A net flow is near 0 at any sample that is near a root. With so small a turnover, log(gains/losses) would be almost
    a step there, which Newton's method jumps over.
    """
    typical = np.zeros(rates.shape[1])
    for column in np.flatnonzero(rates.any(axis=0)):
        positive = np.sort(rates[rates[:, column] > 0, column])
        typical[column] = positive[len(positive) // 2]
    return typical


def _least_rate(rates: Floats) -> Floats:
    return rates.min(axis=0)


def _search(system: SteadySystem, starts: Floats, deflate: bool) -> Floats:
    most = MOST_ROOTS if deflate else len(starts)
    roots = np.empty((most, starts.shape[1]))
    found = search(system, np.ascontiguousarray(starts), roots, deflate)
    return roots[:found]


def steady_state_of(orthant: Orthant, face: Mask, units: Mapping[str, float] | None = None) -> SteadyState | None:
    """The face's equations, or None where the conserved totals rule it out."""
    anchor = orthant.anchor(face)
    if anchor is None:
        return None
    return SteadyState(orthant, face, anchor, units)
