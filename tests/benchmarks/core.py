"""Runs, diagrams and R0 of the Chitnis model, each beside its peer. Answers are compared before anything is timed."""

import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
from epicompose_catalog import chitnis_malaria
from harness import Row, best_time, forget
from peers import START, chitnis_nsfd, chitnis_r0, chitnis_rhs
from scipy.integrate import solve_ivp

import epicompose as ec

MODEL = chitnis_malaria()
VALUES = dict(MODEL.parameters)
TIED = MODEL.with_parameters(sigma_h="30*sigma_v")
FOLDER = tempfile.TemporaryDirectory()
OUTPUTS = 101


def error_of(states, times):
    """The largest error, as a share of each compartment's largest value."""
    exact = solve_ivp(chitnis_rhs(VALUES), (0, times[-1]), START, "LSODA", times, rtol=1e-13, atol=1e-13).y.T
    return (np.abs(states - exact) / np.abs(exact).max(axis=0)).max()


def run_against(work, peer, theirs, end, target):
    """Both at tolerance 1e-8; ours must be at least as accurate."""
    times, solver = np.linspace(0, end, OUTPUTS), ec.Adaptive(1e-8, 1e-8)
    assert error_of(ec.simulate(MODEL, times, solver).values, times) <= error_of(theirs(times), times) < 1e-4
    return Row(
        work, peer, best_time(lambda: ec.simulate(MODEL, times, solver)), best_time(lambda: theirs(times)), target
    )


@cache
def sbml():
    return ec.write_sbml(MODEL, Path(FOLDER.name, "chitnis.xml")).read_text()


def roadrunner():
    import roadrunner

    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)
    runner = roadrunner.RoadRunner(sbml())
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = 1e-8
    runner.integrator.maximum_num_steps = 10**6
    runner.timeCourseSelections = list(MODEL.network.states)

    def run(times):
        runner.reset()
        return runner.simulate(0, times[-1], len(times))

    return run


def ten_years_against_scipy():
    rhs = chitnis_rhs(VALUES)

    def theirs(times):
        return solve_ivp(rhs, (0, times[-1]), START, "LSODA", times, rtol=1e-8, atol=1e-8).y.T

    return run_against("Ten-year run, tolerance 1e-8", "SciPy LSODA", theirs, 3650, 50)


def ten_years_against_roadrunner():
    return run_against("Ten-year run, tolerance 1e-8", "libRoadRunner", roadrunner(), 3650, 2)


def stiff_run():
    return run_against("Stiff run of two million days", "libRoadRunner", roadrunner(), 2e6, 1)


def nsfd_steps():
    def ours():
        return ec.simulate(MODEL, [1e6], ec.NSFD(1)).values[0]

    start = time.perf_counter()
    theirs = chitnis_nsfd(VALUES, 1.0, 10**6)
    seconds = time.perf_counter() - start
    np.testing.assert_allclose(ours(), theirs, rtol=1e-8)
    return Row("One million NSFD steps", "NumPy loop over linalg.solve", best_time(ours), seconds, 100)


@cache
def xpp_model():
    """The model at its disease-free state, where AUTO starts."""
    import xpplab

    # AUTO varies only the first few parameters, so ours go first.
    values = {"sigma_v": 0.5, "delta_h": 0} | {
        name: value for name, value in TIED.parameters.items() if name != "sigma_v"
    }
    start = ec.Model(TIED.name, TIED.populations, TIED.flows, values, TIED.initial)
    path = ec.write_xpp(start.with_initial(ec.disease_free_equilibrium(start)), Path(FOLDER.name, "chitnis.ode"))
    return xpplab.load(path)


def xpp_diagram():
    """AUTO switches to the endemic branch by itself."""
    found = xpp_model().auto.reset().equilibria("sigma_v", parmin=0.5, parmax=0.8, normmax=1e5, dsmax=10)
    return found.first("BP"), min((p for p in found.special() if p.type == "LP"), key=lambda p: p.value)


def diagram():
    def ours():
        return ec.bifurcation_diagram(TIED, "sigma_v", (0.5, 0.8))

    crossing, fold = xpp_diagram()
    np.testing.assert_allclose([point.value for point in ours().points], [fold.value, crossing.value], rtol=1e-4)
    return Row("Diagram over sigma_v, with stability", "xpplab", best_time(ours), best_time(xpp_diagram), 3)


def fold_curve():
    point = ec.bifurcation_diagram(TIED, "sigma_v", (0.5, 0.8)).points[0]

    def ours():
        return ec.bifurcation_curve(TIED, point, "delta_h", (3.4e-4, 2e-3))

    def theirs():
        xpp_model.cache_clear()  # a curve leaves the model at its last point
        fold, start = xpp_diagram()[1], time.perf_counter()
        # At its default tolerances AUTO leaves the curve.
        settings = {"ds": -1, "dsmax": 1, "dsmin": 1e-7, "epsl": 1e-7, "epsu": 1e-7, "nmax": 100, "parmin": 0.01}
        curve = xpp_model().auto.continue_from(fold, "two-parameter", second="delta_h", **settings)
        return (time.perf_counter() - start) / len(curve), curve

    last = list(theirs()[1])[-2]
    check = ec.bifurcation_diagram(TIED.with_parameters(delta_h=last.value2), "sigma_v", (0.01, 1))
    np.testing.assert_allclose(check.points[0].value, last.value, rtol=1e-5)
    per_point = best_time(ours) / len(ours().values)
    return Row(
        "Fold curve in (sigma_v, delta_h), per point", "xpplab", per_point, min(theirs()[0] for _ in range(5)), 3
    )


def new_model():
    times = np.linspace(0, 3650, OUTPUTS)

    def ours():
        forget()
        model = chitnis_malaria()
        return ec.r0(model), ec.simulate(model, times, ec.Adaptive(1e-8, 1e-8)).values

    np.testing.assert_allclose(ours()[1], roadrunner()(times), rtol=1e-4, atol=1e-6)
    work = "New model: compose, compile, R0 and a run"
    return Row(work, "libRoadRunner load and run", best_time(ours), best_time(lambda: roadrunner()(times)), 1 / 5)


def changed_r0():
    def ours():
        return ec.r0(MODEL.with_parameters(sigma_v=0.7))

    def theirs():
        return chitnis_r0({**VALUES, "sigma_v": 0.7})

    np.testing.assert_allclose(ours(), theirs(), rtol=1e-9)
    return Row("with_parameters, then r0", "fsolve and eigvals", best_time(ours), best_time(theirs), 1)


def python(*arguments, **environment):
    return subprocess.run([sys.executable, *arguments], env=os.environ | environment, capture_output=True, check=True)


def fresh_process():
    def ours():
        return python("-m", "epicompose", "r0", "chitnis_malaria").stdout

    np.testing.assert_allclose(float(ours().split()[-1]), chitnis_r0(VALUES), rtol=1e-9)
    theirs = best_time(lambda: python("-c", "import numba, sympy, scipy.linalg"), fewest=7)
    return Row(
        "epicompose r0, a fresh process",
        "importing numba, sympy, scipy.linalg",
        best_time(ours, fewest=7),
        theirs,
        1 / 2,
    )


def first_report():
    """Seconds of kernel compilation and peak megabytes, for the first report after installation."""
    code = (
        "import harness, sys; from epicompose.cli import main; main(['report', 'chitnis_malaria', '-o', sys.argv[1]]);"
        "print(harness.peak_megabytes())"
    )
    runs = []
    with tempfile.TemporaryDirectory() as empty:
        for _ in range(2):
            start = time.perf_counter()
            megabytes = float(
                python(
                    "-c", code, f"{empty}/report.html", NUMBA_CACHE_DIR=empty, PYTHONPATH=str(Path(__file__).parent)
                ).stdout
            )
            runs.append((time.perf_counter() - start, megabytes))
    (cold, cold_memory), (warm, warm_memory) = runs
    return (
        f"Report: {warm:.1f} s and {warm_memory:.0f} MB. The first after installation also compiles the kernels: "
        f"{cold - warm:.0f} s more, and {cold_memory:.0f} MB."
    )


ROWS = [
    ten_years_against_scipy,
    ten_years_against_roadrunner,
    stiff_run,
    nsfd_steps,
    diagram,
    fold_curve,
    new_model,
    changed_r0,
    fresh_process,
]
NOTES = [first_report]
