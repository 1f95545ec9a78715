import numpy as np
import pytest
from epicompose_catalog import chitnis_malaria, sir, sirs
from hypothesis import given
from hypothesis import strategies as st
from support import CHITNIS, SEEDS, quick, random_model

import epicompose as ec


@pytest.mark.parametrize("name", CHITNIS)
def test_order_one_is_the_published_scheme(name):
    for case in CHITNIS[name]["nsfd"]:
        run = ec.simulate(chitnis_malaria(name), case["dt"] * case["steps"], ec.NSFD(case["dt"]))
        assert len(run.t) == case["steps"] + 1
        assert dict(run.final.items()) == pytest.approx(case["state"], rel=1e-8)


@given(SEEDS, st.floats(-2, 12), st.sampled_from([1, 2]))
@quick(25)
def test_nsfd_stays_non_negative_and_conserves_for_any_step(seed, decades, order):
    run = ec.simulate(random_model(seed, closed=True), 20 * 10**decades, ec.NSFD(10**decades, order))
    assert run.values.min() >= 0
    assert run["N0"] == pytest.approx(run["N0"][0], rel=1e-13)


@pytest.mark.parametrize("order", [1, 2])
def test_the_error_falls_at_the_stated_order(order):
    model = chitnis_malaria().with_parameters(sigma_v="0.6*(1 + sin(t/5)/2)")
    exact = ec.simulate(model, [30], ec.Adaptive(1e-12)).values
    coarse, fine = (np.abs(ec.simulate(model, [30], ec.NSFD(dt, order)).values - exact).max() for dt in (0.02, 0.01))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize("order", [1, 2])
def test_fixed_points_are_the_equilibria(order):
    state = CHITNIS["set3"]["endemic"][0]["state"]
    run = ec.simulate(chitnis_malaria("set3").with_initial(state), 500, ec.NSFD(50, order))
    assert dict(run.final.items()) == pytest.approx(state, rel=1e-8)


@pytest.mark.parametrize("order", [1, 2])
def test_the_sparse_path_gives_the_same_steps_and_tallies(order):
    small, large = (ec.simulate(m, 40, ec.NSFD(2.5, order)) for m in (sir(), ec.stratify(sir(), "k", range(300))))
    assert large["I"] == pytest.approx(small["I"], rel=1e-11)
    assert large["incidence"] == pytest.approx(990 - small["S"], abs=1e-9)


def test_births_above_the_capacity_keep_the_scheme_non_negative():
    model = sirs().with_demography("N", ec.BirthLogistic(0.5, 100, 0.01)).with_initial(S=1, R=5000)
    with pytest.warns(ec.ModelWarning, match="would turn negative"):
        assert ec.simulate(model.with_parameters(gamma=0), 500, ec.NSFD(10)).values.min() >= 0
    with pytest.warns(ec.ModelWarning, match="S is negative"):
        ec.simulate(model.with_parameters(beta=0), 1)


def test_output_times_do_not_change_the_steps():
    every = ec.simulate(sir(), 10, ec.NSFD(2))["I"]
    assert ec.simulate(sir(), [1, 4, 10], ec.NSFD(2))["I"] == pytest.approx([every[:2].mean(), every[2], every[5]])


def test_a_denominator_replaces_the_step():
    run = ec.simulate(sir().with_parameters(beta=0), 50, ec.NSFD(10, denominator=lambda dt: np.expm1(0.1 * dt) / 0.1))
    assert run["I"] == pytest.approx(10 * np.exp(-0.1 * run.t))


@pytest.mark.parametrize("arguments", [(0,), (np.nan,), (1, 3), (1, 2, 0.5)])
def test_bad_settings_are_refused(arguments):
    with pytest.raises(ec.ModelError):
        ec.NSFD(*arguments)


def test_an_endless_run_is_refused_at_once():
    with pytest.raises(ec.LimitExceeded, match="steps"):
        ec.simulate(sir(), 1e9, ec.NSFD(1e-6))
