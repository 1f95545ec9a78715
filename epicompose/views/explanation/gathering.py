"""All the readings of a model in one list: its own, its reader's, its transforms' and those of its events."""

from collections.abc import Iterator, Sequence

from attrs import evolve

from epicompose.model.flat.events import event_readings
from epicompose.model.flat.readings import Reading
from epicompose.model.flat.wording import reworded
from epicompose.model.model import Model
from epicompose.views.explanation import infection, populations
from epicompose.views.explanation.composed import Composed, Finding, Origin
from epicompose.views.explanation.still_true import still_true, words_in

#: the order in which readings are shown; any other topic comes last
TOPICS = (
    "infected", "new infections", "flows", "populations", "totals", "births", "deaths", "counters", "events",
    "mixing", "shares", "stages", "file",
)  # fmt: skip
_OPTIONS_OF_A_FLOW = ("event=", "ends_wait=")


def readings_of(model: Model, origin: Origin) -> tuple[Reading, ...]:
    if origin is Origin.UNKNOWN and _was_surely_read(model):
        origin = Origin.FILE
    composed = Composed(model, origin)
    told = [*_of_the_reader(composed), *model.network.readings, *_of_events(composed)]
    told = [evolve(reading, statement=reworded(model.network, reading.statement)) for reading in told]
    if origin is Origin.FILE:
        told = [_with_way_to_python(reading) for reading in told]
    own = _not_yet_told(list(_findings(composed)), told)
    distinct = {(reading.topic, reading.statement): reading for reading in [*own, *told]}
    return tuple(sorted(distinct.values(), key=_place_of_topic))


def _was_surely_read(model: Model) -> bool:
    """Only a reader leaves these. A file that declares everything leaves neither."""
    return bool(model.readings) or any(population.unnamed for population in model.populations)


def _place_of_topic(reading: Reading) -> int:
    return TOPICS.index(reading.topic) if reading.topic in TOPICS else len(TOPICS)


def _findings(as_given: Composed) -> Iterator[Finding]:
    composed = as_given.in_full()
    yield from infection.infected_findings(composed)
    yield from infection.new_infection_findings(composed, as_given)
    yield from populations.population_findings(composed)
    yield from populations.total_findings(composed)
    counters = populations.counters_of(composed.model.network)
    yield from populations.demography_findings(composed)
    yield from populations.other_flow_findings(composed, set(counters))
    yield from populations.counter_findings(counters)


def _of_the_reader(composed: Composed) -> Iterator[Reading]:
    """Where a topic has one piece of advice, a reader's readings get that too, so that it is shown once."""
    for reading in still_true(composed):
        if reading.doubtful:
            yield reading
        elif reading.topic == "infected":
            yield evolve(reading, change=infection.infected_advice(composed))
        elif reading.topic == "new infections" and composed.network.infected:
            yield evolve(reading, change=infection.new_infection_advice(composed))
        elif reading.topic != "events":  # the flows that it joined have a label, of which `event_readings` tells
            yield reading


def _with_way_to_python(reading: Reading) -> Reading:
    """Advice to set an option of a flow, which no file can say."""
    if not any(option in reading.change for option in _OPTIONS_OF_A_FLOW):
        return reading
    source = "Another kind of file" if "`separate events:" in reading.change else "A file"
    how = f"{source} has no words for that: in Python, make a Model of model.populations and the changed model.flows."
    return evolve(reading, change=f"{reading.change} {how}")


def _of_events(composed: Composed) -> list[Reading]:
    readings = event_readings(composed.model)
    if readings or composed.model.network.in_shares:  # shares have no stochastic run
        return readings
    change = composed.advice("In Python, flows with the same event= happen together.", "")
    return [Reading("events", "In a stochastic run each flow is an event of its own.", change)]


def _not_yet_told(findings: Sequence[Finding], told: Sequence[Reading]) -> Iterator[Reading]:
    """A finding gives way to readings of its topic that name all its subjects, since those also say why."""
    words: dict[str, set[str]] = {}
    for reading in told:
        words.setdefault(reading.topic, set()).update(words_in(reading))
    for reading, subjects in findings:
        if subjects is None or reading.topic not in words or not words[reading.topic].issuperset(subjects):
            yield reading
