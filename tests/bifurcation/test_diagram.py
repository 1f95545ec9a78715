import epicompose_catalog as catalog
import numpy as np
import pytest
from benchmarks.peers import closed_form_regimes
from epicompose_catalog import banasiak_malaria, chitnis_malaria
from hypothesis import given
from support import (
    BANASIAK,
    SEEDS,
    allee_model,
    banasiak_case,
    immune_boosting,
    quick,
    random_model,
    saturated_treatment,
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


@given(SEEDS)
@quick(25)
def test_a_diagram_holds_every_equilibrium(seed):
    model = random_model(seed)
    name = next(iter(model.flows[0].law.transmission.free_symbols)).name
    value = model.parameters[name]
    diagram = ec.bifurcation_diagram(model, name, (value / 20, value * 5), cycles=False)
    for p in (value / 7, value * 1.01, value * 3):
        states = [state for state in ec.equilibria(model.with_parameters({name: p})) if state.kind == "endemic"]
        assert crossings(diagram, p, "S0") == pytest.approx(sorted(state["S0"] for state in states), rel=0.05)


def test_r0_may_fall_as_the_parameter_rises():
    diagram = ec.bifurcation_diagram(catalog.ross_macdonald_scaled(), "beta", (0.01, 0.1))
    assert diagram.regime == "forward" and diagram.branches[1].values.max() == pytest.approx(0.003704 * 0.5 / 0.03)


def test_a_conserved_total_is_survived():
    diagram = ec.bifurcation_diagram(catalog.ross_macdonald(), "b", (0, 1))
    endemic = diagram.branches[1]
    assert diagram.regime == "forward" and endemic.stable[1:].all()
    squared = 27 * endemic.values
    assert endemic["I_h"] / 1000 == pytest.approx((squared - 1) / (squared + 0.9), abs=1e-9)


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


def test_one_strain_invades_another():
    diagram = ec.bifurcation_diagram(catalog.two_strains(), "beta_2", (0.01, 0.3))
    alone, invades, excludes = values_of(diagram, "transcritical")
    assert (alone, invades) == pytest.approx((0.06, 0.12), rel=1e-9)
    assert 0.12 * 0.06 / excludes == pytest.approx(0.03 + excludes * (1 - 0.06 / excludes) / 6, rel=1e-9)


def test_a_rate_with_a_jump_stalls_openly():
    flows = [ec.Infection("S", "I", ec.FrequencyDependent("beta", "I")), ec.Transition("I", "S", "if(I < 0.3, 1, 3)")]
    with pytest.warns(ec.ModelWarning, match="stalled at beta = 1.428"):
        diagram = ec.bifurcation_diagram(simple("S I", flows, {"beta": 1}, {"S": 1}), "beta", (0.5, 2))
    assert diagram.regime == "undetermined" and diagram.branches[1]["I"].max() == pytest.approx(0.3)


def test_zones_end_at_xi_and_at_one():
    (safe, _, edge), (doubt, _, one), (persists, _, _) = ec.bifurcation_diagram(TIED, "sigma_v", (0.1, 0.8)).zones()
    assert (safe, doubt, persists) == ("dies out always", "may persist", "persists")
    assert (ec.r0(TIED.with_parameters(sigma_v=edge)), one) == pytest.approx((0.4123501845, 0.6062030156))


def test_perelson_has_both_hopf_points():
    diagram = ec.bifurcation_diagram(catalog.perelson_hiv(), "N", (400, 1500), cycles=False)
    assert [point.kind for point in diagram.points] == ["transcritical", "hopf", "hopf"]
    assert [point.value for point in diagram.points] == pytest.approx([501.6989, 512.48489, 1229.33974], abs=5e-5)
    for point in diagram.points[1:]:
        values = np.linalg.eigvals(ec.compile_model(point.state.model).jacobian(0, point.state.values))
        assert np.abs(values - 1j * point.frequency).min() < 1e-9


def test_the_brusselator_has_its_known_hopf_point_and_lyapunov_coefficient():
    flows = [ec.Inflow("S", 1), ec.Death("S", 1), ec.Transition("S", "I", "b"), ec.Transition("I", "S", "S^2")]
    diagram = ec.bifurcation_diagram(simple("S I", flows, {"b": 1.5}, {"S": 1, "I": 1}), "b", (1, 2.5))
    (point,), (cycles,) = diagram.points, diagram.cycles
    assert (point.value, point.frequency, point.lyapunov) == pytest.approx((2, 1, -0.5))
    assert cycles.stable.all() and cycles.period[0] == pytest.approx(2 * np.pi, rel=1e-3)


def test_a_neutral_saddle_is_no_hopf_point():
    diagram = ec.bifurcation_diagram(saturated_treatment(), "beta", (0.002, 0.03), cycles=False)
    assert diagram.points and all(point.frequency > 1e-3 for point in diagram.points if point.kind == "hopf")
    for point in (point for point in diagram.points if point.kind == "hopf"):
        assert np.linalg.det(ec.compile_model(point.state.model).jacobian(0, point.state.values)[:2, :2]) > 0


@pytest.mark.parametrize(
    ("model", "name", "bounds", "watched"),
    [(immune_boosting(), "nu", (0.5, 4), "I"), (catalog.perelson_hiv(), "N", (1000, 1400), "T")],
    ids=["conserved", "stiff"],
)
def test_cycles_agree_with_long_runs(model, name, bounds, watched):
    (cycles,) = ec.bifurcation_diagram(model, name, bounds).cycles
    assert cycles.stopped is None and cycles.stable[-1]
    period = cycles.period[-1]
    times = period * (60 + np.linspace(0, 1, 40_001))
    run = ec.simulate(model.with_parameters({name: cycles.values[-1]}), times, ec.Adaptive(1e-10))
    low, high = cycles.envelope(watched)
    assert (low[-1], high[-1]) == pytest.approx((run[watched].min(), run[watched].max()), rel=1e-3)
    assert run.values[-1] == pytest.approx(run.values[0], rel=1e-3)


def test_floquet_multipliers_obey_liouville():
    flows = [ec.Inflow("S", 1), ec.Death("S", 1), ec.Transition("S", "I", "b"), ec.Transition("I", "S", "S^2")]
    model = simple("S I", flows, {"b": 2.3}, {"S": 1, "I": 1})
    (cycles,) = ec.bifurcation_diagram(model, "b", (1, 2.3)).cycles
    run = ec.simulate(model, cycles.period[-1] * (40 + np.arange(2000) / 2000))
    trace = 2 * run["S"] * run["I"] - 3.3 - run["S"] ** 2
    assert cycles.multipliers[-1] == pytest.approx([np.exp(trace.mean() * cycles.period[-1])], rel=1e-4)


def test_the_default_atlas_is_a_fair_comparison():
    for row, delta in enumerate((2e-5, 4e-5, 2e-4)):
        pages = ec.atlas(banasiak_malaria().with_parameters(delta_h=delta), "beta_hv", (0.05, 0.2))
        for (label, page), case in zip(pages.items(), BANASIAK["cases"][4 * row : 4 * row + 4], strict=True):
            assert (label, page.regime) == (case["demography"], case["regime"])
            assert values_of(page, "fold") == pytest.approx(case.get("fold_beta_hv", []), rel=1e-8)


def test_the_models_own_demography_gets_a_page_where_it_differs():
    pages = ec.atlas(TIED, "sigma_v", (0.3, 0.8))
    assert list(pages)[-1] == "DeathLogistic (own)" and pages["DeathLogistic (own)"].model == TIED
    assert pages.to_dataframe()["threshold"][1:].tolist() == pytest.approx([0.6062030156] * 4, rel=1e-9)


def test_an_atlas_takes_other_demographies_and_explains_when_it_cannot_match():
    plugins = [ec.SimplifiedLogistic(1, 0.01), ec.SimplifiedLogistic(1, 0.1), None]
    pages = ec.atlas(catalog.sir(), "beta", (0.05, 0.5), demographies=plugins)
    assert list(pages) == ["SimplifiedLogistic", "SimplifiedLogistic 2", "Closed"]
    assert [page.points[0].value for page in pages.values()] == pytest.approx([0.11, 0.2, 0.1])
    with pytest.raises(ec.AnalysisError, match="no natural deaths"):
        ec.atlas(catalog.sir(), "beta", (0.05, 0.5))
    with pytest.raises(ec.ModelError, match="swapped out"):
        ec.atlas(catalog.sirs(), "mu", (1e-5, 1e-3))


def test_a_users_own_plugin_and_law_work_everywhere(tmp_path):
    model, capacity = allee_model(), 350 + 102_500**0.5
    critical = 0.13 + 1e-4 * capacity
    assert ec.threshold(model, "beta").value == pytest.approx(critical)
    assert ec.sensitivity(model)["beta"] == pytest.approx(1)
    (endemic,) = (state for state in ec.equilibria(model) if state.stable and state.kind == "endemic")
    for solver in (ec.Adaptive(), ec.NSFD(2), ec.NSFD(2, order=2)):
        assert ec.simulate(model, [5000], solver).values[0] == pytest.approx(endemic.values)
    pages = ec.atlas(model, "beta", (0.1, 0.4))
    assert values_of(pages["Allee (own)"], "transcritical") == pytest.approx([0.13 + 1e-4 * (700 - capacity), critical])
    assert ec.r0(ec.stratify(model, "age", ["a", "b"])) == pytest.approx(ec.r0(model))
    assert "Allee (own)" in ec.report(model, tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("bounds", [(1, 1), (2, 1), (0, np.inf), (-1, 1), 3, (1, 2, 3)])
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(ec.ModelError):
        ec.bifurcation_diagram(catalog.sirs(), "beta", bounds)


def test_the_verdict_owns_up_to_endemic_states_on_other_branches():
    model = catalog.two_strains().with_parameters(sigma=0, beta_2="beta_1*(1 + I_2/10)")
    assert "other endemic states exist down to" in ec.bifurcation_diagram(model, "beta_1", (0.005, 0.05)).verdict


def test_a_reinfection_threshold_is_a_point_and_parts_the_zones():
    model = catalog.sir().with_flows(ec.Infection("R", "I", 0.2 * ec.FrequencyDependent("beta", "I")))
    diagram = ec.bifurcation_diagram(model, "beta", (0.05, 1))
    assert values_of(diagram, "transcritical") == pytest.approx([0.1, 0.5])
    assert [zone for zone, _, _ in diagram.zones()] == ["dies out always", "invades", "persists"]


def test_full_coverage_is_no_bifurcation():
    population = ec.Population("N", catalog.sir().compartments, ec.SimplifiedLogistic(1, 0.01), {"R": "p"})
    model = ec.Model("vaccinated", [population], catalog.sir().flows, {"beta": 1.1, "gamma": 0.1, "p": 0.5})
    assert values_of(ec.bifurcation_diagram(model, "p", (0, 1)), "transcritical") == pytest.approx([0.9])


def test_a_fold_of_cycles_has_the_multiplier_one():
    (cycles,) = ec.bifurcation_diagram(immune_boosting(), "nu", (0.1, 30)).cycles
    assert np.abs(cycles.multipliers[cycles.values.argmax()]).max() == pytest.approx(1, abs=0.01)
