"""Partial rank correlations between the parameters of a sweep and one of its results."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from epicompose.errors import AnalysisError, ModelError, UnknownName, listing, suggestion, warn
from epicompose.results.named import Named
from epicompose.studies.ensemble import checked_level

if TYPE_CHECKING:
    import pandas as pd

_NOTHING_LEFT = 1e-9  # of the length of a column of ranks, once the others are taken out


@frozen(repr=False, eq=False)
class Correlations(Named[float]):
    """By parameter, its rank correlation with `of` once the ranks of the other parameters are regressed out."""

    of: str
    rows: int
    level: float
    _by_name: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    p_values: dict[str, float]

    _KEYS = "a parameter of the sweep"

    def ranked(self) -> list[tuple[str, float]]:
        """The pairs, strongest first."""
        return sorted(self._by_name.items(), key=lambda pair: -abs(np.nan_to_num(pair[1])))

    def to_dataframe(self) -> "pd.DataFrame":
        import pandas as pd

        rows = [(name, value, *self.intervals[name], self.p_values[name]) for name, value in self.ranked()]
        return pd.DataFrame(rows, columns=["parameter", "correlation", "low", "high", "p_value"])

    def __repr__(self) -> str:
        pairs = listing((f"{name} {value:+.3f}" for name, value in self.ranked()), 20)
        return f"<Partial rank correlations with {self.of} over {self.rows:,} rows: {pairs}>"


def partial_rank_correlations(
    frame: "pd.DataFrame", of: str | None = None, parameters: Iterable[str] | None = None, *, level: float = 0.95
) -> Correlations:
    """How strongly, and which way, each parameter of a sweep moves the column `of`. The effects must be monotonic.

    `of` defaults to the sweep's only numeric result, and `parameters` to those that it varied; in any other table, to
    the last numeric column and all the rest. Intervals are by Fisher's transformation, and p-values by Student's t.
    """
    from scipy import special, stats

    checked_level(level)
    of, names = _columns(frame, of, parameters)
    table = frame[[*names, of]].to_numpy(dtype=float, na_value=np.nan)
    usable = ~np.isnan(table).any(axis=1)
    varies = [len(np.unique(column)) > 1 for column in table[usable].T]
    names = [name for name, kept in zip(names, varies, strict=False) if kept]
    count, freedom = int(usable.sum()), int(usable.sum()) - len(names) - 1
    if freedom < 2:
        raise AnalysisError(f"{count} usable rows are too few for these parameters. Sweep a larger sample.")
    if not (varies[-1] and names):
        raise AnalysisError(f"{'No parameter varies' if varies[-1] else f'{of} does not vary'}, so nothing correlates.")
    if count < len(table):
        warn(
            f"{len(table) - count:,} of {len(table):,} rows have no value of {of} or of a parameter and were left out, "
            "so the correlations describe only the region where it exists."
        )
    ranks = stats.rankdata(table[usable][:, varies], axis=0)
    ranks -= ranks.mean(axis=0)
    ranks = np.asarray(np.linalg.qr(ranks / np.linalg.norm(ranks, axis=0), "r"))  # the same angles, in a few rows

    found, intervals, p_values = {}, {}, {}
    reach = special.ndtri((1 + level) / 2) / math.sqrt(freedom - 1)
    for place, name in enumerate(names):
        others, pair = np.delete(ranks[:, :-1], place, axis=1), ranks[:, [place, -1]]
        x, y = (pair - others @ np.linalg.lstsq(others, pair)[0]).T
        if np.linalg.norm(x) < _NOTHING_LEFT:
            raise AnalysisError(
                f"The ranks of {name} follow from those of the other parameters, so their effects cannot be separated. "
                "Sample them independently, or leave it out of parameters=."
            )
        explained = np.linalg.norm(y) < _NOTHING_LEFT  # the others account for everything
        found[name] = r = 0.0 if explained else float(np.clip(x @ y / np.linalg.norm(x) / np.linalg.norm(y), -1, 1))
        centre = math.atanh(r) if abs(r) < 1 else r * math.inf
        intervals[name] = math.tanh(centre - reach), math.tanh(centre + reach)
        p_values[name] = float(special.betainc(freedom / 2, 0.5, 1 - r * r))
    return Correlations(of, count, level, found, intervals, p_values)


def _columns(frame: Any, of: str | None, parameters: Iterable[str] | None) -> tuple[str, list[str]]:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise ModelError(f"partial_rank_correlations takes the DataFrame that sweep returns, not {frame!r:.60}.")
    if not frame.columns.is_unique:
        raise ModelError("Two columns of the table have the same name. Rename one.")
    numeric = [name for name, dtype in frame.dtypes.items() if dtype.kind in "iufb"]
    if parameters is not None:
        names = [parameters] if isinstance(parameters, str) else list(dict.fromkeys(parameters))
    elif not (names := [name for name in frame.attrs.get("parameters", ()) if name in frame.columns]):
        names = numeric[:-1] if of is None else numeric
    if of is None:
        if len(results := [name for name in numeric if name not in names]) != 1:
            choice = f"any of {listing(map(str, results))}" if results else "none of the columns"
            raise ModelError(f"The numeric result could be {choice}. Name it with of=.")
        of = results[0]
    for name in (of, *names):
        if name not in frame.columns:
            raise UnknownName(f"The table has no column {name!r}.{suggestion(name, map(str, frame.columns))}")
        if name not in numeric:
            raise ModelError(f"The column {name!r} does not hold numbers, so it has no ranks. Leave it out.")
    return of, [name for name in names if name != of]
