"""Threads may share a model, also one that has not run yet, and any result. Each gets the answer of a serial run.

Python 3.11 hides most races, since its cached_property has a lock. So `.ci/run` also runs these on the newest Python.
"""

import itertools
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from epicompose_catalog import sirs

import epicompose as ec

THREADS = 4

# In a process of its own, since a thread that frees code which another is running crashes the interpreter.
RACE = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np, epicompose as ec
from epicompose_catalog import sirs

def last(model):
    return float(ec.simulate(model, [0, 36500]).final["I"])

for power in range(1, 13):  # each is a new shape of rate, so the threads meet in the compiler
    model = sirs().with_parameters(beta=f"b*(1 + 0.2*cos(2*pi*t/365)^{power})", b=0.3)
    grid = {"b": np.linspace(0.2, 0.5, 8)}
    with ThreadPoolExecutor(4) as threads:
        assert ec.sweep(model, grid, last, threads, progress=False).equals(ec.sweep(model, grid, last, "serial"))
"""


def test_threads_may_share_a_model_that_has_not_run_yet():
    done = subprocess.run([sys.executable, "-c", RACE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.fixture(autouse=True)
def frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def at_once(tasks, shared):
    """What each task returns for the shared object, when all begin together in threads of their own."""
    barrier = threading.Barrier(len(tasks))

    def begin(task):
        barrier.wait()
        return task(shared)

    with ThreadPoolExecutor(len(tasks)) as threads:
        return list(threads.map(begin, tasks))


_depths = itertools.count(1)


def twins():
    """Two equal models that share no network. No earlier model has their shape of rate, so nothing is compiled."""
    saturation = "I/N"
    for _ in range(next(_depths)):
        saturation = f"I/(N + {saturation})"
    return [sirs().with_parameters(beta=f"b/(1 + {saturation})", b=0.3) for _ in range(2)]


def table(result):
    """A result as text with all its digits, in which NaN equals NaN."""
    frame = result.to_dataframe() if isinstance(result, ec.Trajectory | ec.Diagram | ec.Ensemble | ec.Fit) else result
    return frame.to_csv()


def simulating(solver):
    return lambda model: table(ec.simulate(model, [0, 20, 200], solver))


def diagram_of(model):
    return ec.bifurcation_diagram(model, "b", (0.05, 0.5))


def ensemble_of(model):
    return ec.ensemble(model, [5, 20], 6, ec.Gillespie(1))


def fit_of(model):
    data = {"t": [5, 10, 15, 20, 25], "share": [0.025, 0.06, 0.14, 0.22, 0.29]}
    return ec.fit(model, data, ["b"], {"share": "I/N"})


ANALYSES = {
    "Adaptive": simulating(ec.Adaptive()),
    "NSFD": simulating(ec.NSFD(0.5)),
    "SciPy": simulating(ec.SciPy("RK45")),
    "Gillespie": simulating(ec.Gillespie(1)),
    "TauLeap": simulating(ec.TauLeap(0.1, 1)),
    "r0": ec.r0,
    "equilibria": lambda model: [(state.values.tolist(), state.stable) for state in ec.equilibria(model)],
    "bifurcation_diagram": lambda model: table(diagram_of(model)),
    "sweep": lambda model: table(ec.sweep(model, {"b": np.linspace(0.1, 1, 50)}, ec.r0)),
    "ensemble": lambda model: table(ensemble_of(model)),
    "fit": lambda model: table(fit_of(model)),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_threads_that_meet_in_one_analysis_of_a_new_model_get_the_serial_answer(name):
    shared, private = twins()
    analysis = ANALYSES[name]
    assert at_once([analysis] * THREADS, shared) == [analysis(private)] * THREADS


def test_threads_in_different_analyses_of_a_new_model_get_the_serial_answers():
    shared, private = twins()
    analyses = list(ANALYSES.values())
    assert at_once(analyses, shared) == [analysis(private) for analysis in analyses]


def test_threads_with_different_values_in_one_structure_do_not_mix_them():
    def analyses_at(b):
        return lambda model: [analysis(model.with_parameters(b=b)) for analysis in ANALYSES.values()]

    shared, private = twins()
    tasks = [analyses_at(b) for b in (0.2, 0.3, 0.4)]
    assert at_once(tasks, shared) == [task(private) for task in tasks]


READINGS = {
    fit_of: [
        lambda found: found.estimate("b*I/N", 10),
        lambda found: found.estimate(ec.r0),
        lambda found: table(found.curves()),
        lambda found: table(found.residuals()),
    ],
    ensemble_of: [
        lambda runs: runs["beta"].tolist(),
        lambda runs: runs.extinction_probability(),
        lambda runs: table(runs.summary()),
        table,
    ],
    diagram_of: [
        lambda diagram: (diagram.regime, diagram.verdict),
        lambda diagram: [branch["beta"].tolist() for branch in diagram.branches],
        lambda diagram: [(point.kind, point.value, point.state["beta"]) for point in diagram.points],
        table,
    ],
}


@pytest.mark.parametrize("make", READINGS, ids=lambda make: make.__name__)
def test_threads_may_share_a_result_that_has_not_been_read_yet(make):
    shared, private = map(make, twins())
    readings = 2 * READINGS[make]  # each meets itself, and the others
    assert at_once(readings, shared) == [reading(private) for reading in readings]
