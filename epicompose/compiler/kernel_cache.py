"""Keeps the compiled kernels on disk, under a name that changes whenever the source of any kernel does.

Numba checks a cached kernel against its own file alone, though the kernels and constants that it takes from other
files are compiled into it. An upgrade that changed only those would leave the old code running.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

_PACKAGE = Path(__file__).parent.parent
#: what a file must import in order to define a kernel
_KERNEL_MODULE = b"epicompose.compiler.kernels"
_DIGEST_LENGTH = 12  # hexadecimal digits: 48 bits tell versions apart, and keep paths short enough for Windows


def kernel_sources() -> dict[Path, bytes]:
    """The compiler, and each file that defines kernels. A test holds that no kernel uses a name from another file."""
    sources = {path: path.read_bytes() for path in sorted(_PACKAGE.rglob("[!.]*.py"))}
    return {path: text for path, text in sources.items() if path.parent.name == "compiler" or _KERNEL_MODULE in text}


@cache
def _digest() -> str:
    return hashlib.sha256(b"\0".join(kernel_sources().values())).hexdigest()[:_DIGEST_LENGTH]


def compiled_and_cached(function: Callable[..., object], options: dict[str, object]) -> Any:
    """Numba's dispatcher for `function`, cached wherever Numba finds a writable place."""
    function.__qualname__ += f"_{_digest()}"  # Numba names the cache files after this
    try:
        return numba.njit(cache=True, **options)(function)  # type: ignore[call-overload]
    except RuntimeError:  # nowhere to write: compile in each process
        return numba.njit(**options)(function)  # type: ignore[call-overload]


class _CompileListener(event.Listener):
    """Explains the pause, once, and removes what other versions left in the folders that are about to be written."""

    def __init__(self) -> None:
        self.explained = False
        self.tidied: set[str | None] = {None}

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        if not (dispatcher.py_func.__module__ or "").startswith("epicompose."):
            return
        if not self.explained:
            self.explained = True
            notice = "epicompose: compiling numerical kernels; they are cached for later runs."
            print(notice, file=sys.stderr, flush=True)
        folder = dispatcher.stats.cache_path
        if folder not in self.tidied:
            self.tidied.add(folder)
            _remove_stale_kernels(Path(folder))

    def on_end(self, ended: event.Event) -> None:
        """Nothing to do."""


def _remove_stale_kernels(folder: Path) -> None:
    """Numba gives each source folder a cache folder of its own, so all that is in it is ours."""
    for path in folder.glob("*.nb[ic]"):
        if _digest() not in path.name:
            with suppress(OSError):  # another process has removed it, or holds it open
                path.unlink()


event.register("numba:compile", _CompileListener())
