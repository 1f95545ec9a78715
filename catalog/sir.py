"""One outbreak in a closed population.

Source: the textbook form of Kermack and McKendrick's model (1927). The values are illustrative, per day.
"""

import epicompose as ec


def sir() -> ec.Model:
    """Textbook SIR in a closed population (illustrative values)."""
    S, I, R = ec.Compartment("S"), ec.Compartment("I", infected=True), ec.Compartment("R")
    return ec.Model(
        name="SIR",
        populations=[ec.Population("N", [S, I, R])],
        flows=[
            ec.Infection(S, I, ec.FrequencyDependent("beta", infectious=I), name="incidence"),
            ec.Transition(I, R, "gamma"),
        ],
        parameters={"beta": 0.3, "gamma": 0.1},
        initial={"S": 990, "I": 10},
    )
