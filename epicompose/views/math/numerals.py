"""Numbers as a paper would print them: 0.3, 1/3 and 4.5×10⁻⁷."""

import fractions

import sympy

from epicompose.views.math.boxes import Atom, Box, Row, Script, mark

DIGITS = 12  # as many as anyone types, and few enough to hide binary rounding

_SMALLEST_WHOLE_WITH_EXPONENT = 10**15  # smaller whole numbers are printed in full
_DIGITS_OF_A_FLOAT = 17  # enough to tell any two floats apart
_TOO_MANY_ZEROS = "0.0000"  # a number that starts like this reads better with an exponent

# A float is printed as a fraction if it is long as a decimal, and is a simple fraction but for rounding.
_SHORT_DECIMAL_DIGITS = 6
_TRUSTED_DIGITS = 14  # a few operations on floats leave this many
_FRACTION_MISMATCH = 1e-14  # relative: the rounding of those few operations
_LARGEST_DENOMINATOR = 1000  # empirical: rates such as 1/365 are the longest that people type
_SMALLEST_FRACTION = 1e-3
_LARGEST_FRACTION = 1e3


def simplest(number: sympy.Float) -> sympy.Number:
    """1/3 for 0.333333333333, and 1 for 1.0. A number that is short as a decimal stays one."""
    value = float(number)
    if value == 1:
        return sympy.S.One
    if not _SMALLEST_FRACTION < abs(value) < _LARGEST_FRACTION:
        return number
    if _rounded(value, _SHORT_DECIMAL_DIGITS) == _rounded(value, _TRUSTED_DIGITS):
        return number
    nearest = fractions.Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    if abs(nearest - value) < _FRACTION_MISMATCH * abs(value):
        return sympy.Rational(nearest.numerator, nearest.denominator)
    return number


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def numeral(number: sympy.Number, digits: int) -> Box:
    """A whole number or a float that is not negative, with at most `digits` digits unless it is whole."""
    mantissa, exponent = _mantissa_and_exponent(number, digits)
    if not exponent:
        return Atom(mantissa, "number")
    power_of_ten = Script(Atom("10", "number"), None, _signed(int(exponent)))
    if mantissa == "1":
        return power_of_ten
    return Row((Atom(mantissa, "number"), mark("×"), power_of_ten))


def _mantissa_and_exponent(number: sympy.Number, digits: int) -> tuple[str, str]:
    """The exponent is empty where the number is best printed without one."""
    if number.is_Integer and abs(number) < _SMALLEST_WHOLE_WITH_EXPONENT:
        return str(number), ""
    # SymPy formats it, since it may lie beyond the range of a float.
    text = format(sympy.Float(number, _DIGITS_OF_A_FLOAT), f".{digits}g")
    mantissa, _, exponent = text.lower().partition("e")
    if "." in mantissa:
        mantissa = mantissa.rstrip("0").rstrip(".")
    if not exponent and mantissa.startswith(_TOO_MANY_ZEROS):
        mantissa, _, exponent = f"{float(number):.{digits}g}".partition("e")
    return mantissa, exponent


def _signed(whole: int) -> Box:
    size = Atom(str(abs(whole)), "number")
    if whole < 0:
        return Row((mark("−"), size))
    return size
