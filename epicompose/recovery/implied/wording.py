"""What the user is told of a remainder."""

from epicompose.expressions.printing import text_of
from epicompose.model.flat.readings import Reading
from epicompose.model.full_form import Remainder


def reading_of(remainder: Remainder) -> Reading:
    whole = text_of(remainder.whole)
    members = " + ".join(remainder.members)
    if remainder.name is None:
        statement = f"The equation of {whole} is the sum of others, so {whole} is the total {members}."
    else:
        kind = "total" if remainder.whole_is_typed else "constant total"
        statement = (
            f"{whole} is the {kind} of {members} and of a compartment that has no equation, "
            f"{remainder.name} = {_difference(remainder)}. "
            f"The flows are those of the model with {remainder.name} in it."
        )
    return Reading("totals", statement, f"Write {_own(remainder)} to have the equations read as they stand.")


def doubt_of(remainder: Remainder) -> Reading:
    """For a remainder that may be room to grow, and so was not made a compartment."""
    statement = (
        f"{_difference(remainder)} may be the room left for a population to grow, or susceptibles that have no "
        "equation. The equations cannot tell, so they are read as they stand, with no compartment added."
    )
    change = (
        f"For susceptibles, write `infected: {', '.join(remainder.members)}` or pass that as infected=. "
        f"For room to grow, write {_own(remainder)}; infected=[] then marks nobody as infected."
    )
    return Reading("totals", statement, change, doubtful=True)


def _difference(remainder: Remainder) -> str:
    return " - ".join([text_of(remainder.whole), *remainder.members])


def _own(remainder: Remainder) -> str:
    whole = text_of(remainder.whole)
    if remainder.whole.is_Symbol:
        return f"own({whole}) for {whole} in an equation"
    return f"own(K) for {whole} (with K = {whole})"
