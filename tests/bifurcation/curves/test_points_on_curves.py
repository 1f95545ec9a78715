"""Each kind of special point on a curve, against a system in which it has a closed form."""

import numpy as np
import pytest
from normal_forms import SHIFT, planar, point_of
from support import simple, values_of

import epicompose as ec


def hopf_with_cubic(cubic, b):
    """A Hopf point of frequency 1 at a = b, with the first Lyapunov coefficient 2·(cubic + 1/8).

    For u' = −v + f and v' = u + g, the radius grows as k·r³, where here 16k = f_uuu + f_uvv + g_uuv + g_vvv + f_uv·f_uu
    = 16·cubic + 2. An eigenvector of length 1 makes the coefficient 2k.
    """
    growth = f"(a - b + ({cubic})*(u^2 + v^2))"
    return planar(f"{growth}*u - v + u^2 + u*v", f"u + {growth}*v", a=0.25, b=b)


def hopf_curve(model, **options):
    return ec.bifurcation_curve(model, point_of(model, "hopf", "a", (0.2, 1.6)), "b", (0.3, 1.5), **options)


@pytest.mark.parametrize("b", [0.5, 1.25])
def test_a_bautin_point_lies_where_the_lyapunov_coefficient_changes_sign(b):
    model = hopf_with_cubic("b - 1", b)
    assert point_of(model, "hopf", "a", (0.2, 1.6)).lyapunov == pytest.approx(2 * (b - 7 / 8), rel=1e-9)
    curve = hopf_curve(model)
    (point,) = curve.points
    assert point.kind == "bautin"
    assert (point.value, point.state["a"]) == pytest.approx((7 / 8, 7 / 8), rel=1e-9)
    assert point.state.values == pytest.approx([SHIFT, SHIFT], rel=1e-9)
    assert curve["a"] == pytest.approx(curve["b"], rel=1e-9)


def test_a_curve_that_starts_on_a_bautin_point_reports_it_once():
    curve = hopf_curve(hopf_with_cubic("b - 1", 7 / 8))
    assert values_of(curve, "bautin") == pytest.approx([7 / 8], rel=1e-9)
    assert (np.diff(curve.values) > 0).all()


def test_a_finer_curve_tells_two_close_bautin_points_apart():
    model = hopf_with_cubic("(b - 0.9)*(b - 0.904) - 1/8", 0.5)
    assert values_of(hopf_curve(model, resolution=10), "bautin") == pytest.approx([0.9, 0.904], rel=1e-9)


def test_a_pole_of_the_lyapunov_coefficient_is_no_bautin_point():
    """On the centre manifold w = r²/(1 − b), so r' = r³/(1 − b): the sign changes at b = 1, but through infinity."""
    flows = [
        ec.Flow(None, "S", "(a - 1 + w)*u - v"),
        ec.Flow(None, "I", "u + (a - 1 + w)*v"),
        ec.Flow(None, "R", "(b - 1)*w + u^2 + v^2"),
    ]
    parameters = {"u": "S - 2", "v": "I - 2", "w": "R - 2", "a": 0.9, "b": 0.5}
    model = simple("S I R", flows, parameters, {"S": 2, "I": 2, "R": 2})
    curve = hopf_curve(model)
    assert curve.points == ()
    assert curve.values[[0, -1]].tolist() == [0.3, 1.5]


@pytest.mark.parametrize("kind", ["fold", "hopf"])
def test_the_bogdanov_takens_normal_form_has_its_point_at_the_origin(kind):
    """u'' = β₁ + β₂·u + u² − u·u' has folds on 4β₁ = β₂², and Hopf points on β₁ = 0 for β₂ < 0."""
    model = planar("v", "(a - 1) + (b - 2)*u + u^2 - u*v", a=0.9, b=1)
    curve = ec.bifurcation_curve(model, point_of(model, kind, "a", (0.5, 1.5)), "b", (0.5, 3))
    (point,) = curve.points
    assert point.kind == "bogdanov-takens"
    assert (point.state["a"], point.value) == pytest.approx((1, 2), rel=1e-8)
    if kind == "fold":
        assert 4 * (curve["a"] - 1) == pytest.approx((curve["b"] - 2) ** 2, abs=1e-9)
        assert curve.values.max() == 3
    else:
        assert curve["a"] == pytest.approx(np.ones(len(curve.values)), rel=1e-9)
        assert curve.values.max() == point.value
    assert curve.stopped is None
