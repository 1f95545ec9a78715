import numpy as np
import pytest
from epicompose_catalog import sir

import epicompose as ec
from epicompose.fitting.observations import observed_expression, series_of
from epicompose.fitting.prediction import Predictor
from epicompose.fitting.unknowns import Unknowns

AWKWARD = {
    "ties and starts": (sir().with_parameters(beta="q*gamma", q=3).with_initial(S="1000 - 4*q", I="4*q"), "q gamma R"),
    "schedule": (sir().with_parameters(beta=ec.Schedule({0: "a", 12.5: "b"}), a=0.4, b=0.1), "a b"),
    "moving break": (sir().with_parameters(beta="0.4 - 0.3*(t > day)", day=12.5), "day gamma"),
    "state switch": (sir().with_parameters(beta="b - 0.1*(R > 50)", b=0.4), "b gamma"),
    "pulses": (
        sir().with_flows(
            ec.Pulse("S", "R", at="first", every=9, share="p*S/N", name="doses"),
            ec.Pulse(None, "I", at=3.5, amount="20*p"),
            parameters={"p": 0.3, "first": 4.5},
        ),
        "p beta first I",
    ),
    "strata": (
        ec.stratify(sir(), "age", ["y", "o"], [0.3, 0.7], [[2, 1], [1, 3]], parameters={"gamma": [0.1, 0.2]}),
        "gamma[y] I",
    ),
    "stiff": (sir().with_flows(ec.Transition("R", "S", "fast"), parameters={"fast": 1e6}), "beta gamma"),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_slopes_are_those_of_simulate(case):
    model, names = AWKWARD[case][0].with_initial(R=2), tuple(AWKWARD[case][1].split())
    times, rows, start = np.arange(1.0, 31), np.arange(30), ec.simulate(model, [0]).final
    values = np.array([start[name] for name in names])
    series = [
        series_of(model, text, observed_expression(model, text), times, rows, np.ones(30))
        for text in ("I", "incidence*I/N + t")
    ]
    unknowns = Unknowns(model, names, values, 0 * values, np.inf * values)

    def simulated(values):
        run = ec.simulate(unknowns.at(values), times, ec.Adaptive(rtol=1e-12))
        return np.append(run["I"], run.incidence("incidence") * run["I"] / run["N"] + times)

    mean, slopes = Predictor(unknowns, times, series).with_slopes(values)
    assert mean == pytest.approx(simulated(values), rel=1e-6)
    for column, step in zip(slopes.T, np.diag(3e-5 * values), strict=True):
        expected = (simulated(values + step) - simulated(values - step)) / (2 * step.sum())
        assert column == pytest.approx(expected, abs=2e-5 * np.abs(expected).max())
