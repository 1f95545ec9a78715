"""Which flows a stochastic run draws together, in words."""

from epicompose.errors import ModelError
from epicompose.model.events.plan import event_plan
from epicompose.model.flat.readings import Reading
from epicompose.model.model import Model


def event_readings(model: Model) -> list[Reading]:
    """A reading for each flow that follows another, or might. A label that a run would refuse is a doubtful one."""
    try:
        return list(event_plan(model).readings)
    except ModelError as error:
        return [Reading("events", f"A stochastic run is refused. {error}", doubtful=True)]
