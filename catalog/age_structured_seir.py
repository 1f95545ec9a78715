"""SEIR in three age groups. The contact matrix is made up, and the other values are illustrative, per day."""

import epicompose as ec

from .seir import seir

AGES = ("children", "adults", "seniors")
SHARES = (0.2, 0.6, 0.2)
# Row i: the daily contacts of one member of group i with each group.
MADE_UP_CONTACTS = ((8.0, 4.5, 0.5), (1.5, 7.0, 1.0), (0.5, 3.0, 2.5))


def age_structured_seir() -> ec.Model:
    """SEIR in three age groups, with a made-up contact matrix."""
    model = seir().with_name("SEIR by age").with_parameters(beta=0.025)  # now the chance of transmission per contact
    return ec.stratify(model, "age", AGES, SHARES, MADE_UP_CONTACTS, parameters={"gamma": {"seniors": 0.07}})
