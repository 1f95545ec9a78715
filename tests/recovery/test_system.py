"""An error of the model layer gets the line of the name at fault, and keeps its facts."""

import pytest

import epicompose as ec
from epicompose.recovery.system import System, located

SIS = "S' = -b*S*I + g*I\nI' = b*S*I - g*I\n"


@pytest.mark.parametrize(
    ("rest", "line", "name"),
    [
        ("b = 1\ng = 1\nI(0) = -1", 2, "I"),
        ("b = 1\ng = 2*h\nh = g/2", 4, "g"),
        ("b = 1\nzero = 0\ng = 1/zero", 5, "g"),
        ("b = 1\ng = 1\nX[a b]' = -X[a b]\nX[a b](0) = -1", 5, "X[a b]"),
    ],
)
def test_an_invalid_model_is_refused_at_the_line_of_the_name_at_fault(rest, line, name):
    with pytest.raises(ec.FormatError, match=f"^Equations, line {line}: ") as caught:
        ec.from_equations(SIS + rest)
    assert caught.value.name == name


@pytest.mark.parametrize(("raised", "seen"), [(ec.ModelError, ec.FormatError), (ec.LimitExceeded, ec.LimitExceeded)])
@pytest.mark.parametrize(("name", "where"), [("a", "file, line 3"), ("unlisted", "file"), (None, "file")])
def test_the_line_comes_from_the_errors_name_and_not_from_its_words(raised, seen, name, where):
    with pytest.raises(seen) as caught, located(System("model", "file", lines={"a": 3, "b": 4, "None": 5})):
        raise raised("The value of b is wrong.", name=name)
    assert str(caught.value) == f"{where}: The value of b is wrong."
    assert caught.value.name == name
