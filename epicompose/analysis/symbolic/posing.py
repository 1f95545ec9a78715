"""Finds each answer in numbers, and poses the same problem for SymPy."""

import numpy as np
from attrs import evolve

from epicompose.analysis.equilibria.family import ON_A_FAMILY, is_one_of_a_family
from epicompose.analysis.reproduction.matrices import Transmission, as_dense
from epicompose.analysis.reproduction.settling import disease_free_state
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.structure.roles import require_infected
from epicompose.analysis.symbolic.centre_manifold import CriticalPoint
from epicompose.analysis.symbolic.equations import Equations, LawWeights
from epicompose.analysis.thresholds.threshold import Threshold
from epicompose.arrays import Floats, Mask
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import CouldNotCompute, LimitExceeded
from epicompose.model.flat.values import ConstantValues
from epicompose.model.model import Model

MAX_COMPARTMENTS = 100


class Problem:
    """One model at its disease-free state."""

    def __init__(self, model: Model) -> None:
        evaluator = Evaluator(model)
        self._model = model
        self._roles = require_infected(evaluator, "R0")
        if evaluator.wiring.n > MAX_COMPARTMENTS:
            raise LimitExceeded(
                f"Formulas are limited to {MAX_COMPARTMENTS} compartments. Use r0(model) for the number."
            )
        self._state = disease_free_state(evaluator)
        if is_one_of_a_family(evaluator, self._state):
            raise CouldNotCompute(ON_A_FAMILY, quantity="A formula", advice="Use the number.")
        self._matrices = Transmission(evaluator, self._state)
        self._r0, self._right = self._matrices.dominant()
        self._orthant = Orthant(Evaluator(model), "A formula", near=self._state)
        self._is_naive = np.isin(np.arange(evaluator.wiring.n), self._roles.naive)

    def equations(self) -> Equations:
        model = self._model
        naive = self._roles.naive
        laws = self._orthant.laws(self._is_naive)
        replaced = naive[laws.pivots].tolist()
        return Equations(
            network=evolve(model.network),  # a copy, without the graph and all else that it has cached
            constants=dict(ConstantValues(model.network, model.parameters)),
            initial=list(model.initial.values()),
            naive=naive.tolist(),
            homes=dict(self._roles.homes),
            naive_laws=dict(zip(replaced, _weights(laws.rows, self._is_naive), strict=True)),
            split=self._matrices.split,
            disease_free=self._state,
            F=as_dense(self._matrices.F),
            V=as_dense(self._matrices.V),
            r0=self._r0,
        )

    def critical_point(self, threshold: Threshold) -> CriticalPoint:
        """For a model that is at this threshold."""
        if threshold.direction == "degenerate":
            raise CouldNotCompute(
                f"the threshold in {threshold.parameter} is degenerate (a = 0, or no endemic branch leaves it)",
                quantity="A formula for a and b",
            )
        _, left = self._matrices.dominant(left=True)
        involvement = np.abs(self._right * left).sum(axis=1)
        infected = self._roles.infected
        seeded = self._is_naive.copy()
        seeded[infected] = True
        face = self._orthant.closure(seeded)
        return CriticalPoint(
            parameter=threshold.parameter,
            a=threshold.a,
            b=threshold.b,
            pivot=int(involvement.argmax()),
            uninfected=np.setdiff1d(np.flatnonzero(face), infected).tolist(),
            laws=_weights(self._orthant.laws(face).rows, face),
        )


def _weights(rows: Floats, face: Mask) -> list[LawWeights]:
    """Conservation laws on a face, each by the indices of the compartments."""
    members = np.flatnonzero(face).tolist()
    return [dict(zip(members, row, strict=True)) for row in rows.tolist()]
