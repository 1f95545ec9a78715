import pickle

import numpy as np
import pandas as pd
import pytest
from epicompose_catalog import sir
from scipy import stats

import epicompose as ec


def test_rank_correlations_equal_those_from_the_inverse_of_spearmans_matrix():
    draw = np.random.default_rng(1)
    frame = pd.DataFrame(draw.random((60, 3)).round(1), columns=["a", "b", "c"]).assign(fixed=1.0)
    frame["y"] = np.exp(2 * frame["a"]) - frame["b"] + draw.normal(0, 0.5, 60)
    inverse = np.linalg.inv(stats.spearmanr(frame[["a", "b", "c", "y"]]).statistic)
    expected = -inverse[3, :3] / np.sqrt(inverse[3, 3] * inverse.diagonal()[:3])
    found = pickle.loads(pickle.dumps(ec.partial_rank_correlations(frame, "y")))
    assert dict(found) == pytest.approx(dict(zip("abc", expected, strict=True)))
    t = np.abs(expected) * np.sqrt(56 / (1 - expected**2))
    assert list(found.p_values.values()) == pytest.approx(2 * stats.t.sf(t, 56))
    assert found.to_dataframe()["parameter"][0] == "a" and "a +0." in repr(found)


def test_with_one_parameter_the_interval_is_that_of_pearson_on_ranks():
    frame = pd.DataFrame(np.random.default_rng(2).random((30, 2)), columns=["x", "y"])
    expected = stats.pearsonr(frame["x"].rank(), frame["y"].rank()).confidence_interval()
    assert ec.partial_rank_correlations(frame).intervals["x"] == pytest.approx(tuple(expected))


def test_rank_correlations_of_a_sweep_know_its_columns_and_report_failed_rows():
    frame = ec.sweep(sir(), {"beta": np.linspace(-0.1, 1, 8), "gamma": np.linspace(0.1, 0.3, 8)}, ec.r0)
    with pytest.warns(ec.ModelWarning, match="8 of 64 rows"):
        found = ec.partial_rank_correlations(frame)
    assert found["beta"] > 0.9 and found["gamma"] < -0.8
    with pytest.raises(ec.DoesNotExist, match="cannot be separated"):
        ec.partial_rank_correlations(frame[8:].assign(twin=frame["beta"] ** 3), "r0", ["beta", "twin"])
    with pytest.raises(ec.CouldNotCompute, match="too few"):
        ec.partial_rank_correlations(frame[8:11])
