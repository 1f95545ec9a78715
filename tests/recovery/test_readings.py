"""Infected births, stocks that are used up, events in a text, signed rates, and what is said of each."""

import logging
import re

import numpy as np
import pytest
from pytest import approx
from reader_support import arrows

import epicompose as ec
from epicompose.model.by_formula import FormulaLaw

VALUES = {"be": 0.5, "q": 0.3, "p": 0.7, "b": 0.1, "d": 0.02, "c": 1e-4, "g": 0.1, "al": 0.05, "e": 0.04, "h": 0.3}


def read(text, **options):
    return ec.from_equations(text, VALUES, {"S": 500, "I": 1}, **options)


def doubts(text):
    with pytest.warns(ec.ModelWarning) as caught:
        model = read(text)
    assert len(caught) == 1
    return model, str(caught[0].message)


@pytest.mark.parametrize(("death", "at_rest"), [("d + c*N", 0.1), ("b", 0.1), ("d", 0.02)])
@pytest.mark.parametrize(
    ("healthy", "infected"),
    [
        ("b*(S + (1 - q)*I)", "q*b*I"),
        ("b*S + b*I - q*b*I", "q*b*I"),
        ("b*N - q*b*I", "q*b*I"),
        ("b*S + p*b*I", "(1 - p)*b*I"),
    ],
)
def test_infected_births_do_not_merge_with_a_recovery(healthy, infected, death, at_rest):
    model = read(f"""
        S' = {healthy} - be*S*I/N + g*I - ({death})*S
        I' = be*S*I/N + {infected} - ({death} + g + al)*I
        N = S + I""")
    assert ec.r0(model, at={"S": 800}) == approx((0.5 + 0.03) / (at_rest + 0.15))


@pytest.mark.parametrize("rest", ["0.6*0.1*I - (0.2 + 0.1)*I", "0.06*I - 0.2*I - 0.1*I", "-0.24*I"])
def test_infected_births_in_bare_numbers_are_new_cases(rest):
    model = read(f"S' = 0.1 - 0.15*S*I - 0.06*I - 0.1*S\nI' = {rest} + 0.15*S*I\nR' = 0.2*I - 0.1*R")
    assert ec.r0(model) == approx(0.21 / 0.3)


def test_bare_infected_births_beside_a_return_are_new_cases():
    model = read("S' = 0.1*(S + 0.7*I) - 0.5*S*I/N + 0.1*I - 0.1*S\nI' = 0.5*S*I/N + 0.03*I - 0.2*I\nN = S + I")
    assert ec.r0(model) == approx(2.65)


def test_bare_numbers_that_cannot_tell_births_from_low_fertility_bring_a_warning():
    _, message = doubts("S' = 0.1 - 0.15*S*I - 0.06*I - 0.1*S\nI' = 0.15*S*I - 0.35*I\nR' = 0.2*I - 0.1*R")
    assert "0.06*I is taken as part of the net loss of I, but may be infected births" in message


def test_a_gain_that_may_be_a_smaller_loss_brings_a_warning_until_the_new_cases_are_stated():
    text = "S' = -be*S*I/N\nI' = be*S*I/N - g*I - (al - e)*I\nR' = g*I\nN = S + I + R\n"
    model, message = doubts(text)
    assert "I*e is taken as infected births" in message
    assert ec.r0(model) == approx(0.54 / 0.15)
    assert ec.r0(read(text + "new infections in I: be*S*I/N + e*I")) == approx(0.54 / 0.15)
    assert ec.r0(read(text + "new infections in I: be*S*I/N")) == approx(0.5 / 0.11)


@pytest.mark.parametrize("stock", ["A", "D", "Z"])
@pytest.mark.parametrize("place", [0, 4])
@pytest.mark.parametrize("total", ["N", "(S + V + I + R)", "500"])
@pytest.mark.parametrize("supply", [0, 5])
def test_people_are_vaccinated_and_doses_are_used_up(stock, place, total, supply):
    lines = [f"S' = -be*S*I/{total} - c*S*X", "V' = c*S*X", f"I' = be*S*I/{total} - g*I", "R' = g*I"]
    lines.insert(place, f"X' = {supply} - c*S*X")
    lines += ["N = S + V + I + R"] * (total == "N")
    assert arrows(read("\n".join(lines).replace("X", stock))) == {("S", "V"), ("S", "I"), ("I", "R")}


@pytest.mark.parametrize("source", ["M", "F"])
def test_a_declared_total_decides_between_sources_that_are_alike(source):
    model = ec.from_equations(f"M' = -M*F\nF' = -M*F\nP' = M*F - P\nN = {source} + P\nM(0) = 1")
    assert arrows(model) == {(source, "P")}


def run_of(text):
    return ec.simulate(ec.from_equations(text), np.linspace(0, 5, 30), ec.Gillespie(seed=1))


@pytest.mark.parametrize("meeting", ["k*M*F", "k*M*F/(M + F)", "k*sqrt(M*F)"])
@pytest.mark.parametrize(("parting", "leaving"), [("s*P", "s*P"), ("s*P", "(s + k)*P"), ("0.5*P", "0.6*P")])
def test_a_pair_forms_and_parts_as_one_event(meeting, parting, leaving):
    run = run_of(f"""
        M' = {parting} - {meeting}
        F' = {parting} - {meeting}
        P' = {meeting} - {leaving}
        k = 0.4, s = 0.5, M(0) = 60, F(0) = 40""")
    assert set(run["M"] - run["F"]) == {20}
    assert np.diff(run["M"]).max() > 0


def test_a_text_says_that_terms_are_one_event():
    text = "T' = -T*V\nI' = T*V - a*I\nV' = n*a*I - 1e-9*V\na = 0.5, n = 7, I(0) = 30\n"
    with pytest.warns(ec.ModelWarning) as caught:
        run_of(text)
    assert "`one event:` or `separate events:`" in str(caught[-1].message)
    run = run_of(text + "one event: a*I, n*a*I")
    assert set(run["V"] + 7 * run["I"]) == {210}
    run = run_of(text + "separate events: n*a*I")
    assert len(set(run["V"] + 7 * run["I"])) > 1


def test_a_text_says_that_a_meeting_is_not_one_event():
    run = run_of("M' = -k*M*F\nF' = -k*M*F\nP' = k*M*F - P\nk = 0.01, M(0) = 60, F(0) = 40\nseparate events: k*M*F")
    assert len(set(run["M"] - run["F"])) > 1


def test_an_event_at_a_rate_that_no_flow_has_brings_a_warning():
    _, message = doubts("S' = -be*S*I\nI' = be*S*I - g*I\nR' = g*I\none event: g*I, h*I")
    assert "no flow has the total rate I*h" in message


DENGUE = "S' = d*(1 - S) - be*S*V\nI' = be*S*V - (g + d)*I\nV' = h*(1 - V)*I - p*V"
CHOLERA = "S' = d*(H - S) - be*S*B/(9 + B)\nI' = be*S*B/(9 + B) - g*I\nB' = (e - h)*B + p*I\nH = 500"
IMITATION = "S' = d*(1 - x) - be*S*I - d*S\nI' = be*S*I - (g + d)*I\nx' = c*x*(1 - x)*(9*I - 1)"


@pytest.mark.parametrize("text", [DENGUE, CHOLERA, IMITATION], ids=["dengue", "cholera", "imitation"])
def test_the_recovered_who_are_left_out_are_pointed_out_with_advice_that_works(text):
    start = {"S": 0.9, "I": 0.01}
    with pytest.warns(ec.ModelWarning, match=re.escape("`recovered: I*g`")):
        ec.from_equations(text, VALUES, start)
    assert ("I", "R") in arrows(ec.from_equations(text, VALUES, start, recovered="I*g"))


def test_members_that_share_a_death_rate_are_not_said_to_share_none():
    assert "share no death rate" not in str(read(IMITATION, recovered="none").readings)


def test_the_recovered_who_may_relapse_are_not_left_out():
    model = read("S' = 9 - c*S*I - d*S\nI' = c*S*I + e*R - (g + al + d)*I\nR' = g*I - (e + d)*R")
    assert not any(reading.doubtful for reading in model.readings)


@pytest.mark.parametrize(("transmission", "at_100"), [("be - h", -0.4), ("be - h*I/(25 + I)", -0.22)])
def test_a_difference_may_be_turned_negative(transmission, at_100):
    incidence = f"({transmission})*S*I/N"
    model = read(f"S' = -{incidence}\nI' = {incidence} - (g - e)*I\nR' = (g - e)*I\nN = S + I + R")
    turned = model.with_parameters(h=0.9, e=0.3)
    assert ec.compile_model(turned).rhs(0, [800, 100, 100])[[0, 2]] == approx([-at_100 * 80, -20])


@pytest.mark.parametrize("transmission", ["be - h", "be - h*I/(25 + I)"])
@pytest.mark.filterwarnings("ignore:.*appears other than as the infectious")
def test_a_difference_is_mixed_as_any_infection_is(transmission):
    incidence = f"({transmission})*S*I/N"
    typed = read(f"S' = -{incidence}\nI' = {incidence} - g*I\nR' = g*I\nN = S + I + R")
    flows = [ec.Infection("S", "I", FormulaLaw(f"({transmission})*I/N")), ec.Transition("I", "R", "g")]
    composed = ec.Model("composed", typed.populations, flows, typed.parameters, typed.initial)
    slopes = []
    for model in (typed, composed):
        split = ec.stratify(model, "age", {"young": 0.4, "old": 0.6}, contacts=[[3, 1.5], [1, 2]])
        slopes.append(ec.compile_model(split).rhs(0, [300, 400, 30, 10, 50, 70]))
    assert slopes[0] == approx(slopes[1])


def test_a_size_limit_that_may_hide_a_match_brings_a_warning():
    weights = " + ".join(f"{k + 2}*I^{k + 1}" for k in range(120))
    text = f"S' = -S*f\nI' = S*({weights}) - g*I\nR' = g*I\nf = {weights}\ninfected: I"
    with pytest.warns(ec.ModelWarning) as caught:
        read(text)
    assert "too large to multiply out" in str(caught[-1].message)


def test_the_log_continues_in_lower_case_after_the_origin(caplog):
    with caplog.at_level(logging.INFO, "epicompose"):
        read("S' = -be*S*I\nI' = be*S*I - g*I\nR' = g*I")
    assert "Equations: inferred the infected compartments: I (the cycle of transmission)." in caplog.text
