import epicompose_catalog as catalog
import numpy as np
import pytest
from epicompose_catalog import chitnis_malaria, hantavirus, sir
from hypothesis import given
from support import (
    SEEDS,
    quick,
    random_model,
    simple,
)

import epicompose as ec

PUBLISHED = [
    "Lambda_h",
    "psi_v",
    "sigma_v",
    "sigma_h",
    "beta_hv",
    "beta_vh",
    "nu_v",
    "gamma_h",
    "rho_h",
    "mu_2h",
    "mu_2v",
]


@pytest.mark.parametrize(
    ("of", "table"),
    [
        ("r0", [-0.10, -0.39, 0.80, 0.20, 0.50, 0.34, 0.29, -0.30, -0.12, 0.20, -0.30]),
        ("I_h/N_h", [0.036, -0.032, 0.094, 0.024, 0.068, 0.034, 0.040, -0.86, 0.61, 0.080, -0.043]),
    ],
)
def test_chitnis_has_its_published_elasticities(of, table):
    found = ec.sensitivity(chitnis_malaria("set3"), of=of)
    assert [float(f"{found[name]:.2g}") for name in PUBLISHED] == table


def test_elasticities_include_the_movement_of_the_disease_free_state():
    assert dict(ec.sensitivity(hantavirus().with_parameters(c=0.3))) == pytest.approx(
        {"a": 1, "b": 0.5, "c": -0.5, "K": 1}
    )


def test_elasticities_follow_a_total_that_a_parameter_sets():
    flows = [ec.Infection("S", "I", ec.MassAction("b", "I")), ec.Transition("I", "S", 1)]
    model = simple("S I", flows, {"b": 0.01, "size": 500}, {"S": "size - 1", "I": 1})
    assert dict(ec.sensitivity(model)) == pytest.approx({"b": 1, "size": 1})
    assert ec.threshold(model, "size").value == pytest.approx(100)
    endemic = ec.bifurcation_diagram(model, "size", (50, 600)).branches[1]
    assert endemic["I"] == pytest.approx(endemic.values - 100, abs=1e-7)


def test_an_elasticity_that_does_not_exist_is_nan_with_a_warning():
    model = catalog.sirs().with_demography("N", ec.Malthusian("birth", "mu"), {"birth": 4e-5})
    with pytest.warns(ec.ModelWarning, match="no derivative by mu, birth"):
        found = ec.sensitivity(model)
    assert np.isnan(found["birth"]) and found["beta"] == pytest.approx(1)


@given(SEEDS)
@quick(15)
def test_elasticities_agree_with_differences(seed):
    model = random_model(seed)
    for name, elasticity in ec.sensitivity(model).items():
        up, down = (ec.r0(model.with_parameters({name: model.parameters[name] * np.exp(h)})) for h in (1e-5, -1e-5))
        assert elasticity == pytest.approx(np.log(up / down) / 2e-5, abs=1e-7)


def test_endemic_elasticities_are_those_of_the_closed_form():
    # M_I = K·(b - c) - b/a
    model = hantavirus()
    a, b, c, K = (model.parameters[name] for name in "abcK")
    slopes = {"a": b / a**2, "b": K - 1 / a, "c": -K, "K": b - c}
    expected = {name: slope * model.parameters[name] / 18 for name, slope in slopes.items()}
    assert dict(ec.sensitivity(model, of="M_I")) == pytest.approx(expected)


def test_an_endemic_state_that_was_not_found_is_not_said_to_be_absent():
    with pytest.raises(ec.CouldNotCompute, match="found no endemic equilibrium"):
        ec.sensitivity(hantavirus().with_parameters(K=5), of="M_I")


def test_a_quantity_that_is_zero_has_no_elasticities():
    with pytest.raises(ec.DoesNotExist, match="R0 is 0 here"):
        ec.sensitivity(sir().with_parameters(beta=0))
