"""Zones: where the disease dies out, may persist or persists, and where that is not known."""

import pickle

import epicompose_catalog as catalog
import pytest
from epicompose_catalog import banasiak_malaria, chitnis_malaria
from matplotlib.figure import Figure
from support import (
    values_of,
)

import epicompose as ec
from epicompose.bifurcation import zones

TIED = chitnis_malaria().with_parameters(sigma_h="30*sigma_v")


def test_zones_end_at_xi_and_at_one():
    (safe, _, edge), (doubt, _, one), (persists, _, _) = ec.bifurcation_diagram(TIED, "sigma_v", (0.1, 0.8)).zones()
    assert (safe, doubt, persists) == ("dies out always", "may persist", "persists")
    assert (ec.r0(TIED.with_parameters(sigma_v=edge)), one) == pytest.approx((0.4123501845, 0.6062030156))


def test_a_reinfection_threshold_is_a_point_and_parts_the_zones():
    model = catalog.sir().with_flows(ec.Infection("R", "I", 0.2 * ec.FrequencyDependent("beta", "I")))
    diagram = ec.bifurcation_diagram(model, "beta", (0.05, 1))
    assert values_of(diagram, "transcritical") == pytest.approx([0.1, 0.5])
    assert [zone for zone, _, _ in diagram.zones()] == ["dies out always", "invades", "persists"]


def names_and_borders(found):
    return [name for name, _, _ in found], [low for _, low, _ in found[1:]]


def fail_where(monkeypatch, fails):
    """Make the global bound fail at the values of sigma_v that are chosen."""
    true_bound = zones.worst_reproduction

    def bound(evaluator):
        if fails(evaluator.model.parameters["sigma_v"]):
            raise ec.CouldNotCompute("the search stalled", quantity="The global threshold")
        return true_bound(evaluator)

    monkeypatch.setattr(zones, "worst_reproduction", bound)


def test_where_the_bound_fails_only_an_endemic_state_says_may_persist(monkeypatch):
    fail_where(monkeypatch, lambda value: True)
    found = ec.bifurcation_diagram(TIED, "sigma_v", (0.1, 0.8)).zones()
    names, borders = names_and_borders(found)
    assert names == ["undetermined", "may persist", "persists"]
    assert borders == pytest.approx([0.5999291974, 0.6062030156])  # the fold, and R0 = 1
    assert "the search stalled" in found[0].reason and "the search stalled" in repr(found)
    assert pickle.loads(pickle.dumps(found))[0].reason == found[0].reason


def test_a_zone_is_undetermined_just_where_the_bound_fails(monkeypatch):
    fail_where(monkeypatch, lambda value: 0.3 < value < 0.5)
    names, borders = names_and_borders(ec.bifurcation_diagram(TIED, "sigma_v", (0.1, 0.8)).zones())
    xi = 0.4123501845 * 0.6062030156  # R0 is proportional to sigma_v
    assert names == ["dies out always", "may persist", "undetermined", "may persist", "persists"]
    assert borders == pytest.approx([xi, 0.3, 0.5, 0.6062030156])


def test_a_model_too_large_for_the_bound_is_undetermined_below_the_threshold():
    diagram = ec.bifurcation_diagram(ec.stages(catalog.sir(), "I", 80), "beta", (0.05, 0.15))
    below, above = diagram.zones()
    assert (below.name, above.name) == ("undetermined", "invades")
    assert "limited to 80 compartments" in below.reason


def test_a_model_without_a_global_threshold_may_persist_and_says_why():
    """The disease can drive these hosts to 0, and the bites on each then grow without limit."""
    model = banasiak_malaria().with_demography("N_h", ec.BirthLogistic(6e-5, 3000, 4e-5))
    with pytest.raises(ec.DoesNotExist) as absence:
        ec.global_threshold(model)
    below = ec.bifurcation_diagram(model, "beta_hv", (0.05, 0.2)).zones()[0]
    assert below == ("may persist", 0.05, pytest.approx(ec.threshold(model, "beta_hv").value))
    assert below.reason == str(absence.value)


@pytest.mark.parametrize("against", ["parameter", "r0"])
def test_an_undetermined_zone_is_plotted(monkeypatch, against):
    fail_where(monkeypatch, lambda value: True)
    ax = ec.plot(ec.bifurcation_diagram(TIED, "sigma_v", (0.1, 0.8)), Figure().add_subplot(), against=against)
    assert [patch.get_label() for patch in ax.patches] == ["undetermined", "may persist", "persists"]
