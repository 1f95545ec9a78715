import pickle

import pytest

import epicompose as ec
from epicompose.errors import DiseaseFreeStateAbsent, DiseaseFreeStateNotFound, TimedOut

FACTS = {"quantity": "R0", "advice": "Try again."}
ERRORS = [
    ec.ModelError("Bad.", name="beta"),
    ec.UnknownName("Unknown.", name="beta"),
    ec.SimulationError("Failed.", t=2.5, blows_up="I"),
    ec.DoesNotExist("N grows", **FACTS),
    ec.CouldNotCompute("it stalled", **FACTS),
    DiseaseFreeStateAbsent("N grows", **FACTS),
    TimedOut("time ran out", **FACTS),
]


@pytest.mark.parametrize("error", ERRORS, ids=lambda error: type(error).__name__)
def test_an_error_keeps_its_message_and_facts_between_processes(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))


def test_the_message_says_which_kind_of_failure_it_is():
    assert str(DiseaseFreeStateAbsent("N grows", **FACTS)) == "R0 is not defined: N grows. Try again."
    assert str(DiseaseFreeStateNotFound("it stalled", **FACTS)) == "R0 could not be computed: it stalled. Try again."


@pytest.mark.parametrize("kind", [DiseaseFreeStateAbsent, DiseaseFreeStateNotFound, TimedOut])
def test_no_error_is_both_a_fact_and_a_failure(kind):
    assert issubclass(kind, ec.DoesNotExist) != issubclass(kind, ec.CouldNotCompute)


def test_a_program_may_raise_our_errors_with_a_message_alone():
    for kind in (ec.AnalysisError, ec.NoDiseaseFreeEquilibrium, ec.SimulationError, ec.ModelError, ec.LimitExceeded):
        assert str(kind("My own words.")) == "My own words."
