"""A command's result as JSON, as a table or as a picture."""

import json
import math
from pathlib import Path

import epicompose as ec
from epicompose.cli.streams import print_result, say
from epicompose.errors import FormatError
from epicompose.formats.text.files import write_atomically

_PICTURES = ("png", "svg", "pdf")
_TABLES = ("csv", "tsv", "xlsx")
TABLE = "a table (.csv, .tsv, .xlsx)"
PICTURE_OR_TABLE = f"a picture (.png, .svg, .pdf) or {TABLE}"


def show(text: str, data: object, as_json: bool) -> None:
    """Print a result for people, or its `data` for programs."""
    if as_json:
        print_json(data)
    else:
        print_result(text)


def print_json(data: object) -> None:
    print_result(json.dumps(_strict(data), indent=1))


def _strict(value: object) -> object:
    """With null for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def save(result: object, path: str | None, **plot_options: object) -> None:
    """Write a table or a picture, by the suffix of `path`, if there is a path."""
    if path is None:
        return
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind in _TABLES:
        ec.write_table(result, path)
    elif kind in _PICTURES:
        write_atomically(path, _picture(result, kind, plot_options))
    else:
        raise FormatError(
            f"Cannot write {path}: it must be {PICTURE_OR_TABLE}. For a flow diagram use 'epicompose flow'."
        )
    say(f"wrote {path}")


def save_table(result: object, path: str | None) -> None:
    """As `save`, for a result that has no picture."""
    if path is not None and Path(path).suffix.lower().removeprefix(".") not in _TABLES:
        raise FormatError(f"Cannot write {path}: it must be {TABLE}.")
    save(result, path)


def _picture(result: object, kind: str, options: dict[str, object]) -> bytes:
    import matplotlib

    from epicompose.views.plots.style import flattened
    from epicompose.views.report.page import figure_bytes

    matplotlib.use("agg")  # no window opens
    axes = flattened(ec.plot(result, None, **options))
    return figure_bytes(axes[0].figure, kind)
