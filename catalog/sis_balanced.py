"""Births exactly balance natural deaths, so every disease death is a lasting loss and R0 > 1 ends in extinction.

Source: Banasiak (talk, 2023), Demography and dynamics of epidemiological models. The values are illustrative, per day.
"""

import epicompose as ec


def sis_balanced() -> ec.Model:
    """SIS with balanced births and deaths, plus disease deaths (Banasiak 2023; illustrative values)."""
    S, I = ec.Compartment("S"), ec.Compartment("I", infected=True)
    return ec.Model(
        name="Balanced SIS",
        populations=[ec.Population("N", [S, I], demography=ec.Malthusian(birth="mu", death="mu"))],
        flows=[
            ec.Infection(S, I, ec.FrequencyDependent("beta", infectious=I)),
            ec.Transition(I, S, "gamma"),
            ec.Death(I, "delta"),
        ],
        parameters={"beta": 0.3, "gamma": 0.1, "mu": 4e-5, "delta": 0.01},
        initial={"S": 990, "I": 10},
    )
