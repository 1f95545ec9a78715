"""DOT to a picture, by the Graphviz that PyGraphviz carries."""

import os
import re
import subprocess
import sys

from epicompose.errors import FormatError, LimitExceeded

TIME_LIMIT = 60  # seconds; Graphviz has no limit of its own, and a tangled diagram can keep it busy for far longer

_PROGRAM = os.path.join(os.path.dirname(__file__), "routing.py")
_SHIFTED_TEXT = re.compile(r'(?P<start><text [^<>]*)baseline-shift="(?P<shift>sub|super)"')
_OFFSETS = {"sub": "0.25em", "super": "-0.45em"}


def rendered(source: str, kind: str) -> bytes:
    """The picture in the format `kind`: "svg", "png" or "pdf".

    A child process draws it: Graphviz can neither be interrupted nor fail safely, and prints its own warnings.
    """
    # The child finds PyGraphviz where we would, and -P keeps this folder's modules from hiding any others.
    search_path = os.pathsep.join(path for path in sys.path if os.path.isabs(path))
    try:
        child = subprocess.run(
            [sys.executable, "-P", _PROGRAM, kind],
            input=source.encode(),
            capture_output=True,
            timeout=TIME_LIMIT,
            env=os.environ | {"PYTHONPATH": search_path},
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise LimitExceeded(
            f"Graphviz did not lay out the diagram in {TIME_LIMIT} seconds. Pass demography=False, or do not expand."
        ) from None
    except OSError as error:
        raise FormatError(f"Cannot start Graphviz: {error}. Save the diagram as .dot, and draw that.") from None
    if child.returncode != 0 or not child.stdout:
        complaints = child.stderr.decode(errors="replace").strip()
        last_line = complaints.split("\n")[-1]
        raise FormatError(f"Graphviz could not draw the diagram ({last_line:.200}). Save it as .dot, and draw that.")
    if kind == "svg":
        return _SHIFTED_TEXT.sub(_offset_text, child.stdout.decode()).encode()
    return child.stdout


def _offset_text(shifted: re.Match[str]) -> str:
    """Firefox ignores baseline-shift, so scripts are moved with dy."""
    offset = _OFFSETS[shifted["shift"]]
    return f'{shifted["start"]}dy="{offset}"'
