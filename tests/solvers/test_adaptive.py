import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from epicompose_catalog import chitnis_malaria, perelson_hiv, sir, sirs, sis_balanced
from hypothesis import given
from scipy.integrate import solve_ivp
from scipy.special import lambertw
from support import SEEDS, quick, random_model, simple

import epicompose as ec
from epicompose.compiler.evaluator import Evaluator
from epicompose.solvers.adaptive import AdaptiveStepper
from epicompose.solvers.solver import run as run_stepper


def reference(model, times, atol=1e-14):
    compiled = ec.compile_model(model)
    return solve_ivp(compiled.rhs, (0, times[-1]), compiled.initial, "LSODA", times, rtol=1e-12, atol=atol).y.T


def test_sir_reaches_its_final_size_and_tallies_its_incidence():
    run = ec.simulate(sir(), 1000)
    escaped = -lambertw(-3 * 0.99 * np.exp(-3)).real / 3 * 1000
    assert run["S"][-1] == pytest.approx(escaped, rel=1e-7)
    assert run["incidence"] == pytest.approx(990 - run["S"], abs=1e-9)
    assert run.incidence("incidence").sum() == pytest.approx(990 - escaped)
    assert run["N"] == pytest.approx(1000) and run.final["N"] == pytest.approx(1000)
    assert list(run.to_dataframe()) == ["t", "S", "I", "R", "incidence", "N"]


@given(SEEDS)
@quick(15)
def test_random_models_agree_with_lsoda(seed):
    model, times = random_model(seed), np.array([0.5, 30, 400])
    expected = reference(model, times)
    assert np.abs(ec.simulate(model, times).values - expected).max() <= 1e-6 * expected.max()


@pytest.mark.parametrize(("model", "end"), [(chitnis_malaria(), 2e6), (perelson_hiv(), 300)], ids=["chitnis", "hiv"])
def test_stiff_models_need_no_asking(model, end):
    run = ec.simulate(model, end)
    assert run.values[1:] == pytest.approx(reference(model, run.t, 1e-20)[1:], rel=2e-6)


def test_a_large_stiff_model_goes_to_the_sparse_solver():
    model = sirs().with_parameters(beta=3e4, nu=1e4, gamma=1e3)
    strata = ec.simulate(ec.stratify(model, "k", range(60), contacts="within"), [500])
    assert strata["I"] == pytest.approx(reference(model, [500])[:, 1], rel=1e-6)


def test_a_stiff_forced_model_follows_its_closed_form():
    model = simple("S", [ec.Inflow("S", "k*(2 + sin(t))"), ec.Death("S", "k")], {"k": 1e6}, {"S": 2})
    run = ec.simulate(model, 50)
    assert run["S"] == pytest.approx(2 + np.sin(run.t) - 1e-6 * np.cos(run.t) * (run.t > 0), rel=1e-7)


def test_set_2_is_bistable():
    assert ec.simulate(chitnis_malaria(), [2e7])["I_h"][0] == pytest.approx(76.73982316, rel=1e-6)
    assert ec.simulate(chitnis_malaria().with_initial(S_h=700), [2e7])["I_h"][0] < 1e-9


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_results_do_not_depend_on_the_unit_of_population(unit):
    scaled = ec.simulate(sir().with_initial(S=990 * unit, I=10 * unit), 300)
    assert scaled.values / unit == pytest.approx(ec.simulate(sir(), 300).values, rel=1e-7)


def test_a_deep_trough_keeps_its_digits():
    model = sir().with_parameters(beta=ec.Schedule({0: 0, 500: 0.2})).with_initial(S=1e9, I=1)
    assert ec.simulate(model, [500, 900])["I"] == pytest.approx(np.exp([-50, -10]), rel=1e-5)


def test_no_infection_appears_from_rounding():
    assert not ec.simulate(perelson_hiv().with_initial(V=0), 1e5)["V"].any()


def test_a_population_that_dies_out_keeps_its_prevalence_and_its_sign():
    run = ec.simulate(sis_balanced(), [2000, 1e5])
    assert run["I"][0] / run["N"][0] == pytest.approx((0.3 - 0.1 - 4e-5 - 0.01) / 0.29)
    assert 0 <= run["N"][1] < 1e-20


def test_a_rate_that_switches_on_the_state_is_followed():
    flows = [ec.Death("S", 1), ec.Inflow("R", "S < 0.5")]
    assert ec.simulate(simple("S R", flows, {}, {"S": 1}), [3])["R"][0] == pytest.approx(3 - np.log(2))


@pytest.mark.parametrize("solver", [ec.Adaptive(), ec.NSFD(0.001)])
def test_a_blow_up_names_its_time_and_compartment(solver):
    with pytest.raises(ec.SimulationError, match=r"I blows up at t = (1|0\.9)") as caught:
        ec.simulate(simple("S I", [ec.Inflow("I", "I^2")], {}, {"I": 1, "S": 1}), 5, solver)
    assert caught.value.blows_up == "I"
    assert caught.value.t == pytest.approx(1, abs=0.02)  # I = 1/(1 − t)


@pytest.mark.parametrize("solver", [ec.Adaptive(), ec.NSFD(0.001)])
def test_an_undefined_rate_gives_its_time_and_is_no_blow_up(solver):
    with pytest.raises(ec.SimulationError) as caught:
        ec.simulate(sir().with_parameters(beta="sqrt(3 - t)"), 5, solver)
    assert caught.value.blows_up is None
    assert caught.value.t == pytest.approx(3, abs=0.002)


def test_a_compartment_that_turns_negative_is_reported_not_clipped():
    with pytest.warns(ec.ModelWarning, match="continues"):
        model = simple("S", [ec.Flow("S", None, 1)], {}, {"S": 1})
    with pytest.warns(ec.ModelWarning, match="S is negative"):
        assert ec.simulate(model, [2], ec.Adaptive(atol=1e-6))["S"][0] == pytest.approx(-1)


@pytest.mark.parametrize("solver", [ec.Adaptive(), ec.NSFD(1)])
def test_a_rate_that_turns_negative_in_time_is_refused(solver):
    with pytest.raises(ec.EpicomposeError, match="negative"):
        ec.simulate(sir().with_parameters(beta="0.3*cos(t/10)"), 100, solver)


@pytest.mark.parametrize("times", [-1, 0, np.nan, [], [3, 2], [-1, 2], [[1, 2]], "soon"])
def test_bad_times_are_refused(times):
    with pytest.raises(ec.ModelError, match="time"):
        ec.simulate(sir(), times)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("solver", ["None", "ec.NSFD(1)"])
def test_ctrl_c_stops_a_long_run(solver):
    code = (
        "import signal, epicompose as ec, epicompose_catalog as c\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "m = c.sirs().with_parameters(beta='0.3*(1 + sin(t)/2)')\n"
        f"ec.simulate(m, [1e5], {solver}); print(flush=True); ec.simulate(m, [1e10], {solver})"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            time.sleep(0.3)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


@pytest.mark.parametrize(("strata", "k"), [(1, 1.0), (1, 1e6), (160, 1e6)], ids=["explicit", "stiff", "sparse"])
def test_sensitivities_follow_their_closed_form_in_each_method(strata, k):
    """S' = k·(a − S) from S = 0 gives ∂S/∂a = 1 − exp(−k·t)."""
    names = [f"S{i}" for i in range(strata)]
    flows = [flow for name in names for flow in (ec.Inflow(name, "k*a"), ec.Death(name, "k"))]
    evaluator = Evaluator(simple(" ".join(names), flows, {"k": k, "a": 3}, {}))
    stepper = AdaptiveStepper(evaluator, ec.Adaptive(1e-9), evaluator.wiring.slots_of(["a"]), np.ones(1))
    times = np.array([0.5, 2.0])
    table = run_stepper(evaluator, stepper, times)
    assert table[:, -1] == pytest.approx(1 - np.exp(-k * times), rel=1e-7)
