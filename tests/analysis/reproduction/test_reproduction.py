import epicompose_catalog as catalog
import numpy as np
import pytest
from epicompose_catalog import chitnis_malaria, sir, sirs
from hypothesis import given
from support import BANASIAK, CHITNIS, SEEDS, allee_model, banasiak_case, infected, quick, random_model, simple

import epicompose as ec


@pytest.mark.parametrize("name", CHITNIS)
def test_chitnis_has_its_reference_r0_and_disease_free_state(name):
    model, known = chitnis_malaria(name), CHITNIS[name]
    assert dict(model.parameters) == known["parameters"]
    assert ec.r0(model) == pytest.approx(known["r0"], rel=1e-9)
    state = ec.disease_free_equilibrium(model)
    assert (state["N_h"], state["S_v"]) == pytest.approx((known["N_h_upper"], known["N_v"]), rel=1e-9)
    assert (state.kind, state.stable) == ("disease-free", known["r0"] < 1)


def test_the_published_variants_of_set_2():
    assert ec.r0(chitnis_malaria().with_parameters(sigma_v=0.7, sigma_h=21)) == pytest.approx(1.154728667)
    assert ec.r0(chitnis_malaria().with_parameters(psi_v=0.13, mu_1v=0.033)) == pytest.approx(1.619217391)


@pytest.mark.parametrize("case", [case for case in BANASIAK["cases"] if "r0" in case])
def test_banasiak_has_its_reference_r0(case):
    assert ec.r0(banasiak_case(case)) == pytest.approx(case["r0"], rel=1e-9)


def test_a_closed_population_counts_everyone_as_susceptible():
    assert ec.r0(sir().with_initial(R=500)) == pytest.approx(3)
    mass_action = sir().with_flows(ec.Infection("S", "I", ec.MassAction(1e-3, "I"), name="incidence"))
    assert ec.r0(mass_action.with_initial(R=500)) == pytest.approx(15)
    assert ec.disease_free_equilibrium(sir().with_parameters(beta=0.05)).stable


def test_starters_in_a_standing_vaccinated_class_stay_there():
    flows = [*sir().flows, ec.Infection("V", "I", 0.1 * ec.FrequencyDependent("beta", "I"))]
    assert ec.r0(simple("S I R V", flows, sir().parameters, {"S": 500, "V": 500})) == pytest.approx(3 * 0.55)


def test_a_family_of_disease_free_states_gives_the_member_that_a_run_reaches():
    flows = [*sir().flows, ec.Infection("V", "I", ec.FrequencyDependent("beta", "I"))]
    flows += [ec.Transition("S", "V", 1), ec.Transition("S", "R", 3)]
    assert ec.r0(simple("S I R V", flows, sir().parameters, {"S": 100})) == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (sirs().with_demography("N", ec.Malthusian(6e-5, 4e-5)), r"N grows for ever .*2e-05.*at=.*proportions"),
        (sirs().with_demography("N", ec.Malthusian(2e-5, 4e-5)), "N dies out"),
        (sirs().with_demography("N", ec.DeathLogistic(0.1, 0.2, 1e-3)), "N dies out"),
        (sirs().with_flows(ec.Inflow("I", 1)), "brings infection"),
        (sir().with_flows(ec.Transition("S", "R", 0.1)), "no susceptibles remain"),
        (sir().with_initial(S=0, I=0), "starts empty"),
    ],
)
def test_r0_explains_why_there_is_no_disease_free_state(model, cause):
    with pytest.raises(ec.NoDiseaseFreeEquilibrium, match=cause) as caught:
        ec.r0(model)
    error = caught.value
    assert isinstance(error, ec.DoesNotExist)
    assert str(error) == f"R0 is not defined: {error.reason}. {error.advice}"


def cycling_hosts(prey_birth, start):
    """Prey S and their predators P, whose only steady state with both is unstable."""
    populations = [ec.Population("N", ["S", *infected("I")]), ec.Population("predators", ["P"])]
    flows = [
        ec.Inflow("S", prey_birth),
        ec.Death("S", "0.1 + S/4 + P/(1 + S)"),
        ec.Inflow("P", "P*S/(1 + S)"),
        ec.Death("P", 0.5),
        ec.Infection("S", "I", ec.MassAction(0.1, "I")),
        ec.Death("I", 1),
    ]
    return ec.Model("cycling hosts", populations, flows, {}, {"S": start, "P": 0.5})


def test_a_failed_search_for_the_disease_free_state_claims_nothing():
    with pytest.raises(ec.NoDiseaseFreeEquilibrium, match=r"R0 could not be computed.*may cycle") as caught:
        ec.r0(cycling_hosts("1.1*S", start=2))
    assert isinstance(caught.value, ec.CouldNotCompute)
    assert not isinstance(caught.value, ec.DoesNotExist)


def test_hosts_that_die_out_when_few_but_cycle_when_many_are_not_said_to_die_out():
    model = cycling_hosts("1.1*S^2/(0.05 + S)", start=1e-3)
    assert ec.simulate(model.with_initial(S=2), np.linspace(200, 300, 50))["S"].max() > 1
    with pytest.raises(ec.CouldNotCompute, match="from a larger start"):
        ec.r0(model)


def test_r0_explains_why_it_is_infinite():
    with pytest.raises(ec.DoesNotExist, match="never ends"):
        ec.r0(sir().with_parameters(gamma=0))
    with pytest.raises(ec.DoesNotExist, match="infinite slope"):
        ec.r0(sir().with_flows(ec.Infection("S", "I", ec.PowerLaw(1e-3, "I", 0.5))))


def test_a_flow_that_drains_an_empty_compartment_is_outside_the_method():
    with pytest.warns(ec.ModelWarning, match="can turn negative"):
        model = catalog.seir().with_flows(ec.Flow("E", "S", "0.01*I"))
    with pytest.raises(ec.CouldNotCompute, match="I makes a new infection negative, or drains"):
        ec.r0(model)


@pytest.mark.parametrize("start", [1, 40, 400, 1e6])
def test_under_an_allee_effect_r0_is_taken_at_the_capacity(start):
    size = 350 + np.sqrt(102_500)
    assert ec.r0(allee_model().with_initial(S=start)) == pytest.approx(0.3 / (0.13 + 1e-4 * size))


@given(SEEDS)
@quick(60)
def test_r0_is_below_one_exactly_when_infection_cannot_grow(seed):
    model = random_model(seed)
    state, found, compiled = ec.disease_free_equilibrium(model), ec.next_generation(model), ec.compile_model(model)
    rows = [compiled.states.index(name) for name in found.compartments]
    block = compiled.jacobian(0, state.values)[np.ix_(rows, rows)]
    assert (ec.r0(model) < 1) == (np.linalg.eigvals(block).real.max() < 0) == state.stable
    assert np.abs(compiled.rhs(0, state.values)).max() <= 1e-12 * state.values.max()
    assert block == pytest.approx(found.F - found.V)
    assert ec.r0(model) == pytest.approx(np.abs(np.linalg.eigvals(found.K)).max(), rel=1e-10)
    assert found.K @ found.eigenvector == pytest.approx(found.r0 * found.eigenvector)


def test_new_infection_decides_the_split_but_not_the_threshold():
    model = catalog.perelson_hiv()
    flows = [flow for flow in model.flows if getattr(flow, "target", None) != "V"] + [ec.Inflow("V", "N*mu_b*A")]
    other = ec.Model("two steps", model.populations, flows, model.parameters, model.initial)
    assert ec.r0(other) ** 2 == pytest.approx(ec.r0(model))


def test_the_effective_number_is_r0_times_the_susceptible_share():
    run = ec.simulate(catalog.seir().with_parameters(beta=ec.Schedule({0: 0.3, 40: 0.15})), np.arange(0, 90, 10))
    assert ec.effective_r(run) == pytest.approx(np.where(run.t < 40, 3, 1.5) * run["S"] / 1000)
    assert ec.r0(run.model, at=run.at(50)) == pytest.approx(1.5 * run.at(50)["S"] / 1000)
    assert ec.r0(sir(), at={"S": 400, "R": 600}) == pytest.approx(1.2)


def test_the_effective_number_is_one_at_an_endemic_state():
    checked = 0
    for seed in range(15):
        model = random_model(seed)
        for state in ec.equilibria(model):
            if state.kind == "endemic":
                assert ec.r0(model, at=state) == pytest.approx(1)
                checked += 1
    assert checked >= 5


def test_the_invasion_number_of_a_strain():
    model = catalog.two_strains()
    (resident,) = (state for state in ec.equilibria(model) if state["I_1"] > 0 == state["I_2"])
    assert ec.invasion_number(model, "I_2", resident) == pytest.approx(0.14 * (0.25 + 0.25) / 0.06)
    with pytest.raises(ec.DoesNotExist, match="not empty"):
        ec.invasion_number(model, "I_1", resident)


@pytest.mark.parametrize(
    "ask",
    [
        ec.r0,
        ec.equilibria,
        ec.disease_free_equilibrium,
        ec.sensitivity,
        ec.symbolic_r0,
        lambda m: ec.r0(m, at=m.initial),
        lambda m: ec.threshold(m, "a"),
        lambda m: ec.bifurcation_diagram(m, "a", (0, 1)),
        lambda m: ec.atlas(m, "a", (0, 1)),
    ],
)
def test_time_is_never_frozen_silently(ask):
    with pytest.raises(ec.AnalysisError, match=r"season depends on time.*period="):
        ask(catalog.seasonal_malaria())


def test_counters_take_no_part():
    populations = [*sirs().populations, ec.Population("dead", ["D", *infected("C")])]
    flows = [*sirs().flows[:3], ec.Transition("I", "D", "delta"), ec.Inflow("C", "beta*S*I/N")]
    model = ec.Model("counting", populations, flows, sirs().parameters, sirs().initial)
    assert ec.r0(model) == pytest.approx(ec.r0(sirs()))
    free, endemic = ec.equilibria(model)
    assert (free["D"], endemic["D"], endemic.stable) == (0, np.inf, True)
    assert endemic["I"] == pytest.approx(ec.equilibria(sirs())[-1]["I"])
    assert ec.bifurcation_diagram(model, "beta", (0.05, 0.3)).regime == "forward"


def test_a_rate_that_is_a_bare_name_has_its_slope():
    populations = [*sirs().populations, ec.Population("water", infected("W"))]
    flows = [ec.Infection("S", "I", ec.MassAction(1e-3, "W")), *sirs().flows[1:], ec.Inflow("W", "I"), ec.Death("W", 2)]
    model = ec.Model("cholera", populations, flows, sirs().parameters, sirs().initial)
    assert ec.r0(model) == pytest.approx((0.5 / 0.10104) ** 0.5) == ec.next_generation(model).r0
    assert ec.global_threshold(model) == 1
    assert dict(ec.sensitivity(model, of="I")) == pytest.approx(dict(ec.sensitivity(model, of="2*I")))
    assert ec.sensitivity(model, of="nu")["nu"] == pytest.approx(1)


def test_relapse_asks_for_the_source_to_be_marked():
    with pytest.raises(ec.ModelError, match="driven by R, not marked infected"):
        ec.r0(sirs().with_flows(ec.Transition("R", "I", 0.01)))
