"""A model's ties as arrays, for the stochastic kernels."""

from typing import NamedTuple

import numpy as np

from epicompose.arrays import Indices
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.model.events.plan import EventPlan, chances_by_leader, event_plan
from epicompose.model.events.terms import Coefficient, formula_of
from epicompose.model.events.ties import is_counter
from epicompose.model.flat.values import ConstantValues
from epicompose.model.restoring import LeftOut, left_out_of
from epicompose.solvers.kernels.remainders import NO_REMAINDER, PART, REMAINDER
from epicompose.solvers.kernels.ties import LEAD, MOVE, TIE, Ties

_MOST_WHOLE_SHORTFALL = 1e-6  # individuals: rounding may leave a whole such as 0.57*100 just short of a whole number


class _Tables(NamedTuple):
    """What does not depend on the parameters' numbers."""

    records: np.ndarray
    members: Indices
    lead_starts: Indices
    leads: np.ndarray
    most_moves: int
    #: the constant multiples that use parameters, each with the ties that have it
    unknown_multiples: dict[Coefficient, list[int]]


@per_structure
def plan_of(evaluator: Evaluator) -> EventPlan:
    return event_plan(evaluator.model)


def ties_of(evaluator: Evaluator) -> Ties | None:
    """The ties for one run, at the model's numbers; None if it has neither ties nor remainders."""
    if not plan_of(evaluator).ties and not remainders_of(evaluator):
        return None
    model = evaluator.model
    tables = _tables(evaluator)
    records = tables.records.copy()
    if tables.unknown_multiples:
        values = ConstantValues(model.network, model.parameters)
        for multiple, places in tables.unknown_multiples.items():
            records["multiple"][places] = _value_of(multiple, values)
    own = np.empty(len(model.network.edges))
    moves = np.zeros(tables.most_moves, MOVE)
    remainders, parts = _remainder_tables(evaluator)
    own_rates = np.empty_like(own)
    return Ties(records, tables.members, tables.lead_starts, tables.leads, own, own_rates, moves, remainders, parts)


def remainders_of(evaluator: Evaluator) -> list[LeftOut]:
    return left_out_of(evaluator.model)


def _remainder_tables(evaluator: Evaluator) -> tuple[np.ndarray, np.ndarray]:
    model = evaluator.model
    index = evaluator.wiring.index
    left_out = remainders_of(evaluator)
    remainders = np.zeros(len(left_out), REMAINDER)
    parts = np.zeros(evaluator.wiring.n, PART)
    parts["remainder"] = NO_REMAINDER
    for place, remainder in enumerate(left_out):
        for member in remainder.members:
            parts[index[member]] = (place, -1.0)
        if str(remainder.whole) in model.network.states:
            parts[index[str(remainder.whole)]] = (place, 1.0)
        else:
            whole = ConstantValues(model.network, model.parameters).of(remainder.whole)
            remainders["constant"][place] = np.floor(whole + _MOST_WHOLE_SHORTFALL)
    return remainders, parts


def _value_of(multiple: Coefficient, values: ConstantValues) -> float:
    """Infinite or undefined where it divides by 0."""
    value = np.float64(multiple.number)
    with np.errstate(all="ignore"):
        for factor, exponent in multiple.powers:
            value *= np.float64(values.of(formula_of(factor))) ** exponent
    return float(value)


@per_structure
def _tables(evaluator: Evaluator) -> _Tables:
    network = evaluator.model.network
    ties = plan_of(evaluator).ties
    records = np.zeros(len(ties), TIE)
    members: list[int] = []
    unknown_multiples: dict[Coefficient, list[int]] = {}
    for place, (tie, record) in enumerate(zip(ties, records, strict=True)):
        record["first"] = len(members)
        members += tie.leaders
        record["middle"] = len(members)
        members += tie.followers
        record["end"] = len(members)
        record["multiple"] = tie.multiple.number
        record["whole"] = tie.whole
        record["varies"] = not network.time_dependent.isdisjoint(tie.multiple.names)
        record["counts"] = is_counter(network, network.edges[tie.followers[0]])
        if tie.multiple.powers and not record["varies"]:
            unknown_multiples.setdefault(tie.multiple, []).append(place)

    chances = chances_by_leader(network, ties)
    by_edge = [chances.get(edge, []) for edge in range(len(network.edges))]
    leads = np.array([tuple(chance) for led in by_edge for chance in led], dtype=LEAD)
    lead_starts = np.cumsum([0, *map(len, by_edge)], dtype=np.int64)
    most_followers = max(sum(len(ties[chance.tie].followers) for chance in led) for led in by_edge)
    return _Tables(
        records, np.array(members, dtype=np.int64), lead_starts, leads, 1 + most_followers, unknown_multiples
    )
