"""The notation of typed equations, and the round trip through `to_equations`."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from reader_support import (
    assert_same_r0,
    assert_same_slopes,
    campaign,
    catalog,
    every_catalog_model,
    infected,
    mangled,
    models,
    slopes,
    structured,
)

import epicompose as ec
from epicompose.cli.loading import read_model
from epicompose.formats.equations.equations import MAX_SIZE

SIR = """dS/dt = -beta*S*I/N
dI/dt = beta*S*I/N - gamma*I
dR/dt = gamma*I
N = S + I + R
beta = 0.3
gamma = 0.1
S(0) = 990
I(0) = 10
"""
VALUES = "beta = 0.3, gamma = 0.1\nN = S + I + R\nS(0) = 990; I(0) = 10\n"


@pytest.mark.parametrize(
    "text",
    [
        SIR,
        "\ufeff" + SIR.replace("\n", "\r\n"),
        VALUES + "S' = -beta*S*I/N  # infection\nI' = (beta*S/N - gamma)*I % MATLAB\n// C\nR' = gamma*I",
        VALUES + "S′ = −β·S·I/N\nI′ = β × S × I ∕ N – γ⋅I\nR’ = γ∗I",
        VALUES + "dS/dt = −βSI/N,   (1)\ndI/dt = βSI/N − γI,  (2.1b)\ndR/dt = γI.  (3)",
        VALUES + "𝑑𝑆/𝑑𝑡 = −𝛽𝑆𝐼/𝑁\n𝑑𝐼/𝑑𝑡 = 𝛽𝑆𝐼/𝑁 − 𝛾𝐼\n𝑑𝑅/𝑑𝑡 = 𝛾𝐼",
        VALUES + "dS(t)/dt = -beta S(t) I(t)/N(t)\nI'(t) = beta S(t) I(t)/N - gamma I(t)\nd/dt R = gamma I",
        VALUES + "Ṡ = -beta*S*I*N⁻¹\nİ = beta*S*I/N\n   - gamma*I\nṘ = gamma*\n I",
        VALUES
        + r"\frac{dS}{dt} &= -\beta\frac{SI}{N} \\ \dot{I} &= \frac{\beta S I}{N} - \gamma I \\ R' = \gamma \cdot I",
        VALUES + "S' = -f(S, I)\nI' = f(S, I) - gamma*[I]\nR' = gamma*I\nf(x, y) = beta*x*y/N",
        "S' = -λS\nI' = λS - γI\nR' = γI\nwhere λ = βI/(S+I+R)\n"
        "Parameters: β = 3 × 10⁻¹, γ = 1×10−1\nS0 = 990, I_0 = 10",
        SIR.replace("S(0) = 990", "S(0) = 1000 - I(0)").replace("gamma = 0.1", "gamma = 1/D\nD = 10"),
        SIR.replace("S(0)", "S").replace("beta = 0.3", "beta(t) = 0.3*e^(0*t)"),
    ],
)
def test_every_spelling_gives_the_same_model(text):
    model = ec.from_equations(text)
    assert slopes(model, {"S": 600, "I": 100, "R": 300}) == pytest.approx({"S": -18, "I": 8, "R": 10})
    assert list(ec.compile_model(model).initial) == [990, 10, 0]
    assert ec.r0(model) == pytest.approx(3)


def test_a_typed_model_is_the_model_that_code_builds():
    S, I, R = ec.Compartment("S"), ec.Compartment("I", infected=True), ec.Compartment("R")
    flows = [ec.Infection(S, I, ec.FrequencyDependent("beta", I)), ec.Transition(I, R, "gamma")]
    built = ec.Model("SIR", [ec.Population("N", [S, I, R])], flows, {"beta": 0.3, "gamma": 0.1}, {"S": 990, "I": 10})
    assert ec.from_equations(SIR, name="SIR") == built


def test_arguments_add_to_the_text_and_replace_its_values():
    text = SIR.replace("beta = 0.3\n", "").replace("beta", "β")
    model = ec.from_equations(text, {"beta": "4*gamma", "gamma": 0.2}, {"I": 5})
    assert ec.r0(model) == pytest.approx(4)
    assert (model.parameters["gamma"], model.initial["I"]) == (0.2, 5)


def test_a_misspelt_argument_does_not_pass_in_silence():
    with pytest.warns(ec.ModelWarning, match="'gama', which nothing uses. Did you mean 'gamma'"):
        ec.from_equations(SIR, {"gama": 0.2})


def test_r0_is_not_mistaken_for_the_start_of_r():
    assert ec.from_equations(SIR.replace("beta = 0.3", "beta = R0*gamma\nR0 = 2.5")).initial["R"] == 0


def test_two_epsilons_stay_two_names():
    assert slopes(ec.from_equations("x' = ϵ - ε*x", {"ϵ": 5, "ε": 1}), {"x": 2}) == {"x": 3}


def test_pi_is_an_angle_only_beside_one():
    assert slopes(ec.from_equations("x' = cos(2πt)"), {"x": 0}, 0.1)["x"] == pytest.approx(math.cos(0.2 * math.pi))
    with pytest.raises(ec.FormatError, match="line 1: 'pi' has no value"):
        ec.from_equations("x' = pi - x")


def test_an_argument_does_not_capture_a_name_in_another_function():
    model = ec.from_equations("x' = g(3)\ng(a) = a*f(1)\nf(y) = a + y\na = 10")
    assert slopes(model, {"x": 0}) == {"x": 33}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("- gamma*I", "- gama*I", "line 2: 'gama' has no value.*Did you mean 'gamma'"),
        ("- gamma*I", "- gamma*I(t - 3)", "line 2: .*delay"),
        ("- gamma*I", "- gamma*(I", "line 2: .*missing"),
        ("- gamma*I", "- I/N gamma", "line 2: It is not clear"),
        ("- gamma*I", "- gamma(I)", "line 2: gamma is not a function"),
        ("beta = 0.3", "beta = 0.3\nbeta = 0.4", "line 6: beta is defined twice, here and on line 5"),
        ("beta = 0.3", "beta = 2*beta", "line 5: .*circle"),
        ("beta = 0.3", "beta = 0,3", "line 5"),
        ("beta = 0.3", "beta = 30%", "line 5"),
        ("beta = 0.3", "beta = 3 × 105", "line 5: .*power of ten"),
        ("beta = 0.3", "beta = __import__('os').getcwd()", "line 5"),
        ("S(0) = 990", "S(0) = 1 000", "line 7: A sign is missing"),
        ("S(0) = 990", "X(0) = 990", "line 7: 'X' has no equation"),
        ("S(0) = 990", "S(0) = -1", "S is negative"),
        ("dR/dt", "R''", "line 3: .*only first derivatives"),
        ("dR/dt =", "Recovery", "line 3: cannot read"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(tmp_path, old, new, message):
    path = tmp_path / "model.txt"
    path.write_text(SIR.replace(old, new), encoding="utf-8")
    with pytest.raises(ec.FormatError, match=f"model.txt.*{message}"):
        ec.read_equations(path)


@pytest.mark.parametrize(
    "text",
    [
        "x' = " + "(" * 5000 + "x" + ")" * 5000,
        "x' = 9^9^9^9",
        "x' = 1\n" + " " * MAX_SIZE,
        "x' = f30(x)\nf0(y) = sin(y)\n" + "".join(f"f{k + 1}(y) = sin(f{k}(y)) + f{k}(cos(y))\n" for k in range(30)),
        "x' = f(f(f(9)))\nf(y) = y^300",
    ],
    ids=["brackets", "tower", "long", "doubling functions", "powers by function"],
)
def test_input_past_a_limit_is_refused(text):
    with pytest.raises(ec.LimitExceeded):
        ec.from_equations(text)


def test_products_of_sums_and_chains_of_helpers_are_not_multiplied_out():
    brackets = "*".join(f"(x + {k}*a)" for k in range(1, 41))
    chain = "".join(f"h{k + 1} = (h{k} + a)*(h{k} - a)/h{k}\n" for k in range(1500))
    model = ec.from_equations(f"x' = {brackets}/1e40 - h1500*x\na = 1e-9\nh0 = 2\n{chain}")
    assert slopes(model, {"x": 10})["x"] == pytest.approx(math.prod(10 + k * 1e-9 for k in range(1, 41)) / 1e40 - 20)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_is_read_in_any_unicode_encoding(tmp_path, encoding):
    path = tmp_path / "flu.txt"
    path.write_text(SIR.replace("beta", "β"), encoding=encoding)
    assert read_model(path) == ec.from_equations(SIR.replace("beta", "β"), name="flu")


@every_catalog_model
def test_a_catalog_model_reads_back_with_its_slopes_r0_and_demography(name):
    model = catalog(name)
    back = ec.from_equations(ec.to_equations(model))
    assert_same_slopes(model, back)
    assert_same_r0(model, back)
    assert back.initial == model.initial
    assert back.parameters.items() >= model.parameters.items()
    if not model.refinements:  # strata come back as plain compartments
        assert back.populations == model.populations


@pytest.mark.parametrize(
    ("name", "parameter", "bounds", "regime"),
    [
        ("chitnis_malaria", "sigma_v", (0.4, 0.9), "backward"),
        ("hantavirus", "K", (1, 60), "forward"),
        ("ross_macdonald", "a", (0.01, 0.5), "forward"),
        ("sirs", "beta", (0.05, 0.3), "forward"),
    ],
)
def test_a_catalog_model_reads_back_with_its_regime(name, parameter, bounds, regime):
    model = catalog(name)
    ours, theirs = (
        ec.bifurcation_diagram(m, parameter, bounds) for m in (ec.from_equations(ec.to_equations(model)), model)
    )
    assert ours.regime == theirs.regime == regime
    assert [point.value for point in ours.points] == pytest.approx([point.value for point in theirs.points], rel=1e-6)


@every_catalog_model
def test_bare_equations_of_a_catalog_model_settle_its_infected_and_r0(name):
    model = catalog(name)
    lines = [line for line in ec.to_equations(model).splitlines() if ":" not in line]
    back = ec.from_equations("\n".join(lines))
    if name == "two_strains":  # superinfection has the shape of an awareness that spreads, so the user is asked
        assert not infected(back)
        back = ec.from_equations("\n".join(lines), infected=infected(model))
    assert infected(back) == infected(model)
    assert_same_r0(model, back)


def test_schedules_and_pulses_survive_the_round_trip():
    model = campaign()
    back = ec.from_equations(ec.to_equations(model))
    assert back.parameters["sigma"] == model.parameters["sigma"]
    (ours,), (theirs,) = back.populations, model.populations
    assert (ours.demography, dict(ours.newborns)) == (theirs.demography, dict(theirs.newborns))
    times = np.arange(0, 31)
    np.testing.assert_allclose(ec.simulate(back, times).values, ec.simulate(model, times).values, rtol=1e-6)


@pytest.mark.parametrize("transformed", [structured, lambda: ec.proportions(catalog("sis_balanced"))])
def test_a_transformed_model_reads_back_with_its_r0(transformed):
    model = transformed()
    back = ec.from_equations(ec.to_equations(model))
    assert_same_slopes(model, back)
    assert ec.r0(back) == pytest.approx(ec.r0(model), rel=1e-8)


def test_a_model_name_stays_text():
    model = ec.from_equations(SIR, name="x\nbeta = 9 # y")
    back = ec.from_equations(ec.to_equations(model))
    assert (back.name, back.parameters) == ("x beta = 9 # y", model.parameters)


@pytest.mark.filterwarnings("ignore::epicompose.errors.ModelWarning")
@settings(max_examples=60, derandomize=True, deadline=None)
@given(models())
def test_a_random_model_survives_the_round_trip(model):
    assert_same_slopes(model, ec.from_equations(ec.to_equations(model)))


PIECES = [*"()[]{}^*/-+=,;:'#\n\\ .0tSβ²", "1e999", "(0)", "(t)", "d/dt", "if(", "<", " and ", "pulse ", "steps(0:"]


@pytest.mark.filterwarnings("ignore::epicompose.errors.ModelWarning")
def test_mangled_text_gives_a_model_or_our_own_error():
    outcomes = Counter()
    whole = SIR + "f(x) = x^2\npulse S -> R: share f(0.1); at 1\nk = steps(0: 1, 2: beta)\ninfected: I"

    @settings(max_examples=300, derandomize=True, deadline=None)
    @given(mangled(whole, PIECES))
    def check(text):
        try:
            assert ec.from_equations(text).compartments
            outcomes["read"] += 1
        except ec.EpicomposeError as error:
            assert str(error).startswith("Equations")
            outcomes["refused"] += 1

    check()
    assert outcomes["read"] >= 10
    assert outcomes["refused"] >= 100


@pytest.mark.parametrize(
    ("force", "starts", "name"),
    [("N", "I0 = 10, R0 = 300, S0 = 1000 - I0 - R0", "R0"), ("S0", "S0 = 990, I0 = 10", "S0")],
)
def test_a_start_that_is_not_taken_is_pointed_out(force, starts, name):
    with pytest.warns(ec.ModelWarning, match=f"{name}.*not taken as the start"):
        ec.from_equations(f"S' = -S*I/{force}\nI' = S*I/{force} - I\nR' = I\nN = S + I + R\n{starts}")


def test_a_number_that_could_be_a_sum_is_refused():
    with pytest.raises(ec.EpicomposeError, match="a number or a sum"):
        ec.from_equations("E' = -3E\nI' = 3E-2I")


def test_a_loss_that_is_split_three_ways_by_nested_shares_arrives_whole():
    text = """
    S' = -(b + k*p*(1 - b))*S*I + w*Q
    Q' = k*p*(1 - b)*S*I - w*Q
    E' = b*(1 - p)*S*I - s*E
    X' = b*p*S*I - s*X
    I' = s*E + s*X
    b = 0.5, k = 0.5, p = 0.3, w = 0.03, s = 0.2, S(0) = 0.9, I(0) = 0.1
    """
    run = ec.simulate(ec.from_equations(text, infected=["E", "X", "I"]), [20], ec.NSFD(2))
    assert sum(run[name][0] for name in "SQEXI") == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("word", ["contact", "total", "own", "infector"])
def test_a_name_that_the_text_defines_is_no_marker(word, tmp_path):
    as_value = ec.from_equations(f"x' = {word}(1 - p) + {word}(t)\n{word} = 2, p = 0.25")
    as_function = ec.from_equations(f"x' = {word}(x)\n{word}(y) = 3*y")
    as_compartment = ec.from_equations(f"{word}' = -{word}(1 - p)\np = 0.25")
    assert slopes(as_value, {"x": 1}) == {"x": 3.5}
    assert slopes(as_function, {"x": 1}) == {"x": 3}
    assert slopes(as_compartment, {word: 4}) == {word: -3}
    assert_same_slopes(as_value, ec.read_xpp(ec.write_xpp(as_value, tmp_path / "m.ode")))


def test_a_marker_changes_nothing_without_strata():
    model = ec.from_equations(SIR.replace("S*I/N", "S*contact(I)/N"))
    assert ec.r0(model) == pytest.approx(3)
