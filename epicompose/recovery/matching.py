"""A system's terms, matched into transfers. Which constant helpers must be written out for that is settled here."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

import sympy
from attrs import define

from epicompose.errors import listing
from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.substitution import substitute
from epicompose.model.flat.readings import Reading
from epicompose.recovery.polynomials import Monomial, Polynomial, difference, formula, head_of, times
from epicompose.recovery.scope import Scope
from epicompose.recovery.system import System, Transfer
from epicompose.recovery.terms.brackets import join_brackets
from epicompose.recovery.terms.equations import equations_in
from epicompose.recovery.terms.merged_births import MergedBirths
from epicompose.recovery.terms.normal_form import NormalForm
from epicompose.recovery.terms.pairing import Pairing, PartialTransfer


@define
class Matching:
    """The transfers found, and the gains and losses that are left over.

    A loss that goes on when its compartment is empty is a negative gain.
    """

    scope: Scope
    expand: NormalForm
    transfers: list[Transfer]
    gains: dict[str, Polynomial]
    losses: dict[str, Polynomial]
    partial_transfers: list[PartialTransfer]
    #: the terms of each transfer that was found by matching; the source stated the others as transfers
    matched: dict[Transfer, Polynomial]
    merged_births: MergedBirths

    def terms_of(self, transfer: Transfer) -> Polynomial:
        return self.matched.get(transfer) or self.expand.reduced(self.expand(transfer.flux))

    def transfer(self, source: str, target: str, terms: Polynomial) -> Transfer:
        """A transfer with these terms, which is not yet among the `transfers`."""
        transfer = Transfer(source, target, self.expand.written(terms))
        self.matched[transfer] = terms
        return transfer

    def leftovers(self) -> Iterator[tuple[str, Monomial, float]]:
        """Each compartment and term that is left over, with its signed coefficient."""
        for sign, side in ((1, self.gains), (-1, self.losses)):
            for name, terms in side.items():
                for term, number in terms.items():
                    yield name, term, sign * number

    def has_positive_gain(self, name: str) -> bool:
        return any(number > 0 for number in self.gains.get(name, {}).values())


def match_terms(system: System, infected: Collection[str]) -> Matching:
    """Match the system's terms. A constant helper stays a parameter, unless it hides a match.

    One that is written out leaves the system, so that nobody can change it to no effect.
    """
    while True:  # each round removes a helper
        scope = Scope(system)
        form = NormalForm(scope)
        _separate_reversible_transfers(form)
        matching = _match(form, infected)
        hiding = _hiding_a_match(matching, infected)
        if not hiding:
            _doubt_unmatched_wholes(matching)
            return matching
        _write_out(system, [name for name in scope.network.order if name in hiding])


def _doubt_unmatched_wholes(matching: Matching) -> None:
    """What was too large to multiply out does no harm if it found its match. Else the limit may have hidden one."""
    scope = matching.scope
    wholes = matching.expand.kept_whole
    if not wholes:
        return
    for name, term, number in matching.leftovers():
        is_gain_by_contact = number > 0 and len(scope.needs_of(term)) > 1
        for base, _ in term:
            # Births and crowding hold a total, and have no match.
            if base in wholes and name in scope.used and (is_gain_by_contact or not scope.is_total(base)):
                statement = (
                    f"{scope.system.where(name)}: {base!s:.60} is too large to multiply out, and a term of {name} "
                    "that holds it has no match, so it is read as entering or leaving the model."
                )
                change = "If it is part of a flow, write it in the same way at both ends."
                scope.system.note(Reading("flows", statement, change, doubtful=True))
                return


def _separate_reversible_transfers(form: NormalForm) -> None:
    """A stated transfer such as k*A - r*B is two flows. It joins the terms, where the matching tells them apart."""
    system = form.scope.system
    kept = []
    for transfer in system.transfers:
        terms = form(transfer.flux)
        negative = [term for term, number in form.reduced(terms).items() if number < 0] if len(terms) > 1 else []
        if any(form.scope.owners(term) & {transfer.source, transfer.target} == {transfer.target} for term in negative):
            system.changes[transfer.source] = [*system.changes[transfer.source], -transfer.flux]
            system.changes[transfer.target] = [*system.changes[transfer.target], transfer.flux]
        else:
            kept.append(transfer)
    system.transfers = kept


def _match(form: NormalForm, infected: Collection[str]) -> Matching:
    scope = form.scope
    births = MergedBirths(form)
    pairing = Pairing(equations_in(form, births), scope, infected)
    join_brackets(pairing, form)
    births.put_back(pairing)
    for side in (pairing.gains, pairing.losses):
        for name, terms in side.items():
            side[name] = form.with_totals(terms, scope.totals_among(terms))
    transfers = list(scope.system.transfers)
    matching = Matching(
        scope,
        form,
        transfers,
        pairing.gains,
        pairing.losses,
        pairing.partial_transfers,
        matched={},
        merged_births=births,
    )
    for (source, target), terms in pairing.moved.items():
        if terms:
            transfers.append(matching.transfer(source, target, terms))
    return matching


def _write_out(system: System, helpers: list[str]) -> None:
    """Replace the helpers by their formulas. Each must be listed after those that it uses."""
    meanings: dict[Expression, Expression] = {}
    for name in helpers:
        meanings[sympy.Symbol(name)] = substitute(system.values.pop(name), meanings)
    system.rewrite(lambda value: substitute(value, meanings))
    statement = f"Wrote out {listing(helpers)}, whose terms belong to different flows. Change what each is made of."
    system.note(Reading("flows", statement, "Give a number in place of a formula to keep it as a parameter."))


def _hiding_a_match(matching: Matching, infected: Collection[str]) -> set[str]:
    """The outermost constant helpers without which the flows or the common death rate would be others."""
    scope = matching.scope
    in_terms = {
        name for name, changes in scope.system.changes.items() for change in changes for name in names_in(change)
    }
    used = scope.network.dependencies(in_terms) & scope.formulas.keys()
    helpers = {name for name in used - scope.network.state_dependent if not scope.is_too_large(name)}
    if not helpers:
        return set()
    form = NormalForm(scope, helpers)
    suspects = _spelt_differently(matching, form) or _paired_differently(matching, _match(form, infected))

    hiding: set[str] = set()
    for atoms in suspects:
        names = helpers.intersection(name for base in atoms for name in names_in(base))
        highest = max((scope.heights[name] for name in names), default=0)
        hiding |= {name for name in names if scope.heights[name] == highest}
    return hiding


def _spelt_differently(matching: Matching, form: NormalForm) -> list[set[Expression]]:
    """The atoms behind which two leftover terms are the same flow, or the same death rate."""
    # For each term written out in full, its spellings: with their signs, and with the compartments that die by them.
    flows: dict[Monomial, dict[Monomial, set[bool | str]]] = defaultdict(lambda: defaultdict(set))
    deaths: dict[Monomial, dict[Monomial, set[bool | str]]] = defaultdict(lambda: defaultdict(set))
    for name, term, number in matching.leftovers():
        head = head_of(name)
        for part, factor in form.of_monomial(term).items():
            coefficient = number * factor
            flows[part][term].add(coefficient > 0)
            if coefficient < 0 and head <= part:
                deaths[part - head][times(term, head, -1)].add(name)

    suspects = []
    for spellings in (*flows.values(), *deaths.values()):
        signs_or_compartments = set().union(*spellings.values())
        if len(spellings) > 1 and len(signs_or_compartments) > 1:
            differing = frozenset.union(*spellings) - frozenset.intersection(*spellings)
            suspects.append({base for base, _ in differing})
    return suspects


def _paired_differently(matching: Matching, reference: Matching) -> list[set[Expression]]:
    """The atoms of the terms that go elsewhere in the `reference`, in which every helper is written out."""
    form = reference.expand
    found = {(transfer.source, transfer.target): terms for transfer, terms in matching.matched.items()}
    right = {(transfer.source, transfer.target): terms for transfer, terms in reference.matched.items()}
    misplaced: dict[str, set[Monomial]] = defaultdict(set)
    for ends in found.keys() | right.keys():
        written_out = form(formula(found.get(ends, {})))
        for term in form.reduced(difference(written_out, right.get(ends, {}))):
            for name in ends:
                misplaced[name].add(term)

    placed = [(name, term) for name, term, _ in matching.leftovers()]
    placed += [(name, term) for ends, terms in found.items() for name in ends for term in terms]
    same = []
    related = []  # as the births b*N are to the term -p*b*I, which they make no transfer
    for name, term in placed:
        if name not in misplaced or not _holds_a_helper(term, matching.scope):
            continue
        parts = form.reduced(form.of_monomial(term))
        if not misplaced[name].isdisjoint(parts):
            same.append({base for base, _ in term})
        elif _parameters(parts, matching.scope) & _parameters(misplaced[name], matching.scope):
            related.append({base for base, _ in term})
    return same or related


def _holds_a_helper(term: Monomial, scope: Scope) -> bool:
    return any(name in scope.formulas for base in _parameters([term], scope) for name in names_in(base))


def _parameters(terms: Iterable[Monomial], scope: Scope) -> set[Expression]:
    return {base for term in terms for base, _ in term if not scope.depends_on_state(base)}
