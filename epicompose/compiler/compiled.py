"""The compiled model, for use with SciPy or a solver of one's own."""

import math
import threading
from typing import TYPE_CHECKING, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator, check_dense
from epicompose.compiler.patankar.system import (
    counting_system,
    default_denominator,
    orient_rates,
    patankar_system,
    step_buffer,
)
from epicompose.errors import ModelError, listing
from epicompose.expressions.expression import finite
from epicompose.model.model import Model

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_MOST_STATES_SHOWN = 10


class CompiledModel:
    """A model's right-hand side, Jacobian and NSFD system, as functions of a vector. Threads may share it.

    Pulses are no part of these; `simulate` applies them.

    Parameters
    ----------
    model : Model
        The model to compile.

    Attributes
    ----------
    states : tuple of str
        The names of the entries of the state vector. From `compile_model` they are the compartments. In
        `Solver.integrate` the running totals of the named flows and pulses follow those.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> compiled = ec.compile_model(sir())
    >>> compiled.states
    ('S', 'I', 'R')
    >>> print(compiled.rhs(0, compiled.initial).round(2))
    [-2.97  1.97  1.  ]
    """

    def __init__(self, model: Model) -> None:
        evaluator = Evaluator(model)
        evaluator.at(evaluator.start).check_rates("at the start")
        self._set_up(evaluator, evaluator.start, (-math.inf, math.inf), math.inf)

    def _set_up(self, evaluator: Evaluator, initial: Floats, window: tuple[float, float], max_step: float) -> None:
        wiring = evaluator.wiring
        self._evaluator = evaluator
        self._lock = threading.Lock()
        self._initial = initial
        self._window = window
        self._max_step = max_step
        self._change_slots = wiring.change_slots
        self.states: tuple[str, ...] = wiring.states
        if len(initial) > wiring.n:
            self._change_slots = np.append(wiring.change_slots, wiring.tally_change_slots)
            self.states += wiring.tallies

    @property
    def initial(self) -> Floats:
        """The starting state, as a new vector. In `Solver.integrate`, it is the state that the stretch starts from."""
        return self._initial.copy()

    @property
    def max_step(self) -> float:
        """The longest step that an adaptive method should take, so as not to miss a brief smooth peak in a rate.

        In `Solver.integrate`, if any rate uses `t`, it is 1/1000 of the time at which the stretch ends. Otherwise it
        is infinite.
        """
        return self._max_step

    def _at(self, t: float, x: ArrayLike) -> Evaluator:
        vector = np.asarray(x)
        if vector.shape != (len(self.states),):
            raise ModelError(
                f"The state must be a vector of {len(self.states)} values ({listing(self.states)}), "
                f"not of shape {vector.shape}."
            )
        earliest, latest = self._window
        if t < earliest:
            t = earliest
        elif t > latest:
            t = latest
        return self._evaluator.at(vector[: self._evaluator.wiring.n], t)

    def rhs(self, t: float, x: ArrayLike) -> Floats:
        """The rate of change, dx/dt.

        Parameters
        ----------
        t : float
            The time.
        x : array_like
            The state, in the order of `states`.

        Returns
        -------
        numpy.ndarray
            A new vector, in the same order.
        """
        with self._lock:
            return self._at(t, x).read(self._change_slots)

    @overload
    def jacobian(self, t: float, x: ArrayLike, *, sparse: Literal[False] = False) -> Floats: ...

    @overload
    def jacobian(self, t: float, x: ArrayLike, *, sparse: bool) -> "Floats | csc_array": ...

    def jacobian(self, t: float, x: ArrayLike, *, sparse: bool = False) -> "Floats | csc_array":
        """The exact derivative of `rhs` by the state.

        Parameters
        ----------
        t : float
            The time.
        x : array_like
            The state, in the order of `states`.
        sparse : bool, optional
            Whether to return a sparse matrix.

        Returns
        -------
        numpy.ndarray or scipy.sparse.csc_array
            Entry [i, j] is the derivative of dx[i]/dt by x[j].

        Raises
        ------
        LimitExceeded
            If a dense matrix would have over 12,000 rows.
        """
        size = len(self.states)
        with self._lock:
            evaluator = self._at(t, x)
            tally_count = size - evaluator.wiring.n  # no rate depends on these, so their columns are 0
            if sparse:
                matrix = evaluator.sparse_derivatives().of_slots(self._change_slots, evaluator.wiring.state_slots)
                matrix.resize(size, size)
                return matrix
            check_dense(size, "Without sparse=True the Jacobian")
            dense = evaluator.jacobian(self._change_slots)
        if tally_count:
            return np.hstack([dense, np.zeros((size, tally_count))])
        return dense

    def nsfd_system(
        self,
        x: ArrayLike,
        dt: float,
        *,
        t: float = 0.0,
        sparse: bool = False,
    ) -> "tuple[Floats | csc_array, Floats]":
        """The linear system A·x′ = b whose solution is one first-order NSFD step from x.

        Parameters
        ----------
        x : array_like
            The state before the step, in the order of `states`.
        dt : float
            The length of the step.
        t : float, optional
            The time before the step.
        sparse : bool, optional
            Whether to return a sparse matrix.

        Returns
        -------
        A : numpy.ndarray or scipy.sparse.csc_array
            I + φM, where M holds the per-head rates at x, and the demography chooses the denominator φ(dt).
        b : numpy.ndarray
            x + φ·inflow.

        Raises
        ------
        ModelError
            If a rate is undefined at x, or negative on a one-way flow.
        """
        if finite(dt, "The step dt") <= 0:
            raise ModelError(f"The step dt must be positive, not {dt}.")
        if not sparse:
            check_dense(len(self.states), "Without sparse=True the NSFD matrix")

        wiring = self._evaluator.wiring
        rates = step_buffer(wiring).rates
        with self._lock:
            evaluator = self._at(t, x)
            if not orient_rates(evaluator.for_kernel(), wiring.edges, rates):
                evaluator.check_rates("at this state")
            phi = default_denominator(evaluator, dt)

        build = counting_system if len(self.states) > wiring.n else patankar_system
        matrix, vector = build(wiring.edges, rates, np.asarray(x, dtype=float), phi)
        if sparse:
            return matrix, vector
        return matrix.toarray(), vector

    def __reduce__(self) -> tuple[object, ...]:
        return compile_stretch, (self._evaluator.model, self._initial, self._window, self._max_step)

    def __repr__(self) -> str:
        names = listing(self.states, _MOST_STATES_SHOWN)
        return f"<CompiledModel of {self._evaluator.model.name!r}: states {names}>"


def compile_stretch(model: Model, initial: Floats, window: tuple[float, float], max_step: float) -> CompiledModel:
    """The model for one smooth stretch of a run. Its rates are read at the nearest time within `window`.

    If `initial` has the tallies after the compartments, then they are part of the state.
    """
    compiled = CompiledModel.__new__(CompiledModel)
    compiled._set_up(Evaluator(model), initial, window, max_step)
    return compiled


def model_of(compiled: CompiledModel) -> Model:
    return compiled._evaluator.model


def compile_model(model: Model) -> CompiledModel:
    """Compile a model to machine code. Models that differ only in their numbers share that code.

    Parameters
    ----------
    model : Model
        The model to compile.

    Returns
    -------
    CompiledModel
        Its right-hand side and Jacobian, in the form that `scipy.integrate.solve_ivp` takes.

    Raises
    ------
    ModelError
        If a rate is undefined at the start, or negative on a one-way flow.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> from scipy.integrate import solve_ivp
    >>> compiled = ec.compile_model(sir())
    >>> solution = solve_ivp(compiled.rhs, (0, 140), compiled.initial, rtol=1e-8)
    >>> print(solution.y[2, -1].round(1))
    941.1
    """
    return CompiledModel(model)
