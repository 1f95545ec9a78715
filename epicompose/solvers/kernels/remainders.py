"""Compartments that typed equations leave out. No event may take more from one than it holds.

A remainder is constant + Σ sign·x over the state, with the sign 1 for a whole and -1 for a member.
"""

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.kernels import inline, kernel, state_of
from epicompose.compiler.wiring import OUTSIDE
from epicompose.solvers.kernels.ties import TiedModel, Ties

#: in place of a remainder's index
NO_REMAINDER = -1

#: one for each remainder
REMAINDER = np.dtype(
    [
        ("constant", np.float64),
        ("held", np.float64),  # at the moment
        ("change", np.float64),  # room to sum a change in; it is 0 between calls
    ]
)
#: one for each compartment: the remainder that it is part of, and with which sign
PART = np.dtype([("remainder", np.int64), ("sign", np.float64)])


@kernel
def count_remainders(ties: Ties, state: Floats) -> None:
    for remainder in ties.remainders:
        remainder["held"] = remainder["constant"]
    for i in range(len(ties.parts)):
        part = ties.parts[i]
        if part["remainder"] != NO_REMAINDER:
            ties.remainders[part["remainder"]]["held"] += part["sign"] * state[i]


@inline
def _note_change(ties: Ties, compartment: int, amount: float) -> None:
    if compartment == OUTSIDE:
        return
    part = ties.parts[compartment]
    if part["remainder"] != NO_REMAINDER:
        ties.remainders[part["remainder"]]["change"] += part["sign"] * amount


@kernel
def draw_on_remainders(tied: TiedModel, entries: int) -> float:
    """The share of the listed moves that the remainders allow. If that is 1, the remainders make the moves."""
    ties = tied.ties
    for entry in range(entries):
        move = ties.moves[entry]
        _note_change(ties, tied.edges.source[move["edge"]], -move["amount"])
        _note_change(ties, tied.edges.target[move["edge"]], move["amount"])

    share = 1.0
    for remainder in ties.remainders:
        if remainder["change"] < 0.0:
            share = min(share, max(remainder["held"], 0.0) / -remainder["change"])
    for remainder in ties.remainders:
        if share >= 1.0:
            remainder["held"] += remainder["change"]
        remainder["change"] = 0.0
    return share


@kernel
def overrun_remainder(tied: TiedModel, state: Floats) -> int:
    """A remainder that loses over half of its members between `state` and the midpoint, at which the model is."""
    ties = tied.ties
    for i in range(len(ties.parts)):
        _note_change(ties, i, state_of(tied.model, i) - state[i])
    overrun = NO_REMAINDER
    for place in range(len(ties.remainders)):
        remainder = ties.remainders[place]
        if 0.0 < remainder["held"] < -2 * remainder["change"]:
            overrun = place
        remainder["change"] = 0.0
    return overrun
