"""The words with which a modeller says what a name in a rate means under `stratify`.

Without strata each marker is its argument, so all other code sees expressions with the markers taken off.
"""

from functools import lru_cache

import sympy


class Marker(sympy.Function):
    """A marker around an expression applies to every name in it that no inner marker claims."""

    nargs = 1
    is_number = False  # own(100) must keep its marker

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.Integer(1)


# SymPy prints a function by the name of its class.
class contact(Marker):
    """The count as a stratum meets it, through the contact matrix. Parameters in it are the infector's."""


class total(Marker):
    """A count summed over strata; or a value for the whole population, of which each stratum takes its share."""


class own(Marker):
    """This stratum's count alone; or its value, not divided by the shares."""


class infector(Marker):
    """The value of the stratum that transmits."""


class saturating(Marker):
    """Not in the grammar: the infectious in the denominator of a `Saturating` law."""


class contacts_per_head(Marker):
    """Not in the grammar: around 1, the sum of a stratum's row of the contact matrix."""


MARKERS: tuple[type[Marker], ...] = (contact, total, own, infector)


@lru_cache(maxsize=65536)
def unmarked(value: sympy.Basic) -> sympy.Basic:
    """The expression with every marker replaced by its argument."""
    if isinstance(value, Marker):
        return unmarked(value.args[0])
    arguments = [unmarked(argument) if argument.args else argument for argument in value.args]
    if all(new == old for new, old in zip(arguments, value.args, strict=True)):
        return value
    if value.func in (sympy.Min, sympy.Max, sympy.Mod, sympy.Abs):  # SymPy would be slow, or allow for complex names
        return value.func(*arguments, evaluate=False)
    return value.func(*arguments)


def is_marked(value: sympy.Basic) -> bool:
    return unmarked(value) != value
