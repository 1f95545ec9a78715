"""By default, long work is shared with the other cores, and gives the rows of a serial run whatever befalls them."""

import json
import subprocess
import sys
import threading

import loky
import numpy as np
import pytest
from epicompose_catalog import sir

import epicompose as ec
from epicompose.parallel import helpers
from epicompose.studies import measures

pytestmark = pytest.mark.skipif(loky.cpu_count() < 2, reason="one core has no helpers")

# It has no main guard. Each measure dawdles in the calling process until a helper has done what the case needs, so
# that no case depends on the speed of the machine.
SCRIPT = """
import json, multiprocessing, os, threading, time, warnings
import numpy as np
import epicompose as ec
from epicompose_catalog import sir

print("started")
caller = os.getpid()
over = {"beta": range(2000)}
facts = {}

def dawdle_until(mark):
    if os.getpid() == caller and not os.path.exists(mark):
        time.sleep(0.05)

def is_shared_row(model):
    # A helper first repeats an early row, which is no share of the work.
    return os.getpid() != caller and model.parameters["beta"] > 20

def is_right(frame):
    return list(frame.columns) == ["beta", "result"] and np.allclose(frame["result"], 10 * frame["beta"])

ec.sweep(sir(), {"beta": range(3)}, lambda model: 0)
facts["processes for short work"] = len(multiprocessing.active_children())

def shared(model):
    if is_shared_row(model):
        ec.simulate(sir(), 40, ec.TauLeap(20, 1))
        open("helped", "w").close()
    dawdle_until("helped")
    return ec.r0(model)

with warnings.catch_warnings(record=True) as heard:
    facts["shared rows are right"] = is_right(ec.sweep(sir(), over, lambda model: shared(model)))
facts["helped"] = os.path.exists("helped")
facts["warnings"] = [str(warning.message) for warning in heard]

def fatal(model):
    if is_shared_row(model):
        open("killed", "w").close()
        os._exit(1)
    dawdle_until("killed")
    return ec.r0(model)

draws = np.random.default_rng(1)

def drawing(model):
    if os.getpid() != caller:
        open("drew", "w").close()
    dawdle_until("drew")
    time.sleep(0.001)
    return draws.random()

facts["rows are right after a death"] = is_right(ec.sweep(sir(), over, lambda model: fatal(model)))
facts["killed"] = os.path.exists("killed")

drawn = ec.sweep(sir(), {"beta": range(1000)}, drawing)["drawing"]
facts["draws are serial"] = drawn.tolist() == np.random.default_rng(1).random(1000).tolist()
facts["drew"] = os.path.exists("drew")

lock = threading.Lock()

def locked(model):
    with lock:
        time.sleep(0.01 if model.parameters["beta"] < 10 else 0)
        return ec.r0(model)

facts["rows are right without pickling"] = is_right(ec.sweep(sir(), over, lambda model: locked(model)))
print(json.dumps(facts))
"""


@pytest.fixture(scope="module")
def finished_script(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "study.py"], cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def facts(finished_script):
    return json.loads(finished_script.stdout.splitlines()[-1])


def test_a_script_without_a_main_guard_runs_once_and_quietly(finished_script):
    assert finished_script.stdout.count("started") == 1
    assert "Traceback" not in finished_script.stderr and "ModelWarning" not in finished_script.stderr


def test_short_work_starts_no_process(facts):
    assert facts["processes for short work"] == 0


def test_long_work_is_shared_with_a_process_even_for_a_lambda(facts):
    assert facts["helped"] and facts["shared rows are right"]


def test_a_warning_in_a_helper_reaches_the_caller_once(facts):
    assert sum("mean stay" in message for message in facts["warnings"]) == 1


def test_a_helper_that_dies_costs_no_row(facts):
    assert facts["killed"] and facts["rows are right after a death"]


def test_a_function_with_a_random_generator_gives_the_serial_draws(facts):
    assert facts["drew"] and facts["draws are serial"]


def test_a_function_that_cannot_be_pickled_is_run_here(facts):
    assert facts["rows are right without pickling"]


@pytest.fixture
def eager_threads(monkeypatch):
    """Any batch of R0 is worth a thread, however quick or slow the machine is."""
    monkeypatch.setattr(helpers, "_SECONDS_WORTH_A_THREAD", 1e-9)
    monkeypatch.setattr(measures, "_MOST_SECONDS_FOR_A_KERNEL_BATCH", np.inf)


BETAS = np.linspace(0.1, 1, 50_000)


def test_batches_of_r0_run_in_two_threads_at_once(eager_threads, monkeypatch):
    solve_rows = measures.solve_rows
    both_at_work = threading.Event()
    helping = set()

    def meeting(*arguments):
        if threading.current_thread() is not threading.main_thread():
            helping.add(threading.get_ident())
            if len(helping) > 1:
                both_at_work.set()
            assert both_at_work.wait(60)
        return solve_rows(*arguments)

    monkeypatch.setattr(measures, "solve_rows", meeting)
    frame = ec.sweep(sir(), {"beta": BETAS}, ec.r0)
    assert both_at_work.is_set()
    np.testing.assert_allclose(frame["r0"], 10 * BETAS, rtol=1e-12)


def test_where_no_thread_can_start_the_work_is_done_here(eager_threads, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    frame = ec.sweep(sir(), {"beta": BETAS}, ec.r0, progress=False)
    np.testing.assert_allclose(frame["r0"], 10 * BETAS, rtol=1e-12)


def test_ctrl_c_while_threads_work_keeps_only_right_rows(eager_threads, monkeypatch):
    def interrupted(study):
        raise KeyboardInterrupt

    monkeypatch.setattr("epicompose.parallel.study.Study.wait_for_a_chunk", interrupted)
    with pytest.warns(ec.ModelWarning, match="Interrupted"):
        frame = ec.sweep(sir(), {"beta": BETAS}, ec.r0)
    assert 0 < len(frame) < len(BETAS)
    np.testing.assert_allclose(frame["r0"], 10 * frame["beta"], rtol=1e-12)
