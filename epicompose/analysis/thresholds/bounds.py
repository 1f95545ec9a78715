"""Between which sizes each population ends up, whatever the disease does."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from attrs import field, frozen

from epicompose.analysis.thresholds.totals import Group, Totals
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.model.flat.wording import called_together
from epicompose.model.model import Model
from epicompose.results.named import Named
from epicompose.results.trajectory import Trajectory

if TYPE_CHECKING:
    import pandas as pd


@frozen(repr=False, eq=False)
class Bounds(Named[tuple[float, float]]):
    """A mapping from each population to its (lower, upper) size in the long run, from `population_bounds`.

    Populations that transfers join are bounded together, under a name such as "A + B".

    Attributes
    ----------
    labels : mapping of str to str
        How figures and sentences name each: by its key, or by the sum of its compartments if a reader invented that.
    trajectory : Trajectory or None
        The run that was passed, if one was.
    envelopes : mapping of str to ndarray
        For that run, each population's lower and upper bounding solution at the run's times, a row each.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sirs
    >>> lower, upper = ec.population_bounds(sirs())["N"]
    >>> round(lower, 2), round(upper, 2)
    (38.46, 1000.0)
    """

    _by_name: dict[str, tuple[float, float]]
    labels: Mapping[str, str]
    trajectory: Trajectory | None = None
    envelopes: Mapping[str, Floats] = field(factory=dict)

    _KEYS = "a bounded population"

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each population, with the columns `population`, `lower` and `upper`."""
        import pandas as pd

        rows = [(name, lower, upper) for name, (lower, upper) in self.items()]
        return pd.DataFrame(rows, columns=["population", "lower", "upper"])

    def __repr__(self) -> str:
        parts = [f"{lower:.7g} <= {self.labels[name]} <= {upper:.7g}" for name, (lower, upper) in self.items()]
        return f"<Bounds: {'; '.join(parts)}>"


def population_bounds(of: Model | Trajectory) -> Bounds:
    """The sizes between which each population ends up: its equilibria with the most and with no disease deaths.

    A closed population is taken at its starting total. One that is wholly infected, such as free virus, is left out.

    Parameters
    ----------
    of : Model or Trajectory
        A model whose rates do not depend on time, of at most 80 compartments. Given a run of one, the result also
        holds the solutions of the two bounding equations, which enclose it.

    Returns
    -------
    Bounds

    Raises
    ------
    DoesNotExist
        If a population grows for ever when large, however it is shared among its uninfected compartments.
    CouldNotCompute
        If the method does not cover the model, as when two populations limit each other, or only one stage is crowded.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sirs
    >>> ec.population_bounds(sirs())
    <Bounds: 38.46154 <= N <= 1000>
    """
    model = of.model if isinstance(of, Trajectory) else of
    totals = Totals(Evaluator(model), "A bound")
    populations = _groups_by_population(totals)

    limits = {}
    for name, groups in populations.items():
        lower = sum(totals.limits[group].low for group in groups)
        upper = sum(totals.limits[group].high for group in groups)
        limits[name] = (lower, upper)
    labels = {name: called_together(model.network, name.split(" + ")) for name in limits}
    if not isinstance(of, Trajectory):
        return Bounds(limits, labels)

    envelopes = {}
    for name, groups in populations.items():
        envelopes[name] = np.sum([totals.envelope(group, of.t) for group in groups], axis=0)
    return Bounds(limits, labels, of, envelopes)


def _groups_by_population(totals: Totals) -> dict[str, list[Group]]:
    """A population is several groups if nobody moves between its strata."""
    found = defaultdict(list)
    for group in totals.groups:
        if not group.is_pathogen:
            found[group.populations].append(group)
    return found
