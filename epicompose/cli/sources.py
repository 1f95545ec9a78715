"""Finding the model that a command line names: in a catalog, in a Python file, or in a file of equations."""

import contextlib
import inspect
import os
import runpy
import sys
import traceback
from collections.abc import Iterator, Mapping
from pathlib import Path

from epicompose.cli.inputs import Script, catalog, script_of
from epicompose.errors import EpicomposeError, FormatError, ModelError, UnknownName, listing, suggestion
from epicompose.formats.text.files import user_path
from epicompose.model.model import Model, checked_model

_SCRIPT_MODULE = "epicompose_model"  # the __name__ under which a user's file runs


def find_model(source: str, settings: Mapping[str, object], infected: list[str] | None = None) -> Model:
    """The model, with `settings` applied: arguments of its function, parameters, or starting values."""
    script = script_of(source)
    known = catalog()
    if script is None and source not in known:
        return _with_settings(_from_file(source, infected), settings)
    if infected is not None:
        raise ModelError("--infected is for equation, SBML and XPPAUT files. In Python, use infected=True.")

    arguments = {}
    with _users_code(script.path if script else source):
        found = _from_script(script) if script else known[source].load()
        if not isinstance(found, Model) and callable(found):
            arguments = {name: settings[name] for name in inspect.signature(found).parameters if name in settings}
            found = found(**arguments)
    others = {name: value for name, value in settings.items() if name not in arguments}
    return _with_settings(checked_model(found), others)


def _with_settings(model: Model, settings: Mapping[str, object]) -> Model:
    compartments = {*model.network.states, *model.network.splits}
    starts = {name: value for name, value in settings.items() if name in compartments}
    parameters = {name: value for name, value in settings.items() if name not in compartments}
    return model.with_parameters(parameters).with_initial(starts)


def _from_file(source: str, infected: list[str] | None) -> Model:
    path = user_path(source)
    if not os.path.exists(path) and not path.suffix:
        raise UnknownName(f"{source!r} is neither a catalog model nor a file.{suggestion(source, catalog())}")
    from epicompose.cli.loading import read_model

    return read_model(source, infected)


@contextlib.contextmanager
def _users_code(path: str) -> Iterator[None]:
    """Run the user's own code, and report its faults by line. What it prints must not mix with our output."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except Exception as error:  # whatever the user's code raises is bad input to us
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == path]
        place = f"{path}, line {lines[-1]}" if lines else path
        if not isinstance(error, EpicomposeError):
            raise FormatError(f"{place}: {type(error).__name__}: {error}") from None
        if lines:
            raise FormatError(f"{place}: {error}") from None
        raise


def _from_script(script: Script) -> object:
    """Run a Python file, and take the model, or the function that makes one, from what it defines."""
    if not os.path.isfile(script.path):
        raise FormatError(f"There is no file {script.path}. Check its name and folder.")
    sys.path.append(str(Path(script.path).absolute().parent))  # so that it can import its neighbours
    defined = runpy.run_path(script.path, run_name=_SCRIPT_MODULE)
    return defined[_chosen_name(script, defined)]


def _chosen_name(script: Script, defined: Mapping[str, object]) -> str:
    """The name asked for; else `model` or the file's own name; else the only model; else the only function."""
    models = [name for name, value in defined.items() if isinstance(value, Model)]
    makers = [name for name, value in defined.items() if not name.startswith("_") and _is_maker(value)]
    if script.name is not None:
        if script.name not in defined:
            raise UnknownName(f"{script.path} defines no {script.name!r}.{suggestion(script.name, models + makers)}")
        return script.name
    for name in models + makers:
        if name in ("model", Path(script.path).stem):
            return name

    candidates = models or makers
    if not candidates:
        raise FormatError(
            f"{script.path} defines no model. Assign an ec.Model to a name, or define a function that returns one."
        )
    first = candidates[0]
    if any(defined[name] is not defined[first] for name in candidates):
        raise FormatError(
            f"{script.path} offers several models ({listing(candidates)}). Choose one: {script.path}:{first}."
        )
    return first


def _is_maker(value: object) -> bool:
    """Whether this is a function of the user's own file that needs no argument."""
    if not inspect.isfunction(value) or value.__module__ != _SCRIPT_MODULE:
        return False
    parameters = inspect.signature(value).parameters.values()
    return all(parameter.default is not parameter.empty for parameter in parameters)
