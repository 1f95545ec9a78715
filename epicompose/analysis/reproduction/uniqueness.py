"""A proof, by algebra, that the path does not decide which disease-free state a model reaches.

Newton's method and long implicit steps ignore the path, so they may be used only where this proof holds. It covers
three kinds of dynamics without disease, and every shipped demography is of one of the first two:

- Linear: x' = A·x + b. Its limit is set by its linear conservation laws, which implicit steps keep.
- Logistic, in separate populations: x' = A·x + b(N) - d(N)·x, with N the population's total. If births per head b(N)/N
  do not rise with N, nor deaths per head d(N) fall, then N = Σ (d(N) - A)⁻¹·b(N) has one positive root at most.
- Cooperative and concave, as with a crowded larval stage or movement between logistic patches: each compartment only
  adds to the others, and crowds only itself. A positive steady state with a regular Jacobian is then the only one.
  Of any other this says nothing, so it serves the kernel alone, which accepts no other.
"""

from collections.abc import Iterator, Set
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy

from epicompose.analysis.structure.roles import roles_of
from epicompose.arrays import Indices
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.expressions.expression import TIME, Expression, names_in
from epicompose.expressions.facts import is_non_negative
from epicompose.model.flat.network import Formula, Network, WeightedSum

#: the compartments of a sum
Members: TypeAlias = frozenset[str]
#: what an operand is without disease: the number of a sum of compartments, or one of the four words below
Mark: TypeAlias = int | str
_ZERO = "zero"
_CONSTANT = "constant"
_NEGATIVE_CONSTANT = "negative constant"
_UNKNOWN = "unknown"

_HIGHER = 3  # in place of any degree above 2, and for what is no polynomial
_MOST_NESTED_HELPERS = 6  # each can multiply a formula's size; past this nothing is proved, and the path is followed


class _Shape(NamedTuple):
    """A rate as a polynomial in some sums. If it depends on their total N alone, it is c₀ + c₁·N + c₂·N²."""

    degree: int
    #: the numbers of the sums that it uses
    sums: tuple[int, ...] = ()
    #: c₀ ≥ 0 and c₂ ≤ 0, so that it does not rise per head
    is_concave: bool = False
    #: c₀ ≤ 0 and c₂ ≥ 0, so that it does not fall per head
    is_convex: bool = False
    #: c₁ ≥ 0 and c₂ = 0
    rises: bool = False


class _Flow(NamedTuple):
    """An edge or a pulse that can run without disease. An end that takes no part is None."""

    source: str | None
    target: str | None
    per_head: bool
    shape: _Shape
    #: the compartments that its rate uses, and the other names
    members: Members
    constants: tuple[str, ...]
    #: that of its flux, or of a pulse's size
    slot: int

    @property
    def degree(self) -> int:
        return self.shape.degree + 1 if self.per_head else self.shape.degree


class Proof(NamedTuple):
    #: the slots of the constants that it takes not to be negative
    assumed: Indices
    #: whether it holds only for a positive state with a regular Jacobian
    needs_regular_state: bool


def is_path_free(evaluator: Evaluator, seasonal: bool = False) -> bool:
    """Whether the proof holds for any steady state, at the values of the evaluator's last evaluation."""
    proof = proof_of(evaluator, seasonal)
    if proof is None or proof.needs_regular_state:
        return False
    return bool((evaluator.read(proof.assumed) >= 0).all())


@per_structure
def proof_of(evaluator: Evaluator, seasonal: bool) -> Proof | None:
    """None if there is no proof. It is `seasonal` if the pulses count too."""
    wiring = evaluator.wiring
    roles = roles_of(evaluator)
    present = np.flatnonzero(~wiring.infected & ~roles.counters) if seasonal else roles.naive  # pulses fill any
    reader = _Reader(evaluator.model.network, {wiring.states[i] for i in present.tolist()})
    flows = list(reader.flows([*wiring.edges.flux_slots.tolist(), *wiring.jump_slots.tolist()]))
    if any(flow.degree >= _HIGHER for flow in flows):
        return None

    crowded = [flow for flow in flows if flow.degree == 2]
    if not crowded:
        return Proof(wiring.slots_of([]), needs_regular_state=False)

    crowds = {flow.members for flow in crowded}
    crowd_of = {name: crowd for crowd in crowds for name in crowd}
    overlap = len(crowd_of) < sum(map(len, crowds))
    is_logistic = not overlap and all(_is_logistic(flow, crowd_of) for flow in flows)
    if not is_logistic and not all(map(_is_cooperative_and_concave, flows)):
        return None
    constants = {name for flow in flows for name in flow.constants}
    arrivals = [flow.slot for flow in flows if flow.degree == 0]
    assumed = np.union1d(wiring.slots_of(constants), np.array(arrivals, dtype=np.int64))
    return Proof(assumed, needs_regular_state=not is_logistic)


def _is_cooperative_and_concave(flow: _Flow) -> bool:
    shape = flow.shape
    if shape.degree == 0:
        return flow.per_head or flow.source is None
    if flow.source is None:
        return shape.is_concave and (shape.rises or flow.members == {flow.target})
    if flow.target is not None or flow.members != {flow.source}:
        return False
    return shape.rises if flow.per_head else shape.is_convex


def _is_logistic(flow: _Flow, crowd_of: dict[str, Members]) -> bool:
    """Whether a flow has its place in x' = A·x + b(N) - d(N)·x. A *crowd* is the compartments of one such N."""
    left = crowd_of.get(flow.source or "")
    entered = crowd_of.get(flow.target or "")
    shape = flow.shape
    if left is None and entered is None:
        return flow.degree <= 1 and crowd_of.keys().isdisjoint(flow.members)
    if flow.source is not None and flow.target is not None:
        return left is entered and flow.per_head and shape.degree == 0
    if shape.degree == 0:
        return flow.per_head or entered is not None
    if flow.members is not (left or entered):
        return False
    if entered is not None:
        return shape.is_concave
    return shape.rises if flow.per_head else shape.is_convex and len(flow.members) == 1


class _Reader:
    """Reads a network's rates with only the `present` compartments holding anyone."""

    def __init__(self, network: Network, present: Set[str]) -> None:
        self.network = network
        self.present = present
        self._members: dict[str, Members | None] = {}
        #: one object for each set, so that comparing those of a large model costs nothing
        self._sets: dict[Members, Members] = {}
        self._readings: dict[Formula, tuple[_Shape | None, Members, tuple[str, ...]]] = {}

    def flows(self, slots: list[int]) -> Iterator[_Flow]:
        """All but those into the infected, which `check_stays_disease_free` sees to be 0. Each link has a slot."""
        network = self.network
        links = [(edge.source, edge.target, edge.per_head, edge.rate) for edge in network.edges]
        links += [(jump.source, jump.target, jump.is_share, jump.size) for jump in network.jumps]
        for (source, target, per_head, rate), slot in zip(links, slots, strict=True):
            leaves = source in self.present
            enters = target in self.present
            can_run = leaves or (enters and not per_head)
            if not can_run or target in network.infected:
                continue
            shape, members, constants = self._reading(rate)
            if shape is not None:
                yield _Flow(
                    source if leaves else None, target if enters else None, per_head, shape, members, constants, slot
                )

    def _reading(self, rate: Formula) -> tuple[_Shape | None, Members, tuple[str, ...]]:
        if self.network.state_dependent.isdisjoint(rate.operands):
            return _CONSTANT_READING
        if rate not in self._readings:
            self._readings[rate] = self._read(self._written_out(rate))
        return self._readings[rate]

    def _read(self, rate: Formula) -> tuple[_Shape | None, Members, tuple[str, ...]]:
        sums: dict[Members, int] = {}
        marks = tuple(self._mark(operand, sums) for operand in rate.operands)
        shape = _shape_of(rate.template, marks)
        if shape is None:
            return None, frozenset(), ()
        used = [members for members, number in sums.items() if number in shape.sums]
        members = used[0] if len(used) == 1 else self._shared(frozenset().union(*used))
        if len(members) < sum(map(len, used)):  # their total counts someone twice
            shape = _Shape(shape.degree, shape.sums)
        constants = [name for name in rate.arguments if name != TIME and name not in self.network.state_dependent]
        return shape, members, tuple(constants)

    def _written_out(self, rate: Formula) -> Formula:
        """The rate with the formulas of its helpers put in, where those depend on the state."""
        for _ in range(_MOST_NESTED_HELPERS):
            operands = dict(zip(names_in(rate.template), rate.operands, strict=True))
            helpers = {symbol: helper for symbol, name in operands.items() if (helper := self._helper(name))}
            if not helpers:
                break
            for symbol, helper in helpers.items():
                inner = [f"{symbol}.{name}" for name in names_in(helper.template)]
                operands.update(zip(inner, helper.operands, strict=True))
            template = _nested(rate.template, tuple((symbol, helper.template) for symbol, helper in helpers.items()))
            rate = Formula(template, tuple(operands[name] for name in names_in(template)))
        return rate

    def _helper(self, operand: str | float) -> Formula | None:
        if not isinstance(operand, str) or operand not in self.network.state_dependent:
            return None
        definition = self.network.definitions.get(operand)
        return definition if isinstance(definition, Formula) else None

    def _mark(self, operand: str | float, sums: dict[Members, int]) -> Mark:
        if not isinstance(operand, str):
            if operand == 0:
                return _ZERO
            return _CONSTANT if operand > 0 else _NEGATIVE_CONSTANT
        if operand not in self.network.state_dependent:
            return _CONSTANT
        members = self._members_of(operand)
        if members is None:
            return _UNKNOWN
        return sums.setdefault(members, len(sums)) if members else _ZERO

    def _members_of(self, name: str) -> Members | None:
        """The present compartments of a compartment or a plain sum; None for anything else that is not 0."""
        if name not in self._members:
            definition = self.network.definitions.get(name)
            self._members[name] = None
            if definition is None:
                self._members[name] = self._shared(frozenset({name} & self.present))
            elif isinstance(definition, WeightedSum) and self.network.state_dependent.issuperset(definition.arguments):
                self._members[name] = self._members_of_sum(definition)
        return self._members[name]

    def _members_of_sum(self, total: WeightedSum) -> Members | None:
        found: list[str] = []
        for name in total.arguments:
            if name in self.present:
                found.append(name)
            elif name in self.network.definitions:
                part = self._members_of(name)
                if part is None:
                    return None
                found += part
        members = frozenset(found)
        is_plain = total.weights is None and len(members) == len(found)
        return self._shared(members) if is_plain or not members else None

    def _shared(self, members: Members) -> Members:
        return self._sets.setdefault(members, members)


_CONSTANT_READING: tuple[_Shape, Members, tuple[str, ...]] = (_Shape(0), frozenset(), ())


@lru_cache(maxsize=4096)
def _nested(template: Expression, helpers: tuple[tuple[str, Expression], ...]) -> Expression:
    """The template with a template in place of each of some symbols s. An inner symbol x becomes s.x."""
    changes = {}
    for symbol, inner in helpers:
        renamed = {sympy.Symbol(name): sympy.Symbol(f"{symbol}.{name}") for name in names_in(inner)}
        changes[sympy.Symbol(symbol)] = inner.xreplace(renamed)
    return template.xreplace(changes)


@lru_cache(maxsize=4096)
def _shape_of(template: Expression, marks: tuple[Mark, ...]) -> _Shape | None:
    """None if the rate is 0 without disease."""
    sums = {mark: sympy.Symbol(f"sum {mark}") for mark in marks if isinstance(mark, int)}
    changes = {}
    unknown = set()
    for symbol, mark in zip(map(sympy.Symbol, names_in(template)), marks, strict=True):
        if isinstance(mark, int):
            changes[symbol] = sums[mark]
        elif mark == _ZERO:
            changes[symbol] = sympy.Integer(0)
        elif mark == _NEGATIVE_CONSTANT:
            changes[symbol] = -symbol
        elif mark == _UNKNOWN:
            unknown.add(symbol)
    try:
        rate = template.xreplace(changes)
    except (TypeError, ValueError, ZeroDivisionError):  # how SymPy refuses to compare 0/0
        return _Shape(_HIGHER)
    if rate == 0:
        return None
    if rate.has(sympy.nan, sympy.zoo) or not unknown.isdisjoint(rate.free_symbols):
        return _Shape(_HIGHER)

    used = {number: symbol for number, symbol in sums.items() if rate.has(symbol)}
    degree = min(_degree(rate, set(used.values())), _HIGHER)
    if degree in (0, _HIGHER):
        return _Shape(degree, tuple(used))
    size, *others = used.values()
    of_size = rate.xreplace(dict.fromkeys(others, sympy.Integer(0)))
    if others and sympy.expand(rate - of_size.xreplace({size: sympy.Add(size, *others)})) != 0:
        return _Shape(degree, tuple(used))
    return _shape_in(of_size, size, degree, tuple(used))


def _shape_in(rate: Expression, size: sympy.Symbol, degree: int, sums: tuple[int, ...]) -> _Shape:
    at_zero = rate.xreplace({size: sympy.Integer(0)})
    slope = rate.diff(size)
    curvature = slope.diff(size)
    return _Shape(
        degree=degree,
        sums=sums,
        is_concave=bool(is_non_negative(at_zero) and is_non_negative(-curvature)),
        is_convex=bool(is_non_negative(-at_zero) and is_non_negative(curvature)),
        rises=degree == 1 and bool(is_non_negative(slope)),
    )


def _degree(value: sympy.Basic, variables: set[sympy.Symbol]) -> int:
    """The degree of a polynomial as it is written, and at least _HIGHER for anything else."""
    if variables.isdisjoint(value.free_symbols):
        return 0
    if value.is_Symbol:
        return 1
    if value.is_Add:
        return max(_degree(term, variables) for term in value.args)
    if value.is_Mul:
        return sum(_degree(factor, variables) for factor in value.args)
    if value.is_Pow and value.exp.is_Integer and value.exp > 0:
        return int(value.exp) * _degree(value.base, variables)
    return _HIGHER
