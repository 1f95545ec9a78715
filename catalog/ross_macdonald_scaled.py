"""The Ross-Macdonald model in scaled variables: x' = alpha y - beta x (1 + y), y' = sigma x - nu y (1 + x).

Source: Abdul Manaf's bifurcation study of a simple malaria model. Both variables are infected. R0 falls as beta
rises: beta is a compound of the scaling, not the biting rate.
"""

import epicompose as ec


def ross_macdonald_scaled() -> ec.Model:
    """Ross-Macdonald malaria in scaled variables (Abdul Manaf)."""
    x, y = ec.Compartment("x", infected=True), ec.Compartment("y", infected=True)
    return ec.Model(
        name="Scaled Ross-Macdonald",
        populations=[ec.Population("hosts", [x]), ec.Population("vectors", [y])],
        flows=[
            ec.Inflow(x, "alpha*y"),
            ec.Death(x, "beta*(1 + y)"),
            ec.Inflow(y, "sigma*x"),
            ec.Death(y, "nu*(1 + x)"),
        ],
        parameters={"alpha": 0.003704, "beta": 0.05, "sigma": 0.5, "nu": 0.03},
        initial={"x": 1, "y": 1},
    )
