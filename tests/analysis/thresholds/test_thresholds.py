import epicompose_catalog as catalog
import numpy as np
import pytest
import sympy
from epicompose_catalog import banasiak_malaria, chitnis_malaria, hantavirus, sir
from hypothesis import given
from support import BANASIAK, CHITNIS, SEEDS, allee_model, banasiak_case, imperfect_vaccine, quick, random_model, simple

import epicompose as ec

TIED = chitnis_malaria().with_parameters(sigma_h="30*sigma_v")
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
    with pytest.raises(ec.AnalysisError, match="N_h can be driven to 0"):
        ec.global_threshold(banasiak_case(BANASIAK["cases"][10]))


@pytest.mark.parametrize("solver", [ec.Adaptive(), ec.NSFD(1)])
def test_the_bounds_enclose_a_run(solver):
    run = ec.simulate(chitnis_malaria("set3"), np.linspace(100, 3e4, 30), solver)
    low, high = ec.population_bounds(run).envelopes["N_h"]
    assert np.all((low < run["N_h"]) & (run["N_h"] < high))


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


def test_symbolic_r0_is_factored_as_in_print():
    a, b, c, K, beta, gamma = sympy.symbols("a b c K beta gamma")
    assert ec.symbolic_r0(hantavirus()) == K * a * (b - c) / b
    assert ec.symbolic_r0(sir()) == beta / gamma
    assert str(ec.symbolic_r0(catalog.ross_macdonald())) == "a*sqrt(b*c*m/(gamma*mu))"


@pytest.mark.parametrize(
    "model",
    [TIED, banasiak_malaria(), catalog.perelson_hiv(), catalog.two_strains(), imperfect_vaccine(), allee_model()],
    ids=lambda model: model.name,
)
def test_symbolic_r0_holds_at_other_values(model):
    values = {name: v * (1 + k / 70) for k, (name, v) in enumerate(model.parameters.items()) if isinstance(v, float)}
    assert float(ec.symbolic_r0(model).subs(values)) == pytest.approx(ec.r0(model.with_parameters(values)), rel=1e-9)


def test_symbolic_work_stops_at_its_time_limit():
    with pytest.raises(ec.LimitExceeded, match="time limit"):
        ec.symbolic_r0(ec.stages(chitnis_malaria(), "E_h", 12), timeout=1e-3)


def test_the_formulas_of_hantavirus():
    a, b, c, K = sympy.symbols("a b c K")
    found = ec.formulas(hantavirus(), "K")
    assert (found.disease_free["M_S"], found.threshold, found.a, found.b) == (
        K * (b - c),
        b / (a * (b - c)),
        -a,
        a * (b - c),
    )
    assert r"\begin{pmatrix}" in ec.latex(found)


def test_the_backward_condition_is_the_published_kappa_below_one():
    condition, model = ec.formulas(banasiak_malaria(), "beta_hv").backward_if, banasiak_malaria()
    p = model.parameters
    spread = 1 + 0.0085 / (0.0146 + 4e-5) + 0.005 / (0.05 + 4e-5)
    # κ = 1, solved for delta_h
    critical = 4e-5 * (spread + 1000 * 0.01354 / 22) / (1 - 4e-5 * 1000 / 22)
    signs = [condition.subs({**p, "delta_h": critical * factor}) > 0 for factor in (0.999999, 1.000001)]
    assert signs == [False, True]


@pytest.mark.parametrize("size", [466, 1e5, 1e9])
def test_the_global_threshold_finds_a_peak_at_a_few_cases(size):
    flows = [ec.Flow("S", "I", "S*I/N*(1 + I)/(1 + I^2/100)"), ec.Transition("I", "R", 1), ec.Transition("R", "S", 1)]
    cases = np.linspace(0, 20, 200_001)
    worst = ((1 - cases / size) * (1 + cases) / (1 + cases**2 / 100)).max()
    assert ec.global_threshold(simple("S I R", flows, {}, {"S": size})) == pytest.approx(1 / worst, rel=1e-8)


def test_a_threshold_shared_by_two_strains_warns():
    with pytest.warns(ec.ModelWarning, match="Several strains"):
        ec.threshold(ec.stratify(catalog.sirs(), "strain", ["a", "b"], strains=True), "beta")
