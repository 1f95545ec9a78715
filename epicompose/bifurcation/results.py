"""Diagrams, with their branches and cycles, as plain data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from attrs import field, frozen

from epicompose.analysis.equilibria.equilibrium import stability_word
from epicompose.arrays import Complexes, Floats, Mask
from epicompose.bifurcation.point import Point
from epicompose.bifurcation.zones import Zone, zones
from epicompose.expressions.expression import NameLike
from epicompose.model.model import Model
from epicompose.results.state import SAME_ARRAY, read, read_only

if TYPE_CHECKING:
    import pandas as pd


def read_along(model: Model, parameters: Mapping[str, Floats], states: Floats, name: NameLike) -> Floats:
    """A compartment, total, helper or parameter at rows of states, each row with its own values of `parameters`."""
    times = np.zeros(len(states))
    return read(model, times, states, name, parameters)


@frozen(repr=False)
class Branch:
    """Equilibria of one kind, in order along a branch. Read a compartment, total or helper as `branch["I"]`.

    Attributes
    ----------
    model : Model
        The diagram's model.
    parameter : str
        The parameter that varies.
    kind : str
        "disease-free", "endemic" or "extinction".
    values : ndarray
        The parameter's value at each point. It turns back at a fold.
    r0 : ndarray
        R0 at each point, or NaN where it does not exist or could not be computed.
    states : ndarray
        A row for each point, and a column for each compartment.
    stopped : str or None
        Where and why the continuation stalled before the branch's true end, if it did.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> free, endemic = ec.bifurcation_diagram(hantavirus(), "K", (5, 50)).branches
    >>> print(endemic.kind, endemic.values[-1], round(endemic["M_I"][-1], 6), endemic.stability[-1])
    endemic 50.0 18.0 stable
    """

    model: Model
    parameter: str
    kind: str
    values: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    r0: Floats = field(converter=read_only, eq=False)
    states: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    #: 1 where unstable, -1 where stable, 0 where marginal, and NaN where there is no Jacobian
    _signs: Floats = field(converter=read_only, eq=False)
    stopped: str | None = None

    @property
    def stable(self) -> Mask:
        """True at each stable point. Special points, where an eigenvalue's real part is 0, are not."""
        return self._signs < 0

    @property
    def stability(self) -> list[str]:
        """At each point: "stable", "unstable", "marginal" or "undetermined", as for an `Equilibrium`."""
        return [stability_word(sign) for sign in self._signs]

    def __getitem__(self, name: NameLike) -> Floats:
        return read_along(self.model, {self.parameter: self.values}, self.states, name)

    def to_dataframe(self) -> "pd.DataFrame":
        """A row for each point: its kind, the parameter, R0, its stability and the compartments."""
        import pandas as pd

        facts = {"kind": self.kind, self.parameter: self.values, "r0": self.r0, "stability": self.stability}
        compartments = pd.DataFrame(self.states, columns=list(self.model.network.states))
        return pd.concat([pd.DataFrame(facts), compartments], axis=1)

    def __repr__(self) -> str:
        span = f"{self.values.min():.6g} to {self.values.max():.6g}"
        return f"<Branch ({self.kind}): {len(self.values)} points, {self.parameter} from {span}>"


@frozen(repr=False)
class Cycles:
    """The family of periodic orbits that is born at one Hopf point, in order from there.

    Attributes
    ----------
    model : Model
        The diagram's model.
    parameter : str
        The parameter that varies.
    values : ndarray
        The parameter's value for each orbit.
    r0 : ndarray
        R0 for each orbit, or NaN where it does not exist or could not be computed.
    period : ndarray
        Each orbit's period.
    multipliers : ndarray
        A row for each orbit: its Floquet multipliers, without the trivial one.
    orbits : tuple of ndarray
        Each orbit's states over one period, a row for each time.
    stopped : str or None
        Where and why the family ended, unless that was at a bound or at another Hopf point.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import perelson_hiv
    >>> (cycles,) = ec.bifurcation_diagram(perelson_hiv(), "N", (1225, 1235)).cycles
    >>> print(round(cycles.period[0], 1), cycles.stable.any())
    16.2 False
    """

    model: Model
    parameter: str
    values: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    r0: Floats = field(converter=read_only, eq=False)
    period: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    multipliers: Complexes = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    orbits: tuple[Floats, ...] = field(eq=False)
    stopped: str | None = None

    @property
    def stable(self) -> Mask:
        """True for each orbit whose multipliers all lie inside the unit circle."""
        return np.abs(self.multipliers).max(axis=1, initial=0.0) < 1

    def envelope(self, name: NameLike) -> tuple[Floats, Floats]:
        """The lowest and the highest value of a quantity on each orbit.

        Parameters
        ----------
        name : str, Compartment or Population
            A compartment, total or helper.
        """
        lowest = []
        highest = []
        for value, orbit in zip(self.values, self.orbits, strict=True):
            held = {self.parameter: np.full(len(orbit), value)}
            series = read_along(self.model, held, orbit, name)
            lowest.append(series.min())
            highest.append(series.max())
        return np.array(lowest), np.array(highest)

    def to_dataframe(self) -> "pd.DataFrame":
        """A row for each orbit: the parameter, R0, its period, whether it is stable, and each compartment's range."""
        import pandas as pd

        columns = {self.parameter: self.values, "r0": self.r0, "period": self.period, "stable": self.stable}
        for name in self.model.network.states:
            lowest, highest = self.envelope(name)
            columns[f"{name} min"] = lowest
            columns[f"{name} max"] = highest
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        span = f"{self.values.min():.6g} to {self.values.max():.6g}"
        periods = f"{self.period.min():.4g} to {self.period.max():.4g}"
        return f"<Cycles: {len(self.values)} orbits, {self.parameter} from {span}, period from {periods}>"


@frozen(repr=False)
class Diagram:
    """The equilibria of a model along one parameter, as `bifurcation_diagram` returns them.

    Attributes
    ----------
    model : Model
        The model, as it was passed in.
    parameter : str
        The parameter that varies.
    bounds : (float, float)
        Its lowest and highest value.
    branches : tuple of Branch
        The disease-free ones, then the endemic ones, then extinction states that attract.
    points : tuple of Point
        The special points, in order of the parameter.
    cycles : tuple of Cycles
        The periodic orbits from the Hopf points.
    regime : str
        The shape of the whole endemic branch that leaves R0 = 1, also past the bounds. See `regime` for the names.
    verdict : str
        What that means, in plain sentences.
    resolution : float
        How finely the diagram was searched.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import banasiak_malaria
    >>> diagram = ec.bifurcation_diagram(banasiak_malaria(), "beta_hv", (0.05, 0.2))
    >>> diagram.regime, [point.kind for point in diagram.points]
    ('backward', ['fold', 'transcritical'])
    """

    model: Model
    parameter: str
    bounds: tuple[float, float]
    branches: tuple[Branch, ...]
    points: tuple[Point, ...]
    cycles: tuple[Cycles, ...]
    regime: str
    verdict: str
    resolution: float = 1.0

    def zones(self) -> list[Zone]:
        """The bounds cut into stretches (name, low, high), by R0 and the global threshold.

        The names are "dies out always", "may persist", "persists", "invades" and "undetermined"; `Zone` defines them.
        Stretches where R0 does not exist are left out.
        """
        thresholds = [point.value for point in self.points if point.kind == "transcritical"]
        # Above R0 = 1, a fold can part "persists" from "invades".
        thresholds += [point.value for point in self.points if point.kind == "fold" and point.r0 > 1]
        endemic = [branch.values for branch in self.branches if branch.kind == "endemic"]
        ranges = [(values.min(), values.max()) for values in endemic]
        return zones(self.model, self.parameter, self.bounds, thresholds, ranges, self.resolution)

    def to_dataframe(self) -> "pd.DataFrame":
        """Every computed equilibrium, with the number of its branch."""
        import pandas as pd

        if not self.branches:
            columns = ["branch", "kind", self.parameter, "r0", "stability", *self.model.network.states]
            return pd.DataFrame(columns=columns)
        frames = {number: branch.to_dataframe() for number, branch in enumerate(self.branches)}
        numbered = pd.concat(frames, names=["branch"]).reset_index(level=0)
        return numbered.reset_index(drop=True)

    def __repr__(self) -> str:
        low, high = self.bounds
        head = f"<Diagram of {self.model.name!r} for {self.parameter} in [{low:g}, {high:g}]: {self.regime}>"
        return "\n  ".join([head, self.verdict, *map(repr, self.points)])
