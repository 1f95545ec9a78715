"""Takes out of a rate what is only spelling: its helpers, and whether a total is named or summed.

A name whose role is settled becomes a *tagged* symbol, such as "I as CONTACT". The others are *plain*.
"""

from collections.abc import Iterable

import sympy

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions import markers
from epicompose.expressions.canonical import canonical, factored, summands
from epicompose.expressions.expression import TIME, Expression, names_in
from epicompose.expressions.facts import split_constant
from epicompose.expressions.functions import node
from epicompose.expressions.markers import unmarked
from epicompose.model.flat.network import MOST_WRITTEN_OUT, Definition, Formula, Network, with_label
from epicompose.model.flat.roles import Role
from epicompose.transforms.roles.exponentials import protected

_ROLE_OF_MARKER = {
    markers.contact: Role.CONTACT,
    markers.total: Role.TOTAL,
    markers.own: Role.OWN,
    markers.infector: Role.INFECTOR,
    markers.saturating: Role.SATURATING,
    markers.contacts_per_head: Role.CONTACTS_PER_HEAD,
}


class Speller:
    """The names of one composed network, and the tagged symbols made so far."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.population_of = {node.name: node.population for node in network.nodes}
        self.members = {name: network.definitions[name].arguments for name in self.population_of.values()}
        self._uninfected: dict[str, list[str]] = {}
        for name, members in self.members.items():
            self._uninfected[name] = [member for member in members if member not in network.infected]
        #: the names that depend on the state, tagged ones too
        self.moving = set(network.state_dependent)
        #: the parameters that `stratify` has replaced by one for each stratum, and those tied to them
        self.by_stratum = set(network.dependents(_undefined_names(network)))
        #: each compartment times a weight of its own stratum's, which is mixed as one count; and that compartment
        self.loads: dict[str, str] = {}
        self.definitions: dict[str, Definition] = dict(network.definitions)
        #: the helpers that hold a marker, or use one that does
        self.with_markers = network.dependents(network.marked)
        self._to_open = network.state_dependent | self.by_stratum | self.with_markers
        self._tags: dict[str, tuple[str | float, Role]] = {}
        self._load_names: dict[tuple[Expression, str], str] = {}

    def is_count(self, name: str) -> bool:
        """Whether `name` is a plain compartment or population."""
        return name in self.population_of or name in self.members

    def uses_state(self, value: Expression) -> bool:
        return not self.moving.isdisjoint(names_in(value))

    def infected_in(self, value: Expression) -> list[str]:
        """The plain infected compartments that a value uses."""
        return [name for name in names_in(value) if name in self.network.infected]

    def tag(self, operand: str | float, role: Role) -> sympy.Symbol:
        """The symbol that stands for a name or number in a role."""
        name = f"{operand} as {role.name}"
        self._tags[name] = (operand, role)
        if operand in self.moving or operand in self.loads:
            self.moving.add(name)
        return sympy.Symbol(name)

    def tagged_in(self, value: Expression, *roles: Role) -> list[str]:
        """The symbols of a value that are tagged with one of the roles."""
        return [name for name in names_in(value) if name in self._tags and self._tags[name][1] in roles]

    def counted_by(self, tagged: Iterable[str]) -> tuple[str, ...]:
        """The compartments that tagged symbols stand for."""
        operands = (str(self._tags[name][0]) for name in tagged)
        return tuple(sorted({self.loads.get(name, name) for name in operands}))

    def with_role(self, value: Expression, role: Role, names: Iterable[str] | None = None) -> Expression:
        """The value with `names`, by default all its plain counts, tagged."""
        names = filter(self.is_count, names_in(value)) if names is None else names
        return replaced(value, {sympy.Symbol(name): self.tag(name, role) for name in names})

    def untagged(self, value: Expression) -> Expression:
        """The value as a run without strata computes it."""
        plain = self.formula(value).expression
        loads = [name for name in names_in(plain) if name in self.loads]
        meanings = {sympy.Symbol(name): self.definitions[name].expression for name in loads}
        return replaced(plain, meanings)

    def formula(self, value: Expression) -> Formula:
        """A value with tagged symbols, as a formula with roles."""
        parts = [self._tags.get(name, (name, Role.INHERITED)) for name in names_in(value)]
        roles = tuple(role for _, role in parts)
        operands = tuple(operand for operand, _ in parts)
        return Formula(value, operands, roles if any(roles) else ())

    def helpers_in(self, value: Expression) -> list[str]:
        """The helpers that `opened` writes out, each after those that it uses."""
        used = self.network.dependencies(names_in(value))
        return [name for name in self.network.in_order(used & self._to_open) if self._is_formula(name)]

    def _is_formula(self, name: str) -> bool:
        return isinstance(self.network.definitions.get(name), Formula)

    def opened(self, value: Expression) -> Expression:
        """The value with every helper written out that could hide a role, and with its markers as tags."""
        meanings: dict[Expression, Expression] = {}
        sizes: dict[Expression, int] = {}
        for name in self.helpers_in(value):
            symbol = sympy.Symbol(name)
            meaning = self.network.marked.get(name, self.network.definitions[name].expression)
            sizes[symbol] = sum(sizes.get(part, 1) for part in sympy.preorder_traversal(meaning))
            if sizes[symbol] > MOST_WRITTEN_OUT:
                raise LimitExceeded(f"Written out, {name} has over {MOST_WRITTEN_OUT:,} parts. Nest its helpers less.")
            meanings[symbol] = replaced(meaning, meanings)
        return self._with_tags(replaced(value, meanings))

    def _with_tags(self, value: sympy.Basic) -> sympy.Basic:
        """The value with each marker, the innermost first, replaced by tags on the names inside it."""
        if not markers.is_marked(value):
            return value
        arguments = [self._with_tags(argument) for argument in value.args]
        if not isinstance(value, markers.Marker):
            return node(value.func, *arguments)
        (inside,) = arguments
        role = _ROLE_OF_MARKER[value.func]
        plain = [name for name in names_in(inside) if name not in self._tags and name != TIME]
        if role is Role.INFECTOR:
            if self.uses_state(inside):
                raise ModelError(f"{value} holds a count. infector() takes a parameter; for a count write contact().")
            varying = [name for name in plain if name in self.by_stratum]
            return self.with_role(inside, role, varying)
        if role in (Role.CONTACT, Role.SATURATING):
            return self.as_infectious(inside, role)
        if plain:
            return self.with_role(inside, role, plain)
        return inside * self.tag(1.0, role)  # a bare number has no name to carry the role

    def weights_in(self, value: Expression) -> dict[Expression, Expression]:
        """The value as a sum of weight × (what depends on the state), by the latter."""
        weights: dict[Expression, Expression] = {}
        for term in summands(value):
            weight, counted = split_constant(term, self.moving)
            weights[counted] = weights.get(counted, 0) + weight
        return weights

    def as_infectious(self, value: Expression, role: Role = Role.CONTACT) -> Expression:
        """The value with its counts in a role, each with its weight. In a prevalence, I/N, that is the I alone."""
        weights = self.weights_in(value)
        is_sum_of_counts = all(self.is_count(str(counted)) for counted in weights)
        has_weights = not self.by_stratum.isdisjoint(names_in(value)) or self.tagged_in(value, Role.INFECTOR)
        if is_sum_of_counts and not has_weights:
            return self.with_role(value, role)
        parts = []
        for counted, weight in weights.items():
            divisors = [base**-exponent for base, exponent in factored(counted).powers if exponent < 0]
            heads = sympy.Mul(*filter(self.is_head_count, divisors))
            above = canonical(counted * heads)
            if self.is_count(str(above)):
                met = self.weighted(weight, above.name, role)
            else:
                totals = self.members.keys() & set(names_in(above))
                with_local_totals = self.with_role(above, Role.LOCAL, totals)
                met = weight * self.with_role(with_local_totals, role)
            parts.append(met / self.with_role(heads, Role.LOCAL))
        return sympy.Add(*parts)

    def weighted(self, weight: Expression, name: str, role: Role) -> Expression:
        """weight × a count in a role, where what varies by stratum in the weight is that of the counted."""
        infectors = self.tagged_in(weight, Role.INFECTOR)
        common, varying = split_constant(weight, {*self.by_stratum, *infectors})
        if varying == 1:
            return weight * self.tag(name, role)
        varying = self.untagged(varying)
        if name in self.loads:
            varying *= self.definitions[name].expression / sympy.Symbol(self.loads[name])
            name = self.loads[name]
        if (varying, name) not in self._load_names:
            self._load_names[varying, name] = self._define_load(varying, name)
        load = self._load_names[varying, name]
        return common * self.tag(load, role)

    def _define_load(self, weight: Expression, name: str) -> str:
        """Define weight × count as name[weighted], with primes on the label if that is taken."""
        label = "weighted"
        while with_label(name, label) in self.definitions:
            label += "'"
        load = with_label(name, label)
        self.definitions[load] = Formula.of(weight * sympy.Symbol(name))
        self.loads[load] = name
        return load

    def with_infectors_attached(self, value: Expression, what: str) -> Expression:
        """Each infector(p) as a weight on the contact that it multiplies."""
        infectors = self.tagged_in(value, Role.INFECTOR)
        if not infectors:
            return value
        terms = []
        for term in summands(protected(value)):
            rest, weight = split_constant(term, infectors)
            symbols = [base for base, exponent in factored(rest).powers if exponent == 1 and base.is_Symbol]
            met = [symbol for symbol in symbols if self.tagged_in(symbol, Role.CONTACT)]
            if weight == 1:
                terms.append(term)
            elif len(met) == 1 and not self.uses_state(weight):
                (contact,) = met
                counted, _ = self._tags[contact.name]
                terms.append(rest / contact * self.weighted(weight, str(counted), Role.CONTACT))
            else:
                raise ModelError(
                    f"In the {what}, infector() does not multiply a contact with the infectious, so there is no "
                    "infector. Write it as a weight, as in contact(infector(k)*I)."
                )
        return unmarked(sympy.Add(*terms))

    def _respellable(self, value: Expression) -> list[str]:
        """The populations for which another spelling of the value could be as short, or show other infected.

        That takes half of the members or all of the uninfected ones. So a total of thousands is not written out.
        """
        mentioned: dict[str, set[str]] = {}
        for name in filter(self.is_count, names_in(value)):
            population = self.population_of.get(name, name)
            mentioned.setdefault(population, set()).add(name)
        respellable = []
        for population, names in mentioned.items():
            compartments = names - {population}
            has_half = 2 * len(compartments) >= len(self.members[population])
            if has_half or names.issuperset(self._uninfected[population]):
                respellable.append(population)
        return respellable

    def _sum_of(self, population: str) -> Expression:
        return sympy.Add(*map(sympy.Symbol, self.members[population]))

    def in_compartments(self, value: Expression, populations: Iterable[str] | None = None) -> Expression:
        """The value with the totals of `populations` written out; by default, those that could hide a compartment."""
        populations = self._respellable(value) if populations is None else populations
        return replaced(value, {sympy.Symbol(name): self._sum_of(name) for name in populations})

    def shortest(self, value: Expression) -> Expression:
        """Of the ways to spell the value by N = S + I + R, the one with the fewest counts: N - I, not S + R.

        Each way does without N or without one uninfected compartment, so none hides the infected.
        """
        for population in self._respellable(value):
            total = sympy.Symbol(population)
            summed = canonical(self.in_compartments(value, [population]))
            spellings = [summed]
            # Replacing a member brings in the others. That can shorten a value only if it holds half of them.
            present = [name for name in names_in(summed) if self.population_of.get(name) == population]
            if 2 * len(present) >= len(self.members[population]):
                uninfected = sorted(set(present) - self.network.infected)
                for member in map(sympy.Symbol, uninfected):
                    rest = total - self._sum_of(population) + member
                    spellings.append(canonical(replaced(summed, {member: rest})))
            value = min(spellings, key=self._length)
        return value

    def _length(self, value: Expression) -> tuple[int, int, int]:
        """Fewest counts; then the fewest uninfected among them, since N - I is more usual than S + R; then terms."""
        counts = list(filter(self.is_count, names_in(value)))
        uninfected = [name for name in counts if name in self.population_of and name not in self.network.infected]
        terms = sum(len(sympy.Add.make_args(base)) for base, _ in factored(value).powers)
        return len(counts), len(uninfected), terms

    def is_head_count(self, value: Expression) -> bool:
        """Whether the value is a number of people, each counted once and some uninfected: S + I, or N - Q."""
        numbers = {str(term): number for term, number in value.as_coefficients_dict().items()}
        if not all(map(self.is_count, numbers)):
            return False
        times_counted: dict[str, sympy.Rational] = {}
        for name, number in numbers.items():
            for member in self.members.get(name, (name,)):
                times_counted[member] = times_counted.get(member, 0) + number
        counted = {name: number for name, number in times_counted.items() if number}
        is_even = len(set(counted.values())) == 1
        has_uninfected = not self.network.infected.issuperset(counted)
        return is_even and has_uninfected


def replaced(value: sympy.Basic, meanings: dict[Expression, Expression]) -> sympy.Basic:
    """`xreplace`, but without SymPy's slow comparison of the arguments of min and max."""
    if value in meanings:
        return meanings[value]
    if not value.args or value.free_symbols.isdisjoint(meanings):
        return value
    arguments = [replaced(argument, meanings) for argument in value.args]
    return arguments[0] ** arguments[1] if value.is_Pow else node(value.func, *arguments)


def _undefined_names(network: Network) -> set[str]:
    """Those that are used and have no value. `stratify` has given each a value by stratum, or else it is an error."""
    rates = [edge.rate for edge in network.edges]
    sizes = [jump.size for jump in network.jumps]
    used: set[str] = set()
    for formula in (*rates, *sizes, *network.definitions.values()):
        used.update(formula.arguments)
    return used - {TIME, *network.states, *network.constants, *network.definitions}
