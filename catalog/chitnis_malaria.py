"""Malaria with immigration and crowding, in which disease deaths can make the bifurcation backward.

Source: Chitnis, Cushing and Hyman (2006), Bifurcation analysis of a mathematical model for malaria transmission.
The three parameter sets come from a later stability study of that model. Time is in days.
"""

import epicompose as ec

SETS = ("set1", "set2", "set3")
VALUES = {
    "Lambda_h": (0.041, 0.03285, 0.033),
    "psi_h": (5.5e-05, 7.666e-05, 0.00011),
    "mu_1h": (8.8e-06, 4.212e-05, 1.6e-05),
    "mu_2h": (2e-07, 1e-07, 3e-07),
    "sigma_h": (4.3, 18, 19),
    "beta_hv": (0.022, 0.02, 0.022),
    "nu_h": (0.1, 0.08333, 0.1),
    "gamma_h": (0.0035, 0.003704, 0.0035),
    "rho_h": (0.0027, 0.0146, 0.00055),
    "delta_h": (1.8e-05, 0.0003454, 9e-05),
    "psi_v": (0.13, 0.4, 0.13),
    "mu_1v": (0.033, 0.1429, 0.033),
    "mu_2v": (7e-05, 0.0002279, 2e-05),
    "sigma_v": (0.33, 0.6, 0.5),
    "beta_vh": (0.24, 0.8333, 0.48),
    "beta_vh_tilde": (0.024, 0.08333, 0.048),
    "nu_v": (0.083, 0.1, 0.091),
}


def chitnis_malaria(parameter_set: str = "set2") -> ec.Model:
    """Malaria with immigration and crowding (Chitnis, Cushing and Hyman 2006)."""
    if parameter_set not in SETS:
        raise ec.ModelError(f"There is no parameter set {parameter_set!r}. Choose from: {', '.join(SETS)}.")
    S_h, S_v = ec.Compartment("S_h"), ec.Compartment("S_v")
    # Recovered people still infect mosquitoes, so R_h counts as infected.
    E_h, I_h, R_h, E_v, I_v = (ec.Compartment(name, infected=True) for name in ("E_h", "I_h", "R_h", "E_v", "I_v"))
    humans = ec.DeathLogistic(birth="psi_h", death="mu_1h", crowding="mu_2h", immigration="Lambda_h")
    mosquitoes = ec.DeathLogistic(birth="psi_v", death="mu_1v", crowding="mu_2v")
    biting = ec.ChitnisBiting(vector_demand="sigma_v", host_tolerance="sigma_h")
    return ec.Model(
        name="Chitnis malaria",
        populations=[
            ec.Population("N_h", [S_h, E_h, I_h, R_h], demography=humans),
            ec.Population("N_v", [S_v, E_v, I_v], demography=mosquitoes),
        ],
        flows=[
            ec.Infection(S_h, E_h, ec.VectorBorne("beta_hv", I_v, biting, vectors="N_v")),
            ec.Transition(E_h, I_h, "nu_h"),
            ec.Transition(I_h, R_h, "gamma_h"),
            ec.Transition(R_h, S_h, "rho_h"),
            ec.Death(I_h, "delta_h"),
            ec.Infection(S_v, E_v, ec.VectorBorne(1, {I_h: "beta_vh", R_h: "beta_vh_tilde"}, biting, vectors="N_v")),
            ec.Transition(E_v, I_v, "nu_v"),
        ],
        parameters={name: values[SETS.index(parameter_set)] for name, values in VALUES.items()},
        initial={"S_h": 400, "E_h": 10, "I_h": 30, "R_h": 0, "S_v": 1000, "E_v": 100, "I_v": 50},
    )
