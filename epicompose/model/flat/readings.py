"""What was read into a model without being said, and how to say otherwise. `explain` shows these."""

from collections.abc import Iterable

from attrs import frozen

from epicompose.errors import warn

_MOST_DOUBTS_SHOWN = 4


@frozen
class Reading:
    """One decision about what a model means.

    Attributes
    ----------
    topic : str
        What it is about: "infected", "new infections", "flows", "populations", "births", "deaths", "totals",
        "events", "mixing", "shares", "stages" or "file".
    statement : str
        What was taken, in whole sentences.
    change : str
        The words that say otherwise, or that confirm it. Empty where nothing can.
    doubtful : bool
        Whether the equations allow another reading that gives other numbers. A warning has then said so.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> infected = ec.explain(sir())[0]
    >>> infected.topic, infected.doubtful
    ('infected', False)
    """

    topic: str
    statement: str
    change: str = ""
    doubtful: bool = False

    def __str__(self) -> str:
        return f"{self.statement} {self.change}".strip()


def warn_of_doubts(readings: Iterable[Reading], known: Iterable[Reading] = ()) -> None:
    """One warning for all the doubtful readings that are not `known` already."""
    told = set(known)
    doubts = [reading for reading in dict.fromkeys(readings) if reading.doubtful and reading not in told]
    if not doubts:
        return
    sentences = [str(reading) for reading in doubts[:_MOST_DOUBTS_SHOWN]]
    if len(doubts) > _MOST_DOUBTS_SHOWN:
        sentences.append(f"explain(model) lists {len(doubts) - _MOST_DOUBTS_SHOWN} more.")
    warn(" ".join(sentences))
