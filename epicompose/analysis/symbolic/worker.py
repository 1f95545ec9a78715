"""Worker processes, which can be killed whatever they are doing, and are kept from one job to the next.

A worker is a new interpreter, reached through pipes. `multiprocessing` would fork a process that may have threads, or
else run the user's script again; and it lets no daemonic process, such as a worker of Dask, have children.
"""

import atexit
import os
import queue
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

import epicompose
from epicompose.analysis.symbolic.messages import GREETING, receive, send

_MOST_IDLE_WORKERS = 4  # each holds some 80 MB; only threads that ask for formulas at the same time start a second
_READER_PATIENCE = 1.0  # seconds for the thread that reads a killed worker's pipe to see it close
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# The arguments are the folder that holds this very package, and then the program's sys.path. Ctrl-C in a terminal
# reaches the worker too. Unless the program ignores it, it ends the worker at once, in native code as well.
_WORKER_CODE = """
import sys
sys.path[:] = sys.argv[2:]
import signal
if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
sys.path.insert(0, sys.argv[1])
import epicompose
del sys.path[0]
from epicompose.analysis.symbolic.worker_main import serve
serve()
"""

# A worker in native code cannot notice that its program was killed, even from another thread. So a second, tiny
# process waits on a pipe that only the program holds, and kills the worker when that closes. Signal 9 is SIGKILL, and
# on Windows os.kill takes it as the exit code for TerminateProcess.
_GUARD_CODE = """
import os, sys
try:
    os.read(0, 1)
finally:
    os.kill(int(sys.argv[1]), 9)
"""

# No lock guards these: a set's and a deque's single operations are atomic, and a lock could be held during a fork.
_running: set["Worker"] = set()
_idle: deque["Worker"] = deque()


class Worker:
    """One process and its guard. It serves one thread at a time. Raises OSError if it cannot be started."""

    def __init__(self) -> None:
        if not sys.executable or getattr(sys, "frozen", False):
            raise OSError("this program has no Python interpreter to start")
        home = Path(epicompose.__file__).parent.parent
        self._process = subprocess.Popen(
            [sys.executable, "-c", _WORKER_CODE, str(home), *import_path()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=os.environ | _ONE_THREAD,
        )
        try:
            self._guard = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _GUARD_CODE, str(self._process.pid)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                bufsize=0,
            )
        except BaseException:
            self._process.kill()
            self._process.communicate()
            raise
        self._requests = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)
        self._lifeline = cast(IO[bytes], self._guard.stdin)
        self._has_greeted = False
        self._reader: threading.Thread | None = None
        _running.add(self)

    def submit(self, request: bytes) -> "queue.SimpleQueue[bytes | None]":
        """Send a request. The queue gets the worker's two messages, or None if it dies first.

        A thread does the talking, since Windows cannot wait on a pipe for a limited time.
        """
        inbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        reader = threading.Thread(target=self._converse, args=(request, inbox), daemon=True)
        reader.start()
        self._reader = reader
        return inbox

    def _converse(self, request: bytes, inbox: "queue.SimpleQueue[bytes | None]") -> None:
        try:
            self._await_greeting()
            send(self._requests, request)
            inbox.put(receive(self._replies))  # the work has started
            inbox.put(receive(self._replies))
        except (EOFError, OSError, ValueError):  # ValueError: the pipe was closed at this end
            inbox.put(None)

    def _await_greeting(self) -> None:
        while not self._has_greeted:
            line = self._replies.readline()
            if not line:
                raise EOFError
            self._has_greeted = line.endswith(GREETING)

    @property
    def is_alive(self) -> bool:
        return self._guard.poll() is None and self._process.poll() is None

    def release(self) -> None:
        """Keep the worker, which has finished its job, for the next."""
        if len(_idle) < _MOST_IDLE_WORKERS:
            _idle.append(self)
        else:
            self.kill()

    def kill(self) -> int:
        """End both processes, and return the worker's exit code. It is safe to call again."""
        self._process.kill()
        self._guard.kill()
        self._guard.wait()  # first, since the worker's id may be used again once it has been waited for
        code = self._process.wait()
        if self._reader is not None:
            self._reader.join(_READER_PATIENCE)
        self._close_pipes()
        _running.discard(self)
        return code

    def disown(self) -> None:
        """In a forked copy of the program, let go of the original's worker."""
        self._close_pipes()
        for process in (self._process, self._guard):
            process.poll()  # finds that it is not our child, and so will not warn that it still runs

    def _close_pipes(self) -> None:
        for pipe in (self._requests, self._replies, self._lifeline):
            pipe.close()


def import_path() -> list[str]:
    return [entry for entry in sys.path if isinstance(entry, str)]


def take_worker() -> Worker:
    """An idle worker or else a new one, for the caller to release or kill."""
    while True:
        try:
            worker = _idle.pop()
        except IndexError:
            return Worker()
        if worker.is_alive:
            return worker
        worker.kill()


def start_worker() -> None:
    """Have a worker get ready, while this process does something else. It returns at once."""
    with suppress(OSError):  # the first job meets the same fault, and reports it
        take_worker().release()


def _kill_all() -> None:
    _idle.clear()
    for worker in _running.copy():
        worker.kill()


def _disown_all() -> None:
    for worker in _running:
        worker.disown()
    _running.clear()
    _idle.clear()


atexit.register(_kill_all)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown_all)
