import epicompose_catalog as catalog
import numpy as np
import pytest
import sympy
from epicompose_catalog import banasiak_malaria, chitnis_malaria, hantavirus, sir
from support import allee_model, imperfect_vaccine, random_model

import epicompose as ec
from epicompose.analysis.symbolic import formulas as formulas_module
from epicompose.analysis.symbolic.time_limit import TimeLimit

TIED = chitnis_malaria().with_parameters(sigma_h="30*sigma_v")


def other_values(model):
    """Each number, moved a little. A formula is checked at the model's own values, so only others test it."""
    numbers = {name: value for name, value in model.parameters.items() if isinstance(value, float)}
    return {name: value * (1 + k / 70) for k, (name, value) in enumerate(numbers.items())}


def evaluated(formula, values):
    numbers = {sympy.Symbol(name): sympy.Float(value) for name, value in values.items()}
    return np.array(formula.xreplace(numbers), dtype=float)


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
    values = other_values(model)
    number = ec.r0(model.with_parameters(values))
    assert float(ec.symbolic_r0(model).subs(values)) == pytest.approx(number, rel=1e-9)


def test_the_symbolic_state_and_matrices_equal_the_numeric_ones_on_random_models():
    compared = 0
    for seed in range(10):
        model = random_model(seed)
        try:
            found = ec.formulas(model)
        except ec.CouldNotCompute:
            continue
        values = other_values(model)
        moved = model.with_parameters(values)
        numbers = ec.next_generation(moved)
        state = sympy.Matrix(list(found.disease_free.values()))
        assert found.compartments == numbers.compartments
        assert evaluated(state, values).ravel() == pytest.approx(ec.disease_free_equilibrium(moved).values, rel=1e-9)
        assert evaluated(found.written_out(found.F), values) == pytest.approx(numbers.F, rel=1e-9)
        assert evaluated(found.written_out(found.V), values) == pytest.approx(numbers.V, rel=1e-9)
        assert evaluated(found.written_out(found.r0), values) == pytest.approx(numbers.r0, rel=1e-9)
        compared += 1
    assert compared >= 9


def test_a_cubic_has_no_formula():
    contacts = [[2, 1, 0.5], [1, 3, 0.2], [0.3, 0.1, 1]]
    with pytest.raises(ec.CouldNotCompute, match="degree 3"):
        ec.symbolic_r0(ec.stratify(sir(), "age", ["a", "b", "c"], contacts=contacts))


def test_a_degenerate_threshold_has_no_coefficients():
    with pytest.raises(ec.CouldNotCompute, match="degenerate"):
        ec.formulas(sir(), "beta")


def test_symbolic_work_stops_at_its_time_limit():
    with pytest.raises(ec.LimitExceeded, match="time limit") as caught:
        ec.symbolic_r0(ec.stages(chitnis_malaria(), "E_h", 12), timeout=1e-3)
    assert isinstance(caught.value, ec.CouldNotCompute)


def test_the_formulas_of_hantavirus():
    a, b, c, K = sympy.symbols("a b c K")
    found = ec.formulas(hantavirus(), "K")
    assert found.disease_free["M_S"] == K * (b - c)
    assert found.threshold == b / (a * (b - c))
    assert found.a == -a
    assert found.b == a * (b - c)
    assert r"\begin{pmatrix}" in ec.latex(found)


@pytest.mark.parametrize("model", [catalog.sirs(), imperfect_vaccine()], ids=["open", "conserved total"])
def test_with_no_time_to_factor_the_coefficients_come_unfactored(model, monkeypatch):
    monkeypatch.setattr(formulas_module, "_FACTORING_SHARE", 0.0)
    found = ec.formulas(model, "beta")
    numbers = ec.threshold(model, "beta")
    values = numbers.state.model.parameters
    assert found.threshold is None
    assert evaluated(found.a, values) == pytest.approx(numbers.a, rel=1e-9)
    assert evaluated(found.b, values) == pytest.approx(numbers.b, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "parameter"),
    [(imperfect_vaccine(), "mu"), (allee_model(), "beta")],
    ids=["a conserved total and a quadratic threshold", "a surd among the coefficients"],
)
def test_the_coefficients_hold_at_another_threshold(model, parameter):
    found = ec.formulas(model, parameter)
    numbers = ec.threshold(model.with_parameters(other_values(model)), parameter)
    values = numbers.state.model.parameters
    assert evaluated(found.written_out(found.a), values) == pytest.approx(numbers.a, rel=1e-8)
    assert evaluated(found.written_out(found.b), values) == pytest.approx(numbers.b, rel=1e-8)


def test_the_backward_condition_is_the_published_kappa_below_one():
    model = banasiak_malaria()
    condition = ec.formulas(model, "beta_hv").backward_if
    spread = 1 + 0.0085 / (0.0146 + 4e-5) + 0.005 / (0.05 + 4e-5)
    # κ = 1, solved for delta_h
    critical = 4e-5 * (spread + 1000 * 0.01354 / 22) / (1 - 4e-5 * 1000 / 22)
    assert condition.subs({**model.parameters, "delta_h": critical * 0.999999}) < 0
    assert condition.subs({**model.parameters, "delta_h": critical * 1.000001}) > 0


def test_the_worker_finds_formulas_without_loading_numba():
    def heavy_modules():
        import sys

        return {"numba", "llvmlite", "pandas"} & set(sys.modules)

    ec.formulas(hantavirus(), "K")
    assert TimeLimit(60, "The modules").run(heavy_modules) == set()
