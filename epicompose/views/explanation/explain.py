"""`explain`, and what it returns."""

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, overload

from attrs import frozen

from epicompose.model.flat.readings import Reading
from epicompose.model.model import Model, checked_model
from epicompose.views.explanation.composed import Origin
from epicompose.views.explanation.display import as_table, as_text, summary
from epicompose.views.explanation.gathering import readings_of

if TYPE_CHECKING:
    import pandas as pd


@frozen(repr=False)
class Explanation(Sequence[Reading]):
    """A sequence of each `Reading` of a model, by topic, as `explain` returns it.

    Printed, or shown in a notebook, it marks the doubtful readings and gives up to six of each topic.

    Attributes
    ----------
    name : str
        The name of the model.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sirs
    >>> readings = ec.explain(sirs())
    >>> [reading.statement for reading in readings if reading.topic == "births"]
    ['Births into N are B in all. They enter S.']
    >>> any(reading.doubtful for reading in readings)
    False
    """

    name: str
    _readings: tuple[Reading, ...]

    @overload
    def __getitem__(self, place: int) -> Reading: ...

    @overload
    def __getitem__(self, place: slice) -> tuple[Reading, ...]: ...

    def __getitem__(self, place: int | slice) -> Reading | tuple[Reading, ...]:
        return self._readings[place]

    def __len__(self) -> int:
        return len(self._readings)

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each reading, with the columns `topic`, `statement`, `change` and `doubtful`."""
        import pandas as pd

        rows = [(reading.topic, reading.statement, reading.change, reading.doubtful) for reading in self]
        return pd.DataFrame(rows, columns=["topic", "statement", "change", "doubtful"])

    def __repr__(self) -> str:
        return as_text(self.name, self)

    def _repr_html_(self) -> str:
        title = f"<p><strong>{escape(self.name)}</strong>: {summary(self)}</p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{title}{as_table(self)}</div>'


def explain(model: Model) -> Explanation:
    """Every reading that was made of a model, and how to change it.

    It says who is infected, which flows are new infections, what the populations, births, deaths, counters and events
    are, and what a reader or a transform decided. It uses the names that were composed, and compiles nothing.

    Parameters
    ----------
    model : Model
        Composed in Python or read from a file, with any transforms.

    Returns
    -------
    Explanation
        Print it, show it in a notebook, or go through its readings.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import seir
    >>> for reading in ec.explain(seir())[:2]:
    ...     print(reading.statement)
    E and I are infected, as declared.
    By the default rule, what enters the infected from anywhere else is a new infection: S -> E (incidence).
    """
    return Explanation(checked_model(model).name, readings_of(model, Origin.UNKNOWN))
