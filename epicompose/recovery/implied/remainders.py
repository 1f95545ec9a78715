"""Proving that X = W - x₁ - x₂ - ... is a compartment, and writing the system with it.

Its equation is X' = W' - Σ x'. It is a compartment if it starts at 0 or more, and loses nobody when it is empty.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator

import sympy

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.canonical import canonical
from epicompose.expressions.expression import Expression, expression, names_in
from epicompose.expressions.facts import is_non_negative
from epicompose.expressions.markers import unmarked
from epicompose.expressions.substitution import substitute
from epicompose.model.full_form import Remainder
from epicompose.recovery.implied.brackets import Candidate
from epicompose.recovery.implied.outline import Outline
from epicompose.recovery.implied.proof import Infections, Proof
from epicompose.recovery.implied.rewriting import Rewriter, Rewritten, is_named_by
from epicompose.recovery.implied.shares import departure_flows, take_departures
from epicompose.recovery.implied.terms import ZERO, Term, Terms, add, factors_of, sum_of, written
from epicompose.recovery.implied.totals import USUAL_NAME
from epicompose.recovery.system import unused_name

_SAME_START = 1e-12  # a whole's start may differ from the sum of its members' by this share, for rounding
_UNNAMED = "(remainder)"  # until its flows show what to call it
_SUFFIX = re.compile(r"[A-Za-z](_?[A-Za-z0-9]{0,2})")


def proved(outline: Outline, candidate: Candidate, taken: Collection[str]) -> Proof | None:
    """The proof of a candidate, if there is one. The names that it invents avoid those `taken`."""
    return _Prover(outline, candidate, taken).proof()


class _Prover:
    def __init__(self, outline: Outline, candidate: Candidate, taken: Collection[str]) -> None:
        self.outline = outline
        self.equations = outline.equations
        self.system = outline.equations.system
        self.candidate = candidate
        self.whole = candidate.whole
        self.members = candidate.members
        self.taken = taken
        #: the whole, if it has an equation
        self.total = self.whole.name if self.equations.moves(self.whole) else None

    def proof(self) -> Proof | None:
        if not self._starts_within() or self._is_pulsed():
            return None
        equations = self.equations
        helper = next((name for name in equations.helpers if is_named_by(equations, self.candidate, name)), None)
        name = helper or _UNNAMED
        equations.moving.add(name)

        # The members' equations in terms of X.
        rewriter = Rewriter(equations, self.candidate, name)
        rewritten = {member: rewriter.equation(member, self.system.changes[member]) for member in self.members}
        departures = self._take_departures(rewritten, name)
        for equation in rewritten.values():
            rewriter.gather_losses(equation.others)
        gains = {}
        for member, equation in rewritten.items():
            gains[member] = equations.expand(equation.with_remainder) | equation.others
        is_linked = bool(self._transfers_within()) or any(self._gains_from_members(gains, name))
        infections = Infections.among(gains, name, equations)

        # X's own equation, and the conditions on it.
        own = self._own_equation(rewriter, rewritten)
        rewriter.gather_turnover(own.others, is_linked)
        when_empty = self._when_empty(own, name)
        if when_empty is None:
            return None
        if self._is_all(when_empty, gains, name):
            if equations.is_declared_own(self.whole):
                return None
            return Proof(self._remainder(None), {})
        is_evident = bool(infections.targets) or bool(departures and when_empty) or self._is_needed(gains, name)
        if not is_evident or not self._is_non_negative(when_empty):
            return None
        if self._is_someone_elses_loss(gains, name) or equations.is_declared_own(self.whole):
            return None

        # All of it under X's final name.
        outsiders = self._outsiders(rewriter)
        final = helper or self._invented_name(is_susceptible=bool(infections.targets))
        meaning = {sympy.Symbol(name): sympy.Symbol(final)}
        changes = {}
        for compartment, equation in ({final: own} | rewritten | outsiders).items():
            changes[compartment] = [substitute(term, meaning) for term in equation.terms()]
        return Proof(
            self._remainder(final),
            changes,
            tuple(departure_flows(_renamed(departures, meaning), (final, *self.members))),
            infections,
            is_linked,
            is_named=helper is not None,
            new_infections=tuple(self._stated_infections(rewriter, meaning)),
        )

    def _stated_infections(
        self, rewriter: Rewriter, meaning: dict[Expression, Expression]
    ) -> Iterator[tuple[str, Expression]]:
        for member, rate in self.system.new_infections.items():
            if member in self.members:
                terms = rewriter.equation(member, [rate]).terms()
                yield member, substitute(sympy.Add(*terms), meaning)

    def _take_departures(self, rewritten: dict[str, Rewritten], remainder: str) -> Terms:
        """Where the members are shares, take the deaths that dilute them out of their equations."""
        if self.whole != 1:
            return {}
        departures = take_departures({member: equation.others for member, equation in rewritten.items()})
        if departures and len(self.members) > 1:
            departures |= self._take_departures_of_remainder(rewritten, remainder)
        return departures

    def _take_departures_of_remainder(self, rewritten: dict[str, Rewritten], remainder: str) -> Terms:
        """Beside other departures from shares, a gain c·X·x of every member x is the trace of a departure c·X."""
        share = sympy.Symbol(remainder)
        per_head = {}
        for member, equation in rewritten.items():
            terms = add(self.equations.expand(equation.with_remainder), equation.others)
            raised = share * sympy.Symbol(member)
            per_head[member] = {Term(term.coefficient, share): terms[term] for term in terms if term.moving == raised}
        departures = {}
        for term in per_head[self.members[0]]:
            common = min(terms.get(term, ZERO) for terms in per_head.values())
            if common > 0:
                departures[term] = common
        if not departures:
            return departures
        for member, equation in rewritten.items():
            add(equation.others, self.equations.expand(equation.with_remainder))
            traces = [flux * sympy.Symbol(member) for flux in written(departures)]
            add(equation.others, self.equations.expand(traces), -1)
            equation.with_remainder.clear()
            equation.unchanged.clear()
        return departures

    def _remainder(self, name: str | None) -> Remainder:
        usual = "N_total" if "N" in self.system else "N"
        total = self.total or unused_name(usual, self.system, self.taken)
        return Remainder(name, self.whole, self.members, total)

    def _invented_name(self, is_susceptible: bool) -> str:
        """S or R, in the style of the members: S_h beside I_h, and s beside i."""
        first = self.members[0]
        suffixes = set(map(_suffix, self.members))
        letter = "S" if is_susceptible else "R"
        name = letter.lower() if first[0].islower() else letter
        if len(suffixes) == 1:
            name += suffixes.pop()
        if name in self.system or name in self.taken:
            name = re.sub(r"\W+", "_", f"{letter}_{first}").rstrip("_")
        return unused_name(name, self.system, self.taken)

    def _start_left(self) -> float:
        """The remainder's start, as a share of the whole's."""
        whole = self.equations.start(self.total) if self.total else self.equations.number(self.whole)
        members = math.fsum(map(self.equations.start, self.members))
        return (whole - members) / (whole or members or 1)

    def _lacks_start(self) -> bool:
        return self.total is not None and self.total not in self.system.initial

    def _starts_within(self) -> bool:
        return self._lacks_start() or self._start_left() >= -_SAME_START

    def _is_pulsed(self) -> bool:
        """Whether a pulse or a stated transfer changes the whole, or a pulse moves members to other compartments."""
        system = self.system
        if self.total in self.equations.stated_ends:
            return True
        inside = {*self.members, None}
        for pulse in system.pulses:
            crosses = (pulse.source in inside) != (pulse.target in inside)
            if crosses and None not in pulse.ends:
                return True
        return False

    def _transfers_within(self) -> list[object]:
        return [one for one in self.system.transfers if one.source in self.members and one.target in self.members]

    def _gains_from_members(self, gains: dict[str, Terms], remainder: str) -> Iterator[bool]:
        """For each term of each member, whether it is a gain from another member, without X."""
        for member, terms in gains.items():
            for term, number in terms.items():
                factors = set(factors_of(term.moving))
                others = factors - {member}
                yield number > 0 and remainder not in factors and not others.isdisjoint(self.members)

    def _own_equation(self, rewriter: Rewriter, rewritten: dict[str, Rewritten]) -> Rewritten:
        """X' = W' - Σ x'."""
        change_of_whole = self.system.changes[self.total] if self.total else []
        own = rewriter.equation(None, change_of_whole)
        crossing = self.equations.expand(self.equations.crossing(self.members))
        terms = add(dict(own.others), crossing, -1)
        with_remainder = list(own.with_remainder)
        for equation in rewritten.values():
            add(terms, equation.others, -1)
            with_remainder += [-term for term in equation.with_remainder]
        rewriter.gather_losses(terms)
        return Rewritten(with_remainder, terms, {}, [])

    def _when_empty(self, own: Rewritten, remainder: str) -> Terms | None:
        """X' at X = 0, with its helpers written out. None if that is undefined, as 1/X and log(X) are."""
        helpers = [name for name in self.equations.scope.formulas if name != remainder]
        empty = {sympy.Symbol(remainder): ZERO}
        terms = (unmarked(self.equations.opened(term, helpers)) for term in written(own.others))
        try:
            return self.equations.expand(substitute(term, empty) for term in terms)
        except LimitExceeded:
            raise
        except ModelError:
            return None

    def _as_sum(self, terms: Terms) -> Expression:
        """The terms where the members add up to the whole."""
        members = sum_of(self.members)
        if self.total:
            return substitute(sympy.Add(*written(terms)), {self.whole: members})
        whole = self.equations.opened(self.whole, self.equations.scope.formulas)
        constant = {term: number for term, number in terms.items() if term.moving == 1}
        moving = add(dict(terms), constant, -1)
        return sympy.Add(*written(constant)) * members / whole + sympy.Add(*written(moving))

    def _is_all(self, when_empty: Terms, gains: dict[str, Terms], remainder: str) -> bool:
        """Whether the members are the whole: X starts at 0, and X' is then 0."""
        if self.total is None:
            return False
        for terms in gains.values():
            if any(remainder in names_in(term.moving) for term in terms):
                return False
        if self._lacks_start():
            if not (USUAL_NAME.match(self.total) or self._members_use_total()):
                return False
        elif abs(self._start_left()) > _SAME_START:
            return False
        return canonical(self._as_sum(when_empty)) == 0

    def _members_use_total(self) -> bool:
        rates = [rate for name, rate in self.system.rates() if name in self.members]
        return self.total in self.equations.scope.compartments_in(rates)

    def _is_needed(self, gains: dict[str, Terms], remainder: str) -> bool:
        """Whether a remainder that nobody is infected from is evident: people return from it, or a total counts it."""
        if len(self.members) < 2:
            return False
        if any(remainder in factors_of(term.moving) for terms in gains.values() for term in terms):
            return True
        if self.total is None or self._lacks_start():
            return False
        return self.outline.has_foreign_loss(self.total) or self._members_use_total()

    def _is_non_negative(self, when_empty: Terms) -> bool:
        """Whether X' ≥ 0 at X = 0, with the present parameters. Births may still fall below 0 by crowding."""
        terms = {
            term: number
            for term, number in when_empty.items()
            if number > 0 or names_in(term.moving) != (self.total,) or term.moving == self.whole
        }
        scope = self.equations.scope
        rate = self._as_sum(terms)
        constants = [name for name in names_in(rate) if name not in scope.varying and name in scope.numbers]
        if not all(math.isfinite(scope.numbers[name]) for name in constants):
            return False
        rate = substitute(rate, {sympy.Symbol(name): expression(scope.numbers[name]) for name in constants})
        if is_non_negative(canonical(rate)):
            return True
        return self._is_non_negative_per_head(rate)

    def _is_non_negative_per_head(self, rate: Expression) -> bool:
        """Whether each product of compartments has a factor of 0 or more. Seasons and switches are bounded."""
        per_head: dict[Expression, Expression] = defaultdict(lambda: ZERO)
        for term, number in self.equations.expand([rate]).items():
            counts = sympy.Mul(*map(sympy.Symbol, factors_of(term.moving)))
            per_head[counts] += number * term.product / counts
        return all(self.equations.scope.bounds(value).low >= 0 for value in per_head.values())

    def _neighbours(self) -> tuple[str, ...]:
        """The other compartments whose equations may hold the bracket, such as a counter."""
        inside = {*self.members, self.total}
        sums = [name for name, summed in self.equations.scope.totals.items() if summed <= inside]
        users = {name for factor in (*self.members, *sums) for name in self.outline.with_factor.get(factor, ())}
        return self.equations.in_order(users - inside)

    def _outsiders(self, rewriter: Rewriter) -> dict[str, Rewritten]:
        """The neighbours' equations that do hold the bracket."""
        found = {name: rewriter.equation(name, self.system.changes[name]) for name in self._neighbours()}
        remainder = rewriter.remainder.name
        return {name: one for name, one in found.items() if any(remainder in names_in(term) for term in one.terms())}

    def _is_someone_elses_loss(self, gains: dict[str, Terms], remainder: str) -> bool:
        """Whether what members gain with X comes from another compartment. Then X is a factor, as 1 - I/N is.

        However it is written, a loss c·X·y of y multiplies out to hold a gain c·x·y for every member x.
        """
        gained = {term for terms in gains.values() for term, number in terms.items() if number > 0}
        gained = {term for term in gained if remainder in factors_of(term.moving)}
        for name in self._neighbours():
            change = self.equations.expand(map(self.equations.opened, self.system.changes[name]))
            for term in gained:
                if name not in factors_of(term.moving):
                    continue
                per_remainder = self.equations.opened(term.product / sympy.Symbol(remainder))
                traces = self.equations.expand([per_remainder * sum_of(self.members)])
                if all(change.get(trace, ZERO) * number > 0 for trace, number in traces.items()):
                    return True
        return False


def _suffix(name: str) -> str:
    """The short ending after a name's first letter, such as _h of I_h; empty if it has none."""
    match = _SUFFIX.fullmatch(name)
    return match[1] if match else ""


def _renamed(terms: Terms, meanings: dict[Expression, Expression]) -> Terms:
    return {Term(term.coefficient, substitute(term.moving, meanings)): number for term, number in terms.items()}
