"""The level of an interval or a band."""

from epicompose.errors import ModelError
from epicompose.expressions.expression import finite


def checked_level(level: float) -> float:
    """The argument `level=` as a float, which must lie strictly between 0 and 1."""
    if not 0 < finite(level, "level=") < 1:
        raise ModelError(f"level= lies between 0 and 1, not at {level}. For 95% write 0.95.")
    return float(level)
