"""The stochastic solvers against probability theory. Seeds are fixed, and tolerances are about four standard errors."""

import _thread
import pickle
import signal
import threading
from functools import cache

import numpy as np
import pytest
from epicompose_catalog import chitnis_malaria, sir
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad
from support import SEEDS, quick, simple

import epicompose as ec

BOTH = pytest.mark.parametrize("solver", [ec.Gillespie(1), ec.TauLeap(0.02, 1)], ids=["Gillespie", "TauLeap"])


def last(model, end, runs, solver, name):
    return ec.ensemble(model, [end], runs, solver, "serial")[name][:, -1]


def assert_follows(sample, probabilities):
    """Pearson's test, with rare values pooled."""
    expected = np.asarray(probabilities) * len(sample)
    counts, common = np.bincount(sample.astype(int), minlength=len(expected))[: len(expected)], expected >= 5
    statistic = ((counts - expected)[common] ** 2 / expected[common]).sum()
    rest = len(sample) - expected[common].sum()
    statistic += (len(sample) - counts[common].sum() - rest) ** 2 / max(rest, 1.0)
    assert stats.chi2.sf(statistic, common.sum()) > 1e-3


def test_final_size_of_a_small_population_has_the_exact_distribution():
    @cache
    def survivors(s, i):
        if i == 0:
            return np.eye(11)[s]
        infection = 0.3 * s / 12 / (0.3 * s / 12 + 0.1)
        return (infection * survivors(s - 1, i + 1) if s else 0) + (1 - infection) * survivors(s, i - 1)

    assert_follows(last(sir().with_initial(S=10, I=2), 1e4, 5000, ec.Gillespie(1), "S"), survivors(10, 2))


@pytest.mark.parametrize("solver", [ec.Gillespie(2), ec.TauLeap(0.1, 2)], ids=["Gillespie", "TauLeap"])
@pytest.mark.parametrize("first", [1, 2])
def test_early_extinction_is_one_over_r0_for_each_first_case(solver, first):
    minor = last(sir().with_initial(S=600, I=first), 80, 2500, solver, "incidence") < 50
    assert minor.mean() == pytest.approx(3.0**-first, abs=4 * np.sqrt(0.25 / 2500))


@pytest.mark.parametrize("solver", [ec.Gillespie(3), ec.TauLeap(0.25, 3)], ids=["Gillespie", "TauLeap"])
def test_mean_of_a_large_population_is_the_ode(solver):
    model, times = sir().with_initial(S=98_000, I=2000), [10, 20, 40]
    runs, exact = ec.ensemble(model, times, 20, solver), ec.simulate(model, times)
    for name in ("S", "I", "incidence"):
        assert (np.abs(runs.mean(name) - exact[name]) < 4 * runs[name].std(axis=0) / np.sqrt(20)).all()


def test_tau_leap_has_a_mean_of_second_order():
    model = sir().with_initial(S=99e11, I=1e11)
    exact = ec.simulate(model, [20])["I"][0]
    coarse, fine = (abs(ec.simulate(model, [20], ec.TauLeap(dt, 1))["I"][0] - exact) for dt in (0.5, 0.25))
    assert coarse / fine == pytest.approx(4, rel=0.15)


def test_tau_leap_draws_binomially_from_a_large_compartment():
    model = simple("S R", [ec.Transition("S", "R", 0.5)], {}, {"S": 1000})
    sample = last(model, 1, 3000, ec.TauLeap(1, 1), "R")
    assert_follows(sample, stats.binom(1000, 0.5 / 1.25).pmf(np.arange(1001)))


@BOTH
def test_immigration_and_death_give_poisson_counts(solver):
    model = simple("S", [], {}, {}, ec.SimplifiedLogistic(6, 1))
    assert_follows(last(model, 2, 3000, solver, "S"), stats.poisson(6 * (1 - np.exp(-2))).pmf(np.arange(30)))


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        (ec.Schedule({0: 0, 3: 0.4, 5: 0, 9: 0.1}), 0.9),
        (ec.Schedule({0: 0, 4: 0.3, 6: 0}, interpolate=True), 0.9),
        ("0.1*(1 + cos(2*pi*t*100))", 1.0),
        ("20*exp(-((t - 6.3)/0.02)^2)", 0.4 * np.sqrt(np.pi)),
    ],
    ids=["steps", "lines", "fast cycle", "brief peak"],
)
def test_gillespie_is_exact_when_rates_change_between_events(rate, integral):
    model = simple("S R", [ec.Transition("S", "R", "k")], {"k": rate}, {"S": 3})
    assert_follows(last(model, 10, 400, ec.Gillespie(4), "S"), stats.binom(3, np.exp(-integral)).pmf(np.arange(4)))


def test_the_wait_for_an_event_inverts_the_integral_of_its_rate():
    model = simple("S R", [ec.Transition("S", "R", "0.2*(1 + sin(t))")], {}, {"S": 1})
    for seed in range(5):
        hazard, times = np.random.default_rng(seed).standard_exponential(), np.linspace(0, 40, 400_001)
        moved = times[ec.simulate(model, times, ec.Gillespie(seed))["R"].argmax()]
        before, after = (quad(lambda t: 0.2 * (1 + np.sin(t)), 0, end)[0] for end in (moved - 1e-4, moved))
        assert before <= hazard <= after


@BOTH
def test_nothing_happens_while_a_schedule_is_zero(solver):
    model = sir().with_parameters(beta=ec.Schedule({0: 0.5, 5.03: 0, 20: 0.5}))
    cases = ec.simulate(model, [5.03, 20, 30], solver)["incidence"]
    assert 0 < cases[0] == cases[1] < cases[2]


@BOTH
def test_pulses_from_one_compartment_are_one_multinomial_draw(solver):
    pulses = [ec.Pulse("S", "V", at=1, share=0.3, name="doses"), ec.Pulse("S", "R", at=1, share=0.7)]
    runs = ec.ensemble(simple("S V R", pulses, {}, {"S": 10}), [0.5, 1], 1500, solver, "serial")
    assert (runs["S"] == [10, 0]).all() and (runs["doses"] == runs["V"]).all()
    assert_follows(runs["V"][:, 1], stats.binom(10, 0.3).pmf(np.arange(11)))


def test_a_fraction_in_a_pulse_is_the_chance_of_one_more():
    model = simple("S", [ec.Pulse(None, "S", at=1, amount=2.25)], {}, {})
    assert_follows(last(model, 2, 1000, ec.Gillespie(1), "S"), [0, 0, 0.75, 0.25])


@BOTH
def test_a_negative_flow_runs_backwards(solver):
    with pytest.warns(ec.ModelWarning, match="continues when S is empty"):
        model = simple("S R", [ec.Flow("S", "R", "0.5*S - R", name="net")], {}, {"R": 30_000})
    run = ec.simulate(model, [1], solver)
    assert run["S"][0] == pytest.approx(20_000 * (1 - np.exp(-1.5)), abs=400)
    assert run["net"][0] == -run["S"][0]


@pytest.mark.filterwarnings("ignore:The step dt")
@quick(25)
@given(SEEDS, st.sampled_from([None, 0.1, 3.0, 50.0]))
def test_counts_are_whole_non_negative_and_conserved(seed, dt):
    solver = ec.Gillespie(seed) if dt is None else ec.TauLeap(dt, seed)
    closed = ec.simulate(sir().with_parameters(beta=3), 100, solver)
    assert (closed["N"] == 1000).all() and (closed["incidence"] == 990 - closed["S"]).all()
    for values in (closed.values, ec.simulate(chitnis_malaria(), 100, solver).values):
        assert values.min() >= 0 and (values == np.rint(values)).all()


@BOTH
def test_a_flow_from_an_empty_compartment_waits_and_says_so(solver):
    with pytest.warns(ec.ModelWarning, match="continues when S is empty"):
        model = simple("S R", [ec.Flow("S", "R", 5)], {}, {"S": 3})
    with pytest.warns(ec.ModelWarning, match="drain an empty"):
        assert dict(ec.simulate(model, 10, solver).final.items()) == {"S": 0, "R": 3}


def test_a_step_longer_than_a_stay_is_reported():
    with pytest.warns(ec.ModelWarning, match="longer than the mean stay in I"):
        ec.simulate(sir().with_parameters(beta=0.001), 100, ec.TauLeap(20, 1))


@BOTH
def test_a_seed_repeats_its_run(solver):
    assert ec.simulate(sir(), 30, solver) == ec.simulate(sir(), 30, pickle.loads(pickle.dumps(solver)))
    assert ec.simulate(sir(), 30, ec.Gillespie()) != ec.simulate(sir(), 30, ec.Gillespie())


@BOTH
def test_bad_models_are_refused_with_the_cause(solver):
    with pytest.raises(ec.ModelError, match=r"I starts at 0\.5"):
        ec.simulate(sir().with_initial(I=0.5), 1, solver)
    with pytest.raises(ec.ModelError, match=r"I starts at 0\.5"):
        ec.simulate(sir().with_initial(S=1e13, I=0.5), 1e-9, solver)
    with pytest.raises(ec.SimulationError, match="negative") as negative:
        ec.simulate(sir().with_parameters(beta="0.3 - 0.1*t"), 10, solver)
    assert negative.value.blows_up is None
    assert 3 <= negative.value.t < 3.1
    with pytest.raises(ec.SimulationError, match="blows up") as runaway:
        ec.simulate(simple("S", [ec.Inflow("S", "S^4")], {}, {"S": 2}), 10, solver)
    assert runaway.value.blows_up == "S"
    assert 0 < runaway.value.t < 1


def test_a_rate_that_is_merely_huge_is_no_blow_up():
    model = simple("S", [ec.Inflow("S", "k")], {"k": ec.Schedule({0: 0, 1: 1e30})}, {"S": 2})
    with pytest.raises(ec.SimulationError, match="too many to count") as caught:
        ec.simulate(model, 2, ec.Gillespie(1))
    assert caught.value.t == pytest.approx(1)
    assert caught.value.blows_up is None


def test_a_slow_blow_up_is_foreseen_from_the_ode():
    with pytest.raises(ec.LimitExceeded, match="events"):
        ec.simulate(simple("S", [ec.Inflow("S", "S^2")], {}, {"S": 10}), 5, ec.Gillespie(1))


def test_a_run_of_too_many_events_is_refused():
    with pytest.raises(ec.LimitExceeded, match="TauLeap"):
        ec.simulate(sir().with_initial(S=1e12, I=1e9), 200, ec.Gillespie(1))


@pytest.mark.parametrize("make", [lambda: ec.Gillespie(-1), lambda: ec.Gillespie(0.5), lambda: ec.TauLeap(0, 1)])
def test_bad_solver_arguments_are_refused(make):
    with pytest.raises(ec.ModelError, match=r"seed|dt"):
        make()


@pytest.fixture
def ctrl_c_interrupts():
    """A shell starts a background job with SIGINT ignored, and Python then leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_a_long_run(ctrl_c_interrupts):
    model = simple("S", [], {}, {"S": 1e6}, ec.SimplifiedLogistic(1e6, 1))
    ec.simulate(model, 1e-3, ec.Gillespie(1))
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.1, _thread.interrupt_main).start()
        ec.simulate(model, 1e3, ec.Gillespie(1))
