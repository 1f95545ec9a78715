"""The compiled model, for use with SciPy or a solver of one's own."""

import threading
from typing import Any

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator, check_dense
from epicompose.compiler.patankar import denominator, edge_table, nsfd_rate, oriented_rates, patankar_system
from epicompose.errors import ModelError, listing
from epicompose.expressions.expression import finite
from epicompose.model.model import Model


class CompiledModel:
    """A model's right-hand side, Jacobian and NSFD system. Pulses are no part of these; `simulate` applies them."""

    def __init__(self, model: Model) -> None:
        self._evaluator = evaluator = Evaluator(model)
        self._lock = threading.Lock()
        #: the compartments, in the order of the state vector
        self.states: tuple[str, ...] = evaluator.wiring.states
        evaluator.at(evaluator.start).check_rates("at the start")

    @property
    def initial(self) -> Floats:
        """The starting state as a vector."""
        return self._evaluator.start.copy()

    def _at(self, t: float, x: Any) -> Evaluator:
        if np.shape(x) != (len(self.states),):
            raise ModelError(
                f"The state must be a vector of {len(self.states)} values ({listing(self.states)}), "
                f"not of shape {np.shape(x)}."
            )
        return self._evaluator.at(x, t)

    def rhs(self, t: float, x: Any) -> Floats:
        """dx/dt."""
        with self._lock:
            return self._at(t, x).change.copy()

    def jacobian(self, t: float, x: Any, *, sparse: bool = False) -> Any:
        """The exact derivative of `rhs` by the state: a NumPy array, or a SciPy CSC array if `sparse`."""
        with self._lock:
            evaluator = self._at(t, x)
            if sparse:
                return evaluator.sparse_derivatives().of_slots(
                    evaluator.wiring.change_slots, evaluator.wiring.state_slots
                )
            check_dense(len(self.states), "Without sparse=True the Jacobian")
            return evaluator.jacobian()

    def nsfd_system(self, x: Any, dt: float, *, t: float = 0.0, sparse: bool = False) -> tuple[Any, Floats]:
        """(A, b) such that one first-order NSFD step from x is the solution of A·x' = b."""
        if finite(dt, "The step dt") <= 0:
            raise ModelError(f"The step dt must be positive, not {dt}.")
        if not sparse:
            check_dense(len(self.states), "Without sparse=True the NSFD matrix")
        with self._lock:
            evaluator = self._at(t, x)
            edges = edge_table(evaluator.wiring)
            rates = np.empty((len(edges), 2))
            if not oriented_rates(
                evaluator.for_kernel().work, edges, evaluator.wiring.edges.reversible, rates, np.zeros(1, np.int64)
            ):
                evaluator.check_rates("at this state")
            phi = denominator(nsfd_rate(evaluator), dt)
            matrix, vector = patankar_system(evaluator.wiring, rates, evaluator.state, phi)
        return matrix if sparse else matrix.toarray(), vector

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledModel, (self._evaluator.model,)

    def __repr__(self) -> str:
        return f"<CompiledModel of {self._evaluator.model.name!r}: states {listing(self.states, 10)}>"


def compile_model(model: Model) -> CompiledModel:
    """Compile a model to machine code. Models that differ only in their numbers share that code."""
    return CompiledModel(model)
