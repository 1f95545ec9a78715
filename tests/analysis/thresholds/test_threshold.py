import epicompose_catalog as catalog
import pytest
from epicompose_catalog import banasiak_malaria, chitnis_malaria, hantavirus, sir

import epicompose as ec

TIED = chitnis_malaria().with_parameters(sigma_h="30*sigma_v")


@pytest.mark.parametrize(
    ("model", "parameter", "value", "direction"),
    [
        (TIED, "sigma_v", 0.6062030156, "backward"),
        (TIED.with_parameters(delta_h=3.419e-5), "sigma_v", 0.5831361521, "forward"),
        (catalog.ross_macdonald_scaled(), "beta", 0.003704 * 0.5 / 0.03, "forward"),
        (catalog.ross_macdonald(), "b", 0.02 * 0.1 / (0.09 * 0.3 * 2), "forward"),
        (sir(), "beta", 0.1, "degenerate"),
        (catalog.sis_balanced(), "beta", 0.11004, "degenerate"),
    ],
)
def test_thresholds_have_their_value_and_direction(model, parameter, value, direction):
    found = ec.threshold(model, parameter)
    assert (found.value, found.direction) == (pytest.approx(value, rel=1e-9), direction)


def test_the_direction_does_not_depend_on_the_parameter():
    assert {ec.threshold(TIED, name).direction for name in ("gamma_h", "beta_hv", "mu_1v")} == {"backward"}


def test_the_coefficients_give_the_true_slope():
    found = ec.threshold(hantavirus(), "K")
    assert (found.value, found.a, found.b) == pytest.approx((10, -0.2, 0.2 * 0.45))


def test_a_threshold_just_short_of_a_share_of_one_is_found():
    population = ec.Population(
        "N", catalog.sirs().populations[0].compartments, ec.SimplifiedLogistic(1, 0.01), {"R": "p"}
    )
    model = ec.Model("vaccinated", [population], sir().flows, {"beta": 2.2, "gamma": 0.1, "p": 0.5})
    assert ec.threshold(model, "p").value == pytest.approx(0.95)


def test_no_crossing_and_tied_parameters_are_explained():
    with pytest.raises(ec.AnalysisError, match="does not cross 1"):
        ec.threshold(banasiak_malaria(), "theta_h")
    with pytest.raises(ec.ModelError, match="vary sigma_v instead"):
        ec.threshold(TIED, "sigma_h")


def test_a_threshold_shared_by_two_strains_warns():
    with pytest.warns(ec.ModelWarning, match="Several strains"):
        ec.threshold(ec.stratify(catalog.sirs(), "strain", ["a", "b"], strains=True), "beta")
