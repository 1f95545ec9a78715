"""Folds and Hopf points of models that are not in the catalog, against AUTO through xpplab."""

import pytest
from support import immune_boosting, imperfect_vaccine, saturated_treatment, values_of

import epicompose as ec

xpplab = pytest.importorskip("xpplab")

# Written by hand, with each conserved total eliminated, as AUTO needs.
TREATMENT = """par beta=0.03
s'=16-0.1*s-beta*s*i/(1+0.01*i)
i'=beta*s*i/(1+0.01*i)-(0.42+2/(1+0.5*i))*i
init s=20,i=30
"""
VACCINE = """par beta=150
v'=3*(500-v-i)-0.1*beta*v*i/500-0.07*v
i'=beta*(500-v-i+0.1*v)*i/500-12.02*i
init v=8.6,i=452
"""
BOOSTING = """par nu=0.5
i'=260*(1-i-r-w)*i-(17+1/80)*i
r'=17*i-(0.2+1/80)*r+nu*260*i*w
w'=0.2*r-(0.2+1/80)*w-nu*260*i*w
init i=0.003,r=0.7,w=0.2
"""


@pytest.mark.parametrize(
    ("model", "text", "name", "bounds", "step", "kinds"),
    [
        (saturated_treatment(), TREATMENT, "beta", (0.002, 0.03), -0.05, {"fold", "hopf"}),
        (imperfect_vaccine(), VACCINE, "beta", (10, 150), -0.2, {"fold"}),
        (immune_boosting(), BOOSTING, "nu", (0.5, 30), 0.05, {"hopf"}),
    ],
    ids=["saturated treatment", "imperfect vaccination", "immune boosting"],
)
def test_folds_and_hopf_points_agree(model, text, name, bounds, step, kinds, tmp_path):
    (tmp_path / "model.ode").write_text(text + "done\n")
    with xpplab.load(tmp_path / "model.ode") as theirs:
        settings = {"epsl": 1e-10, "epsu": 1e-10, "epss": 1e-9, "dsmin": 1e-9, "dsmax": abs(step), "nmax": 9000}
        found = theirs.auto.equilibria(name, parmin=bounds[0] / 1.01, parmax=bounds[1] * 1.01, ds=step / 9, **settings)
    diagram = ec.bifurcation_diagram(model, name, bounds, cycles=False)
    assert {point.kind for point in diagram.points} - {"transcritical"} == kinds
    for kind, label in (("fold", "LP"), ("hopf", "HB")):
        expected = sorted(
            point.value for point in found.special() if point.type == label and min(point.u0.values()) > 0
        )
        assert values_of(diagram, kind) == pytest.approx(expected, rel=1e-6)
