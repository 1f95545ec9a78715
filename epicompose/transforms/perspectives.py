"""What the counts in a rate mean to one stratum: everyone, its own members, or those that it meets."""

from enum import Enum, auto
from functools import partial
from typing import TypeAlias

from attrs import frozen

from epicompose.errors import ModelError
from epicompose.expressions.expression import Expression
from epicompose.model.flat.network import Formula, Network, WeightedSum, base_name, with_label
from epicompose.transforms.rewriting import PRODUCT, RATIO, Rewriter, Substitution

#: one row of a contact matrix: the columns that it keeps, and their entries
ContactRow: TypeAlias = tuple[tuple[int, ...], tuple[float, ...]]


@frozen
class Move:
    """A per-head rate from one stratum to another, for the composed compartments `movers` or else for all."""

    kind: str
    origin: int
    destination: int
    rate: float | Expression
    movers: tuple[str, ...] | None


@frozen
class StrataPlan:
    """The checked arguments of `stratify`."""

    axis: str
    labels: tuple[str, ...]
    shares: tuple[float, ...]
    contacts: tuple[ContactRow, ...] | None
    #: the parameters that have a value for each stratum
    varying: tuple[str, ...]
    moves: tuple[Move, ...]
    #: the composed compartments to split; None for all
    only: tuple[str, ...] | None
    strains: bool
    #: whether density acts on the whole, rather than in each stratum
    whole: bool


class Perspective(Enum):
    """What a count X becomes for stratum k, with C the contacts and N the population of X."""

    #: X, summed over strata
    WHOLE = auto()
    #: X_k
    OWN = auto()
    #: X_k/share_k: the whole, if all were like stratum k
    SCALED = auto()
    #: X_k if X is infected, and otherwise X
    STRAIN = auto()
    #: N_k·Σ_j C_kj·X_j/N_j if X is infected, and otherwise X_k
    MET = auto()
    #: the same, times N/N_k: what stratum k meets, at the density of the whole
    MET_IN_WHOLE = auto()


class Perspectives(Rewriter):
    """Rewrites formulas for each stratum, and defines the names that this needs."""

    def __init__(self, network: Network, plan: StrataPlan) -> None:
        super().__init__(network)
        self.plan = plan
        #: the compartments that are split
        self.chosen = {node.name for node in network.nodes if plan.only is None or node.base in plan.only}
        #: the names whose value differs by stratum through a parameter
        self.per_stratum = network.dependents(plan.varying)
        #: whether some formula has met the infected of a stratum
        self.has_mixed = False
        self.taken |= {with_label(name, label) for name in self.chosen for label in plan.labels}
        self._affected = network.state_dependent | self.per_stratum
        self._split_counts = {name for name in self._members if self.chosen.issuperset(self.members(name))}
        self._infected_counts = {name for name in self._members if network.infected.issuperset(self.members(name))}
        self._own_names: dict[tuple[str, int], str] = {}
        self._prevalence_names: dict[tuple[str, str, int], str] = {}
        self._prevalence_rows: dict[tuple[str, str, tuple[int, ...]], tuple[str, ...]] = {}
        self._substitutions: dict[tuple[Perspective, int, str | None], Substitution] = {}

    def is_split(self, count: str) -> bool:
        return count in self._split_counts

    def is_infected(self, count: str) -> bool:
        return count in self._infected_counts

    def seen(self, formula: Formula, perspective: Perspective, k: int, at_risk: str | None = None) -> Formula:
        """The formula for stratum k. A perspective that meets others needs the population that is `at_risk`."""
        key = (perspective, k, at_risk)
        if key not in self._substitutions:
            leaf = partial(self._name_seen, perspective, k, at_risk)
            self._substitutions[key] = Substitution(self, self.plan.labels[k], leaf, self._affected)
        return self._substitutions[key](formula)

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
        parts = tuple(self.own(part, k) for part in whole.arguments)
        own = Formula(whole.template, parts) if isinstance(whole, Formula) else WeightedSum(parts)
        return self.define(count, label, own)

    def _name_seen(self, perspective: Perspective, k: int, at_risk: str | None, name: str) -> str:
        label = self.plan.labels[k]
        share = self.plan.shares[k]
        if name in self.plan.varying:
            return with_label(name, label)
        if perspective is Perspective.WHOLE or not self.is_split(name):
            return name
        if perspective is Perspective.STRAIN and not self.is_infected(name):
            return name
        if perspective is Perspective.SCALED and share:
            return self.define(name, f"{label} scaled", Formula(RATIO, (self.own(name, k), share)))
        if at_risk is not None:
            return self._met(name, k, at_risk, in_whole=perspective is Perspective.MET_IN_WHOLE)
        return self.own(name, k)

    def _met(self, count: str, k: int, at_risk: str, in_whole: bool) -> str:
        """A count as stratum k meets it: its prevalence among the stratum's contacts, times a population's size."""
        group = self._group(count, at_risk)
        label = self.plan.labels[k]
        itself_alone: ContactRow = ((k,), (1.0,))
        row = itself_alone
        if self.is_infected(count):
            self.has_mixed = True
            if self.plan.contacts:
                row = self.plan.contacts[k]
        if count == group:
            return count if in_whole else self.own(count, k)
        if row != itself_alone:
            columns, weights = row
            prevalences = self._prevalences(count, group, columns)
            prevalence = self.define(count, f"{label} contacts", WeightedSum(prevalences, weights))
        elif in_whole:
            prevalence = self._prevalence(count, group, k)
        else:
            return self.own(count, k)
        size = group if in_whole else self.own(group, k)
        return self.define(count, f"{label} met", Formula(PRODUCT, (prevalence, size)))

    def _group(self, count: str, at_risk: str) -> str:
        """The total that `count` is a share of: its population, within the strata that it already belongs to."""
        population = self.population_of(count)
        if self.is_infected(population):  # free virus has no prevalence of its own, so measure it per host
            population = at_risk
        if not self.is_split(population):
            raise ModelError(f"contacts= needs all of {population} to be stratified. Name it in only=.")
        earlier_labels = count.removeprefix(base_name(count))
        finer = population + earlier_labels
        return finer if self.is_count(finer) else population

    def _prevalence(self, count: str, group: str, j: int) -> str:
        """X_j/N_j."""
        key = (count, group, j)
        if key not in self._prevalence_names:
            ratio = Formula(RATIO, (self.own(count, j), self.own(group, j)))
            self._prevalence_names[key] = self.define(count, f"{self.plan.labels[j]} share", ratio)
        return self._prevalence_names[key]

    def _prevalences(self, count: str, group: str, columns: tuple[int, ...]) -> tuple[str, ...]:
        key = (count, group, columns)
        if key not in self._prevalence_rows:
            self._prevalence_rows[key] = tuple(self._prevalence(count, group, j) for j in columns)
        return self._prevalence_rows[key]
