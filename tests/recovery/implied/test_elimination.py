"""Eliminating a compartment from a random model, or writing its total as a state, changes no result."""

from collections import Counter

import numpy as np
import pytest
import sympy
from pytest import approx

import epicompose as ec
from epicompose.model.model import restored

pytestmark = pytest.mark.filterwarnings("error::epicompose.ModelWarning")

CASES = 24
NAMES = [{name: name for name in "SEIRVN"}, dict(zip("SEIRVN", ["X", "L", "Y", "Z", "P", "H"], strict=True))]


def random_flows(draw, total):
    """Each flow as (source, target, rate), with S, I and some of E, R and V. `total` is "K" or "N"."""
    members = ["S", "I", *(name for name in "ERV" if draw.random() < 0.6)]
    entry = "E" if "E" in members else "I"
    cured = "R" if "R" in members else "S"
    force = draw.choice([f"b*I/{total}", "b*I/1000", f"b*exp(-m*I)*I/{total}", "b*I/(1000 + I)", f"(b - h)*I/{total}"])
    recovery = draw.choice(["g", "g", "g + h*20/(20 + I)"])
    flows = [("S", entry, f"{force}*S"), ("I", cured, f"({recovery})*I")]
    if "E" in members:
        flows.append(("E", "I", "k*E"))
    if "R" in members:
        flows.append(("R", "S", "w*R"))
    if "V" in members:
        flows += [("S", "V", "v*S"), ("V", "S", "u*V"), ("V", entry, f"p*{force}*V")]
    births, death = f"d*{total}", "d"
    if total == "N":
        births, death = [("A", "d"), ("2*d*N", "d + d*N/1000")][draw.integers(2)]
        flows.append(("I", None, f"{draw.choice(['a', '0'])}*I"))
    return members, [*flows, (None, "S", births), *((name, None, f"({death})*{name}") for name in members)]


def equations_of(members, flows):
    changes = {name: [] for name in members}
    for source, target, rate in flows:
        for name, sign in ((source, -1), (target, 1)):
            if name:
                changes[name].append(sign * ec.expression(rate))
    return {name: sympy.Add(*terms) for name, terms in changes.items()}


def renaming(names):
    return {sympy.Symbol(old): sympy.Symbol(new) for old, new in names.items()}


def composed(members, flows, values, names):
    """The full model, which no reader has touched."""
    people = ec.Population(names["N"], [ec.Compartment(names[name], infected=name in "EI") for name in members])
    flows = [
        ec.Flow(names.get(source), names.get(target), ec.expression(rate).xreplace(renaming(names)))
        for source, target, rate in flows
    ]
    return ec.Model("full", [people], flows, values, {names["S"]: 990, names["I"]: 10})


def read(equations, helpers, values, initial, names):
    renamed = renaming(names)
    lines = [f"{names[name]}' = {change.xreplace(renamed)}" for name, change in equations.items()]
    lines += [f"{names[name]} = {value.xreplace(renamed)}" for name, value in helpers.items()]
    starts = {names[name]: start for name, start in initial.items() if name in equations}
    return ec.from_equations("\n".join(lines), values, starts, [names[name] for name in "EI" if name in equations])


def random_pair(seed):
    """A full model, the same with one compartment left out, the typed names, and what kind of case it is."""
    draw = np.random.default_rng(seed)
    total = "KN"[seed % 2]
    spelling = ["bracket", "expanded", "helper"][seed % 3]
    names = NAMES[draw.integers(2)]
    members, flows = random_flows(draw, total)
    values = {"b": 0.8, "h": 0.1, "g": 0.1, "k": 0.3, "w": 0.03, "v": 0.02, "u": 0.05, "p": 0.3, "d": 0.01, "a": 0.01}
    values = {name: value * draw.uniform(0.6, 1.4) for name, value in values.items()} | {"m": 2e-3, "A": 10, "K": 1e3}
    initial = {"S": 990, "I": 10, "N": 1000}
    equations = equations_of(members, flows)
    whole = sympy.Add(*map(sympy.Symbol, members))
    full = composed(members, flows, values, names)

    gone = "R" if "R" in members and draw.random() < 0.3 else "S"
    remainder = sympy.Symbol(total) - (whole - sympy.Symbol(gone))
    if total == "N":
        births, death = flows[-len(members) - 1][2], flows[-1][2].rpartition("*")[0]
        equations["N"] = ec.expression(f"{births} - {death}*N - {flows[-len(members) - 2][2]}")
    del equations[gone]
    if spelling != "helper":
        equations = {name: change.xreplace({sympy.Symbol(gone): remainder}) for name, change in equations.items()}
    if spelling == "expanded":
        equations = {name: sympy.expand(change) for name, change in equations.items()}
    equations = {name: equations[name] for name in draw.permutation(list(equations))}
    short = read(equations, {gone: remainder} if spelling == "helper" else {}, values, initial, names)
    return full, short, [names[name] for name in equations], (total, spelling, gone)


def endemic(model, names):
    states = [state for state in ec.equilibria(model) if state.kind == "endemic"]
    return [number for state in states for number in (*(state[name] for name in names), state.stable)]


def test_leaving_a_compartment_out_changes_neither_r0_nor_the_runs_nor_the_endemic_states():
    counts = Counter()
    for seed in range(CASES):
        full, short, typed, kind = random_pair(seed)
        assert set(short.network.states) == set(typed), seed
        assert len(restored(short).compartments) == len(full.compartments), seed
        expected = ec.simulate(full, [60]).final
        for model in (short, restored(short)):
            assert ec.r0(model) == approx(ec.r0(full)), seed
            end = ec.simulate(model, [60]).final
            assert [end[name] for name in typed] == approx([expected[name] for name in typed], rel=1e-5), seed
        states = endemic(full, typed)
        assert endemic(short, typed) == approx(states, rel=1e-6), seed
        counts.update([*kind, "endemic"] if states else kind)
    assert counts["endemic"] >= 20
    assert min(counts[kind] for kind in ("K", "N", "bracket", "expanded", "helper")) >= 8
    assert counts["R"] >= 2
