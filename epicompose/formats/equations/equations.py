"""Models as differential equations in plain text. docs/equations.md describes the notation."""

import os
from pathlib import Path

import sympy

from epicompose.errors import FormatError, LimitExceeded
from epicompose.expressions.expression import Expression, expression
from epicompose.expressions.markers import MARKERS, is_marked
from epicompose.expressions.printing import number_text, text_of
from epicompose.expressions.schedule import Keyed, Schedule
from epicompose.formats.equations.reader import OUTSIDE_WORD, system_of
from epicompose.formats.text.decoding import read_text
from epicompose.formats.text.files import FilePath
from epicompose.formats.text.names import one_line
from epicompose.formats.text.outline import constants_of, equations_of, infected_die, infected_of, stated_infections
from epicompose.model.flat.network import Jump
from epicompose.model.flows import Infection
from epicompose.model.infection_laws import Exposure
from epicompose.model.model import Model, checked_model
from epicompose.model.pulse import Pulse
from epicompose.recovery.flows.left_out import NOBODY
from epicompose.recovery.recover import Infected, recover

MAX_SIZE = 5_000_000  # characters of a text, or bytes of a file


def from_equations(
    text: str,
    parameters: Keyed | None = None,
    initial: Keyed | None = None,
    infected: Infected | None = None,
    *,
    name: str | None = None,
    recovered: str | None = None,
) -> Model:
    """Build a model from its differential equations, recovering its flows, populations and demography.

    Parameters
    ----------
    text : str
        Lines such as `dS/dt = ...` or `S' = ...`, helpers, values, and starts such as `S(0) = 990`.
    parameters : mapping, optional
        Numbers, expressions or schedules by name. They add to the text's values, or replace them.
    initial : mapping, optional
        Starting values by compartment, likewise. A compartment with no start begins empty.
    infected : str or list of str, optional
        The infected compartments. By default they are inferred, where the equations settle them.
    name : str, optional
        The model's name. By default that of the text's `name:` line, or else "model".
    recovered : str, optional
        Where the recovered have no equation: the total rate of recovery, such as "gamma*I", which adds a compartment
        for them; or "none", if all who leave die.

    Returns
    -------
    Model
        Its right-hand side is that of the text.

    Raises
    ------
    FormatError
        If a line cannot be read, or could be read in two ways. The message names the line.

    Warns
    -----
    ModelWarning
        If a term leaves one compartment and arrives slightly different in another, or recovery cannot be told from
        death.

    Examples
    --------
    >>> import epicompose as ec
    >>> text = '''
    ...     S' = -beta*S*I/N
    ...     I' = beta*S*I/N - gamma*I
    ...     R' = gamma*I
    ...     N = S + I + R
    ... '''
    >>> model = ec.from_equations(text, {"beta": 0.3, "gamma": 0.1}, {"S": 990, "I": 10}, infected="I")
    >>> round(ec.r0(model), 6)
    3.0
    """
    if not isinstance(text, str):
        hint = "Read a file with read_equations." if isinstance(text, os.PathLike) else "Join lines with newlines."
        raise FormatError(f"from_equations takes a string, not {text!r:.60}. {hint}")
    if len(text) > MAX_SIZE:
        raise LimitExceeded(f"The equations are over {MAX_SIZE:,} characters long. Compose the model with stratify.")
    system = system_of(text, "Equations", parameters, initial)
    system.name = name or system.name or "model"
    return recover(system, infected, recovered)


def read_equations(
    path: FilePath,
    parameters: Keyed | None = None,
    initial: Keyed | None = None,
    infected: Infected | None = None,
    *,
    name: str | None = None,
    encoding: str | None = None,
    recovered: str | None = None,
) -> Model:
    r"""Read a model from a text file of differential equations.

    Parameters
    ----------
    path : str or path
        The file, in the notation of `from_equations`.
    parameters, initial, infected, recovered
        As for `from_equations`.
    name : str, optional
        The model's name. By default that of the text's `name:` line, or else the file's own.
    encoding : str, optional
        Such as "cp1251". Unicode and Western European text need none.

    Returns
    -------
    Model

    Raises
    ------
    FormatError
        If the file or one of its lines cannot be read.

    Examples
    --------
    >>> from pathlib import Path
    >>> import epicompose as ec
    >>> _ = Path("sis.txt").write_text("S' = -b*S*I + I\nI' = b*S*I - I\nb = 2, S(0) = 0.9, I(0) = 0.1")
    >>> model = ec.read_equations("sis.txt", infected="I")
    >>> model.name, round(ec.r0(model), 6)
    ('sis', 2.0)
    """
    text = read_text(path, max_bytes=MAX_SIZE, encoding=encoding)
    system = system_of(text, str(path), parameters, initial)
    system.name = name or system.name or Path(path).stem
    return recover(system, infected, recovered)


def to_equations(model: Model) -> str:
    """Write a model as text, which `from_equations` reads back to the same right-hand side, start, pulses and R0.

    Parameters
    ----------
    model : Model
        Any model. Its strata and stages are written out as plain compartments, and its flows lose their names.

    Returns
    -------
    str

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> "dR/dt = I*gamma" in ec.to_equations(sir()).splitlines()
    True
    """
    network = checked_model(model).network
    infected = ", ".join(infected_of(network))
    heading = [f"name: {one_line(model.name)}", f"infected: {infected}".rstrip()]
    if infected_die(network):
        heading.append(f"recovered: {NOBODY}")
    sections = [
        heading,
        [f"d{name}/dt = {text_of.sum(terms)}" for name, terms in equations_of(network, _marked_fluxes(model)).items()],
        [f"new infections in {name}: {text_of(flux)}" for name, flux in stated_infections(network)],
        [_pulse_line(jump) for jump in network.jumps],
        [f"{name} = {_definition(model, name)}" for name in network.order],
        [f"{name} = {number_text(value)}" for name, value in constants_of(model).items()],
        [f"{name}(0) = {text_of(expression(value))}" for name, value in model.initial.items()],
    ]
    paragraphs = ["\n".join(lines) for lines in sections if lines]
    return "\n\n".join(paragraphs) + "\n"


def _can_hold_markers(model: Model) -> bool:
    """A transform has used the markers up, and in a text a name such as `total` hides the marker of that name."""
    network = model.network
    names = {*network.states, *network.constants, *network.definitions}
    return not model.refinements and names.isdisjoint(marker.__name__ for marker in MARKERS)


def _marked_fluxes(model: Model) -> dict[int, Expression]:
    """The flux of each edge in whose rate the modeller wrote a marker, by the edge's place."""
    if not _can_hold_markers(model):
        return {}
    populations = {node.name: node.population for node in model.network.nodes}
    flows = [flow for flow in model.flows if not isinstance(flow, Pulse)]  # these are the first edges
    fluxes = {}
    for place, edge in enumerate(model.network.edges):
        flow = flows[place] if place < len(flows) else None
        if isinstance(flow, Infection):  # its edge also holds the markers that a built-in law implies
            rate = expression(flow.law.force(Exposure(flow.source, populations)))
        elif edge.marked is not None:
            rate = edge.marked()
        else:
            continue
        if is_marked(rate):
            fluxes[place] = rate * sympy.Symbol(str(edge.source)) if edge.per_head else rate
    return fluxes


def _definition(model: Model, name: str) -> str:
    schedule = model.parameters.get(name)
    if not isinstance(schedule, Schedule):
        marked = model.network.marked.get(name) if _can_hold_markers(model) else None
        return text_of(model.network.definitions[name].expression if marked is None else marked)
    points = zip(schedule.times, schedule.values, strict=True)
    listed = ", ".join(f"{number_text(time)}: {text_of(expression(value))}" for time, value in points)
    word = "lines" if schedule.interpolate else "steps"
    return f"{word}({listed})"


def _pulse_line(jump: Jump) -> str:
    measure = "share" if jump.is_share else "amount"
    times = ", ".join(map(text_of, jump.times))
    parts = [f"{measure} {text_of(jump.size.expression)}", f"at {times}"]
    if jump.period is not None:
        parts.append(f"every {text_of(jump.period)}")
    if jump.until is not None:
        parts.append(f"until {text_of(jump.until)}")
    return f"pulse {jump.source or OUTSIDE_WORD} -> {jump.target or OUTSIDE_WORD}: {'; '.join(parts)}"
