import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from epicompose_catalog import sir
from scipy import stats
from support import simple

import epicompose as ec


def test_bands_and_extinction_match_a_pure_death_process():
    model = simple("I R", [ec.Transition("I", "R", 1.0, name="recovery")], {}, {"I": 40})
    runs = ec.ensemble(model, [0, 1, 4], 3000, ec.Gillespie(1))
    low, high = runs.band("I", 0.9)
    assert [low[1], high[1]] == pytest.approx(stats.binom(40, np.exp(-1)).ppf([0.05, 0.95]), abs=1)
    assert runs.extinction_probability() == pytest.approx((1 - np.exp(-4)) ** 40, abs=0.037)
    assert runs.extinction_probability(1) == 0 and runs.extinction_probability(0, of="R") == 1
    assert (runs.incidence("recovery").cumsum(axis=1) == runs["R"]).all()


@pytest.mark.parametrize("solver", [ec.Gillespie(7), ec.TauLeap(0.5, 7)])
def test_a_seed_gives_the_same_runs_on_any_number_of_workers(solver):
    alone = ec.ensemble(sir(), [10, 50], 100, solver, "serial")
    assert len(np.unique(alone["I"], axis=0)) > 50
    with ThreadPoolExecutor(3) as threads:
        assert alone == ec.ensemble(sir(), [10, 50], 100, solver, threads) == ec.ensemble(sir(), [10, 50], 100, solver)
    assert (ec.ensemble(sir(), [10, 50], 10, solver)["I"] == alone["I"][:10]).all()


def test_an_unseeded_ensemble_records_its_seed():
    runs = ec.ensemble(sir(), [20], 5)
    assert runs == ec.ensemble(sir(), [20], 5, runs.solver) == pickle.loads(pickle.dumps(runs))


def test_tables_and_strata_agree_with_single_runs():
    runs = ec.ensemble(ec.stratify(sir(), "age", ["young", "old"]), [0, 5, 20], 4, ec.Gillespie(1))
    frame, summary = runs.to_dataframe(), runs.summary([0.5])
    assert (frame[frame["run"] == 2]["I[old]"] == runs[2]["I[old]"]).all()
    assert (runs["I"] == runs.total("I", age="young") + runs["I[old]"]).all()
    assert (summary[summary["name"] == "S[old]"]["50%"] == np.median([run["S[old]"] for run in runs], axis=0)).all()
    assert "4 runs" in repr(runs)


def test_a_failed_run_fails_the_ensemble():
    model = sir().with_flows(ec.Pulse("I", "R", at=5, amount=10)).with_parameters(beta=0.1)
    with pytest.raises(ec.SimulationError, match=r"Run \d+ failed.*take more from I"):
        ec.ensemble(model, 10, 50, ec.Gillespie(1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ec.ensemble(sir(), 10, 5, ec.Adaptive()), "stochastic solver"),
        (lambda: ec.ensemble(sir(), 10, 0), "number of runs"),
        (lambda: ec.ensemble(sir(), 10, 10**9), "fewer runs"),
        (lambda: ec.ensemble(sir(), 10, 2, executor=4), "executor="),
        (lambda: ec.ensemble(sir(), 1, 2).band("I", 95), "0.95"),
        (lambda: ec.ensemble(sir(), [1, 2], 2).extinction_probability(1.5), "not an output time"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ec.ModelError, match=message):
        call()
