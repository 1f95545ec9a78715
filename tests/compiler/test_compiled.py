import numpy as np
import pytest
import sympy
from benchmarks.peers import chitnis_rhs
from epicompose_catalog import chitnis_malaria, seir
from hypothesis import given
from scipy.integrate import solve_ivp
from support import CHITNIS, SEEDS, quick, random_model, simple

import epicompose as ec
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.generation.machine import machine_code


def test_the_right_hand_side_is_the_hand_written_one_and_scipy_takes_it():
    compiled, by_hand = ec.compile_model(chitnis_malaria()), chitnis_rhs(CHITNIS["set2"]["parameters"])
    assert compiled.states == ("S_h", "E_h", "I_h", "R_h", "S_v", "E_v", "I_v")
    ours = solve_ivp(compiled.rhs, (0, 99), compiled.initial, "Radau", jac=compiled.jacobian, rtol=1e-10, atol=1e-10)
    theirs = solve_ivp(by_hand, (0, 99), compiled.initial, "DOP853", rtol=1e-11, atol=1e-11)
    assert ours.y[:, -1] == pytest.approx(theirs.y[:, -1], rel=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        "exp(-S*I) + log(1 + S)*sqrt(I)",
        "S^I + I^2.5/S^3 + S^(-0.5)",
        "sin(S)*cos(I) + tan(S/4) + atan(S*I)",
        "asin(S/3) + acos(I/3) + sinh(S)*cosh(I)*tanh(S*I)",
        "S*I/(1 + 0.3*I^2)/(S + I)",
        "if(S > I or I > 5, S^3, I^3)*max(S, I)*min(S, I)*abs(S - I)",
    ],
)
def test_three_orders_of_derivatives_agree_with_sympy(text):
    evaluator = Evaluator(simple("S I", [ec.Flow(None, "S", text)], {}, {})).at([0.7, 1.3])
    S, I = sympy.symbols("S I")
    formula = ec.expression("I^4*S*(I - S)" if text.startswith("if") else text)
    directions = np.array([[1.0, 2.0], [-0.5, 0.25], [3.0, 1.0]])
    assert evaluator.change[0] == pytest.approx(float(formula.subs({S: 0.7, I: 1.3})), rel=1e-14)
    for order, (a, b) in enumerate(directions, 1):
        formula = a * formula.diff(S) + b * formula.diff(I)
        ours = evaluator.along(evaluator.wiring.state_slots, *directions[:order])[evaluator.wiring.change_slots[0]]
        assert ours == pytest.approx(float(formula.subs({S: 0.7, I: 1.3})), rel=1e-12)


@given(SEEDS)
@quick(15)
def test_dense_and_sparse_jacobians_agree_with_differences(seed):
    model = random_model(seed)
    if seed % 2:  # large enough for loops and dense blocks
        model = ec.stratify(model, "age", range(18), contacts=np.random.default_rng(seed).random((18, 18)))
    compiled = ec.compile_model(model)
    x = (compiled.initial.max() * (0.1 + np.random.default_rng(seed).random(len(compiled.states)))).round(6) + 1e-3
    steps = 1e-5 * x * np.eye(len(x))
    differences = np.column_stack([compiled.rhs(0, x + h) - compiled.rhs(0, x - h) for h in steps]) / (2e-5 * x)
    dense = compiled.jacobian(0, x)
    assert np.abs(dense - differences).max() <= 1e-7 * np.abs(dense).max()
    assert np.abs(compiled.jacobian(0, x, sparse=True) - dense).max() <= 1e-13 * np.abs(dense).max()


@pytest.mark.parametrize("name", CHITNIS)
def test_the_nsfd_system_is_the_published_scheme(name):
    compiled = ec.compile_model(chitnis_malaria(name))
    for case in CHITNIS[name]["nsfd"]:
        x = compiled.initial
        for _ in range(case["steps"]):
            x = np.linalg.solve(*compiled.nsfd_system(x, case["dt"]))
        assert x == pytest.approx(list(case["state"].values()), rel=1e-8)


def test_changing_a_value_or_rebuilding_compiles_nothing():
    model = seir().with_parameters(beta=ec.Schedule({0: 0.3, 9: 0.1}))
    ec.simulate(model, 20)
    misses = machine_code.cache_info().misses
    ec.simulate(model.with_parameters(gamma=0.123).with_initial(I=3), 20)
    ec.simulate(seir().with_parameters(beta=ec.Schedule({0: 0.7, 4: 0.2})), 20)
    assert machine_code.cache_info().misses == misses


def test_a_state_of_the_wrong_length_is_refused():
    with pytest.raises(ec.ModelError, match="4 values"):
        ec.compile_model(seir()).rhs(0, [1.0])
