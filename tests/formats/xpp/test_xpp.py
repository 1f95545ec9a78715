"""XPPAUT files, checked against XPPAUT's own engine where xpplab is installed."""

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
    mangled,
    models,
    random_states,
    slopes,
    structured,
)

import epicompose as ec
from epicompose.cli.loading import read_model

SIR = """# SIR with births
PARAM Beta=0.3, gamma = 0.1  mu=.01
number births=1e1
!r0=beta/(gamma+MU)
force(x,y)=BETA*x/y
n=s+i+r
dS/dt=births-force(i,N)*s-mu*s
I'=force(I,n)*S \\
   -(gamma+mu)*I
R' = gamma*i-mu*r
init s=990
i(0)=10
aux prev=i/n
set high {beta=0.5}
@ total=200, meth=cvode
done
this is never read
"""


def read(tmp_path, text, **options):
    path = tmp_path / "model.ode"
    path.write_text(text, encoding="utf-8")
    return ec.read_xpp(path, **options)


def test_a_file_gives_its_model_whatever_the_case_of_its_names(tmp_path):
    model = read(tmp_path, SIR, infected=["i"])
    assert model.population("n").demography == ec.SimplifiedLogistic("births", "mu")
    assert ec.r0(model) == pytest.approx(0.3 / 0.11)
    run = ec.simulate(model, [0, 1])
    assert (run["prev"][0], run["r0"][0]) == pytest.approx((0.01, 0.3 / 0.11))


def test_the_format_is_known_by_content(tmp_path):
    (tmp_path / "model.txt").write_text(SIR)
    assert read_model(tmp_path / "model.txt") == read(tmp_path, SIR)


FORMULAS = """2^3^x -x^2 x**2 1+x<2+3 2*x<4 -x<2 1+x&0 x|0+3 2*x&1 x>1&x<2 x^2<4 8/x/2 not(x)+1 mod(-x,4)
heav(x-1.5)+sign(-x) if(x>1)then(x)else(3)+4 flr(-x)*log(x)+log10(x) atan2(x,-2)*pi max(x,t)"""


@pytest.mark.parametrize("formula", FORMULAS.split())
def test_operators_bind_as_in_xppaut(tmp_path, formula):
    xpplab = pytest.importorskip("xpplab")
    model = read(tmp_path, f"x'={formula}\ninit x=1.5\ndone\n")
    with xpplab.load(tmp_path / "model.ode") as theirs:
        assert slopes(model, {"x": 1.5})["x"] == pytest.approx(theirs.rhs()[0], rel=1e-12)


def test_arrays_are_written_out(tmp_path):
    text = "x0'=-x0\nx[1..2]'=[j]*x[j-1]-x[j]\n%[1..2]\ny[j]'=x[j]*[2*j]\n%\ninit x[0..2]=1"
    state = {"x0": 1, "x1": 10, "x2": 100, "y1": 0, "y2": 0}
    assert slopes(read(tmp_path, text), state) == {"x0": -1, "x1": -9, "x2": -80, "y1": 20, "y2": 400}


def test_flags_at_set_times_become_pulses_and_steps(tmp_path):
    run = ec.simulate(read(tmp_path, "par k=0\nx'=k\ny'=0\nglobal 1 t-2 {x=x+1;y=10*x;k=3}"), [0, 1, 4])
    assert (run["x"][-1], run["y"][-1]) == pytest.approx((7, 10))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y'=delay(x,2)", "delay is not supported"),
        ("y'=x(t-2)", "delay"),
        ("y'=ran(1)", "ran is not supported"),
        ("y'=kk", "'kk' is not declared. Did you mean 'k'"),
        ("y(t+1)=x", "map"),
        ("y(t)=int{exp(-t)#x}", "integral"),
        ("0=x-1", "algebraic"),
        ("wiener w", "noise"),
        ("markov z 2", "Markov"),
        ("table f f.tab", "table"),
        ("#include other.ode", "not followed"),
        ("@ meth=discrete", "map"),
        ("global 1 x-1 {x=0}", "depends on the state"),
        ("par K=2", "already defined on line 1"),
        ("par a=1/2", "plain number"),
        ("init z=1", "'z' is not declared"),
        ("f(u)=f(u)", "calls itself"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(tmp_path, line, message):
    with pytest.raises(ec.FormatError, match=rf"model\.ode, line 3: .*{message}"):
        read(tmp_path, f"par k=1\nx'=-k*x\n{line}\ndone\n")


@pytest.mark.parametrize("line", ["x[1..999999999]'=1", "x'=" + "(" * 500 + "1" + ")" * 500], ids=["array", "nesting"])
def test_input_past_a_limit_is_refused(tmp_path, line):
    with pytest.raises(ec.LimitExceeded, match="line 1"):
        read(tmp_path, line)


def clashing():
    """Names that differ only in case, are reserved, are too long or are not ASCII; and functions that XPPAUT lacks."""
    values = {"s": 0.1, "delay": 0.2, "Delay": 0.3, "recruitment_1": 1, "recruitment_2": 2, "T": 3, "β": 1e-3, "pi": 4}
    rate = "s*delay^Delay^2*min(T, pi, 2 + ceil(t/7))*if(t != 3 and not t > 20 or I < 0, 1, 0.5)*mod(t, -9)^2/50"
    flows = [ec.Inflow("S", "recruitment_1 + 2*recruitment_2"), ec.Transition("S", "I", "β*I"), ec.Death("I", rate)]
    return ec.Model("a\ndone\n", [ec.Population("N", ["S", "I"])], flows, values, {"S": 100, "I": 1})


def crowded():
    """More parameters than XPPAUT holds, and sums longer than its lines."""
    rates = {f"rate{k}": 1e-4 * (k + 1) / 7 for k in range(450)}
    return catalog("sir").with_flows([ec.Death("R", name) for name in rates], parameters=rates)


def check_run(model, path):
    with pytest.importorskip("xpplab").load(ec.write_xpp(model, path)) as theirs:
        run = theirs.run(total=30, dt=0.01)
        table = np.column_stack([run[name] for name in theirs.variables[: len(model.compartments)]])
    ours = ec.simulate(model, np.arange(0, 3000, 130) / 100).values
    assert np.all(np.abs(table[:3000:130] - ours) <= 1e-5 * np.abs(ours).max(axis=0))


@every_catalog_model
def test_a_catalog_model_reads_back_and_runs_in_xppaut(tmp_path, name):
    model = catalog(name)
    back = ec.read_xpp(ec.write_xpp(model, tmp_path / "model.ode"))
    assert_same_slopes(model, back)
    assert_same_r0(model, back)
    check_run(model, tmp_path / "model.ode")


@pytest.mark.parametrize("build", [clashing, crowded, structured])
def test_awkward_names_and_sizes_read_back_and_run_in_xppaut(tmp_path, build):
    assert_same_slopes(build(), ec.read_xpp(ec.write_xpp(build(), tmp_path / "model.ode")))
    check_run(build(), tmp_path / "model.ode")


def test_pulses_and_schedules_run_in_xppaut(tmp_path):
    check_run(campaign(), tmp_path / "model.ode")


@pytest.mark.filterwarnings("ignore::epicompose.errors.ModelWarning")
@settings(max_examples=40, derandomize=True, deadline=None)
@given(model=models())
def test_a_random_model_survives_the_round_trip(tmp_path_factory, model):
    path = ec.write_xpp(model, tmp_path_factory.getbasetemp() / "random.ode")
    assert_same_slopes(model, ec.read_xpp(path))
    state = random_states([compartment.name for compartment in model.compartments])[0]
    with pytest.importorskip("xpplab").load(path) as theirs:
        assert list(theirs.rhs(list(state.values()))) == pytest.approx(list(slopes(model, state).values()), abs=1e-10)


PIECES = [*"()[]{}^*/-=,'#\n\\ !@%&|<0t", "1e999", "[1..2]", "par ", "aux ", "(0)", "if(", "global 1 t-1 {", "init "]


@pytest.mark.filterwarnings("ignore::epicompose.errors.ModelWarning")
def test_a_mangled_file_gives_a_model_or_our_own_error(tmp_path):
    outcomes = Counter()
    whole = SIR.replace("done", "global 1 t-5 {s=s/2;beta=1}")

    @settings(max_examples=300, derandomize=True, deadline=None)
    @given(mangled(whole, PIECES).map(lambda text: text[:-19]))
    def check(text):
        try:
            assert read(tmp_path, text).compartments
            outcomes["read"] += 1
        except ec.EpicomposeError as error:
            assert "model.ode" in str(error)
            outcomes["refused"] += 1

    check()
    assert outcomes["read"] >= 10
    assert outcomes["refused"] >= 100
