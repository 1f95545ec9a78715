"""Spelling and renaming change neither the flows, nor the populations, nor the infected, nor R0."""

from collections import Counter

import pytest
from reader_support import infected
from typed_models import VALUES, new_names, random_case, renamed, spelt

import epicompose as ec
from epicompose.expressions.expression import evaluate

STATE = {"S": 610.0, "E": 23.0, "I": 47.0, "A": 31.0, "R": 170.0, "V": 83.0, "W": 59.0, "C": 7.0, "D": 11.0}
STATE["X"] = 37.0
HEALTHY = {"S": 700.0, "R": 100.0, "V": 200.0}


def fluxes(model, case, names):
    """Each edge's flux at one state, by its ends, its kind and whether it is a new infection."""
    network = model.network
    old = {new: name for name, new in names.items()}
    values = {**VALUES, **{new: STATE[name] for name, new in names.items()}, "t": 0}
    found = Counter()
    for edge in network.edges:
        is_transfer = edge.source and edge.target
        kind = "transfer" if is_transfer and case.has_difference else edge.kind  # a helper for b - h hides its sign
        key = (old.get(edge.source), old.get(edge.target), kind, network.is_new_infection(edge), bool(edge.event))
        assert key not in found
        found[key] = evaluate(network.written_out(edge.flux), values)
    return dict(found)


def check(seed, spellings):
    case = random_case(seed)
    members = {name: HEALTHY[name] for name in HEALTHY if name in case.members}
    first = None
    for spelling in spellings:
        names = new_names(case, spelling)
        text = renamed(spelt(case, spelling), names)
        model = ec.from_equations(text, VALUES, {names["S"]: 990, names["I"]: 10})
        found = fluxes(model, case, names)
        moved = {key[:2]: flux for key, flux in found.items() if key[0] and key[1]}
        assert moved == pytest.approx(case.moved(STATE)), text
        assert infected(model) == {names[name] for name in case.infected}, text
        people = model.population("N")
        assert {member.name for member in people.compartments} == {names[name] for name in case.members}, text
        assert (type(people.demography).__name__ if people.demography else None) == case.demography, text
        assert all(key[2] in ("infection", "transfer") for key in found if key[0] == "S" and key[3]), text
        first = first or found
        assert found == pytest.approx(first), text
    if not case.is_switched:
        state = {new: members.get(name, 0.0) for name, new in names.items()}
        assert ec.r0(model, at=state) == pytest.approx(case.r0(members), rel=1e-5), text
    return len(spellings)


def test_every_spelling_of_a_random_model_has_its_flows_and_its_r0():
    checked = sum(check(seed, [0, seed + 1000, seed + 2000]) for seed in range(24))
    assert checked == 72
