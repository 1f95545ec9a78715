"""The fast path, the dense and sparse matrices, and the seasonal route all give what the general routine gives."""

import numpy as np
import pytest
from epicompose_catalog import chitnis_malaria, seir, sir, two_strains
from support import random_model, simple

import epicompose as ec
from epicompose.analysis.reproduction import matrices
from epicompose.analysis.reproduction.batch import solve_rows
from epicompose.analysis.reproduction.batch_kernel import SOLVED
from epicompose.analysis.reproduction.matrices import Transmission, as_dense
from epicompose.analysis.reproduction.settling import settled_state
from epicompose.compiler.evaluator import Evaluator


def general_route(model):
    """The disease-free state, K on the entries, and R0, with no use of the kernel."""
    evaluator = Evaluator(model)
    state = settled_state(evaluator)
    found = Transmission(evaluator, state)
    entries = found.split.entries
    k = found.F @ np.linalg.inv(found.V)
    return state, k[np.ix_(entries, entries)], found.dominant()[0]


def assert_row_is_general(rows, row, model):
    state, k, radius = general_route(model)
    np.testing.assert_allclose(rows.states[row], state, rtol=1e-10, atol=0)
    np.testing.assert_allclose(rows.matrices[row], k, rtol=1e-10, atol=0)
    assert rows.r0[row] == pytest.approx(radius, rel=1e-10)


def test_the_kernel_equals_the_general_routine_on_random_models():
    compared = 0
    for seed in range(40):
        model = random_model(seed)
        names = model.network.constants
        factors = np.random.default_rng(seed).uniform(0.5, 2, (3, len(names)))
        table = factors * [model.parameters[name] for name in names]
        rows = solve_rows(Evaluator(model), names, table)
        for row in np.flatnonzero(rows.status == SOLVED):
            assert_row_is_general(rows, row, model.with_parameters(dict(zip(names, table[row], strict=True))))
            compared += 1
    assert compared >= 110


@pytest.mark.parametrize(
    "model",
    [
        chitnis_malaria(),
        chitnis_malaria().with_initial(S_v=1),
        two_strains(),
        ec.stratify(seir(), "age", ["a", "b", "c"], contacts=[[3, 1, 0], [1, 2, 1], [0, 1, 1]]),
    ],
    ids=["logistic", "far below capacity", "two strains", "three entries"],
)
def test_the_kernel_equals_the_general_routine_on_named_models(model):
    rows = solve_rows(Evaluator(model))
    assert rows.status[0] == SOLVED
    assert_row_is_general(rows, 0, model)


def test_the_kernel_gives_no_number_where_the_general_routine_refuses():
    demography = ec.DeathLogistic("birth", 0.2, 1e-3)
    model = simple("S I R", sir().flows, {**sir().parameters, "birth": 0.3}, sir().initial, demography)
    table = np.array([[0.3, 0.1], [0.1, 0.1], [0.3, 0.1]])
    numbers = solve_rows(Evaluator(model), ["birth", "gamma"], table).r0
    assert numbers == pytest.approx([0.3 / 0.4, np.nan, 0.3 / 0.4], nan_ok=True)


@pytest.mark.parametrize("seed", range(6))
def test_sparse_matrices_equal_dense_ones_with_and_without_infection(seed, monkeypatch):
    evaluator = Evaluator(random_model(seed))
    for state in (settled_state(evaluator), evaluator.start):
        dense = Transmission(evaluator, state)
        with monkeypatch.context() as patch:
            patch.setattr(matrices, "MOST_DENSE", 0)
            sparse = Transmission(evaluator, state)
        assert sparse.sparse and not dense.sparse
        assert as_dense(sparse.F) == pytest.approx(dense.F, rel=1e-12, abs=0)
        assert as_dense(sparse.V) == pytest.approx(dense.V, rel=1e-12, abs=0)
        assert sparse.dominant()[0] == pytest.approx(dense.dominant()[0], rel=1e-12)


def test_nearly_separate_groups_have_the_eigenvalue_of_their_contacts():
    count = 80
    own = 1 + 1e-3 * np.random.default_rng(0).random(count)
    contacts = np.diag(own) + 1e-3 * (np.eye(count, k=1) + np.eye(count, k=-1))
    model = ec.stratify(sir(), "patch", [f"p{i}" for i in range(count)], contacts=contacts)
    assert ec.r0(model) == pytest.approx(3 * np.linalg.eigvalsh(contacts).max(), rel=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_the_seasonal_r0_of_a_constant_model_is_its_r0(seed):
    model = random_model(seed, closed=True)
    assert ec.r0(model, period=50) == pytest.approx(ec.r0(model), rel=1e-7)


def test_edge_weights_give_f_and_v_from_the_gradients_of_the_fluxes():
    evaluator = Evaluator(chitnis_malaria())
    found = Transmission(evaluator, settled_state(evaluator))
    gradients = evaluator.jacobian(found.slots, evaluator.wiring.state_slots[found.infected])
    weights = found.edge_weights(np.eye(len(found.infected)), 2.0)
    assert weights.T @ gradients == pytest.approx(found.F - 2 * found.V)
