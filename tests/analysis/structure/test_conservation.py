import epicompose_catalog as catalog
import numpy as np
import pytest
from support import simple

import epicompose as ec
from epicompose.analysis.structure.conservation import naive_start
from epicompose.analysis.structure.faces import Orthant
from epicompose.compiler.evaluator import Evaluator


def laws_of(model):
    orthant = Orthant(Evaluator(model), "A test")
    return orthant.laws(orthant.non_counters)


def balanced_sirs(birth):
    return catalog.sirs().with_parameters(delta=0).with_demography("N", ec.Malthusian("birth", "mu"), {"birth": birth})


def weighted_model(weight):
    """Each infection uses up `weight` susceptibles, and each recovery gives them back: S + weight·I is conserved."""
    flows = [ec.Flow("S", None, "k*b*S*I"), ec.Inflow("I", "b*S*I"), ec.Death("I", 1), ec.Inflow("S", "k*I")]
    return simple("S I", flows, {"b": 0.1, "k": weight}, {"S": 90, "I": 5})


def test_the_total_is_conserved_only_while_births_equal_deaths():
    assert laws_of(balanced_sirs(4e-5)).rows.tolist() == [[1, 1, 1]]
    assert len(laws_of(balanced_sirs(4.0001e-5))) == 0


@pytest.mark.parametrize("weight", [2, 0.37])
def test_a_weighted_total_is_found_and_the_naive_start_keeps_it(weight):
    model = weighted_model(weight)
    assert laws_of(model).rows == pytest.approx(np.array([[1, weight]]), rel=1e-12)
    assert naive_start(Evaluator(model)) == pytest.approx([90 + 5 * weight, 0])


@pytest.mark.parametrize(("birth", "count"), [(0.0, 41), (1e-3, 0)])
def test_a_large_model_has_the_plain_total_of_each_balanced_group(birth, count):
    closed = catalog.sirs().with_demography("N", None).with_parameters(delta=0)
    model = ec.stratify(
        closed.with_flows(ec.Inflow("S", "birth"), parameters={"birth": birth}), "v", [str(k) for k in range(41)]
    )
    labels = np.array([node.strata[0][1] for node in model.network.nodes])
    assert laws_of(model).rows.tolist() == [(labels == str(k)).tolist() for k in range(count)]


def test_the_reduced_jacobian_loses_only_the_zero_eigenvalue():
    model = balanced_sirs(4e-5)
    jacobian = Evaluator(model).at([300, 200, 500]).jacobian()
    reduced = np.linalg.eigvals(laws_of(model).reduced(jacobian))
    assert np.poly([0, *reduced]) == pytest.approx(np.poly(jacobian), abs=1e-15)
