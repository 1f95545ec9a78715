"""Solvers written as a user would write them, with public names alone."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from epicompose_catalog import sir
from scipy.integrate import odeint
from support import simple

import epicompose as ec


class Given(ec.Solver):
    """Integrates with any function."""

    def __init__(self, function):
        self.function = function

    def integrate(self, system, state, times):
        return self.function(system, state, times)


def by_odeint(system, state, times):
    return odeint(system.rhs, state, times, tfirst=True, rtol=1e-11, atol=1e-11)


def by_trapezia(system, state, times):
    """Exact where rates are linear in time. It reads them at both ends of each step, and overwrites `state`."""
    rows = [state.copy()]
    for start, end in pairwise(times):
        state += (end - start) * (system.rhs(start, state) + system.rhs(end, state)) / 2
        rows.append(state.copy())
    return rows


def by_nsfd(system, state, times):
    rows = [state]
    for t, dt in zip(times[:-1], np.diff(times), strict=True):
        rows.append(np.linalg.solve(*system.nsfd_system(rows[-1], dt, t=t)))
    return rows


def arrivals(rate, *pulses):
    return simple("S", [ec.Inflow("S", "k", name="arrived"), *pulses], {"k": rate}, {"S": 1})


def campaign():
    model = sir().with_parameters(beta=ec.Schedule({0: 0.3, 20: 0.1}))
    return model.with_flows(ec.Pulse("S", "R", share=0.2, at=0, every=15, name="doses"))


@pytest.mark.parametrize(
    "rate",
    [
        ec.Schedule({0: 1, 2: 100, 3: 0}),
        "if(t < 2, 1, if(t < 3, 100, 0))",
        "if(t <= 2, 1, if(t <= 3, 100, 0))",
    ],
    ids=str,
)
def test_a_rate_that_steps_at_an_end_of_a_stretch_does_not_leak_into_it(rate):
    run = ec.simulate(arrivals(rate), [1, 2, 3, 10], Given(by_trapezia))
    assert run["S"] == pytest.approx([2, 3, 103, 103], rel=1e-13)
    assert run.incidence("arrived") == pytest.approx([1, 1, 100, 0], abs=1e-12)


def test_a_solver_is_given_each_stretch_with_its_ends_and_the_state_after_its_pulses():
    calls = []

    def recording(system, state, times):
        assert system.states == ("S", "arrived", "gift")
        assert (system.initial == state).all()
        calls.append((state.tolist(), times.tolist()))
        return by_trapezia(system, state, times)

    model = arrivals(ec.Schedule({0: 1, 2: 0}), ec.Pulse(None, "S", amount=10, at=[4, 6], name="gift"))
    run = ec.simulate(model, [1, 4, 6], Given(recording))
    assert calls == [([1, 0, 0], [0, 1, 2]), ([3, 2, 0], [2, 4]), ([13, 2, 10], [4, 6])]
    assert run["S"].tolist() == [2, 13, 23]


def test_an_output_that_is_a_break_but_for_rounding_makes_no_tiny_step():
    model = arrivals(ec.Schedule({0: 1, 0.3: 2, 0.1 * 6: 3}))
    run = ec.simulate(model, [0.1 * 3, 0.6, 1], Given(by_odeint))
    assert run["arrived"] == pytest.approx([0.3, 0.9, 2.1])


def test_an_end_time_gives_the_usual_outputs():
    run = ec.simulate(arrivals("2*t"), 10, Given(by_trapezia))
    assert run["S"] == pytest.approx(1 + np.linspace(0, 10, 1001) ** 2)


def test_the_jacobian_covers_the_running_totals():
    def checking(system, state, times):
        steps = np.eye(len(state))
        differences = np.column_stack([system.rhs(0, state + h) - system.rhs(0, state - h) for h in 1e-3 * steps])
        assert system.jacobian(0, state) == pytest.approx(differences / 2e-3, abs=1e-9)
        assert system.jacobian(0, state, sparse=True).toarray() == pytest.approx(differences / 2e-3, abs=1e-9)
        return by_odeint(system, state, times)

    ec.simulate(sir(), [1], Given(checking))


def test_the_nsfd_system_counts_what_it_moves_in_either_direction():
    with pytest.warns(ec.ModelWarning, match="continues"):
        flows = [ec.Flow("S", "R", "0.5*S - R", name="net"), ec.Inflow("S", 40, name="arrived")]
        model = simple("S R", flows, {}, {"S": 1, "R": 300})
    run = ec.simulate(model, np.arange(21.0), Given(by_nsfd))
    assert run.incidence("net").min() < 0 < run.incidence("net").max()
    assert run["net"] == pytest.approx(run["R"] - 300)
    assert run["arrived"] == pytest.approx(40 * run.t)
    assert run.values == pytest.approx(ec.simulate(model, 20, ec.NSFD(1)).values, rel=1e-12)


def test_the_system_of_a_stretch_can_be_pickled():
    def copying(system, state, times):
        return by_trapezia(pickle.loads(pickle.dumps(system)), state, times)

    assert ec.simulate(arrivals(ec.Schedule({0: 1, 2: 9})), [3], Given(copying))["arrived"] == pytest.approx([11])


@pytest.mark.parametrize("solver", [ec.Adaptive(), ec.NSFD(0.5, 2), ec.SciPy("RK45")], ids=repr)
def test_a_stretch_can_be_passed_on_to_a_shipped_solver(solver):
    direct = ec.simulate(campaign(), [10, 30, 50], solver).to_dataframe()
    passed_on = ec.simulate(campaign(), [10, 30, 50], Given(solver.integrate)).to_dataframe()
    assert passed_on.to_numpy() == pytest.approx(direct.to_numpy(), rel=1e-8)


def test_a_subclass_of_a_shipped_solver_has_its_own_integrate_called():
    class Frozen(ec.Adaptive):
        def integrate(self, system, state, times):
            return np.tile(state, (len(times), 1))

    assert ec.simulate(sir(), [50], Frozen())["I"] == [10]


def test_the_base_claims_one_name_alone():
    assert [name for name in dir(ec.Solver) if not name.startswith("_")] == ["integrate"]

    class Windowed(Given):
        start = output_times = error_allowance = None

    assert ec.simulate(arrivals(1), 2, Windowed(by_trapezia)).final["S"] == pytest.approx(3)


def test_a_subclass_without_the_method_is_told_its_name():
    class Forgetful(ec.Solver):
        pass

    with pytest.raises(TypeError, match="integrate"):
        Forgetful()


@pytest.mark.parametrize("solver", [Given, "RK45", by_odeint, 0])
def test_what_is_not_a_solver_is_refused(solver):
    with pytest.raises(ec.ModelError, match="subclass of Solver"):
        ec.simulate(sir(), 1, solver)


@pytest.mark.parametrize(
    "spoil",
    [
        np.transpose,
        lambda table: table[1:],
        lambda table: table[:, :3],
        lambda table: table[-1],
        lambda table: None,
        lambda table: "done",
        lambda table: table + 1j,
        lambda table: [table[0], table[1:]],
    ],
)
def test_a_result_of_the_wrong_shape_or_type_is_refused(spoil):
    with pytest.raises(ec.ModelError, match=r"Given.integrate must return real numbers of shape \(3, 4\)"):
        ec.simulate(sir(), [1, 2], Given(lambda *arguments: spoil(by_odeint(*arguments))))


def test_a_square_result_that_is_transposed_is_refused():
    with pytest.raises(ec.ModelError, match="transposed"):
        ec.simulate(sir(), [1, 2, 3], Given(lambda *arguments: by_odeint(*arguments).T))


@pytest.mark.parametrize(("value", "blows_up"), [(np.nan, None), (np.inf, "I")])
def test_a_result_that_is_not_finite_is_a_failed_run(value, blows_up):
    def spoiling(system, state, times):
        table = by_odeint(system, state, times)
        table[2:, 1] = value
        return table

    with pytest.raises(ec.SimulationError, match=f"Given gave {value} for I at t = 7") as caught:
        ec.simulate(sir(), [5, 7, 9], Given(spoiling))
    assert (caught.value.t, caught.value.blows_up) == (5, blows_up)


def test_a_failure_without_a_time_gets_the_start_of_its_stretch():
    def failing(system, state, times):
        if times[0] > 0:
            raise ec.SimulationError("Stuck.")
        return by_odeint(system, state, times)

    with pytest.raises(ec.SimulationError, match="Stuck") as caught:
        ec.simulate(campaign(), 50, Given(failing))
    assert caught.value.t == 15


def test_a_negative_value_is_not_blamed_on_the_model_alone():
    with pytest.warns(ec.ModelWarning, match="I is negative.*the error of Given"):
        ec.simulate(sir().with_parameters(beta=0), [30], Given(by_trapezia))


def test_stochastic_runs_and_plugins_do_not_mix():
    with pytest.raises(ec.ModelError, match="stochastic solver"):
        ec.ensemble(sir(), 10, 5, Given(by_odeint))
    with pytest.raises(ec.ModelError, match="one seed"):
        ec.simulate(sir(), 10, Given(ec.Gillespie(1).integrate))
