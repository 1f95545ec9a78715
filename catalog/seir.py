"""One outbreak in a closed population, with a latent period.

Source: the textbook extension of Kermack and McKendrick's model (1927). The values are illustrative, per day.
"""

import epicompose as ec


def seir() -> ec.Model:
    """Textbook SEIR in a closed population (illustrative values)."""
    S, R = ec.Compartment("S"), ec.Compartment("R")
    E, I = ec.Compartment("E", infected=True), ec.Compartment("I", infected=True)
    return ec.Model(
        name="SEIR",
        populations=[ec.Population("N", [S, E, I, R])],
        flows=[
            ec.Infection(S, E, ec.FrequencyDependent("beta", infectious=I), name="incidence"),
            ec.Transition(E, I, "sigma"),
            ec.Transition(I, R, "gamma"),
        ],
        parameters={"beta": 0.3, "sigma": 0.2, "gamma": 0.1},
        initial={"S": 990, "I": 10},
    )
