"""An expression, a matrix or a number that is printed on its own, apart from any model."""

from typing import Protocol, runtime_checkable

import numpy as np
import sympy

from epicompose.errors import LimitExceeded, ModelError
from epicompose.views.math.boxes import Box
from epicompose.views.math.symbols import Symbols
from epicompose.views.math.typesetting import Typesetter

MAX_PARTS = 50_000  # of an expression or a matrix; more would fill hundreds of pages


@runtime_checkable
class _NumberArray(Protocol):
    """A NumPy array, or the like of one, such as a pandas Series."""

    ndim: int
    size: int
    dtype: np.dtype

    def tolist(self) -> list[object]: ...


def expression_box(value: object) -> Box:
    """A SymPy expression or matrix, a number or an array of numbers, on its own."""
    formula = _as_sympy(value)
    pending = [formula]
    if isinstance(formula, sympy.MatrixBase):
        _check_parts(len(formula))
        pending = list(formula)
    parts = 0
    while pending:
        parts += 1
        _check_parts(parts)
        pending.extend(pending.pop().args)
    names = sorted(atom.name for atom in formula.atoms(sympy.Symbol))
    return Typesetter(Symbols(names)).box(formula)


def _as_sympy(value: object) -> sympy.Basic | sympy.MatrixBase:
    if isinstance(value, sympy.Basic | sympy.MatrixBase):
        return value
    if isinstance(value, float):
        return sympy.Float(value)
    if isinstance(value, int) and not isinstance(value, bool):
        return sympy.Integer(value)
    if isinstance(value, _NumberArray) and value.ndim in (1, 2) and value.dtype.kind in "iuf":
        _check_parts(value.size)
        return sympy.Matrix(value.tolist())
    raise ModelError(
        f"Expected a Model, or a SymPy expression or matrix, not {value!r:.60}. Convert text with expression()."
    )


def _check_parts(count: int) -> None:
    if count > MAX_PARTS:
        raise LimitExceeded(f"An expression or a matrix of over {MAX_PARTS:,} parts is not printed. Print a piece.")
