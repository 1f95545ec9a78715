import math
import pickle

import epicompose_catalog as catalog
import networkx as nx
import numpy as np
import pytest
from epicompose_catalog import sir, sirs
from support import infected, simple

import epicompose as ec


@pytest.mark.parametrize("name", catalog.__all__)
def test_models_compare_hash_and_pickle_also_after_a_run(name):
    model = getattr(catalog, name)()
    run = ec.simulate(model, 5)
    assert pickle.loads(pickle.dumps(model)) == model == getattr(catalog, name)()
    assert len({model, getattr(catalog, name)()}) == 1
    assert pickle.loads(pickle.dumps(run)) == run


def test_with_methods_leave_the_model_as_it_was():
    model = sirs()
    changed = model.with_parameters({"beta": 0.5}, nu=0.2).with_initial(I=1).with_name("other")
    assert (changed.parameters["beta"], changed.parameters["nu"], changed.initial["I"]) == (0.5, 0.2, 1)
    assert changed.initial["S"] == 990
    assert model == sirs() != changed
    with pytest.raises(TypeError):
        model.parameters["beta"] = 1
    with pytest.raises(AttributeError):
        model.name = "x"


def test_the_graph_is_frozen_and_holds_flows_births_and_deaths():
    graph = sirs().graph
    assert isinstance(graph, nx.MultiDiGraph) and nx.is_frozen(graph)
    assert graph.nodes["I"]["infected"] and not graph.nodes["S"]["infected"]
    assert sorted(kind for *_, kind in graph.out_edges("I", data="kind")) == ["death", "natural death", "transition"]
    assert [(u, v) for u, v, new in graph.edges(data="new_infection") if new] == [("S", "I")]


def test_with_flows_adds_and_a_named_flow_replaces_its_namesake():
    model = sir().with_flows(ec.Infection("S", "I", ec.MassAction("b", "I"), name="incidence"), parameters={"b": 1e-3})
    assert len(model.flows) == 2 and ec.r0(model) == pytest.approx(10)
    assert len(model.with_flows([ec.Death("I", 0.1), ec.Death("R", 0.1)]).flows) == 4


def test_ties_follow_their_roots():
    model = sir().with_parameters(beta="k*gamma", k=2)
    assert ec.r0(model.with_parameters(gamma=7)) == pytest.approx(2)


def test_newborn_shares_give_vaccination_and_vertical_transmission():
    population = ec.Population("N", ["S", *infected("I"), "V"], ec.Malthusian(1, 0), {"V": "p", "I": "q*I/N"})
    model = ec.Model("m", [population], parameters={"p": 0.2, "q": 0.5})
    assert ec.compile_model(model).rhs(0, [60, 30, 10]) == pytest.approx([65, 15, 20])


@pytest.mark.parametrize(
    ("law", "force"),
    [
        (ec.MassAction(2, "I"), 2 * 30),
        (ec.FrequencyDependent(2, {"I": 1, "A": 0.5}), 2 * 35 / 100),
        (ec.Saturating(2, ["I", "A"], 0.1), 2 * 40 / 5),
        (ec.PowerLaw(2, "I", 1.5, 0.5), 2 * 30**1.5 / 60**0.5),
        (sum([ec.MassAction(1, "I"), 3 * ec.MassAction(1, "A") * 2]), 90),
    ],
)
def test_laws_give_their_formulas(law, force):
    model = simple("S I A", [ec.Infection("S", "I", law)], {}, {})
    assert ec.compile_model(model).rhs(0, [60, 30, 10])[1] == pytest.approx(60 * force)


def test_a_share_of_an_empty_population_is_zero_in_derivatives_too():
    compiled = ec.compile_model(catalog.banasiak_malaria())
    state = [0, 0, 0, 0, 100, 50]
    assert compiled.rhs(0, state) == pytest.approx([0.04, 0, 0, 0, 190, -5])
    assert np.isfinite(compiled.jacobian(0, state)).all() and compiled.jacobian(0, state)[5, 1] == 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.with_flows(ec.Death("I", "gama")), "'gama'.*Did you mean 'gamma'"),
        (lambda m: m.with_flows(ec.Death("J", 1)), "'J', which is not a compartment"),
        (lambda m: m.with_flows(ec.Inflow("S", "pi")), "'pi'"),
        (lambda m: m.with_flows(ec.Death("I", 1, name="R")), "Duplicate name: 'R'"),
        (lambda m: m.with_flows(ec.Transition("I", "I", 1)), "starts where it ends"),
        (lambda m: m.with_flows(ec.Death("I", -1)), "negative"),
        (lambda m: m.with_flows(ec.Death("I", "1 - c"), parameters={"c": 0.5}).with_parameters(c=2), "negative"),
        (lambda m: m.with_flows(ec.Infection("S", "I", "beta")), "needs a law"),
        (lambda m: m.with_parameters(bta=1), "Did you mean 'beta'"),
        (lambda m: m.with_parameters(beta=math.nan), "beta must be a finite number, not NaN"),
        (lambda m: m.with_parameters(beta=None), "beta must be a finite number"),
        (lambda m: m.with_parameters(beta=-1), "negative: beta = -1"),
        (lambda m: m.with_parameters(beta="gamma", gamma="2*beta"), "circle: beta -> gamma -> beta"),
        (lambda m: m.with_parameters(beta="1/k", k=0), "comes to inf"),
        (lambda m: m.with_parameters(beta=ec.Schedule({0: 1, 5: -1})), "negative"),
        (lambda m: m.with_initial(I=-1), "I is negative"),
        (lambda m: m.with_initial(N=1), "'N', which is not a compartment"),
        (lambda m: m.with_initial(I="S"), "not a constant parameter"),
        (lambda m: m.with_demography("M", None), "not a population"),
        (lambda m: m.with_demography("N", ec.Malthusian), "must be a plugin"),
        (lambda m: ec.Compartment("t"), "time"),
        (lambda m: ec.Compartment("<b>"), "cannot name"),
        (lambda m: simple("S S", [], {}, {}), "Duplicate"),
        (lambda m: ec.r0(simple("S R", [], {}, {})), "no infected compartment"),
        (lambda m: ec.r0(sir), "Call it"),
        (lambda m: ec.Schedule({5: 1}), "time 0"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(ec.ModelError, match=cause):
        change(sir())


def test_a_transmitter_that_is_not_infected_warns_and_has_no_r0():
    with pytest.warns(ec.ModelWarning, match="driven by R, not marked infected"):
        model = sir().with_flows(ec.Infection("S", "I", ec.MassAction(1e-5, "R")))
    with pytest.raises(ec.ModelError, match="driven by R"):
        ec.r0(model)


def test_an_outflow_from_an_empty_source_warns():
    with pytest.warns(ec.ModelWarning, match="continues when S is empty"):
        sir().with_flows(ec.Flow("S", "R", 5))
    assert sir().with_flows(ec.Flow("S", "R", "min(5, S)")).flows


def test_endless_chains_and_exploding_helpers_are_refused():
    with pytest.raises(ec.LimitExceeded, match="chain"):
        ec.proportions(sir().with_parameters({f"a{k}": f"a{k + 1} + 1" for k in range(300)}, a300=1, gamma="a0"))
    doubling = {f"a{k}": f"sin(a{k + 1}) + cos(a{k + 1})" for k in range(60)}
    with pytest.raises(ec.LimitExceeded, match="Written out"):
        ec.simulate(sir().with_parameters(doubling, a60="t", gamma="if(a0 > 0, 1, 2)"), 10)
