from collections import Counter

import numpy as np
import pytest
from support import random_model

from epicompose.analysis.equilibria.steady_state import steady_state_of
from epicompose.analysis.equilibria.steady_state_kernel import CONVERGED, DIVERGED, INADMISSIBLE
from epicompose.analysis.structure.faces import Orthant
from epicompose.bifurcation.continuation import Axis, SteadyCurve
from epicompose.bifurcation.continuation.corrector import correct
from epicompose.compiler.evaluator import Evaluator


def curves_and_roots(seed):
    """Each face's curve of a random model along its last rate, with each point of it that a search finds."""
    model = random_model(seed)
    name = list(model.parameters)[-1]
    present = model.parameters[name]
    # An axis with negative values is linear, so that a guess can stray to where the rate is not admissible.
    axis = Axis(name, -present, 2 * present)
    orthant = Orthant(Evaluator(model), "A curve", {name: (present / 2, 2 * present)})
    for face in orthant.faces:
        balance = steady_state_of(orthant, face, {name: axis.unit}) if face.any() else None
        if balance is None:
            continue
        logs = orthant.starts(face, 12)
        starts = np.column_stack([logs, np.full(len(logs), axis.coordinate(present))])
        for root in balance.roots(starts, deflate=False):
            if not balance.is_degenerate(root):
                yield SteadyCurve(balance, axis), root


def test_the_compiled_corrector_equals_the_general_one():
    draw = np.random.default_rng(0)
    outcomes = Counter()
    for seed in range(12):
        for curve, root in curves_and_roots(seed):
            for spread in (1e-3, 0.1, 0.5, 1.0, 3.0, 10.0):
                direction = 0.1 * draw.normal(size=len(root))
                direction[-1] = draw.choice([-1, 1])
                compiled = root + spread * draw.normal(size=len(root))
                general = compiled.copy()
                compiled_tangent = np.empty(len(root))
                general_tangent = np.empty(len(root))

                status = curve.correct(compiled, direction, compiled_tangent)
                assert correct(curve, general, direction, general_tangent) == status
                outcomes[status] += 1
                if status != DIVERGED:
                    assert compiled == pytest.approx(general, abs=1e-12)
                    assert compiled_tangent == pytest.approx(general_tangent, abs=1e-12)
    assert outcomes[CONVERGED] >= 80
    assert outcomes[DIVERGED] >= 5
    assert outcomes[INADMISSIBLE] >= 5
