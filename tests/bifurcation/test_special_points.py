"""Transcritical, Hopf and branch points of a diagram."""

import epicompose_catalog as catalog
import numpy as np
import pytest
from support import (
    saturated_treatment,
    simple,
    values_of,
)

import epicompose as ec
from epicompose.bifurcation.branches import crossings
from epicompose.bifurcation.continuation import Stalled


def test_one_strain_invades_another():
    diagram = ec.bifurcation_diagram(catalog.two_strains(), "beta_2", (0.01, 0.3))
    alone, invades, excludes = values_of(diagram, "transcritical")
    assert (alone, invades) == pytest.approx((0.06, 0.12), rel=1e-9)
    assert 0.12 * 0.06 / excludes == pytest.approx(0.03 + excludes * (1 - 0.06 / excludes) / 6, rel=1e-9)


def test_full_coverage_is_no_bifurcation():
    population = ec.Population("N", catalog.sir().compartments, ec.SimplifiedLogistic(1, 0.01), {"R": "p"})
    model = ec.Model("vaccinated", [population], catalog.sir().flows, {"beta": 1.1, "gamma": 0.1, "p": 0.5})
    assert values_of(ec.bifurcation_diagram(model, "p", (0, 1)), "transcritical") == pytest.approx([0.9])


def test_perelson_has_both_hopf_points():
    diagram = ec.bifurcation_diagram(catalog.perelson_hiv(), "N", (400, 1500), cycles=False)
    assert [point.kind for point in diagram.points] == ["transcritical", "hopf", "hopf"]
    assert [point.value for point in diagram.points] == pytest.approx([501.6989, 512.48489, 1229.33974], abs=5e-5)
    for point in diagram.points[1:]:
        values = np.linalg.eigvals(ec.compile_model(point.state.model).jacobian(0, point.state.values))
        assert np.abs(values - 1j * point.frequency).min() < 1e-9


def test_the_brusselator_has_its_known_hopf_point_and_lyapunov_coefficient():
    flows = [ec.Inflow("S", 1), ec.Death("S", 1), ec.Transition("S", "I", "b"), ec.Transition("I", "S", "S^2")]
    diagram = ec.bifurcation_diagram(simple("S I", flows, {"b": 1.5}, {"S": 1, "I": 1}), "b", (1, 2.5))
    (point,), (cycles,) = diagram.points, diagram.cycles
    assert (point.value, point.frequency, point.lyapunov) == pytest.approx((2, 1, -0.5))
    assert cycles.stable.all() and cycles.period[0] == pytest.approx(2 * np.pi, rel=1e-3)


def test_a_neutral_saddle_is_no_hopf_point():
    diagram = ec.bifurcation_diagram(saturated_treatment(), "beta", (0.002, 0.03), cycles=False)
    assert diagram.points and all(point.frequency > 1e-3 for point in diagram.points if point.kind == "hopf")
    for point in (point for point in diagram.points if point.kind == "hopf"):
        assert np.linalg.det(ec.compile_model(point.state.model).jacobian(0, point.state.values)[:2, :2]) > 0


def test_a_symmetry_breaks_at_a_branch_point():
    """Two that repress each other rest at S = I, where S·(1 + S²) = a. The odd mode turns unstable at S = 1."""
    flows = [ec.Inflow("S", "a/(1 + I^2)"), ec.Inflow("I", "a/(1 + S^2)"), ec.Death("S", 1), ec.Death("I", 1)]
    diagram = ec.bifurcation_diagram(simple("S I", flows, {"a": 1}, {"S": 1, "I": 1}), "a", (1, 3))
    (point,) = (point for point in diagram.points if point.kind == "branch")
    assert [point.value, *point.state.values] == pytest.approx([2, 1, 1], rel=1e-4)


def test_a_hopf_point_that_cannot_be_located_is_not_called_a_branch_point(monkeypatch):
    def stall(*arguments):
        raise Stalled

    monkeypatch.setattr(crossings, "locate", stall)
    with pytest.raises(ec.CouldNotCompute, match="could not be located"):
        ec.bifurcation_diagram(catalog.perelson_hiv(), "N", (1200, 1260), cycles=False)
