"""What must hold of the transforms for any model: media terms, capacities, switches, reservoirs and counters too."""

import numpy as np
import pytest
import sympy
from hypothesis import given
from pytest import approx
from support import SEEDS, infected, quick

import epicompose as ec

pytestmark = pytest.mark.filterwarnings("ignore::epicompose.ModelWarning")  # these rates are doubtful on purpose
LABELS = ["a", "b"]
PEOPLE = ["S", "E", "I", "A", "R"]
RISKS = ["b", "(b - h)", "b*exp(-m*I)", "b/(1 + m*(I + A))", "b*(1 - I/N)", "(b - h*I/(20 + I))", "if(t > 2, h, b)"]
MEETINGS = ["I/N", "(I + eta*A)/N", "I/1000", "A/(N - E)", "(I + A/eta)/N", "(1 - exp(-I/N))"]
LINEAR_MEETINGS = MEETINGS[:-1]
RECOVERIES = ["g", "g + h*50/(50 + I)", "2*g - g*I/(500 + I)", "g*(1 + (t > 2))", "min(g, 5/(1 + I))"]
DEATHS = ["d", "d*I/(50 + I)", "d*heaviside(I - 30)"]


def random_flows(seed, meetings=MEETINGS):
    """(source, target, total) of a random model, and its values. All transmission is in proportion to `c`."""
    draw = np.random.default_rng(seed)
    force = f"c*{draw.choice(RISKS)}*{draw.choice(meetings)}"
    flows = []
    if draw.random() < 0.4:
        force = f"({force} + c*w*B/(100 + B))"
        flows += [(None, "B", "xi*I"), ("B", None, "0.3*B")]
    onset = f"(s + p*{force})*E" if draw.random() < 0.5 else "s*E"
    flows += [("S", "E", f"{force}*S"), ("E", "I", onset), ("I", "A", f"({draw.choice(RECOVERIES)})*I")]
    flows += [("A", "R", "g*A"), ("I", None, f"{draw.choice(DEATHS)}*I")]
    flows += [("R", "E", f"p*{force}*R")] if draw.random() < 0.4 else [("R", "S", "0.01*R")]
    flows += [(None, "C", str(draw.choice([f"{force}*S", onset, f"p*g*A + {force}*S"])))]
    values = {"b": 0.5, "h": 0.2, "m": 0.01, "eta": 0.6, "g": 0.1, "d": 0.02, "w": 0.1, "xi": 2, "s": 0.2, "p": 0.3}
    return flows, {name: value * draw.uniform(0.8, 1.2) for name, value in values.items()} | {"c": 1.0}


def model_of(flows, values, spell=lambda rate: rate):
    has_water = any(target == "B" for _, target, _ in flows)
    populations = [ec.Population("N", ["S", *infected("E", "I", "A"), "R"], ec.SimplifiedLogistic(10, 0.01))]
    populations += [ec.Population("W", infected("B"))] * has_water + [ec.Population("counts", ["C"])]
    rates = [spell(ec.expression(rate)) for _, _, rate in flows]
    if spell is named:
        values = values | {f"helper{place}": rate for place, rate in enumerate(rates)}
        rates = [f"helper{place}" for place in range(len(rates))]
    made = [
        ec.Flow(source, target, rate, new_infection=False if target == "B" else None)
        for (source, target, _), rate in zip(flows, rates, strict=True)
    ]
    return ec.Model("random", populations, made, values, {"S": 990, "I": 10})


def named(rate):
    return rate


def summed(rate):
    return rate.xreplace({sympy.Symbol("N"): sum(sympy.symbols(PEOPLE))})


def eliminated(rate):
    return rate.xreplace({sympy.Symbol("R"): ec.expression("N - S - E - I - A")})


def changes(model, state, t=3.0):
    """dx/dt by compartment and set of strata, for a state given in the same way."""
    compiled = ec.compile_model(model)
    keys = [(node.base, frozenset(node.strata)) for node in model.network.nodes]
    return dict(zip(keys, compiled.rhs(t, [state(key) for key in keys]), strict=True))


def scattered(seed):
    draw, drawn = np.random.default_rng(seed), {}
    return lambda key: drawn.setdefault(key, draw.uniform(1, 100))


def by_age(model, draw, **options):
    values = {"eta": draw.uniform(0, 1, 2), "g": draw.uniform(0.05, 0.2, 2)}
    return ec.stratify(model, "age", LABELS, [0.3, 0.7], draw.uniform(0, 3, (2, 2)), parameters=values, **options)


TRANSFORMS = {
    "ages": by_age,
    "herds": lambda model, draw: by_age(model, draw, density="stratum"),
    "visits": lambda model, draw: ec.stratify(model, "place", LABELS, time_spent=draw.dirichlet([1, 1], 2)),
    "strains": lambda model, draw: ec.stratify(model, "strain", LABELS, strains=True, parameters={"c": [1, 2]}),
    "stages": lambda model, draw: ec.stages(ec.stages(ec.stages(model, "E", 2), "I", 2), "A", 2),
}


@pytest.mark.parametrize("name", TRANSFORMS)
@given(SEEDS)
@quick(8)
def test_no_spelling_changes_a_transform(name, seed):
    flows, values = random_flows(seed)
    state = scattered(seed)
    found = [
        changes(TRANSFORMS[name](model_of(order, values, spell), np.random.default_rng(seed)), state)
        for order, spell in [
            (flows, lambda rate: rate),
            (flows[::-1], named),
            (flows, sympy.expand),
            (flows, lambda rate: sympy.together(sympy.expand(summed(rate)))),
            (flows, eliminated),
        ]
    ]
    for other in found[1:]:
        assert other == approx(found[0], rel=1e-9, abs=1e-9)


@given(SEEDS)
@quick(30)
def test_k_times_the_contacts_at_a_kth_of_the_risk_change_nothing(seed):
    model, draw = model_of(*random_flows(seed, LINEAR_MEETINGS)), np.random.default_rng(seed)
    k, share = draw.uniform(2, 12), draw.uniform(0.2, 0.8)
    shares = {"a": share, "b": 1 - share}
    groups = ec.stratify(model.with_parameters(c=1 / k), "age", LABELS, shares, k * draw.dirichlet([1, 1], 2))
    state = scattered(seed)
    whole = changes(model, state)
    parts = changes(groups, lambda key: state((key[0], frozenset())) * shares[dict(key[1])["age"]])
    for (base, strata), change in parts.items():
        assert change == approx(whole[base, frozenset()] * shares[dict(strata)["age"]], rel=1e-9, abs=1e-9)


@given(SEEDS)
@quick(20)
def test_identical_strains_sum_to_the_model(seed):
    model = model_of(*random_flows(seed, LINEAR_MEETINGS))
    state = scattered(seed)
    parts = changes(ec.stratify(model, "strain", LABELS, strains=True), state)
    whole = changes(model, lambda key: sum(state(part) for part in parts if part[0] == key[0]))
    for (base, _), change in whole.items():
        assert sum(value for key, value in parts.items() if key[0] == base) == approx(change, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("first", ["ages", "herds", "visits", "strains"])
@given(SEEDS)
@quick(8)
def test_strata_and_stages_commute(first, seed):
    model = model_of(*random_flows(seed))

    def staged(model):
        return ec.stages(model, "E", 3)

    def split(model):
        return TRANSFORMS[first](model, np.random.default_rng(seed))

    state = scattered(seed)
    assert changes(staged(split(model)), state) == approx(changes(split(staged(model)), state), rel=1e-9, abs=1e-9)


@given(SEEDS)
@quick(15)
def test_two_axes_commute(seed):
    model = model_of(*random_flows(seed))

    def aged(model):
        return by_age(model, np.random.default_rng(seed))

    def placed(model):
        return ec.stratify(model, "place", LABELS, [0.6, 0.4], [[1, 0.2], [0.7, 2]], parameters={"p": [0.1, 0.4]})

    state = scattered(seed)
    assert changes(aged(placed(model)), state) == approx(changes(placed(aged(model)), state), rel=1e-9, abs=1e-9)


@given(SEEDS)
@quick(10)
def test_proportions_are_the_shares_of_a_run_in_any_spelling(seed):
    flows, values = random_flows(seed)
    counts = ec.simulate(model_of(flows, values), [1, 20])
    for spell in (named, sympy.expand, summed):
        shares = ec.simulate(ec.proportions(model_of(flows, values, spell)), [1, 20])
        for name in PEOPLE:
            assert shares[name] == approx(counts[name] / counts["N"], rel=1e-6)
        assert shares["C"] == approx(counts["C"], rel=1e-6)
