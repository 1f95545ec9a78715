"""Points at which a symmetry breaks, in diagrams and on curves of folds."""

import numpy as np
import pytest
from normal_forms import SHIFT, budworm_patches, planar, point_of
from scipy.optimize import brentq
from support import values_of

import epicompose as ec


def mirrored(mean_change, gap_change, **parameters):
    """m' and d' for the mean m = (u + v)/2 and the gap d = (u − v)/2. Swapping S and I turns d into −d."""
    du = f"({mean_change}) + ({gap_change})"
    dv = f"({mean_change}) - ({gap_change})"
    return planar(du, dv, m="(u + v)/2", d="(u - v)/2", **parameters)


PITCHFORK = mirrored("-m", "(a - 1)*d - d^3", a=0.5)


def test_a_pitchfork_is_a_branch_point_and_both_its_arms_are_followed():
    diagram = ec.bifurcation_diagram(PITCHFORK, "a", (0.5, 2))
    (point,) = (point for point in diagram.points if point.kind == "branch")
    assert point.value == pytest.approx(1, rel=1e-8)
    assert point.state.values == pytest.approx([SHIFT, SHIFT], rel=1e-8)

    a = np.concatenate([branch.values for branch in diagram.branches])
    gap = np.concatenate([(branch["S"] - branch["I"]) / 2 for branch in diagram.branches])
    assert (a - 1) * gap - gap**3 == pytest.approx(0, abs=1e-9)
    assert (gap.min(), gap.max()) == pytest.approx((-1, 1))


@pytest.mark.parametrize("movement", [0.03, 0.04, 0.05])
def test_two_equal_patches_come_apart_where_their_difference_stops_decaying(movement):
    """With I' = f(I) in each patch, a difference grows at the rate f'(I) − 2D."""

    def rate_at_rest(I):
        return I / (1 + I**2) / (1 - I / 10)

    def growth_of_difference(I):
        return rate_at_rest(I) * (1 - I / 5) - 2 * I / (1 + I**2) ** 2 - 2 * movement

    expected = [rate_at_rest(brentq(growth_of_difference, *bracket)) for bracket in ((2.2, 5), (1, 2.2))]
    diagram = ec.bifurcation_diagram(budworm_patches(movement), "r", (0.2, 0.8))
    equal = [point for point in diagram.points if np.ptp(point.state.values) < 1e-6 and point.kind != "fold"]
    assert [point.kind for point in equal] == ["branch", "branch"]
    assert [point.value for point in equal] == pytest.approx(expected, rel=1e-8)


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
