"""Fits, stochastic runs, sweeps and regime maps beside their peers. Each row checks the answers before it times."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from epicompose_catalog import banasiak_malaria, chitnis_malaria, sir
from harness import Row, best_time
from peers import chitnis_r0, closed_form_regimes
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import epicompose as ec


def boarding_school_fit():
    """Both sides reach the published values to six decimals, from the catalog's values as the first guess."""
    days, in_bed = np.arange(1.0, 15), np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
    model, data = sir().with_initial(S=762, I=1), pd.DataFrame({"day": days, "I": in_bed})

    def residuals(rates):
        def slope(t, x):
            infection = rates[0] * x[0] * x[1] / 763
            return [-infection, infection - rates[1] * x[1], rates[1] * x[1]]

        return solve_ivp(slope, (0, 14), [762, 1, 0], t_eval=days, rtol=1e-8, atol=1e-8).y[1] - in_bed

    def ours():
        return list(ec.fit(model, data, ["beta", "gamma"]).parameters.values())

    def peer():
        return least_squares(residuals, [0.3, 0.1], bounds=(0, np.inf)).x

    np.testing.assert_allclose([ours(), peer()], [[1.669226, 0.443450]] * 2, rtol=0, atol=2e-6)
    return Row("Boarding-school fit", "least_squares over solve_ivp", best_time(ours), best_time(peer), 10)


def gillespie_events():
    """One outbreak among half a million: both sides take about 940,000 events."""
    import roadrunner

    model, times = sir().with_initial(S=495_000, I=5000), np.linspace(0, 200, 101)
    with tempfile.TemporaryDirectory() as folder:
        runner = roadrunner.RoadRunner(str(ec.write_sbml(model, Path(folder) / "sir.xml")))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False

    def ours():
        return ec.simulate(model, times, ec.Gillespie(1)).values

    def peer():
        runner.reset()
        runner.integrator.seed = 1
        return np.array(runner.simulate(0, 200, 101, ["S", "I", "R"]))

    np.testing.assert_allclose(ours(), peer(), rtol=0, atol=0.02 * 500_000)
    mine, theirs = (495_000 - run[-1, 0] + run[-1, 2] for run in (ours(), peer()))
    return Row(
        "Gillespie, a million events", "libRoadRunner", best_time(ours) * 1e6 / mine, best_time(peer) * 1e6 / theirs, 1
    )


def many_r0_values():
    """The peer's loop is timed on every 199th row."""
    model, over = chitnis_malaria(), {"sigma_v": np.linspace(0.1, 1, 400), "psi_v": np.linspace(0.3, 0.5, 250)}
    frame = ec.sweep(model, over, ec.r0)
    rows = [{**model.parameters, **row} for row in frame.iloc[::199].to_dict("records")]
    np.testing.assert_allclose([row["r0"] for row in rows], list(map(chitnis_r0, rows)), rtol=1e-6)  # fsolve's error

    def peak_bytes(count):
        tracemalloc.start()
        ec.sweep(model, over | {"sigma_v": np.linspace(0.1, 1, count // 250)}, ec.r0, progress=False)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    per_row = (peak_bytes(500_000) - peak_bytes(100_000)) / 400_000
    assert per_row < 3 * 24, f"{per_row:.0f} bytes for each row of three numbers"
    ours, peer = best_time(lambda: ec.sweep(model, over, ec.r0)), best_time(lambda: list(map(chitnis_r0, rows)))
    work = f"100,000 values of R0 ({per_row:.0f} bytes a row at the peak)"
    return Row(work, "a loop of fsolve and eigvals", ours, peer * len(frame) / len(rows), 100)


def sweep_on_two_cores():
    model, over = chitnis_malaria(), {"sigma_v": np.linspace(0.1, 1, 1000), "psi_v": np.linspace(0.3, 0.5, 500)}

    def sweep(executor):
        return ec.sweep(model, over, ec.r0, executor, progress=False)

    assert sweep(None).equals(sweep("serial"))
    return Row(
        "Sweep of R0 on all cores",
        "one core",
        best_time(lambda: sweep(None), 3),
        best_time(lambda: sweep("serial"), 3),
        1.7,
    )


def regime_map_of_2500_points():
    """The peer follows the disease-free branch, switches at its branch point, and finds the fold."""
    import xpplab

    model = banasiak_malaria()
    over = {"delta_h": np.geomspace(1e-5, 1e-3, 50), "lambda_v": np.geomspace(20, 1000, 50)}
    found = ec.regime_map(model, "beta_hv", over, progress=False).to_dataframe()
    assert (found["regime"] == closed_form_regimes({**model.parameters, **found[list(over)]}, 1)[0]).all()
    start = model.with_parameters(beta_hv=0.05).with_initial(ec.disease_free_equilibrium(model))
    with tempfile.TemporaryDirectory() as folder, xpplab.load(ec.write_xpp(start, Path(folder) / "m.ode")) as theirs:

        def diagram():
            theirs.auto.reset()
            theirs.parameters["beta_hv"] = 0.05
            settings = {"parmin": 0.05, "parmax": 0.2, "normmax": 1e5, "dsmax": 10, "ds": 0.001, "nmax": 500}
            return theirs.auto.equilibria("beta_hv", from_equilibrium=False, **settings)

        points = {point.kind: point.value for point in ec.bifurcation_diagram(model, "beta_hv", (0.05, 0.2)).points}
        special = diagram()
        for kind, code in (("transcritical", "BP"), ("fold", "LP")):
            assert min(abs(point.value / points[kind] - 1) for point in special.special(code)) < 1e-3
        peer = best_time(diagram)
    ours = best_time(lambda: ec.regime_map(model, "beta_hv", over, progress=False), fewest=1)
    return Row("50 × 50 regime map of banasiak_malaria", "500 xpplab diagrams", ours, 500 * peer, 1)


ROWS = [boarding_school_fit, gillespie_events, many_r0_values, sweep_on_two_cores, regime_map_of_2500_points]
