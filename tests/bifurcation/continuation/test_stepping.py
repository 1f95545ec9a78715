"""The corrector and the steps on plane curves, for which every answer is known."""

from itertools import islice

import numpy as np
import pytest

from epicompose.bifurcation.continuation import Spot, Stalled, between, land, locate, settle, steps
from epicompose.bifurcation.continuation.corrector import DenseCurve, StoppingRule, sum_norm


class PlaneCurve(DenseCurve):
    stopping = StoppingRule(norm=sum_norm, most_iterations=12, last_step=1e-12, most_growth=2.0)

    def is_admissible(self, z):
        return True


class Circle(PlaneCurve):
    def linearised(self, z):
        return np.array([z @ z - 1]), 2 * z[None]


class Line(PlaneCurve):
    """x = 0, in a model that ends at p = `edge`."""

    def __init__(self, edge=np.inf):
        self.edge = edge

    def linearised(self, z):
        return z[:1], np.array([[1.0, 0.0]])

    def is_admissible(self, z):
        return z[-1] <= self.edge


class Cross(PlaneCurve):
    """x = 0 and x = p, which cross at the origin."""

    def linearised(self, z):
        x, p = z
        return np.array([x * (x - p)]), np.array([[2 * x - p, -x]])


class Jump(PlaneCurve):
    """x = 0 below p = 0, x = 1e-4 above, and undefined there."""

    def linearised(self, z):
        x, p = z
        return np.array([x - 1e-4 * np.heaviside(p, np.nan)]), np.array([[1.0, 0.0]])


def on_circle(angle):
    return Spot(np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)]))


ON_LINE = Spot(np.zeros(2), np.array([0.0, 1.0]))


def test_a_correction_moves_at_right_angles_to_the_direction():
    spot = settle(Circle(), np.array([1.0, 0.6]), np.array([0.0, -1.0]))
    assert spot.z == pytest.approx([0.8, 0.6], abs=1e-14)
    assert spot.tangent == pytest.approx([0.6, -0.8], abs=1e-12)


def test_a_guess_that_misses_the_curve_does_not_settle():
    assert settle(Circle(), np.array([0.5, 1.5]), np.array([0.0, 1.0])) is None


@pytest.mark.parametrize("resolution", [1, 4])
def test_the_resolution_divides_the_turn_and_the_longest_step(resolution):
    *_, before, after = islice(steps(Circle(), on_circle(0), resolution=resolution), 12)
    assert np.arccos(before.tangent @ after.tangent) == pytest.approx(0.15 / resolution, rel=1e-3)
    *_, before, after = islice(steps(Line(), ON_LINE, resolution=resolution), 12)
    assert after.z[-1] - before.z[-1] == pytest.approx(2 / resolution)


def test_steps_stall_at_the_edge_of_the_model_and_say_so():
    spots = []
    with pytest.raises(Stalled) as stall:
        spots.extend(steps(Line(edge=1), ON_LINE))
    assert stall.value.at_edge
    assert spots[-1].z[-1] == pytest.approx(1, abs=1e-6)


def test_a_fold_and_a_level_are_located_between_two_steps():
    fold = locate(Circle(), on_circle(1.4), on_circle(1.7), lambda spot: spot.tangent[-1])
    assert fold.z == pytest.approx([0, 1], abs=1e-11)
    assert land(Circle(), on_circle(0.5), on_circle(0.8), 0.6).z == pytest.approx([0.8, 0.6], abs=1e-14)


def test_a_crossing_of_two_curves_is_bridged_but_a_jump_is_not():
    up = ON_LINE.tangent
    assert between(Cross(), Spot(-up, up), Spot(up, up), 0.5).z == pytest.approx([0, 0], abs=1e-15)
    with pytest.raises(Stalled):
        between(Jump(), Spot(-up, up), Spot(up + np.array([1e-4, 0]), up), 0.5)
