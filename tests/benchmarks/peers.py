"""The malaria models as a modeller would work them by hand with NumPy and SciPy. Each takes a parameter dict."""

import numpy as np
from scipy.optimize import fsolve

START = np.array([400.0, 10, 30, 0, 1000, 100, 50])
NAMES = [
    "Lambda_h",
    "psi_h",
    "mu_1h",
    "mu_2h",
    "sigma_h",
    "beta_hv",
    "nu_h",
    "gamma_h",
    "rho_h",
    "delta_h",
    "psi_v",
    "mu_1v",
    "mu_2v",
    "sigma_v",
    "beta_vh",
    "beta_vh_tilde",
    "nu_v",
]


def chitnis_rhs(p):
    Lam, psi_h, m1h, m2h, sig_h, b_hv, nu_h, gam, rho, delta, psi_v, m1v, m2v, sig_v, b_vh, b_r, nu_v = (
        p[name] for name in NAMES
    )

    def rhs(t, x):
        S_h, E_h, I_h, R_h, S_v, E_v, I_v = x
        N_h, N_v = S_h + E_h + I_h + R_h, S_v + E_v + I_v
        f_h, f_v = m1h + m2h * N_h, m1v + m2v * N_v
        c = sig_v * sig_h / (sig_h * N_h + sig_v * N_v)
        l_h, l_v = c * b_hv * I_v, c * (b_vh * I_h + b_r * R_h)
        return [
            Lam + psi_h * N_h + rho * R_h - (l_h + f_h) * S_h,
            l_h * S_h - (nu_h + f_h) * E_h,
            nu_h * E_h - (gam + delta + f_h) * I_h,
            gam * I_h - (rho + f_h) * R_h,
            psi_v * N_v - (l_v + f_v) * S_v,
            l_v * S_v - (nu_v + f_v) * E_v,
            nu_v * E_v - f_v * I_v,
        ]

    return rhs


def chitnis_r0(p):
    """fsolve for the disease-free state, then the eigenvalues of F·V⁻¹."""
    rhs = chitnis_rhs(p)
    S_h, _, _, _, S_v, _, _ = fsolve(lambda x: rhs(0, x), [1000.0, 0, 0, 0, 5000, 0, 0], xtol=1e-10)
    f_h, f_v = p["mu_1h"] + p["mu_2h"] * S_h, p["mu_1v"] + p["mu_2v"] * S_v
    c = p["sigma_v"] * p["sigma_h"] / (p["sigma_h"] * S_h + p["sigma_v"] * S_v)
    F = np.zeros((5, 5))
    F[0, 4], F[3, 1], F[3, 2] = c * p["beta_hv"] * S_h, c * p["beta_vh"] * S_v, c * p["beta_vh_tilde"] * S_v
    V = np.diag([p["nu_h"] + f_h, p["gamma_h"] + p["delta_h"] + f_h, p["rho_h"] + f_h, p["nu_v"] + f_v, f_v])
    V[1, 0], V[2, 1], V[4, 3] = -p["nu_h"], -p["gamma_h"], -p["nu_v"]
    return np.abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max()


def chitnis_nsfd(p, dt, steps):
    """The published scheme as a loop over linalg.solve."""
    Lam, psi_h, m1h, m2h, sig_h, b_hv, nu_h, gam, rho, delta, psi_v, m1v, m2v, sig_v, b_vh, b_r, nu_v = (
        p[name] for name in NAMES
    )
    q = np.sqrt(Lam * m2h)
    phi, x, A = -np.expm1(-q * dt) / q, START.copy(), np.zeros((7, 7))
    A[0, 3], A[2, 1], A[3, 2], A[6, 5] = -phi * rho, -phi * nu_h, -phi * gam, -phi * nu_v
    for _ in range(steps):
        N_h, N_v = x[:4].sum(), x[4:].sum()
        f_h, f_v = m1h + m2h * N_h, m1v + m2v * N_v
        c = sig_v * sig_h / (sig_h * N_h + sig_v * N_v)
        l_h, l_v = c * b_hv * x[6], c * (b_vh * x[2] + b_r * x[3])
        exits = np.array([l_h + f_h, nu_h + f_h, gam + delta + f_h, rho + f_h, l_v + f_v, nu_v + f_v, f_v])
        np.fill_diagonal(A, 1 + phi * exits)
        A[1, 0], A[5, 4] = -phi * l_h, -phi * l_v
        x[0] += phi * (Lam + psi_h * N_h)
        x[4] += phi * psi_v * N_v
        x = np.linalg.solve(A, x)
    return x


def closed_form_regimes(p, growth):
    """Banasiak's regimes along beta_hv: under simplified logistic births, and under logistic births of that growth."""
    death, size, bites = p["mu_h"], p["lambda_h"] / p["mu_h"], p["a"] * p["beta_vh"] * p["lambda_v"] / p["mu_v"]
    g = p["omega_h"] + p["sigma"] + p["delta_h"] + death
    r = ((1 - p["c"]) * p["omega_h"] + p["sigma"]) / (p["gamma_h"] + death)
    f = 1 + r + p["c"] * p["omega_h"] / (p["theta_h"] + death)
    kappa, excess = death / p["delta_h"] * (f + size * g / bites), (p["delta_h"] / growth - f) * bites / g
    # Between the borders the quadratic's fold can lie at R0⁻² < 0, past any beta_hv. That branch never turns.
    alpha = p["delta_h"] / growth * bites / g
    unreached = (alpha + excess < size) & ((size - alpha - excess) ** 2 > 4 * alpha * excess)
    logistic = np.select([(excess < 0) | unreached, excess < size], ["forward", "double-forward"], "single-backward")
    return np.where(kappa < 1, "backward", "forward"), logistic
