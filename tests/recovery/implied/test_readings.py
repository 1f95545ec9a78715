"""Where a remainder is in doubt, and whether the advice about one works."""

import re

import numpy as np
import pytest
from pytest import approx

import epicompose as ec
from epicompose.model.restoring import restored

pytestmark = pytest.mark.filterwarnings("error::epicompose.ModelWarning", "ignore:.*room left")

STAGES = "J' = b*A*(1 - (J + A)/K) - (m + d)*J\nA' = m*J - e*A\nb = 2, K = 100, m = 0.3, d = 0.1, e = 0.2, A(0) = 5"
SIRS = "I' = be*(K - I - R)*I/K - g*I\nR' = g*I - w*R\nK = 50, be = 2, g = 0.1, w = 0.01, I(0) = 3"
WITH_TOTAL = (
    "I' = be*(N - I)*I/N - (mu + a)*I\nN' = L - mu*N - a*I\nL = 1, be = 2, mu = 0.02, a = 0.05, I(0) = 3, N(0) = 50"
)
DENGUE = """Sh' = mh*(1 - Sh) - a*Sh*Iv
Ih' = a*Sh*Iv - (g + mh)*Ih
Iv' = c*(1 - Iv)*Ih - mv*Iv
mh = 0.01, a = 0.75, g = 0.14, c = 0.5, mv = 0.25, Sh(0) = 0.99, Ih(0) = 0.01, recovered: none""".replace(
    ", rec", "\nrec"
)
SHARES = """s' = b - b*s - l*i*s + a*i*s - v*s + k*s*r
i' = l*i*s - (g + a + b)*i + a*i^2 + k*i*r
r' = g*i + v*s - (b + k)*r + a*i*r + k*r^2
b = 0.03, l = 1.2, a = 0.15, g = 0.1, v = 0.02, k = 0.01, s(0) = 0.99, i(0) = 0.01"""
TWO_SHARES = """s' = b - b*s - l*s*i + g*i + a*s*i
i' = l*s*i - (b + g + a)*i + a*i^2
b = 0.03, l = 0.8, g = 0.1, a = 0.3, s(0) = 0.99, i(0) = 0.01"""


def test_stages_under_a_capacity_are_read_as_they_stand_with_a_warning():
    with pytest.warns(ec.ModelWarning, match="K - J - A may be the room left"):
        model = ec.from_equations(STAGES)
    assert model.stands_for is None
    assert ec.r0(model) == approx(2 * 0.3 / (0.4 * 0.2))


def test_either_answer_settles_the_doubt():
    assert len(restored(ec.from_equations(STAGES + "\ninfected: J, A")).compartments) == 3
    crowded = ec.from_equations(STAGES.replace("/K", "/own(K)"), infected=[])
    assert crowded.stands_for is None
    assert not crowded.network.infected


def test_a_predator_on_crowded_prey_keeps_its_flow():
    model = ec.from_equations("""
        S' = r*S*(1 - (S + I)/K) - beta*S*I
        I' = beta*S*I - c*I - p*I*Y/(m*Y + I)
        Y' = -d*Y + k*p*I*Y/(m*Y + I)
        r = 1, K = 100, beta = 0.1, c = 0.2, p = 0.3, m = 0.4, d = 0.1, k = 0.5, S(0) = 10""")
    assert model.stands_for is None
    assert model.graph.has_edge("I", "Y")


def test_the_uninfected_may_leave_a_remainder_by_contact_too():
    model = ec.from_equations("""
        Y' = b*(N - Y - X)*Y - (g + a + d)*Y
        X' = l*(N - Y - X)*M - (d + w)*X
        N' = A - d*N - a*Y
        M' = m*Y - k*M
        A = 400, b = 2e-5, l = 2e-4, d = 0.01, g = 0.2, w = 0.2, a = 0.02, m = 5e-4, k = 0.06, N(0) = 39000""")
    assert ec.r0(model) == approx(0.8 / 0.23)


@pytest.mark.parametrize("helper", [False, True])
@pytest.mark.parametrize(
    ("members", "left", "r0"),
    [
        ("I' = be*S*I/N - (g + al + D)*I\nR' = g*I - (de + D)*R", "N - I - R", 0.8 / 0.188),
        ("I' = be*S*I/N - (g + al + D)*I", "N - I", 0.8 / 0.188),
        ("E' = be*S*I/N - (g + D)*E\nI' = g*E - (al + D)*I", "N - E - I", 0.8 * 0.1 / (0.138 * 0.088)),
        (
            "I' = be*(S + sg*V)*I/N - (g + al + D)*I\nV' = g*S - sg*be*V*I/N - D*V",
            "N - I - V",
            0.8 * (0.038 + 0.02) / (0.138 * 0.188),
        ),
    ],
    ids=["SIRS", "SIS", "SEI", "vaccine"],
)
def test_crowding_may_be_divided_between_births_and_deaths(members, left, r0, helper):
    text = members.replace("D", "(d + (1 - a)*r*N/K)")
    text = f"{text}\nS = {left}" if helper else text.replace("S", f"({left})")
    model = ec.from_equations(f"""{text}
        N' = r*(1 - N/K)*N - al*I
        be = 0.8, g = 0.1, al = 0.05, d = 0.02, a = 0.4, r = 0.03, K = 1000, de = 0.01, sg = 0.2
        I(0) = 5, N(0) = 600""")
    assert [ec.r0(model), ec.r0(restored(model))] == approx([r0, r0])


@pytest.mark.parametrize("text", [STAGES, SIRS, WITH_TOTAL, SHARES], ids=["stages", "SIRS", "total", "shares"])
def test_the_suggested_line_of_new_infections_can_be_typed(text):
    options = {"infected": "I"} if text == WITH_TOTAL else {}
    model = ec.from_equations(text, **options)
    advice = next(reading.change for reading in ec.explain(model) if reading.topic == "new infections")
    line = re.search("`(new infections in .*?)`", advice)[1]
    assert ec.r0(ec.from_equations(f"{text}\n{line}", **options)) == approx(ec.r0(model))


def test_a_remainder_does_not_take_the_name_of_another_population():
    model = ec.from_equations(DENGUE)
    full = restored(model)
    assert full.population("N") == model.population("N")
    assert ec.r0(full) == approx((0.75 * 0.5 / (0.15 * 0.25)) ** 0.5)
    assert "Sv -> Iv" in str(ec.explain(model))
    assert "(outside) -> Iv" not in str(ec.explain(model))


@pytest.mark.parametrize("infected", [None, "i"])
@pytest.mark.parametrize("text", [SHARES, TWO_SHARES], ids=["three", "two"])
def test_shares_are_read_from_plain_sbml(text, infected, tmp_path):
    model = ec.from_equations(text)
    path = ec.write_sbml(model, tmp_path / "shares.xml")
    path.write_text(re.sub("<annotation>.*?</annotation>", "", path.read_text(), flags=re.DOTALL))
    assert ec.r0(ec.read_sbml(path, infected=infected)) == approx(ec.r0(model))


def test_typed_shares_that_stop_summing_to_one_are_pointed_out(tmp_path):
    model = ec.from_equations(SHARES)
    for copy in (model, ec.read_sbml(ec.write_sbml(model, tmp_path / "shares.xml"))):
        copy.with_initial(s=0.8, i=0.2)
        with pytest.warns(ec.ModelWarning, match="sum to 1.19, not 1"):
            copy.with_initial(i=0.2)
    ec.from_equations(DENGUE).with_initial(Iv=0.5)
    with pytest.warns(ec.ModelWarning, match="over 1"):
        ec.from_equations(DENGUE).with_initial(Iv=2)


def test_no_leap_takes_more_than_a_remainder_holds():
    times = np.arange(0, 30, 0.05)
    constant = ec.from_equations(SIRS)
    typed = ec.from_equations(WITH_TOTAL)
    for seed in range(20):
        run = ec.simulate(constant, times, ec.TauLeap(0.05, seed=seed))
        assert max(run["I"] + run["R"]) <= 50
        run = ec.simulate(typed, times, ec.TauLeap(0.05, seed=seed))
        assert max(run["I"] - run["N"]) <= 0


def test_leaps_keep_their_mean_beside_a_remainder():
    model = ec.from_equations(SIRS).with_parameters(K=1e6).with_initial(I=1e4)
    leaps = ec.simulate(model, [2, 6], ec.TauLeap(0.02, seed=1))
    assert leaps["I"] == approx(ec.simulate(model, [2, 6])["I"], rel=0.03)


def test_each_stratum_keeps_within_its_own_whole():
    model = ec.from_equations("I' = 2*(K - I)*I/K - 0.1*I\nK = 30, I(0) = 4", infected="I")
    patches = ec.stratify(model, "patch", ["a", "b"], contacts="within", parameters={"K": [20, 40]}, density="stratum")
    for seed in range(10):
        run = ec.simulate(patches, np.arange(0, 30, 0.1), ec.TauLeap(0.1, seed=seed))
        assert max(run["I[a]"]) <= 20
        assert max(run["I[b]"]) <= 40


def test_a_leap_that_is_too_long_for_a_remainder_is_pointed_out():
    with pytest.warns(ec.ModelWarning, match="mean stay in S"):
        ec.simulate(ec.from_equations(SIRS).with_initial(I=40), [1], ec.TauLeap(1, seed=1))


def test_an_event_waits_for_an_empty_remainder():
    model = ec.from_equations(SIRS).with_flows(ec.Inflow("I", 20))
    with pytest.warns(ec.ModelWarning, match="drain an empty compartment"):
        run = ec.simulate(model.with_parameters(be=0), np.arange(20), ec.Gillespie(seed=1))
    assert max(run["I"] + run["R"]) == 50


def test_a_pulse_that_overdraws_a_remainder_is_refused():
    model = ec.from_equations(SIRS).with_flows(ec.Pulse(None, "I", at=1, amount=60))
    with pytest.raises(ec.SimulationError, match="take more from S = K - I - R"):
        ec.simulate(model, [2], ec.Gillespie(seed=1))
