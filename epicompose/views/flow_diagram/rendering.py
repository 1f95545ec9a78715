"""DOT to a picture, by the Graphviz that PyGraphviz carries."""

import os
import re
import subprocess
import sys

from epicompose.errors import FormatError, LimitExceeded

TIME_LIMIT = 60  # seconds

_PROGRAM = os.path.join(os.path.dirname(__file__), "routing.py")
_SHIFTS = {"sub": "0.25em", "super": "-0.45em"}


def rendered(source: str, kind: str) -> bytes:
    """The picture in the format `kind`: "svg", "png" or "pdf".

    A child process draws it: Graphviz can neither be interrupted nor fail safely, and prints its own warnings.
    """
    try:
        done = subprocess.run(
            [sys.executable, "-P", _PROGRAM, kind],
            input=source.encode(),
            capture_output=True,
            timeout=TIME_LIMIT,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(path for path in sys.path if os.path.isabs(path))},
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise LimitExceeded(
            f"Graphviz did not lay out the diagram in {TIME_LIMIT} seconds. Pass demography=False, or do not expand."
        ) from None
    except OSError as error:
        raise FormatError(f"Cannot start Graphviz: {error}. Save the diagram as .dot, and draw that.") from None
    if done.returncode or not done.stdout:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise FormatError(f"Graphviz could not draw the diagram ({cause:.200}). Save it as .dot, and draw that.")
    return _portable(done.stdout.decode()).encode() if kind == "svg" else done.stdout


def _portable(svg: str) -> str:
    """Firefox ignores baseline-shift."""
    return re.sub(r'(<text [^<>]*)baseline-shift="(sub|super)"', lambda m: f'{m[1]}dy="{_SHIFTS[m[2]]}"', svg)
