"""Ross-Macdonald malaria in which mosquitoes emerge with the rains. The values are illustrative, per day.

Its R0 needs the period: `ec.r0(seasonal_malaria(), period=365)`.
"""

import epicompose as ec

from .ross_macdonald import ross_macdonald


def seasonal_malaria() -> ec.Model:
    """Ross-Macdonald malaria with seasonal mosquitoes; its period is 365 (illustrative values)."""
    emergence = ec.SimplifiedLogistic(recruitment="mu*m*N_h*season", death="mu")
    season = {"season": "1 + epsilon*cos(2*pi*t/365)", "epsilon": 0.8}
    return ross_macdonald().with_name("Seasonal malaria").with_demography("N_v", emergence, season)
