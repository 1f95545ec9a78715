import epicompose_catalog as catalog
import numpy as np
import pytest
from epicompose_catalog import sir
from support import (
    infected,
    simple,
)

import epicompose as ec
from epicompose.analysis.thresholds.crossing import NoThreshold


def sis(transmission, parameters):
    """R0 is `transmission`."""
    flows = [ec.Infection("S", "I", ec.FrequencyDependent(transmission, "I")), ec.Transition("I", "S", 1)]
    return simple("S I", flows, parameters, {"S": 99, "I": 1})


def test_the_crossing_nearest_the_present_value_is_found():
    model = sis("2 - (T - 25)^2/25", {"T": 28})  # R0 = 1 at 20 and at 30
    assert ec.threshold(model, "T").value == pytest.approx(30)
    assert ec.threshold(model, "T", (0, 25)).value == pytest.approx(20)


def test_waning_immunity_is_shown_to_have_no_threshold():
    with pytest.raises(ec.DoesNotExist, match="for any gamma"):
        ec.threshold(catalog.sirs(), "gamma")
    assert ec.regime(catalog.sirs(), "gamma") == "no-threshold"


def test_waning_has_a_threshold_once_the_immune_include_the_vaccinated():
    model = catalog.sirs().with_flows(ec.Transition("S", "R", 0.05))
    # R0 = beta/(nu + mu + delta) · (gamma + mu)/(gamma + mu + 0.05)
    unvaccinated = 0.3 / (0.1 + 4e-5 + 1e-3)
    assert ec.threshold(model, "gamma").value == pytest.approx(0.05 / (unvaccinated - 1) - 4e-5)


def test_a_narrow_peak_that_the_search_steps_over_is_not_said_to_be_absent():
    model = sis("0.5 + exp(-100*(T - 25)^2)", {"T": 10})
    with pytest.raises(ec.CouldNotCompute, match="values of T tried"):
        ec.threshold(model, "T")
    assert ec.threshold(model, "T", (24, 26)).value == pytest.approx(25 - np.sqrt(np.log(2)) / 10)


def test_a_search_that_sees_no_crossing_gives_its_range_and_is_the_regime_no_threshold():
    with pytest.raises(NoThreshold, match=r"in \[0.2, 0.5\]: it stays between 2 and 5"):
        ec.threshold(sir(), "beta", (0.2, 0.5))
    assert ec.regime(catalog.seir(), "sigma") == "no-threshold"


def test_a_jump_across_one_is_no_threshold():
    with pytest.raises(NoThreshold, match="it jumps"):
        ec.threshold(sis(ec.expression("if(T > 20, 2, 0.5)"), {"T": 10}), "T")


def test_an_r0_that_could_not_be_computed_on_the_way_is_not_a_missing_threshold():
    # Above a carrying capacity of 3 the hosts and their predators cycle, and there is no steady state to be found.
    flows = [
        ec.Flow(None, "S", "S*(1 - S/K)"),
        ec.Death("S", "P/(1 + S)"),
        ec.Inflow("P", "P*S/(1 + S)"),
        ec.Death("P", 0.5),
        ec.Infection("S", "I", ec.MassAction(0.1, "I")),
        ec.Death("I", 1),
    ]
    populations = [ec.Population("N", ["S", *infected("I")]), ec.Population("predators", ["P"])]
    model = ec.Model("prey", populations, flows, {"K": 2}, {"S": 1.2, "P": 1})
    with pytest.raises(ec.CouldNotCompute, match="R0 was not found at K") as caught:
        ec.threshold(model, "K", (1.5, 8))
    assert not isinstance(caught.value, NoThreshold)


def test_births_that_must_equal_deaths_cannot_be_varied():
    model = catalog.sirs().with_demography("N", ec.Malthusian("birth", "mu"), {"birth": 4e-5})
    with pytest.raises(ec.NoDiseaseFreeEquilibrium, match="one birth alone") as caught:
        ec.threshold(model, "birth")
    assert isinstance(caught.value, ec.DoesNotExist)


def test_a_jump_at_zero_is_no_threshold():
    model = ec.proportions(catalog.sirs())  # R0 is the same for any B > 0
    with pytest.raises(NoThreshold, match="it jumps"):
        ec.threshold(model, "B")
    assert ec.regime(model, "B") == "no-threshold"
