"""Two strains with full cross-immunity, where the second can also take over hosts of the first.

The first has the larger R0, but superinfection lets the second persist beside it. The values are illustrative, per day.
"""

import epicompose as ec


def two_strains() -> ec.Model:
    """Two competing strains with superinfection (illustrative values)."""
    S, R = ec.Compartment("S"), ec.Compartment("R")
    I_1, I_2 = ec.Compartment("I_1", infected=True), ec.Compartment("I_2", infected=True)
    first, second = ec.FrequencyDependent("beta_1", infectious=I_1), ec.FrequencyDependent("beta_2", infectious=I_2)
    return ec.Model(
        name="Two strains",
        populations=[ec.Population("N", [S, I_1, I_2, R], demography=ec.SimplifiedLogistic("B", "mu"))],
        flows=[
            ec.Infection(S, I_1, first),
            ec.Infection(S, I_2, second),
            ec.Infection(I_1, I_2, "sigma" * second),
            ec.Transition(I_1, R, "gamma_1"),
            ec.Transition(I_2, R, "gamma_2"),
        ],
        parameters={"B": 10, "mu": 0.01, "beta_1": 0.12, "beta_2": 0.14, "gamma_1": 0.02, "gamma_2": 0.05, "sigma": 1},
        initial={"S": 980, "I_1": 10, "I_2": 10},
    )
