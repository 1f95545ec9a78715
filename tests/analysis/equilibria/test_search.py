"""The search for equilibria, against published values, closed forms and long runs."""

from itertools import pairwise, product

import epicompose_catalog as catalog
import numpy as np
import pytest
from support import BANASIAK, CHITNIS, allee_model, banasiak_case, random_model, simple

import epicompose as ec
from epicompose.analysis.equilibria.steady_state import MOST_ROOTS


def assert_endemic(model, known):
    found = [state for state in ec.equilibria(model) if state.kind == "endemic"]
    known = sorted(known, key=lambda entry: entry["state"]["I_h"])
    assert [state.stable for state in found] == [entry["stable"] for entry in known]
    for state, entry in zip(found, known, strict=True):
        assert dict(state.items()) == pytest.approx(entry["state"], rel=1e-8)


@pytest.mark.parametrize("name", CHITNIS)
def test_chitnis_has_its_endemic_states(name):
    assert_endemic(catalog.chitnis_malaria(name), CHITNIS[name]["endemic"])


@pytest.mark.parametrize("case", BANASIAK["cases"])
def test_banasiak_has_its_endemic_states(case):
    assert_endemic(banasiak_case(case), case["endemic"])


@pytest.mark.parametrize(("offset", "count"), [(1e-8, 2), (-1e-8, 0)])
def test_two_states_are_told_apart_right_beside_their_fold(offset, count):
    model = catalog.chitnis_malaria().with_parameters(sigma_h="30*sigma_v", sigma_v=0.5999291974 + offset)
    assert sum(state.kind == "endemic" for state in ec.equilibria(model)) == count


def test_hantavirus_has_its_closed_forms():
    extinct, free, endemic = ec.equilibria(catalog.hantavirus())
    assert [state.kind for state in (extinct, free, endemic)] == ["extinction", "disease-free", "endemic"]
    assert np.array([extinct.values, free.values, endemic.values]) == pytest.approx(
        np.array([[0, 0], [22.5, 0], [4.5, 18]])
    )
    assert endemic.eigenvalues == pytest.approx([-0.45, -3.6])


def test_stability_at_the_threshold_is_marginal():
    _, free = ec.equilibria(catalog.hantavirus().with_parameters(K=10))
    assert (free.stable, free.stability) == (None, "marginal")


def test_scaled_ross_macdonald_reports_no_negative_state():
    origin, endemic = ec.equilibria(catalog.ross_macdonald_scaled())
    assert origin.eigenvalues == pytest.approx([0.00418, -0.08418], abs=1e-5)
    assert [*endemic.values, *endemic.eigenvalues] == pytest.approx([0.01328, 0.21848, -0.00403, -0.08729], abs=1e-5)
    (origin,) = ec.equilibria(catalog.ross_macdonald_scaled().with_parameters(beta=0.08))
    assert origin.eigenvalues == pytest.approx([-0.00523, -0.10477], abs=1e-5)


def test_an_allee_effect_gives_two_disease_free_states_and_stable_extinction():
    found = [(state["N"], state.stable) for state in ec.equilibria(allee_model().with_parameters(beta=0.05))]
    assert [size for size, _ in found] == pytest.approx([0, 350 - 102_500**0.5, 350 + 102_500**0.5])
    assert [stable for _, stable in found] == [True, False, True]


def test_boundary_states_are_found():
    assert [(state["I_1"] > 0, state["I_2"] > 0, state.stable) for state in ec.equilibria(catalog.two_strains())] == [
        (False, False, False),
        (False, True, False),
        (True, True, True),
        (True, False, False),
    ]
    without_vectors = ec.equilibria(catalog.chitnis_malaria())[0]
    assert (without_vectors.kind, without_vectors["N_v"]) == ("extinction", 0)


def test_a_conserved_total_leaves_no_zero_eigenvalue():
    model = catalog.sirs().with_demography("N", None).with_parameters(delta=0)
    _, endemic = ec.equilibria(model)
    assert endemic.values == pytest.approx([1000 / 3, 2000 / 33, 20_000 / 33])
    assert endemic.stable and len(endemic.eigenvalues) == 2


def test_a_total_conserved_by_separate_loss_and_gain_flows_is_found():
    flows = [ec.Flow("S", None, "2*b*S*I"), ec.Inflow("I", "b*S*I"), ec.Death("I", 1), ec.Inflow("S", "2*I")]
    _, endemic = ec.equilibria(simple("S I", flows, {"b": 0.1}, {"S": 90, "I": 5}))
    assert endemic.values == pytest.approx([10, 45]) and endemic.stable


def test_logistic_growth_written_as_one_flow():
    flows = [ec.Flow(None, "S", "S*(1 - S/1e6)"), ec.Infection("S", "I", ec.MassAction(1e-6, "I")), ec.Death("I", 0.25)]
    states = [state.values for state in ec.equilibria(simple("S I", flows, {}, {"S": 3, "I": 1}))]
    assert np.array(states) == pytest.approx(np.array([[0, 0], [1e6, 0], [2.5e5, 7.5e5]]))


def test_a_continuous_family_is_reported_as_one():
    model = catalog.two_strains().with_parameters(beta_2=0.12, gamma_2=0.02, sigma=0)
    with pytest.warns(ec.ModelWarning, match="continuous family"):
        assert len(ec.equilibria(model)) == 4


def test_all_that_is_found_is_steady_and_where_runs_settle_is_found():
    settled = 0
    for seed in range(40):
        model = random_model(seed)
        found = ec.equilibria(model)
        compiled = ec.compile_model(model)
        for state in found:
            assert np.abs(compiled.rhs(0, state.values)).max() <= 1e-11 * state.values.max()
        if any(not state.stable and state.eigenvalues[0].imag for state in found):
            continue  # runs may cycle
        run = ec.simulate(model, [5e7, 1e8])
        early, late = run.values
        totals = [run[p.name][1] / model.initial[p.compartments[0].name] for p in model.populations]
        if np.allclose(early, late, rtol=1e-7, atol=1e-20) and min(totals) > 1e-9:
            assert any(np.allclose(state.values, late, rtol=1e-5, atol=1e-12) and state.stable for state in found)
            settled += 1
    assert settled >= 30


def test_a_closed_population_cannot_vanish():
    flows = [
        ec.Infection("S", "I", ec.MassAction(1e-3, "I")),
        ec.Transition("I", "R", 0.1),
        ec.Transition("I", "D", 0.1),
    ]
    assert [state.kind for state in ec.equilibria(simple("S I R D", flows, {}, {"S": 999, "I": 1}))] == ["disease-free"]


def rippled(phase):
    """I' = S·I·sin(π·phase)/2 with S + I = 1, so I rests wherever the phase is a whole number."""
    flows = [ec.Flow("S", "I", f"S*I*(1 + sin({np.pi}*({phase}))/2)"), ec.Transition("I", "S", "S")]
    return simple("S I", flows, {}, {"S": 0.99, "I": 0.01})


def ripples_found(ripples, resolution):
    """The whole numbers j for which the state I = j/ripples was found."""
    found = ec.equilibria(rippled(f"{ripples}*I"), resolution=resolution)
    multiples = np.array([state["I"] * ripples for state in found if state.values.all()])
    assert multiples == pytest.approx(multiples.round(), abs=1e-9)
    return multiples.round().astype(int).tolist()


def test_a_finer_search_finds_all_twenty_states_where_the_usual_one_misses_some():
    assert len(ripples_found(20.5, resolution=1)) < 20
    assert ripples_found(20.5, resolution=20) == list(range(1, 21))


@pytest.mark.filterwarnings("ignore:The search on S, I was still finding")  # true of the coarser ones
def test_a_finer_search_never_finds_less_and_passes_the_cap_of_the_usual_one():
    found = [set(ripples_found(60.5, resolution)) for resolution in (1, 1.5, 2, 5, 30)]
    assert all(coarse <= fine for coarse, fine in pairwise(found))
    assert len(found[-1]) > MOST_ROOTS


def test_a_search_that_is_cut_short_says_so_and_a_finer_one_finds_each_state_once():
    """The state of phase 0 has S = 1e-6, which the equations fix to only five figures."""
    model = rippled("-4.5*log(I + 1e-6)")
    with pytest.warns(ec.ModelWarning, match="there may be more"):
        ec.equilibria(model)
    found = [state["I"] for state in ec.equilibria(model, resolution=30) if state.values.all()]
    assert found == pytest.approx(np.exp(-np.arange(62, -1, -1) / 4.5) - 1e-6, rel=1e-6)


def test_a_finer_search_finds_every_combination_of_four_bistable_groups():
    """Each group rests where 0.45·(1 - I)(1 + 8I) = 1, or at I = 0, whatever the others do."""
    populations = []
    flows = []
    initial = {}
    for k in range(4):
        S, I = f"S{k}", f"I{k}"
        populations.append(ec.Population(f"N{k}", [S, ec.Compartment(I, infected=True)]))
        flows += [ec.Flow(S, I, f"0.45*{S}*{I}*(1 + 8*{I})"), ec.Transition(I, S, 1)]
        initial |= {S: 0.99, I: 0.01}
    found = ec.equilibria(ec.Model("groups", populations, flows, {}, initial), resolution=5)
    levels = [0.0, *np.sort(np.roots([-8, 7, 1 - 1 / 0.45]))]
    expected = sorted(product(np.round(levels, 8), repeat=4))
    assert sorted(tuple(state.values[1::2].round(8)) for state in found) == expected


@pytest.mark.parametrize(("offset", "count"), [(1e-8, 2), (-1e-8, 0)])
def test_a_finer_search_invents_no_state_beside_a_fold(offset, count):
    model = catalog.chitnis_malaria().with_parameters(sigma_h="30*sigma_v", sigma_v=0.5999291974 + offset)
    assert sum(state.kind == "endemic" for state in ec.equilibria(model, resolution=20)) == count


def test_a_finer_search_reports_a_continuous_family_once():
    model = catalog.two_strains().with_parameters(beta_2=0.12, gamma_2=0.02, sigma=0)
    with pytest.warns(ec.ModelWarning, match="continuous family") as caught:
        assert len(ec.equilibria(model, resolution=3)) == 4
    assert len(caught) == 1
