"""The exceptions and the warning that epicompose raises."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable

_PACKAGE = os.path.dirname(__file__)


class EpicomposeError(Exception):
    """The base of every error that epicompose raises on purpose."""


class ModelError(EpicomposeError, ValueError):
    """A model, an expression or an argument is not valid."""


class UnknownName(ModelError, KeyError):
    """A name is not one of the model's or the result's."""

    __str__ = Exception.__str__  # KeyError would print the message in quotes


class LimitExceeded(ModelError):
    """The input is past a stated limit of size, nesting or time."""


class FormatError(EpicomposeError, ValueError):
    """A file or a text cannot be read or written."""


class SimulationError(EpicomposeError):
    """A run could not be completed."""


class AnalysisError(EpicomposeError):
    """The quantity asked for does not exist, or could not be computed."""


class NoDiseaseFreeEquilibrium(AnalysisError):
    """Without disease the model does not settle at a living population."""


class ModelWarning(UserWarning):
    """The model is legal, but probably not what was meant, or a result needs care."""


def warn(message: str) -> None:
    """Issue a ModelWarning that points at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith((_PACKAGE, "<attrs")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=level)


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known name or lists a few."""
    name, names = str(name)[:100], list(known)
    near = [other for other in names if other.lower() == name.lower() or other.startswith(f"{name}[")]
    near = near or difflib.get_close_matches(name, names[:5000], n=1)
    if near:
        return f" Did you mean {near[0]!r}?"
    return f" Choose from: {listing(names, 12)}." if names else ""


def listing(names: Iterable[str], most: int = 6) -> str:
    """Names joined by commas, cut short when there are many."""
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
