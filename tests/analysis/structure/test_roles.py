import epicompose_catalog as catalog
import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from support import imperfect_vaccine, random_model, simple

import epicompose as ec
from epicompose.analysis.structure.roles import NOT_A_MEMBER, components, positions, roles_of, used_without_disease
from epicompose.compiler.evaluator import Evaluator, wiring_of
from epicompose.compiler.wiring import OUTSIDE


def naive_names(model):
    return [model.network.states[i] for i in roles_of(Evaluator(model)).naive]


def test_the_vaccinated_are_naive_and_the_recovered_are_not():
    assert naive_names(imperfect_vaccine()) == ["S", "V"]
    assert naive_names(catalog.sirs()) == ["S"]


def test_those_open_to_reinfection_are_not_naive():
    force = ec.MassAction(0.01, "I")
    flows = [ec.Infection("S", "I", force), ec.Transition("I", "R", 1), ec.Infection("R", "I", 0.5 * force)]
    assert naive_names(simple("S I R", flows, {}, {"S": 99, "I": 1})) == ["S"]


def test_a_compartment_that_influences_no_flow_is_a_counter():
    assert roles_of(Evaluator(catalog.sirs())).counters.tolist() == [False, False, False]
    flows = [ec.Infection("S", "I", ec.MassAction(0.01, "I")), ec.Transition("I", "D", 1)]
    assert roles_of(Evaluator(simple("S I D", flows, {}, {"S": 99}))).counters.tolist() == [False, False, True]


def test_the_infected_return_to_the_susceptible_classes_in_proportion():
    roles = roles_of(Evaluator(imperfect_vaccine()))
    assert roles.returned(np.array([30.0, 10.0, 8.0])) == pytest.approx([36, 12, 0])


def test_the_end_of_an_edge_outside_the_model_is_no_member():
    places = positions(wiring_of(catalog.sirs()), np.array([2, 0]))
    assert places[[0, 1, 2, OUTSIDE]].tolist() == [1, NOT_A_MEMBER, 0, NOT_A_MEMBER]


@pytest.mark.parametrize("seed", range(4))
def test_components_are_those_that_scipy_finds(seed):
    wiring = wiring_of(random_model(seed))
    source, target = wiring.edges.source, wiring.edges.target
    chosen = np.random.default_rng(seed).random(len(source)) < 0.5
    inner = chosen & (source != OUTSIDE) & (target != OUTSIDE)
    graph = coo_array((np.ones(inner.sum()), (source[inner], target[inner])), shape=(wiring.n, wiring.n))
    _, expected = connected_components(graph, directed=False)
    assert components(wiring, np.arange(wiring.n), chosen).tolist() == expected.tolist()


def test_transmission_and_recovery_are_not_used_without_disease():
    used = used_without_disease(catalog.sirs())
    assert {"B", "mu"} <= used
    assert used.isdisjoint({"beta", "nu", "delta"})


def test_a_time_dependent_model_has_no_equilibria_and_the_error_says_why():
    with pytest.raises(ec.DoesNotExist) as caught:
        ec.equilibria(catalog.seasonal_malaria())
    assert caught.value.quantity == "An equilibrium"
    assert caught.value.reason.endswith("season depends on time")


def test_an_empty_closed_population_has_no_disease_free_state():
    with pytest.raises(ec.NoDiseaseFreeEquilibrium, match="closed and starts empty") as caught:
        ec.r0(catalog.sir().with_initial(S=0, I=0))
    assert isinstance(caught.value, ec.DoesNotExist)
