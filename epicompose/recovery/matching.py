"""Pairing what each compartment loses with what another gains."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator

import sympy
from attrs import define, field

from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.substitution import substitute
from epicompose.recovery.polynomials import (
    ONE,
    Expander,
    Monomial,
    Polynomial,
    add,
    atom,
    bundles,
    formula,
    product_of,
    scaled,
    times,
)
from epicompose.recovery.scope import Scope
from epicompose.recovery.system import System, Transfer

_MAX_ROUNDS = 12  # each opens one more level of helpers
_MAX_SHARES = 3  # the factors by which a gain may differ from its loss, as p and q in p*q*sigma*E
_MOST_BIRTHS = 20  # terms that are compared with one loss or gain
_SLACK = 1e-9  # shares that are typed as decimals may exceed 1 by this much


@define
class Balance:
    """The transfers found, and what is left over. A loss that goes on when its compartment is empty is a negative gain.

    `divided` lists the (source, target, whole loss, remainder) of each loss that arrives only in part.
    """

    scope: Scope
    expand: Expander
    transfers: list[Transfer] = field(factory=list)
    gains: dict[str, Polynomial] = field(factory=lambda: defaultdict(dict))
    losses: dict[str, Polynomial] = field(factory=lambda: defaultdict(dict))
    divided: list[tuple[str, str, Polynomial, Polynomial]] = field(factory=list)

    def leftovers(self) -> Iterator[tuple[str, Monomial, float]]:
        for sign, side in ((1, self.gains), (-1, self.losses)):
            yield from ((name, term, sign * number) for name, terms in side.items() for term, number in terms.items())


def balance(system: System, infected: Collection[str]) -> Balance:
    """Match the system's terms, writing out those helpers, and only those, that hide a match.

    A constant helper that is written out leaves the system, so that nobody can change it to no effect.
    """
    scope, opened = Scope(system), set[Expression]()
    for _ in range(_MAX_ROUNDS):
        result = _Matcher(scope, opened, infected).run()
        wanted = _hiding(result) - opened
        if not wanted:
            return result
        constant = {helper.name for helper in wanted if helper.is_Symbol and not scope.is_moving(helper)}
        opened |= wanted
        if constant:
            meanings: dict[Expression, Expression] = {}
            for name in filter(constant.__contains__, scope.network.order):
                meanings[sympy.Symbol(name)] = substitute(system.values.pop(name), meanings)
            system.rewrite(lambda value: substitute(value, meanings))  # noqa: B023
            scope = Scope(system)
    return _Matcher(scope, opened, infected).run()


@define
class _Part:
    """One gain or loss, with a positive sign. `base` is its leading term and `rest` what is not yet matched."""

    compartment: str
    base: Monomial
    terms: Polynomial
    rest: Polynomial
    own: bool = False
    taker: str | None = None


class _Matcher:
    """Terms are grouped by how they depend on the state; within a group, only their coefficients are compared."""

    def __init__(self, scope: Scope, opened: set[Expression], infected: Collection[str]) -> None:
        self.scope, self.infected = scope, infected
        self.result = Balance(scope, Expander(scope, frozenset(opened).__contains__))
        self.moved: dict[tuple[str, str], Polynomial] = defaultdict(dict)
        self.groups: dict[Monomial, dict[str, Polynomial]] = defaultdict(lambda: defaultdict(dict))
        self.used = scope.compartments_in(rate for _, rate in scope.system.rates())
        self.recruited: set[str] = set()
        self.produced: set[str] = set()
        self.births: dict[str, list[Monomial]] = defaultdict(list)
        for name, changes in scope.system.changes.items():
            for term, number in self.terms_of(name, changes).items():
                key = frozenset(pair for pair in term if scope.is_moving(pair[0]))
                self.groups[key][name][term - key] = number
                if (
                    number > 0
                    and term - key
                    and not any(base.is_Symbol and base.name in scope.states for base, _ in key)
                ):
                    self.births[name].append(term - key)
                if number > 0 and (sympy.Symbol(name), 1) not in key:
                    (self.produced if key else self.recruited).add(name)

    def terms_of(self, name: str, changes: list[Expression]) -> Polynomial:
        terms: Polynomial = {}
        for change in changes:
            parts = [part.as_coeff_Mul() for part in change.args] if change.is_Add else []
            number, total = parts[0][0] if parts else 1, sympy.Add(*(rest for _, rest in parts))
            if number != 1 and all(n == number > 0 for n, _ in parts) and name in (self.scope.members(total) or ()):
                add(terms, {atom(total): float(number)})  # SymPy has multiplied out the births 0.02*(S + I + R)
            else:
                add(terms, self.result.expand.sum(sympy.Add.make_args(change)))
        return terms

    def run(self) -> Balance:
        for key, coefficients in self.groups.items():
            self.match(key, coefficients)
        self.reroute()
        found = [Transfer(*ends, formula(terms)) for ends, terms in self.moved.items() if terms]
        self.result.transfers = [*self.scope.system.transfers, *found]
        return self.result

    def match(self, key: Monomial, coefficients: dict[str, Polynomial]) -> None:
        gains, losses = [], []
        needs = {group for base, exponent in key if exponent > 0 for group in self.scope.needs(base)}
        for name, terms in coefficients.items():
            for base, bundle in bundles(terms, self.scope):
                if bundle[base] > 0:
                    gains.append(_Part(name, base, bundle, dict(bundle)))
                else:
                    size = add({}, bundle, -1)
                    losses.append(_Part(name, base, size, dict(size), frozenset([name]) in needs))
        offers: dict[Monomial, list[_Part]] = defaultdict(list)
        for loss in sorted(losses, key=self.rank_as_source, reverse=True):
            if loss.own or not self.diverts_births(loss):
                offers[loss.base].append(loss)
        # Counters copy a flow that has another destination, so they come last; whole losses go before shares.
        for gain in sorted(gains, key=lambda g: (g.compartment not in self.used, self.is_share(g, offers))):
            if loss_found := self.source_of(gain, offers) or self.remnant_for(gain, losses):
                add(loss_found.rest, gain.terms, -1)
                add(self.moved[loss_found.compartment, gain.compartment], scaled(gain.terms, key))
                loss_found.taker = gain.compartment
            else:
                add(self.result.gains[gain.compartment], scaled(gain.terms, key))
        for loss in losses:
            if rest := scaled(loss.rest, key):
                add((self.result.losses if loss.own else self.result.gains)[loss.compartment], rest, 2 * loss.own - 1)
                # With bare numbers, a loss of 0.11 and a gain of 0.1 are usually a recovery and a death.
                if loss.taker and (loss.base or len(needs) > 1):
                    self.result.divided.append((loss.compartment, loss.taker, scaled(loss.terms, key), rest))

    def rank_as_source(self, loss: _Part) -> tuple[bool | int, ...]:
        """Where a cell and a virion are both lost to one infection, it is the cell that becomes the infected cell."""
        name = loss.compartment
        return (
            not loss.own,
            name in self.infected,
            name not in self.recruited,
            name in self.produced,
            self.scope.states[name],
        )

    def is_share(self, gain: _Part, offers: dict[Monomial, list[_Part]]) -> bool:
        """Counters keep the order in which they were written: a split before the total that copies it."""
        return gain.compartment in self.used and not any(
            loss.terms == gain.terms for loss in offers.get(gain.base, [])[-2:]
        )

    def diverts_births(self, loss: _Part) -> bool:
        """Whether this is the -q*b*I of b*N - q*b*I: fewer births, not a departure."""
        return any(rate <= loss.base for rate in self.births[loss.compartment][:_MOST_BIRTHS])

    def source_of(self, gain: _Part, offers: dict[Monomial, list[_Part]]) -> _Part | None:
        factors = sorted(gain.base, key=str)
        for count in range(_MAX_SHARES + 1):
            for shares in itertools.combinations(factors, count):
                waiting = offers.get(gain.base - frozenset(shares), [])
                while waiting and not waiting[-1].rest:
                    waiting.pop()
                for loss in reversed(waiting[-4:]):
                    if loss.compartment != gain.compartment and self.covers(loss, gain):
                        return loss
        return None

    def remnant_for(self, gain: _Part, losses: list[_Part]) -> _Part | None:
        """Pool what is left of one compartment's losses, if that is exactly the gain: the last share of a split."""
        left = [loss for loss in losses[:_MOST_BIRTHS] if loss.own and loss.rest and loss.taker]
        for name in dict.fromkeys(loss.compartment for loss in left):
            first, *others = (loss for loss in left if loss.compartment == name)
            pooled = dict(first.rest)
            for loss in others:
                add(pooled, loss.rest)
            if name != gain.compartment and not add(dict(pooled), gain.terms, -1):
                first.rest = pooled
                for loss in others:
                    loss.rest = {}
                return first
        return None

    def covers(self, loss: _Part, gain: _Part) -> bool:
        """Whether enough of the loss is left to supply the gain."""
        if not add(dict(loss.rest), gain.terms, -1):
            return True
        if not loss.rest or not loss.own:
            return False
        if loss.base == ONE and gain.base != ONE and gain.terms[gain.base] != loss.terms[ONE]:
            return False
        held, asked = (self.scope.number(formula(scaled(terms, loss.base, -1))) for terms in (loss.rest, gain.terms))
        return 0 <= asked <= held + _SLACK * loss.terms[loss.base]

    def reroute(self) -> None:
        """A share that depends on the state leaves X -> Y -> Z, where Z's part never entered Y. Make that X -> Z."""
        feeders: dict[str, list[str]] = defaultdict(list)
        for source, target in self.moved:
            feeders[target].append(source)
        for (source, target), terms in list(self.moved.items()):
            for term, number in list(terms.items()):
                if (sympy.Symbol(source), 1) in term or self.scope.is_own(flux := product_of(term), source):
                    continue
                for feeder in feeders[source]:
                    if self.scope.is_own(flux, feeder) and any(whole < term for whole in self.moved[feeder, source]):
                        del terms[term]
                        add(self.moved[feeder, source], {term: -number})
                        if feeder != target:
                            add(self.moved[feeder, target], {term: number})
                        break


def _hiding(result: Balance) -> set[Expression]:
    """The helpers and brackets behind which two leftover terms are the same flow, or the same death rate."""
    scope = result.scope
    fully = Expander(scope, lambda _: True)
    flows: dict[Monomial, dict[Monomial, set[object]]] = defaultdict(lambda: defaultdict(set))
    deaths: dict[Monomial, dict[Monomial, set[object]]] = defaultdict(lambda: defaultdict(set))
    for name, term, number in result.leftovers():
        if _is_births(name, term, scope):
            continue
        head = atom(sympy.Symbol(name))
        for part, factor in fully.of_monomial(term).items():
            flows[part][term].add(number * factor > 0)
            if number * factor < 0 and head <= part:
                deaths[part - head][times(term, head, -1)].add(name)
    wanted: set[Expression] = set()
    for spellings in (*flows.values(), *deaths.values()):
        if len(spellings) > 1 and len(set().union(*spellings.values())) > 1:
            differing = frozenset.union(*spellings) - frozenset.intersection(*spellings)
            heights = {base: _height(base, scope) for base, _ in differing}
            highest = max(heights.values())
            wanted |= {base for base, height in heights.items() if height == highest > 0}
    return wanted


def _is_births(name: str, term: Monomial, scope: Scope) -> bool:
    """Whether the term is like mu*N in the equation of a member of N. It must not be paired with the deaths mu*I."""
    groups = [members for base, exponent in term if exponent > 0 and (members := scope.members(base))]
    return bool(groups) and all(name in members and len(members) > 1 for members in groups)


def _height(base: Expression, scope: Scope) -> float:
    if base.is_Add:
        return 0.5 + max((scope.heights.get(name, 0) for name in names_in(base)), default=0)
    return scope.heights[base.name] if base.is_Symbol and base.name in scope.formulas else 0
