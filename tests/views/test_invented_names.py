"""A name that a reader invented is a key that keeps working, and that no figure or sentence shows."""

import html
import pickle
import re

import matplotlib
import matplotlib.pyplot as plt
import pytest
from matplotlib.text import Text
from pytest import approx

import epicompose as ec
from epicompose.views.report import pieces

matplotlib.use("agg")

HOSTS = "S_h + I_h + R_h"
MALARIA = f"""
    S_h' = L - a*S_h*I_v/({HOSTS}) - mu*S_h
    I_h' = a*S_h*I_v/({HOSTS}) - (g + mu + d)*I_h
    R_h' = g*I_h - mu*R_h
    S_v' = N - bites*S_v - m*S_v
    I_v' = bites*S_v - m*I_v
    C' = a*S_h*I_v/({HOSTS})
    bites = c*I_h/({HOSTS})
    L = 10, a = 0.2, c = 0.2, mu = 0.01, g = 0.1, d = 0.01, N = 200, m = 0.1
    S_h(0) = 990, I_h(0) = 10, S_v(0) = 2000, C(0) = 1"""
SIS = """
    S' = b*(S + I) - N*S*I + g*I - mu*S
    I' = N*S*I - (g + mu)*I
    b = 0.02, N = 0.001, g = 0.1, mu = 0.01, S(0) = 990, I(0) = 10"""
#: N_S_h, N_total and the like, as they are left when markup and brackets are taken out of text or mathematics
INVENTED = re.compile(r"N_?S,[hv]|N_S_[hv]|[NC]_?total|size[_,]total")


def assert_none_invented(text):
    without_markup = re.sub(r"<[^<>]*>|\\[a-zA-Z]+", "", text)
    letters = re.sub(r"[^A-Za-z.:,_]", "", html.unescape(without_markup))
    assert not INVENTED.search(letters), text


def words_in(axes):
    figure = (axes.flat[0] if hasattr(axes, "flat") else axes).figure
    words = " : ".join(text.get_text() for text in figure.findobj(Text))
    plt.close(figure)
    return words


def malaria():
    return ec.from_equations(MALARIA)


def test_the_search_would_find_an_invented_name():
    named = ec.from_equations(f"{MALARIA}\nN_S_h = {HOSTS}")
    run = ec.simulate(named, 1)
    for text in (ec.latex(named), ec.flow_diagram(named).source, words_in(ec.plot(run, names="N_S_h"))):
        with pytest.raises(AssertionError):
            assert_none_invented(text)


def test_the_released_names_keep_working():
    model = malaria()
    assert [population.name for population in model.populations] == ["N_S_h", "N_S_v", "C_total"]
    run = ec.simulate(model, [0, 1])
    assert (run["N_S_h"][0], run.to_dataframe()["N_S_v"][0]) == (1000, 2000)
    assert ec.population_bounds(model)["N_S_v"] == approx((2000, 2000))
    swapped = model.with_demography("N_S_h", ec.SimplifiedLogistic(20, "mu"))
    assert ec.disease_free_equilibrium(swapped)["N_S_h"] == approx(2000)
    assert ec.simulate(ec.proportions(model), [0])["N_S_h_size"][0] == approx(1000)


@pytest.mark.parametrize(
    "transform",
    [
        lambda model: model,
        lambda model: ec.stratify(model, "age", ["y", "o"], only="N_S_h"),
        lambda model: ec.stratify(model, "patch", ["p", "q"], contacts=[[2, 1], [1, 2]]),
        lambda model: ec.stages(model, "I_h", 5),
        lambda model: ec.proportions(model),
        lambda model: pickle.loads(pickle.dumps(model)),
        lambda model: ec.read_sbml(ec.write_sbml(model, "m.xml")),
    ],
)
def test_equations_diagrams_and_explanations_show_none(transform, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = transform(malaria())
    assert_none_invented(ec.latex(model))
    assert_none_invented(ec.flow_diagram(model).source)
    assert_none_invented(ec.flow_diagram(model, expand=True).source)
    assert_none_invented(str(ec.explain(model)))


@pytest.mark.parametrize("water", ["C' = I - C", "C' = I + C2 - 3*C\nC2' = 2*C - C2"])
def test_a_reservoir_in_proportions_shows_none_and_a_counter_is_said_to_stay_in_numbers(water):
    text = f"S' = 2 - S*C - S\nI' = S*C - 2*I\nR' = I - R\nH' = I/2\n{water}\nN = 1, S(0) = 1, C(0) = 1"
    model = ec.proportions(ec.from_equations(text, infected=["I", *re.findall(r"(C2?)'", water)]))
    for shown in (ec.latex(model), ec.flow_diagram(model, expand=True).source, str(ec.explain(model))):
        assert_none_invented(shown)
        assert not re.search(r"N_C|N_\{C|,size", shown)
    assert r"\text{Left in numbers: }H" in ec.latex(model)
    assert any("but for H, left in numbers" in reading.statement for reading in ec.explain(model))


def test_equations_show_the_sum_that_was_typed():
    assert r"\frac{a I_{v}}{S_{h} + I_{h} + R_{h}}" in ec.latex(malaria())
    assert "b (S + I)" in ec.latex(ec.from_equations(SIS))


@pytest.mark.filterwarnings("ignore::epicompose.ModelWarning")
def test_plots_show_none():
    model = malaria()
    run = ec.simulate(model, 10)
    shares = ec.simulate(ec.proportions(model), 10)
    assert "$S_{h}$ + $I_{h}$ + $R_{h}$" in words_in(ec.plot(run, names="N_S_h"))
    assert "size of $S_{v}$ + $I_{v}$" in words_in(ec.plot(shares))
    for result, options in [
        (run, {"names": ["N_S_h", "C_total"]}),
        (run, {"x": "N_S_h", "y": "N_S_v"}),
        (shares, {}),
        (shares.final, {}),
        (ec.population_bounds(model), {}),
        (ec.population_bounds(run), {}),
        (ec.sensitivity(model, of="N_S_h"), {}),
        (ec.ensemble(model, [0, 0.1], 2, ec.Gillespie(seed=1)), {"names": "N_S_v"}),
        (ec.bifurcation_diagram(model, "a", (0.01, 0.2)), {"y": "N_S_h"}),
    ]:
        assert_none_invented(words_in(ec.plot(result, **options)))


@pytest.mark.parametrize("text", [MALARIA, SIS], ids=["two populations", "a parameter N"])
def test_the_report_shows_none(text, tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "formula_markup", lambda model: [])  # it is slow, and holds parameters alone
    monkeypatch.setattr("epicompose.views.report.report.start_worker", lambda: None)
    page = ec.report(ec.from_equations(text), tmp_path / "r.html").read_text(encoding="utf-8")
    assert_none_invented(page)
    assert re.search(r"The infected in S(_h)? \+ I", page)


def test_the_reprs_of_results_show_none():
    model = malaria()
    assert f"<= {HOSTS} <= 1000" in repr(ec.population_bounds(model))
    pages = ec.atlas(model, "a", (0.01, 0.2), demographies=[model.populations[0].demography])
    assert repr(pages).startswith(f"<Atlas of {HOSTS} along a>")
    assert pages.population == "N_S_h"


def closed():
    return malaria().with_demography("N_S_h", None)


def with_births(rate):
    return malaria().with_demography("N_S_h", ec.Malthusian(rate, "mu"))


@pytest.mark.parametrize(
    "fail",
    [
        lambda: ec.r0(with_births(0.02)),
        lambda: ec.r0(with_births(0.001)),
        lambda: ec.r0(with_births("0.2*(1 + cos(2*pi*t/100))"), period=100),
        lambda: ec.r0(closed().with_initial(S_h=0, I_h=0)),
        lambda: ec.population_bounds(with_births(0.05)),
        lambda: ec.atlas(closed(), "a", (0.1, 0.2)),
        lambda: ec.atlas(closed().with_flows(ec.Death("S_h", "mu")), "a", (0.1, 0.2)),
        lambda: ec.proportions(malaria().with_initial(S_h=0, I_h=0)),
        lambda: ec.stratify(malaria(), "age", ["y", "o"], contacts=[[2, 1], [1, 2]], only=["S_h", "I_h", "N_S_v"]),
    ],
)
def test_errors_speak_of_the_sum(fail):
    with pytest.raises(ec.EpicomposeError, match=re.escape(HOSTS)) as error:
        fail()
    assert_none_invented(str(error.value))


def test_a_warning_speaks_of_the_sum():
    with pytest.warns(ec.ModelWarning, match=re.escape(f"shares of {HOSTS} sum to")):
        ec.proportions(malaria()).with_initial(I_h=0.5)


def test_advice_that_must_be_typed_gives_a_name_that_works():
    with pytest.raises(ec.UnknownName, match="N_S_h, N_S_v, C_total"):
        malaria().with_demography("hosts", None)
