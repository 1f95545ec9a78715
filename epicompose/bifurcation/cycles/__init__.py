"""Periodic orbits, by Radau collocation in the logarithms of the compartments.

Logarithms keep the digits of deep troughs. Radau's rule is L-stable, so fast decaying modes get multipliers near 0.

- `mesh`: Radau's rule, and the piecewise polynomials that it gives.
- `condensation`: the linear solver for the collocation equations.
- `orbits`: those equations, as a curve to follow.
- `floquet`: an orbit's multipliers.
- `adaptation`: a mesh that suits an orbit.
- `walk`: from one orbit to the next, until the family ends.
- `families`: from Hopf points to `Cycles`.
"""

from epicompose.bifurcation.cycles.families import follow_cycles

__all__ = ["follow_cycles"]
