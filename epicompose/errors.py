"""The exceptions and the warning that epicompose raises."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

_PACKAGE = os.path.dirname(__file__) + os.sep
# The search for a near name costs the product of the names' lengths and their number, and an error must come at once.
_LONGEST_COMPARED = 100
_MOST_COMPARED = 5000


class EpicomposeError(Exception):
    """The base of every error that epicompose raises on purpose.

    Examples
    --------
    >>> import epicompose as ec
    >>> try:
    ...     ec.Compartment("two words")
    ... except ec.EpicomposeError as error:
    ...     print(type(error).__name__)
    ModelError
    """


class ModelError(EpicomposeError, ValueError):
    """A model, an expression or an argument is not valid.

    Parameters
    ----------
    *args
        The message.
    name : str, optional
        The parameter or compartment at fault, where there is one. Kept as an attribute.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> try:
    ...     sir().with_initial(I=-1)
    ... except ec.ModelError as error:
    ...     print(error.name)
    I
    """

    def __init__(self, *args: object, name: str | None = None) -> None:
        super().__init__(*args)
        self.name = name


class UnknownName(ModelError, KeyError):
    """A name is not one of the model's or the result's. The message suggests the nearest.

    Parameters
    ----------
    *args
        The message.
    name : str, optional
        The parameter or compartment at fault, where there is one.

    Examples
    --------
    >>> from epicompose_catalog import sir
    >>> sir().with_parameters(gama=0.2)
    Traceback (most recent call last):
    epicompose.errors.UnknownName: 'gama' is not a parameter of SIR. Did you mean 'gamma'?
    """

    __str__ = Exception.__str__  # KeyError would print the message in quotes


class LimitExceeded(ModelError):
    """The input is past a stated limit of size, nesting or time.

    Parameters
    ----------
    *args
        The message.
    name : str, optional
        The parameter or compartment at fault, where there is one.

    Examples
    --------
    >>> import epicompose as ec
    >>> try:
    ...     ec.expression("(" * 1000 + "x" + ")" * 1000)
    ... except ec.LimitExceeded:
    ...     print("too deep")
    too deep
    """


class FormatError(EpicomposeError, ValueError):
    """A file or a text cannot be read or written.

    Parameters
    ----------
    *args
        The message.
    name : str, optional
        The parameter or compartment at fault, where there is one.

    Examples
    --------
    >>> import epicompose as ec
    >>> try:
    ...     ec.read_table("no such file.csv")
    ... except ec.FormatError:
    ...     print("not read")
    not read
    """

    def __init__(self, *args: object, name: str | None = None) -> None:
        super().__init__(*args)
        self.name = name


class SimulationError(EpicomposeError):
    """A run could not be completed.

    Parameters
    ----------
    *args
        The message.
    t : float, optional
        The time that the run reached.
    blows_up : str, optional
        The compartment that grew without bound, if that was the cause.

    Examples
    --------
    >>> import epicompose as ec
    >>> model = ec.Model("x' = x^2", [ec.Population("N", ["x"])], [ec.Inflow("x", "x^2")], initial={"x": 1})
    >>> try:
    ...     ec.simulate(model, 2)
    ... except ec.SimulationError as error:
    ...     print(error.blows_up, round(error.t, 3))
    x 1.0
    """

    def __init__(self, *args: object, t: float | None = None, blows_up: str | None = None) -> None:
        super().__init__(*args)
        self.t = t
        self.blows_up = blows_up


class AnalysisError(EpicomposeError):
    """An analysis has no answer. Each one raised is either a `DoesNotExist` or a `CouldNotCompute`.

    Parameters
    ----------
    reason : str
        Why. With a `quantity` it is a clause, such as "N grows for ever"; without one it is a whole sentence.
    *args
        Further arguments, as any exception takes.
    quantity : str, optional
        What was asked for, such as "R0".
    advice : str, optional
        What to do instead, in whole sentences.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import seasonal_malaria
    >>> try:
    ...     ec.equilibria(seasonal_malaria())
    ... except ec.AnalysisError as error:
    ...     print(type(error).__name__)
    DoesNotExist
    """

    _VERDICT = "has no answer"

    def __init__(self, reason: str = "", *args: object, quantity: str | None = None, advice: str = "") -> None:
        message = reason if quantity is None else f"{quantity} {self._VERDICT}: {reason}."
        super().__init__(f"{message} {advice}" if advice else message, *args)
        self.reason = reason
        self.quantity = quantity
        self.advice = advice


class DoesNotExist(AnalysisError):
    """The quantity asked for has no value for this model. That is a fact about the model, and may be published.

    Parameters
    ----------
    reason, *args, quantity, advice
        As for `AnalysisError`. They are kept as attributes.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sirs
    >>> try:
    ...     ec.r0(sirs().with_demography("N", ec.Malthusian(0.02, 0.01)))
    ... except ec.DoesNotExist as error:
    ...     print(error.quantity)
    R0
    """

    _VERDICT = "is not defined"


class CouldNotCompute(AnalysisError):
    """Our method failed, or does not cover this model. The quantity may well exist: conclude nothing from this.

    Parameters
    ----------
    reason, *args, quantity, advice
        As for `AnalysisError`. They are kept as attributes.

    Examples
    --------
    >>> import epicompose as ec
    >>> error = ec.CouldNotCompute("the iteration stalled", quantity="The fold", advice="Narrow the bounds.")
    >>> print(error)
    The fold could not be computed: the iteration stalled. Narrow the bounds.
    """

    _VERDICT = "could not be computed"


class NoDiseaseFreeEquilibrium(AnalysisError):
    """No steady living population without disease is at hand.

    It is also a `DoesNotExist` where that was shown, as for a population that grows for ever, and a `CouldNotCompute`
    where the search merely failed.

    Parameters
    ----------
    reason, *args, quantity, advice
        As for `AnalysisError`. They are kept as attributes.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sirs
    >>> try:
    ...     ec.r0(sirs().with_demography("N", ec.Malthusian(0.02, 0.01)))
    ... except ec.NoDiseaseFreeEquilibrium as error:
    ...     print(isinstance(error, ec.DoesNotExist))
    True
    """


class DiseaseFreeStateAbsent(NoDiseaseFreeEquilibrium, DoesNotExist):
    """Without disease the population grows for ever or dies out, or infection keeps arriving."""


class DiseaseFreeStateNotFound(NoDiseaseFreeEquilibrium, CouldNotCompute):
    """The search for a steady state without disease ended with neither a state nor a reason why there is none."""


class TimedOut(CouldNotCompute, LimitExceeded):
    """Work ran past its time limit."""


class ModelWarning(UserWarning):
    """The model is legal, but probably not what was meant, or a result needs care.

    Examples
    --------
    >>> import warnings
    >>> import epicompose as ec
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ec.ModelWarning)  # stop at the first doubt
    ...     people = ec.Population("N", ["S", ec.Compartment("I", infected=True)])
    ...     model = ec.Model("SI", [people], [ec.Infection("S", "I", ec.MassAction(0.1, "I"))])
    """


class _Collector(NamedTuple):
    messages: list[str]
    #: the list `warnings.filters` when collecting began; `warnings.catch_warnings` puts another in its place
    filters: object


_collector: ContextVar[_Collector | None] = ContextVar("collector", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Keep the messages that this thread gives to `warn` in a list, and issue none. Other threads are not affected.

    Code inside the block that uses `warnings.catch_warnings` still gets the warnings that it asks for.
    """
    messages: list[str] = []
    token = _collector.set(_Collector(messages, warnings.filters))
    try:
        yield messages
    finally:
        _collector.reset(token)


def warn(message: str) -> None:
    """Issue a ModelWarning that points at the caller's own line."""
    collector = _collector.get()
    if collector is not None and collector.filters is warnings.filters:
        collector.messages.append(message)
        return
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith((_PACKAGE, "<attrs")):
        frame = frame.f_back
        level += 1
    warnings.warn(message, ModelWarning, stacklevel=level)


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known name or lists a few."""
    name = str(name)[:_LONGEST_COMPARED]
    names = list(known)
    near = [other for other in names if other.lower() == name.lower() or other.startswith(f"{name}[")]
    near = near or difflib.get_close_matches(name, names[:_MOST_COMPARED], n=1)
    if near:
        return f" Did you mean {near[0]!r}?"
    return f" Choose from: {listing(names, 12)}." if names else ""


def listing(names: Iterable[str], most: int = 6) -> str:
    """Names joined by commas, cut short when there are many."""
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
