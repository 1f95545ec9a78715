"""Lifelong, harmless infection in mice that compete for resources.

Source: Abramson and Kenkre's model, with the values of Kovács, Kovács and Szabó, Bifurcations in a system modelling
Hantavirus epidemics I. K = 10 is exactly the threshold.
"""

import epicompose as ec


def hantavirus() -> ec.Model:
    """Hantavirus in mice (Abramson and Kenkre; values of Kovács, Kovács and Szabó)."""
    M_S, M_I = ec.Compartment("M_S"), ec.Compartment("M_I", infected=True)
    return ec.Model(
        name="Hantavirus",
        populations=[ec.Population("M", [M_S, M_I], demography=ec.DeathLogistic(birth="b", death="c", crowding="1/K"))],
        flows=[ec.Infection(M_S, M_I, ec.MassAction("a", infectious=M_I))],
        parameters={"a": 0.2, "b": 0.9, "c": 0.45, "K": 50},
        initial={"M_S": 20, "M_I": 1},
    )
