"""Every public name is documented: what each argument means, and an example that runs."""

import doctest
import inspect
import re

import matplotlib
import matplotlib.pyplot as plt
import pytest

import epicompose as ec

matplotlib.use("agg")
# Expression is SymPy's own class, under the name that our signatures use.
NAMES = [name for name in ec.__all__ if name != "Expression"]


def section(docstring, *titles):
    """The text under NumPy-style headings."""
    heading = r"^{}\n-{{3,}}\n"
    pattern = heading.format(f"(?:{'|'.join(titles)})") + f"(.*?)(?={heading.format('[A-Z][A-Za-z ]+')}|\\Z)"
    return "\n".join(re.findall(pattern, inspect.cleandoc(docstring), re.DOTALL | re.MULTILINE))


def explained(docstring):
    """The names that a docstring lists with a description under them."""
    text = section(docstring, "Parameters", "Attributes", "Other Parameters")
    heads = re.findall(r"^(\S[^:\n]*)(?::.*)?\n +\S", text, re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(",")}


def arguments(function):
    try:
        names = inspect.signature(function).parameters
    except ValueError:  # a class that only inherits a built-in's constructor
        return set()
    return set(names) - {"self", "cls"}


def methods(kind):
    """The public methods and properties that a class has from this package."""
    for base in kind.__mro__ if inspect.isclass(kind) else ():
        if base.__module__.startswith("epicompose."):
            for name, member in vars(base).items():
                if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property)):
                    yield name, getattr(kind, name)


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_explains_each_argument(name):
    thing = getattr(ec, name)
    wanted = arguments(thing)
    if inspect.isclass(thing):  # the constructor of a result also fills its private fields
        wanted -= {field.alias for field in getattr(thing, "__attrs_attrs__", ()) if field.name.startswith("_")}
    assert wanted - explained(thing.__doc__) == set()
    for method_name, method in methods(thing):
        docstring = inspect.getdoc(method)
        assert docstring, f"{name}.{method_name} has no docstring"
        if callable(method) and not docstring.startswith("Internal"):
            assert arguments(method) - explained(docstring) == set(), f"{name}.{method_name}"


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_has_an_example_that_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = getattr(ec, name)
    assert ">>> " in section(thing.__doc__, "Examples")
    runner = doctest.DocTestRunner(verbose=False)
    report = []
    for owner in [thing, *(method for _, method in methods(thing))]:
        example = doctest.DocTestParser().get_doctest(owner.__doc__ or "", {"__name__": "__main__"}, name, None, 0)
        runner.run(example, out=report.append)
    plt.close("all")
    assert not report, "".join(report)
