"""Points at which a symmetry breaks, in diagrams and on curves of folds."""

from itertools import product

import numpy as np
import pytest
from normal_forms import SHIFT, budworm_patches, planar, point_of
from scipy.optimize import brentq
from support import simple, values_of

import epicompose as ec


def mirrored(mean_change, gap_change, **parameters):
    """m' and d' for the mean m = (u + v)/2 and the gap d = (u − v)/2. Swapping S and I turns d into −d."""
    du = f"({mean_change}) + ({gap_change})"
    dv = f"({mean_change}) - ({gap_change})"
    return planar(du, dv, m="(u + v)/2", d="(u - v)/2", **parameters)


PITCHFORK = mirrored("-m", "(a - 1)*d - d^3", a=0.5)


def test_a_pitchfork_is_a_branch_point_and_both_its_arms_are_followed():
    diagram = ec.bifurcation_diagram(PITCHFORK, "a", (0.5, 2))
    (point,) = diagram.points
    assert point.kind == "branch"
    assert point.value == pytest.approx(1, rel=1e-8)
    assert point.state.values == pytest.approx([SHIFT, SHIFT], rel=1e-8)

    a = np.concatenate([branch.values for branch in diagram.branches])
    gap = np.concatenate([(branch["S"] - branch["I"]) / 2 for branch in diagram.branches])
    assert (a - 1) * gap - gap**3 == pytest.approx(0, abs=1e-9)
    assert (gap.min(), gap.max()) == pytest.approx((-1, 1))


def budworm_rates_where_slope_is(slope):
    """The two values of r at which f(I) = r·I·(1 − I/10) − I²/(1 + I²) has a root with this slope."""

    def rate_at_rest(I):
        return I / (1 + I**2) / (1 - I / 10)

    def excess_slope(I):
        return rate_at_rest(I) * (1 - I / 5) - 2 * I / (1 + I**2) ** 2 - slope

    return [rate_at_rest(brentq(excess_slope, *bracket, xtol=1e-14)) for bracket in ((2.2, 5), (1, 2.2))]


@pytest.mark.parametrize(("count", "coupling"), [(2, 1e-4), *product([2, 3, 4], [2e-3, 0.02, 0.06, 0.08, 0.1])])
def test_equal_patches_come_apart_where_their_difference_stops_decaying(count, coupling):
    """With I' = f(I) in each of n patches, a difference grows at the rate f'(I) − n·D. They fold where f'(I) = 0."""
    diagram = ec.bifurcation_diagram(budworm_patches(coupling / count, count), "r", (0.2, 0.8))
    equal = [point for point in diagram.points if np.ptp(point.state.values) < 1e-3]
    assert [point.kind for point in equal] == ["fold", "branch", "branch", "fold"]
    first_fold, last_fold = budworm_rates_where_slope_is(0)
    expected = [first_fold, *budworm_rates_where_slope_is(coupling), last_fold]
    assert [point.value for point in equal] == pytest.approx(expected, rel=1e-8)
    assert not values_of(diagram, "hopf")


def test_uncoupled_equal_patches_fold_together():
    diagram = ec.bifurcation_diagram(budworm_patches(0), "r", (0.2, 0.8))
    equal = [point for point in diagram.points if np.ptp(point.state.values) < 1e-3 and point.kind == "fold"]
    assert [point.value for point in equal] == pytest.approx(budworm_rates_where_slope_is(0), rel=1e-8)


@pytest.mark.parametrize(("sign", "regime"), [(1, "forward"), (-1, "single-backward")])
def test_the_vertex_of_a_pitchfork_is_no_fold_of_the_regime(sign, regime):
    """Without disease the gap d of two patches is ±1. With it d² = 1 − I and p = 2 ± I, so the arms meet at I = 1."""
    flows = [
        ec.Flow(None, "S1", "-m + (1 - I)*d - d^3"),
        ec.Flow(None, "S2", "-m - (1 - I)*d + d^3"),
        ec.Flow(None, "I", "(p + 2*I)*I", new_infection=True),
        ec.Death("I", f"2 + {2 + sign}*I"),
    ]
    parameters = {"m": "(S1 + S2)/2 - 2", "d": "(S1 - S2)/2", "p": 2.2}
    model = simple("S1 S2 I", flows, parameters, {"S1": 2.9, "S2": 1.1})
    assert ec.regime(model, "p") == regime
    diagram = ec.bifurcation_diagram(model, "p", (0.5, 3.5))
    assert not values_of(diagram, "fold")
    assert values_of(diagram, "branch") == pytest.approx([2 + sign], rel=1e-8)


def test_a_hopf_point_beside_a_fold_is_found():
    """Bogdanov's normal form rests at u² = 1 − a, and has the trace b − u there."""
    model = planar("v", "a - 1 + u^2 + (b - u)*v", a=0.5, b=-1e-3)
    diagram = ec.bifurcation_diagram(model, "a", (0.2, 2), cycles=False)
    assert values_of(diagram, "hopf") == pytest.approx([1 - 1e-6], rel=1e-10)
    assert values_of(diagram, "fold") == pytest.approx([1], rel=1e-10)


def test_a_branch_point_is_not_followed_in_a_second_parameter():
    model = budworm_patches(0.03)
    point = point_of(model, "branch", "r", (0.2, 0.8))
    with pytest.raises(ec.ModelError, match="transcritical, fold or hopf"):
        ec.bifurcation_curve(model, point, "D", (0.01, 0.05))


@pytest.mark.parametrize("gap_change", ["(b - 1)*d - d^3", "(b - 1 + m)*d"])
def test_a_symmetry_that_breaks_on_a_fold_is_a_branch_point_and_no_bogdanov_takens_point(gap_change):
    """The fold is at a = 1 and m = 0. At b = 1 the Jacobian there is 0, so it has two null vectors."""
    model = mirrored("a - 1 - m^2", gap_change, a=1.5, b=0.37)
    curve = ec.bifurcation_curve(model, point_of(model, "fold", "a", (0.5, 2)), "b", (0.3, 1.7))
    assert [point.kind for point in curve.points] == ["branch"]
    assert values_of(curve, "branch") == pytest.approx([1], rel=1e-8)
    assert curve.values[[0, -1]].tolist() == [0.3, 1.7]
    assert curve["a"] == pytest.approx(np.ones(len(curve.values)), rel=1e-9)
