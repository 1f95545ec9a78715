"""What the benchmarks share: a row of the table, and a timer."""

import sys
import time
from typing import NamedTuple


class Row(NamedTuple):
    """One comparison. It is met when the peer's time over ours reaches `target_ratio`."""

    work: str
    peer: str
    ours_seconds: float
    peer_seconds: float
    target_ratio: float

    @property
    def ratio(self):
        return self.peer_seconds / self.ours_seconds


def best_time(function, budget=1.0, fewest=3):
    """The shortest of several warm calls, repeated for about `budget` seconds."""
    function()
    times, deadline = [], time.perf_counter() + budget
    while len(times) < fewest or time.perf_counter() < deadline:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes():
    """This process's own peak, on Linux. getrusage would report its parent's if that were larger."""
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def forget():
    """Empty SymPy's cache and our own, so that nothing of an earlier model helps."""
    import sympy

    sympy.core.cache.clear_cache()
    for name, module in list(sys.modules.items()):
        for function in list(vars(module).values()) if name.startswith("epicompose.") else ():
            if hasattr(type(function), "cache_clear") and function.__name__ not in ("term", "_host"):
                function.cache_clear()
