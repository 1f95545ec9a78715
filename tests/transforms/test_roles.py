"""What each count in a rate means to a stratum, against hand-written sums, however the rate is spelt."""

import warnings

import numpy as np
import pytest
import sympy
from epicompose_catalog import ross_macdonald, sir
from pytest import approx
from support import infected

import epicompose as ec

AGES = ["y", "o"]
C = np.array([[3.0, 1.0], [0.5, 2.0]])
NAMES = ["S", "E", "I", "A", "R"]
X = np.array([[500.0, 300], [40, 10], [30, 90], [20, 5], [60, 200]])
S, E, I, A, R = X
N = X.sum(axis=0)
VALUES = {"b": 0.4, "m": 0.004, "k": 0.5, "p": 0.3, "g": 0.1}


def met(x):
    return C @ (x / N)


def model_with(*flows, **values):
    people = ec.Population("N", ["S", *infected("E", "I", "A"), "R"])
    return ec.Model("m", [people], flows, VALUES | values, {"S": 990, "I": 10})


def changes(model, x=X):
    return ec.compile_model(model).rhs(0, x.ravel()).reshape(x.shape)


def spellings(text):
    """As written, multiplied out, over one denominator, and with N summed."""
    rate = ec.expression(text)
    summed = rate.xreplace({sympy.Symbol("N"): ec.expression("S + E + I + A + R")})
    return [rate, sympy.expand(rate), sympy.together(sympy.expand(rate)), summed, sympy.expand(summed)]


def aged(model, **options):
    """The model with two ages, and the warnings that this gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = ec.stratify(model, "age", AGES, **{"contacts": C} | options)
    return model, [str(warning.message) for warning in caught]


FORCES = {
    "b*I/N": (0.4 * met(I), False),
    "b*(I + k*A)/N": (0.4 * met(I + 0.5 * A), False),
    "b*I/1000": (0.4 * met(I) * N.sum() / 1000, False),
    "b*I/(N - E)": (0.4 * met(I) * N / (N - E), False),
    "(b - p)*I/N + 0.01": (0.1 * met(I) + 0.01, False),
    "b*(1 - k*R/N)*I/N": (0.4 * (1 - 0.5 * R / N) * met(I), False),
    "1 - exp(-b*I/N)": (1 - np.exp(-0.4 * met(I)), False),
    "b*(I/N)^0.5": (0.4 * C.sum(axis=1) * (met(I) / C.sum(axis=1)) ** 0.5, False),
    "b*exp(-m*I)*I/N": (0.4 * np.exp(-0.004 * I.sum()) * met(I), True),
    "b*(1 - I/N)*(I + k*A)/N": (0.4 * (1 - I.sum() / N.sum()) * met(I + 0.5 * A), True),
    "b*I/(N*(1 + m*I))": (0.4 * met(I) / (1 + 0.004 * I.sum()), True),
    "(b - p*I/(20 + I))*I/N": ((0.4 - 0.3 * I.sum() / (20 + I.sum())) * met(I), True),
    "if(I > 100, p, b)*I/N": (0.3 * met(I), True),
    "b*I/N + p*A/(50 + A)": (0.4 * met(I) + 0.3 * met(A) * N.sum() / (50 + A.sum()), True),
    "b*I^2/(N*(50 + I))": (0.4 * met(I) * I.sum() / (50 + I.sum()), True),
    "b*I/N*exp(-m*total(I))": (0.4 * np.exp(-0.004 * I.sum()) * met(I), False),
    "b*I/N*exp(-m*own(I))": (0.4 * np.exp(-0.004 * I) * met(I), False),
    "b*I/N*exp(-m*contact(I))": (0.4 * np.exp(-0.004 * met(I) * N.sum()) * met(I), False),
    "b*contact(I/N)": (0.4 * met(I), False),
    "contact(b*(I + k*A)/N)": (0.4 * met(I + 0.5 * A), False),
    "b*I/N + p*own(I)/N": (0.4 * met(I) + 0.3 * I / N, False),
    "b*total(I)/N + p*A/N": (0.4 * I.sum() / N.sum() + 0.3 * met(A), False),
    "0.01 + 1 - exp(-b*I/N)": (1.01 - np.exp(-0.4 * met(I)), False),
    "b*(I/N)^2": (0.4 * met(I) ** 2 / C.sum(axis=1), False),
    "if(t < 1000, b*I/N, b*I/(N - E))": (0.4 * met(I), False),
    "if(t > 1000, b*I/N, b*I/(N - E))": (0.4 * met(I) * N / (N - E), False),
    "b*I/N + p*A/(N - E)": (0.4 * met(I) + 0.3 * met(A) * N / (N - E), False),
    "b*I/max(N - E, 1)": (0.4 * met(I) * N / (N - E), False),
    "b*contact(I)/own(N)": (0.4 * met(I), False),
    "b*own(I)/own(N)+ p*contact(A)/N": (0.4 * I / N + 0.3 * met(A), False),
}


@pytest.mark.parametrize("text", FORCES)
def test_only_the_infectious_of_a_force_are_mixed_in_any_spelling(text):
    force, is_doubtful = FORCES[text]
    for rate in spellings(text):
        forms = [ec.Transition("S", "E", rate), ec.Flow("S", "E", rate * sympy.Symbol("S")), ec.Flow("S", "E", "S*h")]
        for flow in forms:
            model, doubts = aged(model_with(flow, h=rate))
            assert changes(model)[1] == approx(force * S, rel=1e-12), rate
            assert len(doubts) == is_doubtful, rate


def test_the_warning_names_the_markers_and_is_given_once():
    model, (doubt,) = aged(model_with(ec.Transition("S", "E", "b*exp(-m*I)*I/N")))
    assert all(words in doubt for words in ("S -> E", "total(I)", "own(I)", "contact(I)"))
    model.with_parameters(b="2*p").with_flows(ec.Transition("I", "R", "g")).with_name("again")
    with pytest.warns(ec.ModelWarning, match="death I"):
        model.with_flows(ec.Death("I", "0.02*I/(50 + I)"))


@pytest.mark.parametrize("switch", ["b/(1 + exp(10*(I - 500)))", "p + (b - p)/(1 + exp(10*(I - 500)))"])
def test_a_sharp_smooth_switch_does_not_overflow(switch):
    flows = [ec.Transition("S", "E", f"({switch})*I/N"), ec.Flow("R", "A", f"k*R*({switch})*I/N + g*R")]
    populations = [*model_with().populations, ec.Population("counts", ["C"])]
    model, _ = aged(ec.Model("m", populations, [*flows, ec.Inflow("C", f"(S + R)*({switch})*I/N")], VALUES))
    found = changes(model, np.vstack([X, [0, 0]]))
    force = 0.4 * met(I)
    assert found[[1, 3, 5]] == approx(np.array([force * S, (0.5 * force + 0.1) * R, force * (S + R)]))
    assert np.isfinite(changes(model, 100 * np.vstack([X, [0, 0]]))).all()


def test_with_density_by_stratum_a_media_term_is_the_stratums_own():
    model, _ = aged(model_with(ec.Transition("S", "E", "b*exp(-m*I)*I/N")), density="stratum")
    assert changes(model)[1] == approx(0.4 * np.exp(-0.004 * I) * met(I) * S)


RATES = {
    "g + p*b*exp(-m*I)*I/N": 0.1 + 0.12 * np.exp(-0.004 * I.sum()) * met(I),
    "g*50/(50 + I) + p*I/N": 5 / (50 + I.sum()) + 0.3 * met(I),
    "0.02*I/(50 + I)": 0.02 * I.sum() / (50 + I.sum()),
    "0.2 - 0.1*I/(500 + I)": 0.2 - 0.1 * I.sum() / (500 + I.sum()),
    "0.02*heaviside(I - 100)": 0.02,
    "g*(1 - I/N)": 0.1 * (1 - I.sum() / N.sum()),
    "m*(S + I)": 0.004 * (S + I).sum(),
    "m*A": 0.004 * A.sum(),
}


@pytest.mark.parametrize("text", RATES)
def test_another_rate_is_mixed_only_where_it_is_a_multiple_of_a_force(text):
    infection = ec.Transition("S", "E", "b*exp(-m*I)*I/N")
    for rate in spellings(text):
        model, _ = aged(model_with(infection, ec.Transition("A", "R", rate)))
        assert changes(model)[4] == approx(RATES[text] * A, rel=1e-12), rate


@pytest.mark.parametrize("rate", ["p*h", "g + p*h"])
def test_a_multiple_of_a_force_with_no_term_that_stops_is_mixed(rate):
    force = 1 - np.exp(-0.4 * met(I))
    for spelt in spellings(rate.replace("h", "(1 - exp(-b*I/N))")):
        flows = [ec.Transition("S", "E", "1 - exp(-b*I/N)"), ec.Transition("A", "R", spelt)]
        model, doubts = aged(model_with(*flows))
        assert changes(model)[4] == approx((0.1 * ("g" in rate) + 0.3 * force) * A)
        assert not doubts


def test_the_laws_say_their_own_roles():
    contacts = C.sum(axis=1)
    laws = {
        ec.Saturating("b", "I", "m"): 0.4 * met(I) * N.sum() / (1 + 0.004 * I.sum()),
        ec.PowerLaw("b", "I", 2): 0.4 * contacts * (met(I) * N.sum() / contacts) ** 2,
        ec.MassAction("b*exp(-m*total(A))", "I"): 0.4 * np.exp(-0.004 * A.sum()) * met(I) * N.sum(),
    }
    for law, force in laws.items():
        model, doubts = aged(model_with(ec.Infection("S", "E", law)))
        assert changes(model)[1] == approx(force * S)
        assert not doubts


WEIGHT = np.array([0.2, 1.5])


@pytest.mark.parametrize(
    ("flow", "force"),
    [
        (ec.Infection("S", "E", ec.FrequencyDependent("b", {"I": "k"})), 0.4 * met(WEIGHT * I)),
        (ec.Infection("S", "E", ec.FrequencyDependent("b*k", "I")), 0.4 * WEIGHT * met(I)),
        (ec.Infection("S", "E", ec.FrequencyDependent("b", {"I": "own(k)"})), 0.4 * WEIGHT * met(I)),
        (ec.Infection("S", "E", ec.FrequencyDependent("b*infector(k)", "I")), 0.4 * met(WEIGHT * I)),
        (ec.Transition("S", "E", "b*I/N + b*k*A/N"), 0.4 * met(I + WEIGHT * A)),
        (ec.Transition("S", "E", "b*(I + A/k)/N"), 0.4 * met(I + A / WEIGHT)),
        (ec.Flow("S", "E", "b*S*(I + A/(1 + k))/N"), 0.4 * met(I + A / (1 + WEIGHT))),
        (ec.Transition("S", "E", "b*(I + exp(-k)*A)/N"), 0.4 * met(I + np.exp(-WEIGHT) * A)),
        (ec.Transition("S", "E", "contact(k*I/N)"), met(WEIGHT * I)),
        (ec.Transition("S", "E", "1 - exp(-infector(k)*I/N)"), 1 - np.exp(-met(WEIGHT * I))),
        (ec.Transition("S", "E", "b*k*(I + A)/N"), 0.4 * WEIGHT * met(I + A)),
        (ec.Transition("S", "E", "k*infector(k)*I/N"), WEIGHT * met(WEIGHT * I)),
    ],
)
def test_a_weight_on_the_infectious_belongs_to_the_infector(flow, force):
    model, doubts = aged(model_with(flow), parameters={"k": WEIGHT})
    assert changes(model)[1] == approx(force * S)
    assert not doubts


def test_a_weight_is_the_infectors_without_a_matrix_on_two_axes_and_in_a_counter():
    law = ec.FrequencyDependent("b", {"I": "k*p"})
    populations = [*model_with().populations, ec.Population("counts", ["C"])]
    model = ec.Model("m", populations, [ec.Infection("S", "E", law), ec.Inflow("C", "b*k*p*S*I/N/2")], VALUES)
    x = np.random.default_rng(0).random((6, 2, 2))
    by_place = np.array([2.0, 0.7])
    model = ec.stratify(model, "age", AGES, parameters={"k": WEIGHT})
    model = ec.stratify(model, "place", ["a", "b"], contacts=C, parameters={"p": by_place})
    prevalence = (WEIGHT @ x[2]) * by_place / x[:5].sum(axis=(0, 1))
    new = 0.4 * x[0] * (C @ prevalence)
    assert changes(model, x)[[1, 5]] == approx(np.array([new, new / 2]))


def test_a_helper_can_still_be_read_by_stratum():
    model, _ = aged(model_with(ec.Transition("S", "E", "force"), force="b*exp(-m*I)*I/N"))
    state = ec.simulate(model.with_initial(dict(zip(model.initial, X.ravel(), strict=True))), [0]).final
    assert [state["force[y]"], state["force[o]"]] == approx(0.4 * np.exp(-0.004 * I.sum()) * met(I))


def test_a_reinfection_takes_the_infectors_strain():
    flows = [ec.Infection("S", "E", ec.FrequencyDependent("b", "I")), ec.Transition("E", "I", "g + p*b*I/N")]
    model = ec.stratify(model_with(*flows), "strain", ["a", "b"], strains=True, parameters={"b": [0.4, 0.7]})
    x = np.concatenate([[500], E, I, A, [60]])
    force = np.array([0.4, 0.7]) * I / x.sum()
    reinfected = 0.3 * force * E.sum()
    assert changes(model, x)[3:5] == approx(0.1 * E + reinfected)
    assert changes(model, x)[1:3] == approx(500 * force - 0.1 * E - 0.3 * force.sum() * E)


@pytest.mark.filterwarnings("ignore:The flow S.* continues")
def test_a_total_by_stratum_is_divided_by_the_shares_unless_it_is_its_own():
    def doses(rate, **options):
        model = ec.Model("m", [ec.Population("N", ["S", "V"])], [rate], {"doses": 0}, {"S": 1e5})
        model = ec.stratify(model, "age", AGES, shares=[0.8, 0.2], **{"parameters": {"doses": {"o": 100}}} | options)
        return ec.simulate(model, [10])["V[o]"][0]

    assert doses(ec.Flow("S", "V", "own(doses)")) == approx(1000)
    assert doses(ec.Flow("S", "V", "min(own(doses), S)")) == approx(1000)
    assert doses(ec.Inflow("V", "own(doses) + 10")) == approx(1020)
    assert doses(ec.Flow("S", "V", "own(7)"), parameters={}) == approx(70)
    assert doses(ec.Pulse("S", "V", at=1, amount="own(doses)")) == approx(100)
    assert doses(ec.Flow("S", "V", "total(doses)")) == approx(200)
    with pytest.warns(ec.ModelWarning, match=r"own\(doses\)"):
        assert doses(ec.Flow("S", "V", "doses")) == approx(200)


def test_schools_can_close():
    home = np.array([[1.0, 0.5], [0.5, 1.0]])
    closed = ec.Schedule({0: 1, 20: 0})
    contacts = [["1 + 2*school", 0.5], [0.5, 1]]
    by_parameter = ec.stratify(sir(), "age", AGES, contacts=contacts, parameters={"school": closed})
    by_schedule = ec.stratify(sir(), "age", AGES, contacts=[[ec.Schedule({0: 3, 20: 1}), 0.5], [0.5, 1]])
    term = ec.simulate(ec.stratify(sir(), "age", AGES, contacts=home + np.diag([2, 0])), [20])
    holiday = ec.simulate(ec.stratify(sir(), "age", AGES, contacts=home).with_initial(term.final), [10])
    for model in (by_parameter, by_schedule):
        assert ec.simulate(model, [30]).values == approx(holiday.values, rel=1e-7)
    assert ec.r0(by_parameter.with_parameters(school=0)) == approx(3 * 1.5)
    with pytest.raises(ec.ModelError, match=r"row y, column y.*-1"):
        by_parameter.with_parameters(school=-1)


P = np.array([[0.7, 0.3], [0.1, 0.9]])


def test_time_spent_mixes_all_who_are_present_at_the_risk_of_the_place():
    flow = ec.Transition("S", "E", "b*own(k)*I/N")
    risk = np.array([0.4, 0.9])
    model = ec.stratify(model_with(flow), "patch", AGES, time_spent=P, parameters={"b": risk, "k": WEIGHT})
    assert changes(model)[1] == approx(WEIGHT * S * (P @ (risk * (I @ P) / (N @ P))))

    ill_stay_home = ec.stratify(model_with(flow), "patch", AGES, time_spent={"N": P, "I": np.eye(2)})
    assert changes(ill_stay_home)[1] == approx(0.2 * S * (P @ (I / ((N - I) @ P + I))))


def test_with_time_spent_vectors_bite_those_who_visit():
    model = ec.stratify(ross_macdonald(), "patch", AGES, time_spent={"N_h": P}, density="stratum")
    a, b, c = (model.parameters[name] for name in "abc")
    S_h, I_h, S_v, I_v = x = X[:4]
    present = (S_h + I_h) @ P
    gained = changes(model, x) + np.array([0, model.parameters["gamma"], 0, model.parameters["mu"]])[:, None] * x
    assert gained[1] == approx(S_h * (P @ (a * b * I_v / present)))
    assert gained[3] == approx(S_v * a * c * (I_h @ P) / present)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_spent": [[0.5, 0.4], [0, 1]]}, "sums to 0.9 in row y"),
        ({"time_spent": P, "contacts": C}, "Give one"),
        ({"contacts": [["school", 1], [1, 1]]}, "'school'"),
        ({"contacts": [[None, 1], [1, 1]]}, "row y, column y"),
    ],
)
def test_bad_mixing_is_refused_by_cause(options, cause):
    with pytest.raises(ec.ModelError, match=cause):
        ec.stratify(sir(), "age", AGES, **options)


def test_an_infector_needs_a_contact():
    with pytest.raises(ec.ModelError, match="no infector"):
        ec.stratify(model_with(ec.Transition("I", "R", "infector(g)")), "age", AGES, parameters={"g": WEIGHT})


def counted(*flows, **values):
    populations = [ec.Population("N", [*infected("I"), "R"]), ec.Population("counts", ["H"])]
    return ec.Model("m", populations, flows, {"g": 0.1, "p": 0.25} | values, {"I": 1e3})


@pytest.mark.parametrize("rate", ["g*I/4", "p*I/D", "h*I", "p*g*I*exp(-a*I)", "g*(N - R)*p"])
def test_a_counter_follows_its_exit_in_any_spelling_and_at_any_size(rate):
    model = counted(ec.Transition("I", "R", "g"), ec.Inflow("H", rate), g="1/D", D=10, h="p*g", a=0)
    patches = 2100 if rate == "g*I/4" else 2
    run = ec.simulate(ec.stages(ec.stratify(model, "patch", range(patches)), "I", 3), [2.0])
    assert run[f"H[{patches - 1}]"][0] / run[f"R[{patches - 1}]"][0] == approx(0.25)


def test_a_flow_can_say_whether_it_ends_the_wait():
    def survivors(**options):
        model = counted(ec.Transition("I", "R", "g"), ec.Death("I", 0.1, **options))
        return ec.simulate(ec.stages(model, "I", 4), [2000])["R"][0] / 1e3

    assert survivors() == approx(0.5)
    assert survivors(ends_wait=False) == approx((0.4 / 0.5) ** 4)


def test_a_counter_of_an_exit_that_is_a_bare_number_needs_saying():
    recovery = ec.Transition("I", "R", 0.1)
    with pytest.warns(ec.ModelWarning, match="ends_wait"):
        ec.stages(counted(recovery, ec.Inflow("H", "0.025*I")), "I", 3)
    run = ec.simulate(ec.stages(counted(recovery, ec.Flow(None, "H", "0.025*I", ends_wait=True)), "I", 3), [2.0])
    assert run["H"] == approx(run["R"] / 4)


def test_a_switch_in_time_may_stand_inside_a_rate():
    model = sir().with_flows(ec.Infection("S", "I", ec.MassAction("if(t > 2, 0.0004, 0)", "I"), name="incidence"))
    halves = ec.stratify(model, "age", AGES, contacts=[[0.5, 0.5], [0.5, 0.5]])
    recovered = ec.simulate(model, [100])["R"][0]
    assert recovered > 970
    assert ec.simulate(ec.proportions(model), [100])["R"][0] == approx(recovered / 1000)
    assert ec.simulate(halves, [100])["R"][0] == approx(recovered)


@pytest.mark.parametrize("water", [["B"], ["B", "L"]])
def test_a_reservoir_keeps_its_threshold_in_proportions(water):
    populations = [
        ec.Population("N", ["S", *infected("I"), "R"], ec.SimplifiedLogistic(20, 0.02)),
        ec.Population("W", infected(*water)),
        ec.Population("counts", ["C"]),
    ]
    flows = [ec.Transition("S", "I", "W/(1e4 + W)"), ec.Transition("I", "R", 0.1), ec.Inflow("C", "0.1*I")]
    flows += [ec.Inflow("B", "I", new_infection=False), ec.Death(water[-1], 0.3)]
    flows += [ec.Transition("B", "L", 0.5)] if "L" in water else []
    model = ec.Model("cholera", populations, flows, {}, {"S": 990, "I": 10})
    shares = ec.proportions(model)
    assert ec.r0(shares) == approx(0.1 / 0.12 * (1 / 0.3 + 2 * ("L" in water)))
    run, counts = ec.simulate(shares, [30]), ec.simulate(model, [30])
    assert run["W_size"] == approx(counts["W"])
    assert run["B"] == approx(counts["B"] / counts["W"])
    assert run["C"] == approx(counts["C"])


def test_the_second_product_of_an_exit_follows_it_through_stages_and_strata():
    flows = [ec.Flow("P", "M", "d*P"), ec.Flow(None, "F", "d*P"), ec.Death("F", "0*F + mu")]
    model = ec.Model("pairs", [ec.Population("N", ["P", "M", "F"])], flows, {"d": 0.3, "mu": 0}, {"P": 20})
    model = ec.stratify(ec.stages(model, "P", 2), "age", AGES, parameters={"d": [0.1, 0.4]})
    run = ec.simulate(model, [10])
    assert [run["F[y]"][0], run["F[o]"][0]] == approx([run["M[y]"][0], run["M[o]"][0]])


@pytest.mark.parametrize("rate", ["if(I > 50, p, g)", "if(I > 50, g, p)", "g + p*I/(50 + I)"])
def test_a_rate_that_changes_with_the_infected_ends_the_wait_whole(rate):
    x = np.array([60.0, 30, 0, 0])
    whole = changes(counted(ec.Transition("I", "R", rate)), np.array([90.0, 0, 0]))[1] / 90
    assert changes(ec.stages(counted(ec.Transition("I", "R", rate)), "I", 2), x)[2] == approx(2 * whole * 30)


def test_travellers_shed_into_the_water_where_they_spend_their_time():
    model = ec.from_equations("""
        S' = -w*S*B
        I' = w*S*B - g*I
        R' = g*I
        B' = x*I - c*B
        w = 0.0002, g = 0.1, x = 2, c = 0.3, S(0) = 990, I(0) = 10""")
    stays = np.array([[0.7, 0.3], [0.1, 0.9]])
    patches = ec.stratify(model, "patch", ["a", "b"], shares=[0.8, 0.2], time_spent={"N": stays})
    compiled = ec.compile_model(patches)
    state = dict.fromkeys(compiled.states, 100.0) | {"I[a]": 30, "I[b]": 5, "B[a]": 0, "B[b]": 0}
    slopes = dict(zip(compiled.states, compiled.rhs(0, list(state.values())), strict=True))
    assert [slopes["B[a]"], slopes["B[b]"]] == approx(2 * stays.T @ [30, 5])

    all_in_one_place = ec.stratify(model, "patch", ["a", "b"], shares=[0.8, 0.2], time_spent={"N": [[0, 1], [0, 1]]})
    assert ec.r0(all_in_one_place) == approx(ec.r0(model))


def test_a_capacity_that_the_shares_divide_is_pointed_out_with_advice_that_works():
    def slope_of_recovered(rate):
        model = ec.stratify(model_with(ec.Flow("I", "R", rate)), "age", AGES, [0.8, 0.2], parameters={"b": [1, 2]})
        return ec.compile_model(model).rhs(0, X.ravel())[-2:]

    with pytest.warns(ec.ModelWarning, match="only its share of any capacity"):
        assert slope_of_recovered("min(I, 100)") == approx([30, 20])
    assert slope_of_recovered("I*min(1, 100/total(I))") == approx(I * 100 / 120)
    assert slope_of_recovered("min(I, own(50))") == approx([30, 50])


def test_a_rate_per_head_within_a_total_is_not_said_to_be_divided():
    with pytest.warns(ec.ModelWarning, match="capacity") as caught:
        ec.stratify(model_with(ec.Flow("I", "R", "g*I + min(I, 30)")), "age", AGES, parameters={"g": [0.1, 0.2]})
    assert "own(g)" not in str(caught[0].message)
