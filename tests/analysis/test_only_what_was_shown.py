"""A method's failure is never worded as a fact about the model."""

import epicompose_catalog as catalog
import numpy as np
import pytest
from normal_forms import budworm_patches

import epicompose as ec


def test_a_population_with_a_crowded_stage_is_not_said_to_grow_for_ever():
    model = ec.from_equations("""
        J' = b*(S + I) - m*J - c*J^2
        S' = m*J - beta*S*I/(S + I) - d*S + g*I
        I' = beta*S*I/(S + I) - (g + d)*I
        b = 1, m = 0.5, c = 0.001, d = 0.2, g = 1, beta = 0.6, J(0) = 100, S(0) = 100, I(0) = 5
        infected: I""")
    assert ec.simulate(model.with_initial(S=1e9), [500]).values.sum() == pytest.approx(7000)
    with pytest.raises(ec.CouldNotCompute, match="could not be bounded"):
        ec.global_threshold(model)
    assert ec.bifurcation_diagram(model, "beta", (0.01, 2)).zones()[0].name == "undetermined"


def test_a_population_that_only_the_disease_holds_down_can_grow_for_ever():
    model = catalog.sirs().with_demography("N", ec.Malthusian(0.02, 0.01)).with_parameters(delta=0.5)
    with pytest.raises(ec.DoesNotExist, match="can grow for ever"):
        ec.population_bounds(model)


def test_a_seasonal_allee_host_has_the_r0_of_its_living_state_from_a_small_start():
    model = ec.from_equations("""
        S' = b*N^2/(h + N) - (d + c*N)*S - beta*S*I/N + g*I
        I' = beta*S*I/N - (g + d + c*N)*I
        N = S + I
        beta = 0.3*(1 + 0.1*cos(2*pi*t/365))
        b = 0.1, h = 100, d = 0.02, c = 0.0001, g = 0.1, S(0) = 20, I(0) = 1
        infected: I""")
    size = np.roots([1e-4, 0.02 + 0.01 - 0.1, 2]).max()
    assert ec.r0(model, period=365) == pytest.approx(0.3 / (0.12 + 1e-4 * size), rel=1e-7)


def test_a_pulse_may_start_in_the_second_period():
    early, late = (catalog.sirs().with_flows(ec.Pulse("S", "R", share=0.5, at=at, every=100)) for at in (50, 150))
    assert ec.r0(late, period=100) == pytest.approx(ec.r0(early, period=100))


def thermal(present, beta="0.15*exp(-(T - 27)^2/8)"):
    return ec.from_equations(f"""
        S' = mu - beta*S*I - mu*S
        I' = beta*S*I - (g + mu)*I
        beta = {beta}
        mu = 0.01, g = 0.1, T = {present}, S(0) = 0.99, I(0) = 0.01
        recovered: none
        infected: I""")


HALF_WINDOW = np.sqrt(8 * np.log(0.15 / 0.11))


@pytest.mark.parametrize("present", [10, 15, 20, 24.5, 25.3, 28.7, 29.5, 35])
def test_a_window_between_two_steps_is_found(present):
    nearest = 27 + np.sign(present - 27) * HALF_WINDOW
    assert ec.threshold(thermal(present), "T").value == pytest.approx(nearest)
    assert ec.regime(thermal(present), "T") == "forward"


def test_a_diagram_finds_a_window_between_two_steps():
    diagram = ec.bifurcation_diagram(thermal(20), "T", (0, 400))
    assert [point.value for point in diagram.points] == pytest.approx([27 - HALF_WINDOW, 27 + HALF_WINDOW])


def test_an_r0_that_rises_and_falls_below_one_leaves_the_regime_undetermined():
    with pytest.warns(ec.ModelWarning, match="between .* and 0.7143"):
        assert ec.regime(thermal(20).with_parameters(g=0.2), "T") == "undetermined"
    frame = ec.regime_map(thermal(20), "T", {"g": [0.1, 0.2]}, executor="serial").to_dataframe()
    assert frame["regime"].tolist() == ["forward", "undetermined"]
    assert "rises and falls" in frame["error"][1]


def test_a_higher_resolution_finds_a_narrower_window():
    model = thermal(20, beta="0.05 + 0.1*exp(-100*(T - 27)^2)")
    assert ec.regime(model, "T", resolution=20) == "forward"
    assert ec.regime_map(model, "T", {"g": [0.1]}, resolution=20).regimes.tolist() == ["forward"]
    assert ec.threshold(model, "T", resolution=20).value == pytest.approx(27 - np.sqrt(np.log(1 / 0.6)) / 10)


def test_deaths_within_a_net_arrival_are_not_said_to_be_absent():
    codeco = ec.from_equations("""
        S' = n*S*(1 - S/H) - a*B/(K + B)*S
        I' = a*B/(K + B)*S - r*I
        B' = e*I - m*B
        H = 10000, n = 0.0001, a = 1, K = 1e6, r = 0.2, m = 0.33, e = 10, S(0) = 10000, I(0) = 1
        infected: I, B""")
    with pytest.raises(ec.CouldNotCompute, match="within its net births"):
        ec.atlas(codeco, "a", (0.1, 2))


def test_an_infinite_slope_of_removal_is_not_taken_for_one_of_infection():
    with pytest.raises(ec.DoesNotExist, match="V is infinite"):
        ec.r0(catalog.sir().with_flows(ec.Flow("I", "R", "0.1*sqrt(I)")))
    with pytest.raises(ec.DoesNotExist, match="F is infinite"):
        ec.r0(catalog.sir().with_flows(ec.Infection("S", "I", ec.PowerLaw(1e-3, "I", 0.5))))


def test_a_threshold_on_a_bound_of_zero_is_one_point_with_one_branch():
    diagram = ec.bifurcation_diagram(budworm_patches(0, count=1), "r", (0, 0.8))
    assert [point.value for point in diagram.points if point.kind == "transcritical"] == [0]
    assert [branch.kind for branch in diagram.branches] == ["disease-free", "endemic"]
