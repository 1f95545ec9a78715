"""A capacity such as the beds of a hospital is a factor of a flow, and never a whole with a hidden compartment."""

import pytest
from reader_support import arrows

import epicompose as ec

HOSPITAL = """
S' = -b*S*(I + e*H)/N
I' = b*S*(I + e*H)/N - g*I - ({admitted})
H' = {admitted} - r*H - ({dying})
R' = g*I + r*H
N = S + I + H + R
infected: I, H
b = 0.3, e = 0.5, g = 0.1, h = 0.1, K = 100, r = 0.05, d = 0.01, S(0) = 990, I(0) = 10
"""
ADMISSIONS = ["h*I*(1 - H/K)", "h*I - h*I*H/K", "h*I*(K - H)/K", "0.1*I*(1 - H/100)"]
DEATHS = ["d*H", "d*H*(1 + H/K)", "d*H + d*H^2/K"]
R0 = 0.3 / 0.2 * (1 + 0.5 * 0.1 / 0.06)  # b/(g + h) × (1 + e·h/(r + d))


@pytest.mark.parametrize("dying", DEATHS)
@pytest.mark.parametrize("admitted", ADMISSIONS)
def test_admissions_are_one_flow_into_the_hospital_in_every_spelling(admitted, dying):
    model = ec.from_equations(HOSPITAL.format(admitted=admitted, dying=dying))
    assert ec.r0(model) == pytest.approx(R0, rel=1e-9)
    assert arrows(model) == {("S", "I"), ("I", "H"), ("I", "R"), ("H", "R")}


@pytest.mark.filterwarnings("ignore::epicompose.ModelWarning")
def test_a_capacity_that_strata_share_is_read_back_as_a_capacity():
    model = ec.from_equations(HOSPITAL.format(admitted=ADMISSIONS[0], dying=DEATHS[1]))
    groups = ec.stratify(model, "age", ["young", "old"], shares=[0.4, 0.6], contacts=[[2, 0.6], [0.4, 1]])
    largest_eigenvalue_of_contacts = 2.2
    assert ec.r0(ec.from_equations(ec.to_equations(groups))) == pytest.approx(largest_eigenvalue_of_contacts * R0)
