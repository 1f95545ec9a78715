"""A plane of two compartments: runs, nullclines, equilibria, and which start leads to which state."""

import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from attrs import evolve, frozen
from numpy.typing import ArrayLike

from epicompose.analysis.equilibria.equilibrium import Equilibria, Equilibrium
from epicompose.analysis.equilibria.plane import Attractors, Plane
from epicompose.arrays import Floats, Indices
from epicompose.errors import CouldNotCompute, ModelError, SimulationError, warn
from epicompose.expressions.expression import NameLike, finite, name_of
from epicompose.model.model import Model

if TYPE_CHECKING:
    import pandas as pd

PlaneBounds: TypeAlias = Sequence[Sequence[float]] | Floats

#: the label of a start that reaches no stable equilibrium
OTHER = -1
#: the label of a point that stands for no state, since it exceeds a conserved total
IMPOSSIBLE = -2

MAX_RESOLUTION = 500  # a run for each of 250,000 starts
_FIELD_RESOLUTION = 160  # enough for nullclines to look smooth
# Drawn runs start on the rim of a grid with these lines, which are shares of each axis.
_RUN_GRID = np.array([0.03, 0.35, 0.65, 0.97])


@frozen(repr=False, eq=False)
class PhasePlane:
    """The plane of two compartments, from `phase_plane` or `basins`. Draw it with `plot`.

    Attributes
    ----------
    model : Model
        The model whose plane it is.
    x, y : str
        The compartments on the axes.
    xs, ys : ndarray
        Their values on the grid. Arrays over the grid have a row for each y.
    equilibria : Equilibria
        All that were found, whether or not they lie within the grid.
    runs : tuple of ndarray
        Curves from the model's start and from starts around the plane: a row for each moment, and columns x and y.
    velocity : ndarray or None
        dx/dt and dy/dt over the grid, if the two compartments settle the dynamics.
    attractors : tuple of Equilibrium
        From `basins`, the stable equilibria.
    labels : ndarray or None
        From `basins`, each start's place in `attractors`: -1 if it reaches none of them, and -2 if it exceeds a
        conserved total.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> plane = ec.phase_plane(hantavirus(), "M_S", "M_I")
    >>> plane.velocity.shape
    (2, 160, 160)
    """

    model: Model
    x: str
    y: str
    xs: Floats
    ys: Floats
    equilibria: Equilibria
    runs: tuple[Floats, ...]
    velocity: Floats | None
    attractors: tuple[Equilibrium, ...] = ()
    labels: Indices | None = None

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each point of the grid: x and y, any rates of change, and any `attractor` with its `kind`."""
        import pandas as pd

        x, y = np.meshgrid(self.xs, self.ys)
        columns: dict[str, ArrayLike] = {self.x: x.ravel(), self.y: y.ravel()}
        if self.velocity is not None:
            columns[f"d{self.x}/dt"] = self.velocity[0].ravel()
            columns[f"d{self.y}/dt"] = self.velocity[1].ravel()
        if self.labels is not None:
            kinds = {place: state.kind for place, state in enumerate(self.attractors)}
            kinds |= {OTHER: "other", IMPOSSIBLE: "impossible"}
            columns["attractor"] = self.labels.ravel()
            columns["kind"] = [kinds[label] for label in self.labels.ravel().tolist()]
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        text = f"PhasePlane of {self.x} and {self.y}: {len(self.equilibria)} equilibria"
        if self.labels is not None:
            shares = [f"{np.mean(self.labels == k):.0%} {state.kind}" for k, state in enumerate(self.attractors)]
            text += f"; starts end {', '.join(shares)}"
        return f"<{text}>"


def phase_plane(model: Model, x: NameLike, y: NameLike, bounds: PlaneBounds | None = None) -> PhasePlane:
    """Runs and equilibria in the plane of two compartments, with nullclines if the model is two-dimensional.

    Other compartments keep their starting values, except one that makes up each conserved total.

    Parameters
    ----------
    model : Model
        A model whose rates do not depend on time.
    x, y : str or Compartment
        The compartments on the horizontal and the vertical axis.
    bounds : ((float, float), (float, float)), optional
        The ranges of x and of y. By default they take in the equilibria, and the run from the model's start.

    Returns
    -------
    PhasePlane

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> ec.phase_plane(hantavirus(), "M_S", "M_I", ((0, 30), (0, 30)))
    <PhasePlane of M_S and M_I: 3 equilibria>
    """
    plane = Plane(model, name_of(x), name_of(y))
    return _picture(plane, _ranges(plane, bounds), _FIELD_RESOLUTION)


def basins(
    model: Model, x: NameLike, y: NameLike, bounds: PlaneBounds | None = None, resolution: int = 41
) -> PhasePlane:
    """The stable equilibrium that each start in the plane of two compartments leads to.

    Other compartments keep their starting values, except one that makes up each conserved total.

    Parameters
    ----------
    model : Model
        A model whose rates do not depend on time.
    x, y : str or Compartment
        The compartments on the horizontal and the vertical axis.
    bounds : ((float, float), (float, float)), optional
        The ranges of x and of y. By default they take in the equilibria, and the run from the model's start.
    resolution : int, default 41
        The number of starts along each axis, from 2 to 500.

    Returns
    -------
    PhasePlane
        With its `attractors` and `labels`.

    Raises
    ------
    CouldNotCompute
        If the search finds no stable equilibrium.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import banasiak_malaria
    >>> plane = ec.basins(banasiak_malaria(), "S_h", "I_h", ((100, 1000), (20, 120)), resolution=2)
    >>> [state.kind for state in plane.attractors]
    ['disease-free', 'endemic']
    >>> plane.labels.tolist()
    [[1, 0], [1, 0]]
    """
    if not isinstance(resolution, numbers.Integral) or not 2 <= resolution <= MAX_RESOLUTION:
        raise ModelError(f"resolution= must be a whole number from 2 to {MAX_RESOLUTION}, not {resolution!r}.")
    plane = Plane(model, name_of(x), name_of(y))
    ranges = _ranges(plane, bounds)
    if not plane.keeps_totals:
        raise ModelError(
            f"{plane.x} and {plane.y} make up a conserved total, so they span only a line. Choose another pair."
        )
    if not any(state.stable for state in plane.equilibria):
        raise CouldNotCompute(
            f"the search found no stable equilibrium of {model.name} at these values",
            quantity="The basins",
            advice="Use phase_plane.",
        )
    picture = _picture(plane, ranges, int(resolution))
    attractors = plane.attractors()
    labels = _labels(plane, attractors, plane.states(picture.xs, picture.ys))
    return evolve(picture, attractors=attractors.states, labels=labels.reshape(len(picture.ys), len(picture.xs)))


def _ranges(plane: Plane, bounds: PlaneBounds | None) -> Floats:
    """A row (low, high) for each axis."""
    if bounds is None:
        return plane.default_bounds()
    if np.array(bounds, dtype=object).shape != (2, 2):
        raise ModelError("bounds= is a pair of ranges: ((x_low, x_high), (y_low, y_high)).")
    ranges = np.array([[finite(value, "A bound") for value in pair] for pair in bounds])
    if not all(0 <= low < high for low, high in ranges):
        raise ModelError("Each range in bounds= must start at 0 or above, and increase.")
    return ranges


def _picture(plane: Plane, ranges: Floats, resolution: int) -> PhasePlane:
    xs, ys = (np.linspace(low, high, resolution) for low, high in ranges)
    velocity = None
    if plane.is_whole_model:
        velocity = plane.velocity(plane.states(xs, ys)).reshape(2, len(ys), len(xs))
    starts = [plane.evaluator.start, *_starts_on_rim(plane, ranges)]
    runs = tuple(plane.run(start) for start in starts if not np.isnan(start).any())
    return PhasePlane(plane.evaluator.model, plane.x, plane.y, xs, ys, plane.equilibria, runs, velocity)


def _starts_on_rim(plane: Plane, ranges: Floats) -> Floats:
    xs, ys = (low + (high - low) * _RUN_GRID for low, high in ranges)
    on_rim = np.ones((len(ys), len(xs)), dtype=bool)
    on_rim[1:-1, 1:-1] = False
    return plane.states(xs, ys)[on_rim.ravel()]


def _labels(plane: Plane, attractors: Attractors, starts: Floats) -> Indices:
    labels = np.full(len(starts), OTHER)
    failures = []
    for k, start in enumerate(starts):
        if np.isnan(start).any():
            labels[k] = IMPOSSIBLE
            continue
        try:
            place = plane.attractor_reached(start, attractors)
        except SimulationError as error:
            if error.blows_up is None:  # a run that blows up truly reaches no equilibrium
                failures.append(str(error))
            continue
        if place is not None:
            labels[k] = place
    if failures:
        warn(
            f"The runs from {len(failures)} of {len(starts)} starts failed. They are labelled {OTHER}, though where "
            f"they lead is unknown. The first: {failures[0]}"
        )
    return labels
