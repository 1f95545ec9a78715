"""The demography atlas: one bifurcation diagram for each way that a population can regulate itself."""

import math
from typing import TYPE_CHECKING

from attrs import frozen

from epicompose.analysis.equilibria.resolution import checked_resolution
from epicompose.analysis.structure.roles import require_autonomous
from epicompose.analysis.thresholds.threshold import constant_parameter
from epicompose.bifurcation.diagram import bifurcation_diagram
from epicompose.bifurcation.results import Diagram
from epicompose.bifurcation.swapping import Demographies, swapped_models
from epicompose.expressions.expression import NameLike
from epicompose.model.compartments import Population
from epicompose.model.flat.wording import called
from epicompose.model.model import Model
from epicompose.results.named import Named

if TYPE_CHECKING:
    import pandas as pd


@frozen(repr=False, eq=False)
class Atlas(Named[Diagram]):
    """A mapping of labels to diagrams, its pages. Each diagram's `model` has that page's demography.

    Attributes
    ----------
    parameter : str
        The parameter that varies on every page.
    population : str
        The population whose demography is swapped.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import banasiak_malaria
    >>> pages = ec.atlas(banasiak_malaria(), "beta_hv", (0.05, 0.2))
    >>> list(pages)
    ['Malthusian', 'SimplifiedLogistic', 'BirthLogistic', 'DeathLogistic']
    >>> pages.population, pages["SimplifiedLogistic"].regime
    ('N_h', 'backward')
    """

    parameter: str
    population: str
    _by_name: dict[str, Diagram]

    _KEYS = "a page of the atlas"

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each page: its regime, its first threshold and fold, and its verdict."""
        import pandas as pd

        rows = []
        for label, page in self.items():
            threshold = _first_value(page, "transcritical")
            fold = _first_value(page, "fold")
            rows.append((label, page.regime, threshold, fold, page.verdict))
        return pd.DataFrame(rows, columns=["demography", "regime", "threshold", "fold", "verdict"])

    def __repr__(self) -> str:
        pages = [f"{label}: {page.verdict}" for label, page in self.items()]
        who = called(next(iter(self.values())).model.network, self.population)
        return "\n  ".join([f"<Atlas of {who} along {self.parameter}>", *pages])


def _first_value(page: Diagram, kind: str) -> float:
    values = [point.value for point in page.points if point.kind == kind]
    return min(values, default=math.nan)


def atlas(
    model: Model,
    parameter: NameLike,
    bounds: tuple[float, float],
    population: Population | str | None = None,
    demographies: Demographies | None = None,
    *,
    growth: float | None = None,
    cycles: bool = True,
    resolution: float = 1,
) -> Atlas:
    """One bifurcation diagram for each demography of a population.

    Parameters
    ----------
    model : Model
        A model whose rates do not depend on time.
    parameter : str
        The parameter that varies.
    bounds : (float, float)
        Its lowest and highest value.
    population : Population or str, optional
        The population whose demography is swapped. By default, the first.
    demographies : list or mapping, optional
        Demography plugins, or a mapping of labels to them; None among them closes the population. By default the four
        plugins are matched to the model's disease-free size and death rate, so that R0 is the same and only the
        feedback differs. The model's own then gets a page too, if it differs from them.
    growth : float, optional
        The growth rate at low density of the default plugins. By default, half the death rate.
    cycles : bool, default True
        Whether to follow the periodic orbits that are born at Hopf points.
    resolution : float, default 1
        From 1 to 100: how many times finer each page is searched, as for `bifurcation_diagram`.

    Returns
    -------
    Atlas

    Raises
    ------
    DoesNotExist
        If the population has no natural deaths or is empty, so that the default plugins have nothing to match.
    CouldNotCompute
        If the matching does not cover the model, as when it is in proportions or its deaths are written as flows.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import banasiak_malaria
    >>> turnovers = {"slow": ec.SimplifiedLogistic(0.04, 4e-5), "fast": ec.SimplifiedLogistic(0.4, 4e-4)}
    >>> pages = ec.atlas(banasiak_malaria(), "beta_hv", (0.05, 0.2), demographies=turnovers)
    >>> pages["slow"].regime, pages["fast"].regime
    ('backward', 'forward')
    """
    name = constant_parameter(model, parameter)
    require_autonomous(model, "An atlas")
    factor = checked_resolution(resolution)
    population_name, models = swapped_models(model, population, demographies, growth, varied=(name,))
    pages = {}
    for label, swapped in models.items():
        pages[label] = bifurcation_diagram(swapped, name, bounds, cycles=cycles, resolution=factor)
    return Atlas(name, population_name, pages)
