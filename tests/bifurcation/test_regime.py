"""Regimes and verdicts."""

import epicompose_catalog as catalog
import numpy as np
import pytest
from benchmarks.peers import closed_form_regimes
from epicompose_catalog import banasiak_malaria, chitnis_malaria
from hypothesis import given
from support import (
    SEEDS,
    quick,
    simple,
    values_of,
)

import epicompose as ec
from epicompose.analysis.reproduction import numbers
from epicompose.bifurcation.branches import survey

TIED = chitnis_malaria().with_parameters(sigma_h="30*sigma_v")


@given(SEEDS)
@quick(60)
def test_the_closed_form_criteria_hold_over_random_parameters(seed):
    draw = np.random.default_rng(seed)
    p = {name: value * 3 ** draw.uniform(-1, 1) for name, value in banasiak_malaria().parameters.items()}
    p |= {"c": draw.random(), "delta_h": p["mu_h"] * 10 ** draw.uniform(-0.7, 1.2)}
    model, d = banasiak_malaria().with_parameters(p), p["mu_h"]
    eta, size = d * draw.uniform(0.2, 3), p["lambda_h"] / d
    simplified, logistic = closed_form_regimes(p, eta)
    assert ec.regime(model, "beta_hv") == simplified == ec.threshold(model, "beta_hv").direction
    crowded = model.with_demography("N_h", ec.BirthLogistic(d + eta, size * (d + eta) / eta, d))
    assert ec.regime(crowded, "beta_hv") == logistic


def test_r0_may_fall_as_the_parameter_rises():
    diagram = ec.bifurcation_diagram(catalog.ross_macdonald_scaled(), "beta", (0.01, 0.1))
    assert diagram.regime == "forward" and diagram.branches[1].values.max() == pytest.approx(0.003704 * 0.5 / 0.03)


def test_a_closed_sir_has_a_threshold_but_no_endemic_branch():
    diagram = ec.bifurcation_diagram(catalog.sir(), "beta", (0, 1))
    assert (diagram.regime, len(diagram.branches), values_of(diagram, "transcritical")) == (
        "degenerate",
        1,
        [pytest.approx(0.1)],
    )


def test_bounds_that_miss_the_threshold_say_so_and_show_the_endemic_branch():
    diagram = ec.bifurcation_diagram(catalog.sirs(), "beta", (0.2, 0.3))
    assert diagram.regime == "no-threshold" and "R0 stays between 1.979 and 2.969" in diagram.verdict
    assert [branch.kind for branch in diagram.branches] == ["disease-free", "endemic"]


def test_a_threshold_on_a_bound_counts():
    assert ec.bifurcation_diagram(catalog.hantavirus(), "K", (10, 50)).regime == "forward"


def test_the_verdict_owns_up_to_endemic_states_on_other_branches():
    model = catalog.two_strains().with_parameters(sigma=0, beta_2="beta_1*(1 + I_2/10)")
    assert "other endemic states exist down to" in ec.bifurcation_diagram(model, "beta_1", (0.005, 0.05)).verdict


def cycling_hosts():
    """Without disease, S and its food F form a Brusselator, which cycles round an unstable state."""
    hosts = ec.Population("N", ["S", "F", ec.Compartment("I", infected=True)])
    flows = [
        ec.Inflow("S", 1),
        ec.Death("S", 1),
        ec.Transition("S", "F", 3),
        ec.Transition("F", "S", "S^2"),
        ec.Infection("S", "I", ec.MassAction("beta", "I")),
        ec.Death("I", 1),
    ]
    return ec.Model("cycling", [hosts], flows, {"beta": 0.5}, {"S": 2, "F": 1, "I": 0.1})


def test_a_disease_free_state_that_was_not_found_leaves_the_regime_undetermined():
    with pytest.warns(ec.ModelWarning, match="undetermined"):
        assert ec.regime(cycling_hosts(), "beta") == "undetermined"
    for bounds in [(0.2, 0.6), (0.2, 2)]:
        diagram = ec.bifurcation_diagram(cycling_hosts(), "beta", bounds, cycles=False)
        assert diagram.regime == "undetermined" and "R0 could not be computed" in diagram.verdict
        assert {zone.name for zone in diagram.zones()} == {"undetermined"}


def test_a_population_that_grows_for_ever_has_no_threshold():
    model = catalog.sirs().with_demography("N", ec.Malthusian(0.02, 0.01))
    diagram = ec.bifurcation_diagram(model, "beta", (0.05, 0.5))
    assert ec.regime(model, "beta") == diagram.regime == "no-threshold"
    assert diagram.verdict.startswith("No threshold: without disease, N grows for ever (births exceed deaths by 0.01")
    assert diagram.zones() == []


def test_an_invasion_at_which_r0_fails_is_not_called_no_threshold(monkeypatch):
    def fail(model):
        raise ec.CouldNotCompute("the iteration stalled", quantity="R0")

    monkeypatch.setattr(survey, "r0", fail)
    diagram = ec.bifurcation_diagram(catalog.hantavirus(), "K", (5, 50))
    assert diagram.regime == "undetermined"
    assert "at K = 10, but R0 could not be computed (the iteration stalled)" in diagram.verdict


def test_a_disease_free_branch_that_stalls_is_not_called_no_threshold():
    """S jumps from 1 to 5 at p = 1, so R0 = S/2 jumps past 1."""
    infection = ec.Infection("S", "I", ec.MassAction(0.5, "I"))
    flows = [ec.Inflow("S", "if(p < 1, 1, 5)"), ec.Death("S", 1), infection, ec.Death("I", 1)]
    with pytest.warns(ec.ModelWarning, match="stalled at p = 1"):
        diagram = ec.bifurcation_diagram(simple("S I", flows, {"p": 0.7}, {"S": 1}), "p", (0.5, 2))
    assert diagram.regime == "undetermined" and "R0 stays" not in diagram.verdict


def test_a_search_that_sees_r0_everywhere_and_never_at_one_finds_no_threshold():
    assert ec.regime(catalog.two_strains(), "beta_1") == "no-threshold"  # the other strain keeps R0 above 1


def test_a_map_gives_the_reason_where_r0_could_not_be_computed():
    model = cycling_hosts().with_flows(ec.Transition("F", "S", "back"), parameters={"back": 0})
    frame = ec.regime_map(model, "beta", {"back": [0, 5]}, executor="serial").to_dataframe()
    assert frame["regime"].tolist() == ["undetermined", "forward"]
    assert "could not be computed" in frame["error"][0]


def fail_above(monkeypatch, limit):
    """Make R0 fail for any beta above a limit."""
    real_r0 = numbers.r0
    real_solve_rows = numbers.solve_rows

    def r0(model):
        if model.parameters["beta"] > limit:
            raise ec.CouldNotCompute("the iteration stalled")
        return real_r0(model)

    def solve_rows(evaluator, *table):
        if table:
            raise ec.CouldNotCompute("the kernel does not cover this")
        return real_solve_rows(evaluator)

    monkeypatch.setattr(numbers, "r0", r0)
    monkeypatch.setattr(numbers, "solve_rows", solve_rows)


def test_values_at_which_r0_failed_are_not_passed_over_in_a_verdict(monkeypatch):
    fail_above(monkeypatch, 0.25)
    without_threshold = ec.bifurcation_diagram(catalog.sirs(), "beta", (0.2, 0.3))
    assert without_threshold.regime == "undetermined" and "R0 stays" not in without_threshold.verdict
    with_threshold = ec.bifurcation_diagram(catalog.sirs(), "beta", (0.05, 0.3))
    assert with_threshold.regime == "forward" and "R0 could not be computed" in with_threshold.verdict


def test_a_threshold_with_r0_on_neither_side_has_no_direction(monkeypatch):
    fail_above(monkeypatch, 0)
    with pytest.warns(ec.ModelWarning, match="neither side"):
        assert ec.regime(catalog.sirs(), "beta") == "undetermined"


def test_marginal_endemic_states_are_not_called_unstable():
    """Of two strains with the same rates, neither grows nor declines where the other is endemic."""
    flows = []
    for strain in ("I1", "I2"):
        flows += [ec.Infection("S", strain, ec.MassAction("p", strain)), ec.Transition(strain, "S", 1)]
    model = simple("S I1 I2", flows, {"p": 2}, {"S": 0.8, "I1": 0.1, "I2": 0.1})
    assert "none shown to be stable" in ec.bifurcation_diagram(model, "p", (1.5, 3)).verdict
