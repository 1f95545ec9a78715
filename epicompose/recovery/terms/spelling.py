"""Writing a flow in the words of the source again, so that its helpers and markers stay in the model."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import sympy

from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.markers import Marker, is_marked
from epicompose.model.flat.readings import Reading
from epicompose.model.flows import per_head_rate
from epicompose.recovery.polynomials import (
    MAX_TERMS,
    Monomial,
    Polynomial,
    formula,
    rounded,
    scaled,
    state_factors,
    times,
)
from epicompose.recovery.terms.normal_form import NormalForm


class _Phrase(NamedTuple):
    """A product that the source holds, and its terms. `first` is any one of those."""

    written: Expression
    terms: Polynomial
    first: Monomial


class Speller:
    """Finds the written products that add up to a flow. What none of them covers is written in normal form."""

    def __init__(self, form: NormalForm) -> None:
        self.form = form
        self.scope = form.scope
        self._written: dict[str, list[Expression]] = defaultdict(list)
        for name, changes in self.scope.system.changes.items():
            self._written[name] += changes
        for transfer in self.scope.system.transfers:
            self._written[transfer.source].append(transfer.flux)
        self._has_helpers = bool(self.scope.formulas.keys() - self.scope.totals.keys())
        self._phrases: dict[str, dict[Monomial, list[tuple[int, _Phrase]]]] = {}

    def has_phrases(self, ends: Iterable[str]) -> bool:
        """Whether the equations of `ends` hold anything that the normal form would write otherwise."""
        return any(map(self._phrases_of, ends))

    def spell(self, terms: Polynomial, ends: Iterable[str], per_head_of: str | None = None) -> Expression:
        """The terms as the equations of `ends` write them, with `per_head_of` as a plain factor."""
        tables = [self._phrases_of(name) for name in ends]
        if not any(tables):
            return formula(terms)
        rest = self.form.reduced(terms)
        states = dict.fromkeys(state_factors(term, self.scope) for term in rest)
        ranked = [pair for table in tables for of_state in states for pair in table.get(of_state, ())]
        phrases = [
            phrase for _, phrase in sorted(ranked, key=lambda pair: (not self.is_marked(pair[1].written), pair[0]))
        ]
        if per_head_of is not None:
            head = sympy.Symbol(per_head_of)
            phrases = [phrase for phrase in phrases if per_head_rate(phrase.written, head) is not None]

        parts = []
        for phrase in phrases:
            multiple = self._take(phrase, rest)
            if multiple:
                parts.append(formula(multiple) * phrase.written)
        if not parts:
            return formula(terms)
        return sympy.Add(*parts, formula(self.form.with_totals(rest, self.scope.totals_among(rest))))

    def _take(self, phrase: _Phrase, rest: Polynomial) -> Polynomial:
        """Take each constant multiple of the phrase out of `rest`, and return their sum."""
        multiple: Polynomial = {}
        of_state = state_factors(phrase.first, self.scope)
        for term in list(rest):
            if term not in rest or not phrase.first <= term or state_factors(term, self.scope) != of_state:
                continue
            factor = times(term, phrase.first, -1)
            number = rest[term] / phrase.terms[phrase.first]
            wanted = scaled(phrase.terms, factor)
            if all(rounded(rest.get(part, 0.0) / (number * size)) == 1 for part, size in wanted.items()):
                multiple[factor] = rounded(number) if rounded(number).is_integer() else number
                for part in wanted:
                    del rest[part]
        return multiple

    def names_behind(self, value: Expression) -> frozenset[str]:
        return self.scope.network.dependencies(self.helpers_in(value))

    def helpers_in(self, value: Expression) -> list[str]:
        """The helpers that the normal form writes out."""
        names = [name for name in names_in(value) if name in self.scope.formulas]
        return [name for name in names if name in self.scope.network.state_dependent and name not in self.scope.totals]

    def is_marked(self, value: Expression) -> bool:
        """Whether there is a marker in the value, or in a helper of it that is written out."""
        formulas = self.scope.formulas
        return is_marked(value) or any(is_marked(formulas[name]) for name in self.names_behind(value) & formulas.keys())

    def _phrases_of(self, name: str) -> dict[Monomial, list[tuple[int, _Phrase]]]:
        """An equation's phrases, each with its depth inside a written term, by the state in their first terms."""
        if name not in self._phrases:
            table = defaultdict(list)
            for depth, written in self._products(self._written[name]):
                terms = self.form.reduced(self.form(written))
                if terms:
                    first = min(terms, key=len)
                    table[state_factors(first, self.scope)].append((depth, _Phrase(written, terms, first)))
            self._phrases[name] = table
        return self._phrases[name]

    def _products(self, values: list[Expression]) -> Iterator[tuple[int, Expression]]:
        """The written terms, then their parts with one bracket or helper opened, and so on."""
        seen: set[Expression] = set()
        depth = 0
        while values and len(seen) < MAX_TERMS:  # what is not reached is written in normal form, to the same value
            terms = (term for value in values for term in sympy.Add.make_args(value))
            products = (term.as_coeff_Mul()[1] for term in terms if not self._is_plain(term))
            new = [product for product in dict.fromkeys(products) if product not in seen]
            seen.update(new)
            for product in new:
                yield depth, product
            values = [part for product in new for part in self._parts(product)]
            depth += 1
        if any(map(self.is_marked, values)):
            statement = f"{self.scope.system.origin}: a rate has so many brackets that a marker may be lost."
            change = "Write each flow as a term of its own."
            self.scope.system.note(Reading("flows", statement, change, doubtful=True))

    def _is_plain(self, product: Expression) -> bool:
        """Whether the normal form would write it just so."""
        for factor in sympy.Mul.make_args(product):
            base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
            is_sum_of_names = factor.is_Add and all(part.is_Symbol for part in factor.args)
            if base.args and not (is_sum_of_names and not self.scope.depends_on_state(factor)):
                return False
        return not self._has_helpers or not self.helpers_in(product)

    def _parts(self, product: Expression) -> list[Expression]:
        """The terms of a product with one bracket opened; or else with one helper written out."""
        factors = sympy.Mul.make_args(product)
        for meaning in (_bracket_of, self._formula_of):
            for place, factor in enumerate(factors):
                inside = meaning(factor)
                if inside is not None:
                    others = sympy.Mul(*factors[:place], *factors[place + 1 :])
                    return [others * term for term in sympy.Add.make_args(inside)]
        return []

    def _formula_of(self, factor: Expression) -> Expression | None:
        if factor.is_Symbol and self.helpers_in(factor) and not self.scope.is_too_large(factor.name):
            return self.scope.formulas[factor.name]
        return None


def _bracket_of(factor: Expression) -> Expression | None:
    if isinstance(factor, Marker) and factor.args[0].is_Add:
        return sympy.Add(*map(factor.func, factor.args[0].args))
    return factor if factor.is_Add else None
