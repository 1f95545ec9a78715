"""SciPy's methods as a solver. It uses only epicompose's public names, as a solver of one's own would."""

import math
import threading
from contextlib import nullcontext
from numbers import Real
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import scipy
from attrs import field, frozen
from numpy.typing import NDArray

from epicompose import CompiledModel, LimitExceeded, ModelError, SimulationError, Solver

if TYPE_CHECKING:
    from scipy.integrate import OdeSolver
    from scipy.sparse import csc_array

Floats: TypeAlias = NDArray[np.float64]

_EXPLICIT_METHODS = ("RK23", "RK45", "DOP853")
_IMPLICIT_METHODS = ("Radau", "BDF", "LSODA")

_DEFAULT_RTOL = 1e-8
_LEAST_RTOL = 1e-13  # SciPy overrides anything below 100 times the machine's precision
# When an epidemic rebounds depends on the digits of its trough, so by default errors are relative down to this share
# of the smallest value that is not 0.
_TROUGH_ATOL = 1e-30
_LEAST_ATOL = 1e-100  # SciPy squares rate/atol, which must not overflow

_MOST_DENSE = 150  # entries of the state; past about this, a sparse factorisation is the faster
_MOST_FOR_LSODA = 12_000  # it keeps a dense matrix, which then takes a gigabyte
_STEPS_BETWEEN_CHECKS = 5000  # of progress: about a second, and more than a sharp transient takes
_MOST_STEPS_AHEAD = 1e6  # minutes of work
# A run is not judged by its early pace: only once it has taken this many steps, or would have at its present pace.
_LEAST_STEPS_BEHIND = 1e5
_BLOW_UP_GROWTH = 1e8  # a failure is put down to a value that is this many times the largest at the start; empirical

_LSODA_LOCK = threading.Lock()  # its Fortran version can solve only one problem at a time


def _checked_method(method: str) -> str:
    known = _EXPLICIT_METHODS + _IMPLICIT_METHODS
    for name in known:
        if isinstance(method, str) and method.lower() == name.lower():
            return name
    raise ModelError(f"{method!r:.60} is not a method of SciPy's solve_ivp. Choose from: {', '.join(known)}.")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _checked_rtol(rtol: float) -> float:
    if not (_is_number(rtol) and _LEAST_RTOL <= rtol < 1):
        raise ModelError(f"rtol must be a number between {_LEAST_RTOL:g} and 1, not {rtol!r:.60}.")
    return float(rtol)


def _checked_atol(atol: float | None) -> float | None:
    if atol is None:
        return None
    if not (_is_number(atol) and 0 <= atol < math.inf):
        raise ModelError(f"atol must be a finite number that is at least 0, not {atol!r:.60}.")
    return float(atol) or None


@frozen
class SciPy(Solver):
    """One of the methods of `scipy.integrate.solve_ivp`: much slower than `Adaptive`, but an independent check on it.

    The implicit methods get the exact Jacobian. For "Radau" and "BDF" it is sparse in a large model.

    Parameters
    ----------
    method : {"RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"}
        The first three are explicit. The others suit stiff models.
    rtol : float, optional
        The relative tolerance, from 1e-13 to below 1.
    atol : float, optional
        The absolute tolerance. By default, or if it is 0, it is 1e-30 of the smallest positive value at the start of
        each smooth stretch, so that results depend on no unit and deep troughs keep their digits.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> run = ec.simulate(sir(), 140, ec.SciPy("LSODA", rtol=1e-9))
    >>> print(run["R"][-1].round(1))
    941.1
    """

    method: str = field(converter=_checked_method)
    rtol: float = field(default=_DEFAULT_RTOL, converter=_checked_rtol)
    atol: float | None = field(default=None, converter=_checked_atol)

    def integrate(self, system: CompiledModel, state: Floats, times: Floats) -> Floats:
        lock = _LSODA_LOCK if self.method == "LSODA" else nullcontext()
        with lock, np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
            return _Stretch(self, system, state, times).solve()


class _Stretch:
    """One call of `integrate`. It steps as `solve_ivp` does, and also stops where the steps make no progress.

    SciPy's clock reads 0 at the start of the stretch. A compartment that starts empty needs very short first steps,
    which would be lost in the rounding of a later time.
    """

    def __init__(self, solver: SciPy, system: CompiledModel, state: Floats, times: Floats) -> None:
        self.solver = solver
        self.system = system
        self.start = float(times[0])
        self.clock_times = np.asarray(times, dtype=float) - self.start
        #: the clock and the state after the last good step
        self.clock = 0.0
        self.state = np.array(state, dtype=float)
        self.steps_taken = 0
        self.largest_at_start = float(np.abs(self.state).max())

    def solve(self) -> Floats:
        if not np.isfinite(self._rhs(0.0, self.state)).all():
            raise self._failure("a rate is not finite")
        method = self._method()
        table = np.empty((len(self.clock_times), len(self.state)))
        table[0] = self.state
        row = 1
        while True:
            clock_before = self.clock
            for _ in range(_STEPS_BETWEEN_CHECKS):
                self._step(method)
                stop = int(self.clock_times.searchsorted(self.clock, "right"))
                if stop > row:
                    table[row:stop] = method.dense_output()(self.clock_times[row:stop]).T
                    row = stop
                if method.status == "finished":
                    return table
            self._check_progress(clock_before)

    def _method(self) -> "OdeSolver":
        name = self.solver.method
        if name == "LSODA" and len(self.state) > _MOST_FOR_LSODA:
            raise LimitExceeded(
                f"LSODA keeps a dense matrix, so it is limited to {_MOST_FOR_LSODA:,} equations, not "
                f'{len(self.state):,}. Use SciPy("BDF"), or an explicit method.'
            )
        smallest = min(self.state[self.state > 0], default=1.0)
        atol = self.solver.atol or _TROUGH_ATOL * smallest
        options: dict[str, object] = {
            "rtol": self.solver.rtol,
            "atol": max(atol, _LEAST_ATOL),
            "max_step": self.system.max_step,
        }
        if name in _IMPLICIT_METHODS:
            options["jac"] = self._jacobian
        method_class = getattr(scipy.integrate, name)
        return method_class(self._rhs, 0.0, self.state.copy(), self.clock_times[-1], **options)

    def _rhs(self, clock: float, x: Floats) -> Floats:
        return self.system.rhs(self.start + clock, x)

    def _jacobian(self, clock: float, x: Floats) -> "Floats | csc_array":
        """An entry that is not finite, as for √x at 0, is taken as 0.

        The Jacobian only guides Newton's method, so that can slow a step, but does not change the equation solved.
        """
        sparse = len(x) > _MOST_DENSE and self.solver.method != "LSODA"
        matrix = self.system.jacobian(self.start + clock, x, sparse=sparse)
        entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
        entries[~np.isfinite(entries)] = 0.0
        return matrix

    def _step(self, method: "OdeSolver") -> None:
        try:
            complaint = method.step()
        except (ValueError, RuntimeError) as error:  # SciPy's factorisations refuse what is singular or not finite
            raise self._failure(f"SciPy says {str(error)!r}") from error
        if method.status == "failed":
            raise self._failure(f"SciPy says {complaint!r}")
        if not np.isfinite(method.y).all():
            raise self._failure("the next state is not finite")
        self.steps_taken += 1
        self.clock = float(method.t)
        self.state[:] = method.y

    def _check_progress(self, clock_before: float) -> None:
        """Give up if the end is out of reach at the recent pace."""
        mean_step = (self.clock - clock_before) / _STEPS_BETWEEN_CHECKS
        elapsed = self.start + self.clock
        remaining = self.clock_times[-1] - self.clock
        is_under_way = self.steps_taken >= _LEAST_STEPS_BEHIND or elapsed >= _LEAST_STEPS_BEHIND * mean_step
        if is_under_way and remaining >= _MOST_STEPS_AHEAD * mean_step:
            raise self._failure(f"at steps of {mean_step:.3g} it would need over {_MOST_STEPS_AHEAD:,.0f} more")

    def _failure(self, cause: str) -> SimulationError:
        t = self.start + self.clock
        is_huge = np.abs(self.state) > _BLOW_UP_GROWTH * max(self.largest_at_start, 1.0)
        if is_huge.any():
            first = int(np.argmax(is_huge))  # a compartment, since those come before the totals that count them
            name = self.system.states[first]
            return SimulationError(
                f"{name} blows up at t = {t:.6g}, where it has reached {self.state[first]:.3g}. "
                "Check the signs and sizes of the rates that feed it.",
                t=t,
                blows_up=name,
            )
        return SimulationError(
            f"SciPy's {self.solver.method} failed at t = {t:.6g}: {cause}. Check for a rate that is undefined or "
            "switches without end there. Otherwise try a larger atol, or another method: an implicit one if stiff.",
            t=t,
        )
