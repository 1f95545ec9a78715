"""What each command does. Each imports what it needs as it runs, so that `--help` is instant."""

import contextlib
from argparse import Namespace
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import epicompose as ec
from epicompose.cli.inputs import catalog, refusing_to_overwrite_what_is_read, script_of
from epicompose.cli.output import print_json, save, save_table, show
from epicompose.cli.streams import print_csv, print_result, say
from epicompose.errors import EpicomposeError, ModelError, collected_warnings, warn

if TYPE_CHECKING:
    from epicompose.arrays import Floats

SOLVERS = ("adaptive", "nsfd", "nsfd2", "gillespie", "tauleap")
_USUAL_MAP_POINTS = 25  # along one axis
_MOST_MAP_POINTS = 1000  # two such axes are already a million diagrams


class Range(NamedTuple):
    """The value of --vary or --map: a parameter, with its bounds and a number of points where those were given."""

    name: str
    bounds: tuple[float, float] | None = None
    points: float | None = None


def list_catalog(arguments: Namespace) -> None:
    summaries = {}
    for name, entry in catalog().items():
        docstring = entry.load().__doc__ or ""
        summaries[name] = docstring.strip().partition("\n")[0]
    lines = [f"{name:<24}{summary}" for name, summary in summaries.items()]
    show("\n".join(lines), summaries, arguments.json)


def explain(arguments: Namespace) -> None:
    from attrs import asdict

    from epicompose.views.explanation.composed import Origin
    from epicompose.views.explanation.display import as_text
    from epicompose.views.explanation.gathering import readings_of

    with collected_warnings() as warnings, _without_notes():
        model = _model(arguments)
    if arguments.model in catalog():
        origin = Origin.PYTHON
    else:
        origin = Origin.UNKNOWN if script_of(arguments.model) else Origin.FILE
    found = ec.Explanation(model.name, readings_of(model, origin))
    for warning in warnings:
        if not any(reading.doubtful and reading.statement in warning for reading in found):  # else it is shown below
            warn(warning)
    save_table(found, arguments.output)
    text = as_text(model.name, found, in_full=arguments.all, more="--all")
    show(text, {"model": model.name, "readings": [asdict(reading) for reading in found]}, arguments.json)


def r0(arguments: Namespace) -> None:
    model = _model(arguments)
    value = ec.r0(model, period=arguments.period)
    show(f"R0 = {value:.10g}", {"model": model.name, "r0": value}, arguments.json)


def simulate(arguments: Namespace) -> None:
    from epicompose.bifurcation.defaults import default_horizon
    from epicompose.formats.tables.tables import csv_text

    model = _model(arguments)
    end = default_horizon(model) if arguments.end is None else arguments.end
    run = ec.simulate(model, end, _solver(arguments.solver, arguments.dt, arguments.seed))
    save(run, arguments.output)
    if arguments.json:
        print_json(run.to_dataframe().to_dict("list"))
    elif arguments.output is None:
        print_csv(csv_text(run.to_dataframe()))


def diagram(arguments: Namespace) -> None:
    model = _model(arguments)
    parameter, bounds = _variation(model, arguments.vary)
    found = ec.bifurcation_diagram(
        model,
        parameter,
        bounds,
        cycles=bool(arguments.output),
        resolution=arguments.resolution,
    )
    save(found, arguments.output, against=arguments.against)
    show(repr(found), _diagram_data(found), arguments.json)


def atlas(arguments: Namespace) -> None:
    model = _model(arguments)
    parameter, bounds = _variation(model, arguments.vary)
    found = ec.atlas(
        model,
        parameter,
        bounds,
        arguments.population,
        cycles=bool(arguments.output),
        resolution=arguments.resolution,
    )
    save(found, arguments.output, against=arguments.against)
    pages = {label: _diagram_data(page) for label, page in found.items()}
    show(repr(found), pages, arguments.json)


def report(arguments: Namespace) -> None:
    model = _model(arguments)
    grid = _grid(arguments.map or ())
    parameter = arguments.vary.name if arguments.vary else None
    bounds = None
    # Without a range the report tries again itself. It then prints the reason, or refuses a name that was asked for.
    with contextlib.suppress(EpicomposeError):
        parameter, bounds = _variation(model, arguments.vary)
    path = ec.report(
        model,
        arguments.output,
        parameter,
        bounds,
        population=arguments.population,
        end=arguments.end,
        period=arguments.period,
        map_over=grid,
        resolution=arguments.resolution,
    )
    say(f"wrote {path}")


def flow(arguments: Namespace) -> None:
    found = ec.flow_diagram(_model(arguments), demography=not arguments.no_demography)
    if arguments.output:
        path = found.save(arguments.output)
        say(f"wrote {path}")
    else:
        print_result(found.source)


def fit(arguments: Namespace) -> None:
    found = ec.fit(
        _model(arguments),
        arguments.data,
        arguments.fit,
        dict(arguments.observe) if arguments.observe else None,
        likelihood=arguments.likelihood,
        time=arguments.time,
    )
    save(found, arguments.output)
    data = {
        "parameters": dict(found.parameters),
        "intervals": dict(found.intervals),
        "r0": found.r0,
        "r0_interval": found.r0_interval,
    }
    show(repr(found), data, arguments.json)


def _model(arguments: Namespace) -> "ec.Model":
    from epicompose.cli.sources import find_model

    settings: dict[str, object] = {}
    if arguments.parameters:
        settings.update(ec.read_parameters(arguments.parameters))
    for name, text in arguments.set:
        settings[name] = _number_or_text(text)
    with refusing_to_overwrite_what_is_read(arguments.output):
        return find_model(arguments.model, settings, arguments.infected)


@contextlib.contextmanager
def _without_notes() -> Iterator[None]:
    """Keep a reader's notes off standard error. Each is also one of the model's readings."""
    import logging

    logger = logging.getLogger("epicompose")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _number_or_text(text: str) -> int | float | str:
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        return text


def _solver(name: str, dt: float, seed: int) -> "ec.Solver":
    match name:
        case "nsfd":
            return ec.NSFD(dt)
        case "nsfd2":
            return ec.NSFD(dt, order=2)
        case "gillespie":
            return ec.Gillespie(seed)
        case "tauleap":
            return ec.TauLeap(dt, seed)
    return ec.Adaptive()


def _variation(model: "ec.Model", vary: Range | None) -> tuple[str, tuple[float, float]]:
    """The parameter to vary and its bounds. What the user left out is chosen, and the choice is said."""
    from epicompose.bifurcation.defaults import default_variation

    if vary is not None and vary.bounds is not None:
        return vary.name, vary.bounds
    name, (low, high) = default_variation(model, vary.name if vary else None)
    say(f"varying {name} from {low:g} to {high:g}; choose otherwise with --vary name=low:high")
    return name, (low, high)


def _grid(ranges: Iterable[Range]) -> dict[str, "Floats"]:
    import numpy as np

    grid = {}
    for name, bounds, points in ranges:
        if points is None:
            points = _USUAL_MAP_POINTS
        if bounds is None or not 2 <= points <= _MOST_MAP_POINTS:
            raise ModelError(
                f"--map needs a range and from 2 to {_MOST_MAP_POINTS} points: --map {name}=low:high[:count]."
            )
        low, high = bounds
        grid[name] = np.linspace(low, high, int(points))
    return grid


def _diagram_data(found: "ec.Diagram") -> dict[str, object]:
    return {
        "parameter": found.parameter,
        "bounds": found.bounds,
        "regime": found.regime,
        "verdict": found.verdict,
        "points": [_point_data(point) for point in found.points],
    }


def _point_data(point: "ec.Point") -> dict[str, object]:
    data: dict[str, object] = {
        "kind": point.kind,
        "value": point.value,
        "r0": point.r0,
        "state": dict(point.state.items()),
    }
    if point.kind == "hopf":
        data["frequency"] = point.frequency
        data["lyapunov"] = point.lyapunov
    return data
