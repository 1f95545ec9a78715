"""What the transforms have read in a network's rates, kept so that each transform follows the same reading."""

from enum import IntEnum
from typing import NamedTuple


class Role(IntEnum):
    """The part that one name plays in one rate. `transforms.strata.perspectives` says what each becomes."""

    #: that of the helper which this formula defines; in a rate itself, DENSITY
    INHERITED = 0
    #: crowding, saturation, a capacity or a media term
    DENSITY = 1
    #: the infectious that are met
    CONTACT = 2
    #: a count of those among whom they are met, such as the N of I/N
    LOCAL = 3
    #: CONTACT for every infected count behind this name, and LOCAL for every other
    FORCE = 4
    #: the infectious in the denominator of a `Saturating` law
    SATURATING = 5
    TOTAL = 6
    OWN = 7
    #: a weight that is not yet attached to its infectious
    INFECTOR = 8
    #: the compartment whose members an arrival follows: throughout their stay, or as they end it
    HEAD = 9
    EXIT = 10
    #: the number 1, which each contact matrix multiplies by the sum of its row
    CONTACTS_PER_HEAD = 11


class RateNote(NamedTuple):
    """Something that was read in a composed flow, for the transform that it matters to to put into words."""

    #: "met", "unmixed", "saturating", "weight", "doubtful weight" or "timing"
    kind: str
    flow: str
    names: tuple[str, ...]
