"""The command line: arguments in, calls out."""

import argparse
import gc
import json
import math
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import epicompose as ec
from epicompose.errors import EpicomposeError, FormatError, ModelError

_PICTURES, _TABLES = ("png", "svg", "pdf"), ("csv", "tsv", "xlsx")
_OUTPUT = "a picture (.png, .svg, .pdf) or a table (.csv, .tsv, .xlsx)"


def console() -> int:
    """The program. Loading SymPy and Numba makes many objects and no garbage, so it pays to collect less often."""
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
        try:
            arguments.run(arguments)
            sys.stdout.flush()
        except EpicomposeError as error:
            _say(f"error: {error}")
            return 1
        except KeyboardInterrupt:
            _say("interrupted")
            return 130
        except BrokenPipeError:  # the reader, such as head, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _say(message: str) -> None:
    print(f"epicompose: {message}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="epicompose",
        description="R0, bifurcation diagrams and a demography atlas for compartmental epidemic models.",
    )
    parser.add_argument("--version", action="version", version=f"epicompose {ec.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Any, output: str | None = None, numbers: bool = True, model: bool = True) -> Any:
        sub = commands.add_parser(run.__name__.lstrip("_"), help=run.__doc__, description=run.__doc__)
        sub.set_defaults(run=run)
        if model:
            sub.add_argument("model", help="a catalog name, file.py[:name], or a file of equations, SBML or XPPAUT")
            sub.add_argument(
                "--set",
                action="append",
                default=[],
                type=_pair,
                metavar="NAME=VALUE",
                help="a parameter, a starting value, or an argument of the model's function",
            )
            sub.add_argument("--parameters", metavar="FILE", help="a table of names and values, applied before --set")
            sub.add_argument("--infected", type=_names, metavar="E,I", help="the infected compartments of a model file")
        if output:
            sub.add_argument("-o", "--output", metavar="FILE", help=f"write {output}")
        if numbers:
            sub.add_argument("--json", action="store_true", help="print JSON")
        return sub

    command(_list, model=False)
    r0, simulate, diagram, atlas = (
        command(_r0),
        command(_simulate, _OUTPUT),
        command(_diagram, _OUTPUT),
        command(_atlas, _OUTPUT),
    )
    report, flow = (
        command(_report, "the page (default: report.html)", False),
        command(_flow, ".svg, .png, .pdf or .dot", False),
    )
    fit = command(_fit, _OUTPUT)
    for sub in (diagram, atlas, report):
        sub.add_argument("--vary", type=_range, metavar="NAME[=LOW:HIGH]", help="default: transmission, around R0 = 1")
    for sub in (atlas, report):
        sub.add_argument("--population", help="whose demography is swapped (default: the first)")
    for sub in (r0, report):
        sub.add_argument("--period", type=float, help="the period of a seasonal model")
    for sub in (simulate, report):
        sub.add_argument("--end", type=float, metavar="TIME", help="the end time (default: until the model settles)")
    for sub in (diagram, atlas):
        sub.add_argument("--against", choices=("parameter", "r0"), default="parameter", help="the picture's x axis")
    report.add_argument(
        "--map",
        action="append",
        type=_range,
        metavar="NAME=LOW:HIGH[:COUNT]",
        help="add a regime map; give it twice for two axes",
    )
    simulate.add_argument("--solver", choices=("adaptive", "nsfd", "nsfd2", "gillespie", "tauleap"), default="adaptive")
    simulate.add_argument("--dt", type=float, default=1.0, help="the step of nsfd, nsfd2 and tauleap (default: 1)")
    simulate.add_argument("--seed", type=int, default=0, help="for gillespie and tauleap (default: 0)")
    flow.add_argument("--no-demography", action="store_true", help="leave out births and natural deaths")
    fit.add_argument("data", help="a CSV, TSV or xlsx file with a column of times")
    fit.add_argument("--fit", required=True, type=_names, metavar="beta,gamma", help="the parameters or starts to fit")
    fit.add_argument("--observe", action="append", type=_pair, metavar="COLUMN=EXPRESSION", help="what a column shows")
    fit.add_argument("--likelihood", default="least-squares", help="or poisson, or negative-binomial")
    fit.add_argument("--time", metavar="COLUMN", help="the column of times")
    return parser


def _pair(text: str) -> tuple[str, str]:
    name, sign, value = (part.strip() for part in text.partition("="))
    if not (name and sign and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form name=value")
    return name, value


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _range(text: str) -> tuple[str, tuple[float, ...]]:
    name, sign, limits = text.partition("=")
    try:
        numbers = tuple(map(float, limits.split(":"))) if sign else ()
    except ValueError:
        numbers = (math.nan,)
    if len(numbers) not in (0, 2, 3):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form name=low:high, such as beta=0.05:0.3")
    return name.strip(), numbers


def _model(arguments: argparse.Namespace) -> Any:
    from epicompose.cli.sources import find_model

    settings = ec.read_parameters(arguments.parameters) if arguments.parameters else {}
    for name, text in arguments.set:
        try:
            settings[name] = int(text) if text.isdigit() else float(text)
        except ValueError:
            settings[name] = text
    return find_model(arguments.model, settings, arguments.infected)


def _variation(model: Any, vary: Any) -> tuple[str, Any]:
    from epicompose.bifurcation.defaults import default_variation

    if vary and vary[1]:
        return vary
    name, (low, high) = default_variation(model, vary and vary[0])
    _say(f"varying {name} from {low:g} to {high:g}; choose otherwise with --vary name=low:high")
    return name, (low, high)


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _show(arguments: argparse.Namespace, data: Any, text: str) -> None:
    print(json.dumps(_plain(data), indent=1) if arguments.json else text)


def _save(result: Any, path: str | None, **options: Any) -> None:
    if path is None:
        return
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind in _TABLES:
        ec.write_table(result, path)
    elif kind in _PICTURES:
        import matplotlib
        import numpy as np

        from epicompose.formats.text.files import write_atomically
        from epicompose.views.report.page import figure_bytes

        matplotlib.use("agg")
        write_atomically(path, figure_bytes(np.ravel(ec.plot(result, **options))[0].figure, kind))
    else:
        raise FormatError(f"Cannot write {path}: it must be {_OUTPUT}. For a flow diagram use 'epicompose flow'.")
    _say(f"wrote {path}")


def _list(arguments: argparse.Namespace) -> None:
    """list the catalog's models"""
    from epicompose.cli.sources import catalog

    found = {name: (entry.load().__doc__ or "").strip().partition("\n")[0] for name, entry in catalog().items()}
    _show(arguments, found, "\n".join(f"{name:<24}{summary}" for name, summary in found.items()))


def _r0(arguments: argparse.Namespace) -> None:
    """print the basic reproduction number"""
    model = _model(arguments)
    value = ec.r0(model, period=arguments.period)
    _show(arguments, {"model": model.name, "r0": value}, f"R0 = {value:.10g}")


def _simulate(arguments: argparse.Namespace) -> None:
    """run the model; prints CSV unless -o is given"""
    from epicompose.bifurcation.defaults import default_horizon
    from epicompose.formats.tables.tables import csv_text

    model, dt, seed = _model(arguments), arguments.dt, arguments.seed
    solvers = {
        "adaptive": lambda: ec.Adaptive(),
        "nsfd": lambda: ec.NSFD(dt),
        "nsfd2": lambda: ec.NSFD(dt, order=2),
        "gillespie": lambda: ec.Gillespie(seed),
        "tauleap": lambda: ec.TauLeap(dt, seed),
    }
    run = ec.simulate(
        model, default_horizon(model) if arguments.end is None else arguments.end, solvers[arguments.solver]()
    )
    _save(run, arguments.output)
    if arguments.json or not arguments.output:
        frame = run.to_dataframe()
        _show(arguments, frame.to_dict("list"), csv_text(frame).rstrip("\r\n"))


def _summary(diagram: Any) -> dict[str, Any]:
    points = [
        {"kind": p.kind, "value": p.value, "r0": p.r0, "state": dict(p.state.items())}
        | ({"frequency": p.frequency, "lyapunov": p.lyapunov} if p.kind == "hopf" else {})
        for p in diagram.points
    ]
    return {name: getattr(diagram, name) for name in ("parameter", "bounds", "regime", "verdict")} | {"points": points}


def _diagram(arguments: argparse.Namespace) -> None:
    """compute the bifurcation diagram"""
    model = _model(arguments)
    found = ec.bifurcation_diagram(model, *_variation(model, arguments.vary), cycles=bool(arguments.output))
    _save(found, arguments.output, against=arguments.against)
    _show(arguments, _summary(found), repr(found))


def _atlas(arguments: argparse.Namespace) -> None:
    """compute one bifurcation diagram for each demography"""
    model = _model(arguments)
    found = ec.atlas(model, *_variation(model, arguments.vary), arguments.population, cycles=bool(arguments.output))
    _save(found, arguments.output, against=arguments.against)
    _show(arguments, {label: _summary(diagram) for label, diagram in found.items()}, repr(found))


def _report(arguments: argparse.Namespace) -> None:
    """write one HTML page with every analysis"""
    import numpy as np

    model, grid = _model(arguments), {}
    for name, numbers in arguments.map or ():
        count = numbers[2] if len(numbers) == 3 else 25
        if not numbers or not 2 <= count <= 1000:
            raise ModelError(f"--map needs a range and from 2 to 1000 points: --map {name}=low:high[:count].")
        grid[name] = np.linspace(numbers[0], numbers[1], int(count))
    try:
        name, bounds = _variation(model, arguments.vary)
    except EpicomposeError:  # the report gives the reason, or refuses a name that was asked for
        name, bounds = arguments.vary and arguments.vary[0], None
    options = {"population": arguments.population, "end": arguments.end, "period": arguments.period, "map_over": grid}
    _say(f"wrote {ec.report(model, arguments.output or 'report.html', name, bounds, **options)}")


def _flow(arguments: argparse.Namespace) -> None:
    """draw the flow diagram; prints DOT unless -o is given"""
    found = ec.flow_diagram(_model(arguments), demography=not arguments.no_demography)
    if arguments.output:
        _say(f"wrote {found.save(arguments.output)}")
    else:
        print(found.source)


def _fit(arguments: argparse.Namespace) -> None:
    """fit parameters to observed series"""
    observe = dict(arguments.observe) if arguments.observe else None
    found = ec.fit(
        _model(arguments), arguments.data, arguments.fit, observe, likelihood=arguments.likelihood, time=arguments.time
    )
    _save(found, arguments.output)
    data = {
        "parameters": dict(found.parameters),
        "intervals": dict(found.intervals),
        "r0": found.r0,
        "r0_interval": found.r0_interval,
    }
    _show(arguments, data, repr(found))
