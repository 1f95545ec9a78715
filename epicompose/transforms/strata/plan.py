"""The checked arguments of `stratify`, as a model remembers them."""

from typing import TypeAlias

from attrs import field, frozen

from epicompose.expressions.expression import Expression

#: one row of a matrix: the columns that it keeps, and their entries
Row: TypeAlias = tuple[tuple[int, ...], tuple[float, ...]]


@frozen
class Move:
    """A per-head rate from one stratum to another, for the composed compartments `movers` or else for all."""

    kind: str
    origin: int
    destination: int
    rate: float | Expression
    movers: tuple[str, ...] | None


@frozen
class VaryingContact:
    """An entry of the contact matrix that holds parameters."""

    row: int
    column: int
    value: Expression


@frozen
class Stay:
    """The part of their time that the residents of each stratum spend in each, for `movers` or else for all."""

    rows: tuple[Row, ...]
    movers: tuple[str, ...] | None


@frozen
class StrataPlan:
    axis: str
    labels: tuple[str, ...]
    shares: tuple[float, ...]
    #: the entries of the contact matrix that are numbers
    contacts: tuple[Row, ...] | None
    #: the parameters that have a value for each stratum
    varying: tuple[str, ...]
    moves: tuple[Move, ...]
    #: the composed compartments to split; None for all
    only: tuple[str, ...] | None
    strains: bool
    #: whether density acts on the whole, rather than in each stratum
    whole: bool
    varying_contacts: tuple[VaryingContact, ...] | None = field(default=None, kw_only=True)
    time_spent: tuple[Stay, ...] | None = field(default=None, kw_only=True)

    @property
    def mixes(self) -> bool:
        """Whether a stratum meets anything other than the whole population."""
        return self.contacts is not None or self.time_spent is not None

    @property
    def joins_strata(self) -> bool:
        """Whether a matrix lets some stratum meet another."""
        stays = (row for stay in self.time_spent or () for row in stay.rows)
        return bool(self.varying_contacts) or any(len(columns) > 1 for columns, _ in (*(self.contacts or ()), *stays))
