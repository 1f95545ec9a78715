"""What a command reads, and the guard that keeps its output off those files."""

import contextlib
import os
import re
import stat
import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from epicompose.cli.streams import output_file
from epicompose.errors import FormatError
from epicompose.formats.text.files import user_path

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

GROUP = "epicompose.models"  # of the entry points that make up the catalog
_SCRIPT = re.compile(r"(?P<path>.+\.py)(?::(?P<name>\w+))?")
_ENDS_IN_A_SUFFIX = re.compile(r"\.[A-Za-z]\w*$")


class Script(NamedTuple):
    """A Python file, and the name of a model or a function in it, if one was given."""

    path: str
    name: str | None


def catalog() -> dict[str, "EntryPoint"]:
    """The entry points of every installed catalog, by name."""
    from importlib.metadata import entry_points

    entries = sorted(entry_points(group=GROUP), key=lambda entry: entry.name)
    return {entry.name: entry for entry in entries}


def script_of(source: str) -> Script | None:
    """What `file.py` or `file.py:name` stands for, with any `~` expanded. None for any other source of a model."""
    match = _SCRIPT.fullmatch(source)
    if match is None:
        return None
    return Script(str(user_path(match["path"])), match["name"])


def refuse_to_overwrite_inputs(arguments: Namespace) -> None:
    """Raise an error if -o, or standard output, is a file that the command line names as an input."""
    for role, path in _named_inputs(arguments):
        file = _file_at(path)
        if _is_same(file, _file_at(arguments.output)):
            raise _would_replace(arguments.output, f"{role} ({path})")
        if _is_same(file, output_file()):
            raise FormatError(f"Standard output is redirected to {role} ({path}). Redirect it to another file.")


@contextlib.contextmanager
def refusing_to_overwrite_what_is_read(output: str | None) -> Iterator[None]:
    """Raise an error afterwards if the code within read the file `output`, or imported it.

    A model in Python may read any file, such as a table of contacts, that the command line never names.
    """
    target = _file_at(output)
    if output is None or target is None:
        yield
        return
    known_modules = set(sys.modules)
    with _files_read() as paths:
        yield
    # A module that was compiled earlier is imported without opening its source.
    for name in sys.modules.keys() - known_modules:
        paths.add(str(getattr(sys.modules[name], "__file__", "")))
    if any(_is_same(_file_at(path), target) for path in paths):
        raise _would_replace(output, "a file that the model reads")


@contextlib.contextmanager
def _files_read() -> Iterator[set[str]]:
    """Gathers the paths that Python opens for reading. An audit hook cannot be removed, so this one goes idle."""
    paths: set[str] = set()
    is_watching = True

    def notice(event: str, details: tuple[object, ...]) -> None:
        if is_watching and event == "open":
            path, _, flags = details
            is_write_only = isinstance(flags, int) and flags & os.O_WRONLY
            if isinstance(path, str | bytes | os.PathLike) and not is_write_only:
                paths.add(os.path.abspath(os.fsdecode(path)))

    sys.addaudithook(notice)
    try:
        yield paths
    finally:
        is_watching = False


def _named_inputs(arguments: Namespace) -> Iterator[tuple[str, str | None]]:
    """Each argument that may be the path of an input, with its role."""
    script = script_of(arguments.model or "")
    if script is not None:
        yield "the model", script.path
    elif _file_at(arguments.model) and arguments.model not in catalog():  # a catalog's name hides a file's
        yield "the model", arguments.model
    yield "the parameters", arguments.parameters
    yield "the data", arguments.data
    for name, value in arguments.set:
        if _ENDS_IN_A_SUFFIX.search(value):  # a model's function may take the path of a file
            yield f"the file given as {name}", value


def _file_at(path: str | None) -> os.stat_result | None:
    """The file that writing to `path` would replace. None if there is none, or only a device or a pipe.

    The path is resolved as `write_atomically` does it, so missing/../data.csv is data.csv.
    """
    if not path:
        return None
    try:
        status = os.stat(os.path.realpath(user_path(path)))
    except (OSError, FormatError):  # whatever reads or writes it will say what is wrong
        return None
    return status if stat.S_ISREG(status.st_mode) else None


def _is_same(one: os.stat_result | None, other: os.stat_result | None) -> bool:
    """Files are compared by the disk's own identity for them, which no link or spelling can disguise."""
    return one is not None and other is not None and os.path.samestat(one, other)


def _would_replace(output: str, what: str) -> FormatError:
    return FormatError(f"Cannot write {output}: it would replace an input, {what}. Choose another file with -o.")
