"""The families of periodic orbits that are born at Hopf points."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from epicompose.analysis.equilibria.equilibrium import with_counters
from epicompose.arrays import Floats
from epicompose.bifurcation.collocation import Orbits
from epicompose.bifurcation.continuation import Spot, Stalled, land, locate, settle, steps
from epicompose.bifurcation.hopf import HopfPair
from epicompose.bifurcation.results import Cycles, Point
from epicompose.bifurcation.tracing import Tracer
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import warn
from epicompose.model.model import Model

_FIRST_INTERVALS, _MOST_INTERVALS = 24, 400
_FIRST_AMPLITUDE = 0.02  # root mean square, in logarithms
_LEAN = 1e-4  # a turn with less of the tangent along the parameter is a wobble of a vertical stretch
_MOST_ORBITS = 400
_MOST_COMPARTMENTS = 60


def follow_cycles(
    model: Model, tracer: Tracer, points: Sequence[Point], r0: Callable[[Floats], Floats], resolution: float = 1.0
) -> tuple[Cycles, ...]:
    """A family from each Hopf point, unless an earlier family ends there."""
    pending, families = [point for point in points if point.kind == "hopf"], []
    while pending:
        family, shrunk = _family(model, tracer, pending.pop(0), r0, resolution)
        if family is not None:
            families.append(family)
            gaps = [
                abs(2 * np.pi / (p.frequency or 1) / family.period[-1] - 1) + abs(p.value / family.values[-1] - 1)
                for p in pending
            ]
            if shrunk and gaps and min(gaps) < 0.1:
                pending.pop(int(np.argmin(gaps)))
    return tuple(families)


def _family(
    model: Model, tracer: Tracer, hopf: Point, r0: Callable[[Floats], Floats], resolution: float
) -> tuple[Cycles | None, bool]:
    orthant, axis = tracer.orthant, tracer.axis
    state = np.where(orthant.everything, hopf.state.values, 0.0)
    curve = tracer.curve(state > 0)
    assert curve is not None  # the Hopf point was found on it
    balance, x = curve.balance, state[state > 0]
    if len(x) > _MOST_COMPARTMENTS:
        warn(f"Cycles are followed for up to {_MOST_COMPARTMENTS} compartments. Simulate, or pass cycles=False.")
        return None, False
    evaluator = Evaluator(hopf.state.model)
    counted = with_counters(orthant, evaluator, state)
    pair = HopfPair(evaluator, balance.members, balance.laws)
    orbits = Orbits(balance, balance.laws.rows @ x, np.linspace(0, 1, _FIRST_INTERVALS + 1))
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
    found, end = _continue(orbits, spot, axis.window, resolution)
    values = axis.value(np.array([z[-1] for _, z, _ in found]))
    stopped = None
    if end not in ("bound", "shrunk"):
        stopped = f"The cycles were followed to {axis.name} = {values[-1]:.8g}, where {end}."
    dense = (mesh.sampled(z, mesh.times(np.linspace(0, 1, 24, endpoint=False))) for mesh, z, _ in found)
    shapes = tuple(np.where(orthant.everything, balance.states(logs), counted) for logs in dense)
    periods, multipliers = np.exp([z[-2] for _, z, _ in found]), np.array([values for _, _, values in found])
    return Cycles(model, axis.name, values, r0(values), periods, multipliers, shapes, stopped), end == "shrunk"


def _continue(orbits: Orbits, spot: Spot, window: tuple[float, float], resolution: float) -> tuple[list[Any], str]:
    """Step, then adapt the mesh, until the family ends. Returns each orbit's mesh, z and multipliers, and why."""
    found, length = [(orbits, spot.z, orbits.multipliers(spot.z))], _FIRST_AMPLITUDE
    smallest = float(np.linalg.norm(orbits.swing(spot.z)))
    most_orbits = round(_MOST_ORBITS * resolution)
    while len(found) < most_orbits:
        swing = orbits.swing(spot.z)
        amplitude, shrinking = float(np.linalg.norm(swing)), swing @ spot.tangent[:-2] < 0
        if shrinking and amplitude < smallest:
            return found, "shrunk"
        length = min(
            length,
            min(amplitude / 2 if shrinking else amplitude, 0.05 + amplitude / 5) / resolution,
            (window[1] - window[0]) / 20 / (abs(spot.tangent[-1]) + 1e-9) / resolution,
        )
        try:
            after = next(steps(orbits, spot, length, careful=False))
            if after.tangent[-1] * spot.tangent[-1] < -(_LEAN**2):
                turn = locate(orbits, spot, after, lambda spot: spot.tangent[-1])
                if window[0] <= turn.z[-1] <= window[1]:
                    found.append((orbits, turn.z, orbits.multipliers(turn.z)))
                else:
                    after = turn
            outside = not window[0] <= after.z[-1] <= window[1]
            after = land(orbits, spot, after, float(np.clip(after.z[-1], *window))) if outside else after
        except Stalled:
            return found, "Newton's method found no next orbit"
        length = 1.6 * float(np.linalg.norm(after.z - spot.z))
        count = len(orbits.widths)
        resolved = len(found) % 2 and orbits.is_resolved(after.z)  # the mesh follows every other step in any case
        while not resolved:
            if count > _MOST_INTERVALS:
                return (
                    found,
                    f"the orbit became too long or sharp for {_MOST_INTERVALS} intervals, as it does near a saddle",
                )
            finer, moved = orbits.remeshed(after, count)
            if moved is not None:
                orbits, after, resolved = finer, moved, finer.is_resolved(moved.z)
            count = int(1.4 * count)
        spot = after
        found.append((orbits, spot.z, orbits.multipliers(spot.z)))
        if outside:
            return found, "bound"
        if orbits.dwells(spot.z):
            return found, "the period grows without bound: the orbit is nearly homoclinic"
    return found, f"the limit of {most_orbits} orbits was reached"
