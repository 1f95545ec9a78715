"""Phase planes and basins."""

import epicompose_catalog as catalog
import numpy as np
import pytest

import epicompose as ec


def test_basins_agree_with_runs_and_split_at_the_saddle():
    model = catalog.banasiak_malaria()
    plane = ec.basins(model, "S_h", "I_h", ((100, 1000), (20, 120)), resolution=6)
    assert [state.kind for state in plane.attractors] == ["disease-free", "endemic"]
    assert set(plane.labels[:, 0]) == {1} and set(plane.labels[:, -1]) == {0}
    for row in plane.to_dataframe().iloc[::5].itertuples():
        final = ec.simulate(model.with_initial(S_h=row.S_h, I_h=row.I_h), [5e6])["I_h"][0]
        assert (final > 1) == (row.kind == "endemic")


def test_a_phase_plane_keeps_the_conserved_total():
    model = catalog.sirs().with_demography("N", None).with_parameters(delta=0)
    plane = ec.phase_plane(model, "S", "I", ((0, 1000), (0, 1000)))
    S, I = plane.xs[40], plane.ys[20]
    assert plane.velocity[0, 20, 40] == pytest.approx(0.01 * (1000 - S - I) - 0.3 * S * I / 1000)
    assert np.isnan(plane.velocity[0, -1, -1])
