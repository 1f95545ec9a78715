"""Reading results by name, on a table whose entries are powers of two, so that each sum shows what went into it."""

import numpy as np
import pandas as pd
import pytest
from epicompose_catalog import sir

import epicompose as ec
from epicompose.results.state import state_vector

MODEL = ec.stratify(ec.stratify(sir(), "age", ["young", "other"]), "place", ["town", "other"])
STATE = ec.State(MODEL, 2.0 ** np.arange(12))


def sum_of(*names):
    values = dict(STATE.items())
    return sum(values[name] for name in names)


def test_a_name_without_some_axes_sums_over_them():
    assert STATE["N"] == 2**12 - 1
    assert STATE["I[young]"] == sum_of("I[young,town]", "I[young,other]")
    assert STATE["N[town, young]"] == sum_of("S[young,town]", "I[young,town]", "R[young,town]")


def test_a_label_of_two_axes_needs_its_axis():
    with pytest.raises(ec.ModelError, match="two axes"):
        ec.simulate(MODEL, [1])["incidence[other]"]
    assert STATE.total("I", place="other") == sum_of("I[young,other]", "I[other,other]")
    assert STATE.total("I", age=["young", "other"], place="town") == sum_of("I[young,town]", "I[other,town]")


@pytest.mark.parametrize(
    ("ask", "complaint"),
    [
        (lambda: STATE["gama"], "Did you mean 'gamma'"),
        (lambda: STATE["incidence"], "not a compartment"),
        (lambda: STATE.total("Q"), "Choose from: I, N, R, S"),
        (lambda: STATE.total("I", ages="young"), "Did you mean 'age'"),
        (lambda: STATE.total("I", age="yung"), "Did you mean 'young'"),
    ],
)
def test_an_unknown_name_is_refused_with_the_nearest(ask, complaint):
    with pytest.raises(ec.UnknownName, match=complaint):
        ask()


def test_a_helper_is_read_at_the_time_of_its_row():
    run = ec.simulate(sir().with_parameters(beta="0.1*t"), [1, 3])
    assert run["beta"] == pytest.approx([0.1, 0.3])
    assert run.at(3)["beta"] == pytest.approx(0.3)
    with pytest.raises(ec.ModelError, match="the nearest is 3"):
        run.at(2.5)


def test_a_tidy_table_has_a_row_for_each_time_and_stratum():
    run = ec.simulate(MODEL, [1, 2])
    tidy = run.to_dataframe(tidy=True)
    assert list(tidy) == ["t", "name", "age", "place", "value"]
    cases = tidy.query("name == 'incidence' and age == 'young'").groupby("t")["value"].sum()
    assert cases.to_numpy() == pytest.approx(990 / 2 - run["S[young]"])


@pytest.mark.parametrize(
    "state", [[5, 1, 0], {"S": 5, "I": 1}, pd.Series({"I": 1.0, "S": 5.0}), {"S": "2 + 3", "I": 1}]
)
def test_a_state_can_be_given_in_several_ways(state):
    assert state_vector(sir(), state).tolist() == [5, 1, 0]


@pytest.mark.parametrize("state", [[5, 1], [5, -1, 0], [5, np.nan, 0], 5])
def test_a_bad_state_is_refused(state):
    with pytest.raises(ec.ModelError):
        state_vector(sir(), state)


def test_a_total_whose_label_a_later_axis_reuses_keeps_its_meaning_and_warns():
    with pytest.warns(ec.ModelWarning, match=r"read as .total\('I', age='other'\)"):
        assert STATE["I[other]"] == sum_of("I[other,town]", "I[other,other]")
    assert STATE["I"] == STATE.total("I")  # its parts are not the reader's words, and give no warning
