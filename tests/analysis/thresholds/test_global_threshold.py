import numpy as np
import pytest
from epicompose_catalog import banasiak_malaria, chitnis_malaria
from hypothesis import given
from support import BANASIAK, CHITNIS, SEEDS, banasiak_case, imperfect_vaccine, quick, simple

import epicompose as ec
from epicompose.analysis.thresholds import region


@pytest.mark.parametrize("name", CHITNIS)
def test_chitnis_has_its_global_threshold_and_bounds(name):
    model, known = chitnis_malaria(name), CHITNIS[name]
    assert ec.global_threshold(model) == pytest.approx(known["xi"], rel=1e-9)
    assert ec.population_bounds(model)["N_h"] == pytest.approx((known["N_h_lower"], known["N_h_upper"]), rel=1e-9)
    assert ec.global_threshold(model.with_parameters(delta_h=0)) == 1


def test_the_global_threshold_finds_a_supremum_inside_the_region():
    flows = [ec.Transition("S", "I", "0.1*I*(1 + 9*I)"), ec.Transition("I", "S", 1)]
    worst = max((1 - i) * (1 + 9 * i) for i in np.linspace(0, 1, 90_001))
    assert ec.global_threshold(simple("S I", flows, {}, {"S": 1})) == pytest.approx(1 / worst, rel=1e-8)


def test_the_global_threshold_names_the_condition_that_fails():
    with pytest.raises(ec.DoesNotExist, match="N_h can be driven to 0"):
        ec.global_threshold(banasiak_case(BANASIAK["cases"][10]))


@given(SEEDS)
@quick(12)
def test_no_endemic_state_exists_below_the_global_threshold(seed):
    draw = np.random.default_rng(seed)
    model, name = [(banasiak_malaria(), "beta_hv"), (chitnis_malaria(), "beta_hv"), (imperfect_vaccine(), "beta")][
        seed % 3
    ]
    model = model.with_parameters({key: value * draw.uniform(0.5, 1.5) for key, value in model.parameters.items()})
    power = 1 if name == "beta" else 2
    factor = (0.999 * ec.global_threshold(model) / ec.r0(model)) ** power
    model = model.with_parameters({name: model.parameters[name] * factor})
    assert ec.r0(model) < ec.global_threshold(model) <= 1
    assert all(state.kind != "endemic" for state in ec.equilibria(model))


@pytest.mark.parametrize("size", [466, 1e5, 1e9])
def test_the_global_threshold_finds_a_peak_at_a_few_cases(size):
    flows = [ec.Flow("S", "I", "S*I/N*(1 + I)/(1 + I^2/100)"), ec.Transition("I", "R", 1), ec.Transition("R", "S", 1)]
    cases = np.linspace(0, 20, 200_001)
    worst = ((1 - cases / size) * (1 + cases) / (1 + cases**2 / 100)).max()
    assert ec.global_threshold(simple("S I R", flows, {}, {"S": size})) == pytest.approx(1 / worst, rel=1e-8)


def test_a_flow_that_we_cannot_factor_is_no_failed_hypothesis():
    # S·I² is (S·I)·I, so the theorem may well apply.
    flows = [ec.Transition("S", "I", "0.1*I"), ec.Flow("S", "I", "S*I^2"), ec.Transition("I", "S", 1)]
    with pytest.raises(ec.CouldNotCompute, match="not proportional to the infected") as caught:
        ec.global_threshold(simple("S I", flows, {}, {"S": 1}))
    assert caught.value.quantity == "The global threshold"


def test_a_search_that_stops_short_of_the_supremum_gives_no_number(monkeypatch):
    monkeypatch.setattr(region, "_MOST_SWEEPS", 1)
    flows = [ec.Transition("S", "I", "0.1*I*(1 + 9*I)"), ec.Transition("I", "S", 1)]
    with pytest.raises(ec.CouldNotCompute, match="still rising"):
        ec.global_threshold(simple("S I", flows, {}, {"S": 1}))
