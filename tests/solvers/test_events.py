"""Events that change several compartments, against exact answers. Tolerances are about four standard errors."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.linalg import expm

import epicompose as ec
from epicompose.model.events import templates
from epicompose.model.events.plan import event_plan
from epicompose.model.flat.events import event_readings

BOTH = pytest.mark.parametrize("solver", [ec.Gillespie(1), ec.TauLeap(0.01, 1)], ids=["Gillespie", "TauLeap"])
LABELS = pytest.mark.parametrize("label", [None, "one"], ids=["proved", "declared"])


def model_of(compartments, flows, initial, counters="", **parameters):
    """Compartments whose names start with E, I or V are infected. The `counters` are a population of their own."""
    members = [ec.Compartment(name, infected=name[0] in "EIV") for name in compartments.split()]
    populations = [ec.Population("N", members)]
    if counters:
        populations.append(ec.Population("counts", counters.split()))
    return ec.Model("m", populations, flows, parameters, initial)


def runs_of(model, times, count, solver):
    return ec.ensemble(model, times, count, solver, "serial")


def assert_mean_is_the_odes(runs, model, *names):
    """For models that are linear, or large."""
    right = ec.simulate(model, runs.t)
    for name in names:
        sample = runs[name][:, -1]
        assert sample.mean() == approx(right[name][-1], abs=4 * stats.sem(sample) + 1e-6), name


def pairs(label, parting=None, size=40):
    flows = [
        ec.Flow("M", "P", "k*M*F", event=label, name="formed"),
        ec.Flow("F", None, "k*M*F", event=label, name="wed"),
        ec.Flow("P", "M", "d*P", event=parting or (label and "two")),
        ec.Flow(None, "F", "d*P", event=parting or (label and "two")),
    ]
    return model_of("M F P", flows, {"M": size, "F": size / 2}, k=2 / size, d=0.5)


def virions(label):
    flows = [
        ec.Transition("T", "I", "k*V", event=label, name="infected"),
        ec.Flow("V", None, "k*T*V", event=label, name="absorbed"),
        ec.Transition("I", "R", 0.1),
    ]
    return model_of("T I R V", flows, {"T": 60, "V": 40}, k=0.01)


def ties_in(model):
    """Each as (the leaders' ends, the follower's ends, the multiple)."""
    ends = [f"{edge.source or ''}>{edge.target or ''}" for edge in model.network.edges]
    return {
        (" ".join(ends[place] for place in tie.leaders), ends[tie.followers[0]], str(tie.multiple))
        for tie in event_plan(model).ties
    }


def doubts_in(model):
    return [reading for reading in event_readings(model) if reading.doubtful]


def test_one_event_may_change_several_compartments():
    """A virion is used up when it infects. A cell's offspring are geometric with mean 2, so half the lines end."""
    model = ec.from_equations("""
        T' = -k*T*V
        I' = k*T*V - I
        V' = 4*I - 2*V - k*T*V
        k = 0.002, T(0) = 1000, I(0) = 1
        infected: I, V""")
    assert ec.ensemble(model, [0, 8], 6000, ec.Gillespie(seed=1)).extinction_probability() == approx(0.5, abs=0.03)


@BOTH
def test_a_burst_has_the_extinction_of_its_branching_process(solver):
    """Each of 3 virions infects with chance 1/2, so q = ((1 + q)/2)³, and q = √5 - 2."""
    flows = [
        ec.Death("I", "a", event="burst"),
        ec.Inflow("V", "n*a*I", event="burst"),
        ec.Transition("V", "I", 2),
        ec.Death("V", 2),
    ]
    runs = runs_of(model_of("I V", flows, {"I": 1}, a=2, n=3), [7], 2000, solver)
    assert runs.extinction_probability() == approx(5**0.5 - 2, abs=0.04)


@BOTH
@LABELS
def test_pairs_follow_their_master_equation(solver, label):
    generator = np.zeros((4, 4))
    for count in range(3):
        generator[count, count + 1] = (6 - count) * (3 - count) / 3
        generator[count + 1, count] = 0.5 * (count + 1)
    generator -= np.diag(generator.sum(axis=1))
    runs = runs_of(pairs(label, size=6), [0.6], 3000, solver)
    counts = np.bincount(runs["P"][:, -1].astype(int), minlength=4)
    assert stats.chisquare(counts, 3000 * expm(0.6 * generator)[0]).pvalue > 1e-3


@pytest.mark.filterwarnings("ignore:The step dt")
@pytest.mark.parametrize("solver", [ec.Gillespie(1), ec.TauLeap(0.05, 1), ec.TauLeap(2, 1)], ids=str)
@LABELS
def test_pairs_keep_their_conservation_laws_at_any_step(solver, label):
    runs = runs_of(pairs(label), np.arange(0, 11, 2), 50, solver)
    assert (runs["M"] + runs["P"] == 40).all() and (runs["F"] + runs["P"] == 20).all()
    assert min(runs[name].min() for name in "MFP") >= 0
    assert (runs["formed"] == runs["wed"]).all() and runs["wed"].max() > 20


@BOTH
@LABELS
@pytest.mark.parametrize("spelling", ["one loss", "loss first", "two losses"])
def test_a_pair_of_one_kind_takes_two(solver, label, spelling):
    rate = "k*S*(S - 1)"
    flows = [ec.Flow("S", "P", rate, event=label), ec.Flow("S", None, rate, event=label)]
    if spelling != "two losses":
        flows = [ec.Flow(None, "P", rate, event=label), ec.Flow("S", None, f"2*{rate}", event=label)]
    if spelling == "loss first":
        flows.reverse()
    runs = runs_of(model_of("S P", flows, {"S": 9}, k=0.1), [0.5, 1, 30], 30, solver)
    assert (runs["S"] + 2 * runs["P"] == 9).all() and (runs["S"][:, -1] == 1).all()


def test_an_event_waits_for_all_that_it_needs_and_says_so():
    flows = [ec.Flow(None, "P", "S^2", event="pair"), ec.Flow("S", None, "2*S^2", event="pair")]
    with pytest.warns(ec.ModelWarning, match="drain an empty"):
        run = ec.simulate(model_of("S P", flows, {"S": 5}), [20], ec.Gillespie(1))
    assert dict(run.final.items()) == {"S": 1, "P": 2}


@pytest.mark.filterwarnings("ignore:The flow .* continues when")
@BOTH
@LABELS
def test_a_net_rate_runs_the_whole_event_backwards(solver, label):
    flows = [ec.Flow("A", "C", "0.1*A*B - C", event=label), ec.Flow("B", None, "0.1*A*B - C", event=label)]
    runs = runs_of(model_of("A B C", flows, {"C": 20, "B": 3}), [0.2, 5], 20, solver)
    assert (runs["A"] + runs["C"] == 20).all() and (runs["B"] - runs["A"] == 3).all() and runs["A"].max() > 5


@BOTH
@LABELS
def test_a_share_of_an_event_is_a_thinning(solver, label):
    flows = [ec.Transition("I", "R", "g", event=label), ec.Inflow("H", "h*g*I", event=label, name="admitted")]
    model = model_of("I R", flows, {"I": 8}, "H", g=2, h=0.9)
    runs = runs_of(model.with_parameters(h=0.25), [0.3, 8], 1500, solver)
    assert (runs["H"] <= runs["R"]).all() and (runs["admitted"] == runs["H"]).all()
    counts = np.bincount(np.minimum(runs["H"][:, -1], 5).astype(int))
    exact = np.diff([0, *stats.binom.cdf(range(5), 8, 0.25), 1])
    assert stats.chisquare(counts, 1500 * exact).pvalue > 1e-3


@BOTH
def test_shares_that_sum_to_one_are_alternatives_and_equal_shares_go_together(solver):
    rates = {"A": "p*I", "B": "(1 - p)*I"}
    flows = [ec.Death("I", 1, event="e"), *(ec.Inflow(name, rate, event="e") for name, rate in rates.items())]
    runs = runs_of(model_of("I A B", flows, {"I": 30}, p=0.3), [1], 100, solver)
    assert (runs["N"] == 30).all() and runs["A"].std() > 1
    flows = [ec.Death("I", 1, event="e"), ec.Inflow("A", "I/2", event="e"), ec.Inflow("B", "5*I/4", event="e")]
    model = model_of("I A B C", [*flows, ec.Inflow("C", "I/2", event="e")], {"I": 30})
    runs = runs_of(model, [1], 300, solver)
    assert (runs["A"] == runs["C"]).all() and (runs["B"] >= 30 - runs["I"]).all()
    assert_mean_is_the_odes(runs, model, "A", "B")


@BOTH
@LABELS
def test_a_share_may_change_with_time(solver, label):
    flows = [ec.Transition("I", "R", "g", event=label), ec.Inflow("H", "h*g*I", event=label)]
    model = model_of("I R", flows, {"I": 50}, "H", g=1, h=ec.Schedule({0: 1, 1: 0.2}))
    runs = runs_of(model, [1, 3], 300, solver)
    assert (runs["H"][:, 0] == runs["R"][:, 0]).all()
    assert_mean_is_the_odes(runs, model, "H")


@BOTH
def test_a_follower_keeps_its_mean_when_the_leader_stops(solver):
    flows = [ec.Death("I", "a", event="e"), ec.Inflow("V", "b*I", event="e")]
    model = model_of("I V", flows, {"I": 10}, a=0, b=3)
    assert_mean_is_the_odes(runs_of(model, [1], 100, solver), model, "V")


@BOTH
def test_a_counter_may_sum_several_flows_and_have_a_rest(solver):
    flows = [ec.Transition("I", "R", "g"), ec.Transition("I", "D", "a"), ec.Inflow("C", "(g + 2*a)*I")]
    model = model_of("I R D", [*flows, ec.Inflow("H", "h*g*I + 3")], {"I": 40}, "C H", g=1, a=0.5, h=0.3)
    runs = runs_of(model, [0.5, 1], 300, solver)
    assert (runs["C"] == runs["R"] + 2 * runs["D"]).all()
    assert_mean_is_the_odes(runs, model, "H", "R")


@BOTH
@LABELS
def test_a_counter_follows_the_exit_of_a_staged_compartment_in_each_stratum(solver, label):
    flows = [ec.Transition("I", "R", "g", event=label), ec.Inflow("H", "h*g*I", event=label)]
    model = model_of("I R", flows, {"I": 40}, "H", g=1, h=1)
    model = ec.stages(ec.stratify(model, "age", ["a", "b"], parameters={"h": [1, 3]}), "I", 3)
    runs = runs_of(model, [0.5, 1], 20, solver)
    assert (runs["H[a]"] == runs["R[a]"]).all() and (runs["H[b]"] == 3 * runs["R[b]"]).all() and runs["H"].any()


def test_a_flow_that_is_no_multiple_is_refused():
    model = model_of("I R V", [ec.Transition("I", "R", 1, event="e"), ec.Inflow("V", "I*R", event="e")], {"I": 5})
    for form in (model, ec.stratify(model, "age", ["a"])):
        with pytest.raises(ec.ModelError, match=r"inflow \(outside\) -> V has event='e'.*not a constant multiple"):
            ec.simulate(form, 1, ec.Gillespie(1))
    assert "refused" in doubts_in(model)[0].statement
    assert ec.simulate(model, [1])["I"][0] == approx(5 / np.e)


@pytest.mark.parametrize("rate", ["b*S*I/(S + I)", "force*S", "S*b*(1 - S/N)", "(b*S*I + b*S^2*I)/(N*(1 + S))"])
def test_no_spelling_changes_a_declared_event(rate):
    flows = [ec.Infection("S", "I", ec.FrequencyDependent("b", "I"), event="e"), ec.Inflow("C", rate, event="e")]
    assert ties_in(model_of("S I", flows, {}, "C", b=1, force="b*I/N")) == {("S>I", ">C", "1")}


TRANSFORMS = {
    "strata": lambda model: ec.stratify(model, "age", ["a", "b"]),
    "cells only": lambda model: ec.stratify(model, "age", ["a", "b"], only=["T", "I", "R"]),
    "virions only": lambda model: ec.stratify(model, "age", ["a", "b"], only=["V"]),
    "stages": lambda model: ec.stages(model.with_flows(ec.Transition("T", "R", 1e-9)), "T", 3),
    "both": lambda model: ec.stratify(ec.stages(model, "I", 2), "age", ["a", "b"]),
}


@BOTH
@LABELS
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_an_event_survives_strata_and_stages(solver, label, transform):
    runs = runs_of(TRANSFORMS[transform](virions(label)), [1, 4], 20, solver)
    assert (runs["T"] - runs["V"] == 20).all() and runs["V"][:, -1].max() < 25
    assert (runs["absorbed"] == 40 - runs["V"]).all() and (runs["infected"] == runs["absorbed"]).all()


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_a_counter_survives_strata_and_stages(transform):
    model = model_of("T I R V", [*virions(None).flows, ec.Inflow("C", "k*T*V")], {"T": 60, "V": 40}, "C", k=0.01)
    runs = runs_of(TRANSFORMS[transform](model), [1, 4], 20, ec.Gillespie(1))
    assert (runs["C"] == runs["infected"]).all() and runs["C"].all()


@BOTH
def test_a_term_of_a_flow_follows_across_strata(solver):
    flows = [ec.Transition("T", "I", "k*V"), ec.Death("V", "c + k*T")]
    model = ec.stratify(
        model_of("T I V", flows, {"T": 600, "V": 400}, k=0.001, c=0), "age", ["a", "b"], shares=[0.25, 0.75]
    )
    runs = runs_of(model, [1], 20, solver)
    assert (runs["T"] - runs["V"] == 200).all()
    clearing = model.with_parameters(c=0.5)
    assert_mean_is_the_odes(runs_of(clearing, [1], 100, solver), clearing, "V[a]", "V[b]", "I[a]")


@BOTH
def test_pairs_part_within_their_stratum_and_form_across_strata(solver):
    model = ec.stratify(pairs("one", size=400), "age", ["a", "b"], shares=[0.25, 0.75])
    runs = runs_of(model, [1], 100, solver)
    assert (runs["M[a]"] + runs["P[a]"] == 100).all() and (runs["F"] + runs["P"] == 200).all()
    assert_mean_is_the_odes(runs, model, "F[a]", "P[a]", "P[b]")


@BOTH
def test_flows_that_strata_put_out_of_proportion_warn_and_keep_their_means(solver):
    model = virions("one").with_initial(T=600, V=400).with_parameters(k=0.001)
    model = ec.stratify(model, "age", ["a", "b"], parameters={"k": [0.002, 0.0005]}).with_initial({"V[a]": 50})
    with pytest.warns(ec.ModelWarning, match="no longer follows in proportion.*event="):
        runs = runs_of(model, [1], 60, solver)
    assert_mean_is_the_odes(runs, model, "V[a]", "V[b]", "I")


CONTACT = "b*S*I/N"


@pytest.mark.parametrize(
    "flows",
    [
        [ec.Death("S", "b"), ec.Inflow("S", "b*S")],
        [ec.Death("S", "b"), ec.Death("I", "b"), ec.Inflow("S", "b*I")],
        [ec.Death("I", 1), ec.Inflow("V", "4*I"), ec.Death("V", 2)],
        [ec.Death("I", "b"), ec.Inflow("V", "p*I"), ec.Death("V", 2)],
        [ec.Transition("I", "S", "b"), ec.Transition("I", "E", "b")],
        [ec.Flow("S", "I", f"p*{CONTACT}"), ec.Flow("S", "E", f"(1 - p)*{CONTACT}")],
        [ec.Flow("S", "I", f"0.5*{CONTACT}"), ec.Flow("S", "E", f"0.5*{CONTACT}")],
        [ec.Flow("S", "I", f"0.5*{CONTACT}"), ec.Flow("S", None, f"0.5*{CONTACT}")],
        [ec.Flow("S", "I", "b*S*I"), ec.Flow("I", "S", "b*S*I")],
        [ec.Inflow("S", "b*S*E/N"), ec.Inflow("E", "b*S*E/N")],
        [ec.Death("S", "b*S"), ec.Death("S", "b*I"), ec.Death("I", "b*S"), ec.Death("I", "b*I")],
        [ec.Death("S", "b*(S + I)"), ec.Death("I", "b*(S + I)")],
        [ec.Flow("S", "I", "b*S*V", event="x"), ec.Flow("V", None, "b*S*V", event="y")],
        [ec.Transition("I", "S", "b"), ec.Inflow("C", "b*I", event="alone")],
        [ec.Transition("I", "S", "b"), ec.Inflow("C", "I")],
        [ec.Transition("I", "S", "b"), ec.Inflow("C", "b*I*(1 - I/N)")],
        [ec.Transition("I", "S", "b"), ec.Death("I", "p"), ec.Inflow("C", "(b - p)*I")],
        [ec.Inflow("S", "0.3*b"), ec.Inflow("E", "0.7*b"), ec.Death("S", 1)],
    ],
    ids=lambda flows: " ".join(str(flow.rate) for flow in flows),
)
def test_flows_that_only_look_alike_are_independent(flows):
    assert event_readings(model_of("S E I V", flows, {}, "C", b=1, p=0.5)) == []


@pytest.mark.parametrize(
    ("counted", "ties"),
    [
        ("p*s*E", {("E>I", "1")}),
        ("h*s*E", {("E>I E>A", "h")}),
        ("h*p*s*E", {("E>I", "h")}),
        ("reported*E", {("E>I E>A", "h")}),
        ("m*N", {("E> I> A>", "1")}),
        ("h*m*I + (1 - h)*s*(1 - p)*E", {("I>", "h"), ("E>A", "1 - h")}),
    ],
)
def test_a_counter_follows_the_flows_whose_parameters_it_holds(counted, ties):
    flows = [ec.Transition("E", "I", "p*s"), ec.Transition("E", "A", "(1 - p)*s"), ec.Inflow("C", counted)]
    flows += [ec.Death(name, "m") for name in "EIA"]
    model = model_of("E I A", flows, {}, "C", p=0.5, s=1, h=0.5, m=1, reported="h*s")
    found = {(" ".join(sorted(leaders.split())), multiple) for leaders, _, multiple in ties_in(model)}
    assert found == {(" ".join(sorted(leaders.split())), multiple) for leaders, multiple in ties}
    assert not doubts_in(model)


def test_a_virion_is_absorbed_by_either_outcome_of_a_contact():
    flows = [ec.Flow("T", "I", "0.5*k*T*V"), ec.Flow("T", "E", "0.5*k*T*V"), ec.Flow("V", None, "k*T*V")]
    assert ties_in(model_of("T E I V", flows, {}, k=1)) == {("T>I T>E", "V>", "1")}


@pytest.mark.parametrize(
    "flows",
    [
        [ec.Death("I", "a"), ec.Inflow("V", "n*a*I"), ec.Death("V", 1)],
        [ec.Flow("S", None, "a*S*V"), ec.Inflow("V", "n*a*S*V")],
        [ec.Death("I", 0.1), ec.Transition("I", "S", 0.2), ec.Inflow("C", "0.05*I")],
    ],
    ids=["burst", "predator", "counter"],
)
def test_two_readings_warn_once_and_name_the_label(flows):
    model = model_of("S I V", flows, {"I": 3}, "C", a=1, n=2)
    with pytest.warns(ec.ModelWarning, match="event=") as caught:
        runs_of(model, [1], 5, ec.Gillespie(1))
    assert len(caught) == 1


def test_events_are_found_at_any_size_with_the_algebra_of_one_stratum():
    flows = [*virions("one").flows, ec.Inflow("H", "0.025*I")]
    model = model_of("T I R V", flows, {}, "H", k=1)

    def ties_and_algebra(count):
        patches = ec.stratify(model, "patch", range(count))
        templates.terms_of.cache_clear()
        return len(event_plan(patches).ties), templates.terms_of.cache_info().misses

    _, algebra = ties_and_algebra(2)
    assert ties_and_algebra(2100) == (1 + 2100, algebra)  # one meeting across patches, and a counter in each
