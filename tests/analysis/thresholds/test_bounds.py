import epicompose_catalog as catalog
import numpy as np
import pytest
from epicompose_catalog import chitnis_malaria, sir

import epicompose as ec


@pytest.mark.parametrize("solver", [ec.Adaptive(), ec.NSFD(1)])
def test_the_bounds_enclose_a_run(solver):
    run = ec.simulate(chitnis_malaria("set3"), np.linspace(100, 3e4, 30), solver)
    low, high = ec.population_bounds(run).envelopes["N_h"]
    assert np.all((low < run["N_h"]) & (run["N_h"] < high))


def test_constant_recruitment_is_bounded_by_its_equilibria_with_and_without_disease_deaths():
    assert ec.population_bounds(catalog.sirs())["N"] == pytest.approx((0.04 / (4e-5 + 1e-3), 0.04 / 4e-5), rel=1e-12)


def test_a_closed_population_keeps_its_starting_total():
    assert ec.population_bounds(sir())["N"] == (1000, 1000)


def test_a_growing_population_has_no_bound():
    with pytest.raises(ec.DoesNotExist, match="N can grow for ever"):
        ec.population_bounds(catalog.sirs().with_demography("N", ec.Malthusian(0.02, 0.01)))


def test_bounded_populations_that_limit_each_other_are_not_called_unbounded():
    flows = [ec.Inflow("x", 1), ec.Inflow("y", 1), ec.Death("x", "1 + y"), ec.Death("y", "1 + x")]
    model = ec.Model("rivals", [ec.Population("X", ["x"]), ec.Population("Y", ["y"])], flows, initial={"x": 1, "y": 1})
    with pytest.raises(ec.CouldNotCompute, match="depends on it in turn"):
        ec.population_bounds(model)


def crowded(births, deaths):
    flows = [ec.Inflow("S", births), ec.Death("S", deaths)]
    return ec.Model("crowded", [ec.Population("N", ["S"])], flows, initial={"S": 5})


def test_deaths_that_overflow_are_not_taken_for_a_balance():
    assert ec.population_bounds(crowded("2*S", "exp(S)"))["N"] == pytest.approx((np.log(2), np.log(2)))


def test_births_that_overflow_are_not_taken_for_a_balance():
    with pytest.raises(ec.DoesNotExist, match="can grow for ever"):
        ec.population_bounds(crowded("exp(S)", 1))


def test_growth_that_is_not_a_number_gives_no_bound():
    with pytest.raises(ec.CouldNotCompute, match="not a number"):
        ec.population_bounds(crowded("2*S*exp(S)/(1 + exp(S))", 1))
