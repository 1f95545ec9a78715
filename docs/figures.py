"""Redraw the manual's plots."""

from pathlib import Path

import epicompose_catalog as catalog
import matplotlib.pyplot as plt
import numpy as np

import epicompose as ec

IMAGES = Path(__file__).parent / "images"


def pair():
    return plt.figure(figsize=(12, 3.8), layout="constrained").subplots(1, 2)


def save(axes, name):
    np.ravel(axes)[0].figure.savefig(IMAGES / f"{name}.png", dpi=90)


malaria = catalog.banasiak_malaria()
save(ec.plot(ec.atlas(malaria, "beta_hv", (0.02, 0.2))), "atlas")

left, right = pair()
tied = catalog.chitnis_malaria().with_parameters(sigma_h="30*sigma_v")
diagram = ec.bifurcation_diagram(tied, "sigma_v", (0.2, 0.8))
ec.plot(diagram, left, y="I_h", against="r0")
for point in diagram.points:
    ec.plot(ec.bifurcation_curve(tied, point, "delta_h", (2e-4, 6e-4)), right)
save(left, "chitnis")

left, right = pair()
ec.plot(ec.phase_plane(catalog.hantavirus(), "M_S", "M_I"), left)
save(ec.plot(ec.basins(malaria, "S_h", "I_h", resolution=101), right), "planes")

save(ec.plot(ec.bifurcation_diagram(catalog.perelson_hiv(), "N", (400, 1500)), y="T", zones=False), "perelson")

grid = {"delta_h": np.linspace(1e-6, 2e-4, 40), "lambda_v": np.linspace(20, 400, 40)}
save(ec.plot(ec.regime_map(malaria, "beta_hv", grid, demographies=True, executor="serial")), "regimes")

left, right = pair()
ec.plot(ec.sensitivity(malaria), left)
save(ec.plot(ec.ensemble(catalog.sir(), 120, 300, ec.Gillespie(seed=1)), right), "studies")
