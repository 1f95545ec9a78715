"""The atlas: one diagram for each demography."""

import epicompose_catalog as catalog
import pytest
from epicompose_catalog import banasiak_malaria, chitnis_malaria
from support import (
    BANASIAK,
    allee_model,
    values_of,
)

import epicompose as ec
from epicompose.bifurcation import swapping

TIED = chitnis_malaria().with_parameters(sigma_h="30*sigma_v")


def test_the_default_atlas_is_a_fair_comparison():
    for row, delta in enumerate((2e-5, 4e-5, 2e-4)):
        pages = ec.atlas(banasiak_malaria().with_parameters(delta_h=delta), "beta_hv", (0.05, 0.2))
        for (label, page), case in zip(pages.items(), BANASIAK["cases"][4 * row : 4 * row + 4], strict=True):
            assert (label, page.regime) == (case["demography"], case["regime"])
            assert values_of(page, "fold") == pytest.approx(case.get("fold_beta_hv", []), rel=1e-8)


def test_the_models_own_demography_gets_a_page_where_it_differs():
    pages = ec.atlas(TIED, "sigma_v", (0.3, 0.8))
    assert list(pages)[-1] == "DeathLogistic (own)" and pages["DeathLogistic (own)"].model == TIED
    assert pages.to_dataframe()["threshold"][1:].tolist() == pytest.approx([0.6062030156] * 4, rel=1e-9)


def test_an_atlas_takes_other_demographies_and_explains_when_it_cannot_match():
    plugins = [ec.SimplifiedLogistic(1, 0.01), ec.SimplifiedLogistic(1, 0.1), None]
    pages = ec.atlas(catalog.sir(), "beta", (0.05, 0.5), demographies=plugins)
    assert list(pages) == ["SimplifiedLogistic", "SimplifiedLogistic 2", "Closed"]
    assert [page.points[0].value for page in pages.values()] == pytest.approx([0.11, 0.2, 0.1])
    with pytest.raises(ec.AnalysisError, match="no natural deaths"):
        ec.atlas(catalog.sir(), "beta", (0.05, 0.5))
    with pytest.raises(ec.ModelError, match="swapped out"):
        ec.atlas(catalog.sirs(), "mu", (1e-5, 1e-3))


def test_a_users_own_plugin_and_law_work_everywhere(tmp_path):
    model, capacity = allee_model(), 350 + 102_500**0.5
    critical = 0.13 + 1e-4 * capacity
    assert ec.threshold(model, "beta").value == pytest.approx(critical)
    assert ec.sensitivity(model)["beta"] == pytest.approx(1)
    (endemic,) = (state for state in ec.equilibria(model) if state.stable and state.kind == "endemic")
    for solver in (ec.Adaptive(), ec.NSFD(2), ec.NSFD(2, order=2)):
        assert ec.simulate(model, [5000], solver).values[0] == pytest.approx(endemic.values)
    pages = ec.atlas(model, "beta", (0.1, 0.4))
    assert values_of(pages["Allee (own)"], "transcritical") == pytest.approx([0.13 + 1e-4 * (700 - capacity), critical])
    assert ec.r0(ec.stratify(model, "age", ["a", "b"])) == pytest.approx(ec.r0(model))
    assert "Allee (own)" in ec.report(model, tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "model",
    [ec.proportions(catalog.sirs()), ec.stratify(catalog.sirs(), "village", ["a", "b"], density="stratum")],
    ids=["proportions", "villages"],
)
def test_the_default_atlas_does_not_cover_shares_or_separate_villages(model):
    with pytest.raises(ec.CouldNotCompute, match="cannot match a model in proportions"):
        ec.atlas(model, "beta", (0.05, 0.5))


def test_the_atlas_warns_when_it_matches_the_start_for_want_of_a_disease_free_state(monkeypatch):
    def fail(evaluator):
        raise ec.CouldNotCompute("the search stalled", quantity="R0")

    monkeypatch.setattr(swapping, "disease_free_state", fail)
    with pytest.warns(ec.ModelWarning, match="matched to the start"):
        ec.atlas(catalog.sirs(), "beta", (0.05, 0.5))


def test_only_a_population_without_natural_deaths_is_said_to_have_none():
    with pytest.raises(ec.DoesNotExist, match="no natural deaths"):
        ec.atlas(catalog.sir(), "beta", (0.05, 0.5))
    by_flows = catalog.sir().with_flows(ec.Inflow("S", 10), *(ec.Death(name, 0.01) for name in "SIR"))
    with pytest.raises(ec.CouldNotCompute, match="by other flows"):
        ec.atlas(by_flows, "beta", (0.05, 0.5))
