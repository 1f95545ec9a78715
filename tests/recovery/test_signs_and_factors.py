"""A flow's direction, and whose each factor is, do not depend on how algebra happens to write the rate."""

import numpy as np
import pytest
from pytest import approx
from reader_support import arrows, infected

import epicompose as ec

VALUES = {"b": 0.3, "g": 0.1, "d": 0.05, "c": 0.5, "e": 0.5, "u": 0, "K": 1000}
START = {"S": 990, "I": 10}


@pytest.mark.parametrize(
    ("force", "at_first"),
    [
        ("b*I/(K - D)", 0.3),
        ("b*I/(K - I)", 0.3),
        ("b*I/(1000 - D)", 0.3),
        ("b*I/K/(1 - D/K)", 0.3),
        ("b*I/K/(1 - c)", 0.6),
        ("-b*log(1 - c)*I/K", 0.3 * np.log(2)),
        ("-b*I/K/log(c)", 0.3 / np.log(2)),
        ("-b*log(1 - c*I/K)", 0.15),
    ],
)
def test_a_difference_that_divides_and_a_negative_logarithm_leave_the_infection_its_direction(force, at_first):
    text = f"S' = -S*({force})\nI' = S*({force}) - (g + d)*I\nR' = g*I\nD' = d*I"
    model = ec.from_equations(text, VALUES, START)
    assert arrows(model) == {("S", "I"), ("I", "R"), ("I", "D")}
    assert ec.r0(model) == approx(at_first / 0.15)


@pytest.mark.parametrize(
    "incidence",
    ["b*(1 - u)*S*(I + e*A)/N", "b*S*(I + e*A - u*I - u*e*A)/N", "(1 - u)*S*(b*I + e*A)/N", "b*(1 - u)*S*(I + A)/N"],
)
def test_a_protection_that_multiplies_every_infectious_class_is_that_of_the_one_at_risk(incidence):
    model = two_classes(incidence)
    groups = ec.stratify(model, "age", ["young", "old"], contacts=[[2, 1], [1, 1]], parameters={"u": [0, 1]})
    run = ec.simulate(groups, [300])
    assert run["S[old]"][0] == approx(495)
    assert run["S[young]"][0] < 50


def test_a_rate_for_each_infectious_class_may_be_the_infectors_or_not():
    with pytest.warns(ec.ModelWarning, match="infector"):
        ec.stratify(two_classes("S*(b*I + e*A)/N"), "age", ["y", "o"], parameters={"b": [1, 2], "e": [1, 2]})


def two_classes(incidence):
    text = f"S' = -{incidence}\nI' = {incidence} - g*I\nA' = g*I - d*A\nR' = d*A\nN = S + I + A + R"
    return ec.from_equations(text, VALUES, START)


def test_the_protection_of_a_leaky_vaccine_is_no_gain_of_the_vaccinated():
    model = ec.from_equations("""
        V' = -(1 - e)*b*V*I/N
        I' = b*(S + (1 - e)*V)*I/N - g*I
        R' = g*I
        S = N - V - I - R
        N = 1000, b = 0.3, e = 0.8, g = 0.1, V(0) = 500""")
    assert infected(model) == {"I"}
    assert ec.r0(model) == approx(3 * (0.5 + 0.2 * 0.5))


def test_births_to_all_but_the_susceptible_are_one_arrival():
    model = ec.from_equations("""
        M' = b*(N - S) - (w + d)*M
        S' = b*S + w*M - be*S*I/N - d*S
        I' = be*S*I/N - (g + d)*I
        R' = g*I - d*R
        N = M + S + I + R
        b = 0.01, d = 0.01, w = 2, be = 1, g = 0.09, S(0) = 990, I(0) = 10""")
    assert not any(isinstance(flow, ec.Death) for flow in model.flows)
    assert ec.r0(model) == approx(10)


def test_the_logistic_growth_of_cells_in_bare_numbers_is_no_typing_mistake():
    model = ec.from_equations("""
        T' = 10 + 0.03*T*(1 - T/1500) - 0.02*T - 0.0002*T*V
        I' = 0.0002*T*V - 0.24*I
        V' = 24*I - 2.4*V - 0.0002*T*V
        T(0) = 1000, V(0) = 1""")
    assert not any(reading.doubtful for reading in model.readings)
    assert ec.r0(model) == approx(100 * 0.2 / (2.4 + 0.2))


@pytest.mark.parametrize(
    ("births", "dying", "rate"),
    [
        ("10", "m*(1 - p)", 0.007),
        ("10", "m - m*p", 0.007),
        ("(r - p*(r - m)*N/K)*N", "m + (1 - p)*(r - m)*N/K", 0.031),
    ],
)
def test_a_death_rate_that_all_share_is_the_demographys_with_its_negative_terms(births, dying, rate):
    model = ec.from_equations(f"""
        S' = {births} - b*S*I/N - ({dying})*S
        I' = b*S*I/N - (g + {dying})*I
        R' = g*I - ({dying})*R
        N = S + I + R
        b = 0.5, g = 0.1, m = 0.01, r = 0.04, p = 0.3, K = 1200, S(0) = 990, I(0) = 10""")
    assert ec.r0(model) == approx(0.5 / (0.1 + rate))
    assert ec.r0(model.with_demography("N", ec.SimplifiedLogistic(40, 0.02))) == approx(0.5 / 0.12)


@pytest.mark.parametrize("growth", ["r*S - r*S*N/K", "r*S*(1 - N/K)", "r*S - c*S*N"])
def test_crowding_that_the_barren_suffer_too_is_a_death_rate(growth):
    crowding = "c*N" if "c" in growth else "r*N/K"
    model = ec.from_equations(f"""
        S' = {growth} - k*S*I
        I' = k*S*I - (a + {crowding})*I
        N = S + I
        r = 0.04, K = 1000, c = 4e-5, k = 0.0005, a = 0.05, S(0) = 990, I(0) = 10""")
    assert ec.r0(model.with_demography("N", ec.SimplifiedLogistic(20, 0.04))) == approx(0.0005 * 500 / 0.09)


@pytest.mark.parametrize("births", ["10", "(n - r*N/K)*N"])
def test_a_difference_that_all_lose_at_beside_other_births_is_pointed_out(births):
    with pytest.warns(ec.ModelWarning, match=r"I\*r is taken as infected births, but may lessen a loss"):
        ec.from_equations(f"""
            S' = {births} - b*S*I/N - (n - r)*S
            I' = b*S*I/N - (g + n - r)*I
            R' = g*I - (n - r)*R
            N = S + I + R
            n = 0.05, r = 0.04, K = 1000, b = 0.5, g = 0.1, S(0) = 990, I(0) = 10""")
