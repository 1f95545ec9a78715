"""What papers leave unsaid: that pi is 3.14... beside a cosine, and that S0 is the start of S."""

import sympy

from epicompose.errors import listing, warn
from epicompose.expressions.substitution import substitute
from epicompose.model.flat.reachability import reachable
from epicompose.model.flat.readings import Reading
from epicompose.recovery.system import System, names_used

_OF_ANGLES = (sympy.sin, sympy.cos, sympy.tan, sympy.atan)


def read_pi(system: System) -> None:
    """Papers also use pi for recruitment, so with no value it is 3.14... only where there is an angle."""
    if "pi" in system:
        return
    values = [rate for _, rate in system.rates()] + list(system.values.values())
    if any(isinstance(value, sympy.Basic) and value.has(*_OF_ANGLES) for value in values):
        system.rewrite(lambda value: substitute(value, {sympy.Symbol("pi"): sympy.pi}))


def read_implied_starts(system: System) -> None:
    """S0 = 990 or S_0 = 990 is the start of S, if S has no other and no equation uses that name."""
    in_rates = system.names_in_rates()
    taken = []
    for state in system.changes:
        names = [name for name in (f"{state}0", f"{state}_0") if name in system.values]
        if not names or state in system.initial:
            continue
        name = names[0]
        if state == "R" and (name in in_rates or system.values[name] != 0):
            _warn_of_idle_r0(system, name, in_rates)
        elif name in in_rates:
            warn(
                f"{system.where(name)}: an equation uses {name}, so it is not taken as the start of {state}, which "
                f"is 0. Write {state}(0) = ... for a start."
            )
        else:
            system.initial[state] = sympy.Symbol(name)
            taken.append(f"{name} as the start of {state}")

    if taken:
        system.note(Reading("file", f"Took {listing(taken)}.", "Write a line such as S(0) = 990 for another start."))
    elif system.changes and not system.initial:
        system.say("No starting values are given, so all are 0.", "Write S(0) = 990, or pass initial=.")


def _warn_of_idle_r0(system: System, name: str, in_rates: set[str]) -> None:
    """An R0 that feeds the rates is the reproduction number. One that does not may have been meant as a start."""
    feeding_rates = reachable(in_rates, lambda used: names_used(system.values.get(used, 0.0)))
    if name not in feeding_rates:
        warn(
            f"{system.where(name)}: {name} may be the reproduction number, so it is not taken as the start "
            "of R. Write R(0) = ... for a start."
        )
