"""The branches of a diagram, against published values, closed forms and the search for equilibria."""

import epicompose_catalog as catalog
import numpy as np
import pytest
from epicompose_catalog import chitnis_malaria
from support import (
    BANASIAK,
    banasiak_case,
    random_model,
    simple,
    values_of,
)

import epicompose as ec

TIED = chitnis_malaria().with_parameters(sigma_h="30*sigma_v")


def crossings(diagram, value, name):
    """A quantity wherever an endemic branch passes a value, by linear interpolation."""
    found = []
    for branch in (branch for branch in diagram.branches if branch.kind == "endemic"):
        p, y = branch.values, branch[name]
        for k in np.flatnonzero((p[:-1] - value) * (p[1:] - value) < 0):
            found.append(y[k] + (y[k + 1] - y[k]) * (value - p[k]) / (p[k + 1] - p[k]))
    return sorted(found)


@pytest.mark.parametrize("case", BANASIAK["cases"], ids=lambda case: f"{case['demography']}-{case['delta_h']}")
def test_all_twelve_banasiak_cases(case):
    diagram = ec.bifurcation_diagram(banasiak_case(case), "beta_hv", (0.01, 0.31))
    assert diagram.regime == case["regime"] == ec.regime(diagram.model, "beta_hv")
    assert values_of(diagram, "transcritical") == pytest.approx(
        [case["threshold_beta_hv"]] if "r0" in case else [], rel=1e-8
    )
    assert values_of(diagram, "fold") == pytest.approx(case.get("fold_beta_hv", []), rel=1e-8)
    assert all(branch.states.min() >= 0 and branch.stopped is None for branch in diagram.branches)
    expected = sorted(entry["state"]["I_h"] for entry in case["endemic"])
    assert crossings(diagram, 0.1 + 1e-9, "I_h") == pytest.approx(expected, rel=5e-3)
    assert ("grows for ever" in diagram.verdict) == (case["regime"] == "no-threshold")


@pytest.mark.parametrize(("people", "days"), [(1, 1), (1e6, 1), (1e-6, 1), (1, 365), (1e6, 1 / 86_400)])
def test_chitnis_in_any_unit(people, days):
    rates = [
        "Lambda_h",
        "psi_h",
        "mu_1h",
        "mu_2h",
        "nu_h",
        "gamma_h",
        "rho_h",
        "delta_h",
        "psi_v",
        "mu_1v",
        "mu_2v",
        "sigma_v",
        "nu_v",
    ]
    sizes = {"Lambda_h": people, "mu_2h": 1 / people, "mu_2v": 1 / people}
    model = TIED.with_parameters({name: TIED.parameters[name] * days * sizes.get(name, 1) for name in rates})
    model = model.with_initial({name: value * people for name, value in model.initial.items()})
    diagram = ec.bifurcation_diagram(model, "sigma_v", (0.5 * days, 0.8 * days))
    fold, threshold = diagram.points
    assert (fold.kind, threshold.kind, diagram.regime) == ("fold", "transcritical", "backward")
    assert (fold.value / days, fold.r0, fold.state["I_h"] / people) == pytest.approx(
        (0.5999291974, 0.9896506318, 73.90525575), rel=1e-8
    )
    assert (threshold.value / days, threshold.r0) == pytest.approx((0.6062030156, 1), rel=1e-9)
    assert diagram.verdict == "Backward bifurcation: R0 must fall below 0.9897, not 1, to end transmission."
    free, endemic = diagram.branches
    assert np.array_equal(free.stable, free.r0 < 1 - 1e-9)
    assert np.array_equal(endemic.stable, endemic["I_h"] > fold.state["I_h"] * (1 + 1e-9))


def test_the_regime_is_that_of_the_whole_branch():
    diagram = ec.bifurcation_diagram(TIED, "sigma_v", (0.604, 0.61))
    assert diagram.regime == "backward" and "outside the bounds" in diagram.verdict
    assert len(crossings(diagram, 0.605, "I_h")) == 2


def test_two_close_folds_are_both_seen():
    model = TIED.with_parameters(delta_h=3.2313e-4)
    diagram = ec.bifurcation_diagram(model, "sigma_v", (0.1, 5))
    assert diagram.regime == "multi-fold"
    between = model.with_parameters(sigma_v=np.mean(values_of(diagram, "fold")))
    assert sum(state.kind == "endemic" for state in ec.equilibria(between)) == 3


def test_a_diagram_holds_every_equilibrium():
    compared = 0
    for seed in range(25):
        model = random_model(seed)
        name = next(iter(model.flows[0].law.transmission.free_symbols)).name
        value = model.parameters[name]
        diagram = ec.bifurcation_diagram(model, name, (value / 20, value * 5), cycles=False)
        for p in (value / 7, value * 1.01, value * 3):
            states = [state for state in ec.equilibria(model.with_parameters({name: p})) if state.kind == "endemic"]
            assert crossings(diagram, p, "S0") == pytest.approx(sorted(state["S0"] for state in states), rel=0.05)
            compared += len(states)
    assert compared >= 25


def test_a_conserved_total_is_survived():
    diagram = ec.bifurcation_diagram(catalog.ross_macdonald(), "b", (0, 1))
    endemic = diagram.branches[1]
    assert diagram.regime == "forward" and endemic.stable[1:].all()
    squared = 27 * endemic.values
    assert endemic["I_h"] / 1000 == pytest.approx((squared - 1) / (squared + 0.9), abs=1e-9)


def test_a_rate_with_a_jump_stalls_openly():
    flows = [ec.Infection("S", "I", ec.FrequencyDependent("beta", "I")), ec.Transition("I", "S", "if(I < 0.3, 1, 3)")]
    with pytest.warns(ec.ModelWarning, match="stalled at beta = 1.428"):
        diagram = ec.bifurcation_diagram(simple("S I", flows, {"beta": 1}, {"S": 1}), "beta", (0.5, 2))
    assert diagram.regime == "undetermined" and diagram.branches[1]["I"].max() == pytest.approx(0.3)


@pytest.mark.parametrize("bounds", [(1, 1), (2, 1), (0, np.inf), (-1, 1), 3, (1, 2, 3)])
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(ec.ModelError):
        ec.bifurcation_diagram(catalog.sirs(), "beta", bounds)
