"""A special point of a diagram or of a curve."""

import math

from attrs import field, frozen

from epicompose.results.state import State


@frozen(repr=False)
class Point:
    """A place where equilibria appear, meet or change their stability.

    Attributes
    ----------
    kind : str
        In a diagram: "transcritical", "fold", "hopf", or "branch" where a symmetry breaks. On a curve: "cusp",
        "bogdanov-takens", "bautin", "direction-change", or "branch" where a symmetry breaks on a fold.
    parameter : str
        The parameter that varies; on a curve, the second one.
    value : float
        That parameter's value here.
    r0 : float
        R0 here, or NaN where it does not exist or could not be computed.
    state : State
        The equilibrium. `state.model` is the model with every parameter as it is here.
    frequency : float or None
        At a Hopf point, the angular frequency of the cycles that are born.
    lyapunov : float or None
        At a Hopf point, the first Lyapunov coefficient. It is negative if the point is supercritical.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> (point,) = ec.bifurcation_diagram(hantavirus(), "K", (5, 50)).points
    >>> point.kind, round(point.value, 6), round(point.r0, 6)
    ('transcritical', 10.0, 1.0)
    """

    kind: str
    parameter: str
    value: float
    r0: float = field(eq=False)
    state: State = field()
    frequency: float | None = None
    lyapunov: float | None = None
    #: at a transcritical point, the places of the absent compartments that start or cease to grow
    _invader: tuple[int, ...] = ()

    @property
    def criticality(self) -> str | None:
        """At a Hopf point: "supercritical" (its cycles attract), "subcritical" or "degenerate". Otherwise None."""
        if self.lyapunov is None:
            return None
        if self.lyapunov < 0:
            return "supercritical"
        return "subcritical" if self.lyapunov > 0 else "degenerate"

    def __repr__(self) -> str:
        facts = [f"{self.parameter} = {self.value:.10g}"]
        if not math.isnan(self.r0):
            facts.append(f"R0 = {self.r0:.6g}")
        if self.lyapunov is not None:
            facts.append(f"frequency {self.frequency:.6g}, {self.criticality}")
        return f"<Point {self.kind} at {', '.join(facts)}>"
