"""What was stored as annotation version 2 must open, whole, in every later release."""

from pathlib import Path

import numpy as np
import pytest
from support import infected

import epicompose as ec

pytest.importorskip("libsbml")


def composed():
    """Markers, an event, ends_wait, contacts that vary, time spent, and a reservoir in proportions."""
    populations = [ec.Population("N", ["S", *infected("I"), "R"]), ec.Population("W", infected("B"))]
    flows = [
        ec.Transition("S", "I", "beta*exp(-m*total(I))*contact(infector(k)*I)/N"),
        ec.Transition("S", "I", "c*own(B)/own(N)"),
        ec.Transition("I", "R", "gamma", event="cure"),
        ec.Inflow("B", "2*gamma*I", new_infection=False, event="cure"),
        ec.Death("I", 0.01, ends_wait=False),
        ec.Death("B", 0.5),
    ]
    values = {"beta": 0.3, "m": 0.01, "k": 1, "c": 0.01, "gamma": 0.1}
    model = ec.stages(ec.Model("composed", populations, flows, values, {"S": 990, "I": 10}), "I", 2)
    by_age = {"k": [0.5, 1], "school": ec.Schedule({0: 1, 5: 0})}
    model = ec.stratify(model, "age", ["y", "o"], contacts=[["1 + school", 0.5], [0.5, 1]], parameters=by_age)
    return ec.proportions(ec.stratify(model, "town", ["a", "b"], time_spent={"N": [[0.9, 0.1], [0.2, 0.8]]}))


def typed():
    """A compartment that was left out, and a population that has no name."""
    return ec.from_equations("""
        I' = beta*(K - I - (1 - sigma)*V)*I - (mu + gamma)*I
        V' = phi*(K - I) - sigma*beta*V*I - (mu + theta + phi)*V
        C' = gamma*I
        K = 1000, beta = 0.0022, mu = 0.01, gamma = 1, theta = 0.02, phi = 0.3, sigma = 0.2, I(0) = 10""")


@pytest.mark.parametrize("build", [composed, typed])
def test_a_second_version_file_opens_whole(build, tmp_path):
    expected = build()
    stored = Path(__file__).with_name(f"stored_version_2_{build.__name__}.xml")
    for path in (stored, ec.write_sbml(expected, tmp_path / "model.xml")):
        assert 'urn:epicompose:model" version="2"' in path.read_text(encoding="utf-8")
        model = ec.read_sbml(path)
        assert model == expected
        np.testing.assert_allclose(ec.simulate(model, [9]).values, ec.simulate(expected, [9]).values, rtol=1e-9)


def test_a_stored_model_still_knows_what_it_stands_for():
    model = ec.read_sbml(Path(__file__).with_name("stored_version_2_typed.xml"))
    assert ec.r0(model) == pytest.approx(2.2 * (0.01 + 0.02 + 0.2 * 0.3) / (1.01 * 0.33))
    assert "S[y]" in ec.stratify(model, "age", ["y", "o"]).initial
