import functools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from epicompose_catalog import chitnis_malaria, hantavirus, sir
from hypothesis import given
from scipy import stats
from support import SEEDS, imperfect_vaccine, quick, random_model

import epicompose as ec


def test_a_grid_has_a_row_for_each_combination_with_the_last_name_fastest():
    frame = ec.sweep(sir(), {"beta": [0.2, 0.4], "gamma": np.array([0.1, 0.2, 0.4])}, ec.r0)
    assert list(frame.columns) == ["beta", "gamma", "r0"]
    assert frame["r0"].tolist() == pytest.approx([2, 1, 0.5, 4, 2, 1])


def test_a_qmc_sample_gives_the_published_formula_for_r0():
    model, names = chitnis_malaria(), ["sigma_v", "psi_v", "Lambda_h", "gamma_h"]
    centre = np.array([model.parameters[name] for name in names])
    sample = stats.qmc.scale(stats.qmc.Sobol(4, rng=1).random(8192), 0.7 * centre, 1.3 * centre)
    frame = ec.sweep(model, sample, ec.r0, names=names)
    p = SimpleNamespace(**{**model.parameters, **frame[names]})
    net = p.psi_h - p.mu_1h
    hosts, vectors = (net + np.sqrt(net**2 + 4 * p.mu_2h * p.Lambda_h)) / (2 * p.mu_2h), (p.psi_v - p.mu_1v) / p.mu_2v
    death, bites = p.mu_1h + p.mu_2h * hosts, p.sigma_v * p.sigma_h / (p.sigma_h * hosts + p.sigma_v * vectors)
    to_hosts = p.nu_v / (p.nu_v + p.psi_v) * bites * hosts * p.beta_hv / p.psi_v
    infectivity = (p.beta_vh + p.beta_vh_tilde * p.gamma_h / (p.rho_h + death)) / (p.gamma_h + p.delta_h + death)
    to_vectors = p.nu_h / (p.nu_h + death) * bites * vectors * infectivity
    np.testing.assert_allclose(frame["r0"], np.sqrt(to_hosts * to_vectors), rtol=1e-12)


@quick(10)
@given(SEEDS)
def test_batched_r0_gives_the_values_and_reasons_of_single_calls(seed):
    model, draw = random_model(seed), np.random.default_rng(seed)
    names = list(model.network.constants)[:4]
    factors = draw.choice([-1, 0, 0.5, 1, 3, np.nan], (10, len(names)), p=[0.05, 0.05, 0.3, 0.3, 0.27, 0.03])
    over = pd.DataFrame(factors * [model.parameters[name] for name in names], columns=names)
    single = ec.sweep(model, over, functools.partial(ec.r0))
    pd.testing.assert_frame_equal(ec.sweep(model, over, ec.r0), single, rtol=1e-9)


def test_a_value_that_the_model_refuses_is_refused_in_a_batch_too():
    model = sir().with_flows(ec.Transition("R", "I", "(1 - e)*beta*I/N"), parameters={"e": 0.5})
    frame = ec.sweep(model, {"e": [0.5, 1.5]}, ec.r0)
    assert frame["r0"][0] == pytest.approx(3) and np.isnan(frame["r0"][1]) and "negative" in frame["error"][1]


def test_a_failed_point_is_a_row_with_its_reason():
    frame = ec.sweep(hantavirus(), {"b": [0.9, 0.1]}, ec.r0)
    assert frame["r0"][0] == pytest.approx(5) and pd.isna(frame["error"][0]) and "dies out" in frame["error"][1]
    own = ec.sweep(sir(), {"beta": [0, 2]}, lambda model: 1 / model.parameters["beta"])
    assert own["result"][1] == 0.5 and own["error"][0].startswith("ZeroDivisionError")


def test_ties_follow_and_can_be_replaced():
    model = sir().with_parameters(beta="4*gamma")
    assert ec.sweep(model, {"gamma": [0.1, 0.5]}, ec.r0)["r0"].tolist() == pytest.approx([4, 4])
    assert ec.sweep(model, {"beta": [0.1, 0.5]}, ec.r0)["r0"].tolist() == pytest.approx([1, 5])
    assert ec.sweep(model, {"beta": ["2*gamma", 0.5]}, ec.r0)["r0"].tolist() == pytest.approx([2, 5])


def test_starting_values_vary_and_a_result_never_overwrites_them():
    over = pd.DataFrame({"I": [1, 50], "beta": 0.0}, index=["few", "many"])
    frame = ec.sweep(sir(), over, lambda model: ec.simulate(model, 10).final)
    assert list(frame.columns) == ["I", "beta", "S", "I_result", "R", "N"] and list(frame.index) == ["few", "many"]
    assert frame["I_result"].tolist() == pytest.approx(np.array([1, 50]) / np.e)
    assert list(over.columns) == ["I", "beta"] and not over.attrs


def test_results_spread_into_columns():
    over = {"K": [20, 50]}
    free = ec.sweep(hantavirus(), over, ec.disease_free_equilibrium)
    assert free["M_S"].tolist() == pytest.approx([9, 22.5]) and free["stable"].tolist() == [False, False]
    found = ec.sweep(hantavirus(), over, lambda model: ec.threshold(model, "a"))
    assert found["value"].tolist() == pytest.approx([0.1, 0.04]) and set(found["direction"]) == {"forward"}
    mixed = ec.sweep(hantavirus(), over, lambda model: {"pair": (1, 2.5), "e": ec.sensitivity(model), "none": None})
    assert mixed["pair_1"][0] == 2.5 and mixed["e_K"].tolist() == pytest.approx([1, 1])
    regimes = ec.sweep(imperfect_vaccine(), {"sigma": [0.1, 0.9]}, functools.partial(ec.regime, parameter="beta"))
    assert regimes["regime"].tolist() == ["backward", "forward"]


def test_ctrl_c_keeps_the_finished_rows():
    def measure(model):
        if model.parameters["beta"] == 7:
            raise KeyboardInterrupt
        return ec.r0(model)

    with pytest.warns(ec.ModelWarning, match="only 7 of 20 rows"):
        frame = ec.sweep(sir(), {"beta": range(20)}, measure)
    assert frame["measure"].tolist() == pytest.approx(10 * np.arange(7))


def test_a_progress_bar_shows_only_when_wanted(capsys):
    ec.sweep(sir(), {"beta": [1, 2, 3]}, ec.r0, progress=False)
    assert "/3" not in capsys.readouterr().err
    ec.sweep(sir(), {"beta": [1, 2, 3]}, ec.r0, progress=True)
    assert "/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("over", "measure", "message"),
    [
        ({"bta": [1]}, ec.r0, "Did you mean 'beta'"),
        ({"beta": []}, ec.r0, "no values"),
        ({}, ec.r0, "no parameter sets"),
        ({"beta": np.ones((2, 2))}, ec.r0, "vector"),
        (np.ones((2, 2)), ec.r0, "names="),
        ({"beta": range(10**5), "gamma": range(10**5)}, ec.r0, "limit"),
        ({"beta": [1]}, 3.0, "function of a model"),
    ],
)
def test_bad_arguments_are_refused(over, measure, message):
    with pytest.raises(ec.ModelError, match=message):
        ec.sweep(sir(), over, measure)


def test_sobol_indices_through_salib_match_those_of_a_product():
    pytest.importorskip("SALib")
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol as sampling

    problem = {"num_vars": 2, "names": ["a", "K"], "bounds": [[0.1, 0.3], [40, 60]]}
    frame = ec.sweep(hantavirus(), sampling.sample(problem, 1024, seed=1), ec.r0, names=problem["names"])
    spreads = np.array([1.0, 0.4]) ** 2 / 12  # squared coefficients of variation; R0 is proportional to a·K
    first = analysis.analyze(problem, frame["r0"].to_numpy(), num_resamples=2, seed=1)["S1"]
    assert first == pytest.approx(spreads / (spreads.sum() + spreads.prod()), abs=0.01)
