"""All the ties of a model, how their chances are drawn, and what to tell the modeller of them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from epicompose.errors import LimitExceeded
from epicompose.model.assembly import assemble
from epicompose.model.events.carrying import carried, parts_of_flows, parts_with_totals
from epicompose.model.events.counters import Counters
from epicompose.model.events.labelled import labelled_ties
from epicompose.model.events.shared import SharedTotals
from epicompose.model.events.terms import Coefficient, added
from epicompose.model.events.ties import TO_SEPARATE, Tie, in_words, reading_of
from epicompose.model.events.totals import Totals
from epicompose.model.flat.network import Network
from epicompose.model.flat.readings import Reading
from epicompose.model.model import Model


class EventPlan(NamedTuple):
    """The ties of a model's network. A flow that leads in one tie follows only in earlier ones, and only in part."""

    ties: tuple[Tie, ...]
    readings: tuple[Reading, ...]


class Chance(NamedTuple):
    """One tie of a leader, and how its fraction of an individual is drawn beside that of the tie before it."""

    tie: int
    #: the same draw decides both
    repeats_last: bool = False
    #: it happens only where none of those before it did
    excludes_earlier: bool = False


def event_plan(model: Model) -> EventPlan:
    """It depends on no parameter's number. Raises ModelError for a labelled flow that is no multiple of the first."""
    network = model.network
    if network.in_shares:  # there are no individuals
        return EventPlan((), ())
    planner = _Planner(model)
    planner.tie_meetings()
    planner.tie_counters()
    return EventPlan(tuple(planner.ties), tuple(dict.fromkeys(planner.readings)))


class _Planner:
    """Decides among the flows as they were composed, and looks for the same events in the transformed network."""

    def __init__(self, model: Model) -> None:
        self.network = model.network
        self.refinements = model.refinements
        self.totals = Totals(self.network)
        self.composed = self.network
        self.composed_totals = self.totals
        if self.refinements:
            self.composed = assemble(model.populations, model.flows, model.parameters)
            self.composed_totals = Totals(self.composed)
        self.composed_ties: list[Tie] = []
        self.ties: list[Tie] = []
        self.readings: list[Reading] = []

    @cached_property
    def parts(self) -> list[list[int]]:
        return parts_of_flows(self.composed, self.refinements, self.network)

    def tie_meetings(self) -> None:
        """The declared events, and the shared totals."""
        declared = labelled_ties(self.composed_totals)
        for tie in declared:
            label = self.composed.edges[tie.leaders[0]].event
            self._carry(tie, f"they have the label {label!r}")
        try:
            shared = SharedTotals(self.composed_totals, declared)
            for tie in shared.find():
                self._carry(tie, "they share one total")
            self.readings += shared.doubts()
        except LimitExceeded as error:
            self.readings.append(_not_compared(error))

    def _carry(self, tie: Tie, reason: str) -> None:
        """Find a composed tie again in the transformed network, and say either why it holds or that it was lost."""
        self.composed_ties.append(tie)
        found = carried(tie, self.parts, self.totals) if self.refinements else [tie]
        if found is None:
            self.readings.append(_broken_reading(self.composed, tie))
        else:
            self.ties += found
            self.readings.append(reading_of(self.composed, tie, reason))

    def tie_counters(self) -> None:
        """Counters are matched in the transformed network, where each stratum has its own multiples."""
        counters = Counters(self.totals, self.ties)
        try:
            counted = counters.find()
            if self.refinements:
                counted += self._lost_counters(counted)
        except LimitExceeded as error:
            self.readings.append(_not_compared(error))
            return
        self.ties += counted
        self.readings += [*_counter_readings(self.network, counted), *counters.readings]

    def _lost_counters(self, counted: Sequence[Tie]) -> list[Tie]:
        """Ties for the counters that a transform split otherwise than what they count; or else a warning."""
        expected = Counters(self.composed_totals, self.composed_ties).find()
        leaders_of: dict[int, list[int]] = defaultdict(list)
        for tie in counted:
            leaders_of[tie.followers[0]] += tie.leaders
        following: set[int] = set()
        for tie in self.ties:
            following.update(tie.followers)
        restored = []
        for tie in expected:
            followed: set[int] = set()
            for part in self.parts[tie.followers[0]]:
                followed.update(leaders_of[part])
            wanted = set(parts_with_totals(tie.leaders, self.parts, self.totals))
            if wanted <= followed:
                continue
            of_this_counter = [other for other in expected if other.followers == tie.followers]
            is_alone = len(of_this_counter) == 1
            found = None
            if is_alone and not followed and following.isdisjoint(wanted):
                found = carried(tie._replace(whole=True), self.parts, self.totals)
            if found is None:
                self.readings.append(_broken_reading(self.composed, tie))
            restored += found or []
        return restored


def _broken_reading(network: Network, tie: Tie) -> Reading:
    statement = (
        f"With strata or stages, {in_words(network, tie.followers)} no longer follows in proportion to "
        f"{in_words(network, tie.leaders)}. A stochastic run draws them apart, so they agree at most on average."
    )
    change = "To keep one event, write its flows out for each stratum, with event=; to accept this, give each its own."
    return Reading("events", statement, change, doubtful=True)


def _not_compared(error: LimitExceeded) -> Reading:
    statement = f"The flows could not be compared, so a stochastic run joins only those with the same event=. {error}"
    return Reading("events", statement, doubtful=True)


def _counter_readings(network: Network, ties: Sequence[Tie]) -> Iterator[Reading]:
    """One for all the strata of a counter."""
    counted: dict[str, list[int]] = defaultdict(list)
    for tie in ties:
        counted[in_words(network, tie.followers)] += tie.leaders
    for counter, leaders in counted.items():
        statement = (
            f"In a stochastic run {counter} counts {in_words(network, leaders)}: "
            "its total is a multiple, and no flow depends on where it arrives."
        )
        yield Reading("events", statement, TO_SEPARATE)


def chances_by_leader(network: Network, ties: Sequence[Tie]) -> dict[int, list[Chance]]:
    """Each leader's ties, in the order in which to draw them.

    Fractions that have one source and sum to 1 are alternatives. Otherwise equal fractions share a draw, so that what
    one flow takes another can deliver, and unequal ones are independent.
    """
    led = defaultdict(list)
    for place, tie in enumerate(ties):
        for leader in tie.leaders:
            led[leader].append(place)
    return {leader: _chances(network, ties, places) for leader, places in led.items()}


def _chances(network: Network, ties: Sequence[Tie], places: Sequence[int]) -> list[Chance]:
    chances = []
    by_source = defaultdict(list)
    for place in places:
        tie = ties[place]
        if tie.multiple.whole is None:
            source = network.edges[tie.followers[0]].source
            by_source[source].append(place)
        else:
            chances.append(Chance(place))

    by_multiple: dict[Coefficient, list[int]] = defaultdict(list)
    for fractions in by_source.values():
        multiples = [ties[place].multiple for place in fractions]
        are_alternatives = len(fractions) > 1 and added(multiples).whole == 1
        if are_alternatives:
            first, *others = fractions
            chances.append(Chance(first))
            chances += [Chance(place, excludes_earlier=True) for place in others]
            continue
        for place, multiple in zip(fractions, multiples, strict=True):
            known = next(filter(multiple.equals, by_multiple), multiple)
            by_multiple[known].append(place)
    for first, *others in by_multiple.values():
        chances.append(Chance(first))
        chances += [Chance(place, repeats_last=True) for place in others]
    return chances
