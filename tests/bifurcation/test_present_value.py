"""A diagram holds the equilibria at the model's own value, or says that it does not."""

import numpy as np
import pytest
from normal_forms import budworm_patches
from support import simple

import epicompose as ec
from epicompose.bifurcation.branches.tracing import Tracer

BUDWORM = "r*I*(1 - I/10) - I^2/(1 + I^2)"
#: at r = 1/2 the budworm rests where (I − 2)(I² − 8I + 5) = 0
AT_REST = [4 - np.sqrt(11), 2, 4 + np.sqrt(11)]


def passes_at(diagram, value):
    """How often the endemic branches pass a value of the parameter."""
    endemic = [branch for branch in diagram.branches if branch.kind == "endemic"]
    return sum(np.count_nonzero(np.diff(branch.values > value)) for branch in endemic)


@pytest.mark.parametrize("start", [0.01, 0.1, 0.5, 1, 2, 3, 5, 8, 10])
def test_signed_net_flows_have_all_their_equilibria_from_any_start(start):
    flows = [ec.Flow(None, "I", BUDWORM), ec.Flow(None, "S", "I - S")]
    model = simple("S I", flows, {"r": 0.5}, {"S": start, "I": start})
    assert [state["I"] for state in ec.equilibria(model) if state.kind == "endemic"] == pytest.approx(AT_REST)
    assert passes_at(ec.bifurcation_diagram(model, "r", (0.2, 0.8)), 0.5) == 3


def test_a_net_flow_that_is_zero_at_some_states_still_has_its_branch():
    model = simple("I", [ec.Flow(None, "I", "if(I > 0.5, I*(r - I), 0)")], {"r": 1}, {"I": 1})
    diagram = ec.bifurcation_diagram(model, "r", (0.8, 2))
    (branch,) = (branch for branch in diagram.branches if branch.kind == "endemic")
    assert branch["I"] == pytest.approx(branch.values)


def test_two_weakly_coupled_patches_have_every_pair_of_states():
    assert passes_at(ec.bifurcation_diagram(budworm_patches(0.01), "r", (0.2, 0.8)), 0.5) == 9


def test_equilibria_that_no_branch_runs_through_are_owned_up_to(monkeypatch):
    monkeypatch.setattr(Tracer, "through", lambda *arguments: None)
    with pytest.warns(ec.ModelWarning, match="lacks equilibria on I1, I2 that exist at r = 0.5"):
        ec.bifurcation_diagram(budworm_patches(0.2), "r", (0.2, 0.8))
