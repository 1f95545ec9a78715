import epicompose_catalog as catalog
import numpy as np
import pytest
from epicompose_catalog import sir, sirs
from scipy.integrate import solve_ivp
from support import simple

import epicompose as ec


@pytest.mark.parametrize("beta", ["0.3*(1 + 0.9*cos(2*pi*t/365))", "if(mod(t, 365) < 73, 1.5, 0)"])
def test_seasonal_r0_of_one_infected_class_is_the_average(beta):
    assert ec.r0(sirs().with_parameters(beta=beta), period=365) == pytest.approx(ec.r0(sirs()), rel=1e-7)


def test_seasonal_r0_under_pulse_vaccination():
    p, period, mu = 0.4, 4.0, 0.05
    flows = [*sir().flows, ec.Pulse("S", "R", share=p, at=period, every=period)]
    model = simple("S I R", flows, sir().parameters, {"S": 1, "I": 0.01}, ec.SimplifiedLogistic(mu, mu))
    mean = 1 - p * np.expm1(mu * period) / (mu * period * (np.expm1(mu * period) + p))
    assert ec.r0(model, period=period) == pytest.approx(0.3 / 0.15 * mean, rel=1e-7)


def test_seasonal_r0_makes_the_floquet_multiplier_one():
    number = ec.r0(catalog.seasonal_malaria(), period=365)
    omega = 2 * np.pi / 365

    def linearised(t, x):
        per_host = 2 * (1 + 0.8 * 0.1 * (0.1 * np.cos(omega * t) + omega * np.sin(omega * t)) / (0.01 + omega**2))
        return (np.array([[-0.02, 0.03 / number], [0.09 * per_host / number, -0.1]]) @ x.reshape(2, 2)).ravel()

    monodromy = solve_ivp(linearised, (0, 365), np.eye(2).ravel(), "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]
    assert np.abs(np.linalg.eigvals(monodromy.reshape(2, 2))).max() == pytest.approx(1, abs=1e-6)
    assert number < ec.r0(catalog.ross_macdonald())


@pytest.mark.parametrize(
    "beta", ["0.3*(1 + cos(2*pi*t/365)/2)", ec.Schedule({0: 0.3, 3000: 0.1, 3100: 0.3}), "0.3*(t < 1e6)"]
)
def test_a_wrong_period_is_refused(beta):
    with pytest.raises(ec.DoesNotExist, match="does not repeat"):
        ec.r0(sirs().with_parameters(beta=beta), period=360)


@pytest.mark.parametrize(("birth", "fate"), [(0.03, "grows for ever"), (0.01, "dies out")])
def test_a_seasonal_population_that_never_settles_has_no_r0(birth, fate):
    with pytest.raises(ec.NoDiseaseFreeEquilibrium) as caught:
        ec.r0(sirs().with_demography("N", ec.Malthusian(birth, 0.02)), period=365)
    assert isinstance(caught.value, ec.DoesNotExist)
    assert caught.value.reason == f"without disease, N {fate}"
