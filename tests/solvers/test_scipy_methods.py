import ast
import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from epicompose_catalog import chitnis_malaria, seir, sir, sirs
from scipy.special import lambertw
from support import simple

import epicompose as ec

EVERY_METHOD = pytest.mark.parametrize("method", ["RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"])


def test_it_is_written_with_public_names_alone():
    tree = ast.parse(inspect.getsource(inspect.getmodule(ec.SciPy)))
    imported = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("epicompose") for alias in node.names)
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("epicompose")):
            assert node.module == "epicompose"
            imported.update(alias.name for alias in node.names)
        if isinstance(node, ast.Attribute) and node.attr.startswith("_"):
            assert ast.unparse(node.value) == "self"
    assert "Solver" in imported
    assert imported <= set(ec.__all__)
    assert ec.SciPy.__bases__ == (ec.Solver,)


@EVERY_METHOD
def test_sir_reaches_its_final_size_and_counts_its_incidence(method):
    run = ec.simulate(sir(), np.linspace(0, 300, 7), ec.SciPy(method))
    escaped = -lambertw(-3 * 0.99 * np.exp(-3)).real / 3 * 1000
    assert run["S"][-1] == pytest.approx(escaped, rel=1e-6)
    assert run.incidence("incidence")[1:] == pytest.approx(-np.diff(run["S"]), abs=1e-9)


@EVERY_METHOD
def test_a_short_campaign_and_pulses_follow_their_closed_form(method):
    flows = [ec.Transition("S", "V", "v", name="doses"), ec.Pulse("S", "V", share=0.5, at=[0, 700], name="rounds")]
    model = simple("S V", flows, {"v": ec.Schedule({0: 0, 500: 1, 501: 0})}, {"S": 1000})
    run = ec.simulate(model, [0, 500, 500.5, 700, 10_000], ec.SciPy(method))
    assert run["S"] == pytest.approx([500, 500, 500 * np.exp(-0.5), 250 / np.e, 250 / np.e], rel=1e-6)
    assert run["doses"][-1] == pytest.approx(500 * (1 - 1 / np.e), rel=1e-6)
    assert run["rounds"][-1] == pytest.approx(500 + 250 / np.e, rel=1e-6)


@EVERY_METHOD
def test_it_agrees_with_the_default_solver(method):
    times = [1, 30, 365]
    run = ec.simulate(chitnis_malaria(), times, ec.SciPy(method))
    assert run.values == pytest.approx(ec.simulate(chitnis_malaria(), times).values, rel=1e-6)


@EVERY_METHOD
def test_an_outbreak_can_start_late_from_empty_compartments(method):
    empty = seir().with_initial(E=0, I=0)
    late = ec.simulate(empty.with_flows(ec.Pulse(None, "E", amount=1, at=5000)), [5050], ec.SciPy(method))
    assert late.values == pytest.approx(ec.simulate(empty.with_initial(E=1), [50]).values, rel=1e-6)


@pytest.mark.parametrize("method", ["RK45", "LSODA"])
def test_a_deep_trough_keeps_its_digits(method):
    model = sir().with_parameters(beta=ec.Schedule({0: 0, 500: 0.2})).with_initial(S=1e9, I=1)
    run = ec.simulate(model, [500, 900], ec.SciPy(method))
    assert np.log(run["I"]) == pytest.approx([-50, -10], abs=1e-5)


def test_a_brief_smooth_peak_is_seen():
    model = simple("S R", [ec.Transition("S", "R", "exp(-(t - 630)^2)")], {}, {"S": 1})
    run = ec.simulate(model, [1000], ec.SciPy("RK45", atol=1e-12))
    assert run["S"][0] == pytest.approx(np.exp(-np.sqrt(np.pi)), rel=1e-6)


@pytest.mark.parametrize("method", ["Radau", "BDF", "LSODA"])
@pytest.mark.parametrize("strata", [1, 60])
def test_implicit_methods_get_the_exact_jacobian_and_a_large_one_is_sparse(method, strata, monkeypatch):
    asked = set()
    jacobian = ec.CompiledModel.jacobian

    def spy(self, t, x, *, sparse=False):
        asked.add(sparse)
        return jacobian(self, t, x, sparse=sparse)

    monkeypatch.setattr(ec.CompiledModel, "jacobian", spy)
    stiff = sirs().with_parameters(beta=3e4, nu=1e4, gamma=1e3)
    model = ec.stratify(stiff, "k", range(strata), contacts="within")
    run = ec.simulate(model, [500], ec.SciPy(method, rtol=1e-7, atol=1e-9))
    assert run["I"] == pytest.approx(ec.simulate(stiff, [500])["I"], rel=1e-6)
    assert asked == {strata == 60 and method != "LSODA"}


@pytest.mark.parametrize("method", ["Radau", "BDF"])
def test_an_infinite_derivative_does_not_stop_an_implicit_method(method):
    model = simple("S R", [ec.Inflow("S", 1), ec.Inflow("R", "sqrt(max(S, 0))")], {}, {})
    assert ec.simulate(model, [9], ec.SciPy(method, atol=1e-10))["R"][0] == pytest.approx(18, rel=1e-6)


@EVERY_METHOD
def test_a_blow_up_gives_its_time_and_compartment(method):
    model = simple("S I", [ec.Inflow("I", "I^2", name="born")], {}, {"S": 1, "I": 1})
    with pytest.raises(ec.SimulationError, match="I blows up") as caught:
        ec.simulate(model, 5, ec.SciPy(method, rtol=1e-6, atol=1e-6))
    assert caught.value.blows_up == "I"
    assert caught.value.t == pytest.approx(1, abs=1e-4)


@EVERY_METHOD
@pytest.mark.parametrize("beta", ["sqrt(3 - t)", "if(t < 3, 0.3, sqrt(-S))"])
def test_an_undefined_rate_is_a_failed_run(method, beta):
    with pytest.raises(ec.SimulationError, match=method) as caught:
        ec.simulate(sir().with_parameters(beta=beta), 5, ec.SciPy(method, atol=1e-6))
    assert caught.value.blows_up is None
    assert caught.value.t == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize("method", ["RK23", "LSODA"])
def test_a_rate_that_switches_without_end_stops_the_run(method):
    with pytest.raises(ec.SimulationError, match="switches without end"):
        ec.simulate(sir().with_parameters(beta="if(I > 50, 0.05, 0.3)"), 100, ec.SciPy(method))


def test_it_can_be_pickled_and_shared_between_threads():
    solver = ec.SciPy("lsoda", rtol=1e-6, atol=1e-9)
    assert pickle.loads(pickle.dumps(solver)) == ec.SciPy("LSODA", 1e-6, 1e-9)
    models = [sir().with_parameters(beta=beta) for beta in (0.2, 0.3, 0.4, 0.5)]
    with ThreadPoolExecutor(4) as threads:
        runs = list(threads.map(lambda model: ec.simulate(model, 100, solver), models))
    assert runs == [ec.simulate(model, 100, solver) for model in models]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"method": "Euler"}, "Choose from: RK23"),
        ({"method": None}, "Choose from: RK23"),
        ({"method": "BDF", "rtol": 0}, "rtol"),
        ({"method": "BDF", "rtol": "tight"}, "rtol"),
        ({"method": "BDF", "rtol": np.nan}, "rtol"),
        ({"method": "BDF", "atol": -1}, "atol"),
        ({"method": "BDF", "atol": [1e-6, 1e-6]}, "atol"),
    ],
)
def test_bad_arguments_are_refused(arguments, complaint):
    with pytest.raises(ec.ModelError, match=complaint):
        ec.SciPy(**arguments)
