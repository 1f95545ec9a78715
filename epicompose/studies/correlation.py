"""Partial rank correlations between the parameters of a sweep and one of its results."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from epicompose.arrays import Floats
from epicompose.errors import CouldNotCompute, DoesNotExist, ModelError, UnknownName, listing, suggestion, warn
from epicompose.results.named import Named
from epicompose.studies.level import checked_level

if TYPE_CHECKING:
    import pandas as pd

# A column of ranks has length 1. If no more than this is left once the others are taken out, that rest is rounding.
_SHORTEST_RESIDUAL = 1e-9
_FEWEST_DEGREES_OF_FREEDOM = 2  # the variance of Fisher's z is 1/(freedom - 1)
_MOST_SHOWN = 20  # parameters in the one line that describes a result


@frozen(repr=False, eq=False)
class Correlations(Named[float]):
    """By parameter, its rank correlation with a result once the ranks of the other parameters are regressed out.

    `partial_rank_correlations` returns it. Read it like a dictionary.

    Attributes
    ----------
    of : str
        The column of the result.
    rows : int
        How many rows were used.
    level : float
        The confidence level of the intervals.
    intervals : dict
        By parameter, the lower and upper limits of its correlation.
    p_values : dict
        By parameter, the two-sided p-value of the hypothesis that its correlation is 0.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> table = ec.sweep(sir(), {"beta": [0.2, 0.3, 0.5], "gamma": [0.1, 0.11, 0.12]}, ec.r0)
    >>> found = ec.partial_rank_correlations(table)
    >>> print(found.of, found.rows, round(found["gamma"], 3))
    r0 9 -1.0
    """

    of: str
    rows: int
    level: float
    _by_name: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    p_values: dict[str, float]

    _KEYS = "a parameter of the sweep"

    def ranked(self) -> list[tuple[str, float]]:
        """The pairs of a parameter and its correlation, strongest first."""
        return sorted(self._by_name.items(), key=lambda pair: -abs(np.nan_to_num(pair[1])))

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each parameter, strongest first, with its correlation, interval and p-value."""
        import pandas as pd

        rows = []
        for name, correlation in self.ranked():
            low, high = self.intervals[name]
            rows.append((name, correlation, low, high, self.p_values[name]))
        return pd.DataFrame(rows, columns=["parameter", "correlation", "low", "high", "p_value"])

    def __repr__(self) -> str:
        pairs = [f"{name} {correlation:+.3f}" for name, correlation in self.ranked()]
        return f"<Partial rank correlations with {self.of} over {self.rows:,} rows: {listing(pairs, _MOST_SHOWN)}>"


def partial_rank_correlations(
    frame: "pd.DataFrame", of: str | None = None, parameters: Iterable[str] | None = None, *, level: float = 0.95
) -> Correlations:
    """How strongly, and which way, each parameter of a sweep moves one result. The effects must be monotonic.

    The ranks of a parameter, and those of the result, are each regressed on the ranks of the other parameters. The
    coefficient is the correlation of the two residuals. Intervals are by Fisher's transformation, and p-values by
    Student's t.

    Parameters
    ----------
    frame : DataFrame
        What `sweep` returned, or any table of numbers. Rows with an empty cell are left out, with a warning.
    of : str, optional
        The column of the result. By default a sweep's only numeric result, or another table's last numeric column.
    parameters : iterable of str, optional
        The columns of the parameters. By default those that the sweep varied, or all of another table's other numeric
        columns. One that does not vary is left out.
    level : float
        The confidence level of the intervals.

    Returns
    -------
    Correlations
        The coefficients by parameter, with their intervals and p-values.

    Raises
    ------
    DoesNotExist
        If nothing varies, or the ranks of one parameter follow from those of the others.
    CouldNotCompute
        If there are too few rows.

    Examples
    --------
    >>> import numpy as np
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> sample = np.random.default_rng(1).uniform([0.2, 0.1], [0.6, 0.15], (100, 2))
    >>> found = ec.partial_rank_correlations(ec.sweep(sir(), sample, ec.r0, names=["beta", "gamma"]))
    >>> found["beta"] > 0.9, found["gamma"] < -0.8
    (True, True)
    """
    checked_level(level)
    of, names = _result_and_parameters(frame, of, parameters)
    names, table = _usable_cells(frame, of, names)
    freedom = _degrees_of_freedom(len(table), len(names))
    ranks = _unit_ranks(table)

    correlations = {}
    intervals = {}
    p_values = {}
    for place, name in enumerate(names):
        correlation = _partial_correlation(ranks, place, name)
        correlations[name] = correlation
        intervals[name] = _fisher_interval(correlation, freedom, level)
        p_values[name] = _p_value(correlation, freedom)
    return Correlations(of, len(table), level, correlations, intervals, p_values)


def _degrees_of_freedom(rows: int, parameters: int) -> int:
    """Those of a regression on the parameters and a constant."""
    return rows - parameters - 1


def _usable_cells(frame: "pd.DataFrame", of: str, names: list[str]) -> tuple[list[str], Floats]:
    """The parameters that vary, and the complete rows of their columns, with the result's column last."""
    table = frame[[*names, of]].to_numpy(dtype=float, na_value=np.nan)
    complete = table[~np.isnan(table).any(axis=1)]
    varies = [len(np.unique(column)) > 1 for column in complete.T]
    *parameter_varies, result_varies = varies
    varied = [name for name, kept in zip(names, parameter_varies, strict=True) if kept]
    if _degrees_of_freedom(len(complete), len(varied)) < _FEWEST_DEGREES_OF_FREEDOM:
        raise CouldNotCompute(
            f"{len(complete)} usable rows are too few for these parameters.", advice="Sweep a larger sample."
        )
    if not result_varies:
        raise DoesNotExist(f"{of} does not vary, so nothing correlates.")
    if not varied:
        raise DoesNotExist("No parameter varies, so nothing correlates.")
    if len(complete) < len(table):
        warn(
            f"{len(table) - len(complete):,} of {len(table):,} rows have no value of {of} or of a parameter and were "
            "left out, so the correlations describe only the region where it exists."
        )
    return varied, complete[:, varies]


def _unit_ranks(table: Floats) -> Floats:
    """Columns of length 1, with the same angles between them as the table's centred ranks.

    They are R of the ranks' factorisation QR, which has only as many rows as there are columns.
    """
    from scipy.stats import rankdata

    ranks = rankdata(table, axis=0)
    ranks -= ranks.mean(axis=0)
    ranks /= np.linalg.norm(ranks, axis=0)
    return np.asarray(np.linalg.qr(ranks, "r"))


def _partial_correlation(ranks: Floats, place: int, name: str) -> float:
    """r = x·y/(|x||y|), where x and y are what the other parameters leave unexplained of this one and the result."""
    others = np.delete(ranks[:, :-1], place, axis=1)
    pair = ranks[:, [place, -1]]
    coefficients = np.linalg.lstsq(others, pair)[0]
    x, y = (pair - others @ coefficients).T
    x_length = np.linalg.norm(x)
    y_length = np.linalg.norm(y)
    if x_length < _SHORTEST_RESIDUAL:
        raise DoesNotExist(
            f"The ranks of {name} follow from those of the other parameters, so their effects cannot be separated.",
            advice="Sample them independently, or leave it out of parameters=.",
        )
    if y_length < _SHORTEST_RESIDUAL:  # the others account for everything
        return 0.0
    return float(np.clip(x @ y / x_length / y_length, -1, 1))


def _fisher_interval(r: float, freedom: int, level: float) -> tuple[float, float]:
    """z = atanh(r) is close to normal, with variance 1/(freedom - 1)."""
    from scipy.special import ndtri

    if abs(r) == 1:
        return r, r
    z = math.atanh(r)
    reach = ndtri((1 + level) / 2) / math.sqrt(freedom - 1)
    return math.tanh(z - reach), math.tanh(z + reach)


def _p_value(r: float, freedom: int) -> float:
    """Both tails of Student's t = r·√(freedom/(1 - r²)), which are the incomplete beta function of 1 - r²."""
    from scipy.special import betainc

    return float(betainc(freedom / 2, 0.5, 1 - r * r))


def _result_and_parameters(
    frame: "pd.DataFrame", of: str | None, parameters: Iterable[str] | None
) -> tuple[str, list[str]]:
    """The checked names of the columns, with the defaults filled in."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise ModelError(f"partial_rank_correlations takes the DataFrame that sweep returns, not {frame!r:.60}.")
    if not frame.columns.is_unique:
        raise ModelError("Two columns of the table have the same name. Rename one.")
    numeric = [name for name, dtype in frame.dtypes.items() if dtype.kind in "iufb"]
    if parameters is None:
        names = _default_parameters(frame, numeric, of)
    elif isinstance(parameters, str):
        names = [parameters]
    else:
        names = list(dict.fromkeys(parameters))
    if of is None:
        of = _only_result([name for name in numeric if name not in names])
    for name in (of, *names):
        if name not in frame.columns:
            raise UnknownName(f"The table has no column {name!r}.{suggestion(name, map(str, frame.columns))}")
        if name not in numeric:
            raise ModelError(f"The column {name!r} does not hold numbers, so it has no ranks. Leave it out.")
    return of, [name for name in names if name != of]


def _default_parameters(frame: "pd.DataFrame", numeric: list[str], of: str | None) -> list[str]:
    swept = [name for name in frame.attrs.get("parameters", ()) if name in frame.columns]
    if swept:
        return swept
    return numeric[:-1] if of is None else numeric


def _only_result(candidates: list[str]) -> str:
    if len(candidates) == 1:
        return candidates[0]
    choice = f"any of {listing(map(str, candidates))}" if candidates else "none of the columns"
    raise ModelError(f"The numeric result could be {choice}. Name it with of=.")
