import epicompose_catalog as catalog
import numpy as np
import pandas as pd
import pytest
from epicompose_catalog import banasiak_malaria, ross_macdonald, seir, sir, sirs
from hypothesis import given
from scipy.stats import gamma as erlang
from support import SEEDS, quick, random_model, saturated_treatment, shared_file, simple, values_of

import epicompose as ec

AGES = ["young", "old"]


@given(SEEDS)
@quick(20)
def test_identical_strata_sum_to_the_model(seed):
    model, draw = random_model(seed), np.random.default_rng(seed)
    strata = model
    for axis in ("age", "patch"):
        shares = draw.dirichlet([3, 3])
        options = [{}, {"contacts": draw.dirichlet([1, 1], 2)}, {"movement": [shares, shares]}, {}]
        options[3] = {"ageing": 0.01} if axis == "patch" else {}
        strata = ec.stratify(strata, axis, ["a", "b"], shares, **options[draw.integers(4)])
    whole, parts = ec.simulate(model, [5, 60]), ec.simulate(strata, [5, 60])
    for name in whole.states:
        assert parts[name] == pytest.approx(whole[name], rel=1e-6)
    assert ec.r0(strata) == pytest.approx(ec.r0(model), rel=1e-9)


def test_flows_that_are_totals_are_shared_out():
    model = sirs().with_flows(ec.Flow("I", "R", "min(2, 0.3*I)"), ec.Inflow("R", 0.001))
    strata = ec.stratify(model, "age", AGES, [0.3, 0.7])
    assert ec.simulate(strata, [50])["I"] == pytest.approx(ec.simulate(model, [50])["I"], rel=1e-6)
    assert ec.r0(strata) == pytest.approx(ec.r0(model))


def test_the_uk_matrix_gives_its_spectral_radius():
    contacts = pd.read_csv(shared_file("data/uk_contacts_prem2021_all.csv"), index_col=0)
    people = pd.read_csv(shared_file("data/uk_population_2020.csv"), index_col=0)["population"]
    model = ec.stratify(seir(), "age", contacts.index, people / people.sum(), contacts.iloc[::-1])
    assert ec.r0(model) == pytest.approx(3 * 14.380890, rel=1e-7)


def test_contacts_are_read_by_row_and_combine_across_axes():
    C, P, draw = (
        np.array([[1.0, 2.0], [0.5, 4.0]]),
        np.array([[1.0, 0.1, 0], [0, 2.0, 0.3], [0.7, 0, 3.0]]),
        np.random.default_rng(0),
    )
    model = ec.stratify(ec.stratify(sir(), "age", AGES, contacts=C), "patch", range(3), contacts=P)
    S, I, R = x = draw.random((3, 2, 3))
    expected = 0.3 * S * (C @ (I / (S + I + R)) @ P.T)
    assert ec.compile_model(model).rhs(0, x.ravel())[:6] == pytest.approx(-expected.ravel())


def test_a_large_model_has_its_r0_and_elasticities_by_sparse_algebra():
    draw = np.random.default_rng(1)
    C, P = draw.random((8, 8)), np.eye(30) + np.roll(np.diag(draw.random(30)), 1, axis=1)
    model = seir().with_demography("N", ec.DeathLogistic("b", 0.01, 1e-5), {"b": 0.03})
    model = ec.stratify(ec.stratify(model, "age", range(8), contacts=C), "patch", range(30), contacts=P)
    radius = np.abs(np.linalg.eigvals(C)).max() * np.abs(np.linalg.eigvals(P)).max()
    assert ec.r0(model) == pytest.approx(0.3 * 0.2 / (0.23 * 0.13) * radius, rel=1e-9)
    assert ec.sensitivity(model)["b"] == pytest.approx(-0.03 / 0.23 - 0.03 / 0.13)


@pytest.mark.parametrize("model", [seir(), sirs(), catalog.hantavirus()], ids=lambda model: model.name)
def test_an_empty_stratum_gives_zeros(model):
    strata = ec.stratify(model, "age", ["a", "b", "c"], [0.5, 0.5, 0], [[1, 0, 1], [0, 1, 1], [1, 1, 1]])
    compiled = ec.compile_model(strata)
    assert np.isfinite(compiled.jacobian(0, compiled.initial)).all()
    assert ec.r0(strata) == pytest.approx(ec.r0(model))
    assert not ec.simulate(strata, 50).total(model.populations[0], age="c").any()


def test_isolated_strata_are_copies_of_the_model():
    strata = ec.stratify(
        banasiak_malaria(), "patch", AGES, contacts="within", parameters={"lambda_v": [200, 900]}, density="stratum"
    )
    alone = banasiak_malaria().with_parameters(lambda_v=900)
    alone = alone.with_initial({name: value / 2 for name, value in alone.initial.items()})
    assert ec.simulate(strata, [300])["I_h[old]"] == pytest.approx(ec.simulate(alone, [300])["I_h"], rel=1e-6)
    assert ec.r0(strata) == pytest.approx(ec.r0(alone))


def test_ageing_takes_births_into_the_first_stratum():
    state = ec.disease_free_equilibrium(ec.stratify(sirs(), "age", AGES, ageing=[1.2e-4]))
    assert (state["S[young]"], state["N[old]"]) == pytest.approx((250, 750))


def test_movement_can_be_for_hosts_alone():
    model = ec.stratify(ross_macdonald(), "patch", ["a", "b"], movement={"N_h": [[0, "0.03"], [0.01, 0]]})
    assert ec.disease_free_equilibrium(model)["N_h[a]"] == pytest.approx(250)
    assert not model.graph.has_edge("S_v[a]", "S_v[b]")


def test_hosts_can_be_stratified_without_vectors():
    values = {"c": [0.1, 0.5], "gamma": [0.02, 0.04]}
    model = ec.stratify(ross_macdonald(), "age", AGES, [0.25, 0.75], only="N_h", parameters=values)
    assert len(model.compartments) == 6
    assert ec.r0(model) ** 2 == pytest.approx(0.09 * 0.1 * 2 / 0.1 * (0.25 * 0.1 / 0.02 + 0.75 * 0.5 / 0.04))


def test_strains_breed_true_and_severities_do_not():
    values = {"gamma": [0.1, 0.05]}
    assert ec.r0(ec.stratify(sir(), "strain", ["a", "b"], parameters=values, strains=True)) == pytest.approx(6)
    assert ec.r0(ec.stratify(sir(), "severity", ["a", "b"], parameters=values, only="I")) == pytest.approx(4.5)


def test_results_select_and_sum_by_stratum():
    model = ec.stratify(ec.stratify(sir(), "age", AGES, [0.2, 0.8]), "town", ["x", "y"])
    run = ec.simulate(model.with_initial({"I": 0}).with_initial({"I[old,y]": 4}), [0, 10])
    assert run["I"][0] == run["I[y]"][0] == run.total("I", age="old", town=["x", "y"])[0] == 4
    assert run["incidence[young]"][1] == pytest.approx(198 - run["S[young]"][1])
    tidy = run.to_dataframe(tidy=True)
    assert list(tidy) == ["t", "name", "age", "town", "value"]
    assert tidy.query("t == 10 and name == 'R' and town == 'x'")["value"].sum() == pytest.approx(run["R[x]"][1])


def test_pulses_and_schedules_reach_every_stratum():
    model = sir().with_flows(
        ec.Pulse("S", "R", share="p", at=1), ec.Pulse(None, "R", amount=10, at=2), parameters={"p": 0.5}
    )
    model = ec.stratify(
        model.with_parameters(beta=ec.Schedule({0: 0, 9: 1})), "age", AGES, parameters={"p": {"old": 1}}
    )
    run = ec.simulate(model, [3])
    assert (run["S[young]"][0], run["S[old]"][0], run["N"][0]) == pytest.approx((247.5, 0, 1010))


def test_the_atlas_of_identical_strata_is_that_of_the_model():
    model = ec.stratify(banasiak_malaria(), "age", AGES, [0.3, 0.7], [[0.9, 0.1], [0.4, 0.6]])
    ours, plain = (ec.atlas(m, "beta_hv", (0.05, 0.2)) for m in (model, banasiak_malaria()))
    for label, page in plain.items():
        assert ours[label].regime == page.regime
        assert values_of(ours[label], "fold") == pytest.approx(values_of(page, "fold"), rel=1e-8)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"contacts": np.ones((2, 3))}, r"shape \(2, 3\)"),
        ({"contacts": [[1, -1], [1, 1]]}, "negative .* row young, column old"),
        ({"contacts": [[1, np.nan], [1, 1]]}, "not finite"),
        ({"contacts": pd.DataFrame(np.eye(2), ["young", "elder"], AGES)}, "labels that do not match.*elder"),
        ({"shares": [0.3, 0.3]}, "sum to 1"),
        ({"shares": [1.5, -0.5]}, "negative"),
        ({"parameters": {"gama": [1, 2]}}, "Did you mean 'gamma'"),
        ({"parameters": {"gamma": [1, 2, 3]}}, "expected 2 values"),
        ({"movement": [[0, -1], [0, 0]]}, "negative"),
        ({"only": "X"}, "not a compartment"),
        ({"only": "I", "contacts": np.ones((2, 2))}, "no effect"),
        ({"density": "local"}, "'whole' or 'stratum'"),
    ],
)
def test_bad_strata_are_refused_by_cause(options, cause):
    with pytest.raises(ec.ModelError, match=cause):
        ec.stratify(sir(), "age", AGES, **options)


def test_a_huge_model_is_refused_at_once():
    with pytest.raises(ec.LimitExceeded, match="compartments"):
        ec.stratify(sir(), "age", range(10**9))


def test_stages_give_an_erlang_wait_with_the_same_mean():
    model = ec.stages(sir(), "I", 4)
    run = ec.simulate(model.with_parameters(beta=0), 40)
    assert run["I"] == pytest.approx(10 * erlang.sf(run.t, 4, scale=2.5), rel=1e-6)
    assert ec.r0(model) == pytest.approx(3)


def test_deaths_act_on_every_stage_in_either_order_of_transforms():
    model = seir().with_demography("N", ec.SimplifiedLogistic(10, 0.01))
    expected = 0.3 / 0.11 * (0.6 / 0.61) ** 3
    assert ec.r0(ec.stratify(ec.stages(model, "E", 3), "age", AGES, ageing=0.1)) == pytest.approx(expected)
    assert ec.r0(ec.stages(ec.stratify(model, "age", AGES, ageing=0.1), "E", 3)) == pytest.approx(expected)


def test_proportions_give_a_growing_population_a_threshold():
    model = ec.proportions(sirs().with_parameters(delta=0).with_demography("N", ec.Malthusian(0.02, 0.01)))
    assert ec.r0(model) == pytest.approx(0.3 / 0.12)
    s, i, r = x = np.array([0.5, 0.2, 0.3])
    expected = [0.02 - 0.3 * s * i + 0.01 * r - 0.02 * s, 0.3 * s * i - 0.12 * i, 0.1 * i - 0.03 * r]
    assert ec.compile_model(model).rhs(0, x) == pytest.approx(expected)
    assert ec.bifurcation_diagram(model, "beta", (0.05, 0.3)).regime == "forward"


def test_the_proportions_of_a_dying_population_settle():
    assert ec.equilibria(ec.proportions(catalog.sis_balanced()))[-1]["I"] == pytest.approx((0.3 - 0.11004) / 0.29)


@pytest.mark.parametrize("model", [saturated_treatment(), catalog.perelson_hiv(), *map(random_model, range(4))])
def test_proportions_are_the_shares_of_a_run(model):
    counts, shares = ec.simulate(model, [3, 20]), ec.simulate(ec.proportions(model), [3, 20])
    for population in model.populations:
        for compartment in population.compartments:
            assert shares[compartment] == pytest.approx(counts[compartment] / counts[population], rel=1e-6)


def test_flows_between_populations_survive_proportions():
    populations = [ec.Population("A", ["a", "b"]), ec.Population("B", ["c", "d"])]
    model = ec.Model("two", populations, [ec.Transition("a", "c", 0.1)], initial={"a": 3, "b": 1, "d": 2})
    counts, shares = ec.simulate(model, [7]), ec.simulate(ec.proportions(model), [7])
    assert shares["c"] == pytest.approx(counts["c"] / counts["B"]) and shares["A_size"] == pytest.approx(counts["A"])


def test_a_flow_with_no_per_head_rate_cannot_be_staged():
    with pytest.raises(ec.ModelError, match="per-head"):
        ec.stages(simple("I R", [ec.Flow("I", "R", "min(I, 1)")], {}, {}), "I", 2)


def test_r0_of_many_weakly_coupled_patches():
    ring = np.eye(520) + 0.01 * (np.roll(np.eye(520), 1, 1) + np.roll(np.eye(520), -1, 1))
    rates = 0.1 + 1e-4 * np.random.default_rng(0).random(520)
    model = ec.stratify(sir(), "patch", range(520), contacts=ring, parameters={"gamma": rates})
    assert ec.r0(model) == pytest.approx(np.linalg.eigvals(0.3 * ring / rates).real.max(), rel=1e-10)
    assert ec.disease_free_equilibrium(model).stable is False


def test_contacts_reach_dead_ends_and_counters_but_not_head_counts():
    force = "beta*I/(S + I + Q + R)"
    flows = [ec.Flow("S", "I", f"S*{force}"), ec.Transition("S", "Q", force), ec.Transition("I", "R", 0.1)]
    flows += [ec.Inflow("C", f"(S + R/2)*{force}"), ec.Inflow("H", "0.3*I")]
    populations = [*simple("S I Q R", [], {}, {}).populations, ec.Population("counts", ["C", "H"])]
    contacts = np.array([[3, 1], [0.5, 2]])
    model = ec.stratify(ec.Model("m", populations, flows, {"beta": 0.4}), "age", AGES, [0.2, 0.8], contacts)
    S, I, Q, R, _, _ = x = np.random.default_rng(0).random((6, 2))
    met = 0.4 * contacts @ (I / (S + I + Q + R))
    expected = [-2 * met * S, met * S - 0.1 * I, met * S, 0.1 * I, met * (S + R / 2), 0.3 * I]
    assert ec.compile_model(model).rhs(0, x.ravel()) == pytest.approx(np.ravel(expected))
    twice = ec.stratify(model, "patch", ["a", "b"], contacts=[[0.5, 0.5], [0.1, 0.9]])
    rates = ec.compile_model(twice).rhs(0, np.repeat(x.ravel(), 2) / 2)
    assert rates.reshape(-1, 2).sum(axis=1) == pytest.approx(np.ravel(expected))


def test_contacts_among_hosts_alone_are_refused():
    with pytest.raises(ec.ModelError, match="no effect"):
        ec.stratify(ross_macdonald(), "age", AGES, contacts=[[3, 1], [1, 2]], only="N_h")


def test_stages_keep_the_share_of_each_exit_and_the_timing_of_its_counter():
    populations = [*sir().populations, ec.Population("counts", ["H"])]
    flows = [*sir().flows, ec.Death("I", 0.1), ec.Inflow("H", "0.25*gamma*I")]
    model = ec.stages(ec.Model("m", populations, flows, sir().parameters, sir().initial), "I", 5)
    run = ec.simulate(model, 30)
    assert ec.r0(model) == pytest.approx(1.5) and run["H"] == pytest.approx(run["R"] / 4)


def test_proportions_come_last_and_keep_tied_starts():
    model = ec.proportions(sir().with_flows(parameters={"I0": 10}).with_initial(S="1000 - I0", I="I0"))
    assert ec.simulate(model.with_parameters(I0=200), [0])["I"] == pytest.approx(0.2)
    with pytest.raises(ec.ModelError, match="proportions last"):
        ec.stages(model, "I", 2)
    with pytest.warns(ec.ModelWarning, match="sum to 1.19"):
        model.with_initial(I=0.2)


def reinfected(rate):
    """Latency ends by progression or by reinfection, and C counts both."""
    populations = [*seir().populations, ec.Population("counts", ["C"])]
    flows = [ec.Transition("E", "I", rate), ec.Inflow("C", "k*E + p*E*I/N")]
    return ec.Model("m", populations, flows, {"k": 0.2, "p": 3}, {"S": 50, "E": 40, "I": 10})


@pytest.mark.parametrize("rate", ["k + p*I/N", "k*(1 + p*I/(k*N))", "k + p*I/(S + E + I + R)"])
def test_reinfection_within_a_rate_is_mixed_and_is_no_part_of_the_wait(rate):
    contacts, x = np.array([[1, 0.3], [0.1, 0.6]]), np.arange(1.0, 11).reshape(5, 2)
    mixed = ec.compile_model(ec.stratify(reinfected(rate), "age", AGES, contacts=contacts))
    onset = x[1] * (0.2 + 3 * contacts @ (x[2] / x[:4].sum(axis=0)))
    assert mixed.rhs(0, x.ravel()) == pytest.approx(np.concatenate([[0, 0], -onset, onset, [0, 0], onset]))

    staged, force = ec.compile_model(ec.stages(reinfected(rate), "E", 2)), 3 * 4 / 15
    onset = 0.4 * 3 + force * 5
    expected = [0, -(0.4 + force) * 2, 0.4 * 2 - (0.4 + force) * 3, onset, 0, onset]
    assert staged.rhs(0, np.arange(1.0, 7)) == pytest.approx(expected)


@pytest.mark.parametrize(("rate", "value"), [("k + 0.01*(S + E + I + R)", 0.56), ("k*(1 - I/N)", 0.2 * 25 / 36)])
def test_crowding_within_a_rate_is_not_mixed(rate, value):
    mixed = ec.compile_model(ec.stratify(reinfected(rate), "age", AGES, contacts=[[1, 0.3], [0.1, 0.6]]))
    assert mixed.rhs(0, np.arange(1.0, 11))[4:6] == pytest.approx(value * np.array([3, 4]))
