"""A study on the user's executor or Dask client. All the work is done there, and none here."""

from collections.abc import Mapping
from concurrent.futures import BrokenExecutor
from typing import Protocol, runtime_checkable

from epicompose.errors import ModelError
from epicompose.parallel.jobs import Inputs, Results, describe_error
from epicompose.parallel.study import Executor, Failure, Study

# Assumed of an executor that does not say how many it has, and the least assumed of a cluster, which may grow.
_ASSUMED_WORKERS = 32
CHUNKS_PER_WORKER = 2  # one in hand and one ready, so that no worker waits for this thread


@runtime_checkable
class DaskClient(Protocol):
    """What a study needs of a `distributed.Client`."""

    def nthreads(self) -> Mapping[str, int]:
        """The number of threads of each worker."""

    def get_executor(self, *, pure: bool) -> Executor:
        """The client as a `concurrent.futures` executor."""


def run_on_executor(study: Study[Inputs, Results], executor: Executor | DaskClient) -> None:
    """Finish the study. The items that the executor gives up on are lost."""
    if isinstance(executor, DaskClient):
        workers = max(sum(executor.nthreads().values()), _ASSUMED_WORKERS)
        executor = executor.get_executor(pure=False)
    else:
        workers = getattr(executor, "_max_workers", None) or _ASSUMED_WORKERS
    while not study.complete:
        study.hand_out(executor, CHUNKS_PER_WORKER * workers, workers)
        study.wait_for_a_chunk()
        study.collect()
        while study.failures:
            _give_up(study, study.failures.pop(0))


def _give_up(study: Study[Inputs, Results], failure: Failure) -> None:
    """An executor that fails before it has delivered anything is badly set up, unless an item killed its worker."""
    why = describe_error(failure.error)
    if not study.finished and not _is_death_of_a_worker(failure.error):
        raise ModelError(
            f"The executor could not run the work ({why}). It must be open, and its workers need "
            "epicompose, the modules that the model and the function use, and a function that can be pickled."
        ) from failure.error
    study.give_up(failure.chunk, f"The worker failed: {why}")


def _is_death_of_a_worker(error: BaseException) -> bool:
    # Dask's class goes by its name, since Dask need not be installed.
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"
