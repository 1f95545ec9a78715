"""Making variants of formulas, and of the helpers that they use, without SymPy work for each one."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, TypeAlias, TypeVar

import sympy

from epicompose.errors import LimitExceeded
from epicompose.expressions import facts
from epicompose.expressions.expression import Expression, names_in
from epicompose.model.flat.network import Definition, Formula, Network, with_label
from epicompose.model.flat.reachability import reachable
from epicompose.model.flat.roles import Role
from epicompose.transforms.head_counts import head_counts

Degree: TypeAlias = int | Fraction | None
_Item = TypeVar("_Item")

MAX_CHAIN = 150  # helpers are rewritten by recursion

_A, _B = sympy.symbols("a b")
#: templates for `Formula`, whose operands follow the order a, b
IDENTITY = _A
PRODUCT = _A * _B
RATIO = _A / _B


def times(formula: Formula, factor: str | float, exponent: int = 1, role: Role = Role.INHERITED) -> Formula:
    """formula × factor^exponent."""
    if factor == 1 or formula.template == 0:
        return formula
    template, place = _with_factor(formula.template, exponent)
    operands = _inserted(formula.operands, place, factor)
    if not role and not formula.roles:
        return Formula(template, operands)
    roles = _inserted(roles_of(formula), place, role)
    return Formula(template, operands, roles)


def terms_of(formula: Formula) -> list[Formula]:
    """Each term of a sum as a formula of its own, with its roles."""
    uses = dict(zip(names_in(formula.template), zip(formula.operands, roles_of(formula), strict=True), strict=True))
    terms = []
    for template in sympy.Add.make_args(formula.template):
        used = [uses[name] for name in names_in(template)]
        terms.append(Formula(template, tuple(operand for operand, _ in used), tuple(role for _, role in used)))
    return terms


def _inserted(items: tuple[_Item, ...], place: int, item: _Item) -> tuple[_Item, ...]:
    return (*items[:place], item, *items[place:])


def _removed(items: tuple[_Item, ...], place: int) -> tuple[_Item, ...]:
    return items[:place] + items[place + 1 :]


@lru_cache(maxsize=1024)
def _with_factor(template: Expression, exponent: int) -> tuple[Expression, int]:
    """The template times a new symbol, and that symbol's place among its operands."""
    longest = max(map(len, names_in(template)), default=0)
    name = "factor" + "_" * longest  # longer than any name there, so new
    product = template * sympy.Symbol(name) ** exponent
    return product, names_in(product).index(name)


def roles_of(formula: Formula) -> tuple[Role, ...]:
    return formula.roles or (Role.INHERITED,) * len(formula.operands)


class Follower(NamedTuple):
    """An arrival's total, as a compartment times a rate per head of it."""

    head: str
    role: Role
    per_head: Formula


def as_follower(total: Formula) -> Follower | None:
    """Undo `times` for the factor whose role is HEAD or EXIT, if there is one."""
    for place, role in enumerate(total.roles):
        if role not in (Role.HEAD, Role.EXIT):
            continue
        template = _without_factor(total.template, place)
        operands = _removed(total.operands, place)
        roles = _removed(total.roles, place)
        per_head = Formula(template, operands, roles if any(roles) else ())
        head = str(total.operands[place])
        return Follower(head, role, per_head)
    return None


@lru_cache(maxsize=1024)
def _without_factor(template: Expression, place: int) -> Expression:
    factor = sympy.Symbol(names_in(template)[place])
    return template.xreplace({factor: sympy.Integer(1)})


class Degrees:
    """The degree of formulas in the counts for which `scales(count, role)` holds; None where none is proved."""

    def __init__(self, rewriter: "Rewriter", scales: Callable[[str, Role], bool]) -> None:
        self._rewriter = rewriter
        self._scales = scales
        self._of_names: dict[tuple[str, Role], Degree] = {}

    def of(self, formula: Formula, inherited: Role = Role.DENSITY) -> Degree:
        """The formula's degree. An operand without a role of its own has the `inherited` one."""
        degrees = []
        for operand, role in zip(formula.operands, roles_of(formula), strict=True):
            degrees.append(self._of_operand(operand, role or inherited))
        if None in degrees:
            return None
        return _template_degree(formula.template, tuple(degrees))

    def _of_operand(self, operand: str | float, role: Role) -> Degree:
        if not isinstance(operand, str) or operand not in self._rewriter.network.state_dependent:
            return 0
        if (operand, role) not in self._of_names:
            self._of_names[operand, role] = self._of_name(operand, role)
        return self._of_names[operand, role]

    def _of_name(self, name: str, role: Role) -> Degree:
        if self._rewriter.is_count(name):
            return 1 if self._scales(name, role) else 0
        definition = self._rewriter.network.definitions[name]
        if isinstance(definition, Formula):
            return self.of(definition, role)
        degrees = {self._of_operand(argument, role) for argument in definition.arguments}
        return degrees.pop() if len(degrees) == 1 else None


@lru_cache(maxsize=4096)
def _template_degree(template: Expression, degrees: tuple[int | Fraction, ...]) -> Degree:
    of_names = dict(zip(names_in(template), degrees, strict=True))
    found = facts.degree(template, of_names)
    if found is not None and found.denominator == 1:
        return int(found)  # an int hashes many times faster
    return found


def _check_chains(network: Network) -> None:
    depths: dict[str, int] = {}
    for name in network.order:
        arguments = network.definitions[name].arguments
        deepest = max((depths.get(used, 0) for used in arguments), default=0)
        depths[name] = 1 + deepest
        if depths[name] > MAX_CHAIN:
            raise LimitExceeded(f"{name} ends a chain of over {MAX_CHAIN} helpers, each using the next. Shorten it.")


class Rewriter:
    """A network's definitions, growing as a transform adds its own."""

    def __init__(self, network: Network) -> None:
        _check_chains(network)
        self.network = network
        self.definitions: dict[str, Definition] = dict(network.definitions)
        self.taken = {*network.states, *network.constants, *network.definitions}
        self.nodes = {node.name: node for node in network.nodes}
        self._members = head_counts(network)
        self._tuples: dict[tuple[str, ...], tuple[str, ...]] = {}

    def define(self, name: str, label: str, definition: Definition) -> str:
        """Add a definition as name[label], with primes on the label if that is taken."""
        while with_label(name, label) in self.taken:
            label += "'"
        fresh = with_label(name, label)
        self.taken.add(fresh)
        self.definitions[fresh] = definition
        return fresh

    def shared(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """One object for equal tuples, since every row of a large matrix lists the same columns."""
        return self._tuples.setdefault(names, names)

    def is_count(self, name: str) -> bool:
        """Whether `name` is a number of individuals: a compartment, or a sum of some."""
        return name in self._members

    def members(self, name: str) -> tuple[str, ...]:
        """The compartments that a count adds up."""
        return self._members[name]

    def population_of(self, count: str) -> str:
        """The population of a count's first compartment."""
        return self.nodes[self.members(count)[0]].population

    def is_helper(self, name: str) -> bool:
        """Whether `name` is a function of the state, other than a count."""
        return name in self.network.state_dependent and not self.is_count(name)

    def counts_in(self, formula: Formula) -> list[str]:
        """The counts that a formula uses, directly or through helpers."""

        def opened(name: str) -> tuple[str, ...]:
            return self.network.definitions[name].arguments if self.is_helper(name) else ()

        used = reachable(formula.arguments, opened)
        return sorted(filter(self.is_count, used))

    def counts_with_roles(self, formula: Formula) -> list[tuple[str, Role]]:
        """The same counts, each with every role in which it is used."""

        def opened(use: tuple[str, Role]) -> list[tuple[str, Role]]:
            name, role = use
            if not self.is_helper(name):
                return []
            return _uses(self.network.definitions[name], role)

        used = reachable(_uses(formula, Role.DENSITY), opened)
        return [(name, role) for name, role in used if self.is_count(name)]


def _uses(definition: Definition, inherited: Role) -> list[tuple[str, Role]]:
    """The names in a definition, each with its own role, or else the inherited one."""
    if not isinstance(definition, Formula):
        return [(name, inherited) for name in definition.arguments]
    uses = []
    for operand, role in zip(definition.operands, roles_of(definition), strict=True):
        if isinstance(operand, str):
            uses.append((operand, role or inherited))
    return uses
