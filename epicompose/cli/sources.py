"""Finding the model that a command line names: in a catalog, in a Python file, or in a file of equations."""

import contextlib
import inspect
import re
import runpy
import sys
import traceback
from collections.abc import Callable, Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from epicompose.errors import EpicomposeError, FormatError, ModelError, UnknownName, listing, suggestion
from epicompose.model.model import Model, checked_model

GROUP = "epicompose.models"


def catalog() -> dict[str, Any]:
    """The entry points of every installed catalog, by name."""
    return {entry.name: entry for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name)}


def find_model(source: str, settings: Mapping[str, Any], infected: list[str] | None = None) -> Model:
    """The model, with `settings` applied: arguments of its function, parameters, or starting values."""
    script, known = re.fullmatch(r"(.+\.py)(?::(\w+))?", source), catalog()
    settings = dict(settings)
    if script or source in known:
        if infected is not None:
            raise ModelError("--infected is for equation, SBML and XPPAUT files. In Python, use infected=True.")
        path = script[1] if script else source
        found = _guarded(path, lambda: _from_script(path, script[2]) if script else known[source].load())
        if not isinstance(found, Model) and callable(found):
            arguments = {name: settings.pop(name) for name in inspect.signature(found).parameters if name in settings}
            found = _guarded(path, lambda: found(**arguments))
        model = checked_model(found)
    elif Path(source).exists() or Path(source).suffix:
        from epicompose.cli.loading import read_model

        model = read_model(source, infected)
    else:
        raise UnknownName(f"{source!r} is neither a catalog model nor a file.{suggestion(source, known)}")
    compartments = {*model.network.states, *model.network.splits}
    starts = {name: settings.pop(name) for name in list(settings) if name in compartments}
    return model.with_parameters(settings).with_initial(starts)


def _guarded(path: str, work: Callable[[], Any]) -> Any:
    """Run the user's own code, and report its faults by line. What it prints must not mix with our output."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            return work()
    except Exception as error:  # whatever the user's code raises is bad input to us
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
        if isinstance(error, EpicomposeError) and not frames:
            raise
        cause = error if isinstance(error, EpicomposeError) else f"{type(error).__name__}: {error}"
        raise FormatError(f"{path}{f', line {frames[-1].lineno}' if frames else ''}: {cause}") from None


def _from_script(path: str, name: str | None) -> Any:
    if not Path(path).is_file():
        raise FormatError(f"There is no file {path}. Check its name and folder.")
    sys.path.append(str(Path(path).absolute().parent))
    names = runpy.run_path(path, run_name="epicompose_model")
    models = [key for key, value in names.items() if isinstance(value, Model)]
    makers = [key for key, value in names.items() if not key.startswith("_") and _is_maker(value)]
    if name is not None and name not in names:
        raise UnknownName(f"{path} defines no {name!r}.{suggestion(name, models + makers)}")
    preferred = [key for key in models + makers if key in ("model", Path(path).stem)]
    candidates = [name] if name else preferred[:1] or models or makers
    if not candidates:
        raise FormatError(
            f"{path} defines no model. Assign an ec.Model to a name, or define a function that returns one."
        )
    if len({id(names[key]) for key in candidates}) > 1:
        raise FormatError(f"{path} offers several models ({listing(candidates)}). Choose one: {path}:{candidates[0]}.")
    return names[candidates[0]]


def _is_maker(value: Any) -> bool:
    if not inspect.isfunction(value) or value.__module__ != "epicompose_model":
        return False
    return all(p.default is not p.empty for p in inspect.signature(value).parameters.values())
