"""The disease-free state is the one that a run reaches, for everything that uses it."""

import epicompose_catalog as catalog
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import allee_model, random_model, simple

import epicompose as ec
from epicompose.analysis.reproduction import path
from epicompose.analysis.reproduction.batch import solve_rows
from epicompose.analysis.reproduction.uniqueness import proof_of
from epicompose.compiler.evaluator import Evaluator


def with_sis(compartments, flows, parameters, initial, demography=None):
    """R0 is 10·b·S/N."""
    infection = [ec.Infection("S", "I", ec.FrequencyDependent("b", "I")), ec.Transition("I", "S", 0.1)]
    return simple(f"{compartments} I", infection + flows, {"b": 0.3} | parameters, initial, demography)


def campaign(rate, *more, **parameters):
    return with_sis("S V", [ec.Transition("S", "V", rate), *more], parameters, {"S": 990, "I": 10})


def imitation(b="0.3"):
    return ec.from_equations(f"""
        S' = -b*S*I/N - v*S*V/N - h*S*H/N
        H' = h*S*H/N - b*H*I/N
        V' = v*S*V/N
        I' = b*(S + H)*I/N - g*I
        R' = g*I
        N = S + H + V + I + R
        b = {b}
        g = 0.1, v = 0.03, h = 0.02, S(0) = 970, I(0) = 10, V(0) = 10, H(0) = 10
        infected: I""")


#: S, H and V, with the 10 infected back among those who have not yet chosen
UNINFECTED_START = [980, 10, 10]


def r0_after_imitation(v=0.03, h=0.02):
    """H/H(0) = (V/V(0))^(h/v) all along the path, and at its end H + V = 1000."""
    return 3e-3 * brentq(lambda H: H + 10 * (H / UNINFECTED_START[1]) ** (v / h) - 1000, 10, 1000, xtol=1e-13)


def end_of(slopes, start, t=1e5):
    return solve_ivp(lambda _, y: slopes(*y), (0, t), start, "LSODA", rtol=1e-11, atol=1e-12).y[:, -1]


@pytest.mark.parametrize("target", [100, 300, 600, 900])
def test_the_disease_free_state_is_the_one_that_is_reached(target):
    people = ec.Population("N", ["S", "V", ec.Compartment("I", infected=True), "R"])
    flows = [
        ec.Infection("S", "I", ec.FrequencyDependent(0.3, "I")),
        ec.Transition("I", "R", 0.1),
        ec.Transition("S", "V", f"if(V < {target}, 0.01, 0)"),
    ]
    model = ec.Model("m", [people], flows, {}, {"S": 990, "I": 10})
    assert ec.r0(model) == approx(3 * (1 - target / 1000), rel=1e-7)


def test_the_disease_free_state_of_a_family_depends_on_the_path():
    def slopes(S, H, V):
        refuse = 0.02 * S * H / 1e3
        accept = 0.03 * S * V / 1e3
        return [-refuse - accept, refuse, accept]

    S, H, _ = end_of(slopes, UNINFECTED_START, 5e3)
    assert ec.r0(imitation()) == approx(3 * (S + H) / 1e3, rel=1e-8)
    assert ec.r0(imitation()) == approx(r0_after_imitation(), rel=1e-8)


def random_imitation(generator):
    v, h, power = generator.uniform([0.01, 0.01, 0.7], [0.05, 0.05, 1.5])
    start = [1000, *10 ** generator.uniform(-3, 2, 2)]
    flows = [ec.Transition("S", "V", "v*V/N"), ec.Transition("S", "H", "h*(H/N)^p")]
    flows.append(ec.Infection("H", "I", ec.FrequencyDependent("b", "I")))
    model = with_sis("S V H", flows, {"v": v, "h": h, "p": power}, dict(zip("SVH", start, strict=True)))

    def slopes(S, V, H):
        accept = v * S * V / sum(start)
        refuse = h * S * (H / sum(start)) ** power
        return [-accept - refuse, accept, refuse]

    return model, dict(zip("SVH", end_of(slopes, start), strict=True))


def random_target(generator):
    """Two vaccines compete until their joint target is met, abruptly or at a corner."""
    target, a, c = generator.uniform([100, 0.01, 0.01], [900, 0.1, 0.1])
    is_abrupt = generator.random() < 0.5
    effort = "if(V + W < T, 1, 0)" if is_abrupt else "min(1, max(0, (T - V - W)/50))"
    flows = [ec.Transition("S", "V", f"a*{effort}"), ec.Transition("S", "W", f"c*(1 + V/100)*{effort}")]
    model = with_sis("S V W", flows, {"T": target, "a": a, "c": c}, {"S": 1000})
    # The effort only rescales time, so the path can be followed by the number vaccinated.
    V, W = end_of(lambda V, W: np.array([a, c * (1 + V / 100)]) / (a + c * (1 + V / 100)), [0, 0], target)
    return model, {"S": 1000 - target, "V": V, "W": W}


def random_stock(generator):
    """Doses are given and also spoil, until none is left."""
    doses, rate, spoiling = generator.uniform([100, 0.005, 0.001], [700, 0.05, 0.05])
    supply = generator.choice(["if(D > 0, 1, 0)", "min(1, D/30)", "D/(30 + D)"])
    flows = [ec.Transition("S", "V", f"k*{supply}"), ec.Flow("D", None, f"k*S*{supply}"), ec.Death("D", "w")]
    people = with_sis("S V", [], {}, {"S": 1})
    populations = [*people.populations, ec.Population("stock", ["D"])]
    model = ec.Model("stock", populations, [*people.flows, *flows], {"b": 0.3, "k": rate, "w": spoiling})

    def slopes(_, y):
        S, D = y
        given = rate * S * {"i": 1, "m": min(1, D / 30), "D": D / (30 + D)}[supply[0]]
        return [-given, -given - spoiling * D]

    def runs_out(_, y):
        return y[1] - 1e-9

    runs_out.terminal = True
    S, _ = solve_ivp(slopes, (0, 1e5), [1000, doses], "LSODA", rtol=1e-12, atol=1e-13, events=runs_out).y[:, -1]
    return model.with_initial(S=1000, D=doses), {"S": S, "V": 1000 - S, "D": 0}


def random_attractors(generator):
    """N' = -(N - r₁)(N - r₂)...(N - r₅) has three stable sizes."""
    roots = np.cumsum(generator.uniform(0.2, 2, 5))
    start = generator.uniform(0.1, roots[-1] + 1)
    parameters = {f"r{k}": root for k, root in enumerate(roots)}
    growth = "-" + "*".join(f"(S - {name})" for name in parameters)
    model = with_sis("S", [ec.Flow(None, "S", growth)], parameters, {"S": start})
    return model, {"S": end_of(lambda S: [-np.prod(S - roots)], [start])[0]}


def random_rivals(generator):
    """Of two competitors, each harms the other more than itself, so the start decides which is left."""
    a, c, speed = generator.uniform([1.2, 1.2, 0.2], [3, 3, 5])
    start = generator.uniform(0.05, 1.5, 2)
    flows = [ec.Flow(None, "S", "S*(1 - S - a*H)"), ec.Flow(None, "H", "k*H*(1 - H - c*S)")]
    flows.append(ec.Infection("H", "I", ec.FrequencyDependent("b", "I")))
    model = with_sis("S H", flows, {"a": a, "c": c, "k": speed}, dict(zip("SH", start, strict=True)))
    end = end_of(lambda S, H: [S * (1 - S - a * H), speed * H * (1 - H - c * S)], start, 2e3)
    return model, dict(zip("SH", end, strict=True))


def random_separate_patches(generator):
    """A linear model, in which a rate of 0 makes one group into two."""
    rates = generator.uniform(0.01, 1, 6)
    start = generator.uniform(1, 100, 6)
    names = ["S", "V", "W", "X", "Y", "Z"]
    targets = [1, 2, 0, 4, 5, 3]
    flows = [ec.Transition(names[k], names[targets[k]], f"r{k}") for k in range(6)] + [ec.Transition("S", "X", "m")]
    parameters = {f"r{k}": rate for k, rate in enumerate(rates)} | {"m": 0}
    model = with_sis(" ".join(names), flows, parameters, dict(zip(names, start, strict=True)))
    end = end_of(lambda *x: np.bincount(targets, rates * x) - rates * x, start)
    return model, dict(zip(names, end, strict=True))


@pytest.mark.parametrize(
    "draw", [random_imitation, random_target, random_stock, random_attractors, random_rivals, random_separate_patches]
)
def test_the_disease_free_state_is_where_a_scipy_run_ends(draw):
    checked = 0
    for seed in range(25):
        model, end = draw(np.random.default_rng(seed))
        found = ec.disease_free_equilibrium(model)
        assert {name: found[name] for name in end} == approx(end, abs=1e-7 * max(end.values())), seed
        people = sum(end.values()) - end.get("D", 0)
        assert ec.r0(model) == approx(3 * (end["S"] + end.get("H", 0)) / people, rel=1e-6), seed
        checked += 1
    assert checked == 25


def test_sparse_steps_reach_the_same_state(monkeypatch):
    monkeypatch.setattr(path, "MOST_DENSE", 0)
    assert ec.r0(imitation()) == approx(r0_after_imitation(), rel=1e-8)
    assert ec.r0(campaign("if(V < 600, 0.01, 0)")) == approx(1.2)


def test_a_pause_in_a_constant_flow_is_not_stepped_over():
    model = with_sis("S V", [ec.Flow("S", "V", "min(S, 5)*if(V < 300, 1, if(V < 330, 0, 1))")], {}, {"S": 1000})
    assert ec.r0(model) == approx(2.1)


def test_a_kind_that_is_absent_at_the_start_stays_absent():
    assert ec.disease_free_equilibrium(campaign("0.1*V/N"))["V"] == 0


def test_a_slow_spiral_is_followed_to_its_centre():
    flows = [ec.Flow(None, "S", "S*(1 - S/100 - P)"), ec.Flow(None, "P", "P*(S - 1)")]
    assert ec.disease_free_equilibrium(with_sis("S P", flows, {}, {"S": 2, "P": 1}))["P"] == approx(0.99, rel=1e-10)


@pytest.mark.parametrize("period", [None, 365])
def test_a_run_that_hovers_on_a_switch_is_given_up(period):
    with pytest.raises(ec.NoDiseaseFreeEquilibrium) as caught:
        ec.r0(campaign("if(V < 600, 0.1, 0)", ec.Transition("V", "S", 0.01)), period=period)
    assert isinstance(caught.value, ec.CouldNotCompute)


def test_ordinary_models_keep_the_fast_path():
    plugins = [ec.SimplifiedLogistic(1, 0.01), ec.BirthLogistic(0.02, 3000, 0.01), ec.DeathLogistic(0.02, 0.01, 1e-5)]
    vaccinated = campaign(0.1, ec.Transition("V", "S", 0.01))
    models = [vaccinated.with_demography("N", plugin) for plugin in plugins]
    models += [ec.stratify(model, "age", ["a", "b"], ageing=0.01) for model in models]
    models += [
        catalog.chitnis_malaria(),
        catalog.hantavirus(),
        catalog.banasiak_malaria(),
        *map(random_model, range(9)),
    ]
    for place, model in enumerate(models):
        assert proof_of(Evaluator(model), False) is not None, place


def test_the_kernel_declines_what_the_path_may_decide():
    for model in (imitation(), allee_model(), campaign("max(0, 600 - V)")):
        assert np.isnan(solve_rows(Evaluator(model)).r0).all()


def test_crowding_of_the_wrong_sign_voids_the_proof():
    """N' = (N - 1)(N - 2) rests at 1 from below 2, and explodes from above."""
    model = with_sis("S", [ec.Flow(None, "S", "2 - 3*S - c*S^2")], {"c": -1}, {"S": 2.5})
    with pytest.raises(ec.DoesNotExist, match="grows for ever"):
        ec.r0(model)
    assert ec.disease_free_equilibrium(model.with_initial(S=1.9))["S"] == approx(1)


def test_a_sweep_follows_each_row():
    frame = ec.sweep(imitation(), {"v": [0.01, 0.03]}, ec.r0, executor="serial")
    assert frame["r0"].tolist() == approx([r0_after_imitation(0.01), r0_after_imitation(0.03)])


def test_the_sensitivity_includes_how_the_reached_state_moves():
    found = ec.sensitivity(imitation())
    exact = np.log(r0_after_imitation(0.03 * 1.0001) / r0_after_imitation(0.03 / 1.0001)) / np.log(1.0001**2)
    assert [found[name] for name in "vhbg"] == approx([exact, -exact, 1, -1], rel=1e-5)


@pytest.mark.parametrize("rate", ["if(V < T, k, 0)", "k*max(0, 1 - V/T)"])
def test_r0_is_sensitive_to_a_target_and_not_to_how_fast_it_is_met(rate):
    found = ec.sensitivity(campaign(rate, T=600, k=0.01))
    assert [found["T"], found["k"]] == approx([-1.5, 0], abs=1e-4)


def test_the_sensitivity_follows_a_linear_law_that_depends_on_the_parameters():
    flows = [ec.Transition("S", "V", "v"), ec.Transition("S", "H", "h")]
    flows.append(ec.Infection("H", "I", ec.FrequencyDependent("b", "I")))
    found = ec.sensitivity(with_sis("S V H", flows, {"v": 0.1, "h": 0.1}, {"S": 1000}))
    assert [found.value, found["v"], found["h"]] == approx([1.5, -0.5, 0.5])


def test_a_corner_in_the_reached_state_gives_no_elasticity():
    with pytest.raises(ec.CouldNotCompute, match="unequally"):
        ec.sensitivity(campaign("if(V < min(T, 600), 0.01, 0)", T=600))


def test_a_threshold_follows_the_reached_state_and_claims_no_direction():
    model = campaign("if(V < T, 0.01, 0)", T=600)
    found = ec.threshold(model, "T")
    assert (found.value, found.b, found.direction) == (approx(2000 / 3), approx(-3e-4, rel=1e-4), "undetermined")
    with pytest.warns(ec.ModelWarning, match="family"):
        assert ec.regime(model, "b") == "undetermined"


@pytest.mark.filterwarnings("ignore::epicompose.ModelWarning")
def test_equilibria_hold_the_reached_member_of_a_family_alone():
    states = ec.equilibria(campaign("if(V < 600, 0.01, 0)"))
    assert [state["V"] for state in states if state.kind == "disease-free"] == approx([600])


def test_diagrams_and_formulas_decline_a_family():
    with pytest.raises(ec.CouldNotCompute, match="family"):
        ec.bifurcation_diagram(imitation(), "b", (0.1, 2))
    with pytest.raises(ec.CouldNotCompute, match="family"):
        ec.symbolic_r0(imitation())


def test_a_diagram_does_not_zone_across_a_jump_between_attractors():
    """The hosts settle at 1 or at 4, as the start, 2.5, lies below or above p. R0 is half their number."""
    flows = [ec.Flow(None, "S", "-(S - 1)*(S - p)*(S - 4)"), ec.Infection("S", "I", ec.MassAction(0.5, "I"))]
    model = simple("S I", [*flows, ec.Death("I", 1)], {"p": 2.2}, {"S": 2.5})
    assert [ec.r0(model), ec.r0(model.with_parameters(p=2.6))] == approx([2, 0.5])
    diagram = ec.bifurcation_diagram(model, "p", (2.1, 2.8), cycles=False)
    assert {diagram.regime, *(zone.name for zone in diagram.zones())} == {"undetermined"}


def test_the_seasonal_r0_is_that_of_the_orbit_reached():
    season = "0.3*(1 + 0.5*cos(2*pi*t/365))"
    assert ec.r0(imitation(season), period=365) == approx(r0_after_imitation(), rel=1e-7)
    assert ec.r0(campaign("if(V < 600, 0.001, 0)").with_parameters(b=season), period=365) == approx(1.2)
    rounds = campaign(0, ec.Pulse("S", "V", amount="min(70, max(0, 600 - V))", at=10, every=100))
    assert ec.r0(rounds, period=100) == approx(1.2)


def test_a_crowded_stage_keeps_the_fast_path_while_it_is_renewed():
    flows = [ec.Inflow("J", "births*S"), ec.Transition("J", "S", 0.5), ec.Death("J", "0.001*J"), ec.Death("S", "d")]
    model = with_sis("J S", flows, {"births": 1, "d": 0.2}, {"J": 1000, "S": 100})
    assert solve_rows(Evaluator(model)).states[0] == approx([2000, 5000, 0])
    # Left alone, dS/dJ = -0.5/(0.5 + 0.001·J) until no J remain.
    alone = ec.disease_free_equilibrium(model.with_parameters(births=0, d=0))
    assert alone["S"] == approx(100 + 500 * np.log(3), rel=1e-8)


def test_logistic_patches_with_movement_keep_the_fast_path():
    model = catalog.sirs().with_demography("N", ec.DeathLogistic(0.02, 0.01, 1e-5))
    patches = ec.stratify(model, "patch", ["a", "b"], density="stratum", movement=[[0, 0.01], [0.01, 0]])
    assert solve_rows(Evaluator(patches)).r0 == approx([ec.r0(model)])


def test_very_weak_crowding_is_not_called_growth_for_ever():
    flows = [ec.Flow(None, "S", "0.1*S - 0.001*S^1.1"), ec.Infection("S", "I", ec.FrequencyDependent(0.3, "I"))]
    people = ec.Population("N", ["S", ec.Compartment("I", infected=True)])
    with pytest.raises(ec.CouldNotCompute, match="still growing"):  # it settles at 1e20
        ec.r0(ec.Model("m", [people], [*flows, ec.Death("I", 0.1)], {}, {"S": 10}))
