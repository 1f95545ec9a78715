"""A threshold, a fold or a Hopf point, followed in a second parameter.

- `critical`: the equations that the three kinds share.
- `threshold_curve`, `fold_curve`, `hopf_curve`: what defines each kind, and the special points on it.
- `walk`: from the start to both ends.
- `result`, `following`: the public `Curve` and `bifurcation_curve`.
"""

from epicompose.bifurcation.curves.following import bifurcation_curve
from epicompose.bifurcation.curves.result import Curve

__all__ = ["Curve", "bifurcation_curve"]
