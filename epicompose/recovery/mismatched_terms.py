"""Pointing out a term that leaves one compartment and arrives, slightly different, in another."""

import difflib
from collections import Counter, defaultdict
from collections.abc import Iterator

import sympy
from attrs import frozen

from epicompose.errors import warn
from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.printing import text_of
from epicompose.recovery.matching import Balance
from epicompose.recovery.polynomials import Monomial, Polynomial, atom, bundles, formula, product_of, times

_MOST_WARNINGS = 5
_MOST_CANDIDATES = 8
_ALIKE = 0.75  # difflib's ratio for gamma_1 against gamma_2, or mu_h against mu_v


@frozen
class _Term:
    compartment: str
    base: Monomial
    size: Expression


def warn_of_slips(balance: Balance) -> None:
    messages = dict.fromkeys(_Search(balance).messages())
    for message in list(messages)[:_MOST_WARNINGS]:
        warn(f"{message} If that is one flow, correct the slip; otherwise it is read as written.")


class _Search:
    def __init__(self, balance: Balance) -> None:
        self.balance, self.scope, self.system = balance, balance.scope, balance.scope.system
        self.gains: list[_Term] = []
        self.losses: list[_Term] = []
        for side, sign in ((balance.gains, 1), (balance.losses, -1)):
            for name, terms in side.items():
                for base, bundle in bundles(terms, self.scope):
                    if self.moving(base):
                        term = _Term(
                            name, base, formula({part: n if bundle[base] > 0 else -n for part, n in bundle.items()})
                        )
                        (self.gains if sign * bundle[base] > 0 else self.losses).append(term)
        self.linked = {end for transfer in balance.transfers for end in (transfer.source, transfer.target)}
        self.caught = {t.target for t in balance.transfers if len(self.scope.needs(t.flux)) > 1}
        self.felt = self._felt()

    def _felt(self) -> set[str]:
        """The compartments that act on another one, other than by being in a total."""
        names = {name for user, rate in self.system.rates() for name in names_in(rate) if name != user}
        for helper in reversed(self.scope.network.order):
            if helper in names and helper not in self.scope.totals:
                names.update(self.scope.network.definitions[helper].arguments)
        return names

    def moving(self, term: Monomial) -> Monomial:
        return frozenset(pair for pair in term if self.scope.is_moving(pair[0]))

    def messages(self) -> Iterator[str]:
        deaths = Counter(self.per_head(loss) for loss in self.losses)
        births = Counter((gain.compartment, gain.base - self.moving(gain.base)) for gain in self.gains)
        index: dict[Monomial, list[_Term]] = defaultdict(list)
        for loss in self.losses:
            if deaths[self.per_head(loss)] == 1:  # a rate that several compartments share is their death rate
                for key in _neighbours(loss.base):
                    index[key].append(loss)
        for gain in self.gains:
            if births[gain.compartment, gain.base - self.moving(gain.base)] > 1 and len(self.moving(gain.base)) == 1:
                continue
            near = (loss for key in _neighbours(gain.base) for loss in index.get(key, [])[:_MOST_CANDIDATES])
            if found := next((loss for loss in near if self.is_slip(loss, gain)), None):
                yield self.differs(found, gain)
        yield from self.wrong_signs()
        for source, target, whole, rest in self.balance.divided:
            if _is_odd_remainder(whole, rest):
                yield (
                    f"{self.system.where(target)}: {text_of(formula(whole))} leaves {source}, but the shares that "
                    f"arrive in {target} and elsewhere do not add up to it: {text_of(formula(rest))} is missing."
                )

    def per_head(self, loss: _Term) -> Monomial:
        return times(loss.base, atom(sympy.Symbol(loss.compartment)), -1)

    def differs(self, loss: _Term, gain: _Term) -> str:
        line = self.system.lines.get(loss.compartment)
        return (
            f"{self.system.where(gain.compartment)}: {text_of(gain.size)} arrives in {gain.compartment}, but "
            f"{text_of(loss.size)} leaves {loss.compartment}{f' (line {line})' if line else ''}, and they do not match."
        )

    def is_slip(self, loss: _Term, gain: _Term) -> bool:
        if loss.compartment == gain.compartment or loss.size == gain.size:
            return False
        lost, gained = loss.base - gain.base, gain.base - loss.base
        if lost and gained and bool(self.moving(lost)) != bool(self.moving(gained)):
            return False
        needs = self.scope.needs(product_of(gain.base))
        if len(needs) > 1:  # unless it is an immune response, which grows on the infected cells that it kills
            return gain.compartment in self.linked or loss.compartment not in self.caught
        if not needs or (len(needs[0]) > 1 and gain.compartment in needs[0]):
            return False  # births
        before, after = (str(product_of(factor)) for factor in (lost, gained))
        if not self.moving(lost) and lost and difflib.SequenceMatcher(None, before, after).ratio() >= _ALIKE:
            return True
        # Virus, or a pathogen in water, is made by the infected without any of them turning into it.
        return gain.compartment in self.linked or gain.compartment not in self.felt

    def wrong_signs(self) -> Iterator[str]:
        """A term with the same sign at both ends."""
        for terms, verb in ((self.gains, "added to"), (self.losses, "taken from")):
            ends: dict[Expression, list[str]] = defaultdict(list)
            for term in terms:
                ends[term.size].append(term.compartment)
            for size, names in ends.items():
                if len(names) != 2 or sum(self.scope.is_own(size, name) for name in names) == 0:
                    continue
                fed = {*self.linked, *(gain.compartment for gain in self.gains)} if terms is self.losses else set()
                starved = any(name not in fed and not self.scope.is_own(size, name) for name in names)
                is_contact = len(self.scope.needs(size)) > 1 and self.felt.issuperset(names)
                if (starved and not self.is_recruited(names)) if terms is self.losses else is_contact:
                    yield f"{self.system.where(names[1])}: {text_of(size)} is {verb} both {names[0]} and {names[1]}."

    def is_recruited(self, names: list[str]) -> bool:
        return all(name in self.linked or max(self.balance.gains[name].values(), default=0) > 0 for name in names)


def _neighbours(term: Monomial) -> list[Monomial]:
    """The term itself, and the term with each factor left out."""
    return [term, *(term - {pair} for pair in sorted(term, key=str) if len(term) > 1)]


def _is_odd_remainder(whole: Polynomial, rest: Polynomial) -> bool:
    """Whether what is left is a bare fraction of the loss, or a difference of shares, as q - p from p and 1 - q."""
    if rest.keys() == whole.keys():
        return True
    return (
        rest.keys().isdisjoint(whole)
        and len({number > 0 for number in rest.values()}) > 1
        and len({*map(len, rest)}) == 1
    )
