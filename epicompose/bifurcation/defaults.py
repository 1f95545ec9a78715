"""What to vary, over which range, and for how long to run, when the user does not say."""

from collections import Counter
from typing import Any

import numpy as np

from epicompose.analysis.structure.roles import require_autonomous, require_infected
from epicompose.analysis.thresholds.threshold import constant_parameter
from epicompose.bifurcation.regime import principal_branch
from epicompose.bifurcation.zones import MOST_QUICK, ZONES, zones
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import AnalysisError, ModelError, SimulationError
from epicompose.model.checks import ConstantValues
from epicompose.model.model import Model
from epicompose.model.schedule import Schedule
from epicompose.solvers.adaptive import Adaptive
from epicompose.solvers.simulate import simulate

_MOST_TRIED = 12
_NEAR = 100.0  # a value within this factor of the threshold fits in the same picture
_SETTLED = 0.03  # of a compartment's range


def default_variation(model: Model, parameter: str | None = None) -> tuple[str, tuple[float, float]]:
    """A transmission parameter, unless one is named, and a range that holds R0 = 1, the folds and its present value."""
    require_autonomous(model, "A bifurcation diagram")
    candidates = _transmission_parameters(model) if parameter is None else [constant_parameter(model, parameter)]
    far = []
    for name in candidates[:_MOST_TRIED]:
        try:
            marks = principal_branch(model, name)[1]
        except AnalysisError:
            continue
        present = float(model.parameters[name])
        marks += _edge_of_safety(model, name, marks[0])
        near = [mark for mark in (*marks, present) if 1 / _NEAR <= abs(mark / (marks[0] or 1.0)) <= _NEAR] or [1.0]
        far.append((name, _admissible(model, name, min(near), max(near))))
        if present in near:
            return far[-1]
    if far:
        return far[0]
    present = float(model.parameters[candidates[0]]) or 1.0
    return candidates[0], _admissible(model, candidates[0], present / 2, present * 1.5)


def _edge_of_safety(model: Model, name: str, threshold: float) -> list[float]:
    """Where the disease starts to die out always, if that is within a factor of ten."""
    if threshold <= 0 or len(model.network.nodes) > MOST_QUICK:
        return []
    found = zones(model, name, (threshold / 10, threshold * 10), [threshold])
    return [end for zone, *ends in found if zone == ZONES[0] for end in ends if threshold / 9 < end < threshold * 9]


def _admissible(model: Model, name: str, low: float, high: float) -> tuple[float, float]:
    low, high = sorted((low, high))
    for margin in (0.4, 0.1, 0.02):
        bounds = float(f"{low - margin * abs(low):.3g}"), float(f"{high + margin * abs(high):.3g}")
        try:
            model.with_parameters({name: bounds[1]})
        except ModelError:  # a share above 1
            continue
        return bounds
    return low * 0.6, high


def _transmission_parameters(model: Model) -> list[str]:
    """Those of new infections first: plain factors before others, by the order of the flows, then the least shared."""
    evaluator, network = Evaluator(model), model.network
    roles, wiring = require_infected(evaluator, "A bifurcation diagram"), evaluator.wiring
    uses = {rate: network.dependencies(rate.arguments) for rate in {edge.rate for edge in network.edges}}
    counts = Counter(name for edge in network.edges for name in uses[edge.rate])
    edges = np.flatnonzero(roles.new_infection)
    names = [name for name in network.constants if counts[name]]
    if not names:
        raise ModelError(f"{model.name} has no parameter to vary. Give its rates names, and values in parameters=.")
    first = {name: min((e for e in edges if name in uses[network.edges[e].rate]), default=np.inf) for name in names}
    evaluator.at(evaluator.start + 0.01 * (evaluator.start.max() or 1.0))
    flux = evaluator.read(wiring.edges.flux_slots[edges])

    def rank(name: str) -> tuple[bool, bool, Any, int]:
        if first[name] == np.inf:
            return True, True, np.inf, counts[name]
        slopes = (
            evaluator.jacobian(wiring.edges.flux_slots[edges], evaluator.wiring.slots_of([name]))[:, 0]
            * model.parameters[name]
        )
        return False, not np.any(np.isclose(slopes, flux, rtol=1e-9, atol=0) & (flux > 0)), first[name], counts[name]

    return sorted(names, key=rank)


def default_horizon(model: Model) -> float:
    """About as long as the compartments take to settle, or enough to show the schedules, pulses and seasons."""
    evaluator, network = Evaluator(model), model.network
    slots = evaluator.wiring.edges.per_head_slots
    rates = np.abs(evaluator.at(evaluator.start).read(slots[slots >= 0]))
    rates = rates[(rates > 0) & (rates < np.inf)]
    if not len(rates):
        return 100.0
    horizon = 100 / np.quantile(rates, 0.75)
    if not network.autonomous:
        constants = ConstantValues(network, model.parameters)
        marks = [value.times[-1] for value in model.parameters.values() if isinstance(value, Schedule)]
        marks += [constants.of(time + 2 * (jump.period or 0)) for jump in network.jumps for time in jump.times]
        return float(f"{max([horizon, *(1.5 * mark for mark in marks)]):.2g}")
    horizon = min(10 / rates.min(), 20 * horizon)
    try:
        run = simulate(model, np.geomspace(1e-5 * horizon, horizon, 200), Adaptive(rtol=1e-6))
    except SimulationError:
        return float(f"{horizon:.2g}")
    values = run.values[:, evaluator.wiring.infected] if network.infected else run.values
    moving = np.flatnonzero((np.abs(values - values[-1]) > _SETTLED * np.ptp(values, axis=0)).any(axis=1))
    return float(f"{min(horizon, 1.3 * run.t[moving[-1]]) if len(moving) else horizon:.2g}")
