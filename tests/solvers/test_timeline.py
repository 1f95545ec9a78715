import numpy as np
import pandas as pd
import pytest
from support import simple

import epicompose as ec


def campaign(rate=0, *pulses):
    return simple("S V", [ec.Transition("S", "V", "v"), *pulses], {"v": rate, "day": 500}, {"S": 1000})


@pytest.mark.parametrize(
    ("rate", "exposure"),
    [
        (ec.Schedule({0: 0, 500: 1, 501: 0}), 1),
        (ec.Schedule({0: 0, 500: "day/500", 501: 0}), 1),
        (ec.Schedule({0: 0, 500: 0, 501: 1, 502: 0}, interpolate=True), 1),
        ("if(t >= day and t < day + 1, 1, 0)", 1),
        ("heaviside(t - day) - heaviside(t - day - 1)", 1),
        ("abs(t - day) < 0.5", 1),
        ("max(0, 1 - abs(t - day))", 1),
        ("(t - day)^2 < 0.25", 1),
        ("0.01*(mod(t, 365) > 364)", 0.27),
        ("0.01*(cos(2*pi*t/1000) > cos(2*pi/1000))", 0.2),
    ],
    ids=str,
)
def test_a_short_campaign_is_not_stepped_over(rate, exposure):
    assert ec.simulate(campaign(rate), [10_000])["S"][0] == pytest.approx(1000 * np.exp(-exposure), rel=1e-6)


def test_nsfd_restarts_its_grid_at_a_break():
    run = ec.simulate(campaign(ec.Schedule({0: 0, 500.5: 1, 501.5: 0})), [1000], ec.NSFD(30))
    assert run["S"][0] == pytest.approx(500)


def test_a_series_with_dates_counts_days():
    series = pd.Series([0.1, 0.0], index=pd.to_datetime(["2020-02-20", "2020-03-01"]))
    assert ec.Schedule(series) == ec.Schedule({0: 0.1, 10: 0})


@pytest.mark.parametrize("solver", [ec.Adaptive(), ec.NSFD(7), ec.NSFD(7, 2), ec.SciPy("RK45")])
def test_pulses_move_shares_and_amounts(solver):
    model = campaign(
        0,
        ec.Pulse("S", "V", share=0.5, at=0, every=10, until=20, name="doses"),
        ec.Pulse(None, "S", amount=75, at=["day/20", 40]),
    )
    run = ec.simulate(model, [0, 9.9, 10, 24, 25, 40], solver)
    assert run["S"] == pytest.approx([500, 500, 250, 125, 200, 275])
    assert run["doses"][-1] == pytest.approx(875)


@pytest.mark.parametrize(("size", "cause"), [({"amount": 2000}, "more from S"), ({"share": 1.5}, "between 0 and 1")])
def test_an_impossible_pulse_is_an_error(size, cause):
    with pytest.raises(ec.SimulationError, match=cause) as caught:
        ec.simulate(campaign(0, ec.Pulse("S", "V", at=3, **size)), 10)
    assert caught.value.t == 3


@pytest.mark.parametrize(
    "model", [campaign("mod(t, 1e-9) > 0"), campaign(0, ec.Pulse("S", "V", at=0, every=1e-9, share=0))]
)
def test_countless_breaks_are_refused(model):
    with pytest.raises(ec.LimitExceeded):
        ec.simulate(model, 10)
