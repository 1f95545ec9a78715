from concurrent.futures import ThreadPoolExecutor

import epicompose_catalog as catalog
import numpy as np
import pytest
from support import simple

import epicompose as ec
from epicompose.analysis.structure import face_list
from epicompose.analysis.structure.faces import Orthant
from epicompose.compiler.evaluator import Evaluator


def orthant_of(model):
    return Orthant(Evaluator(model), "A test")


def faces_of(model):
    states = np.array(model.network.states)
    return {" ".join(states[face]) for face in orthant_of(model).faces}


def face(model, members):
    return np.isin(model.network.states, members.split())


def mutation_model():
    """Two SIS strains. The first may mutate as it is passed on, so it can be alone only if `mutation` is 0."""
    flows = [
        ec.Transition("S", "I1", "0.004*I1"),
        ec.Transition("S", "I2", "0.002*I2 + mutation*I1"),
        ec.Transition("I1", "S", 1),
        ec.Transition("I2", "S", 1),
    ]
    return simple("S I1 I2", flows, {"mutation": 1e-4}, {"S": 998, "I1": 1, "I2": 1})


def test_the_faces_of_an_open_population_are_nobody_the_susceptible_and_everyone():
    assert faces_of(catalog.hantavirus()) == {"", "M_S", "M_S M_I"}


def test_a_closure_needs_both_partners_of_an_infection():
    model = catalog.sir()
    orthant = orthant_of(model)
    assert orthant.closure(face(model, "S")).tolist() == face(model, "S").tolist()
    assert orthant.closure(face(model, "S I")).tolist() == orthant.non_counters.tolist()


def test_a_face_too_small_for_a_conserved_total_has_no_anchor():
    model = mutation_model()
    orthant = orthant_of(model)
    assert orthant.anchor(face(model, "")) is None
    assert orthant.anchor(face(model, "I1")) == pytest.approx([0, 1000, 0])


def test_equilibria_do_not_depend_on_the_values_that_were_analysed_before():
    model = mutation_model()
    ec.equilibria(model)
    found = [state.values for state in ec.equilibria(model.with_parameters(mutation=0))]
    # Each strain alone holds S at recovery/transmission.
    assert np.array(found) == pytest.approx(np.array([[1000, 0, 0], [500, 0, 500], [250, 750, 0]]))


def test_threads_that_share_a_structure_each_get_the_faces_of_their_own_values():
    models = [mutation_model().with_parameters(mutation=rate) for rate in (0, 1e-4)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(faces_of, models * 20))
    assert found == [{"S", "S I1", "S I2", "S I1 I2"}, {"S", "S I2", "S I1 I2"}] * 20


def test_the_faces_are_not_listed_again_for_values_that_change_no_sign(monkeypatch):
    model = catalog.chitnis_malaria()
    expected = faces_of(model)
    monkeypatch.setattr(face_list, "_make_list", None)
    assert faces_of(model.with_parameters(sigma_v=0.3)) == expected
