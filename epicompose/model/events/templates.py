"""Algebra on the templates of formulas, so that SymPy works once for each shape of rate, however many flows have it.

Here a template's symbols are numbered in the sorted order of its operands, each of which occurs once. Two formulas
that are written alike in the same names are then equal, whichever flows they came from.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import sympy

from epicompose.errors import LimitExceeded
from epicompose.expressions.canonical import factored, summands
from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.facts import split_constant
from epicompose.model.flat.network import Formula

_MOST_PARTS = 20_000  # of a rate with its helpers written out; helpers that each use the last twice double it each time

Operand: TypeAlias = str | float


class Piece(NamedTuple):
    """A template, and where its operands stand among those of a larger one."""

    template: Expression
    places: tuple[int, ...]

    def among(self, operands: Sequence[Operand]) -> Formula:
        return Formula(self.template, tuple(operands[place] for place in self.places))


class Factors(NamedTuple):
    """number × Π piece^exponent."""

    number: float
    powers: tuple[tuple[Piece, int], ...]


def placeholder(place: int) -> Expression:
    return sympy.Symbol(f"x{place:06}")


def alone(operand: Operand) -> Formula:
    """The formula that is just this name or number."""
    return Formula(placeholder(0), (operand,))


def composed(template: Expression, arguments: Sequence[Formula]) -> Formula:
    """The template with a formula in place of each of its symbols."""
    distinct: set[Operand] = set()
    for argument in arguments:
        distinct.update(argument.operands)
    operands = sorted(distinct, key=_numbers_first)
    place_of = {operand: place for place, operand in enumerate(operands)}
    pieces = []
    for argument in arguments:
        places = tuple(place_of[operand] for operand in argument.operands)
        pieces.append(Piece(argument.template, places))
    return _composed(template, tuple(pieces)).among(operands)


def _numbers_first(operand: Operand) -> tuple[bool, Operand]:
    return isinstance(operand, str), operand


@lru_cache(maxsize=16384)
def _composed(template: Expression, pieces: tuple[Piece, ...]) -> Piece:
    meanings = {}
    for name, piece in zip(names_in(template), pieces, strict=True):
        meanings[sympy.Symbol(name)] = _renumbered(piece.template, piece.places)
    whole = template.xreplace(meanings)
    if _size(whole) > _MOST_PARTS:
        raise LimitExceeded(f"With its helpers written out, a rate has over {_MOST_PARTS:,} parts. Nest them less.")
    return _piece(whole)


@lru_cache(maxsize=65536)
def _size(value: sympy.Basic) -> int:
    return 1 + sum(map(_size, value.args))


def _renumbered(template: Expression, places: Sequence[int]) -> Expression:
    """The template with its symbols, in order, replaced by the placeholders for these places."""
    renaming = {}
    for name, place in zip(names_in(template), places, strict=True):
        renaming[sympy.Symbol(name)] = placeholder(place)
    return template.xreplace(renaming)


def _piece(value: Expression) -> Piece:
    """A value in some of the placeholders, as a template of its own."""
    places = tuple(int(name.removeprefix("x")) for name in names_in(value))
    return Piece(_renumbered(value, range(len(places))), places)


@lru_cache(maxsize=16384)
def factors_of(template: Expression) -> Factors:
    number, powers = factored(template)
    pieces = tuple((_piece(base), exponent) for base, exponent in powers)
    return Factors(float(number), pieces)


@lru_cache(maxsize=16384)
def summands_of(template: Expression) -> tuple[Factors, ...]:
    return tuple(map(factors_of, summands(template)))


@lru_cache(maxsize=16384)
def terms_of(template: Expression, moves: tuple[bool, ...]) -> tuple[tuple[Factors, Factors], ...]:
    """The template as Σ coefficient × rest, where only the rests, which all differ, use the symbols that move."""
    moving = {name for name, is_moving in zip(names_in(template), moves, strict=True) if is_moving}
    coefficients = defaultdict(list)
    for term in summands(template):
        coefficient, rest = split_constant(term, moving)
        coefficients[rest].append(coefficient)
    terms = []
    for rest, parts in coefficients.items():
        coefficient = sympy.Add(*parts)
        terms.append((factors_of(coefficient), factors_of(rest)))
    return tuple(terms)


@lru_cache(maxsize=4096)
def sum_of_products(rows: tuple[tuple[float, tuple[int, ...]], ...]) -> Expression:
    """The template Σ number × Π x^exponent, from each row's number and exponents, with a new x for each exponent."""
    terms = []
    place = 0
    for number, exponents in rows:
        term = sympy.Float(number)
        for exponent in exponents:
            term *= placeholder(place) ** exponent
            place += 1
        terms.append(term)
    return sympy.Add(*terms)
