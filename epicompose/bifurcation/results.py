"""Diagrams, their branches and their special points, as plain data."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import field, frozen

from epicompose.analysis.equilibria.equilibrium import stability_word
from epicompose.arrays import Floats
from epicompose.bifurcation.zones import zones
from epicompose.model.model import Model
from epicompose.results.state import SAME_ARRAY, State, read, read_only

if TYPE_CHECKING:
    import pandas as pd


@frozen(repr=False)
class Point:
    """A special point at `parameter` = `value`. `state.model` is the model with every parameter as it is there.

    In a diagram, `kind` is "transcritical", "fold", "hopf", or "branch" where a symmetry breaks. On a curve it is
    "cusp", "bogdanov-takens", "bautin" or "direction-change". `r0` is NaN where there is no disease-free equilibrium.
    A Hopf point has an angular `frequency`, and a first Lyapunov coefficient that is negative if it is supercritical.
    """

    kind: str
    parameter: str
    value: float
    r0: float = field(eq=False)
    state: State = field()
    frequency: float | None = None
    lyapunov: float | None = None
    _invader: tuple[int, ...] = ()

    @property
    def criticality(self) -> str | None:
        """Whether the cycles born at a Hopf point are "supercritical" (they attract) or "subcritical"."""
        if self.lyapunov is None:
            return None
        return "supercritical" if self.lyapunov < 0 else "subcritical" if self.lyapunov > 0 else "degenerate"

    def __repr__(self) -> str:
        r0 = "" if math.isnan(self.r0) else f", R0 = {self.r0:.6g}"
        hopf = "" if self.lyapunov is None else f", frequency {self.frequency:.6g}, {self.criticality}"
        return f"<Point {self.kind} at {self.parameter} = {self.value:.10g}{r0}{hopf}>"


def read_along(model: Model, parameters: dict[str, Floats], states: Floats, name: Any) -> Floats:
    return read(model, np.zeros(len(states)), states, name, parameters)


@frozen(repr=False)
class Branch:
    """Equilibria of one `kind` in order along a branch, at the parameter's `values`. Read `branch["I"]`.

    `stopped` is None, or says where and why the continuation stalled before the branch's true end.
    """

    model: Model
    parameter: str
    kind: str
    values: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    r0: Floats = field(converter=read_only, eq=False)
    states: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    _signs: Floats = field(converter=read_only, eq=False)
    stopped: str | None = None

    @property
    def stable(self) -> Any:
        """True at each stable point; special points, where an eigenvalue is 0, are not."""
        return self._signs < 0

    @property
    def stability(self) -> list[str]:
        return [stability_word(sign) for sign in self._signs]

    def __getitem__(self, name: Any) -> Floats:
        return read_along(self.model, {self.parameter: self.values}, self.states, name)

    def to_dataframe(self) -> "pd.DataFrame":
        import pandas as pd

        head = pd.DataFrame(
            {"kind": self.kind, self.parameter: self.values, "r0": self.r0, "stability": self.stability}
        )
        return pd.concat([head, pd.DataFrame(self.states, columns=list(self.model.network.states))], axis=1)

    def __repr__(self) -> str:
        span = f"{self.values.min():.6g} to {self.values.max():.6g}"
        return f"<Branch ({self.kind}): {len(self.values)} points, {self.parameter} from {span}>"


@frozen(repr=False)
class Cycles:
    """The periodic orbits born at one Hopf point, one for each of the parameter's `values`.

    `multipliers` holds their Floquet multipliers without the trivial one, and `orbits` their states over one period.
    """

    model: Model
    parameter: str
    values: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    r0: Floats = field(converter=read_only, eq=False)
    period: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    multipliers: Any = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    orbits: tuple[Floats, ...] = field(eq=False)
    stopped: str | None = None

    @property
    def stable(self) -> Any:
        return np.abs(self.multipliers).max(axis=1, initial=0.0) < 1

    def envelope(self, name: Any) -> tuple[Floats, Floats]:
        """The lowest and the highest value of a compartment or total on each orbit."""
        pairs = zip(self.values, self.orbits, strict=True)
        series = [read_along(self.model, {self.parameter: np.full(len(x), p)}, x, name) for p, x in pairs]
        return np.array([values.min() for values in series]), np.array([values.max() for values in series])

    def to_dataframe(self) -> "pd.DataFrame":
        import pandas as pd

        columns = {self.parameter: self.values, "r0": self.r0, "period": self.period, "stable": self.stable}
        for name in self.model.network.states:
            columns[f"{name} min"], columns[f"{name} max"] = self.envelope(name)
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        return (
            f"<Cycles: {len(self.values)} orbits, {self.parameter} from {self.values.min():.6g} to "
            f"{self.values.max():.6g}, period from {self.period.min():.4g} to {self.period.max():.4g}>"
        )


@frozen(repr=False)
class Diagram:
    """The equilibria of a model along one parameter.

    `regime` names the shape of the whole endemic branch that leaves R0 = 1, also past the bounds, and `verdict` says
    what that means in a sentence. `points` are in order of the parameter.
    """

    model: Model
    parameter: str
    bounds: tuple[float, float]
    branches: tuple[Branch, ...]
    points: tuple[Point, ...]
    cycles: tuple[Cycles, ...]
    regime: str
    verdict: str

    def zones(self) -> list[tuple[str, float, float]]:
        """The bounds cut into stretches (name, low, high), from the global threshold and R0.

        The names are "dies out always", "may persist" (R0 < 1, but no proof) and "persists" (R0 > 1); or "invades",
        where R0 > 1 but there is no endemic equilibrium.
        """
        known = [point.value for point in self.points if point.kind == "transcritical"]
        endemic = [(branch.values.min(), branch.values.max()) for branch in self.branches if branch.kind == "endemic"]
        known += [point.value for point in self.points if point.kind == "fold" and point.r0 > 1]
        return zones(self.model, self.parameter, self.bounds, known, endemic)

    def to_dataframe(self) -> "pd.DataFrame":
        """Every computed equilibrium, with the number of its branch."""
        import pandas as pd

        frames = {number: branch.to_dataframe() for number, branch in enumerate(self.branches)}
        if not frames:
            return pd.DataFrame(
                columns=["branch", "kind", self.parameter, "r0", "stability", *self.model.network.states]
            )
        return pd.concat(frames, names=["branch"]).reset_index(level=0).reset_index(drop=True)

    def __repr__(self) -> str:
        low, high = self.bounds
        head = f"<Diagram of {self.model.name!r} for {self.parameter} in [{low:g}, {high:g}]: {self.regime}>"
        return "\n  ".join([head, self.verdict, *map(repr, self.points)])
