"""What the tests of the model readers and writers share."""

from pathlib import Path

import epicompose_catalog
import numpy as np
import pytest
from hypothesis import strategies as st

import epicompose as ec

BIOMODELS = Path(__file__).resolve().parents[2] / "shared" / "biomodels"
needs_biomodels = pytest.mark.skipif(not BIOMODELS.is_dir(), reason="../shared/biomodels is not beside the repository")
every_catalog_model = pytest.mark.parametrize("name", epicompose_catalog.__all__)


def catalog(name):
    return getattr(epicompose_catalog, name)()


def slopes(model, state, t=0.0):
    compiled = ec.compile_model(model)
    return dict(zip(compiled.states, compiled.rhs(t, [state[name] for name in compiled.states]), strict=True))


def random_states(names, count=3):
    return [dict(zip(names, row, strict=True)) for row in np.random.default_rng(1).uniform(1, 90, (count, len(names)))]


def assert_same_slopes(first, second):
    for time, state in zip((0.0, 7.3, 41.0), random_states([c.name for c in first.compartments]), strict=True):
        assert slopes(second, state, time) == pytest.approx(slopes(first, state, time), rel=1e-10, abs=1e-11)


def assert_same_r0(first, second):
    options = {} if first.network.autonomous else {"period": 365}
    assert ec.r0(second, **options) == pytest.approx(ec.r0(first, **options), rel=1e-8)


def arrows(model):
    """The (source, target) pairs of the flows between compartments."""
    return {(source, target) for source, target in model.graph.edges() if "(" not in source + target}


def infected(model):
    return {compartment.name for compartment in model.compartments if compartment.infected}


def campaign():
    """Newborn shares, added laws, both kinds of schedule, three kinds of pulse and a tally."""
    E, I = ec.Compartment("E", infected=True), ec.Compartment("I", infected=True)
    births = ec.BirthLogistic("b", "K", "mu", immigration=0.1)
    law = ec.FrequencyDependent("β", {I: 1, E: 0.25}) + 0.5 * ec.Saturating(1e-4, I, "1/30")
    return ec.Model(
        name="Campaign",
        populations=[ec.Population("N", ["S", E, I, "R", "V"], births, newborns={"V": "p", "E": "q*I/N"})],
        flows=[
            ec.Infection("S", E, law, name="cases"),
            ec.Infection("V", E, ec.PowerLaw(1e-5, I, 1.5)),
            ec.Transition(E, I, "sigma"),
            ec.Transition(I, "R", "gamma"),
            ec.Transition("R", "S", "0.01*(1 + 0.5*cos(2*pi*t/30))"),
            ec.Death(I, "min(0.01, I/1000)"),
            ec.Pulse("S", "V", at=[0, 10], share=0.1, name="doses"),
            ec.Pulse("S", "R", at=5, share="p/4", every=5, until=20),
            ec.Pulse(None, I, at="arrival", amount="0.01*S"),
        ],
        parameters={
            "β": ec.Schedule({0: "1.5*gamma", 12: 0.2}),
            "sigma": ec.Schedule({0: 0.2, 20: 0.4}, interpolate=True),
            **{"gamma": 1 / 3, "b": 0.02, "mu": 0.01, "K": 3000, "p": 0.2, "q": 0.1, "arrival": 15},
        },
        initial={"S": "K/3", "I": 10},
    )


def structured():
    """Stages, and strata with contacts, ageing and awkward labels."""
    model = ec.stages(catalog("sirs"), "I", 2)
    return ec.stratify(
        model, "age", ["0-4 #1", "5+ <&>"], [0.2, 0.8], [[3, 1], [0.5, 2]], parameters={"nu": [0.1, 0.2]}, ageing=1e-3
    )


_RATES = ["a", "b", "a*b", "(1 - p)*a", "p*a", "a + b", "0.25", "1/d", "k", "a*exp(-t/d)", "b*{X}/N", "a/(1 + {X})"]
_RATES += ["max(a, b*{X}/N)", "if(t < 5, a, b)", "b*{X}^2/N^2", "a*(1 - {X}/N)", "sqrt({X})/d", "mod(t, d)/d"]
_PLUGINS = [
    None,
    ec.Malthusian("b", "m"),
    ec.Malthusian("m", "m"),
    ec.SimplifiedLogistic("d", "m"),
    ec.BirthLogistic("b", 1e4, "m", immigration="a"),
    ec.DeathLogistic("b", "m", 1e-4),
]


@st.composite
def models(draw):
    """Small models with every kind of flow, in which rates often coincide and cancel."""
    names = ["S", "I", "E", "R_1", "s"][: draw(st.integers(2, 5))]

    def rate():
        return draw(st.sampled_from(_RATES)).format(X=draw(st.sampled_from(names)))

    law = draw(st.sampled_from([ec.MassAction("a/500", "I"), ec.FrequencyDependent("a", "I")]))
    flows = [ec.Infection("S", "I", law), ec.Death("I", "b")]
    for _ in range(draw(st.integers(0, 6))):
        source, target = draw(st.permutations(names))[:2]
        kinds = [ec.Transition(source, target, rate())] * 3 + [ec.Death(source, rate()), ec.Inflow(target, rate())]
        flows.append(draw(st.sampled_from(kinds)))
    plugin = draw(st.sampled_from(_PLUGINS))
    newborns = draw(st.sampled_from([None, {names[-1]: "p"}, {"I": "p*I/N"}])) if plugin else None
    return ec.Model(
        populations=[ec.Population("N", [ec.Compartment(name, name == "I") for name in names], plugin, newborns)],
        flows=flows,
        parameters={"a": draw(st.floats(0.01, 2)), "b": 0.1, "p": 0.3, "d": 7, "m": 0.02, "k": "a + m"},
        initial={"S": 100, "I": draw(st.floats(1, 10))},
    )


@st.composite
def mangled(draw, text, pieces):
    """The text with a few stretches deleted, repeated or replaced."""
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(text)))
        end = start + draw(st.integers(0, 8))
        text = text[:start] + draw(st.sampled_from(["", text[start:end] * 2, *pieces])) + text[end:]
    return text
