"""What `bifurcation_curve` returns."""

from typing import TYPE_CHECKING

from attrs import field, frozen

from epicompose.arrays import Floats
from epicompose.bifurcation.point import Point
from epicompose.bifurcation.results import read_along
from epicompose.expressions.expression import NameLike
from epicompose.model.model import Model
from epicompose.results.state import SAME_ARRAY, read_only

if TYPE_CHECKING:
    import pandas as pd


@frozen(repr=False)
class Curve:
    """A threshold, a fold or a Hopf point as two parameters vary together, from `bifurcation_curve`.

    ``curve[name]`` reads either parameter, a compartment or a total at each point, in order along the curve.

    Attributes
    ----------
    model : Model
        The model that was passed.
    kind : str
        What was followed: "transcritical", "fold" or "hopf".
    first : str
        The parameter along which the point was found.
    parameter : str
        The second parameter, in which it was followed.
    values : ndarray
        The second parameter at each point. It need not be monotone, since a curve can turn back.
    first_values : ndarray
        The first parameter at each point.
    r0 : ndarray
        R0 at each point; NaN where it does not exist or could not be computed.
    states : ndarray
        The equilibrium at each point, with a column for each compartment.
    points : tuple of Point
        The special points, in order of their `value`, which is the second parameter's. A "cusp" is where two folds
        meet, and a "bogdanov-takens" point where a fold meets a Hopf point. At a "bautin" point a Hopf point changes
        its criticality, and at a "direction-change" a threshold turns from forward to backward. A "branch"
        point is where a symmetry breaks on a fold.
    stopped : str or None
        Where and why the continuation stopped before the curve's true end, if it did.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> model = hantavirus()
    >>> curve = ec.bifurcation_curve(model, ec.threshold(model, "K"), "c", (0, 0.8))
    >>> print(curve.kind, curve.first, curve.parameter, curve.stopped)
    transcritical K c None
    >>> print(curve["c"][-1], curve["K"][-1].round(6))
    0.8 45.0
    """

    model: Model
    kind: str
    first: str
    parameter: str
    values: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    first_values: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    r0: Floats = field(converter=read_only, eq=False)
    states: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    points: tuple[Point, ...] = field()
    stopped: str | None = None

    def __getitem__(self, name: NameLike) -> Floats:
        parameters = {self.first: self.first_values, self.parameter: self.values}
        return read_along(self.model, parameters, self.states, name)

    def to_dataframe(self) -> "pd.DataFrame":
        """The curve as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each point, with the second parameter, the first, "r0" and the compartments.

        Examples
        --------
        >>> import epicompose as ec
        >>> from epicompose_catalog import hantavirus
        >>> model = hantavirus()
        >>> curve = ec.bifurcation_curve(model, ec.threshold(model, "K"), "c", (0, 0.8))
        >>> list(curve.to_dataframe().columns[:3])
        ['c', 'K', 'r0']
        """
        import pandas as pd

        head = pd.DataFrame({self.parameter: self.values, self.first: self.first_values, "r0": self.r0})
        states = pd.DataFrame(self.states, columns=list(self.model.network.states))
        return pd.concat([head, states], axis=1)

    def __repr__(self) -> str:
        plane = f"({self.first}, {self.parameter})"
        span = f"{self.parameter} from {self.values.min():.6g} to {self.values.max():.6g}"
        lines = [f"<Curve of {self.kind} points in {plane}: {len(self.values)} points, {span}>"]
        lines += [repr(point) for point in self.points]
        if self.stopped:
            lines.append(self.stopped)
        return "\n  ".join(lines)
