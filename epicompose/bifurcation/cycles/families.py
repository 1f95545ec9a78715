"""The families of periodic orbits that are born at Hopf points."""

from collections.abc import Callable, Sequence

import numpy as np

from epicompose.analysis.equilibria.equilibrium import with_counters
from epicompose.analysis.equilibria.steady_state import SteadyState
from epicompose.arrays import Floats
from epicompose.bifurcation.branches.tracing import Tracer
from epicompose.bifurcation.continuation import Axis, Spot, settle
from epicompose.bifurcation.cycles.mesh import Mesh
from epicompose.bifurcation.cycles.orbits import LOG_PERIOD, PARAMETER, Orbits
from epicompose.bifurcation.cycles.walk import FIRST_AMPLITUDE, MOST_INTERVALS, Ending, FamilyWalk, Orbit
from epicompose.bifurcation.hopf import HopfPair
from epicompose.bifurcation.point import Point
from epicompose.bifurcation.results import Cycles
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import warn
from epicompose.model.model import Model

#: The work of a Newton step grows as the cube of the compartments, so past this a family takes too long.
_MOST_COMPARTMENTS = 60
#: Empirical: more than a small orbit needs, so that the mesh need not be refined at once.
_FIRST_INTERVALS = 24
#: The first orbit is tried at these amplitudes in turn: a bound or a second Hopf point may lie close by.
_FIRST_AMPLITUDES = (FIRST_AMPLITUDE, FIRST_AMPLITUDE / 10, FIRST_AMPLITUDE / 100)
#: An orbit is reported at this many even times in each interval, so that its extremes can be read off the samples.
_SAMPLES_PER_INTERVAL = 24
#: A family has shrunk to a Hopf point if its last period and parameter differ from the point's by less than this,
#: relatively and in sum. Empirical: the last orbit is small, but not a point.
_SAME_HOPF_GAP = 0.1


def follow_cycles(
    model: Model,
    tracer: Tracer,
    points: Sequence[Point],
    r0: Callable[[Floats], Floats],
    resolution: float = 1.0,
) -> tuple[Cycles, ...]:
    """A family from each Hopf point among `points`, unless an earlier family ends there.

    The `tracer` is the one that found them, and `r0` gives R0 at values of its parameter. At a larger `resolution`
    the orbits lie that much closer together.
    """
    pending = [point for point in points if point.kind == "hopf"]
    families = []
    while pending:
        hopf = pending.pop(0)
        walk = _walk_from(hopf, tracer, resolution)
        if walk is None:
            continue
        ending = walk.run()
        family = _family(model, tracer.axis, hopf, walk.found, _reason(ending, walk), r0)
        families.append(family)
        if ending is Ending.SHRUNK and pending:
            gaps = [_gap(family, point) for point in pending]
            if min(gaps) < _SAME_HOPF_GAP:
                del pending[int(np.argmin(gaps))]
    return tuple(families)


def _gap(family: Cycles, hopf: Point) -> float:
    """How far a family's last orbit is from a Hopf point."""
    assert hopf.frequency is not None
    period = 2 * np.pi / hopf.frequency
    return abs(period / family.period[-1] - 1) + abs(hopf.value / family.values[-1] - 1)


def _walk_from(hopf: Point, tracer: Tracer, resolution: float) -> FamilyWalk | None:
    """A walk that stands at its first orbit; or None, with a warning that says why."""
    axis = tracer.axis
    face = tracer.orthant.non_counters & (hopf.state.values > 0)
    if face.sum() > _MOST_COMPARTMENTS:
        warn(f"Cycles are followed for up to {_MOST_COMPARTMENTS} compartments. Simulate, or pass cycles=False.")
        return None
    curve = tracer.curve(face)
    assert curve is not None  # the Hopf point was found on it
    balance = curve.balance

    totals = balance.laws.rows @ hopf.state.values[face]
    orbits = Orbits(balance, totals, Mesh(np.linspace(0, 1, _FIRST_INTERVALS + 1)))
    start = _first_orbit(orbits, hopf, axis)
    if start is None:
        warn(f"No cycle could be started within the bounds from the Hopf point at {axis.name} = {hopf.value:.8g}.")
        return None
    return FamilyWalk(orbits, start, axis.window, resolution)


def _first_orbit(orbits: Orbits, hopf: Point, axis: Axis) -> Spot | None:
    """A small orbit within the bounds, from the guess log x + amplitude·Re(q·e^(2πit))/x with the period 2π/ω."""
    balance = orbits.balance
    evaluator = Evaluator(hopf.state.model).at(_without_counters(balance, hopf))
    pair = HopfPair(evaluator, balance.members, balance.laws)
    x = hopf.state.values[balance.members]

    logs = np.broadcast_to(np.log(x), orbits.shape)
    at_rest = orbits.packed(logs, np.log(2 * np.pi / pair.frequency), axis.coordinate(hopf.value))
    rotation = np.exp(2j * np.pi * orbits.mesh.times())
    oscillation = np.outer(rotation, pair.lift @ pair.q).real
    wave = orbits.packed(oscillation / x, 0.0, 0.0)
    wave /= np.linalg.norm(wave)

    low, high = axis.window
    for amplitude in _FIRST_AMPLITUDES:
        spot = settle(orbits, at_rest + amplitude * wave, wave)
        if spot is not None and low <= spot.z[PARAMETER] <= high:
            return spot
    return None


def _without_counters(balance: SteadyState, hopf: Point) -> Floats:
    """The point's state with each counter at 0, since it may be infinite."""
    return np.where(balance.orthant.non_counters, hopf.state.values, 0.0)


def _reason(ending: Ending, walk: FamilyWalk) -> str | None:
    """Why the cycles were followed no further, as a clause; None if the family is complete within the bounds."""
    too_fine = f"the orbit became too long or sharp for {MOST_INTERVALS} intervals, as it does near a saddle"
    reasons = {
        Ending.BOUND: None,
        Ending.SHRUNK: None,
        Ending.HOMOCLINIC: "the period grows without bound: the orbit is nearly homoclinic",
        Ending.STALLED: "Newton's method found no next orbit",
        Ending.TOO_MANY_INTERVALS: too_fine,
        Ending.TOO_MANY_ORBITS: f"the limit of {walk.most_orbits} orbits was reached",
    }
    return reasons[ending]


def _family(
    model: Model,
    axis: Axis,
    hopf: Point,
    found: list[Orbit],
    reason: str | None,
    r0: Callable[[Floats], Floats],
) -> Cycles:
    values = axis.value(np.array([orbit.z[PARAMETER] for orbit in found]))
    periods = np.exp([orbit.z[LOG_PERIOD] for orbit in found])
    multipliers = np.array([orbit.multipliers for orbit in found])

    balance = found[0].orbits.balance
    orthant = balance.orthant
    counters = with_counters(orthant, Evaluator(hopf.state.model), _without_counters(balance, hopf))
    states = tuple(np.where(orthant.non_counters, _sampled_states(orbit), counters) for orbit in found)

    stopped = None
    if reason is not None:
        stopped = f"The cycles were followed to {axis.name} = {values[-1]:.8g}, where {reason}."
    return Cycles(model, axis.name, values, r0(values), periods, multipliers, states, stopped)


def _sampled_states(orbit: Orbit) -> Floats:
    """The state at many times of one period."""
    orbits = orbit.orbits
    times = orbits.mesh.times(np.linspace(0, 1, _SAMPLES_PER_INTERVAL, endpoint=False))
    logs = orbits.mesh.sampled(orbits.logs(orbit.z), times)
    return orbits.balance.states(logs)
