"""Totals written as states, eliminated compartments and shares, on models from the literature."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import epicompose as ec
from epicompose.model.restoring import restored

pytestmark = pytest.mark.filterwarnings("error::epicompose.ModelWarning")

VALUES = "\nK = 1000, beta = 0.0022, mu = 0.01, gamma = 1, theta = 0.02, phi = 0.3, sigma = 0.2, I(0) = 10"
VACCINE_R0 = 2.2 * (0.01 + 0.02 + 0.2 * 0.3) / (1.01 * 0.33)
VACCINE = """I' = beta*(K - I - (1 - sigma)*V)*I - (mu + gamma)*I
V' = phi*(K - I) - sigma*beta*V*I - (mu + theta + phi)*V"""
VACCINE_SPELLINGS = [
    VACCINE,
    """I' = beta*K*I - beta*I^2 - beta*V*I + sigma*beta*V*I - mu*I - gamma*I
    V' = phi*K - phi*I - phi*V - sigma*beta*V*I - mu*V - theta*V""",
    """V' = phi*S - sigma*force*V - (mu + theta)*V
    I' = force*(S + sigma*V) - (mu + gamma)*I
    S = K - I - V, force = beta*I""",
    """I' = I*(beta*K*(1 - (I + V)/K) + sigma*beta*V - mu - gamma)
    V' = phi*(K - P) - (sigma*beta*I + mu + theta)*V
    P = I + V""",
    """I' = 0.0022*(1000 - I - 0.8*V)*I - 1.01*I
    V' = 0.3*(1000 - I) - 0.00044*V*I - 0.33*V""",
    """I' = 1.19*I - 0.0022*I^2 - 0.00176*V*I
    V' = 300 - 0.3*I - 0.00044*V*I - 0.33*V""",
]
RABIES = """N' = (b - mu)*N - c*N^2 - a*I
E' = beta*(N - E - I)*I - (sigma + mu + c*N)*E
I' = sigma*E - (mu + a + c*N)*I
b = 1, mu = 0.5, c = 0.1, a = 73, beta = 80, sigma = 13, N(0) = 5, I(0) = 0.1"""
ANDERSON_MAY = """N' = L - mu*N - a*I
I' = beta*(N - I)*I - (mu + a + g)*I
L = 1, mu = 0.01, a = 0.2, beta = 0.01, g = 0.1, N(0) = 100, I(0) = 10"""
SHARES_VALUES = "\nb = 0.03, l = 0.8, c = 0.1, e = 0.3, k = 0.02, d = 0.05, v = 0.02, i(0) = 0.01"
SHARES = """s' = b - b*s + d*r - v*s - (l - e)*s*i + k*s*r
i' = l*s*i - (b + c + e)*i + e*i^2 + k*i*r
r' = c*i + v*s - (b + d + k)*r + e*i*r + k*r^2"""


def remainders(model):
    return [(one.name, str(one.whole), set(one.members)) for one in model.stands_for.remainders]


def endemic(model, names):
    states = [state for state in ec.equilibria(model) if state.kind == "endemic"]
    return [number for state in states for number in (*(state[name] for name in names), state.stable)]


def test_susceptibles_may_be_eliminated():
    assert ec.r0(ec.from_equations(VACCINE + VALUES + "\ninfected: I")) == approx(VACCINE_R0)


@pytest.mark.parametrize("text", VACCINE_SPELLINGS, ids=range(len(VACCINE_SPELLINGS)))
def test_no_spelling_hides_an_eliminated_compartment(text):
    model = ec.from_equations(text + VALUES)
    assert set(model.network.states) == {"I", "V"}
    assert ec.r0(model) == approx(VACCINE_R0)
    assert ec.r0(restored(model)) == approx(VACCINE_R0)
    assert set(restored(model).graph.edges("S")) >= {("S", "I"), ("S", "V")}


def test_the_remainder_follows_the_starts_and_the_whole():
    model = ec.from_equations(VACCINE + VALUES).with_initial(I=50, V=100).with_parameters(K=2000)
    assert ec.r0(model) == approx(2 * VACCINE_R0)
    assert ec.r0(model.with_parameters(phi=0)) == approx(4.4 / 1.01)
    run = ec.simulate(restored(model), [0, 30])
    assert run["S"][0] == 1850
    assert run["I"][1] == approx(ec.simulate(model, [30])["I"][0], rel=1e-5)


def test_a_total_stays_in_the_state_and_keeps_its_start():
    model = ec.from_equations(RABIES, initial={"N": 4}).with_initial(I=0.5)
    assert ec.compile_model(model).states == ("N", "E", "I")
    assert dict(restored(model).initial) == {"S": 3.5, "E": 0, "I": 0.5}
    assert ec.r0(model) == approx(80 * 5 * 13 / (14 * 74))
    assert restored(model).population("N").demography == ec.DeathLogistic("b", "mu", "c")


def test_a_new_demography_reaches_every_member_of_a_total():
    model = ec.from_equations(RABIES).with_demography("N", ec.SimplifiedLogistic(6, 2))
    assert ec.r0(model) == approx(80 * 3 * 13 / (15 * 75))


def test_strata_and_shares_are_those_of_the_full_model():
    model = ec.from_equations(VACCINE + VALUES)
    groups = ec.stratify(model.with_parameters(beta=0.0022 / 12), "age", ["a", "b"], contacts=[[6, 6], [6, 6]])
    assert ec.r0(groups) == approx(VACCINE_R0)
    assert ec.simulate(groups, [3])["V"][0] == approx(ec.simulate(model, [3])["V"][0], rel=1e-5)
    assert dict(ec.proportions(ec.from_equations(RABIES)).initial) == approx(
        {"S": 0.98, "E": 0, "I": 0.02, "N_size": 5}
    )


def test_groups_with_wholes_of_their_own_meet_as_their_contacts_say():
    model = ec.from_equations(
        "I' = b*(K - I - R)*I/K - g*I\nR' = g*I - w*R\nb = 0.5, g = 0.1, w = 0.02, K = 1, I(0) = 1"
    )
    contacts = np.array([[2, 0.6], [0.4, 1]])
    sizes = np.array([400, 600])
    groups = ec.stratify(model, "age", ["a", "b"], shares=[0.9, 0.1], contacts=contacts, parameters={"K": sizes})

    def change(t, state):
        ill, immune = state.reshape(2, 2)
        new = 0.5 * (sizes - ill - immune) * (contacts @ (ill / sizes))
        return np.r_[new - 0.1 * ill, 0.1 * ill - 0.02 * immune]

    right = solve_ivp(change, (0, 8), [0.9, 0.1, 0, 0], rtol=1e-10, atol=1e-10).y[:2, -1]
    run = ec.simulate(groups, [8])
    assert [run["I[a]"][0], run["I[b]"][0]] == approx(right, rel=1e-5)


def test_separate_copies_with_wholes_of_their_own_keep_the_typed_compartments():
    model = ec.from_equations("I' = b*(K - I)*I - I\nb = 0.01, K = 300, I(0) = 2", infected="I")
    patches = ec.stratify(
        model, "patch", ["a", "b"], contacts="within", parameters={"K": [200, 400]}, density="stratum"
    )
    assert dict(ec.simulate(patches, 60).final.items()) == approx({"I[a]": 100, "I[b]": 300}, rel=1e-5)  # K - 1/b


def test_the_atlas_of_a_total_is_that_of_the_full_model():
    full = ec.from_equations(
        "S' = L - beta*S*I - mu*S + g*I\nI' = beta*S*I - (mu + a + g)*I\n"
        + ANDERSON_MAY.splitlines()[-1].split(", N")[0],
        initial={"S": 90, "I": 10},
    )
    typed, expected = (ec.atlas(model, "beta", (0.001, 0.02)) for model in (ec.from_equations(ANDERSON_MAY), full))
    assert list(typed) == list(expected)
    for label in expected:
        assert typed[label].regime == expected[label].regime
        assert [point.value for point in typed[label].points] == approx([one.value for one in expected[label].points])


def test_logistic_births_in_a_total_are_not_taken_for_deaths():
    model = ec.from_equations(RABIES.replace("(b - mu)*N - c*N^2", "b*N*(1 - c*N)").replace(" + c*N", ""))
    assert [ec.r0(model), ec.r0(restored(model))] == approx([80 * 10 * 13 / (13.5 * 73.5)] * 2)
    assert restored(model).population("N").demography.death_rate(ec.expression("N")) == ec.expression("mu")


def test_those_whom_a_total_loses_are_dead():
    model = ec.from_equations(ANDERSON_MAY.replace(" + g)", ")"))
    assert not any(reading.doubtful for reading in model.readings)


def test_a_death_lowers_a_total_in_the_same_event():
    model = ec.from_equations(ANDERSON_MAY, {"L": 0, "mu": 0, "g": 0, "beta": 0})
    run = ec.simulate(model, np.linspace(0, 30, 31), ec.Gillespie(seed=1))
    assert run["I"][-1] < 10
    assert set(run["N"] - run["I"]) == {90}


def test_hosts_and_vectors_may_each_have_a_total():
    model = ec.from_equations("""
        H' = A - m*H - d*X
        X' = a*(H - X)*Y/H - (m + d + g)*X
        M' = B - n*M
        Y' = a*(M - Y)*X/H - n*Y
        A = 1, m = 0.01, d = 0.02, g = 0.1, a = 0.2, B = 50, n = 0.1, H(0) = 100, M(0) = 500, X(0) = 1""")
    assert {one.total for one in model.stands_for.remainders} == {"H", "M"}
    assert [ec.r0(model), ec.r0(restored(model))] == approx([(0.04 * 5 / 0.013) ** 0.5] * 2)


def test_the_recovered_may_be_left_to_a_total():
    model = ec.from_equations("""
        S' = L - beta*S*I/P - mu*S
        I' = beta*S*I/P - (mu + a + g)*I
        P' = L - mu*P - a*I
        L = 10, mu = 0.01, a = 0.02, beta = 0.5, g = 0.1, P(0) = 1000, S(0) = 990, I(0) = 10""")
    assert remainders(model) == [("R", "P", {"S", "I"})]
    assert restored(model).graph.has_edge("I", "R")


@pytest.mark.parametrize("total", ["N", "H"])
@pytest.mark.parametrize(("births", "excess"), [("L", "a"), ("b*{0}", "a"), ("L", "0"), ("0", "0")])
def test_a_total_beside_all_its_members_is_proved_whatever_its_name(total, births, excess):
    births = births.format(total)
    model = ec.from_equations(f"""
        C' = beta*S*I
        {total}' = {births} - mu*{total} - {excess}*I
        S' = {births} - beta*S*I - mu*S
        I' = beta*S*I - (mu + {excess} + g)*I
        Z' = g*I - mu*Z
        L = 1, b = 0.02, mu = 0.01, a = 0.02, beta = 0.005, g = 0.1, {total}(0) = 100, S(0) = 99, I(0) = 1""")
    assert (total in model.network.states) == (total == "H")  # as released
    swapped = model.with_demography(total, ec.SimplifiedLogistic(4, 0.02))
    assert {member.name for member in swapped.population(total).compartments} == {"S", "I", "Z"}
    assert ec.r0(swapped) == approx(1 / (0.12 + (excess == "a") * 0.02))


def test_totals_are_found_in_any_number_of_patches():
    patch = "S#' = L# - b*S#*I#/N# - m*S# + g*I#\nI#' = b*S#*I#/N# - (m + g)*I#\nN#' = L# - m*N#\nL# = 1, S#(0) = 9\n"
    text = "".join(patch.replace("#", str(place)) for place in range(12))
    assert len(ec.from_equations(text + "b = 1, m = 0.1, g = 0.1").compartments) == 24


@pytest.mark.parametrize("gain", ["a*y*(1 - x)", "a*y - a*x*y"])
def test_ross_macdonald_keeps_its_two_shares(gain):
    model = ec.from_equations(f"x' = {gain} - r*x\ny' = c*x*(1 - y) - m*y\na = 0.3, c = 0.2, r = 0.02, m = 0.1")
    assert model.network.states == ("x", "y")
    assert [ec.r0(model), ec.r0(restored(model))] == approx([30**0.5] * 2)
    assert len(model.network.edges) == 4
    assert len(restored(model).compartments) == 4


def test_an_eliminated_compartment_that_is_infected_joins_the_state():
    text = "S' = -b*S*(K - S - R)/K + w*R\nR' = g*(K - S - R) - w*R\nK = 100, b = 0.3, g = 0.1, w = 0.01, S(0) = 99"
    model = ec.from_equations(text.replace("(K - S - R)", "I") + "\nI = K - S - R", infected="I")
    assert ec.r0(model) == approx(3)


def test_those_open_to_reinfection_are_not_taken_for_the_naive():
    model = ec.from_equations("""
        i' = b*(1 - i - r)*i + p*b*r*i - (g + m)*i
        r' = g*i - p*b*r*i - m*r
        b = 0.3, p = 0.5, g = 0.1, m = 0.02, i(0) = 0.01""")
    assert ec.r0(model) == approx(2.5)


@pytest.mark.parametrize(
    ("text", "infected"),
    [
        ("X' = r*X*(1 - X/K)\nX(0) = 1", None),
        ("S' = r*S*(1 - (S + I)/K) - b*S*I\nI' = b*S*I - g*I\nS(0) = 50, I(0) = 1", None),
        ("S' = r*S*(1 - S/K) - b*S*I\nI' = b*S*I - g*I\nS(0) = 50, I(0) = 1", "I"),
        ("S' = -b*(1 - I/K)*S*I\nI' = b*(1 - I/K)*S*I - g*I\nR' = g*I\nS(0) = 99, I(0) = 1", "I"),
        ("x' = r*y - b*x*(1 + y)\ny' = K*x - g*y*(1 + x)\nx(0) = 1, y(0) = 1", "x, y"),
        ("X' = r*X*(1 - X/K) - b*X*Y\nY' = g*Y*(1 - Y/X)\nX(0) = 50, Y(0) = 1", None),
        ("X' = r*(Y - X)\nY' = r*(X - Y)\nX(0) = 5", None),
        ("T' = r - g*T - b*T*V\nI' = b*T*V - g*I\nV' = K*I - r*V - b*T*V\nT(0) = 5, V(0) = 50", None),
        ("I' = b*(own(K) - I)*I - g*I\nI(0) = 1", "I"),
    ],
    ids=["logistic", "crowded", "prey", "media", "scaled", "predator", "diffusion", "virus", "own"],
)
def test_what_only_looks_like_a_remainder_is_read_as_it_stands(text, infected):
    model = ec.from_equations(text + "\nr = 0.5, K = 100, b = 0.01, g = 0.1", infected=infected)
    assert model.stands_for is None
    assert not [reading for reading in model.readings if reading.topic in ("totals", "shares")]


def test_the_reading_names_the_words_that_turn_it_off():
    (reading,) = [one for one in ec.from_equations(VACCINE + VALUES).readings if one.topic == "totals"]
    assert "S = K - I - V" in reading.statement
    assert "own(K)" in reading.change
    assert not reading.doubtful


@pytest.mark.parametrize("text", [VACCINE + VALUES, RABIES], ids=["constant", "state"])
def test_what_a_model_stands_for_is_stored_and_printed(text, tmp_path):
    model = ec.from_equations(text)
    for copy in (ec.read_sbml(ec.write_sbml(model, tmp_path / "m.xml")), pickle.loads(pickle.dumps(model))):
        assert copy == model
        assert restored(copy) == restored(model)
    for copy in (ec.from_equations(ec.to_equations(model)), ec.read_xpp(ec.write_xpp(model, tmp_path / "m.ode"))):
        assert ec.r0(copy) == approx(ec.r0(model))
        assert ec.r0(restored(copy)) == approx(ec.r0(model))


def test_other_formats_are_read_alike(tmp_path):
    ode = tmp_path / "vaccine.ode"
    ode.write_text(
        "I'=beta*(K-I-(1-sigma)*V)*I-(mu+gamma)*I\nV'=phi*(K-I)-sigma*beta*V*I-(mu+theta+phi)*V\n"
        "par K=1000,beta=0.0022,mu=0.01,gamma=1,theta=0.02,phi=0.3,sigma=0.2\ninit I=10\ndone\n"
    )
    assert ec.r0(ec.read_xpp(ode)) == approx(VACCINE_R0)

    libsbml = pytest.importorskip("libsbml")
    literal = ec.from_equations(VACCINE.replace("beta*(K", "beta*(own(K)") + VALUES, infected="I")
    document = libsbml.readSBMLFromFile(str(ec.write_sbml(literal, tmp_path / "m.xml")))
    document.getModel().unsetAnnotation()
    libsbml.writeSBMLToFile(document, str(tmp_path / "plain.xml"))
    assert ec.r0(ec.read_sbml(tmp_path / "plain.xml", infected="I")) == approx(VACCINE_R0)


@pytest.mark.parametrize(
    "flow",
    [ec.Death("I", 0.1), ec.Inflow("N", 2), ec.Flow(None, "I", "0.01*(N - I)"), ec.Pulse("I", None, at=3, share=0.5)],
    ids=lambda flow: type(flow).__name__,
)
def test_a_flow_that_is_added_keeps_its_meaning_in_the_full_model(flow):
    model = ec.from_equations(ANDERSON_MAY).with_flows(flow)
    typed = ec.simulate(model, [10]).final
    full = ec.simulate(restored(model), [10]).final
    assert [full["N"], full["I"]] == approx([typed["N"], typed["I"]], rel=1e-5)


def test_a_flow_may_name_the_compartment_that_was_left_out():
    model = ec.from_equations(ANDERSON_MAY).with_flows(ec.Death("S", 0.01))
    assert ec.r0(model) == approx(0.5 / 0.31)


def test_shares_stay_on_their_simplex():
    model = ec.from_equations("""
        s' = b - b*s - beta*s*i + gamma*i + a*s*i
        i' = beta*s*i - (b + gamma + a)*i + a*i^2
        b = 0.03, beta = 0.8, gamma = 0.1, a = 0.3, s(0) = 0.99, i(0) = 0.01""")
    (state,) = [state for state in ec.equilibria(model) if state.kind == "endemic"]
    assert (state["i"], state["s"], state.stable) == (approx(0.74), approx(0.26), True)
    assert ec.simulate(model, [2000])["i"][0] == approx(0.74)
    assert ec.r0(model) == approx(0.8 / 0.43)


@pytest.mark.parametrize("eliminated", [None, "s", "r"])
def test_shares_are_the_proportions_of_the_model_in_numbers(eliminated):
    in_numbers = ec.from_equations(
        "s' = b*N + d*r - v*s - l*s*i/N\ni' = l*s*i/N - (c + e)*i\nr' = c*i + v*s - (d + k)*r\nN = s + i + r"
        + SHARES_VALUES,
        initial={"s": 0.99},
        infected="i",
    )
    lines = [line for line in SHARES.splitlines() if line[0] != eliminated]
    lines += {None: ["s(0) = 0.99"], "s": ["s = 1 - i - r"], "r": ["r = 1 - s - i", "s(0) = 0.99"]}[eliminated]
    model = ec.from_equations("\n".join(lines) + SHARES_VALUES, infected="i")
    assert ec.r0(model) == approx(ec.r0(ec.proportions(in_numbers)))
    assert endemic(model, "sir") == approx(endemic(ec.proportions(in_numbers), "sir"))

    def change(t, y):
        i, r = y
        s = 1 - i - r
        return [0.8 * s * i - 0.43 * i + 0.3 * i * i + 0.02 * i * r, 0.1 * i + 0.02 * (s + r * r) + (0.3 * i - 0.1) * r]

    right = solve_ivp(change, (0, 40), [0.01, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    end = ec.simulate(model, [40]).final
    assert [end["i"], end["r"]] == approx(right, rel=1e-5)


def test_a_share_that_only_the_dilution_shows_may_be_left_out():
    model = ec.from_equations("""
        s' = b - b*s - l*s*i + a*s*i
        x' = l*s*i - (b + k)*x + a*i*x
        i' = k*x - (g + a + b)*i + a*i^2
        b = 0.02, l = 0.6, a = 0.1, k = 0.3, g = 0.1, s(0) = 0.99, i(0) = 0.01""")
    assert remainders(model) == [("r", "1", {"s", "x", "i"})]
    assert ec.r0(model) == approx(0.6 * 0.3 / (0.32 * 0.22))


def test_infected_births_in_shares_are_new_infections():
    model = ec.from_equations("""
        s' = b - q*b*i - b*s - beta*s*i + g*i + a*s*i
        i' = beta*s*i + q*b*i - (b + g + a)*i + a*i^2
        b = 0.03, q = 0.5, beta = 0.8, g = 0.1, a = 0.3, s(0) = 0.99, i(0) = 0.01""")
    assert ec.r0(model) == approx(0.815 / 0.43)


def test_shares_that_start_off_the_simplex_are_pointed_out():
    with pytest.warns(ec.ModelWarning) as warnings:
        ec.from_equations(SHARES + SHARES_VALUES + ", s(0) = 1")
    assert any("the starts sum to 1.01" in str(warning.message) for warning in warnings)


def test_shares_with_balanced_births_keep_their_demography():
    model = ec.from_equations("s' = m - b*s*i - m*s + i\ni' = b*s*i - (1 + m)*i\nm = 0.1, b = 2, s(0) = 1")
    assert model.populations[0].demography == ec.SimplifiedLogistic("m", "m")


@pytest.mark.parametrize(
    "text",
    [
        "I' = b*(K - I - V + 0.2*V)*I/K - (mu + g)*I\nV' = f*(K - I - V) - 0.2*b*V*I/K - (mu + 0.02)*V",
        "N' = 50 - mu*N\nN(0) = 1000\nI' = b*(N - I - V + 0.2*V)*I/N - (mu + g)*I\n"
        "V' = f*(N - I - V) - 0.2*b*V*I/N - (mu + 0.02)*V",
    ],
    ids=["constant whole", "total as a state"],
)
def test_natural_death_acts_on_every_stage_where_the_susceptible_are_implied(text):
    model = ec.from_equations(text + "\nK = 1000, b = 0.5, mu = 0.05, g = 0.1, f = 0.03, I(0) = 10")
    at_risk = 0.7 + 0.2 * 0.3
    time_infectious = (1 - (0.4 / 0.45) ** 4) / 0.05  # (1 - the chance to outlive four stages)/mu
    assert ec.r0(ec.stages(model, "I", 4)) == approx(0.5 * at_risk * time_infectious)
