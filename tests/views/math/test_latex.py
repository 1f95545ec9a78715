import math
import shutil
import subprocess
from xml.etree import ElementTree

import epicompose_catalog as catalog
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import epicompose as ec
from epicompose.views.math import boxes as n
from epicompose.views.math import equation_lines as system
from epicompose.views.math import statements
from epicompose.views.math.mathml import equations_html, expression_html
from epicompose.views.math.naming import symbols_of
from epicompose.views.plots.mathtext import symbol_mathtext

HOSTILE = ["\\input{x}", "$_^%#&~", '<b>"|', "0--4 β"]
TIME = 40.0
MATRIX = [[3, 1, 0], [1, 5, 2], [0.5, 1, 4]]


class Reading:
    """Computes derivatives from the printed equations alone, as a reader with a pencil would."""

    def __init__(self, model, state):
        self.symbols, self.axes, self.tables, self.lines = symbols_of(model.network), {}, {}, []
        numbers = {name: value for name, value in model.parameters.items() if isinstance(value, float)} | state
        numbers = {"pi": math.pi, "t": TIME} | numbers
        self.known = {self.key(self.symbols(name), {}): value for name, value in numbers.items()}
        for line in system.equation_lines(model):
            if line.left is not None:
                self.lines.append([line.left, line.relation.text, list(self.items(line.right))])
            elif not isinstance(line.right, n.Atom):
                self.lines[-1][2] += self.items(line.right)
        for left, relation, right in self.lines:
            if relation == "∈":
                self.axes |= {index: self.texts(right[0].inner) for index in self.texts(left)}
            elif isinstance(left, n.Fenced):
                self.tables[left.inner.base] = self.texts(left.inner.below), right[0].rows

    def items(self, box):
        return box.items if isinstance(box, n.Row) else (box,)

    def texts(self, box):
        parts = [part for part in self.items(box) if not (isinstance(part, n.Atom) and part.text.strip() == ",")]
        return ["".join(atom.text for atom in self.items(part)) for part in parts]

    def flat(self, box):
        return box.text if isinstance(box, n.Atom) else "".join(map(self.flat, box.items))

    def key(self, box, indices):
        if not isinstance(box, n.Script):
            return box, ()
        labels = self.flat(box.below).split(",")
        return box.base, tuple(self.label(text, indices) for text in labels)

    def label(self, text, indices):
        if text[0] in indices and text.endswith("−1"):
            labels = self.axes[text[0]]
            return [None, *labels][labels.index(indices[text[0]])]
        return indices.get(text, text)

    def solve(self, key, derivative=False):
        values = []
        for left, relation, right in self.lines:
            if relation == "=" and isinstance(left, n.Fraction) == derivative and not isinstance(left, n.Fenced):
                left = left.numerator.items[-1] if derivative else left
                base, labels = self.key(left, {})
                indices = {index: label for index, label in zip(labels, key[1], strict=False) if index in self.axes}
                if base != key[0] or any(label not in self.axes[index] for index, label in indices.items()):
                    continue
                end = right.index(mark) if (mark := n.prose("\u2003for ")) in right else len(right)
                if self.key(left, indices) == key and all(self.holds(c, indices) for c in right[end + 1 :]):
                    values.append(self.value(n.Row(tuple(right[:end])), indices))
        (value,) = values  # exactly one equation applies
        return value

    def holds(self, condition, indices):
        if not isinstance(condition.items[0], n.Atom):
            return all(self.holds(part, indices) for part in condition.items[::2])
        index, sign, labels = condition.items
        return (indices[index.text] in self.texts(getattr(labels, "inner", labels))) == (sign.text in "=∈")

    def value(self, box, indices):
        match box:
            case n.Atom(text, "number"):
                return float(text)
            case n.Row((n.Atom(name, "function"), argument)):
                return getattr(math, name)(self.value(argument, indices))
            case n.Row(items):
                total, sign = 0.0, 1
                for item in items:
                    if isinstance(item, n.Atom) and item.text in "+−":
                        sign = 1 if item.text == "+" else -1
                    else:
                        total += sign * self.value(item, indices)
                return total
            case n.Product(items):
                return math.prod(self.value(item, indices) for item in items)
            case n.Fraction(top, bottom):
                return self.value(top, indices) / self.value(bottom, indices)
            case n.Fenced(inner):
                return self.value(inner, indices)
            case n.Summation(index, body):
                return sum(self.value(body, indices | {index.text: label}) for label in self.axes[index.text])
            case n.Script(base, below, above) if above is not None:
                return self.value(n.Script(base, below) if below else base, indices) ** self.value(above, indices)
        base, labels = key = self.key(box, indices)
        if None in labels:
            return 0.0  # before the first age
        if base in self.tables:
            names, rows = self.tables[base]
            i, j = [0, *(self.axes[names[0]].index(label) for label in labels)][-2:]
            return self.value(rows[i][j], {})
        if key not in self.known:
            self.known[key] = self.solve(key)
        return self.known[key]


def assert_equations_are_the_models(model):
    compiled = ec.compile_model(model)
    x = np.random.default_rng(1).uniform(1, 9, len(compiled.states))
    reading = Reading(model, dict(zip(compiled.states, x, strict=True)))
    printed = [reading.solve(reading.key(reading.symbols(name), {}), derivative=True) for name in compiled.states]
    np.testing.assert_allclose(printed, compiled.rhs(TIME, x), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("name", catalog.__all__)
def test_the_printed_equations_give_the_models_derivatives(name):
    assert_equations_are_the_models(getattr(catalog, name)())


TRANSFORMS = {
    "age": lambda m: ec.stratify(m, "age", [1, 2, 3], [0.2, 0.3, 0.5], MATRIX, ageing=[0.1, 1 / 13]),
    "patch": lambda m: ec.stratify(m, "patch", [1, 2], movement=[[0, 0.1], [0.3, 0]], density="stratum"),
    "risk": lambda m: ec.stratify(m, "risk", ["lo", "hi"], [0.9, 0.1], [[1, 2], [3, 4]]),
    "strain": lambda m: ec.stratify(m, "strain", ["A", "B"], strains=True, parameters={"nu": [0.1, "2*beta"]}),
    "stages": lambda m: ec.stages(m, "I", 5),
    "short stages": lambda m: ec.stages(m, "R", 2),
    "proportions": ec.proportions,
}


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.sampled_from(list(TRANSFORMS)), min_size=1, max_size=2, unique=True), st.booleans())
def test_indexed_equations_give_the_derivatives_of_every_stratum(names, crowded):
    model = catalog.sirs().with_parameters(mu=0.02)
    model = model.with_demography("N", ec.DeathLogistic("B", "mu", "delta")) if crowded else model
    for name in sorted(names, key=lambda name: {"strain": 1, "proportions": 2}.get(name, 0)):
        model = TRANSFORMS[name](model)
    assert_equations_are_the_models(model)


STAYS = [[0.7, 0.3, 0], [0.1, 0.5, 0.4], [0, 0, 1]]
SCHOOLS = [["1 + 2*school", 1, 0], [1, "school^2", 2], [0.5, 1, 4]]


def with_force(rate):
    people = ec.Population("N", ["S", ec.Compartment("I", infected=True), "R"])
    flows = [ec.Transition("S", "I", rate), ec.Transition("R", "I", f"({rate})/2"), ec.Transition("I", "R", "gamma")]
    return ec.Model("m", [people], flows, {"beta": 0.3, "gamma": 0.1, "w": 0.5, "school": 0.7}, {"S": 99, "I": 1})


def aged(model, **options):
    return ec.stratify(model, "age", ["a", "b", "c"], **options)


def in_patches(model, time_spent=STAYS):
    return ec.stratify(model, "patch", [1, 2, 3], time_spent=time_spent)


MIXINGS = {
    "media": lambda: aged(with_force("beta*I/N/(1 + w*I)"), contacts=MATRIX),
    "markers": lambda: aged(with_force("beta*contact(I)/N/(1 + own(I))/(2 + total(I))"), contacts=MATRIX),
    "weight": lambda: aged(with_force("beta*infector(w)*I/N"), contacts=MATRIX, parameters={"w": [1, 2, 3]}),
    "weight for all": lambda: aged(with_force("beta*infector(w)*I/N"), parameters={"w": [1, 2, 3]}),
    "schools": lambda: aged(with_force("beta*I/N"), contacts=SCHOOLS),
    "schools by age": lambda: aged(with_force("beta*I/N"), contacts=SCHOOLS, parameters={"school": [1, 2, 3]}),
    "time spent": lambda: in_patches(with_force("beta*I/N")),
    "time spent at density": lambda: in_patches(with_force("beta*I/(1 + own(R))")),
    "the ill stay": lambda: in_patches(with_force("beta*I/N"), {"S": STAYS, "R": np.full((3, 3), 1 / 3)}),
    "hosts travel": lambda: in_patches(catalog.ross_macdonald(), {"N_h": STAYS}),
    "schools in patches": lambda: in_patches(aged(with_force("beta*I/N"), contacts=SCHOOLS)),
    "patches by age": lambda: aged(in_patches(with_force("beta*I/N")), contacts=SCHOOLS),
    "reinfection": lambda: aged(with_force("beta*I/N"), strains=True, only=["I", "R"], parameters={"beta": [1, 2, 3]}),
}


@pytest.mark.parametrize("name", MIXINGS)
@pytest.mark.filterwarnings("ignore::epicompose.ModelWarning")
def test_the_equations_of_every_kind_of_mixing_give_its_derivatives(name):
    assert_equations_are_the_models(MIXINGS[name]())


def test_a_contact_matrix_is_printed_with_its_parameters():
    text = ec.latex(MIXINGS["schools"]())
    assert r"1 + 2 \cdot \mathrm{school} & 1 & 0" in text
    assert "for" not in text


def test_time_spent_is_printed_as_a_sum_over_places_of_those_present():
    text = ec.latex(in_patches(catalog.sir()))
    assert r"\lambda_{i} &= \sum_{j} \frac{P_{i,j} \beta \sum_{k} P_{k,j} I_{k}}{\sum_{k} P_{k,j} N_{k}}" in text


def test_a_model_is_printed_as_in_a_paper():
    assert ec.latex(catalog.sirs()).splitlines() == [
        r"\begin{align*}",
        r"  \frac{\mathrm{d}S}{\mathrm{d}t} &= B + \gamma R - \lambda S - \mu S \\",
        r"  \frac{\mathrm{d}I}{\mathrm{d}t} &= \lambda S - (\delta + \mu + \nu) I \\",
        r"  \frac{\mathrm{d}R}{\mathrm{d}t} &= \nu I - (\gamma + \mu) R \\[1ex]",
        r"  \lambda &= \frac{\beta I}{N} \\",
        r"  N &= S + I + R",
        r"\end{align*}",
    ]


def test_the_force_of_infection_takes_a_letter_that_is_free():
    assert r"\phi_{h} &= \frac{a \beta_{vh} I_{v}}{N_{h}}" in ec.latex(catalog.banasiak_malaria())


def test_like_strata_share_their_equations():
    text = ec.latex(ec.stratify(catalog.seir(), "age", range(40), contacts=np.arange(1600.0).reshape(40, 40)))
    assert text.count(r"\mathrm{d}t") == 4
    assert r"\lambda_{i} &= \beta \sum_{j} \frac{C_{i,j} I_{j}}{N_{j}}" in text


def test_long_sums_are_broken_and_keep_their_value():
    names = [f"rate_number_{k}x" for k in range(12)]
    flow = ec.Transition("R", "S", f"({'+'.join(names)})/(1 + I)")
    model = catalog.sir().with_flows(flow, parameters={name: k + 1 for k, name in enumerate(names)})
    assert max(n.width(line.right) for line in system.equation_lines(model)) <= system.LINE_WIDTH
    assert_equations_are_the_models(model)


def test_schedules_and_pulses_are_stated():
    model = catalog.sir().with_flows(ec.Pulse("S", "R", at=30, share=0.2))
    text = ec.latex(
        model.with_parameters(beta=ec.Schedule({0: 0.3, 9: 0.1}), gamma=ec.Schedule(dict(enumerate([1] * 9))))
    )
    assert r"\beta &= \begin{cases} 0.3 & \text{if }t < 9 \\ 0.1 & \text{otherwise} \end{cases}" in text
    assert "stepping through 9 values from t = 0 to 8" in text
    assert r"S &\to R\text{: a pulse of }0.2 S" in text


def test_too_many_equations_are_refused(monkeypatch):
    monkeypatch.setattr(statements, "MAX_EQUATIONS", 3)
    with pytest.raises(ec.LimitExceeded, match="3 different equations"):
        ec.latex(catalog.seir())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("R0*beta_vh_tilde/(mu_1h + gamma)", r"\frac{\tilde{\beta}_{vh} R_{0}}{\gamma + \mu_{1h}}"),
        ("-(a - b)^2*x_1^3", r"-x_{1}^{3} (a - b)^{2}"),
        ("sqrt(a/b) - 1/3", r"\sqrt{\frac{a}{b}} - \frac{1}{3}"),
        ("4.5e-7*contact_rate*T_max", r"4.5\times 10^{-7} \cdot \mathrm{contact\_rate} \cdot T_{\mathrm{max}}"),
        ("3*2^x", r"3 \cdot 2^{x}"),
        ("1234567.25*x + 100.0*y + 0.1*3*z", "1234567.25 x + 100 y + 0.3 z"),
        ("(-2)^x + (x^y)^z + (1/2)^x", r"(-2)^{x} + \left( \frac{1}{2} \right)^{x} + (x^{y})^{z}"),
        ("exp(-a*t)*log(abs(x))", r"\mathrm{e}^{-a t} \ln (\left| x \right|)"),
        ("beta1 + beta_1 + beta + β", r"\mathrm{beta} + \mathrm{beta1} + \mathrm{beta\_1} + \beta"),
    ],
)
def test_expressions_follow_the_same_conventions(text, expected):
    assert ec.latex(ec.expression(text)) == expected


def test_matrices_are_printed_and_text_is_not_evaluated():
    matrix = sympy.Matrix([[sympy.Symbol("beta_h"), 0], [-1, 0.5]])
    assert ec.latex(matrix) == r"\begin{pmatrix} \beta_{h} & 0 \\ -1 & 0.5 \end{pmatrix}"
    cells = ElementTree.fromstring(expression_html(matrix)).iter("mtd")
    assert ["".join(cell.itertext()) for cell in cells] == ["βh", "0", "−1", "0.5"]
    with pytest.raises(ec.ModelError, match="Expected a Model"):
        ec.latex("beta/gamma")


def test_users_text_is_escaped():
    model = ec.stratify(catalog.sir(), "my_axis", HOSTILE)
    text = ec.latex(model)
    assert r"\text{\textbackslash{}input\{x\}}" in text
    assert r"\text{\$\_\textasciicircum{}\%\#\&\textasciitilde{}}" in text
    assert r"my\_axis" in text
    page = ElementTree.fromstring(equations_html(model))
    assert {element.text.replace("\xa0", " ") for element in page.iter("mtext")} >= set(HOSTILE)
    assert all(element.tag.startswith("m") for element in page.iter())


def test_mathml_holds_the_same_equations():
    rows = ElementTree.fromstring(equations_html(catalog.sir())).iter("mtr")
    texts = ["".join(row.itertext()).replace("\u2062", "") for row in rows]
    assert texts == ["dSdt=−λS", "dIdt=λS−γI", "dRdt=γI", "λ=βIN", "N=S+I+R"]


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")
def test_the_output_compiles_with_amsmath_alone(tmp_path):
    models = [catalog.chitnis_malaria(), ec.stratify(TRANSFORMS["age"](catalog.sirs()), "a_b", HOSTILE)]
    body = "\n".join(map(ec.latex, models)) + rf"\[{ec.latex(sympy.eye(12))}\]"
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-draftmode", "a.tex"], cwd=tmp_path, input=b"", capture_output=True
    )
    assert done.returncode == 0, done.stdout[-500:]


def test_mathtext_labels_use_the_notation():
    names = ["beta_hv", "R0", "I_h[young]", "I_h/N_h", "cost in $"]
    expected = [r"$\beta_{hv}$", "$R_{0}$", r"$I_{h,\mathrm{young}}$", "I_h/N_h", r"cost in \$"]
    assert list(map(symbol_mathtext, names)) == expected


@settings(derandomize=True, deadline=None, max_examples=120)
@given(st.lists(st.sampled_from([*"aI1_$\\{}^%#'-+< ,.éβµ", "beta", "_hat", "Omega"]), max_size=5), st.booleans())
def test_matplotlib_can_draw_the_label_of_any_name(parts, as_stratum):
    name = f"I[{''.join(parts)}]" if as_stratum else "".join(parts)
    label = Figure().text(0, 0, "." + symbol_mathtext(name))
    assert label.get_window_extent().width > 0
