"""Runs a study where the user asked, with its progress bar, its warnings and Ctrl-C."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal, TypeAlias

from epicompose.errors import ModelError, ModelWarning, warn
from epicompose.parallel.executors import DaskClient, run_on_executor
from epicompose.parallel.helpers import run_with_helpers
from epicompose.parallel.jobs import Inputs, Job, Results, inside_a_study
from epicompose.parallel.study import Executor, Items, Study

#: what `executor=` takes
ExecutorChoice: TypeAlias = Executor | DaskClient | Literal["serial"] | None

# Empirical: long beside the cost of sending a chunk, and short beside a person's patience.
_CHUNK_SECONDS = 0.05
_EXECUTOR_CHUNK_SECONDS = 0.25  # the user's executor may lie across a network
_SECONDS_BEFORE_A_BAR = 2.0  # shorter work shows none
_SECONDS_BETWEEN_REDRAWS = 0.1
_SECONDS_BETWEEN_LOGGED_REDRAWS = 2.0  # a file keeps every one
_MOST_WARNINGS = 5  # passed on from other processes, where each item may have given its own


def run_study(
    job: Job[Inputs, Results],
    items: Items[Inputs, Results],
    executor: ExecutorChoice,
    progress: bool | None,
    unit: str,
) -> None:
    """Do the job for all items. After Ctrl-C this returns early, and `items` has received whatever had finished."""
    is_local = executor is None or executor == "serial"
    is_executor = isinstance(executor, Executor) and not callable(executor)  # a class has `submit` too
    if not (is_local or is_executor):
        raise ModelError(
            f"executor= takes a concurrent.futures executor, a Dask client or 'serial', not {executor!r:.60}."
        )
    with _progress_bar(items.count, progress, unit) as advance:
        study = Study(job, items, _CHUNK_SECONDS if is_local else _EXECUTOR_CHUNK_SECONDS, advance)
        try:
            _run_where_asked(study, executor)
        except KeyboardInterrupt:
            if inside_a_study():  # the outer study must stop too, and must not take a part for the whole
                raise
            study.collect_after_interruption()
        finally:
            study.cancel_pending()
    if study.complete:
        for message in list(study.warnings)[:_MOST_WARNINGS]:
            warn(message)


def _run_where_asked(study: Study[Inputs, Results], executor: ExecutorChoice) -> None:
    if executor is None and not _is_a_worker():
        run_with_helpers(study)
    elif executor is None or isinstance(executor, str):
        study.finish_here()
    else:
        run_on_executor(study, executor)


def _is_a_worker() -> bool:
    """Workers start no workers of their own: the cores are taken."""
    return inside_a_study() or multiprocessing.parent_process() is not None


@contextmanager
def _progress_bar(count: int, progress: bool | None, unit: str) -> Iterator[Callable[[int], object]]:
    """A function that advances the bar, if there is one, by a number of items."""
    wanted = not inside_a_study() if progress is None else progress
    if not wanted:
        yield lambda finished: None
        return

    from tqdm import tqdm

    delay = 0 if progress else _SECONDS_BEFORE_A_BAR
    interval = _SECONDS_BETWEEN_REDRAWS if _is_watched() else _SECONDS_BETWEEN_LOGGED_REDRAWS
    with tqdm(total=count, unit=unit, delay=delay, mininterval=interval, miniters=1, leave=False) as bar:
        yield bar.update


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook. It may also be None, or any object that can write."""
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except AttributeError:
        return False


def tell_of_interruption(finished: int, count: int, what: str) -> None:
    """Warn, but never raise: a filter that turns warnings into errors must not cost the finished work."""
    message = f"Interrupted: only {finished:,} of {count:,} {what} are done."
    try:
        warn(message)
    except ModelWarning:
        print(f"epicompose: {message}", file=sys.stderr)
