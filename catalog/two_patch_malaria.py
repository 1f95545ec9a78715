"""Ross-Macdonald malaria in a town and a village, between which people, but not mosquitoes, move.

The village sustains transmission and the town alone would not. The values are illustrative, per day.
"""

import epicompose as ec

from .ross_macdonald import ross_macdonald


def two_patch_malaria() -> ec.Model:
    """Ross-Macdonald malaria in two patches joined by travel (illustrative values)."""
    model = ross_macdonald().with_demography("N_h", ec.SimplifiedLogistic("B", "mu_h"), {"B": 0.02, "mu_h": 4e-5})
    return ec.stratify(
        model.with_name("Two-patch malaria").with_initial(S_v=2000),
        "patch",
        ["town", "village"],
        parameters={"m": {"town": 0.3, "village": 3}},
        movement={"N_h": [[0, 0.002], [0.002, 0]]},
        density="stratum",  # each patch has its own births and its own mosquitoes
    )
