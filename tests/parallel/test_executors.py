"""Studies on other threads, processes and a cluster give the rows of a serial run."""

import multiprocessing
import os
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from epicompose_catalog import banasiak_malaria, chitnis_malaria, sir

import epicompose as ec
from epicompose.errors import collected_warnings, warn

OVER = {"sigma_v": np.linspace(-0.1, 1, 12), "delta_h": [0, 1e-4, 1e-3]}


def assert_same_as_serial(executor):
    for measure in (ec.r0, lambda model: ec.disease_free_equilibrium(model)):
        ours, serial = (ec.sweep(chitnis_malaria(), OVER, measure, where) for where in (executor, "serial"))
        pd.testing.assert_frame_equal(ours, serial, check_exact=True)
    runs = sir(), [10, 40], 40, ec.Gillespie(3)
    assert ec.ensemble(*runs, executor) == ec.ensemble(*runs, "serial")
    grid = banasiak_malaria(), "beta_hv", {"delta_h": [1e-5, 1e-3], "a": [0.3, 0.5]}
    assert ec.regime_map(*grid, executor=executor) == ec.regime_map(*grid, executor="serial")


def test_threads_give_the_serial_result_and_need_no_pickling():
    lock = threading.Lock()
    with ThreadPoolExecutor(3) as threads:
        assert_same_as_serial(threads)
        assert not ec.sweep(sir(), {"beta": [1, 2]}, lambda model: lock.locked(), threads)["result"].any()
    with pytest.raises(ec.ModelError, match="must be open"):
        ec.sweep(sir(), {"beta": [1]}, ec.r0, threads)


def test_a_process_pool_takes_lambdas_passes_warnings_back_and_may_break():
    lock = threading.Lock()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same_as_serial(pool)
        with pytest.warns(ec.ModelWarning, match="mean stay"):
            ec.sweep(sir(), {"beta": [1]}, lambda model: ec.simulate(model, 40, ec.TauLeap(20, 1)).final, pool)
        with pytest.raises(ec.ModelError, match="pickled"):
            ec.sweep(sir(), {"beta": [1]}, lambda model: lock.locked(), pool)
        frame = ec.sweep(sir(), {"beta": range(6)}, lambda m: os._exit(1) if m.parameters["beta"] > 3 else 1.0, pool)
    assert len(frame) == 6 and frame["result"][0] == 1 and "worker failed" in frame["error"][5]


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:  # noqa: SIM117
        with distributed.Client(cluster, set_as_default=False) as connected:
            yield connected


def test_a_dask_cluster_gives_the_serial_result(client):
    assert_same_as_serial(client)


def test_a_warning_on_a_cluster_reaches_the_caller_once_unless_the_measure_catches_it(client):
    def noisy(model):
        return ec.simulate(model, 40, ec.TauLeap(20, 1)).final

    def counting(model):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            noisy(model)
        return len(caught)

    over = {"beta": [1, 1, 1]}
    with pytest.warns(ec.ModelWarning, match="mean stay") as heard:
        ec.sweep(sir(), over, noisy, client)
    assert sum("mean stay" in str(warning.message) for warning in heard) == 1
    caught_there = ec.sweep(sir(), over, counting, client)  # a warning that came back would be an error here
    assert caught_there.equals(ec.sweep(sir(), over, counting, "serial")) and caught_there["counting"].all()


def test_each_worker_compiles_a_model_once(client):
    def compiled(model):
        from epicompose.compiler.generation.machine import machine_code

        ec.r0(model)
        return {"worker": os.getpid(), "compilations": machine_code.cache_info().misses}

    frame = ec.sweep(sir().with_parameters(beta="gamma^3"), {"gamma": np.linspace(1, 2, 200)}, compiled, client)
    assert os.getpid() not in set(frame["worker"]) and (frame.groupby("worker")["compilations"].nunique() == 1).all()


def test_a_worker_killed_midway_costs_no_row(client, tmp_path):
    mark = str(tmp_path / "killed")

    def measure(model):
        if model.parameters["beta"] == 150 and not os.path.exists(mark):
            open(mark, "w").close()
            os._exit(1)
        return ec.r0(model)

    frame = ec.sweep(sir(), {"beta": range(300)}, measure, client)
    assert os.path.exists(mark) and list(frame.columns) == ["beta", "measure"]
    assert frame["measure"].tolist() == pytest.approx(10 * np.arange(300))


def test_ctrl_c_on_an_executor_keeps_what_had_finished():
    def measure(model):
        if model.parameters["beta"] == 10:
            raise KeyboardInterrupt
        time.sleep(0.001)
        return ec.r0(model)

    with ThreadPoolExecutor(1) as thread, pytest.warns(ec.ModelWarning, match="Interrupted"):
        frame = ec.sweep(sir(), {"beta": range(1000)}, measure, thread)
    assert set(range(10)) <= set(frame.index) and 10 not in frame.index and len(frame) < 1000
    assert frame["measure"].tolist() == pytest.approx((10 * frame["beta"]).tolist())


def test_collecting_warnings_in_one_thread_leaves_the_others_alone():
    with collected_warnings() as messages, ThreadPoolExecutor(1) as other:
        warn("kept")
        issued = other.submit(warn, "issued").exception()
    assert messages == ["kept"] and isinstance(issued, ec.ModelWarning)
    with pytest.raises(ec.ModelWarning):
        warn("issued again")
