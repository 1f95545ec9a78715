"""The Ross-Macdonald model, composed from hosts and vectors, with m mosquitoes to each human.

Source: Abdul Manaf's bifurcation study of a simple malaria model. The values are illustrative, per day.
"""

import epicompose as ec


def ross_macdonald() -> ec.Model:
    """Ross-Macdonald malaria (illustrative values)."""
    S_h, I_h = ec.Compartment("S_h"), ec.Compartment("I_h", infected=True)
    S_v, I_v = ec.Compartment("S_v"), ec.Compartment("I_v", infected=True)
    biting = ec.RossMacdonaldBiting("a")
    return ec.Model(
        name="Ross-Macdonald",
        populations=[
            ec.Population("N_h", [S_h, I_h]),
            ec.Population("N_v", [S_v, I_v], demography=ec.SimplifiedLogistic(recruitment="mu*m*N_h", death="mu")),
        ],
        flows=[
            ec.Infection(S_h, I_h, ec.VectorBorne("b", I_v, biting, vectors="N_v")),
            ec.Transition(I_h, S_h, "gamma"),
            ec.Infection(S_v, I_v, ec.VectorBorne("c", I_h, biting, vectors="N_v")),
        ],
        parameters={"a": 0.3, "b": 0.1, "c": 0.3, "m": 2, "gamma": 0.02, "mu": 0.1},
        initial={"S_h": 990, "I_h": 10, "S_v": "1000*m"},
    )
