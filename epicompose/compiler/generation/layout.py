"""Gives every quantity of a network a slot in one flat array, the workspace, and orders the work into stages.

The workspace holds time, the compartments, their rates of change and those of the tallies, the constants, and then all
that is computed on the way.
"""

from collections.abc import Iterable

import numpy as np
from attrs import frozen

from epicompose.arrays import Floats, Indices
from epicompose.compiler.generation.allocation import Allocator
from epicompose.compiler.generation.stages import Stage
from epicompose.compiler.generation.terms import operand
from epicompose.compiler.wiring import FIRST_STATE_SLOT, NO_SLOT, NO_TALLY, OUTSIDE, TIME_SLOT, Edges, Wiring
from epicompose.expressions.expression import TIME
from epicompose.model.flat.network import Network

_PRODUCT = operand(0) * operand(1)


@frozen(eq=False)
class Layout:
    """The slots and stages of one network."""

    wiring: Wiring
    stages: tuple[Stage, ...]
    #: a workspace that holds the literal numbers, and 0 elsewhere
    blank: Floats
    #: the slots of the network's constants, in its order
    constants: slice


def lay_out(network: Network, extra: tuple[str, ...]) -> Layout:
    """Lay out the helpers that the flows and pulses need, and the `extra` ones."""
    n = len(network.states)
    index = {name: place for place, name in enumerate(network.states)}
    tallies = tuple(dict.fromkeys(link.name for link in network.links if link.name is not None))
    first_change = FIRST_STATE_SLOT + n
    first_constant = first_change + n + len(tallies)
    inputs = first_constant + len(network.constants)

    slots = {TIME: TIME_SLOT}
    slots |= {name: slot for slot, name in enumerate(network.states, FIRST_STATE_SLOT)}
    slots |= {name: slot for slot, name in enumerate(network.constants, first_constant)}
    needed = _needed_names(network, extra)
    allocator = Allocator(network, needed, slots, inputs)
    for name in network.order:
        if name in needed:
            slots[name] = allocator.define(network.definitions[name])

    edges = _lay_out_edges(network, allocator, index, tallies)
    jump_slots = _indices(allocator.formula(jump.size) for jump in network.jumps)
    nsfd_rate_slots = _indices(allocator.formula(rate) for rate in network.nsfd_rates)
    _lay_out_changes(edges, allocator, range(first_change, first_constant))

    one_way_edges = np.flatnonzero(~edges.reversible)
    given_rate_slots = np.where(edges.per_head_slots == NO_SLOT, edges.flux_slots, edges.per_head_slots)
    wiring = Wiring(
        states=network.states,
        n=n,
        index=index,
        infected=np.array([node.infected for node in network.nodes]),
        tallies=tallies,
        edges=edges,
        one_way_edges=one_way_edges,
        slots=slots,
        state_slots=np.arange(FIRST_STATE_SLOT, first_change),
        change_slots=np.arange(first_change, first_change + n),
        tally_change_slots=np.arange(first_change + n, first_constant),
        one_way_slots=given_rate_slots[one_way_edges],
        jump_slots=jump_slots,
        nsfd_rate_slots=nsfd_rate_slots,
        slot_count=len(allocator.levels),
    )
    blank = np.zeros(wiring.slot_count)
    blank[list(allocator.literals)] = list(allocator.literals.values())
    return Layout(wiring, allocator.stages(), blank, slice(first_constant, inputs))


def _needed_names(network: Network, extra: tuple[str, ...]) -> frozenset[str]:
    formulas = [*(jump.size for jump in network.jumps), *network.nsfd_rates]
    names = [name for formula in formulas for name in formula.arguments]
    return network.used | network.dependencies([*extra, *names])


def _lay_out_edges(network: Network, allocator: Allocator, index: dict[str, int], tallies: tuple[str, ...]) -> Edges:
    edges = network.edges
    rate_slots = [allocator.formula(edge.rate) for edge in edges]
    flux_slots = []
    per_head_slots = []
    for edge, rate in zip(edges, rate_slots, strict=True):
        if edge.per_head:
            flux_slots.append(allocator.apply(_PRODUCT, (rate, allocator.slots[str(edge.source)])))
            per_head_slots.append(rate)
        else:
            flux_slots.append(rate)
            per_head_slots.append(NO_SLOT)
    tally_index = {name: place for place, name in enumerate(tallies, len(index))}
    return Edges(
        source=_indices(OUTSIDE if edge.source is None else index[edge.source] for edge in edges),
        target=_indices(OUTSIDE if edge.target is None else index[edge.target] for edge in edges),
        tally=_indices(NO_TALLY if edge.name is None else tally_index[edge.name] for edge in edges),
        reversible=np.array([edge.reversible for edge in edges], dtype=bool),
        flux_slots=_indices(flux_slots),
        per_head_slots=_indices(per_head_slots),
    )


def _lay_out_changes(edges: Edges, allocator: Allocator, change_slots: range) -> None:
    """dx/dt = the fluxes in less the fluxes out, for each compartment; a tally gains the flux that it counts."""
    gains: list[list[int]] = [[] for _ in change_slots]
    losses: list[list[int]] = [[] for _ in change_slots]
    columns = (edges.flux_slots, edges.source, edges.target, edges.tally)
    for flux, source, target, tally in zip(*(column.tolist() for column in columns), strict=True):
        if source != OUTSIDE:
            losses[source].append(flux)
        if target != OUTSIDE:
            gains[target].append(flux)
        if tally != NO_TALLY:
            gains[tally].append(flux)
    for slot, gained, lost in zip(change_slots, gains, losses, strict=True):
        allocator.total(gained, lost, into=slot)


def _indices(values: Iterable[int]) -> Indices:
    return np.array(list(values), dtype=np.int64)
