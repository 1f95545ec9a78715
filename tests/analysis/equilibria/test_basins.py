import epicompose_catalog as catalog
import pytest

import epicompose as ec
from epicompose.analysis.equilibria.plane import Plane


def test_basins_warn_that_a_failed_run_is_not_known_to_reach_no_equilibrium(monkeypatch):
    def fail(plane, start, attractors):
        raise ec.SimulationError("The step became too small.", t=1.0)

    monkeypatch.setattr(Plane, "attractor_reached", fail)
    with pytest.warns(ec.ModelWarning, match="4 of 4 starts failed"):
        plane = ec.basins(catalog.hantavirus(), "M_S", "M_I", resolution=2)
    assert plane.labels.tolist() == [[-1, -1], [-1, -1]]


def test_a_stable_equilibrium_that_was_not_found_is_not_said_to_be_absent():
    with pytest.raises(ec.CouldNotCompute, match="found no stable equilibrium"):
        ec.basins(catalog.sir(), "S", "I")
