import numpy as np
import pytest
from attrs import field, frozen
from scipy.integrate import solve_ivp
from support import infected

import epicompose as ec

HOSTS, VECTORS = 400.0, 2500.0
VALUES = {"a": 0.3, "b": 0.5, "c": 0.4, "gamma": 0.05, "mu": 0.1}


@frozen
class GeometricMean(ec.BitingRule):
    rate: ec.Expression = field(converter=ec.expression)

    def bites(self, hosts, vectors):
        return self.rate * hosts**0.25 * vectors**0.75  # unequal, so that swapping the two would show


def malaria(rule):
    populations = [
        ec.Population("H", ["S", *infected("I")]),
        ec.Population("M", ["X", *infected("Y")], ec.Malthusian("mu", "mu")),
    ]
    flows = [
        ec.Infection("S", "I", ec.VectorBorne("b", "Y", rule, vectors="M")),
        ec.Infection("X", "Y", ec.VectorBorne("c", "I", rule, vectors="M")),
        ec.Transition("I", "S", "gamma"),
    ]
    return ec.Model("malaria", populations, flows, VALUES, {"S": HOSTS - 4, "I": 4, "X": VECTORS})


def test_a_users_biting_rule_gives_the_closed_forms_and_the_run():
    a, b, c, gamma, mu = VALUES.values()
    bites = a * HOSTS**0.25 * VECTORS**0.75
    to_host, to_vector = b * bites / HOSTS, c * bites / VECTORS
    model = malaria(GeometricMean("a"))
    r0 = np.sqrt(to_host * to_vector / (gamma * mu))
    assert ec.r0(model) == pytest.approx(r0, rel=1e-12)
    assert ec.threshold(model, "a").value == pytest.approx(a / r0, rel=1e-9)

    (endemic,) = [state for state in ec.equilibria(model) if state.kind == "endemic"]
    prevalence = (to_host * to_vector - gamma * mu) / (to_vector * (to_host + gamma))
    assert endemic["I"] == pytest.approx(HOSTS * prevalence, rel=1e-9)

    def shares(t, state):
        x, y = state
        return [to_host * y * (1 - x) - gamma * x, to_vector * x * (1 - y) - mu * y]

    x, y = solve_ivp(shares, (0, 30), [4 / HOSTS, 0], rtol=1e-11, atol=1e-13).y[:, -1]
    run = ec.simulate(model, [30])
    assert [run["I"][0], run["Y"][0]] == pytest.approx([HOSTS * x, VECTORS * y], rel=1e-8)


def test_a_users_biting_rule_survives_strata_and_storage(tmp_path):
    pytest.importorskip("libsbml")
    model = malaria(GeometricMean("a"))
    assert ec.r0(ec.stratify(model, "age", ["young", "old"], [0.3, 0.7], only="H")) == pytest.approx(ec.r0(model))
    ec.write_sbml(model, tmp_path / "model.xml")
    assert ec.r0(ec.read_sbml(tmp_path / "model.xml")) == pytest.approx(ec.r0(model), rel=1e-12)


def test_a_biting_rule_must_be_one():
    with pytest.raises(ec.ModelError, match="biting= takes a rule"):
        malaria("a")
