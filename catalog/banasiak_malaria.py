"""Malaria with transmission-blocking drugs, whose bifurcation depends on the human demography.

Source: Banasiak, with Woldegerima, Ouifki and Tchoumi (talk, 2023), Demography and dynamics of epidemiological
models. The talk gives no parameter values: these are illustrative. Time is in days.
"""

import epicompose as ec


def banasiak_malaria() -> ec.Model:
    """Malaria with transmission-blocking drugs (Banasiak 2023; illustrative values)."""
    S_h, P_h, S_v = ec.Compartment("S_h"), ec.Compartment("P_h"), ec.Compartment("S_v")
    I_h, R_h, I_v = (ec.Compartment(name, infected=True) for name in ("I_h", "R_h", "I_v"))
    biting = ec.RossMacdonaldBiting("a")
    return ec.Model(
        name="Banasiak malaria",
        populations=[
            ec.Population("N_h", [S_h, I_h, R_h, P_h], demography=ec.SimplifiedLogistic("lambda_h", "mu_h")),
            ec.Population("N_v", [S_v, I_v], demography=ec.SimplifiedLogistic("lambda_v", "mu_v")),
        ],
        flows=[
            # Here beta_hv is human to mosquito, and beta_vh mosquito to human.
            ec.Infection(S_v, I_v, ec.VectorBorne("beta_hv", {I_h: 1, R_h: "zeta_r"}, biting, vectors="N_v")),
            ec.Infection(S_h, I_h, ec.VectorBorne("beta_vh", I_v, biting, vectors="N_v")),
            ec.Transition(I_h, R_h, "(1 - c)*omega_h + sigma"),
            ec.Transition(I_h, P_h, "c*omega_h"),
            ec.Transition(R_h, S_h, "gamma_h"),
            ec.Transition(P_h, S_h, "theta_h"),
            ec.Death(I_h, "delta_h"),
        ],
        parameters={
            "a": 0.5,
            "beta_hv": 0.1,
            "beta_vh": 0.022,
            "zeta_r": 0.1,
            "omega_h": 0.01,
            "sigma": 0.0035,
            "c": 0.5,
            "gamma_h": 0.0146,
            "theta_h": 0.05,
            "delta_h": 2e-4,
            "lambda_h": 0.04,
            "mu_h": 4e-5,
            "lambda_v": 200,
            "mu_v": 0.1,
        },
        initial={"S_h": 990, "I_h": 10, "S_v": 1950, "I_v": 50},
    )
