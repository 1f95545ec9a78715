import numpy as np
import pytest
from epicompose_catalog import chitnis_malaria, hantavirus, perelson_hiv
from normal_forms import planar, point_of
from support import imperfect_vaccine, saturated_treatment, simple, values_of

import epicompose as ec

TIED = chitnis_malaria().with_parameters(sigma_h="30*sigma_v")


def eigenvalues_at(point):
    return np.linalg.eigvals(ec.compile_model(point.state.model).jacobian(0, point.state.values))


@pytest.mark.parametrize("kind", ["fold", "transcritical"])
def test_chitnis_turns_backward_at_the_reference_value(kind):
    curve = ec.bifurcation_curve(TIED, point_of(TIED, kind, "sigma_v", (0.5, 0.8)), "delta_h", (0, 1e-3))
    assert values_of(curve, "direction-change") == pytest.approx([3.272827e-4], rel=2e-7)
    assert curve.stopped is None and curve.states.min() >= 0 and curve.values.max() == 1e-3
    last = point_of(TIED.with_parameters(delta_h=1e-3), kind, "sigma_v", (0.1, 1))
    assert curve["sigma_v"][curve.values.argmax()] == pytest.approx(last.value, rel=1e-8)


def test_a_threshold_curve_is_its_closed_form():
    curve = ec.bifurcation_curve(hantavirus(), ec.threshold(hantavirus(), "K"), "c", (0, 0.8))
    assert curve["K"] == pytest.approx(0.9 / (0.2 * (0.9 - curve.values)), rel=1e-9)
    assert curve.r0 == pytest.approx(1) and curve.points == ()


def test_the_spruce_budworm_cusp():
    flows = [ec.Flow(None, "I", "r*I*(1 - I/K)"), ec.Death("I", "I/(1 + I^2)")]
    model = simple("I", flows, {"r": 0.5, "K": 10}, {"I": 1})
    diagram = ec.bifurcation_diagram(model, "r", (0.2, 0.8))
    (cusp,) = ec.bifurcation_curve(model, diagram.points[0], "K", (2, 20)).points
    assert (cusp.kind, cusp.value, cusp.state["r"]) == ("cusp", pytest.approx(27**0.5), pytest.approx(27**0.5 / 8))


def test_fold_and_hopf_curves_meet_at_one_bogdanov_takens_point():
    model, found = saturated_treatment(), []
    for kind in ("fold", "hopf"):
        curve = ec.bifurcation_curve(model, point_of(model, kind, "beta", (0.002, 0.03)), "alpha", (0.01, 20))
        found.append([point for point in curve.points if point.kind == "bogdanov-takens"])
    assert found[1] and all(any(p.value == pytest.approx(q.value, rel=1e-7) for q in found[0]) for p in found[1])
    assert np.sort(np.abs(eigenvalues_at(found[1][0])))[1] < 1e-4


def test_a_hopf_curve_keeps_a_pair_on_the_axis():
    model = perelson_hiv()
    curve = ec.bifurcation_curve(model, point_of(model, "hopf", "N", (1000, 1500)), "r", (3, 20))
    for N, r, state in zip(curve["N"][::6], curve["r"][::6], curve.states[::6], strict=True):
        values = np.linalg.eigvals(ec.compile_model(model.with_parameters(N=N, r=r)).jacobian(0, state))
        assert np.abs(values[values.imag > 0].real).max() < 1e-8


def test_the_vaccine_model_turns_backward_where_its_criterion_says():
    model = imperfect_vaccine()
    (point,) = ec.bifurcation_curve(model, ec.threshold(model, "beta"), "gamma", (0.01, 20)).points
    sigma, phi, lost, mu = 0.1, 3, 0.07, 0.02
    # The endemic quadratic has two positive roots at R0 = 1 when (μ + θ + σφ)² < (μ + γ)σ(1 - σ)φ.
    assert point.value == pytest.approx((lost + sigma * phi) ** 2 / (sigma * (1 - sigma) * phi) - mu)


def test_a_curve_that_starts_on_a_change_of_direction_reports_it():
    sigma, phi, lost, mu = 0.1, 3, 0.07, 0.02
    gamma = (lost + sigma * phi) ** 2 / (sigma * (1 - sigma) * phi) - mu
    model = imperfect_vaccine().with_parameters(gamma=gamma)
    curve = ec.bifurcation_curve(model, ec.threshold(model, "beta"), "gamma", (0.01, 20))
    assert values_of(curve, "direction-change") == pytest.approx([gamma])


def test_a_point_of_another_model_is_refused():
    with pytest.raises(ec.ModelError, match="another model"):
        ec.bifurcation_curve(hantavirus().with_parameters(a=1), ec.threshold(hantavirus(), "K"), "c", (0, 0.8))


def test_a_change_of_direction_that_cannot_be_located_is_reported(monkeypatch):
    monkeypatch.setattr("epicompose.bifurcation.curves.fold_curve.settle", lambda *_: None)
    with pytest.warns(ec.ModelWarning, match="stalled at delta_h = 0.00032"):
        curve = ec.bifurcation_curve(TIED, point_of(TIED, "fold", "sigma_v", (0.5, 0.8)), "delta_h", (0, 1e-3))
    assert curve.stopped and not values_of(curve, "direction-change")


def test_a_closed_curve_is_followed_once_round():
    growth = "(0.25 - (a - 1)^2 - (b - 1)^2 - u^2 - v^2)"
    model = planar(f"{growth}*u - v", f"u + {growth}*v", a=0.3, b=1.1)
    curve = ec.bifurcation_curve(model, point_of(model, "hopf", "a", (0.2, 1)), "b", (0.1, 2))
    offsets = curve["a"] - 1 + 1j * (curve["b"] - 1)
    assert np.abs(offsets) == pytest.approx(0.5, rel=1e-9)
    assert np.abs(np.angle(offsets[1:] / offsets[:-1])).sum() == pytest.approx(2 * np.pi)


def test_a_finer_curve_has_closer_points_and_the_same_ends():
    fold = point_of(TIED, "fold", "sigma_v", (0.5, 0.8))
    usual = ec.bifurcation_curve(TIED, fold, "delta_h", (0, 1e-3))
    finer = ec.bifurcation_curve(TIED, fold, "delta_h", (0, 1e-3), resolution=8)
    assert np.abs(np.diff(finer.values)).max() < np.abs(np.diff(usual.values)).max() / 7
    assert [point.kind for point in finer.points] == ["cusp", "direction-change"]
    assert [point.value for point in finer.points] == pytest.approx([point.value for point in usual.points], rel=1e-8)
    assert finer.values[[0, -1]] == pytest.approx(usual.values[[0, -1]], rel=1e-8)
    assert finer.stopped is None


@pytest.mark.parametrize("resolution", [0.5, 0, -1, 101, np.inf, np.nan, "2", True, None])
def test_a_resolution_outside_1_to_100_is_refused(resolution):
    model = hantavirus()
    with pytest.raises(ec.ModelError, match="resolution"):
        ec.bifurcation_curve(model, ec.threshold(model, "K"), "c", (0, 0.8), resolution=resolution)


def test_a_curve_that_reaches_the_cap_on_steps_says_so(monkeypatch):
    monkeypatch.setattr("epicompose.bifurcation.curves.walk._MOST_STEPS", 5)
    model = hantavirus()
    with pytest.warns(ec.ModelWarning, match="limit of 5 steps"):
        curve = ec.bifurcation_curve(model, ec.threshold(model, "K"), "c", (0, 0.8))
    assert "limit of 5 steps" in curve.stopped


def test_a_parameter_that_breaks_a_conservation_law_could_not_be_followed():
    flows = [ec.Infection("S", "I", ec.FrequencyDependent("beta", "I")), ec.Transition("I", "S", 1)]
    model = simple("S I", flows, {"beta": 2, "b": 0.1}, {"S": 99, "I": 1}, ec.Malthusian("b", 0.1))
    with pytest.raises(ec.CouldNotCompute, match="unbalances a conserved total"):
        ec.bifurcation_curve(model, ec.threshold(model, "beta"), "b", (0.05, 0.2))
