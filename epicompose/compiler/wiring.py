"""Which edge joins which compartments, and where each quantity can be read, as arrays.

A *slot* is the number under which an `Evaluator` or a kernel finds a quantity: time, a compartment, a parameter, a
helper, a flux or a rate of change.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from attrs import frozen

from epicompose.arrays import Indices, Mask

#: in place of a compartment's index: the end of an edge that lies outside the model
OUTSIDE = -1
#: in place of a slot: there is no such quantity, as for the per-head rate of an edge that is given as a total
NO_SLOT = -1
#: in place of a tally's index: the edge has no name, so nothing counts it
NO_TALLY = -1

TIME_SLOT = 0
FIRST_STATE_SLOT = 1


class Edges(NamedTuple):
    """One entry for each edge of the network, in its order. Kernels take this as it is."""

    source: Indices
    target: Indices
    #: the place of the edge's running total in a solver's state, after the compartments
    tally: Indices
    #: whether the flow may run backwards
    reversible: Mask
    #: the total per unit time
    flux_slots: Indices
    #: the rate per head of the source
    per_head_slots: Indices


@frozen(eq=False)
class Wiring:
    """A model's structure in numbers. It holds no parameter's value, and is shared: never write into its arrays."""

    #: the compartments, in the order of the state vector
    states: tuple[str, ...]
    #: the number of compartments
    n: int
    #: each compartment's place in the state vector
    index: Mapping[str, int]
    infected: Mask
    #: the named flows and pulses, whose running totals follow the compartments in a solver's state
    tallies: tuple[str, ...]
    edges: Edges
    #: the edges that may not run backwards
    one_way_edges: Indices

    #: the slot of time, of each compartment and parameter, and of each helper that is computed
    slots: Mapping[str, int]
    state_slots: Indices
    #: dx/dt of each compartment
    change_slots: Indices
    #: the rate at which each tally grows
    tally_change_slots: Indices
    #: the rates of `one_way_edges`, as the modeller gave them: per head, or else as a total
    one_way_slots: Indices
    #: the size of each pulse
    jump_slots: Indices
    #: the q that each demography asks of the NSFD denominator
    nsfd_rate_slots: Indices
    #: how many slots there are, which measures the work of one evaluation
    slot_count: int

    def slots_of(self, names: Iterable[str]) -> Indices:
        return np.array([self.slots[name] for name in names], dtype=np.int64)

    @property
    def time_and_state_slots(self) -> Indices:
        return np.append(TIME_SLOT, self.state_slots)
