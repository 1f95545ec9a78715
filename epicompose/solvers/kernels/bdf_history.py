"""The past of a stiff run, kept as backward differences at a constant step h: history[i, m] = ∇ᵐy[i].

The differences up to the order k define the polynomial through the last k + 1 states,

    y(t + s·h) = Σ ∇ᵐy · s(s + 1)...(s + m − 1)/m!,    m = 0, ..., k.

Two more are kept, by which the error of a higher order is judged.
"""

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.kernels import inline, unsigned
from epicompose.solvers.kernels.ode import OdeSystem, without_noise

HIGHEST_ORDER = 5
#: the columns of the history
DIFFERENCES = HIGHEST_ORDER + 3

_ONE_OVER = np.append(np.inf, 1 / np.arange(1, HIGHEST_ORDER + 1))  # 1/m, since division is slow


@inline
def start_history(history: Floats, y: Floats, slope: Floats, h: float) -> None:
    """The past of a straight line through y."""
    for i in range(len(y)):
        history[i, 0] = y[i]
        history[i, 1] = h * slope[i]
        for m in range(2, DIFFERENCES):
            history[i, m] = 0.0


@inline
def rescale_history(history: Floats, order: int, factor: float, weights: Floats) -> None:
    """Change to the differences of the same polynomial at a step `factor` times as long. `weights` is scratch."""
    # weights[j, m] = what the m-th difference adds to the value j new steps back, where s = −factor·j.
    for j in range(order + 1):
        weight = 1.0
        for m in range(1, order + 1):
            weight *= (m - 1 - factor * j) * _ONE_OVER[m]
            weights[j, m] = weight

    # Difference those values, so that weights[j, m] = what the old m-th difference adds to the new j-th.
    for level in range(1, order + 1):
        for j in range(order, level - 1, -1):
            for m in range(level, order + 1):
                weights[j, m] = weights[j - 1, m] - weights[j, m]

    for i in range(len(history)):
        for j in range(1, order + 1):
            total = 0.0
            for m in range(j, order + 1):
                total += weights[j, m] * history[i, m]
            history[i, j] = total


@inline
def extend_history(system: OdeSystem, history: Floats, order: int, correction: Floats, y: Floats) -> None:
    """Add an accepted step, and move y to its end. Its `correction` to the prediction is the new ∇ᵏ⁺¹y."""
    for i in range(unsigned(len(y))):
        value = correction[i]
        history[i, unsigned(order + 2)] = value - history[i, unsigned(order + 1)]
        history[i, unsigned(order + 1)] = value
        for m in range(order, -1, -1):  # the new ∇ᵐy is the old one plus the new ∇ᵐ⁺¹y
            value += history[i, unsigned(m)]
            history[i, unsigned(m)] = value

        if i < system.model.n and without_noise(y[i], value, system.atol[i]) != value:
            # The compartment is empty, and a past of noise would only predict more noise.
            for m in range(DIFFERENCES):
                history[i, m] = 0.0
        y[i] = history[i, 0]


@inline
def interpolate(system: OdeSystem, history: Floats, order: int, s: float, out: Floats) -> None:
    """out = y(t + s·h), by Horner's rule. Within the last step, s lies between −1 and 0."""
    for i in range(len(out)):
        change = 0.0
        for m in range(order, 0, -1):
            factor = (s + (m - 1)) * _ONE_OVER[unsigned(m)]
            change = (change + history[i, unsigned(m)]) * factor

        latest = history[i, 0]
        value = latest + change
        if i < system.model.n:
            value = without_noise(latest, value, system.atol[i])
        out[i] = value
