"""The one definition of F and V: which edge enters which matrix, in which row, and with which sign.

The infected compartments obey x' = 𝓕(x) - 𝓥(x), and F and V are the Jacobians of those two parts (van den Driessche
and Watmough 2002). The flux of an edge is

- added to 𝓕 in its target's row, if it is a new infection;
- added to 𝓥 in its source's row, if its source is infected;
- subtracted from 𝓥 in its target's row, if its target is infected and it is not a new infection.
"""

import numpy as np
from attrs import frozen

from epicompose.arrays import Floats, Indices, Mask
from epicompose.compiler.wiring import OUTSIDE, Wiring

#: in place of a row of F and V: this end of the edge is not among the infected
NO_ROW = -1


@frozen(eq=False)
class Terms:
    """A matrix as a sum: row `rows[k]` gains `signs[k]` times the gradient of the flux of edge `edges[k]`."""

    #: places in `Split.edges`
    edges: Indices
    rows: Indices
    signs: Floats


@frozen(eq=False)
class Split:
    """The flows of the infected, split into new infections F and transitions V. It is shared: never write into it."""

    #: the compartment of each row and column
    infected: Indices
    #: the network's edges that leave or enter one of those
    edges: Indices
    #: for each of `edges`, the row of its source and of its target, and whether it is a new infection
    source: Indices
    target: Indices
    new: Mask
    #: the rows that new infections enter, in order; every other row of F is zero
    entries: Indices
    F: Terms
    V: Terms


def split_edges(wiring: Wiring, infected: Indices, new_infection: Mask) -> Split:
    """F and V over the compartments `infected`, given which of the network's edges are new infections."""
    source = _rows_of(wiring, wiring.edges.source, infected)
    target = _rows_of(wiring, wiring.edges.target, infected)
    edges = np.flatnonzero((source != NO_ROW) | (target != NO_ROW))
    source = source[edges]
    target = target[edges]
    new = new_infection[edges] & (target != NO_ROW)

    infecting = np.flatnonzero(new)
    leaving = np.flatnonzero(source != NO_ROW)
    arriving = np.flatnonzero((target != NO_ROW) & ~new)
    f_terms = Terms(
        edges=infecting,
        rows=target[infecting],
        signs=np.ones(len(infecting)),
    )
    v_terms = Terms(
        edges=np.append(leaving, arriving),
        rows=np.append(source[leaving], target[arriving]),
        signs=np.append(np.ones(len(leaving)), -np.ones(len(arriving))),
    )
    entries = np.unique(f_terms.rows)
    return Split(infected, edges, source, target, new, entries, f_terms, v_terms)


def split_for_invader(wiring: Wiring, strain: Indices, new_infection: Mask) -> Split:
    """F and V over one strain's compartments. To it, the hosts of other strains are susceptibles too."""
    residents = np.setdiff1d(np.flatnonzero(wiring.infected), strain)
    from_resident = np.isin(wiring.edges.source, residents)
    return split_edges(wiring, strain, new_infection | from_resident)


def _rows_of(wiring: Wiring, ends: Indices, infected: Indices) -> Indices:
    """For one end of each edge, its place in `infected`, or NO_ROW."""
    rows = np.full(wiring.n, NO_ROW)
    rows[infected] = np.arange(len(infected))
    return np.where(ends == OUTSIDE, NO_ROW, rows[ends])
