"""The commands and options that the command line takes."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable

import epicompose as ec
from epicompose.cli import commands
from epicompose.cli.commands import Range
from epicompose.cli.output import PICTURE_OR_TABLE, TABLE


def parser() -> ArgumentParser:
    program = ArgumentParser(
        prog="epicompose",
        description="R0, bifurcation diagrams and a demography atlas for compartmental epidemic models.",
    )
    program.add_argument("--version", action="version", version=f"epicompose {ec.__version__}")
    # The guard of the inputs asks every command for these.
    program.set_defaults(model=None, parameters=None, data=None, set=[], output=None)
    choices = program.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Callable[[Namespace], None], summary: str) -> ArgumentParser:
        added = choices.add_parser(name, help=summary, description=summary)
        added.set_defaults(run=run)
        return added

    _add_json(command("list", commands.list_catalog, "list the catalog's models"))
    _describe_explain(command("explain", commands.explain, "show how the model was read, and how to change that"))
    _describe_r0(command("r0", commands.r0, "print the basic reproduction number"))
    _describe_simulate(command("simulate", commands.simulate, "run the model; prints CSV unless -o is given"))
    _describe_diagram(command("diagram", commands.diagram, "compute the bifurcation diagram"))
    _describe_atlas(command("atlas", commands.atlas, "compute one bifurcation diagram for each demography"))
    _describe_report(command("report", commands.report, "write one HTML page with every analysis"))
    _describe_flow(command("flow", commands.flow, "draw the flow diagram; prints DOT unless -o is given"))
    _describe_fit(command("fit", commands.fit, "fit parameters to observed series"))
    return program


def _describe_explain(command: ArgumentParser) -> None:
    _add_model(command)
    _add_output(command, TABLE)
    _add_json(command)
    command.add_argument("--all", action="store_true", help="print every reading, however many a topic has")


def _describe_r0(command: ArgumentParser) -> None:
    _add_model(command)
    _add_json(command)
    _add_period(command)


def _describe_simulate(command: ArgumentParser) -> None:
    _add_model(command)
    _add_output(command)
    _add_json(command)
    _add_end(command)
    command.add_argument("--solver", choices=commands.SOLVERS, default="adaptive")
    command.add_argument("--dt", type=float, default=1.0, help="the step of nsfd, nsfd2 and tauleap (default: 1)")
    command.add_argument("--seed", type=int, default=0, help="for gillespie and tauleap (default: 0)")


def _describe_diagram(command: ArgumentParser) -> None:
    _add_model(command)
    _add_output(command)
    _add_json(command)
    _add_vary(command)
    _add_resolution(command)
    _add_against(command)


def _describe_atlas(command: ArgumentParser) -> None:
    _describe_diagram(command)
    _add_population(command)


def _describe_report(command: ArgumentParser) -> None:
    _add_model(command)
    _add_output(command, "the page (default: report.html)")
    command.set_defaults(output="report.html")
    _add_vary(command)
    _add_resolution(command)
    _add_population(command)
    _add_period(command)
    _add_end(command)
    command.add_argument(
        "--map",
        action="append",
        type=_range,
        metavar="NAME=LOW:HIGH[:COUNT]",
        help="add a regime map; give it twice for two axes",
    )


def _describe_flow(command: ArgumentParser) -> None:
    _add_model(command)
    _add_output(command, ".svg, .png, .pdf or .dot")
    command.add_argument("--no-demography", action="store_true", help="leave out births and natural deaths")


def _describe_fit(command: ArgumentParser) -> None:
    _add_model(command)
    _add_output(command)
    _add_json(command)
    command.add_argument("data", help="a CSV, TSV or xlsx file with a column of times")
    command.add_argument(
        "--fit",
        required=True,
        type=_names,
        metavar="beta,gamma",
        help="the parameters or starts to fit",
    )
    command.add_argument(
        "--observe",
        action="append",
        type=_pair,
        metavar="COLUMN=EXPRESSION",
        help="what a column shows",
    )
    command.add_argument("--likelihood", default="least-squares", help="or poisson, or negative-binomial")
    command.add_argument("--time", metavar="COLUMN", help="the column of times")


def _add_model(command: ArgumentParser) -> None:
    command.add_argument("model", help="a catalog name, file.py[:name], or a file of equations, SBML or XPPAUT")
    command.add_argument(
        "--set",
        action="append",
        default=[],
        type=_pair,
        metavar="NAME=VALUE",
        help="a parameter, a starting value, or an argument of the model's function",
    )
    command.add_argument("--parameters", metavar="FILE", help="a table of names and values, applied before --set")
    command.add_argument("--infected", type=_names, metavar="E,I", help="the infected compartments of a model file")


def _add_output(command: ArgumentParser, what: str = PICTURE_OR_TABLE) -> None:
    command.add_argument("-o", "--output", metavar="FILE", help=f"write {what}")


def _add_json(command: ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print JSON")


def _add_vary(command: ArgumentParser) -> None:
    command.add_argument(
        "--vary",
        type=_range_without_count,
        metavar="NAME[=LOW:HIGH]",
        help="default: transmission, around R0 = 1",
    )


def _add_resolution(command: ArgumentParser) -> None:
    command.add_argument(
        "--resolution",
        type=float,
        default=1.0,
        metavar="FACTOR",
        help="search this many times more finely, from 1 to 100 (default: 1)",
    )


def _add_population(command: ArgumentParser) -> None:
    command.add_argument("--population", help="whose demography is swapped (default: the first)")


def _add_period(command: ArgumentParser) -> None:
    command.add_argument("--period", type=float, help="the period of a seasonal model")


def _add_end(command: ArgumentParser) -> None:
    command.add_argument("--end", type=float, metavar="TIME", help="the end time (default: until the model settles)")


def _add_against(command: ArgumentParser) -> None:
    command.add_argument("--against", choices=("parameter", "r0"), default="parameter", help="the picture's x axis")


def _pair(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name.strip() or not value.strip():
        raise ArgumentTypeError(f"{text!r} is not of the form name=value")
    return name.strip(), value.strip()


def _names(text: str) -> list[str]:
    names = (name.strip() for name in text.split(","))
    return [name for name in names if name]


def _range(text: str) -> Range:
    """name, name=low:high or name=low:high:count."""
    name, equals, numbers = text.partition("=")
    if not equals:
        return Range(name.strip())
    malformed = ArgumentTypeError(f"{text!r} is not of the form name=low:high, such as beta=0.05:0.3")
    try:
        low, high, *counts = map(float, numbers.split(":"))
    except ValueError:
        raise malformed from None
    if len(counts) > 1:
        raise malformed
    return Range(name.strip(), (low, high), counts[0] if counts else None)


def _range_without_count(text: str) -> Range:
    found = _range(text)
    if found.points is not None:
        raise ArgumentTypeError(f"{text!r} is not of the form name=low:high, such as beta=0.05:0.3")
    return found
