"""Systems whose bifurcations have closed forms, shifted into the positive orthant."""

from itertools import permutations

from support import simple

import epicompose as ec

#: the value of S and of I at which u and v are 0
SHIFT = 2


def planar(du, dv, **parameters):
    """u' = du and v' = dv, as a model in S = u + SHIFT and I = v + SHIFT.

    Each compartment also gains and loses at one and the same rate, so that it has both, as a real one does.
    """
    flows = [ec.Flow(None, "S", f"{du} + 3*S"), ec.Death("S", 3), ec.Flow(None, "I", f"{dv} + 3*I"), ec.Death("I", 3)]
    helpers = {"u": f"S - {SHIFT}", "v": f"I - {SHIFT}"}
    return simple("S I", flows, helpers | parameters, {"S": SHIFT + 0.1, "I": SHIFT + 0.1})


def budworm_patches(movement, count=2):
    """Equal patches of I' = r·I·(1 − I/10) − I²/(1 + I²), with movement at the rate D between them."""
    names = [f"I{number + 1}" for number in range(count)]
    flows = [ec.Transition(source, target, "D") for source, target in permutations(names, 2)]
    for name in names:
        flows.append(ec.Flow(None, name, f"r*{name}*(1 - {name}/10)"))
        flows.append(ec.Death(name, f"{name}/(1 + {name}^2)"))
    return simple(" ".join(names), flows, {"r": 0.5, "D": movement}, dict.fromkeys(names, 1))


def point_of(model, kind, parameter, bounds):
    """The first point of a kind in the model's diagram."""
    diagram = ec.bifurcation_diagram(model, parameter, bounds, cycles=False)
    return next(point for point in diagram.points if point.kind == kind)
