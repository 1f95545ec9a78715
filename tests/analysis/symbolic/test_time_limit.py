"""The work in these tests is defined locally, so that it is pickled whole: no worker can import a test file."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
import sympy

import epicompose as ec
from epicompose.analysis.symbolic.time_limit import TimeLimit

psutil = pytest.importorskip("psutil")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or fork")

AMPLE = 120  # seconds, for what takes a moment
#: Its worker prints its id to the standard error that it shares, and then stays in one native call for hours.
STUCK_SCRIPT = """
import os, sys
from epicompose.analysis.symbolic.time_limit import TimeLimit

def work():
    print(os.getpid(), file=sys.stderr, flush=True)
    return 7 ** 10 ** 10

try:
    TimeLimit(3600, "A power").run(work)
except KeyboardInterrupt:
    print("interrupted", file=sys.stderr, flush=True)
    sys.stdin.read()
"""


def worker_id():
    return TimeLimit(AMPLE, "An id").run(os.getpid)


def has_ended(process):
    """Waits for the process to end. An orphan stays a zombie until the system gets round to it."""
    deadline = time.monotonic() + AMPLE
    with suppress(psutil.NoSuchProcess):
        while process.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                process.kill()
                return False
            time.sleep(0.02)
    return True


@pytest.fixture
def stuck():
    """A program whose worker is in native code, and all of that program's children."""
    command = [sys.executable, "-c", STUCK_SCRIPT]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as program:
        try:
            worker = int(program.stderr.readline())
            children = psutil.Process(program.pid).children(recursive=True)
            assert worker in [child.pid for child in children]
            yield program, children
        finally:
            program.kill()


def test_one_other_process_serves_call_after_call():
    assert worker_id() == worker_id() != os.getpid()


def test_native_code_is_stopped_at_the_limit():
    worker = worker_id()
    exponent = 10**10
    with pytest.raises(ec.CouldNotCompute, match=r"time limit of 0\.2 seconds") as caught:
        TimeLimit(0.2, "A power").run(lambda: 7**exponent)
    assert isinstance(caught.value, ec.LimitExceeded)
    assert caught.value.quantity == "A power"
    assert not psutil.pid_exists(worker)
    assert TimeLimit(AMPLE, "A power").run(lambda: 7**2) == 49


def test_loading_the_work_is_not_charged_to_the_limit():
    def load_slowly():
        time.sleep(1.2)
        return int

    class SlowToLoad:
        def __reduce__(self):
            return load_slowly, ()

    assert TimeLimit(1, "Zero").run(SlowToLoad()) == 0


def test_pieces_of_work_share_one_limit():
    limit = TimeLimit(1, "Two naps")
    with pytest.raises(ec.LimitExceeded):
        for _ in range(2):
            limit.run(lambda: time.sleep(0.7))


@pytest.mark.parametrize("seconds", [0, -1, float("nan"), "soon"])
def test_a_limit_must_be_a_positive_number(seconds):
    with pytest.raises(ec.ModelError, match="timeout="):
        TimeLimit(seconds, "Zero").run(int)


def test_a_formula_comes_back_as_it_was_written():
    a, b = sympy.symbols("a b")
    formulas = [sympy.factor(2 * a + 2 * b), sympy.Max(a, a + 1, evaluate=False)]
    returned = TimeLimit(AMPLE, "A formula").run(lambda: formulas)
    assert [formula.args for formula in returned] == [(2, a + b), (a, a + 1)]


def test_our_errors_come_back_with_their_facts():
    def refuse():
        raise ec.DoesNotExist("N grows", quantity="R0", advice="Pass at=.")

    with pytest.raises(ec.DoesNotExist) as caught:
        TimeLimit(AMPLE, "R0").run(refuse)
    error = caught.value
    assert (error.reason, error.quantity, error.advice) == ("N grows", "R0", "Pass at=.")
    assert str(error) == "R0 is not defined: N grows. Pass at=."


def test_any_other_error_comes_back_with_its_traceback():
    with pytest.raises(ZeroDivisionError) as caught:
        TimeLimit(AMPLE, "A ratio").run(lambda: 1 / 0)
    assert "<lambda>" in caught.value.__notes__[0]


def test_warnings_come_back_and_ours_point_at_the_user():
    def complain():
        warnings.warn("take care", ec.ModelWarning, stacklevel=1)
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)

    with pytest.warns() as caught:
        TimeLimit(AMPLE, "Nothing").run(complain)
    ours, other = caught
    assert (ours.category, str(ours.message), ours.filename) == (ec.ModelWarning, "take care", __file__)
    assert (other.category, str(other.message)) == (RuntimeWarning, "overflow")


def test_work_that_prints_does_not_garble_its_answer():
    assert TimeLimit(AMPLE, "A text").run(lambda: print("noise", flush=True) or "x" * 10**6) == "x" * 10**6


def test_a_local_plugin_goes_there_and_back():
    class Steady(ec.Demography):
        def births(self, size):
            return size / 50

        def death_rate(self, size):
            return ec.expression(0.02)

    plugin = Steady()
    returned, births = TimeLimit(AMPLE, "Births").run(lambda: (plugin, plugin.births(100)))
    assert type(returned) is Steady
    assert births == 2


def test_what_cannot_be_pickled_could_not_be_computed():
    lock = threading.Lock()
    with pytest.raises(ec.CouldNotCompute, match="cannot be sent"):
        TimeLimit(AMPLE, "A lock").run(lambda: lock.locked())
    with pytest.raises(ec.CouldNotCompute, match="could not be sent back"):
        TimeLimit(AMPLE, "A lock").run(lambda: threading.Lock())


def test_a_worker_that_dies_could_not_compute():
    with pytest.raises(ec.CouldNotCompute, match="exit code 3") as caught:
        TimeLimit(AMPLE, "Nothing").run(lambda: os._exit(3))
    assert not isinstance(caught.value, ec.LimitExceeded)


def test_a_worker_that_died_while_idle_is_replaced():
    worker = psutil.Process(worker_id())
    worker.kill()
    assert has_ended(worker)
    assert worker_id() != worker.pid


def test_a_timeout_in_one_thread_spares_another():
    with ThreadPoolExecutor(2) as threads:
        patient = threads.submit(TimeLimit(AMPLE, "A nap").run, lambda: time.sleep(1) or "done")
        hasty = threads.submit(TimeLimit(0.05, "A sleep").run, lambda: time.sleep(3600))
    assert isinstance(hasty.exception(), ec.LimitExceeded)
    assert patient.result() == "done"


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_daemon_gets_a_worker_of_its_own():
    ours = worker_id()
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    daemon = context.Process(target=lambda: sender.send(worker_id()), daemon=True)
    daemon.start()
    assert receiver.poll(AMPLE)
    assert receiver.recv() not in (ours, daemon.pid)
    daemon.join()
    assert worker_id() == ours


def test_a_script_without_a_main_guard_runs_once_and_may_define_plugins(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import epicompose as ec\n"
        "from epicompose_catalog import sir\n"
        "class Steady(ec.Demography):\n"
        "    def births(self, size): return size * ec.expression('gamma')\n"
        "    def death_rate(self, size): return ec.expression('gamma')\n"
        "print('started')\n"
        "print(ec.symbolic_r0(sir().with_demography('N', Steady())))\n"
    )
    output = subprocess.check_output([sys.executable, script], text=True)
    assert output.splitlines() == ["started", "beta/(2*gamma)"]


@posix_only
def test_ctrl_c_kills_the_worker_of_a_program_that_goes_on(stuck):
    program, children = stuck
    program.send_signal(signal.SIGINT)
    assert program.stderr.readline() == "interrupted\n"
    assert not any(child.is_running() for child in children)
    assert program.poll() is None


def test_no_process_outlives_a_program_that_is_killed(stuck):
    program, children = stuck
    program.kill()
    ended = [has_ended(child) for child in children]
    assert all(ended)
