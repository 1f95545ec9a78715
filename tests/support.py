"""Reference values, models that are not in the catalog, and random models, for the tests to share."""

import json
from pathlib import Path

import numpy as np
import pytest
from attrs import field, frozen
from epicompose_catalog import banasiak_malaria
from hypothesis import settings
from hypothesis import strategies as st

import epicompose as ec

ROOT = Path(__file__).parent.parent
# Ten-digit answers, computed without epicompose: the equations of docs/catalog.md were written out in plain NumPy and
# solved with SciPy. Never regenerate this file from our own output, which it is there to check.
VALUES = json.loads((ROOT / "tests" / "values.json").read_text())
CHITNIS, BANASIAK = VALUES["chitnis_malaria"], VALUES["banasiak_malaria"]
SEEDS = st.integers(0, 2**32 - 1)


def quick(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def shared_file(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent")
    return path


def infected(*names):
    return [ec.Compartment(name, infected=True) for name in names]


def simple(compartments, flows, parameters, initial, demography=None):
    """One population N. Compartments whose names start with E, I or A are infected."""
    members = [ec.Compartment(name, infected=name[0] in "EIA") for name in compartments.split()]
    return ec.Model("test", [ec.Population("N", members, demography)], flows, parameters, initial)


def banasiak_case(case):
    plugin = getattr(ec, case["demography"])(**case["arguments"])
    return banasiak_malaria().with_parameters(delta_h=case["delta_h"]).with_demography("N_h", plugin)


def values_of(result, kind):
    return [point.value for point in result.points if point.kind == kind]


@frozen
class Allee(ec.Demography):
    birth: ec.Expression = field(converter=ec.expression)
    half: ec.Expression = field(converter=ec.expression)
    death: ec.Expression = field(converter=ec.expression)
    crowding: ec.Expression = field(converter=ec.expression)

    def births(self, size):
        return self.birth * size**2 / (self.half + size)

    def death_rate(self, size):
        return self.death + self.crowding * size


@frozen
class Alarmed(ec.ForceOfInfection):
    transmission: ec.Expression = field(converter=ec.expression)
    infectious: ec.Expression = field(converter=ec.expression)
    alarm: ec.Expression = field(converter=ec.expression)

    def force(self, exposure):
        prevalence = self.infectious / exposure.size
        return self.transmission * prevalence / (1 + self.alarm * prevalence**2)


def allee_model():
    """Without disease N rests where 0.1·N/(100 + N) = 0.02 + 1e-4·N: at 350 ± √102500."""
    flows = [ec.Infection("S", "I", Alarmed("beta", "I", 5)), ec.Transition("I", "S", 0.1), ec.Death("I", "delta")]
    return simple("S I", flows, {"beta": 0.3, "delta": 0.01}, {"S": 400, "I": 5}, Allee(0.1, 100, 0.02, 1e-4))


def saturated_treatment():
    flows = [
        ec.Infection("S", "I", ec.Saturating("beta", "I", "k")),
        ec.Transition("I", "R", "gamma + r/(1 + alpha*I)"),
        ec.Death("I", "eps"),
    ]
    values = {"A": 16, "d": 0.1, "beta": 0.01, "k": 0.01, "gamma": 0.12, "r": 2, "alpha": 0.5, "eps": 0.2}
    return simple("S I R", flows, values, {"S": 100, "I": 10}, ec.SimplifiedLogistic("A", "d"))


def imperfect_vaccine():
    force = ec.FrequencyDependent("beta", "I")
    flows = [
        ec.Infection("S", "I", force),
        ec.Infection("V", "I", "sigma" * force),
        ec.Transition("S", "V", "phi"),
        ec.Transition("V", "S", "theta"),
        ec.Transition("I", "S", "gamma"),
    ]
    values = {"beta": 30, "sigma": 0.1, "phi": 3, "theta": 0.05, "gamma": 12, "mu": 0.02}
    return simple("S V I", flows, values, {"S": 990, "I": 10}, ec.Malthusian("mu", "mu"))


def immune_boosting():
    force = ec.FrequencyDependent("beta", "I")
    flows = [
        ec.Infection("S", "I", force),
        ec.Transition("I", "R", "gamma"),
        ec.Transition("R", "W", "2*kappa"),
        ec.Transition("W", "S", "2*kappa"),
        ec.Transition("W", "R", "nu*beta*I/N"),
    ]
    values = {"beta": 260, "gamma": 17, "kappa": 0.1, "nu": 1, "mu": 1 / 80}
    return simple("S I R W", flows, values, {"S": 0.99, "I": 0.01}, ec.Malthusian("mu", "mu"))


def random_model(seed, closed=False):
    """One or two populations, each with a chain of infected stages, a random demography and random laws."""
    draw = np.random.default_rng(seed)
    populations, flows, values, initial = [], [], {}, {}

    def rate(low, high):
        values[name := f"k{len(values)}"] = float(np.exp(draw.uniform(np.log(low), np.log(high))))
        return name

    count = int(draw.integers(1, 3))
    chains = [[f"I{p}{k}" for k in range(draw.integers(1, 4))] for p in range(count)]
    sizes = 10 ** draw.uniform(0, 7, count)
    for p, (chain, size) in enumerate(zip(chains, sizes, strict=True)):
        S, R, death = f"S{p}", f"R{p}", 10 ** draw.uniform(-5, -1.5)
        plugins = [
            ec.SimplifiedLogistic(death * size, death),
            ec.BirthLogistic(2 * death, 2 * size, death),
            ec.DeathLogistic(death, death / 2, death / 2 / size, immigration=draw.integers(2) * death * size / 9),
            ec.Malthusian(death, death),
            None,
        ]
        plugin = None if closed else plugins[draw.integers(5)]
        populations.append(ec.Population(f"N{p}", [S, *infected(*chain), R], plugin))
        other = (p + 1) % count
        carriers = {name: rate(0.3, 1) for name in chains[other][draw.integers(len(chains[other])) :]}
        beta = rate(0.02, 1)
        laws = [
            ec.FrequencyDependent(beta, carriers),
            ec.MassAction(f"{beta}/{sizes[other]}", carriers),
            ec.Saturating(f"{beta}/{sizes[other]}", carriers, 5 / sizes[other]),
        ]
        law = laws[draw.integers(3)]
        flows.append(ec.Infection(S, chain[0], law))
        flows += [ec.Transition(a, b, rate(0.05, 0.5)) for a, b in zip(chain, [*chain[1:], R], strict=True)]
        flows.append(ec.Transition(R, S, rate(0.002, 0.1)))
        if draw.random() < 0.4:
            flows.append(ec.Infection(R, chain[0], rate(0.2, 5) * law))
        if draw.random() < 0.3:
            flows.append(ec.Transition(S, R, rate(0.001, 0.02)))
        if plugin is not None and not isinstance(plugin, ec.Malthusian) and draw.random() < 0.6:
            flows.append(ec.Death(chain[-1], rate(death / 3, 10 * death)))
        initial |= {S: 0.9 * size, chain[0]: 0.1 * size}
    return ec.Model("random", populations, flows, values, initial)
