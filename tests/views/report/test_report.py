import html
import re

import attrs
import epicompose_catalog as catalog
import pytest
from epicompose_catalog import sir

import epicompose as ec
from epicompose.bifurcation.zones import Zone
from epicompose.errors import DiseaseFreeStateAbsent, DiseaseFreeStateNotFound, TimedOut
from epicompose.views.report import formula, pieces, verdicts


def section(path, heading):
    """The text of the paragraphs under one heading."""
    page = path.read_text(encoding="utf-8")
    markup = re.search(f"<h2>{heading}</h2>(.*?)</section>", page, re.DOTALL)[1]
    return [html.unescape(text) for text in re.findall("<p(?: [^>]*)?>(.*?)</p>", markup)]


def fail_with(monkeypatch, error, *analyses):
    def fail(*arguments, **options):
        raise error

    for name in analyses:
        monkeypatch.setattr(pieces, name, fail)


SLOW = ("flow_diagram", "formula_markup", "sensitivity", "simulate", "bifurcation_diagram", "atlas")


@pytest.mark.parametrize(
    ("error", "heading"),
    [
        (ec.DoesNotExist("Why."), "Does not apply."),
        (DiseaseFreeStateAbsent("Why."), "Does not apply."),
        (DiseaseFreeStateNotFound("Why."), "Could not be computed."),
        (ec.CouldNotCompute("Why."), "Could not be computed."),
        (TimedOut("Why."), "Could not be computed."),
        (ec.SimulationError("Why."), "Could not be computed."),
        (ec.LimitExceeded("Why."), "Could not be computed."),
        (ec.FormatError("Why."), "Could not be computed."),
        (ec.ModelError("Why."), "Was not computed."),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_missing_section_is_headed_by_the_class_of_its_error(error, heading, tmp_path, monkeypatch):
    fail_with(monkeypatch, error, *SLOW, "equilibria", "global_threshold")
    path = ec.report(sir(), tmp_path / "report.html", "beta", (0.1, 0.5))
    assert section(path, "Equilibria") == [f"{heading} Why."]
    assert section(path, "R0") == ["R0 = 3: a few cases start an epidemic.", f"{heading} Why."]


def test_a_formula_that_runs_out_of_time_is_not_said_to_be_absent(tmp_path, monkeypatch):
    others = [name for name in SLOW if name != "formula_markup"]
    fail_with(monkeypatch, ec.ModelError("Skipped."), *others, "equilibria", "global_threshold")
    monkeypatch.setattr(formula, "_FORMULA_SECONDS", 1e-6)
    path = ec.report(catalog.chitnis_malaria(), tmp_path / "report.html", "sigma_v", (0.1, 0.5))
    assert section(path, "R0")[1].startswith("Could not be computed. A formula for R0")


def test_a_failed_search_for_equilibria_leaves_the_global_threshold_standing(tmp_path, monkeypatch):
    fail_with(monkeypatch, ec.CouldNotCompute("Why."), *SLOW, "equilibria")
    path = ec.report(catalog.ross_macdonald(), tmp_path / "report.html")
    assert section(path, "Global threshold")[0].endswith("so it can invade.")


def test_the_report_shows_how_the_model_was_read_and_warns_of_doubts(tmp_path, monkeypatch):
    fail_with(monkeypatch, ec.CouldNotCompute("Why."), *SLOW, "equilibria")
    doubt = ec.Reading("flows", "Is a < b?", "Say which.", doubtful=True)
    path = ec.report(attrs.evolve(sir(), readings=[doubt]), tmp_path / "report.html")
    assert section(path, "How the model was read")[0].startswith("One reading is doubtful")
    page = path.read_text(encoding="utf-8")
    assert "I is infected, as declared." in page
    assert "<strong>Doubtful.</strong> Is a &lt; b?" in page


def test_an_undecided_equilibrium_is_not_called_unstable():
    at_threshold = catalog.sis_balanced()
    at_threshold = at_threshold.with_parameters(beta=ec.threshold(at_threshold, "beta").value)
    found = ec.equilibria(at_threshold)
    found = [state for state in found if state.kind == "disease-free"]
    assert [state.stability for state in found] == ["marginal"]  # though every run tends to it
    assert verdicts.on_equilibria(found) == (
        "No equilibrium was shown to be stable. The stability of 1 (disease-free) is not decided."
    )
    assert verdicts.on_equilibria([]) == "The search found no equilibrium."


@pytest.mark.parametrize(
    ("regimes", "start"),
    [
        (["forward", "forward"], "Swapping the demography of N leaves the regime forward."),
        (["forward", "backward"], "Swapping the demography of N changes the regime: forward, backward."),
        (
            ["forward", "backward", "undetermined"],
            "Swapping the demography of N changes the regime: forward, backward.",
        ),
        (["forward", "undetermined"], "It is not known whether"),
        (["undetermined", "undetermined"], "It is not known whether"),
    ],
)
def test_an_undetermined_page_neither_changes_nor_keeps_the_regime(regimes, start):
    verdict = verdicts.on_atlas("N", dict(zip("abc", regimes, strict=False)))
    assert verdict.startswith(start)
    assert ("could not be determined" in verdict) == ("undetermined" in regimes)


def test_the_resolution_reaches_every_search(tmp_path, monkeypatch):
    def search(*arguments, resolution):
        raise ec.ModelError(f"At {resolution:g}.")

    fail_with(monkeypatch, ec.ModelError("Skipped."), *SLOW, "global_threshold")
    for name in ("equilibria", "bifurcation_diagram", "atlas"):
        monkeypatch.setattr(pieces, name, search)
    path = ec.report(sir(), tmp_path / "report.html", "beta", (0.1, 0.5), resolution=7)
    for heading in ("Equilibria", "Bifurcation diagram", "Demography atlas"):
        assert section(path, heading) == ["Was not computed. At 7."]


def test_an_undetermined_zone_is_given_with_its_reason(tmp_path, monkeypatch):
    others = [name for name in SLOW if name != "bifurcation_diagram"]
    fail_with(monkeypatch, ec.ModelError("Skipped."), *others, "equilibria", "global_threshold")
    monkeypatch.setattr(ec.Diagram, "zones", lambda self: [Zone("undetermined", 0.05, 0.1, "Why.")])
    path = ec.report(sir(), tmp_path / "report.html", "beta", (0.05, 0.5))
    assert "The zone from beta = 0.05 to 0.1 is undetermined. Why." in section(path, "Bifurcation diagram")


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    fail_with(monkeypatch, ec.ModelError("Skipped."), *SLOW, "equilibria", "global_threshold")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert ec.report(sir(), "~/report.html", "beta", (0.1, 0.5)) == tmp_path / "report.html"


def test_a_report_keeps_users_text_as_text_and_explains_absent_sections(tmp_path):
    name = r"<script>alert(1)</script> $\frac & co"
    model = ec.stratify(sir().with_name(name), "age", ["<b>$", 'a"&\\'])
    page = ec.report(model, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "<b>" not in page and "&lt;script&gt;" in page
    assert re.search("Demography atlas</h2>\n<p [^<]*>Does not apply. N has no natural deaths", page)


def test_a_seasonal_report_gives_the_seasonal_r0(tmp_path):
    model = catalog.sirs().with_parameters(beta="0.3*(1 + cos(2*pi*t/365)/2)")
    assert "Seasonal R0 = 2.9691" in ec.report(model, tmp_path / "report.html", period=365).read_text(encoding="utf-8")
