"""`bifurcation_diagram`: every branch of equilibria along one parameter."""

from functools import partial

from epicompose.analysis.equilibria.resolution import checked_resolution
from epicompose.analysis.structure.roles import require_autonomous
from epicompose.analysis.thresholds.threshold import checked_bounds, constant_parameter
from epicompose.bifurcation.assembly import branches_of, points_of, r0_at, warn_of_lost_equilibria
from epicompose.bifurcation.branches.survey import Survey
from epicompose.bifurcation.continuation import Axis, Stalled
from epicompose.bifurcation.results import Cycles, Diagram
from epicompose.bifurcation.verdict import verdict_of
from epicompose.errors import CouldNotCompute
from epicompose.expressions.expression import NameLike
from epicompose.model.model import Model


def bifurcation_diagram(
    model: Model, parameter: NameLike, bounds: tuple[float, float], *, cycles: bool = True, resolution: float = 1
) -> Diagram:
    """The non-negative equilibria, their stability and their special points as a parameter varies.

    It follows the disease-free branch, each branch that crosses one already followed, and the branch through each
    equilibrium that a search across the bounds finds elsewhere. docs/bifurcation.md says what that can miss.

    Parameters
    ----------
    model : Model
        A model whose rates do not depend on time.
    parameter : str
        The parameter that varies. Its value in the model must be a plain number.
    bounds : (float, float)
        Its lowest and highest value.
    cycles : bool, default True
        Whether to follow the periodic orbits that are born at Hopf points, which can take seconds.
    resolution : float, default 1
        From 1 to 100: how many times finer the search is. It multiplies the parameter values and the starts from
        which branches are sought, the steps along branches and cycles, and the points at which stability is tested.

    Returns
    -------
    Diagram

    Raises
    ------
    DoesNotExist
        If the model depends on time.
    CouldNotCompute
        If a special point cannot be located, there are hundreds of branches, or the path chooses the disease-free
        state among a family.

    Warns
    -----
    ModelWarning
        If a branch stalls before its end. It keeps its points, and says where in `stopped`. Also if no branch
        could be followed through an equilibrium that was found at the parameter's present value.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> diagram = ec.bifurcation_diagram(hantavirus(), "K", (5, 50))
    >>> diagram.regime, diagram.points
    ('forward', (<Point transcritical at K = 10, R0 = 1>,))
    >>> len(ec.bifurcation_diagram(hantavirus(), "K", (5, 50), resolution=10).points)
    1
    """
    name = constant_parameter(model, parameter)
    require_autonomous(model, "A bifurcation diagram")
    low, high = checked_bounds(model, name, bounds)
    factor = checked_resolution(resolution)

    survey = Survey(model, Axis(name, low, high), factor)
    try:
        survey.run()
    except Stalled:
        raise CouldNotCompute(
            f"A special point along {name} could not be located: "
            "the equilibria there are not isolated, or a rate jumps.",
            advice="Narrow the bounds, or smooth that rate.",
        ) from None
    warn_of_lost_equilibria(survey)
    branches = branches_of(survey)
    points = points_of(survey)

    families: tuple[Cycles, ...] = ()
    if cycles and any(point.kind == "hopf" for point in points):
        from epicompose.bifurcation.cycles import follow_cycles

        families = follow_cycles(model, survey.tracer, points, partial(r0_at, survey), factor)

    verdict = verdict_of(survey, branches, points)
    return Diagram(model, name, (low, high), branches, points, families, verdict.regime, verdict.sentences, factor)
