"""HIV within a host: healthy, latently and actively infected T cells, and free virus. It has two Hopf points in N.

Source: Perelson, Kirschner and De Boer (1993), with their values for the oscillating case. N, the virions that one
cell releases, is set here between the two Hopf points. Time is in days.
"""

import epicompose as ec


def perelson_hiv() -> ec.Model:
    """HIV infection of T cells, with sustained oscillations (Perelson, Kirschner and De Boer 1993)."""
    T = ec.Compartment("T")
    L, A, V = (ec.Compartment(name, infected=True) for name in ("L", "A", "V"))
    return ec.Model(
        name="Perelson HIV",
        populations=[ec.Population("cells", [T, L, A]), ec.Population("virions", [V])],
        flows=[
            ec.Inflow(T, "s"),
            ec.Flow(None, T, "r*T*(1 - cells/T_max)"),
            ec.Death(T, "mu_T"),
            ec.Infection(T, L, ec.MassAction("k_1", infectious=V)),
            ec.Death(L, "mu_T"),
            ec.Transition(L, A, "k_2"),
            ec.Death(A, "mu_b"),
            # Releasing virus continues an infection, so that R0 counts infected cells per infected cell.
            ec.Inflow(V, "N*mu_b*A", new_infection=False),
            ec.Death(V, "k_1*T + mu_V"),
        ],
        parameters={
            "s": 10,
            "r": 12,
            "T_max": 1500,
            "mu_T": 0.06,
            "mu_b": 0.24,
            "mu_V": 5,
            "k_1": 2.4,
            "k_2": 1.2e-4,
            "N": 1200,
        },
        initial={"T": 1000, "V": 1e-3},
    )
