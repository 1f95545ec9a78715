import pickle

import numpy as np
import pandas as pd
import pytest
from benchmarks.peers import closed_form_regimes
from epicompose_catalog import banasiak_malaria, sir
from support import imperfect_vaccine

import epicompose as ec
from epicompose.errors import DiseaseFreeStateNotFound

OVER = {"delta_h": np.geomspace(1e-5, 1e-3, 13), "lambda_v": [15, 60, 200, 700]}


def test_borders_are_the_closed_forms_under_each_demography():
    plugins = [ec.SimplifiedLogistic(0.04, 4e-5), ec.BirthLogistic(6e-5, 3000, 4e-5)]
    found = ec.regime_map(banasiak_malaria(), "beta_hv", OVER, demographies=plugins, executor="serial")
    frame = found["BirthLogistic"].to_dataframe()
    simplified, logistic = closed_form_regimes({**banasiak_malaria().parameters, **frame[list(OVER)]}, growth=2e-5)
    assert found.regimes.shape == (2, 13, 4) and list(frame.columns) == ["delta_h", "lambda_v", "regime"]
    assert found.to_dataframe()["regime"].tolist() == [*simplified, *logistic]
    assert set(found.regimes.ravel()) == {"forward", "backward", "double-forward", "single-backward"}
    assert found == pickle.loads(pickle.dumps(found)) and "BirthLogistic: " in repr(found)


def test_the_default_panels_are_those_of_the_atlas():
    found = ec.regime_map(banasiak_malaria(), "beta_hv", {"delta_h": [2e-4]}, demographies=True).to_dataframe()
    pages = ec.atlas(banasiak_malaria(), "beta_hv", (0.01, 0.3), cycles=False).to_dataframe()
    assert found[["demography", "regime"]].to_numpy().tolist() == pages[["demography", "regime"]].to_numpy().tolist()


def test_the_border_of_an_imperfect_vaccine_is_its_closed_form():
    """Backward exactly where the endemic quadratic's linear coefficient is negative at R0 = 1."""
    sample = pd.DataFrame(np.random.default_rng(1).uniform([0.02, 0.1], [0.9, 6], (30, 2)), columns=["sigma", "phi"])
    sigma, phi, leaving = sample["sigma"], sample["phi"], 0.02 + 0.05
    backward = (leaving + sigma * phi) ** 2 < sigma * (1 - sigma) * phi * (12 + 0.02)
    found = ec.regime_map(imperfect_vaccine(), "beta", sample)
    assert found.regimes.tolist() == np.where(backward, "backward", "forward").tolist() and 0 < backward.sum() < 30


def test_a_failed_point_is_undetermined_and_gives_its_reason():
    frame = ec.regime_map(banasiak_malaria(), "beta_hv", {"c": [0.5, 2]}).to_dataframe()
    assert frame["regime"].tolist() == ["backward", "undetermined"] and "negative" in frame["error"][1]
    with pytest.raises(ec.CouldNotCompute, match=r"No point.*negative"):
        ec.regime_map(banasiak_malaria(), "beta_hv", {"c": [2]})


def test_bad_arguments_are_refused():
    with pytest.raises(ec.ModelError, match="cannot vary it too"):
        ec.regime_map(sir(), "beta", {"beta": [1]})
    with pytest.raises(ec.ModelError, match="swapped out"):
        ec.regime_map(banasiak_malaria(), "beta_hv", {"mu_h": [1e-5]}, demographies=True)
    with pytest.raises(ec.AnalysisError, match="time-dependent"):
        ec.regime_map(sir().with_flows(ec.Pulse("S", "R", at=1, share=0.5)), "beta", {"gamma": [1]})


def test_a_map_agrees_with_single_regimes_where_the_population_does_not_settle():
    model = banasiak_malaria().with_demography("N_h", ec.Malthusian("birth", 4e-5), {"birth": 4e-5})
    over = {"birth": [6e-5, 4e-5], "delta_h": [0, 1e-4]}
    single = ec.sweep(model, over, lambda model: ec.regime(model, "beta_hv"))["result"].tolist()
    assert ec.regime_map(model, "beta_hv", over).regimes.ravel().tolist() == single
    assert single[0] == "no-threshold" != single[2]


def test_a_failed_search_for_the_disease_free_state_does_not_mean_no_threshold(monkeypatch):
    def not_found(model):
        raise DiseaseFreeStateNotFound("The search stalled.")

    monkeypatch.setattr("epicompose.studies.regime_map.r0", not_found)
    found = ec.regime_map(imperfect_vaccine(), "beta", {"sigma": [0.1, 0.9]})
    assert found.regimes.tolist() == ["backward", "forward"]
