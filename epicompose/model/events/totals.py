"""The total of each edge of a network, as terms: with helpers written out, and counts known by their members."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from epicompose.model.events.templates import (
    Operand,
    alone,
    composed,
    placeholder,
    terms_of,
)
from epicompose.model.events.terms import (
    Coefficient,
    Count,
    Factor,
    Monomial,
    Terms,
    coefficient_from_factors,
    counts_in,
    monomial,
    replaced,
    summed,
)
from epicompose.model.flat.network import Formula, Network, WeightedSum, base_name, is_total
from epicompose.model.flat.reachability import reachable

_DIGITS_COMPARED = 12  # numbers that agree to these digits are equal but for rounding in a few products and quotients
_PRODUCT = placeholder(0) * placeholder(1)


class Totals:
    """The terms of a network's edges, worked out on demand. An edge is known by its place in `network.edges`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._places = {name: place for place, name in enumerate(network.order)}
        self._written_out: dict[str, Formula] = {}
        self._terms: dict[int, Terms] = {}
        self._bases: dict[Count, str | None] = {}
        #: one object for equal counts, since a set of thousands is slow to compare
        self._shared_counts: dict[Count, Count] = {}
        self._counts: dict[str, Count | None] = {}

    def __getitem__(self, place: int) -> Terms:
        if place not in self._terms:
            edge = self.network.edges[place]
            flux = self._with_helpers_written_out(edge.rate)
            if edge.per_head:
                flux = composed(_PRODUCT, [flux, alone(str(edge.source))])
            self._terms[place] = self._terms_of(flux)
        return self._terms[place]

    def sum_of(self, places: Iterable[int]) -> Terms:
        """The sum of these edges, term by term."""
        terms: list[tuple[Monomial, Coefficient]] = []
        for place in places:
            terms += self[place].items()
        return summed(terms)

    def together(self, places: Iterable[int]) -> Terms:
        """The sum of these edges, in which the strata or stages of a compartment are added up where they can be."""
        terms = self.sum_of(places)
        if len(terms) == 1:
            return terms
        bases: set[str | None] = set()
        for product in terms:
            bases.update(map(self.base_of, counts_in(product)))
        for base in sorted(filter(None, bases)):
            terms = self._added_up(terms, base)
        return terms

    def base_of(self, count: Count) -> str | None:
        """The composed compartment of which it counts strata or stages; None if there are several."""
        if count not in self._bases:
            bases = set(map(base_name, count))
            self._bases[count] = bases.pop() if len(bases) == 1 else None
        return self._bases[count]

    def _smallest_count_of(self, base: str, product: Monomial) -> Count | None:
        for count in counts_in(product):
            if self.base_of(count) == base:
                return count
        return None

    def _added_up(self, terms: Terms, base: str) -> Terms:
        """k·V·T[1] + k·V·T[2] becomes k·V·T."""
        kept = []
        alike = defaultdict(list)
        for product, coefficient in terms.items():
            count = self._smallest_count_of(base, product)
            if count is None:
                kept.append((product, coefficient))
                continue
            rest = monomial([*product, (count, -1)])
            rounded = f"{coefficient.number:.{_DIGITS_COMPARED}g}"
            alike[rest, coefficient.powers, rounded].append((count, product))
        for members in alike.values():
            union = self._union([count for count, _ in members])
            if union is None:
                kept += [(product, terms[product]) for _, product in members]
            else:
                count, product = members[0]
                kept.append((replaced(product, count, union), terms[product]))
        return summed(kept)

    def _union(self, counts: Sequence[Count | None]) -> Count | None:
        """The sum of counts, if they are all counts and hold no compartment twice."""
        known = [count for count in counts if count is not None]
        if len(known) < len(counts):
            return None
        if len(known) == 1:
            return known[0]
        union = frozenset().union(*known)
        if len(union) < sum(map(len, known)):
            return None
        return self._shared_counts.setdefault(union, union)

    def _count(self, name: Operand) -> Count | None:
        """The compartments that a name adds up; None if it is no plain sum of compartments."""
        if not isinstance(name, str) or name not in self.network.state_dependent:
            return None
        if name not in self._counts:
            self._counts[name] = self._count_by_definition(name)
        return self._counts[name]

    def _count_by_definition(self, name: str) -> Count | None:
        definition = self.network.definitions.get(name)
        if definition is None:  # a compartment
            return frozenset([name])
        if isinstance(definition, WeightedSum) and is_total(definition):
            parts = [self._count(part) for part in definition.arguments]
            return self._union(parts)
        return None

    def _is_unwritten_helper(self, name: str) -> bool:
        return name not in self._written_out and isinstance(self.network.definitions.get(name), Formula)

    def _with_helpers_written_out(self, formula: Formula) -> Formula:
        definitions = self.network.definitions

        def helpers_in(name: str) -> list[str]:
            return list(filter(self._is_unwritten_helper, definitions[name].arguments))

        needed = list(filter(self._is_unwritten_helper, formula.arguments))
        if needed:
            helpers = reachable(needed, helpers_in)
            for name in sorted(helpers, key=self._places.__getitem__):
                helper = definitions[name]
                assert isinstance(helper, Formula)
                self._written_out[name] = self._put_in(helper)
        return self._put_in(formula)

    def _put_in(self, formula: Formula) -> Formula:
        """The formula with the helpers that are written out so far in place of their names."""
        meanings = [self._written_out.get(str(operand)) or alone(operand) for operand in formula.operands]
        return composed(formula.template, meanings)

    def _terms_of(self, flux: Formula) -> Terms:
        operands = flux.operands
        moves = tuple(operand in self.network.state_dependent for operand in operands)
        terms = []
        for constant, rest in terms_of(flux.template, moves):
            powers = []
            for piece, exponent in rest.powers:
                factor = self._factor(piece.among(operands))
                powers.append((factor, exponent))
            coefficient = coefficient_from_factors(constant, operands).times(Coefficient(rest.number))
            terms.append((monomial(powers), coefficient))
        return summed(terms)

    def _factor(self, formula: Formula) -> Factor:
        """A factor as a count if it is one, or else as a name, or else as it is."""
        template = formula.template
        if template.is_Symbol:
            name = formula.operands[0]
            return self._count(name) or str(name)
        if template.is_Add and all(part.is_Symbol for part in template.args):
            counts = [self._count(operand) for operand in formula.operands]
            return self._union(counts) or formula
        return formula
