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
        self.chosen = {node.name for node in network.nodes if plan.only is None or node.base in plan.only}
        self.taken |= {with_label(name, label) for name in self.chosen for label in plan.labels}
        #: the helpers that are a count times a weight of its own stratum's, and that count
        self.loads = dict(network.roles.loads) if network.roles else {}
        # Where its count is not split, a load's weight has no stratum of its own, and it is an ordinary helper.
        for load, count in self.loads.items():
            if self.chosen.issuperset(self.members(count)):
                self._members[load] = self.members(count)
        self._split_counts = {name for name in self._members if self.chosen.issuperset(self.members(name))}
        self._infected_counts = {name for name in self._members if network.infected.issuperset(self.members(name))}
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

    def _dependents_but_for_loads(self, names: tuple[str, ...]) -> frozenset[str]:
        found = set(names)
        for name in self.network.order if names else ():
            if not self.is_count(name) and not found.isdisjoint(self.network.definitions[name].arguments):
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
            name = self.define(count, label, self.for_stratum(cast(Formula, whole), k))  # no count is a schedule
        if count in self.loads:
            self.loads[name] = self.own(self.loads[count], k)
        return name

    def sum_loads(self) -> None:
        """A load whose weight now differs by stratum becomes the sum of its strata."""
        strata = range(len(self.plan.labels))
        for load in list(self.loads):
            if self.is_split(load) and not self.per_stratum.isdisjoint(self.network.definitions[load].arguments):
                parts = tuple(self.own(load, k) for k in strata)
                self.definitions[load] = WeightedSum(parts, (1.0,) * len(parts))

    def stay_of(self, compartment: str) -> int | None:
        """Which of the plan's matrices of time spent is a compartment's. Of several, the last."""
        base = self.nodes[compartment].base
        stays = self.plan.time_spent or ()
        return max((m for m, stay in enumerate(stays) if stay.movers is None or base in stay.movers), default=None)

    def present(self, count: str, j: int) -> str:
        """Σ_k P_kj·X_k: those of a count who are in stratum j at any moment, wherever they live."""
        if (count, j) not in self._present_names:
            self._present_names[count, j] = self._define_present(count, j)
        return self._present_names[count, j]

    def _define_present(self, count: str, j: int) -> str:
        label = f"{self.plan.labels[j]} present"
        stays = {self.stay_of(member) for member in self.members(count)}
        if len(stays) > 1:  # the ill stay at home, say
            whole = self.network.definitions[count]
            if isinstance(whole, Formula):
                return self.define(
                    count, label, whole.renamed({part: self.present(part, j) for part in whole.arguments})
                )
            parts = tuple(self.present(part, j) for part in whole.arguments)
            return self.define(count, label, WeightedSum(parts, (1.0,) * len(parts)))
        (stay,) = stays
        if stay is None:
            return self.own(count, j)
        homes, weights = self._visitors[stay][j]
        return self.define(count, label, WeightedSum(self.shared(tuple(self.own(count, k) for k in homes)), weights))

    def met(self, count: str, k: int, at_risk: str, *, mixed: bool, in_whole: bool, visited: bool) -> str:
        """A count as stratum k meets it: a prevalence, times the size of the stratum's population or the whole's.

        The prevalence is that among the stratum's contacts if `mixed`, and otherwise its own; or, if it is `visited`,
        that among those present.
        """
        group = self._group(count, at_risk)
        here = self.present if visited else self.own
        self.has_mixed |= mixed
        mixed = mixed and not visited and not self._meets_itself_alone(k)
        if not mixed and not in_whole:
            return here(count, k)
        if not mixed and count == group:
            return count
        prevalence = self._among_contacts(count, group, k) if mixed else self._prevalence(count, group, k, visited)
        size = group if in_whole else self.own(group, k)
        return self.define(count, f"{self.plan.labels[k]} met", Formula(PRODUCT, (prevalence, size), _OF_POPULATION))

    def _row(self, k: int) -> Row:
        return self.plan.contacts[k] if self.plan.contacts else ((k,), (1.0,))

    def _meets_itself_alone(self, k: int) -> bool:
        return self._row(k) == ((k,), (1.0,)) and k not in self._varying_rows

    def _among_contacts(self, count: str, group: str, k: int) -> str:
        """Σ_j C_kj·X_j/N_j. A row with parameters is a sum of rows of numbers, each times one factor."""
        label = f"{self.plan.labels[k]} contacts"

        def product(row: Row) -> str:
            columns, weights = row
            return self.define(count, label, WeightedSum(self._prevalences(count, group, columns), weights))

        if k not in self._varying_rows:
            return product(self._row(k))
        rows = [(sympy.Integer(1), self._row(k)), *self._varying_rows[k].items()]
        parts = [self._factor(count, factor, k) * sympy.Symbol(product(row)) for factor, row in rows]
        return self.define(count, label, Formula.of(sympy.Add(*parts)))

    def _factor(self, owner: str, factor: Expression, k: int) -> Expression:
        """A factor of the contact matrix for row k. A count in it is a total, on a later axis too."""
        if factor.is_number:
            return factor
        formula = Formula.of(factor)
        formula = Formula(formula.template, formula.operands, (Role.TOTAL,) * len(formula.operands))
        return sympy.Symbol(self.define(owner, f"{self.plan.labels[k]} factor", self.for_stratum(formula, k)))

    def contacts_per_head(self, so_far: str | float, k: int, owner: str) -> str | float:
        """`so_far` times the sum of row k of the contact matrix. A row of zeros meets nobody, whatever this is."""
        numbers = sum(self._row(k)[1])
        if k not in self._varying_rows and not isinstance(so_far, str):
            return so_far * (numbers or 1.0)
        rows = self._varying_rows.get(k, {})
        contacts = numbers + sympy.Add(*(self._factor(owner, factor, k) * sum(row[1]) for factor, row in rows.items()))
        contacts = sympy.Piecewise((contacts, contacts > 0), (1, True))
        earlier = sympy.Symbol(so_far) if isinstance(so_far, str) else so_far
        return self.define(owner, f"{self.plan.labels[k]} all contacts", Formula.of(earlier * contacts))

    def _group(self, count: str, at_risk: str) -> str:
        """The total that `count` is a share of: its population, within the strata that it already belongs to."""
        population = self.population_of(count)
        if self.is_infected(population):  # free virus has no prevalence of its own, so measure it per host
            population = at_risk
        if not self.is_split(population):
            who = called(self.network, population)
            raise ModelError(f"contacts= needs all of {who} to be stratified. Name all its compartments in only=.")
        counted = self.loads.get(count, count)
        finer = population + counted.removeprefix(base_name(counted))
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


def _varying_rows(plan: StrataPlan) -> dict[int, dict[Expression, Row]]:
    """For each row with parameters: each factor in it, and the numbers that multiply that."""
    numbers: dict[int, dict[Expression, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
    for entry in plan.varying_contacts or ():
        for term in summands(entry.value):
            number, factor = term.as_coeff_Mul()
            numbers[entry.row][factor][entry.column] = float(number)
    return {
        k: {factor: (tuple(row), tuple(row.values())) for factor, row in factors.items()}
        for k, factors in numbers.items()
    }


def _columns_of(rows: tuple[Row, ...]) -> list[Row]:
    """The transpose. A column of zeros keeps one, so that its sum has a term."""
    columns: list[dict[int, float]] = [{} for _ in rows]
    for k, (places, weights) in enumerate(rows):
        for j, weight in zip(places, weights, strict=True):
            columns[j][k] = weight
    return [(tuple(column), tuple(column.values())) if column else ((j,), (0.0,)) for j, column in enumerate(columns)]
