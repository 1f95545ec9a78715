"""The books of a study: which items are waiting, which are out with a worker, and which are finished."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, runtime_checkable

from epicompose.parallel.jobs import ChunkResult, Inputs, Job, PortableJob, Results, run_chunk

_InputsGiven = TypeVar("_InputsGiven", covariant=True)
_ResultsTaken = TypeVar("_ResultsTaken", contravariant=True)

# A chunk is at most this many times the one before, whose few items may have been unusually quick. Empirical.
_MOST_CHUNK_GROWTH = 4.0
_CLOCK_TICK_SECONDS = 1e-9  # added to a chunk's time, which a coarse clock may give as 0
_LONGEST_WAIT_SECONDS = 0.1  # Windows hears Ctrl-C only between waits


class Items(Protocol[_InputsGiven, _ResultsTaken]):
    """The caller's side of a study: where inputs come from, and where results go. Only the calling thread uses it."""

    @property
    def count(self) -> int:
        """How many items there are."""

    def inputs(self, chunk: range) -> _InputsGiven:
        """The job's argument for these items."""

    def receive(self, first: int, results: _ResultsTaken) -> None:
        """Take the results of consecutive items. Chunks arrive in any order."""

    def lose(self, chunk: range, why: str) -> None:
        """Hear of items that will have no results, because their worker failed."""


@runtime_checkable
class Executor(Protocol):
    """What a study needs of a `concurrent.futures` executor."""

    def submit(self, task: Callable[..., Any], /, *arguments: Any) -> Future[Any]:
        """Begin `task(*arguments)`."""


class Failure(NamedTuple):
    """A chunk that an executor would not take, or did not deliver."""

    chunk: range
    error: BaseException


class Study(Generic[Inputs, Results]):
    """One pass of a job over some items. Each item is waiting, `pending`, among the `failures`, or finished.

    Chunks are sized to take `chunk_seconds`, by the speed of the last one. `advance` is told how many items finish.
    """

    def __init__(
        self,
        job: Job[Inputs, Results],
        items: Items[Inputs, Results],
        chunk_seconds: float,
        advance: Callable[[int], object],
    ) -> None:
        self.job = job
        self.portable_job = PortableJob(job)
        self.items = items
        self.chunk_size = job.smallest_chunk
        self.waiting = [range(items.count)]
        self.pending: dict[Future[ChunkResult[Results]], range] = {}
        self.failures: list[Failure] = []
        self.finished = 0
        #: the distinct messages from other processes, in the order of their arrival
        self.warnings: dict[str, None] = {}
        self._chunk_seconds = chunk_seconds
        self._advance = advance

    @property
    def complete(self) -> bool:
        return self.finished == self.items.count

    @property
    def waiting_count(self) -> int:
        return sum(map(len, self.waiting))

    def do_chunk_here(self, workers: int = 1) -> tuple[range, ChunkResult[Results]]:
        """Do the next chunk in this thread, which is one of so many `workers`."""
        chunk = self._next_chunk(workers)
        result = self.portable_job.run(self.items.inputs(chunk))
        self._accept(chunk, result)
        return chunk, result

    def finish_here(self) -> None:
        """Do all that is unfinished in this thread, whoever had it before."""
        self.waiting += self.pending.values()
        self.waiting += [failure.chunk for failure in self.failures]
        self.waiting.sort(key=lambda chunk: chunk.start)
        self.cancel_pending()
        self.failures.clear()
        while self.waiting:
            self.do_chunk_here()

    def hand_out(self, executor: Executor, most_pending: int, workers: int) -> None:
        """Submit chunks until `most_pending` are out. If the executor refuses one, all that are waiting have failed."""
        while self.waiting and len(self.pending) < most_pending:
            chunk = self._next_chunk(workers)
            try:
                future = executor.submit(run_chunk, self.portable_job, self.items.inputs(chunk))
            except Exception as error:  # it is closed or broken, or pickling the user's function failed
                self.failures += [Failure(refused, error) for refused in (chunk, *self.waiting)]
                self.waiting.clear()
            else:
                self.pending[future] = chunk

    def wait_for_a_chunk(self) -> None:
        wait(self.pending, _LONGEST_WAIT_SECONDS, FIRST_COMPLETED)

    def collect(self) -> None:
        """Take in the pending chunks that have ended, well or badly."""
        ended = [future for future in self.pending if future.done()]
        for future in ended:
            chunk = self.pending.pop(future)
            try:
                result = future.result()
            except Exception as error:
                self.failures.append(Failure(chunk, error))
            else:
                self._accept(chunk, result)

    def collect_after_interruption(self) -> None:
        """Take in what the workers had finished. Ctrl-C may have reached each of them too."""
        for _ in range(len(self.pending)):
            with suppress(KeyboardInterrupt):
                self.collect()
                return

    def give_up(self, chunk: range, why: str) -> None:
        self.items.lose(chunk, why)
        self._count_as_finished(len(chunk))

    def cancel_pending(self) -> None:
        for future in self.pending:
            future.cancel()
        self.pending.clear()

    def _next_chunk(self, workers: int) -> range:
        """Chunks shrink towards the end, to half a worker's share of what waits, so that all finish together."""
        half_a_share = self.waiting_count // (2 * workers)
        size = max(self.job.smallest_chunk, min(self.chunk_size, half_a_share))
        earliest = self.waiting.pop(0)
        if len(earliest) > size:
            self.waiting.insert(0, earliest[size:])
        return earliest[:size]

    def _accept(self, chunk: range, result: ChunkResult[Results]) -> None:
        received = 0
        for batch in result.batches:
            self.items.receive(chunk.start + received, batch)
            received += len(batch)
        self._count_as_finished(received)
        self.warnings |= dict.fromkeys(result.warnings)
        if result.error is not None:
            raise result.error
        growth = self._chunk_seconds / (result.seconds + _CLOCK_TICK_SECONDS)
        self.chunk_size = max(1, int(received * min(growth, _MOST_CHUNK_GROWTH)))

    def _count_as_finished(self, count: int) -> None:
        self.finished += count
        self._advance(count)
