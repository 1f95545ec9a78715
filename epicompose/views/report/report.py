"""The report: one HTML page that answers the usual questions about a model."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

from numpy.typing import ArrayLike

import epicompose
from epicompose.analysis.equilibria.resolution import checked_resolution
from epicompose.analysis.symbolic.worker import start_worker
from epicompose.analysis.thresholds.threshold import checked_bounds, constant_parameter
from epicompose.compiler.compiled import compile_model
from epicompose.errors import DoesNotExist, EpicomposeError, FormatError, ModelError, collected_warnings
from epicompose.expressions.expression import finite
from epicompose.formats.text.files import FilePath, user_path, write_atomically
from epicompose.model.compartments import Population
from epicompose.model.model import Model
from epicompose.views.report import page
from epicompose.views.report.pieces import Pieces
from epicompose.views.report.verdicts import heading_of

Piece: TypeAlias = Callable[[], Iterator[str]]

# Python's warning filters and Matplotlib's settings belong to the whole process, and a report changes both for a time.
_ONE_REPORT_AT_A_TIME = threading.RLock()


def report(
    model: Model,
    path: FilePath,
    parameter: str | None = None,
    bounds: tuple[float, float] | None = None,
    *,
    population: Population | str | None = None,
    end: float | None = None,
    period: float | None = None,
    map_over: Mapping[str, ArrayLike] | None = None,
    resolution: float = 1,
) -> Path:
    """Write one self-contained page: flow diagram, equations, readings, R0, equilibria, a run, diagram and atlas.

    A section without a result gives the reason, under one of three headings. "Does not apply" is a fact about the
    model. "Could not be computed" means that our method failed or met a limit. "Was not computed" means that the
    analysis refused the model or an argument as given.

    Parameters
    ----------
    model : Model
        The model to report on.
    path : str or path
        The HTML file to write.
    parameter : str, optional
        What the diagram and the atlas vary. By default a transmission parameter.
    bounds : (float, float), optional
        The range of `parameter`. By default one around R0 = 1.
    population : Population or str, optional
        The population whose demography the atlas swaps. By default the first.
    end : float, optional
        The length of the run. By default about until the model settles, or three periods.
    period : float, optional
        The period of a seasonal model, whose R0 is then the seasonal one.
    map_over : mapping of str to values, optional
        A grid as for `regime_map`, which adds a regime map.
    resolution : float, default 1
        From 1 to 100: how much finer to search for the equilibria, the diagram and the atlas.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    ModelError
        If an argument is not valid.
    FormatError
        If the file cannot be written.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> path = ec.report(sir(), "sir.html", "beta", (0.05, 0.5))
    >>> "R0 = 3: a few cases start an epidemic." in path.read_text(encoding="utf-8")
    True
    """
    compile_model(model)  # which refuses anything but a model that can run
    _check_folder(path)
    if parameter is not None:
        parameter = constant_parameter(model, parameter)
        if bounds is not None:
            bounds = checked_bounds(model, parameter, bounds)
    elif bounds is not None:
        raise ModelError("bounds= needs the parameter that they bound.")
    for name in map_over or ():
        constant_parameter(model, name)
    if population is not None:
        model.population(population)
    _check_positive(end, "end=")
    _check_positive(period, "period=")

    pieces = Pieces(
        model=model,
        parameter=parameter,
        bounds=bounds,
        population=population,
        end=end,
        period=period,
        map_over=map_over or {},
        resolution=checked_resolution(resolution),
    )
    if period is None:
        start_worker()  # for the formula of R0; it gets ready while the first sections are written
    with _ONE_REPORT_AT_A_TIME:
        sections = {heading: _section(content) for heading, content in _contents(pieces).items()}
    lead = page.paragraph(f"Derived from the model's flow graph by epicompose {epicompose.__version__}.", "note")
    return write_atomically(path, page.document(model.name, lead, sections))


def _check_folder(path: FilePath) -> None:
    """Find the commonest faults of a path before the work, not after it."""
    target = user_path(path)
    if os.path.isdir(target) or not os.path.isdir(target.absolute().parent):
        raise FormatError(f"Cannot write {path}: name a file in a folder that exists.")


def _check_positive(value: float | None, argument: str) -> None:
    if value is not None and finite(value, argument) <= 0:
        raise ModelError(f"{argument} must be positive, not {value}.")


def _contents(pieces: Pieces) -> dict[str, list[Piece]]:
    contents: dict[str, list[Piece]] = {
        "Flow diagram": [pieces.flows],
        "Equations": [pieces.equations, pieces.values],
        "How the model was read": [pieces.readings],
        "R0": [pieces.r0_number],
        "Equilibria": [pieces.equilibria],
        "Global threshold": [pieces.global_threshold],
        "Trajectory": [pieces.trajectory],
        "Bifurcation diagram": [pieces.diagram],
        "Demography atlas": [pieces.atlas],
    }
    if pieces.period is None:  # the seasonal R0 has neither
        contents["R0"] += [pieces.r0_formula, pieces.elasticities]
    if pieces.map_over:
        contents["Regime map"] = [pieces.regime_map]
    return contents


def _section(pieces: list[Piece]) -> str:
    """The markup of the pieces. A reason or a warning that several of them share is given once."""
    blocks = [block for piece in pieces for block in _blocks(piece)]
    return "\n".join(dict.fromkeys(blocks))


def _blocks(piece: Piece) -> list[str]:
    """What a piece yields; then the reason, if it fails; then its warnings."""
    blocks: list[str] = []
    with collected_warnings() as messages:
        try:
            blocks.extend(piece())
        except DoesNotExist as error:
            blocks.append(page.paragraph(f"{heading_of(error)} {error}", "absent"))
        except EpicomposeError as error:
            blocks.append(page.paragraph(f"{heading_of(error)} {error}", "failed"))
    return blocks + [page.paragraph(f"Warning: {message}", "warning") for message in messages]
