"""The default way to run a study: in this thread, and on the other cores once the rest is long enough to pay for them.

Work that is spent in kernels goes to threads, and other work to processes. Helpers only ever save time: whatever they
cannot be given, or do not deliver, is done here.
"""

import math
import signal
from collections.abc import Sequence, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple, cast

from epicompose.parallel.executors import CHUNKS_PER_WORKER
from epicompose.parallel.jobs import ChunkResult, Inputs, PickledJob, Results
from epicompose.parallel.study import Study

if TYPE_CHECKING:
    import loky

# The seconds of work that pay for one helper. Empirical: a new process has to import Numba and SymPy, and a running
# one has to rebuild and compile the model.
_SECONDS_WORTH_A_THREAD = 0.005
_SECONDS_WORTH_A_RUNNING_PROCESS = 0.15
_SECONDS_WORTH_A_NEW_PROCESS = 2.0
_IDLE_SECONDS = 120  # a helper process ends after so long without work, and frees its memory
# This thread hands out work only between its own chunks, so a process needs enough to last through one of those.
_MOST_CHUNKS_PER_PROCESS = 3
# Each core has a process already, so threads inside linear algebra would only compete.
_ONE_THREAD_EACH = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class _Processes(NamedTuple):
    """Helpers from loky, which neither forks nor runs the user's script again."""

    executor: "loky.ProcessPoolExecutor"
    size: int

    def kill(self) -> None:
        self.executor.shutdown(wait=False, kill_workers=True)


#: Left by an earlier study. The next one takes them with `pop`, which is atomic, so no two studies share them.
_idle_processes: list[_Processes] = []


def run_with_helpers(study: Study[Inputs, Results]) -> None:
    """Finish the study. After each chunk done here, judge by its speed whether the rest is worth sharing."""
    while study.waiting:
        chunk, result = study.do_chunk_here()
        if chunk.stop == 1:  # the first item's time may be that of compiling
            continue
        seconds_each = result.seconds / len(chunk)
        seconds_left = seconds_each * study.waiting_count
        if study.job.suits_threads(seconds_each):
            threads = 1 + _helpers_worth(seconds_left, _SECONDS_WORTH_A_THREAD)
            if threads > 1:
                _share_among_threads(study, threads)
                break
        else:
            processes = _processes_for(seconds_left)
            if processes is not None:
                _share_with_processes(study, processes, chunk[-1:], _last_item_as_text(result))
                break
    study.finish_here()


def _helpers_worth(seconds: float, seconds_worth_one: float) -> int:
    if seconds < seconds_worth_one:
        return 0
    return min(_spare_cores(), int(seconds / seconds_worth_one))


def _spare_cores() -> int:
    import loky

    return loky.cpu_count() - 1


def _share_among_threads(study: Study[Inputs, Results], threads: int) -> None:
    """The threads draw on one queue, so they finish together. This thread only fills it, and collects."""
    executor = ThreadPoolExecutor(threads)
    try:
        while not (study.complete or study.failures):
            study.hand_out(executor, CHUNKS_PER_WORKER * threads, threads)
            study.wait_for_a_chunk()
            study.collect()
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


def _processes_for(seconds: float) -> _Processes | None:
    """Helpers for so many seconds of work, or None if they would not pay or cannot be had."""
    least_seconds = _SECONDS_WORTH_A_RUNNING_PROCESS if _idle_processes else _SECONDS_WORTH_A_NEW_PROCESS
    if seconds < least_seconds:
        return None
    size = min(_spare_cores(), math.ceil(seconds / _SECONDS_WORTH_A_NEW_PROCESS))
    if size == 0:
        return None
    with suppress(IndexError):
        idle = _idle_processes.pop()
        if idle.size >= size:
            return idle
        idle.kill()
    return _new_processes(size)


def _new_processes(size: int) -> _Processes | None:
    import loky

    try:
        executor = loky.ProcessPoolExecutor(
            size, timeout=_IDLE_SECONDS, initializer=_ignore_interrupts, env=_ONE_THREAD_EACH
        )
    except (OSError, NotImplementedError):  # a sandbox without semaphores
        return None
    return _Processes(executor, size)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to handle


def _share_with_processes(study: Study[Inputs, Results], processes: _Processes, known: range, answer: str) -> None:
    """Work beside the processes, if they give the `answer` that this process gave for the one item `known`.

    A function may depend on what only this process holds, such as a module that it changed, or a random generator of
    which each helper would get a copy. Shared out, it would give other rows than a serial run, and nothing would show.
    The repeated item also loads and compiles the model there, while this thread works on.
    """
    reusable = False
    try:
        repeats = _ask_to_repeat(study, processes, known)
        if not repeats:
            return
        while study.waiting and not all(repeat.done() for repeat in repeats):
            study.do_chunk_here()
        if all(_agrees(repeat, answer) for repeat in repeats if repeat.done()):
            _work_beside(study, processes)
            reusable = study.complete
    finally:
        if reusable and not _idle_processes:
            _idle_processes.append(processes)
        else:
            processes.kill()


def _ask_to_repeat(study: Study[Inputs, Results], processes: _Processes, known: range) -> list[Future[str]]:
    """One task for each process, or none if the job cannot be sent."""
    inputs = study.items.inputs(known)
    try:
        job = study.portable_job.pickled
        return [processes.executor.submit(_repeat, job, inputs) for _ in range(processes.size)]
    except Exception:  # pickling runs the user's code, and can fail in any way
        return []


def _repeat(job: PickledJob, inputs: object) -> str:
    return _last_item_as_text(job.run(inputs))


def _last_item_as_text(result: ChunkResult[Results] | ChunkResult[Sized]) -> str:
    """Text can be compared where the results cannot: NaN, arrays, and objects without equality."""
    last_batch = cast(Sequence[object], result.batches[-1])
    return repr(last_batch[-1:])


def _agrees(repeat: Future[str], answer: str) -> bool:
    return repeat.exception() is None and repeat.result() == answer


def _work_beside(study: Study[Inputs, Results], processes: _Processes) -> None:
    workers = 1 + processes.size
    while not (study.complete or study.failures):
        # A chunk cannot be taken back from a process, so none holds more than its share of what is left.
        share = math.ceil(study.waiting_count / (study.chunk_size * workers))
        chunks_each = min(share, _MOST_CHUNKS_PER_PROCESS)
        study.hand_out(processes.executor, chunks_each * processes.size, workers)
        if study.waiting:
            study.do_chunk_here(workers)
        else:
            study.wait_for_a_chunk()
        study.collect()
