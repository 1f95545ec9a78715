"""Eliminating a compartment from a random model, or writing its total as a state, changes no result."""

import warnings
from collections import Counter

import numpy as np
import pytest
import sympy
from pytest import approx

import epicompose as ec
from epicompose.model.restoring import restored

pytestmark = pytest.mark.filterwarnings("error::epicompose.ModelWarning")

CASES = 24
#: births in all, and deaths per head. In the last two, crowding is divided between them
DEMOGRAPHIES = [
    ("A", "d"),
    ("2*d*N", "d + d*N/1000"),
    ("(2*d - p*d*N/K)*N", "d + (1 - p)*d*N/K"),
    ("(d + u - p*u*N/K)*N", "d + (1 - p)*u*N/K"),
]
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
        births, death = DEMOGRAPHIES[draw.integers(len(DEMOGRAPHIES))]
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
    is_divided = any(source is None and "p*" in rate for source, _, rate in flows)
    kind = (total, spelling, gone, "divided" if is_divided else "undivided")
    return full, short, [names[name] for name in equations], kind


def endemic(model, names):
    states = [state for state in ec.equilibria(model) if state.kind == "endemic"]
    return [number for state in states for number in (*(state[name] for name in names), state.stable)]


def assert_no_leap_overdraws(short, seed):
    """In a small population with a fierce epidemic, so that the remainder is often empty."""
    (remainder,) = short.stands_for.remainders
    starts = dict.fromkeys(short.network.states, 0) | dict.fromkeys(short.network.infected, 5)
    if remainder.whole_is_typed:
        starts[remainder.total] = 20
    small = short.with_parameters(K=20, b=5, A=0.2).with_initial(starts)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ec.ModelWarning)  # the step is long on purpose
        run = ec.simulate(small, np.arange(0, 40, 0.5), ec.TauLeap(0.5, seed=seed))
    whole = run[remainder.total] if remainder.whole_is_typed else 20
    assert min(whole - sum(run[name] for name in remainder.members)) >= 0, seed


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
        assert_no_leap_overdraws(short, seed)
        states = endemic(full, typed)
        assert endemic(short, typed) == approx(states, rel=1e-6), seed
        counts.update([*kind, "endemic"] if states else kind)
    assert counts["endemic"] >= 20
    assert min(counts[kind] for kind in ("K", "N", "bracket", "expanded", "helper")) >= 8
    assert counts["R"] >= 2
    assert counts["divided"] >= 4


def random_ecology(seed):
    """Hosts that breed up to a capacity, with a disease or a second stage, and perhaps a predator."""
    draw = np.random.default_rng(seed)
    parents = draw.choice(["X", "(X + p*Y)"])
    equations = {"X": f"r*{parents}*(1 - (X + Y)/K) - b*X*Y", "Y": "b*X*Y - d*Y"}
    if seed % 3 == 0:
        equations = {"X": "r*Y*(1 - (X + Y)/K) - (g + b)*X", "Y": "g*X - d*Y"}
    elif draw.random() < 0.5:
        equations = {"X": equations["X"] + " + g*Y", "Y": equations["Y"] + " - g*Y"}
    if draw.random() < 0.7:
        eaten = draw.choice(["a*Y*P", "a*Y*P/(1 + Y)", "a*Y*P/(p*P + Y)"])
        equations |= {"Y": f"{equations['Y']} - {eaten}", "P": f"p*{eaten} - m*P"}
    spell = sympy.expand if seed % 2 else str
    lines = [f"{name}' = {spell(ec.expression(equations[name]))}" for name in draw.permutation(list(equations))]
    return "\n".join([*lines, "r = 1, K = 100, b = 0.1, d = 0.2, g = 0.1, a = 0.3, p = 0.4, m = 0.1, X(0) = 9"])


def test_room_to_grow_never_becomes_a_compartment():
    doubts = 0
    for seed in range(CASES):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = ec.from_equations(random_ecology(seed))
        assert model.stands_for is None, seed
        is_doubted = any("room left" in str(warning.message) for warning in caught)
        if seed % 3:
            assert not is_doubted, seed
        elif "X" in model.network.infected:
            assert is_doubted, seed
            doubts += 1
    assert doubts >= 2
