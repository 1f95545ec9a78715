import io
import pickle

import epicompose_catalog as catalog
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from epicompose_catalog import banasiak_malaria, hantavirus, sir

import epicompose as ec
from epicompose.bifurcation.zones import ZONES, Zone

matplotlib.use("agg")
RESULTS = {
    "trajectory": lambda: ec.simulate(catalog.age_structured_seir(), 100),
    "state": lambda: ec.simulate(sir(), 10).final,
    "equilibrium": lambda: ec.disease_free_equilibrium(sir()),
    "equilibria": lambda: ec.equilibria(hantavirus()),
    "next generation": lambda: ec.next_generation(banasiak_malaria()),
    "elasticities": lambda: ec.sensitivity(hantavirus()),
    "threshold": lambda: ec.threshold(hantavirus(), "K"),
    "bounds": lambda: ec.population_bounds(hantavirus()),
    "bounded run": lambda: ec.population_bounds(ec.simulate(hantavirus(), 10)),
    "phase plane": lambda: ec.phase_plane(hantavirus(), "M_S", "M_I"),
    "basins": lambda: ec.basins(hantavirus(), "M_S", "M_I", resolution=4),
    "diagram": lambda: ec.bifurcation_diagram(catalog.perelson_hiv(), "N", (1220, 1235)),
    "atlas": lambda: ec.atlas(catalog.sirs(), "beta", (0.05, 0.3)),
    "curve": lambda: ec.bifurcation_curve(hantavirus(), ec.threshold(hantavirus(), "K"), "c", (0.1, 0.6)),
}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("kind", RESULTS)
def test_every_result_pickles_tabulates_and_draws(kind):
    original = RESULTS[kind]()
    result = pickle.loads(pickle.dumps(original))
    assert repr(result) == repr(original) and len(result.to_dataframe())
    axes = np.ravel(ec.plot(result))
    axes[0].figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert any(ax.has_data() for ax in axes)
    own = plt.figure().add_subplot()
    assert ec.plot(result, own) is own


def test_stable_is_solid_and_unstable_dashed():
    diagram = ec.bifurcation_diagram(banasiak_malaria(), "beta_hv", (0.01, 0.2))
    ax = ec.plot(diagram, y="I_h", against="r0")
    lines = {line.get_label(): line for line in ax.lines}
    assert [lines[f"endemic, {word}"].get_linestyle() for word in ("stable", "unstable")] == ["-", "--"]
    assert lines["endemic, unstable"].get_xdata()[[0, -1]] == pytest.approx([1, diagram.points[0].r0])
    assert [patch.get_label() for patch in ax.patches] == ["dies out always", "may persist", "persists"]


def test_every_zone_looks_different_and_only_the_undetermined_is_hatched(monkeypatch):
    zones = [Zone(name, 0.1 * place, 0.1 * (place + 1)) for place, name in enumerate(ZONES)]
    monkeypatch.setattr(ec.Diagram, "zones", lambda self: zones)
    patches = ec.plot(ec.bifurcation_diagram(sir(), "beta", (0.05, 0.5))).patches
    assert len({patch.get_facecolor() for patch in patches}) == len(ZONES)
    assert [patch.get_label() for patch in patches if patch.get_hatch()] == ["undetermined"]


def test_what_cannot_be_drawn_is_explained():
    with pytest.raises(ec.ModelError, match="flow_diagram"):
        ec.plot(sir())
    with pytest.raises(ec.ModelError, match="no option 'colour'"):
        ec.plot(ec.simulate(sir(), 1), colour="red")
