"""Solvers that move whole individuals at random along the model's flows."""

from abc import abstractmethod
from numbers import Integral
from typing import ClassVar

import numpy as np
from attrs import field, frozen

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import LimitExceeded, ModelError
from epicompose.model.flat.readings import warn_of_doubts
from epicompose.solvers.counting import EventStepper, LeapStepper
from epicompose.solvers.fixed_steps import every_step, positive_step
from epicompose.solvers.kernels.events import LARGEST_COUNT
from epicompose.solvers.kernels.tie_tables import plan_of
from epicompose.solvers.solver import BuiltInSolver, Stepper

# How far a start may lie from a whole number, as when shares of a total are rounded: a share of its size, but within
# two bounds, so that near 0 there is some room, and half a person is never taken for rounding.
_RELATIVE_COUNT_SLACK = 1e-12
_LEAST_COUNT_SLACK = 1e-9
_MOST_COUNT_SLACK = 0.01


def _checked_seed(value: int | None) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise ModelError(f"A seed is a whole number that is at least 0, or None for a new one, not {value!r:.60}.")
    return int(value)


class StochasticSolver(BuiltInSolver):
    """The base of solvers that draw random numbers."""

    _DRAWS_AT_RANDOM: ClassVar[bool] = True
    seed: int | None

    def start(self, evaluator: Evaluator) -> Stepper:
        check_counts(evaluator)
        return self.stepper(evaluator, np.random.default_rng(self.seed), set())

    @abstractmethod
    def stepper(self, evaluator: Evaluator, random: np.random.Generator, told: set[str]) -> Stepper:
        """Begin a run from checked counts. This is for epicompose's own use: call `simulate` or `ensemble`.

        Parameters
        ----------
        evaluator : Evaluator
            The model's compiled code.
        random : numpy.random.Generator
            The source of the run's draws.
        told : set of str
            Collects the warnings given, so that many runs give each once.
        """


@frozen
class Gillespie(StochasticSolver):
    """Every event in turn, by the direct method (Gillespie 1977): exact, at a cost that grows with the population.

    Where rates change smoothly in time, the wait for an event is found by integrating the total rate.

    Parameters
    ----------
    seed : int, optional
        The same seed repeats a run. Without one, each run differs.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> run = ec.simulate(sir(), 500, ec.Gillespie(seed=1))
    >>> print(run["I"][-1], run["N"][-1])
    0.0 1000.0
    """

    seed: int | None = field(default=None, converter=_checked_seed)

    def stepper(self, evaluator: Evaluator, random: np.random.Generator, told: set[str]) -> Stepper:
        return EventStepper(evaluator, random, told)


@frozen
class TauLeap(StochasticSolver):
    """All the events of a step at once, at a cost that does not depend on the population.

    The mean of a large population has an error of order dt², and chances among a few individuals one of order dt.

    Parameters
    ----------
    dt : float
        The longest step. Steps are shortened to land on output times, breaks and pulses. A tenth of the shortest mean
        stay in a compartment is a fair start.
    seed : int, optional
        The same seed repeats a run. Without one, each run differs.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> city = sir().with_initial(S=990_000, I=10_000)
    >>> run = ec.simulate(city, 140, ec.TauLeap(dt=0.5, seed=1))
    >>> print(round(run.final["R"] / run.final["N"], 2))
    0.94
    """

    dt: float = field(converter=positive_step)
    seed: int | None = field(default=None, converter=_checked_seed)

    def output_times(self, end: float) -> Floats:
        return every_step(end, self.dt)

    def stepper(self, evaluator: Evaluator, random: np.random.Generator, told: set[str]) -> Stepper:
        return LeapStepper(evaluator, random, told, self.dt)


def check_counts(evaluator: Evaluator) -> None:
    """Refuse a start that is not made of whole individuals, and warn of flows that may be one event."""
    warn_of_doubts(plan_of(evaluator).readings)

    start = evaluator.start
    names = evaluator.wiring.states
    largest = int(start.argmax())
    if start[largest] >= LARGEST_COUNT:
        raise LimitExceeded(
            f"{names[largest]} starts at {start[largest]:g}, and counts are limited to {LARGEST_COUNT:.3g}. "
            "Use the default solver: chance does not show in so many.",
            name=names[largest],
        )

    slack = np.clip(_RELATIVE_COUNT_SLACK * start, _LEAST_COUNT_SLACK, _MOST_COUNT_SLACK)
    is_fraction = np.abs(start - np.rint(start)) > slack
    if is_fraction.any():
        first = int(np.argmax(is_fraction))
        raise ModelError(
            f"A stochastic run counts individuals, but {names[first]} starts at {start[first]:.12g}, which is "
            "not a whole number. Give whole numbers with with_initial; a model in proportions has no individuals.",
            name=names[first],
        )
