"""Stratified SEIR at the size of real studies, beside a hand-vectorised NumPy model."""

import json
import os
import subprocess
import sys
import time

import numpy as np
from harness import Row, best_time, peak_megabytes
from scipy.integrate import solve_ivp

TIMES = np.linspace(0, 365, 74)
ALLOWANCE = 3.0  # seconds that a first run may always take


def mixing(ages, patches):
    """A dense matrix for the ages, and a ring in which each patch also meets its neighbours."""
    contacts = np.random.default_rng(0).random((ages, ages)) * 2 / ages
    ring = sum(weight * np.roll(np.eye(patches), shift, 1) for shift, weight in ((0, 0.9), (1, 0.05), (-1, 0.05)))
    return contacts, ring


def composed(ages, patches):
    from epicompose_catalog import seir

    import epicompose as ec

    contacts, ring = mixing(ages, patches)
    model = ec.stratify(seir().with_initial(S=1e7, I=1e3), "age", range(ages), contacts=contacts)
    if patches == 1:
        return model
    return ec.stratify(model, "patch", range(patches), contacts=ring).with_initial({"I[0,0]": 100})


def by_hand(ages, patches):
    contacts, ring = mixing(ages, patches)

    def rhs(t, x):
        S, E, I, R = x.reshape(4, ages, patches)
        force = contacts @ (I / (S + E + I + R))
        infections, onsets, recoveries = 0.3 * (force @ ring.T if patches > 1 else force) * S, 0.2 * E, 0.1 * I
        return np.concatenate([-infections, infections - onsets, onsets - recoveries, recoveries], axis=None)

    return rhs


def measure(ages, patches):
    """In a process of its own, with the libraries loaded: seconds for each first call, and the memory that they add."""
    import epicompose as ec

    small = composed(40, 1)
    ec.r0(small), ec.simulate(small, 1), ec.simulate(small, 1, ec.NSFD(1))
    marks, before = [time.perf_counter()], peak_megabytes()
    model = composed(ages, patches)
    ec.simulate(model, TIMES, ec.Adaptive(1e-8, 1e-8))
    marks.append(time.perf_counter())
    r0 = ec.r0(model)
    marks.append(time.perf_counter())
    ec.simulate(model, TIMES, ec.NSFD(1))
    marks.append(time.perf_counter())
    np.testing.assert_allclose(r0, 3 * np.abs(np.linalg.eigvals(mixing(ages, 1)[0])).max(), rtol=1e-8)
    peak = peak_megabytes()
    return dict(zip(("run", "r0", "nsfd"), np.diff(marks), strict=True)) | {"peak": peak, "added": peak - before}


def measured(ages, patches):
    return json.loads(subprocess.check_output([sys.executable, __file__, str(ages), str(patches)]))


def rows_for(label, ages, patches):
    def right_hand_side():
        import epicompose as ec

        compiled, rhs = ec.compile_model(composed(ages, patches)), by_hand(ages, patches)
        x = compiled.initial + 1
        np.testing.assert_allclose(compiled.rhs(0, x), rhs(0, x), rtol=1e-9)
        ours, theirs = best_time(lambda: compiled.rhs(0, x)), best_time(lambda: rhs(0, x))
        return Row(f"SEIR, {label}: one right-hand side", "vectorised NumPy", ours, theirs, 1 / 1.5)

    def first_run():
        import epicompose as ec

        model, rhs = composed(ages, patches), by_hand(ages, patches)

        def theirs():
            return solve_ivp(rhs, (0, 365), ec.compile_model(model).initial, t_eval=TIMES, rtol=1e-8, atol=1e-8).y.T

        np.testing.assert_allclose(
            ec.simulate(model, TIMES, ec.Adaptive(1e-8, 1e-8)).values, theirs(), rtol=1e-4, atol=1e-4
        )
        ours, peer = measured(ages, patches)["run"], best_time(theirs)
        return Row(
            f"SEIR, {label}: compose and first run", "NumPy under solve_ivp", ours, peer, min(1 / 5, peer / ALLOWANCE)
        )

    return [right_hand_side, first_run]


def growth():
    lines = [
        "| SEIR | Compose and first run | R0 | A year of NSFD | Memory added | Peak memory |",
        "|---|---|---|---|---|---|",
    ]
    for ages, patches in ((300, 1), (16, 100), (16, 1000)):
        m = measured(ages, patches)
        times = " | ".join(f"{m[key]:.2f} s" for key in ("run", "r0", "nsfd"))
        lines.append(f"| {ages} × {patches} | {times} | {m['added']:.0f} MB | {m['peak']:.0f} MB |")
    return "\n".join(lines)


def against_summer():
    """summer2 pins an old JAX, so it runs in the interpreter that SUMMER_PYTHON names."""
    import epicompose as ec

    if "SUMMER_PYTHON" not in os.environ:
        raise ImportError("set SUMMER_PYTHON to a Python that has summerepi2")
    script = os.path.join(os.path.dirname(__file__), "summer_peer.py")
    contacts = json.dumps(mixing(100, 1)[0].tolist())
    done = subprocess.run(
        [os.environ["SUMMER_PYTHON"], script], input=contacts, capture_output=True, text=True, check=True
    )
    theirs = json.loads(done.stdout.splitlines()[-1])
    np.testing.assert_allclose(ec.simulate(composed(100, 1), [365])["R"][0], theirs["recovered"], rtol=1e-5)
    return Row(
        "SEIR, 100 dense groups: compose and first run", "summer2", measured(100, 1)["run"], theirs["seconds"], 1
    )


ROWS = [*rows_for("16 ages × 100 patches", 16, 100), *rows_for("300 dense groups", 300, 1), against_summer]
NOTES = [growth]

if __name__ == "__main__":
    print(json.dumps(measure(*map(int, sys.argv[1:]))))
