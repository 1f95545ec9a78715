"""Waning immunity, constant recruitment and disease deaths.

Source: Banasiak (talk, 2023), Demography and dynamics of epidemiological models. The values are illustrative, per day.
"""

import epicompose as ec


def sirs() -> ec.Model:
    """SIRS with recruitment and disease deaths (Banasiak 2023; illustrative values)."""
    S, I, R = ec.Compartment("S"), ec.Compartment("I", infected=True), ec.Compartment("R")
    return ec.Model(
        name="SIRS",
        populations=[ec.Population("N", [S, I, R], demography=ec.SimplifiedLogistic(recruitment="B", death="mu"))],
        flows=[
            ec.Infection(S, I, ec.FrequencyDependent("beta", infectious=I)),
            ec.Transition(I, R, "nu"),
            ec.Transition(R, S, "gamma"),
            ec.Death(I, "delta"),
        ],
        parameters={"B": 0.04, "mu": 4e-5, "beta": 0.3, "nu": 0.1, "gamma": 0.01, "delta": 1e-3},
        initial={"S": 990, "I": 10},
    )
