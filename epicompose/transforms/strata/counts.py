"""The counts of one stratum: its own members, those present in it, and those that it meets."""

from abc import ABC, abstractmethod
from collections import defaultdict
from typing import cast

import sympy

from epicompose.errors import ModelError
from epicompose.expressions.canonical import summands
from epicompose.expressions.expression import Expression
from epicompose.model.flat.network import Formula, Network, WeightedSum, base_name, with_label
from epicompose.model.flat.roles import Role
from epicompose.model.flat.wording import called
from epicompose.transforms.rewriting import PRODUCT, RATIO, Rewriter
from epicompose.transforms.strata.plan import Row, StrataPlan

#: A later axis mixes the count in X/N and in (X/N)·N as this one does, but never the N.
_OF_POPULATION = (Role.INHERITED, Role.LOCAL)


class StratumCounts(Rewriter, ABC):
    """Defines the names for those counts, as they are asked for."""

    def __init__(self, network: Network, plan: StrataPlan) -> None:
        super().__init__(network)
        self.plan = plan
        #: the compartments that are split
        self.chosen = _chosen_compartments(network, plan)
        for name in self.chosen:
            self.taken.update(with_label(name, label) for label in plan.labels)
        #: the helpers that are a count times a weight of its own stratum's, and that count
        self.loads = dict(network.roles.loads) if network.roles else {}
        # Where its count is not split, a load's weight has no stratum of its own, and it is an ordinary helper.
        for load, count in self.loads.items():
            if self.chosen.issuperset(self.members(count)):
                self._members[load] = self.members(count)
        self._split_counts = self._counts_within(self.chosen)
        self._infected_counts = self._counts_within(network.infected)
        #: the names whose value differs by stratum through a parameter
        self.per_stratum = self._dependents_but_for_loads(plan.varying)
        #: whether some formula has met the infectious of a stratum
        self.has_mixed = False
        self._varying_rows = _varying_rows(plan)
        self._visitors = [_columns_of(stay.rows) for stay in plan.time_spent or ()]
        self._own_names: dict[tuple[str, int], str] = {}
        self._present_names: dict[tuple[str, int], str] = {}
        self._prevalence_names: dict[tuple[str, str, int, bool], str] = {}
        self._prevalence_rows: dict[tuple[str, str, tuple[int, ...]], tuple[str, ...]] = {}

    def _counts_within(self, compartments: set[str] | frozenset[str]) -> set[str]:
        """The counts that add up none but these compartments."""
        return {count for count in self._members if compartments.issuperset(self.members(count))}

    def _dependents_but_for_loads(self, names: tuple[str, ...]) -> frozenset[str]:
        """The names, and the definitions that use them at any depth. A count is never one, though it be a load."""
        if not names:
            return frozenset()
        found = set(names)
        for name in self.network.order:
            if self.is_count(name):
                continue
            arguments = self.network.definitions[name].arguments
            if not found.isdisjoint(arguments):
                found.add(name)
        return frozenset(found)

    def is_split(self, count: str) -> bool:
        return count in self._split_counts

    def is_infected(self, count: str) -> bool:
        return count in self._infected_counts

    @abstractmethod
    def for_stratum(self, formula: Formula, k: int) -> Formula:
        """A formula with stratum k's own counts and values."""

    def own(self, count: str, k: int) -> str:
        """Stratum k's part of a count; the count itself if it is not wholly split."""
        if not self.is_split(count):
            return count
        if (count, k) not in self._own_names:
            self._own_names[count, k] = self._define_own(count, k)
        return self._own_names[count, k]

    def _define_own(self, count: str, k: int) -> str:
        label = self.plan.labels[k]
        if count in self.nodes:
            return with_label(count, label)
        whole = self.network.definitions[count]
        if isinstance(whole, WeightedSum):
            parts = tuple(self.own(part, k) for part in whole.arguments)
            name = self.define(count, label, WeightedSum(parts, whole.weights))
        else:
            formula = cast(Formula, whole)  # no count is a schedule
            name = self.define(count, label, self.for_stratum(formula, k))
        if count in self.loads:
            self.loads[name] = self.own(self.loads[count], k)
        return name

    def sum_loads(self) -> None:
        """A load whose weight now differs by stratum becomes the sum of its strata."""
        strata = range(len(self.plan.labels))
        for load in list(self.loads):
            if not self.is_split(load):
                continue
            arguments = self.network.definitions[load].arguments
            if self.per_stratum.isdisjoint(arguments):
                continue
            parts = tuple(self.own(load, k) for k in strata)
            self.definitions[load] = _plain_sum(parts)

    def stay_of(self, compartment: str) -> int | None:
        """Which of the plan's matrices of time spent is a compartment's. Of several, the last."""
        base = self.nodes[compartment].base
        last = None
        for place, stay in enumerate(self.plan.time_spent or ()):
            if stay.movers is None or base in stay.movers:
                last = place
        return last

    def present(self, count: str, j: int) -> str:
        """Σ_k P_kj·X_k: those of a count who are in stratum j at any moment, wherever they live."""
        if (count, j) not in self._present_names:
            self._present_names[count, j] = self._define_present(count, j)
        return self._present_names[count, j]

    def _define_present(self, count: str, j: int) -> str:
        label = f"{self.plan.labels[j]} present"
        stays = {self.stay_of(member) for member in self.members(count)}
        if len(stays) > 1:  # the ill stay at home, say
            return self.define(count, label, self._present_part_by_part(count, j))
        (stay,) = stays
        if stay is None:
            return self.own(count, j)
        homes, weights = self._visitors[stay][j]
        residents = tuple(self.own(count, k) for k in homes)
        return self.define(count, label, WeightedSum(self.shared(residents), weights))

    def _present_part_by_part(self, count: str, j: int) -> Formula | WeightedSum:
        """Those present in j, for a count whose parts spend their time differently."""
        whole = self.network.definitions[count]
        parts = tuple(self.present(part, j) for part in whole.arguments)
        if isinstance(whole, Formula):
            renaming = dict(zip(whole.arguments, parts, strict=True))
            return whole.renamed(renaming)
        return _plain_sum(parts)

    def met(self, count: str, k: int, at_risk: str, *, mixed: bool, in_whole: bool, visited: bool) -> str:
        """A count as stratum k meets it: a prevalence, times the size of the stratum's population or the whole's.

        The prevalence is that among the stratum's contacts if `mixed`, and otherwise its own; or, if it is `visited`,
        that among those present.
        """
        group = self._group(count, at_risk)
        here = self.present if visited else self.own
        self.has_mixed |= mixed
        if mixed and not visited and not self._meets_itself_alone(k):
            prevalence = self._among_contacts(count, group, k)
        elif not in_whole:
            return here(count, k)  # (X_k/N_k)·N_k
        elif count == group:
            return count  # (N_k/N_k)·N
        else:
            prevalence = self._prevalence(count, group, k, visited)
        size = group if in_whole else self.own(group, k)
        product = Formula(PRODUCT, (prevalence, size), _OF_POPULATION)
        return self.define(count, f"{self.plan.labels[k]} met", product)

    def _row(self, k: int) -> Row:
        """The numbers in row k of the contact matrix; of the identity, if there is none."""
        if self.plan.contacts:
            return self.plan.contacts[k]
        return _identity_row(k)

    def _meets_itself_alone(self, k: int) -> bool:
        return self._row(k) == _identity_row(k) and k not in self._varying_rows

    def _among_contacts(self, count: str, group: str, k: int) -> str:
        """Σ_j C_kj·X_j/N_j. A row with parameters is a sum of rows of numbers, each times one factor."""
        label = f"{self.plan.labels[k]} contacts"

        def product(row: Row) -> str:
            columns, weights = row
            prevalences = self._prevalences(count, group, columns)
            return self.define(count, label, WeightedSum(prevalences, weights))

        if k not in self._varying_rows:
            return product(self._row(k))
        rows = [(sympy.Integer(1), self._row(k)), *self._varying_rows[k].items()]
        terms = []
        for factor, row in rows:
            multiplier = self._factor(count, factor, k)
            terms.append(multiplier * sympy.Symbol(product(row)))
        total = sympy.Add(*terms)
        return self.define(count, label, Formula.of(total))

    def _factor(self, owner: str, factor: Expression, k: int) -> Expression:
        """A factor of the contact matrix for row k. A count in it is a total, on a later axis too."""
        if factor.is_number:
            return factor
        formula = Formula.of(factor)
        roles = (Role.TOTAL,) * len(formula.operands)
        of_totals = Formula(formula.template, formula.operands, roles)
        label = f"{self.plan.labels[k]} factor"
        name = self.define(owner, label, self.for_stratum(of_totals, k))
        return sympy.Symbol(name)

    def contacts_per_head(self, so_far: str | float, k: int, owner: str) -> str | float:
        """`so_far` times the sum of row k of the contact matrix. A row of zeros meets nobody, whatever this is."""
        _, weights = self._row(k)
        numbers = sum(weights)
        if k not in self._varying_rows and not isinstance(so_far, str):
            return so_far * (numbers or 1.0)
        terms = []
        for factor, (_, multiples) in self._varying_rows.get(k, {}).items():
            terms.append(self._factor(owner, factor, k) * sum(multiples))
        contacts = numbers + sympy.Add(*terms)
        contacts = sympy.Piecewise((contacts, contacts > 0), (1, True))
        earlier = sympy.Symbol(so_far) if isinstance(so_far, str) else so_far
        label = f"{self.plan.labels[k]} all contacts"
        return self.define(owner, label, Formula.of(earlier * contacts))

    def _group(self, count: str, at_risk: str) -> str:
        """The total that `count` is a share of: its population, within the strata that it already belongs to."""
        population = self.population_of(count)
        if self.is_infected(population):  # free virus has no prevalence of its own, so measure it per host
            population = at_risk
        if not self.is_split(population):
            who = called(self.network, population)
            raise ModelError(f"contacts= needs all of {who} to be stratified. Name all its compartments in only=.")
        counted = self.loads.get(count, count)
        earlier_labels = counted.removeprefix(base_name(counted))
        finer = population + earlier_labels
        return finer if self.is_count(finer) else population

    def _prevalence(self, count: str, group: str, j: int, visited: bool = False) -> str:
        """X_j/N_j."""
        key = (count, group, j, visited)
        if key not in self._prevalence_names:
            here = self.present if visited else self.own
            ratio = Formula(RATIO, (here(count, j), here(group, j)), _OF_POPULATION)
            self._prevalence_names[key] = self.define(count, f"{self.plan.labels[j]} share", ratio)
        return self._prevalence_names[key]

    def _prevalences(self, count: str, group: str, columns: tuple[int, ...]) -> tuple[str, ...]:
        key = (count, group, columns)
        if key not in self._prevalence_rows:
            self._prevalence_rows[key] = tuple(self._prevalence(count, group, j) for j in columns)
        return self._prevalence_rows[key]


def _chosen_compartments(network: Network, plan: StrataPlan) -> set[str]:
    if plan.only is None:
        return {node.name for node in network.nodes}
    return {node.name for node in network.nodes if node.base in plan.only}


def _plain_sum(parts: tuple[str, ...]) -> WeightedSum:
    return WeightedSum(parts, (1.0,) * len(parts))


def _identity_row(k: int) -> Row:
    return (k,), (1.0,)


def _as_row(weights: dict[int, float]) -> Row:
    """The row that has these weights, by column."""
    return tuple(weights), tuple(weights.values())


def _varying_rows(plan: StrataPlan) -> dict[int, dict[Expression, Row]]:
    """For each row with parameters: each factor in it, and the numbers that multiply that."""
    numbers: dict[int, dict[Expression, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for entry in plan.varying_contacts or ():
        for term in summands(entry.value):
            number, factor = term.as_coeff_Mul()
            numbers[entry.row][factor][entry.column] = float(number)
    rows = {}
    for k, factors in numbers.items():
        rows[k] = {factor: _as_row(weights) for factor, weights in factors.items()}
    return rows


def _columns_of(rows: tuple[Row, ...]) -> list[Row]:
    """The transpose. A column of zeros keeps one, so that its sum has a term."""
    columns: list[dict[int, float]] = [{} for _ in rows]
    for k, (places, weights) in enumerate(rows):
        for j, weight in zip(places, weights, strict=True):
            columns[j][k] = weight
    for j, column in enumerate(columns):
        if not column:
            column[j] = 0.0
    return [_as_row(column) for column in columns]
