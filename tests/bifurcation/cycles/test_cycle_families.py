"""How families of cycles turn and end, against systems whose orbits have closed forms."""

import numpy as np
import pytest
from normal_forms import SHIFT, planar
from scipy.special import ellipk

import epicompose as ec

# The energy H = v²/2 − u²/2 + u³/3 obeys H' = −v²·(H − h), with h = a − 1. So the level H = h is an attracting cycle,
# from the centre at h = −1/6 to the loop of the saddle at h = 0, which reaches from u = 0 to u = 3/2.
LOOP = planar("v", "u - u^2 - v*(v^2/2 - u^2/2 + u^3/3 - (a - 1))", a=0.8)


def period_at_energy(energy):
    """2∫ du/v between the two largest zeros of v² = 2h + u² − 2u³/3, which is an elliptic integral."""
    lowest, left, right = np.sort(np.roots([-2 / 3, 1, 0, 2 * energy]).real)
    return 2 * np.sqrt(6 / (right - lowest)) * ellipk((right - left) / (right - lowest))


def test_a_family_ends_at_its_homoclinic_orbit_and_says_so():
    (cycles,) = ec.bifurcation_diagram(LOOP, "a", (0.7, 1.2)).cycles
    assert "homoclinic" in cycles.stopped
    assert cycles.values[-1] == pytest.approx(1, abs=1e-6)
    low, high = cycles.envelope("S")
    assert (low[-1], high[-1]) == pytest.approx((SHIFT, SHIFT + 3 / 2), rel=1e-4)
    assert cycles.stable.all()
    assert (np.diff(cycles.period) > 0).all()

    # Nearer to the loop the period, which grows as log(1/|h|), magnifies the error of h without bound.
    clear = cycles.values < 1 - 1e-3
    assert clear.sum() >= 10
    expected = [period_at_energy(a - 1) for a in cycles.values[clear]]
    assert cycles.period[clear] == pytest.approx(expected, rel=1e-4)


def test_a_family_that_reaches_a_bound_first_is_not_called_homoclinic():
    (cycles,) = ec.bifurcation_diagram(LOOP, "a", (0.7, 0.99)).cycles
    assert cycles.stopped is None
    assert cycles.values[-1] == pytest.approx(0.99, rel=1e-6)


def test_cycles_beside_a_bautin_point_fold_where_the_normal_form_says():
    """r' = r·(μ + r² − r⁴) has cycles of period 2π on μ = r⁴ − r², which folds at μ = −1/4."""
    growth = "(a - 1 + (u^2 + v^2) - (u^2 + v^2)^2)"
    model = planar(f"{growth}*u - v", f"u + {growth}*v", a=0.6)
    (cycles,) = ec.bifurcation_diagram(model, "a", (0.5, 1.2)).cycles
    square = np.array([((orbit - SHIFT) ** 2).sum(axis=1).mean() for orbit in cycles.orbits])
    assert cycles.values.min() == pytest.approx(3 / 4, rel=1e-6)
    assert cycles.values - 1 == pytest.approx(square**2 - square, abs=1e-4)
    assert cycles.period == pytest.approx(2 * np.pi, rel=1e-6)
    assert cycles.multipliers[:, 0] == pytest.approx(np.exp(2 * np.pi * (2 * square - 4 * square**2)), abs=1e-3)


def test_a_family_that_joins_two_hopf_points_is_followed_once():
    """r' = r·((a − 1)(2 − a) − r²) has cycles between a = 1 and a = 2."""
    growth = "((a - 1)*(2 - a) - u^2 - v^2)"
    model = planar(f"{growth}*u - v", f"u + {growth}*v", a=0.6)
    (cycles,) = ec.bifurcation_diagram(model, "a", (0.5, 2.5)).cycles
    assert cycles.stopped is None
    assert cycles.values[[0, -1]] == pytest.approx([1, 2], abs=0.01)
    _, high = cycles.envelope("S")
    assert high == pytest.approx(SHIFT + np.sqrt((cycles.values - 1) * (2 - cycles.values)), rel=1e-4)
