"""A system's equations as sums of canonical terms, in which like terms cancel exactly."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import sympy

from epicompose.expressions.canonical import canonical, summands
from epicompose.expressions.expression import Expression, expression, names_in
from epicompose.expressions.markers import is_marked, own, unmarked
from epicompose.expressions.substitution import substitute
from epicompose.recovery.scope import Scope
from epicompose.recovery.system import System

ONE = sympy.Integer(1)
ZERO = sympy.Integer(0)


class Term(NamedTuple):
    """A product without its number: the factors that do not depend on the state, and those that do."""

    coefficient: Expression
    moving: Expression

    @property
    def product(self) -> Expression:
        return self.coefficient * self.moving


#: The number that multiplies each term.
Terms: TypeAlias = dict[Term, sympy.Rational]


def add(total: Terms, terms: Terms, factor: sympy.Rational = ONE) -> Terms:
    """Add factor × terms to `total`, in place."""
    for term, number in terms.items():
        total[term] = total.get(term, ZERO) + factor * number
        if total[term] == 0:
            del total[term]
    return total


def written(terms: Terms) -> list[Expression]:
    """The terms as expressions, with their numbers as decimals where that loses nothing."""
    return [_as_typed(number) * term.product for term, number in terms.items()]


def _as_typed(number: sympy.Rational) -> Expression:
    decimal = expression(float(number))
    return decimal if canonical(decimal) == number else number


def sum_of(names: Iterable[str]) -> Expression:
    return sympy.Add(*map(sympy.Symbol, names))


def factors_of(product: Expression, above: bool = True) -> list[str]:
    """The names that are factors of a product's numerator, or else of its denominator."""
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(product)]
    return [base.name for base, power in powers if base.is_Symbol and power.is_Number and bool(power > 0) == above]


def write_out(system: System, names: Iterable[str]) -> None:
    """Replace constant helpers by their formulas. They leave the system, so that nobody changes one to no effect."""
    chosen = set(names)
    meanings: dict[Expression, Expression] = {}
    for name in filter(chosen.__contains__, Scope(system).network.order):
        meanings[sympy.Symbol(name)] = substitute(system.values.pop(name), meanings)
    system.rewrite(lambda value: substitute(value, meanings))


class Equations:
    """What the search needs to know of a system, which it leaves unchanged."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.scope = Scope(system)
        self.states = self.scope.states
        #: the names that depend on the state, and those of the compartments that are being restored
        self.moving = set(self.scope.network.state_dependent)
        #: the helpers that depend on the state, each after those that it uses
        self.helpers = [
            name for name in self.scope.network.order if name in self.moving and name in self.scope.formulas
        ]
        ends = [pulse.ends for pulse in system.pulses] + [(one.source, one.target) for one in system.transfers]
        #: the compartments that a pulse or a stated transfer changes
        self.stated_ends = {end for pair in ends for end in pair if end is not None}
        #: the constant helpers that are sums, such as k = sigma + mu
        self.sums = {
            name for name, value in self.scope.formulas.items() if value.is_Add and name not in self.scope.varying
        }

    def in_order(self, compartments: Iterable[str]) -> tuple[str, ...]:
        return tuple(sorted(compartments, key=self.states.__getitem__))

    def moves(self, value: Expression) -> bool:
        return not self.moving.isdisjoint(names_in(value))

    def is_constant(self, value: Expression) -> bool:
        return self.scope.is_constant(value) and not self.moves(value)

    def number(self, value: Expression) -> float:
        return self.scope.number(unmarked(value))

    def start(self, name: str) -> float:
        return self.number(expression(self.system.initial.get(name, 0.0)))

    def split(self, product: Expression) -> tuple[sympy.Rational, Term]:
        """A product as its number and its term."""
        number, rest = product.as_coeff_Mul()
        factors = sympy.Mul.make_args(rest)
        moving = [factor for factor in factors if self.moves(factor)]
        coefficient = [factor for factor in factors if not self.moves(factor)]
        return number, Term(sympy.Mul(*coefficient), sympy.Mul(*moving))

    def expand(self, values: Iterable[Expression]) -> Terms:
        """The terms of the sum of some values."""
        total: Terms = {}
        for value in values:
            for summand in summands(value):
                number, term = self.split(summand)
                add(total, {term: number})
        return total

    def opened(self, value: Expression, helpers: Iterable[str] | None = None) -> Expression:
        """The value with some helpers written out: by default, all that depend on the state."""
        if self.scope.formulas.keys().isdisjoint(names_in(value)):
            return value
        return self.scope.network.written_out(value, self.helpers if helpers is None else helpers)

    def crossing(self, members: Iterable[str]) -> list[Expression]:
        """What the stated transfers add to the sum of some compartments."""
        inside = set(members)
        return [
            transfer.flux if transfer.target in inside else -transfer.flux
            for transfer in self.system.transfers
            if (transfer.source in inside) != (transfer.target in inside)
        ]

    def is_declared_own(self, whole: Expression) -> bool:
        """Whether the source writes own(whole), and so asks for the equations to be read as they stand."""
        values = [*self.scope.formulas.values(), *(rate for _, rate in self.system.rates())]
        if is_marked(whole):
            return True
        return whole.is_Symbol and any(whole.name in names_in(value) and value.has(own(whole)) for value in values)
