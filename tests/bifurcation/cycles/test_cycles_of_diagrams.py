"""The cycles of a diagram, against long runs and closed forms."""

import epicompose_catalog as catalog
import numpy as np
import pytest
from support import (
    immune_boosting,
    simple,
)

import epicompose as ec


@pytest.mark.parametrize(
    ("model", "name", "bounds", "watched"),
    [(immune_boosting(), "nu", (0.5, 4), "I"), (catalog.perelson_hiv(), "N", (1000, 1400), "T")],
    ids=["conserved", "stiff"],
)
def test_cycles_agree_with_long_runs(model, name, bounds, watched):
    (cycles,) = ec.bifurcation_diagram(model, name, bounds).cycles
    assert cycles.stopped is None and cycles.stable[-1]
    period = cycles.period[-1]
    times = period * (60 + np.linspace(0, 1, 40_001))
    run = ec.simulate(model.with_parameters({name: cycles.values[-1]}), times, ec.Adaptive(1e-10))
    low, high = cycles.envelope(watched)
    assert (low[-1], high[-1]) == pytest.approx((run[watched].min(), run[watched].max()), rel=1e-3)
    assert run.values[-1] == pytest.approx(run.values[0], rel=1e-3)


def test_floquet_multipliers_obey_liouville():
    flows = [ec.Inflow("S", 1), ec.Death("S", 1), ec.Transition("S", "I", "b"), ec.Transition("I", "S", "S^2")]
    model = simple("S I", flows, {"b": 2.3}, {"S": 1, "I": 1})
    (cycles,) = ec.bifurcation_diagram(model, "b", (1, 2.3)).cycles
    run = ec.simulate(model, cycles.period[-1] * (40 + np.arange(2000) / 2000))
    trace = 2 * run["S"] * run["I"] - 3.3 - run["S"] ** 2
    assert cycles.multipliers[-1] == pytest.approx([np.exp(trace.mean() * cycles.period[-1])], rel=1e-4)


def test_a_fold_of_cycles_has_the_multiplier_one():
    (cycles,) = ec.bifurcation_diagram(immune_boosting(), "nu", (0.1, 30)).cycles
    assert np.abs(cycles.multipliers[cycles.values.argmax()]).max() == pytest.approx(1, abs=0.01)
