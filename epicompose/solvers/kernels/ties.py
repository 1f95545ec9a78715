"""Events that change several compartments: when a leading edge happens, individuals move along its followers too.

A tie with the multiple m moves the whole part of m each time, and one more with the chance of its fraction. The rest of
a follower's flux, flux − m·(the leaders' rate), is an event of its own. So each edge carries its flux on average.
"""

from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import KernelModel, inline, kernel, state_of, value_in
from epicompose.compiler.wiring import NO_TALLY, OUTSIDE, Edges

# Of a flux or a multiple: a difference this small is put down to rounding. It is a million units in the last place,
# which leaves room for the cancellation in a net rate, and biases a mean by no more than itself.
_MOST_RELATIVE_RESIDUE = 1e-10

#: one for each tie. Its leaders are members[first:middle], and its followers members[middle:end]
TIE = np.dtype(
    [
        ("first", np.int64),
        ("middle", np.int64),
        ("end", np.int64),
        ("multiple", np.float64),
        ("whole", np.bool_),  # the followers have no events of their own
        ("varies", np.bool_),  # the multiple changes with time, so it is measured
        ("counts", np.bool_),  # the follower is a counter, which never holds an event up
        ("active", np.bool_),  # at the moment, the leaders have a rate
        ("weight", np.float64),  # at the moment, the sum of the followers' weights
    ],
    align=True,
)
#: one for each tie of each leader; see `Chance`
LEAD = np.dtype([("tie", np.int64), ("repeats_last", np.bool_), ("excludes_earlier", np.bool_)], align=True)
#: one for each edge that the event being drawn moves. Amounts are negative against the edge's direction
MOVE = np.dtype(
    [
        ("edge", np.int64),
        ("origin", np.int64),
        ("amount", np.float64),
        ("mean", np.float64),  # how many it takes on average, each time that the event happens
        ("left", np.float64),  # how many the event would leave in the origin
    ]
)


class Ties(NamedTuple):
    """The ties of a model, and room for one run to work in."""

    records: np.ndarray
    members: Indices
    #: the ties that edge e leads are leads[lead_starts[e] : lead_starts[e + 1]]
    lead_starts: Indices
    leads: np.ndarray
    #: the rate of each edge's own events, with its sign
    own: Floats
    #: the same without its sign, and 0 where the origin is empty
    own_rates: Floats
    moves: np.ndarray
    #: the compartments that have no equation, and each compartment's part in them; see remainders.py
    remainders: np.ndarray
    parts: np.ndarray


class TiedModel(NamedTuple):
    """What the functions here read."""

    model: KernelModel
    edges: Edges
    ties: Ties


@inline
def _flux(tied: TiedModel, edge: int) -> float:
    return value_in(tied.model, tied.edges.flux_slots[edge])


@inline
def _weight(tied: TiedModel, tie: int, edge: int) -> float:
    """A follower's chance of being the one that is taken, up to a common factor."""
    record = tied.ties.records[tie]
    if record["end"] - record["middle"] == 1:
        return 1.0
    if record["whole"]:
        return abs(_flux(tied, edge))
    return state_of(tied.model, tied.edges.source[edge])


@inline
def _take_out_tie(tied: TiedModel, tie: int) -> None:
    """Take what follows the leaders out of the followers' own rates."""
    ties = tied.ties
    record = ties.records[tie]
    leading = 0.0
    is_led = False
    for place in range(record["first"], record["middle"]):
        leading += ties.own[ties.members[place]]
        is_led |= ties.own[ties.members[place]] != 0.0
    following = 0.0
    weight = 0.0
    for place in range(record["middle"], record["end"]):
        following += _flux(tied, ties.members[place])
        weight += _weight(tied, tie, ties.members[place])
    if record["varies"]:
        record["multiple"] = following / leading

    # Where the leaders' rate is 0 and the multiple infinite, the followers run by themselves.
    record["active"] = is_led and weight > 0.0 and abs(record["multiple"]) < np.inf
    record["weight"] = weight
    if not record["active"]:
        return
    for place in range(record["middle"], record["end"]):
        edge = ties.members[place]
        followed = record["multiple"] * leading * _weight(tied, tie, edge) / weight
        ties.own[edge] -= followed
        is_residue = abs(ties.own[edge]) <= _MOST_RELATIVE_RESIDUE * max(abs(followed), abs(_flux(tied, edge)))
        if record["whole"] or is_residue:
            ties.own[edge] = 0.0


@inline
def origin_of(edges: Edges, edge: int, amount: float) -> int:
    return edges.source[edge] if amount >= 0.0 else edges.target[edge]


@inline
def fill_own_rates(tied: TiedModel) -> float:
    """Find the rate of each edge's own events, at the point last evaluated. Returns their sum."""
    ties = tied.ties
    own_rates = ties.own_rates
    for edge in range(len(own_rates)):
        flux = _flux(tied, edge)
        ties.own[edge] = flux if tied.edges.reversible[edge] else max(flux, 0.0)
    for tie in range(len(ties.records)):
        _take_out_tie(tied, tie)

    total = 0.0
    for edge in range(len(own_rates)):
        origin = origin_of(tied.edges, edge, ties.own[edge])
        is_empty = origin != OUTSIDE and state_of(tied.model, origin) <= 0.0
        own_rates[edge] = 0.0 if is_empty else abs(ties.own[edge])
        total += own_rates[edge]
    return total


@inline
def _note(tied: TiedModel, entry: int, edge: int, amount: float, mean: float) -> None:
    """`mean` has the sign of the direction, even where the amount is 0."""
    move = tied.ties.moves[entry]
    move["edge"] = edge
    move["origin"] = origin_of(tied.edges, edge, mean)
    move["amount"] = amount if mean >= 0.0 else -amount
    move["mean"] = abs(mean)


@inline
def _whole_and_fraction(multiple: float) -> tuple[float, float]:
    size = abs(multiple)
    if abs(size - np.rint(size)) <= _MOST_RELATIVE_RESIDUE * size:
        return np.rint(size), 0.0
    return np.floor(size), size - np.floor(size)


@kernel
def _successes(trials: float, chance: float, random: np.random.Generator) -> float:
    if trials <= 0.0 or chance <= 0.0:
        return 0.0
    if chance >= 1.0 - _MOST_RELATIVE_RESIDUE:
        return trials
    return float(random.binomial(int(trials), chance))


@kernel
def draw_moves(tied: TiedModel, leader: int, times: float, available: Floats, random: np.random.Generator) -> int:
    """List in `ties.moves` what moves when an edge's own event happens so many times. Returns the list's length."""
    ties = tied.ties
    direction = 1.0 if ties.own[leader] > 0.0 else -1.0
    _note(tied, 0, leader, times, direction)
    entries = 1

    extra = 0.0  # how often the fraction of the last tie came up
    times_left = times
    chance_left = 1.0
    for place in range(ties.lead_starts[leader], ties.lead_starts[leader + 1]):
        lead = ties.leads[place]
        record = ties.records[lead["tie"]]
        whole, fraction = _whole_and_fraction(record["multiple"] if record["active"] else 0.0)
        if not lead["excludes_earlier"]:
            times_left = times
            chance_left = 1.0
        if fraction == 0.0:
            extra = 0.0
        elif not lead["repeats_last"]:
            extra = _successes(times_left, fraction / chance_left, random)
        times_left -= extra
        chance_left -= fraction
        if not record["active"]:
            continue

        # A multinomial draw among the followers, as one binomial for each in turn.
        unplaced = times * whole + extra
        weight_left = record["weight"]
        for member in range(record["middle"], record["end"]):
            edge = ties.members[member]
            weight = _weight(tied, lead["tie"], edge)
            if weight <= 0.0:
                continue
            amount = unplaced if weight >= weight_left else _successes(unplaced, weight / weight_left, random)
            unplaced -= amount
            weight_left -= weight
            mean = direction * record["multiple"] * weight / record["weight"]
            if record["counts"] and mean < 0.0:
                amount = min(amount, available[tied.edges.target[edge]])
            _note(tied, entries, edge, amount, mean)
            entries += 1
    return entries


@inline
def _add_to_origins(ties: Ties, entries: int, sign: float, counts: Floats) -> None:
    for entry in range(entries):
        move = ties.moves[entry]
        if move["origin"] != OUTSIDE:
            counts[move["origin"]] += sign * abs(move["amount"])


@inline
def scarcest_move(ties: Ties, entries: int, available: Floats) -> tuple[int, float]:
    """The listed edge whose origin holds the least share of what is asked of it, and that share; at most 1."""
    _add_to_origins(ties, entries, -1.0, available)
    for entry in range(entries):
        move = ties.moves[entry]
        move["left"] = 0.0 if move["origin"] == OUTSIDE else available[move["origin"]]
    _add_to_origins(ties, entries, 1.0, available)

    edge = ties.moves[0]["edge"]
    least = 1.0
    for entry in range(entries):
        move = ties.moves[entry]
        if move["left"] < 0.0:
            share = available[move["origin"]] / (available[move["origin"]] - move["left"])
            if share < least:
                edge = move["edge"]
                least = share
    return edge, least


@inline
def make_moves(tied: TiedModel, entries: int, state: Floats) -> None:
    edges = tied.edges
    for entry in range(entries):
        edge = tied.ties.moves[entry]["edge"]
        amount = tied.ties.moves[entry]["amount"]
        if edges.source[edge] != OUTSIDE:
            state[edges.source[edge]] -= amount
        if edges.target[edge] != OUTSIDE:
            state[edges.target[edge]] += amount
        if edges.tally[edge] != NO_TALLY:
            state[edges.tally[edge]] += amount
