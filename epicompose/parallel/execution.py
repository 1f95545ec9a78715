"""Runs the items of a study in chunks: here, on this machine's other cores, or on the user's executor."""

import sys
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from typing import Any

from epicompose.errors import ModelError, ModelWarning, warn
from epicompose.parallel.workers import Done, Job, Parcel, Pool, busy, fingerprint, may_start_helpers, perform, reason

_CHUNK_SECONDS = 0.05  # long beside the cost of sending a chunk, short beside a person's patience
_REMOTE_CHUNK_SECONDS = 0.25
_QUIET_SECONDS = 2.0  # before a progress bar appears
_UNKNOWN_WIDTH = 32  # workers assumed of an executor that does not say how many it has
_MOST_WARNINGS = 5  # passed on from worker processes


class Study:
    """One pass of `job` over `count` items.

    `inputs(first, stop)` gives the job's argument for those items. `receive(first, results)` takes the results of
    consecutive items, and `lose(first, stop, why)` hears of items whose worker failed.
    """

    def __init__(
        self,
        job: Job,
        count: int,
        inputs: Callable[[int, int], Any],
        receive: Callable[[int, Any], None],
        lose: Callable[[int, int, str], None],
    ) -> None:
        self.parcel, self.count, self.inputs, self.receive, self.lose = Parcel(job), count, inputs, receive, lose
        self.size, self.issued, self.finished = job.block, 0, 0
        self.pending: dict[Future[Done], tuple[int, int]] = {}
        self.returned: deque[tuple[int, int]] = deque()
        self.warnings: dict[str, None] = {}
        self.bar: Any = None

    def run(self, executor: Any, progress: bool | None, unit: str) -> bool:
        """Do the work, and say whether it was completed. After Ctrl-C, whatever had finished has been received."""
        from tqdm import tqdm

        if not (executor is None or executor == "serial" or (hasattr(executor, "submit") and not callable(executor))):
            raise ModelError(
                f"executor= takes a concurrent.futures executor, a Dask client or 'serial', not {executor!r:.60}."
            )
        nested = busy()
        if progress or (progress is None and not nested):
            watched = getattr(sys.stderr, "isatty", bool)() or "ipykernel" in sys.modules
            delay, interval = 0 if progress else _QUIET_SECONDS, 0.1 if watched else _QUIET_SECONDS
            self.bar = tqdm(total=self.count, unit=unit, delay=delay, mininterval=interval, miniters=1, leave=False)
        try:
            if executor is None or executor == "serial":
                self.run_here(helped=executor is None and may_start_helpers())
            else:
                self.run_on(executor)
        except KeyboardInterrupt:
            if nested:
                raise
            self.salvage()
        finally:
            for future in self.pending:
                future.cancel()
            if self.bar is not None:
                self.bar.close()
        if self.finished < self.count:
            return False
        for message in list(self.warnings)[:_MOST_WARNINGS]:
            warn(message)
        return True

    def take(self, ways: int) -> tuple[int, int]:
        """The next chunk. Chunks shrink towards the end, so that `ways` workers finish together."""
        if self.returned:
            return self.returned.popleft()
        first = self.issued
        size = max(self.parcel.job.block, min(self.size, (self.count - first) // (2 * ways)))
        self.issued = min(self.count, first + size)
        return first, self.issued

    def accept(self, first: int, done: Done, seconds_wanted: float) -> None:
        count = 0
        for results in done.results:
            self.receive(first + count, results)
            count += len(results)
        self.advance(count)
        self.warnings |= dict.fromkeys(done.warnings)
        if done.error is not None:
            raise done.error
        self.size = max(1, int(count * min(4.0, seconds_wanted / (done.seconds + 1e-9))))

    def advance(self, count: int) -> None:
        self.finished += count
        if self.bar is not None:
            self.bar.update(count)

    def submit(self, executor: Any, ways: int) -> None:
        span = self.take(ways)
        self.returned.appendleft(span)
        self.pending[executor.submit(perform, self.parcel, self.inputs(*span))] = span
        self.returned.popleft()

    def salvage(self) -> None:
        for future, (first, _) in self.pending.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                with suppress(KeyboardInterrupt):
                    self.accept(first, future.result(), _CHUNK_SECONDS)

    def run_here(self, helped: bool) -> None:
        """Work in this thread, and share with helpers once the work is seen to be long enough to pay for them."""
        pool, job = None, self.parcel.job
        try:
            while self.finished < self.count:
                if pool is not None:
                    self.share(pool)
                if self.issued == self.count and not self.returned:
                    self.reclaim_or_wait(pool)
                    continue
                first, stop = self.take(1 + (pool.width if pool else 0))
                done = perform(self.parcel, self.inputs(first, stop))
                self.accept(first, done, _CHUNK_SECONDS)
                if helped and pool is None and stop > 1:  # the first item's time may be that of compiling
                    each = done.seconds / (stop - first)
                    pool = Pool.for_work(each * (self.count - stop), job.suits_threads(each))
                    if pool is not None:
                        pool.audition(self.parcel, self.inputs(stop - 1, stop), fingerprint(done))
        finally:
            if pool is not None:
                pool.close(abruptly=self.finished < self.count)

    def reclaim_or_wait(self, pool: Pool | None) -> None:
        if pool and pool.threads and self.pending and (last := next(reversed(self.pending))).cancel():
            self.returned.append(self.pending.pop(last))
        else:
            wait(self.pending, 0.1, FIRST_COMPLETED)

    def share(self, pool: Pool) -> None:
        """Collect from the helpers and give them more. What they fail to deliver is done here instead."""
        for future in [future for future in self.pending if future.done()]:
            span = self.pending.pop(future)
            if future.cancelled() or future.exception() is not None:
                self.returned.append(span)
                pool.dismiss()
            else:
                self.accept(span[0], future.result(), _CHUNK_SECONDS)
        try:
            # A helper has chunks in hand for as long as this thread is at work on its own, but fewer near the end.
            plenty = pool.threads or self.count - self.issued > 4 * pool.width * self.size
            depth = 3 if plenty else 1 + (self.size > 1)
            while not self.returned and self.issued < self.count - 1 and len(self.pending) < depth * pool.ready():
                self.submit(pool.executor, 1 + pool.width)
        except (RuntimeError, OSError):
            pool.dismiss()

    def run_on(self, executor: Any) -> None:
        width = getattr(executor, "_max_workers", None) or _UNKNOWN_WIDTH
        if hasattr(executor, "get_executor"):  # a Dask client
            width = max(sum(executor.nthreads().values()), _UNKNOWN_WIDTH)
            executor = executor.get_executor(pure=False)
        while self.finished < self.count:
            while (self.issued < self.count or self.returned) and len(self.pending) < 2 * width:
                try:
                    self.submit(executor, width)
                except Exception as error:
                    self.fail(self.returned.popleft(), error)
                    self.fail((self.issued, self.count), error)
                    self.issued = self.count
            for future in wait(self.pending, 0.1, FIRST_COMPLETED).done:  # Windows hears Ctrl-C only between waits
                span = self.pending.pop(future)
                try:
                    done = future.result()
                except Exception as error:
                    self.fail(span, error)
                else:
                    self.accept(span[0], done, _REMOTE_CHUNK_SECONDS)

    def fail(self, span: tuple[int, int], error: BaseException) -> None:
        if not self.finished and not isinstance(error, BrokenExecutor) and type(error).__name__ != "KilledWorker":
            raise ModelError(
                f"The executor could not run the work ({reason(error)}). It must be open, and its workers need "
                "epicompose, the modules that the model and the function use, and a function that can be pickled."
            ) from error
        if span[0] < span[1]:
            self.lose(*span, f"The worker failed: {reason(error)}")
            self.advance(span[1] - span[0])


def tell_of_interruption(finished: int, count: int, what: str) -> None:
    """Warn, but never raise: a filter that turns warnings into errors must not cost the finished work."""
    message = f"Interrupted: only {finished:,} of {count:,} {what} are done."
    try:
        warn(message)
    except ModelWarning:
        print(f"epicompose: {message}", file=sys.stderr)
