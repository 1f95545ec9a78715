"""Models as differential equations in plain text. docs/equations.md describes the notation."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from epicompose.errors import FormatError, LimitExceeded
from epicompose.expressions.expression import expression
from epicompose.expressions.printing import number_text, text_of
from epicompose.formats.equations.reader import OUTSIDE, system_of
from epicompose.formats.text.decoding import read_text
from epicompose.formats.text.outline import constants_of, equations_of, one_line, stated_infections
from epicompose.model.model import Model, checked_model
from epicompose.model.network import Jump
from epicompose.model.schedule import Schedule
from epicompose.recovery.recover import recover

MAX_SIZE = 5_000_000  # characters of a text, or bytes of a file


def from_equations(
    text: str,
    parameters: Mapping[str, Any] | None = None,
    initial: Mapping[Any, Any] | None = None,
    infected: Any = None,
    *,
    name: str | None = None,
) -> Model:
    """The model whose differential equations are `text`, with its flows, populations and demography recovered.

    The text has lines such as `dS/dt = ...` or `S' = ...`, helpers, values and starts such as `S(0) = 990`.
    `parameters` and `initial` add to those values or replace them. `infected` lists the infected compartments;
    without it they are inferred where the equations settle them.
    """
    if not isinstance(text, str):
        hint = "Read a file with read_equations." if isinstance(text, os.PathLike) else "Join lines with newlines."
        raise FormatError(f"from_equations takes a string, not {text!r:.60}. {hint}")
    if len(text) > MAX_SIZE:
        raise LimitExceeded(f"The equations are over {MAX_SIZE:,} characters long. Compose the model with stratify.")
    system = system_of(text, "Equations", parameters, initial)
    system.name = name or system.name or "model"
    return recover(system, infected)


def read_equations(
    path: str | os.PathLike[str],
    parameters: Mapping[str, Any] | None = None,
    initial: Mapping[Any, Any] | None = None,
    infected: Any = None,
    *,
    name: str | None = None,
    encoding: str | None = None,
) -> Model:
    """As `from_equations`, for a text file."""
    system = system_of(read_text(path, max_bytes=MAX_SIZE, encoding=encoding), str(path), parameters, initial)
    system.name = name or system.name or Path(path).stem
    return recover(system, infected)


def to_equations(model: Model) -> str:
    """The model as text, which `from_equations` reads back to the same right-hand side, start, pulses and R0."""
    network = checked_model(model).network
    infected = ", ".join(name for name in network.states if name in network.infected)
    sections = [
        [f"name: {one_line(model.name)}", f"infected: {infected}".rstrip()],
        [f"d{name}/dt = {text_of.sum(terms)}" for name, terms in equations_of(network).items()],
        [f"new infections in {name}: {text_of(flux)}" for name, flux in stated_infections(network)],
        [_pulse(jump) for jump in network.jumps],
        list(_helpers(model)),
        [f"{name} = {number_text(value)}" for name, value in constants_of(model).items()],
        [f"{name}(0) = {text_of(expression(value))}" for name, value in model.initial.items()],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _helpers(model: Model) -> Iterator[str]:
    for name in model.network.order:
        if isinstance(schedule := model.parameters.get(name), Schedule):
            points = zip(schedule.times, schedule.values, strict=True)
            listed = ", ".join(f"{number_text(time)}: {text_of(expression(value))}" for time, value in points)
            yield f"{name} = {'lines' if schedule.interpolate else 'steps'}({listed})"
        else:
            yield f"{name} = {text_of(model.network.definitions[name].expression)}"


def _pulse(jump: Jump) -> str:
    parts = [f"{'share' if jump.is_share else 'amount'} {text_of(jump.size.expression)}"]
    parts.append(f"at {', '.join(map(text_of, jump.times))}")
    repeats = (("every", jump.period), ("until", jump.until))
    parts += [f"{word} {text_of(value)}" for word, value in repeats if value is not None]
    return f"pulse {jump.source or OUTSIDE} -> {jump.target or OUTSIDE}: {'; '.join(parts)}"
