"""`resolution=`: a finer search finds what the usual one misses, and changes nothing that was right."""

import epicompose_catalog as catalog
import numpy as np
import pytest
from support import simple, values_of

import epicompose as ec

CENTRES = np.linspace(0.8, 9.2, 25)


def isolated_loop():
    """With S + I = 1, endemic states have (1 - I)(1 + 8I) = 81/40·(1 + (p - centre)²).

    The left side peaks at 81/32, so they form a loop with folds at p = centre ± 1/2. R0 is at most 40/81.
    """
    flows = [ec.Flow("S", "I", "40/81/(1 + (p - centre)^2)*S*I*(1 + 8*I)"), ec.Transition("I", "S", 1)]
    return simple("S I", flows, {"p": 1, "centre": 5}, {"S": 0.99, "I": 0.01})


def loops_found(resolution):
    """The centres at which a loop a tenth as wide as the bounds is found."""
    found = set()
    for centre in CENTRES:
        model = isolated_loop().with_parameters(centre=centre)
        folds = values_of(ec.bifurcation_diagram(model, "p", (0, 10), resolution=resolution), "fold")
        if folds:
            assert folds == pytest.approx([centre - 0.5, centre + 0.5], rel=1e-8)
            found.add(centre)
    return found


def test_a_finer_diagram_finds_an_isolated_loop_wherever_it_lies():
    usual, finer, finest = map(loops_found, (1, 2.5, 10))
    assert usual <= finer <= finest == set(CENTRES)
    assert usual != finest


def test_a_finer_diagram_finds_a_narrow_window_of_invasion():
    """R0 = 1/2 + exp(-((p - 6.2)/0.005)²) passes 1 at p = 6.2 ± 0.005·√(ln 2)."""
    force = ec.FrequencyDependent("0.5 + exp(-((p - 6.2)/0.005)^2)", "I")
    model = simple("S I", [ec.Infection("S", "I", force), ec.Transition("I", "S", 1)], {"p": 1}, {"S": 0.99, "I": 0.01})
    assert ec.bifurcation_diagram(model, "p", (1, 10)).points == ()
    finer = ec.bifurcation_diagram(model, "p", (1, 10), resolution=10)
    half_width = 0.005 * np.sqrt(np.log(2))
    assert values_of(finer, "transcritical") == pytest.approx([6.2 - half_width, 6.2 + half_width], rel=1e-9)


def test_finer_steps_find_a_pair_of_folds_in_a_narrow_bump():
    """Endemic states have beta = (1 + bump(I))/(1 - I). That rises with I, but for the far side of the bump."""
    recovery = "1 + 0.02*exp(-((I - 0.37)/0.002)^2)"
    flows = [ec.Infection("S", "I", ec.MassAction("beta", "I")), ec.Transition("I", "S", recovery)]
    model = simple("S I", flows, {"beta": 2}, {"S": 0.99, "I": 0.01})
    assert ec.regime(model, "beta") == "forward"
    assert ec.regime(model, "beta", resolution=100) == "multi-fold"

    I = np.linspace(0.36, 0.38, 200_001)
    beta = (1 + 0.02 * np.exp(-(((I - 0.37) / 0.002) ** 2))) / (1 - I)
    turns = beta[1:-1][np.diff(np.sign(np.diff(beta))) != 0]
    diagram = ec.bifurcation_diagram(model, "beta", (0.5, 3), resolution=100)
    assert values_of(diagram, "fold") == pytest.approx(sorted(turns), rel=1e-8)


@pytest.mark.parametrize(
    ("model", "name", "bounds"),
    [
        (catalog.banasiak_malaria(), "beta_hv", (0.05, 0.2)),
        (catalog.perelson_hiv(), "N", (400, 1500)),
        (catalog.two_strains(), "beta_2", (0.01, 0.3)),
        (catalog.ross_macdonald(), "b", (0, 1)),
    ],
    ids=["backward", "hopf", "strains", "conserved"],
)
def test_a_finer_diagram_has_more_spots_and_the_same_special_points(model, name, bounds):
    usual = ec.bifurcation_diagram(model, name, bounds, cycles=False)
    finer = ec.bifurcation_diagram(model, name, bounds, cycles=False, resolution=8)
    assert (finer.regime, finer.verdict) == (usual.regime, usual.verdict)
    assert [point.kind for point in finer.points] == [point.kind for point in usual.points]
    assert [point.value for point in finer.points] == pytest.approx([point.value for point in usual.points], rel=1e-8)
    for coarse, fine in zip(usual.branches, finer.branches, strict=True):
        assert len(fine.values) > 4 * len(coarse.values)


def test_finer_cycles_have_more_orbits_and_the_same_last_period():
    flows = [ec.Inflow("S", 1), ec.Death("S", 1), ec.Transition("S", "I", "b"), ec.Transition("I", "S", "S^2")]
    model = simple("S I", flows, {"b": 1.5}, {"S": 1, "I": 1})
    (usual,) = ec.bifurcation_diagram(model, "b", (1, 2.1)).cycles
    (finer,) = ec.bifurcation_diagram(model, "b", (1, 2.1), resolution=3).cycles
    assert len(finer.values) > 2 * len(usual.values)
    assert finer.period[-1] == pytest.approx(usual.period[-1], rel=1e-5)


def test_an_atlas_searches_each_page_as_finely_as_asked():
    model = isolated_loop().with_parameters(centre=7.1)
    page = ec.atlas(model, "p", (0, 10), demographies=[None], resolution=10)["Closed"]
    assert page.resolution == 10
    assert values_of(page, "fold") == pytest.approx([6.6, 7.6])


@pytest.mark.parametrize("resolution", [0, 0.99, -2, 100.5, np.inf, np.nan, "2", None, True, [2]], ids=repr)
def test_a_resolution_must_be_a_number_from_1_to_100(resolution):
    model = catalog.sirs()
    calls = [
        lambda: ec.equilibria(model, resolution=resolution),
        lambda: ec.bifurcation_diagram(model, "beta", (0.05, 0.5), resolution=resolution),
        lambda: ec.atlas(model, "beta", (0.05, 0.5), resolution=resolution),
        lambda: ec.regime(model, "beta", resolution=resolution),
    ]
    for call in calls:
        with pytest.raises(ec.ModelError, match="resolution= must"):
            call()
